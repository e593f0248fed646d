"""Ten minutes of mixed queries, cancellations and abandoned streams at twice capacity."""

import random
import statistics
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import grpc
from ptpn.v1 import planner_pb2 as api

from .client import Client, refusal
from .common import MIB, Settings, percentile, repeating, report, require, wait_until
from .errands import Small, hard, same
from .server import Server

WORKERS, QUEUE = 2, 6
CLIENTS = 2 * (WORKERS + QUEUE)


class Soak:
    def __init__(self, server: Server, seed: int) -> None:
        self.server, self.rng = server, random.Random(seed)
        self.outcomes: Counter[str] = Counter()
        self.cancel_seconds: list[float] = []
        self.health_seconds: list[float] = []
        self.settled_seconds: list[float] = []
        self.memory: list[int] = []
        self.open_files: list[int] = []
        with Client(server.address) as client:
            large = [hard(f"soak-{seed}-{index}") for index in range(4)]
            self.large = [(client.submit(errands.plan), errands) for errands in large]
            first = Small("settled")
            self.settled = (
                first.check_strong(client.search(first.plan, 0.05), 0.05).plan_id,
                first,
            )
        self.known = deque([self.settled], maxlen=200)

    def visit(self) -> None:
        """A client connects, does a few things and leaves."""
        actions: list[Callable[[Client, float], None]] = [
            *[self.new_plan, self.known_plan] * 3,
            *[self.sweep, self.weak, self.evaluate],
            *[self.time_limit, self.cancel, self.hang_up, self.deadline, self.stop_reading],
        ]
        with Client(self.server.address) as client:
            for action in self.rng.choices(actions, k=5):
                try:
                    action(client, self.rng.uniform(0.01, 0.1))
                    self.outcomes[action.__name__] += 1
                except grpc.RpcError as error:
                    is_full = error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
                    require(is_full, f"{action.__name__}: {error.code().name}: {error.details()}")
                    self.outcomes["refused"] += 1
                    time.sleep(0.1)

    def new_plan(self, client: Client, bound: float) -> None:
        errands = Small(f"soak-{self.rng.getrandbits(64)}")
        job = errands.check_strong(client.search(errands.plan, bound), bound)
        self.known.append((job.plan_id, errands))

    def known_plan(self, client: Client, bound: float) -> None:
        plan_id, errands = self.rng.choice(self.known)
        errands.check_strong(client.search(plan_id, bound), bound)

    def sweep(self, client: Client, bound: float) -> None:
        plan_id, errands = self.rng.choice(self.known)
        request = api.SweepRiskRequest(plan_id=plan_id, max_risk=bound)
        errands.check_sweep(client.open("SweepRisk", request), bound)

    def weak(self, client: Client, bound: float) -> None:
        plan_id, errands = self.rng.choice(self.known)
        request = api.CheckWeakRequest(plan_id=plan_id, risk_bound=bound)
        errands.check_weak(client.open("CheckWeak", request), bound)

    def evaluate(self, client: Client, _: float) -> None:
        plan_id, errands = self.rng.choice(self.known)
        chosen = self.rng.choice(errands.subsets)
        found = client.call("EvaluatePolicy", plan_id=plan_id, policy=errands.policy_for(chosen))
        figures = (found.policy.reward, found.policy.risk)
        require(same(figures, errands.point(chosen)), f"{errands.name}: {chosen} gives {figures}")

    def time_limit(self, client: Client, bound: float) -> None:
        plan_id, errands = self.rng.choice(self.large)
        stream = client.search(plan_id, bound, seconds=self.rng.uniform(0.01, 0.8))
        errands.check_stream(list(stream), bound)

    def cancel(self, client: Client, bound: float) -> None:
        plan_id, errands = self.rng.choice(self.large)
        stream = client.search(plan_id, bound)
        first = next(stream)
        time.sleep(self.rng.uniform(0, 0.8))
        asked = time.monotonic()
        # A job that was pushed out of the queue is not found, and its stream says why.
        with suppress(grpc.RpcError):
            client.call("CancelJob", job_id=first.job.id)
        messages = [first, *stream]
        self.cancel_seconds.append(time.monotonic() - asked)
        errands.check_stream(messages, bound)
        require(messages[-1].job.status == api.STATUS_CANCELLED, "a cancelled job went on")

    def hang_up(self, client: Client, bound: float) -> None:
        stream = client.search(self.rng.choice(self.large)[0], bound)
        next(stream)
        time.sleep(self.rng.uniform(0, 0.8))
        stream.cancel()

    def deadline(self, client: Client, bound: float) -> None:
        timeout = self.rng.uniform(0.2, 0.8)
        stream = client.search(self.rng.choice(self.large)[0], bound, timeout=timeout)
        if stream.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
            list(stream)
        refusal(lambda: list(stream), grpc.StatusCode.DEADLINE_EXCEEDED)

    def stop_reading(self, client: Client, bound: float) -> None:
        """Leaves the rest of its stream unread, and then closes the whole connection."""
        with Client(self.server.address) as careless:
            stream = careless.search(self.rng.choice(self.large)[0], bound)
            next(stream)
            time.sleep(self.rng.uniform(0, 0.8))

    def observe(self, client: Client) -> None:
        self.memory.append(self.server.process.memory_info().rss)
        self.open_files.append(self.server.process.num_fds())
        plan_id, errands = self.settled
        started = time.monotonic()
        require(client.is_serving(), "health says that the server is not serving")
        answered = time.monotonic()
        messages = list(client.search(plan_id, 0.05))
        self.settled_seconds.append(time.monotonic() - answered)
        self.health_seconds.append(answered - started)
        require(errands.check_strong(messages, 0.05).nodes == 0, "a settled bound was searched")
        time.sleep(0.1)


def quarters(samples: list[int]) -> list[float]:
    size = len(samples) // 4
    return [statistics.median(samples[at * size : (at + 1) * size]) for at in range(4)]


def stop_delay(metrics: dict[str, float], share: float) -> float:
    """The bound of the histogram's bucket that the percentile falls in."""
    prefix = 'ptpn_stop_delay_seconds_bucket{le="'
    buckets = {float(s[len(prefix) : -2]): n for s, n in metrics.items() if s.startswith(prefix)}
    return min(bound for bound, count in buckets.items() if count >= share * max(buckets.values()))


def run(settings: Settings) -> None:
    seconds = 40 if settings.short else 600
    flags = [f"--workers={WORKERS}", f"--queue={QUEUE}", "--cache-memory=32MiB"]
    with Server(settings, *flags) as server, Client(server.address) as observer:
        files_at_rest = server.process.num_fds()
        soak = Soak(server, settings.seed)
        with repeating([*[soak.visit] * CLIENTS, partial(soak.observe, observer)]) as failed:
            failed.wait(seconds)
        wait_until("every job to end", lambda: not observer.call("ListJobs").jobs, patience=5)
        wait_until("connections to close", lambda: server.metrics()["ptpn_connections"] == 1)
        metrics, files_after = server.metrics(), server.process.num_fds()
        server.terminate()

    refused = soak.outcomes.pop("refused", 0)
    memory, files, delay = (
        quarters(soak.memory),
        quarters(soak.open_files),
        stop_delay(metrics, 0.99),
    )
    report(f"{seconds} s, {CLIENTS} clients on {WORKERS} workers and a queue of {QUEUE}")
    report(
        f"{soak.outcomes.total()} queries, none wrong, and {refused} refused: {dict(soak.outcomes)}"
    )
    report(f"median memory by quarter: {', '.join(f'{m / MIB:.0f}' for m in memory)} MiB")
    report(f"median open files by quarter: {files}; {files_at_rest} before, {files_after} after")
    stops = metrics["ptpn_stop_delay_seconds_count"]
    report(f"from a stop to a free worker, p99 of {stops:.0f}: at most {delay * 1000:.0f} ms")
    for name, times in (
        ("from CancelJob to the final message", soak.cancel_seconds),
        ("health", soak.health_seconds),
        ("a settled answer", soak.settled_seconds),
    ):
        report(
            f"{name}, p99 of {len(times)} at the client: {percentile(times, 0.99) * 1000:.0f} ms"
        )
    require(refused and stops, "the server was never overloaded, or no search was stopped")
    require(files[3] <= files[1] + CLIENTS and files_after <= files_at_rest + 12, "files leak")
    # A short run is still filling the cache, and has too few stops for a percentile to be steady.
    if not settings.short:
        require(memory[3] <= 1.15 * memory[1], "memory grows")
        require(delay <= 0.1, "a stop takes more than 100 ms to free its worker")
