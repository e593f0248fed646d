"""Each limit passed, under a cap on memory and time."""

import random
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import timedelta
from functools import partial

import grpc
from ptpn.v1 import planner_pb2 as api
from ptpn.v1.plan_pb2 import Plan

from .client import Client, refusal
from .common import MIB, Settings, report, require, wait_until
from .errands import Errands, Small, hard
from .server import Server

# The kernel refuses the server more than this, and the drill fails if it touches more than half.
MEMORY_CAP = 4096 * MIB
TIME_CAP = 10
INVALID, EXHAUSTED = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED


def refused(flag: str, code: grpc.StatusCode, action: Callable[[], object]) -> None:
    started = time.monotonic()
    refusal(action, code, flag.removeprefix("--"))
    seconds = time.monotonic() - started
    require(seconds < TIME_CAP, f"{flag}: the refusal took {seconds:.1f} s")
    report(f"{flag}: {code.name} in {seconds * 1000:.0f} ms")


def origin_only() -> Plan:
    return Plan(events=[{"id": "origin"}])


def repeated(part: Plan, times: int) -> bytes:
    """A SubmitPlanRequest, built as bytes: encoded messages merge when they are joined."""
    wire = origin_only().SerializeToString() + part.SerializeToString() * times
    length, prefix = len(wire), bytearray(b"\x0a")
    while length > 127:
        prefix.append(length & 127 | 128)
        length >>= 7
    return bytes([*prefix, length]) + wire


def nested(depth: int) -> Plan:
    plan = origin_only()
    for level in range(depth):
        guard = [{"all": {f"d{level - 1}": "on"}}] if level else []
        plan.decisions.add(id=f"d{level}", when=guard, options=[{"value": "on"}, {"value": "off"}])
    return plan


def doubling(levels: int) -> Plan:
    """Each guard reads the one before it in two ways, and so has twice its terms once expanded."""
    plan = origin_only()
    coin = [{"value": side, "probability": 0.5} for side in ("heads", "tails")]
    for level in range(levels):
        before = {f"c{level - 1}": "heads"} if level else {}
        for name in (f"a{level}", f"b{level}"):
            plan.contingencies.add(id=name, outcomes=coin)
        guard = [{"all": {**before, name: "heads"}} for name in (f"a{level}", f"b{level}")]
        plan.contingencies.add(id=f"c{level}", when=guard, outcomes=coin)
    last = [{"all": {f"c{levels - 1}": "heads"}}]
    plan.constraints.add(id="last", start="origin", end="origin", min=1, when=last)
    return plan


def oversized_plans() -> Iterator[tuple[str, grpc.StatusCode, bytes]]:
    yield "--max-message-bytes", EXHAUSTED, repeated(Plan(name="x" * MIB), 257)
    yield "--request-memory", EXHAUSTED, repeated(Plan(episodes=[{}]), 20_000_000)
    yield "--max-events", INVALID, repeated(Plan(events=[{}]), 1_000_000)
    yield "--max-choices", INVALID, repeated(Plan(decisions=[{}]), 1_000_001)
    yield "--max-constraints", INVALID, repeated(Plan(constraints=[{}]), 4_000_001)
    options = [{"value": f"v{index}"} for index in range(10_001)]
    yield "--max-values", INVALID, repeated(Plan(decisions=[{"id": "d", "options": options}]), 1)
    for flag, plan in (("--max-depth", nested(100_000)), ("--max-guard-terms", doubling(60))):
        yield flag, INVALID, api.SubmitPlanRequest(plan=plan).SerializeToString()


def oversized_files() -> Iterator[tuple[str, bytes]]:
    """Each would take gigabytes if it were read whole."""
    yield "max-constraints", b'{"bookings":[{}' + b",{}" * 30_000_000 + b"]}"
    yield "max-values", b"events: []\ndecisions:\n- {options: [{}" + b",{}" * 30_000_000 + b"]}"
    yield "max-events", Plan(events=[{}]).SerializeToString() * 50_000_000
    yield "max-events", b"<CCTP>" + b"<EVENT/>" * 10_000_000 + b"</CCTP>"
    yield "more faults", b'{"x":1' + b',"x":1' * 15_000_000 + b"}"


def check_files(settings: Settings) -> None:
    command = ["prlimit", f"--data={1024 * MIB}", str(settings.binary), "validate", "-"]
    for cause, content in oversized_files():
        started = time.monotonic()
        done = subprocess.run(command, input=content, capture_output=True, check=False)
        seconds, said = time.monotonic() - started, done.stderr.decode()[-300:]
        require(done.returncode == 2 and cause in said, f"{cause}: exit {done.returncode}, {said}")
        require(seconds < TIME_CAP, f"{cause}: the refusal took {seconds:.1f} s")
        report(f"a file of {len(content) // MIB} MiB: {cause} in {seconds * 1000:.0f} ms")


def entangled(size: int) -> Errands:
    """Contingencies that depend on each other at random: exact risk takes exponential memory."""
    rng, errands = random.Random(1), Errands("entangled", size, 0, 0.001)
    for index, contingency in enumerate(errands.plan.contingencies):
        for parent in rng.sample(range(index), min(index, 12)):
            bad = rng.uniform(0.1, 0.9)
            table = {"good": 1 - bad, "bad": bad}
            contingency.cases.add(given={f"luck{parent}": "bad"}, probabilities=table)
    for index, episode in enumerate(e for e in errands.plan.episodes if e.id.startswith("trouble")):
        episode.when[0].all[f"luck{(index * 7 + 3) % size}"] = "bad"
    return errands


def station_week(weeks: int) -> Plan:
    """Each week has more events, decisions and constraints than the Deep Space Network's has."""
    plan = origin_only()
    values = ["this-way-round", "that-way-round"]
    options = [{"value": value, "reward": reward} for reward, value in enumerate(values)]
    for index in range(9_000 * weeks):
        decision, event = f"request-{index}.order", f"request-{index}.start"
        plan.events.add(id=event)
        plan.decisions.add(id=decision, options=options)
        for side in range(4):
            guard = [{"all": {decision: values[side % 2]}}]
            plan.constraints.add(
                id=f"{decision}-{side}", start="origin", end=event, min=side, when=guard
            )
    return plan


def fill(server: Server, client: Client, queries: int, stack: ExitStack) -> Callable[[], object]:
    """Occupies the one worker and queues the rest. Gives a function that asks once more."""
    endless = client.submit(hard("limits").plan)
    for _ in range(queries):
        stack.callback(client.search(endless, 0.1).cancel)
    wait_until("the queue to fill", lambda: server.metrics()["ptpn_queue_depth"] == queries - 1)
    return lambda: list(client.search(endless, 0.1))


def check_requests(server: Server, client: Client) -> None:
    for flag, code, request in oversized_plans():
        refused(flag, code, partial(client.send, "SubmitPlan", request))
    too_long = partial(client.search, Small("limits").plan, 0.1, seconds=86_401)
    refused("--max-time-limit", INVALID, lambda: list(too_long()))
    with ExitStack() as stack:
        refused("--queue", EXHAUSTED, fill(server, client, 1 + 256, stack))
    plan = station_week(10)
    started = time.monotonic()
    client.submit(plan)
    size = f"{len(plan.decisions)} decisions and {len(plan.constraints)} constraints"
    report(f"within the limits: {size}, stored in {time.monotonic() - started:.1f} s")


def check_clients(server: Server, client: Client) -> None:
    with ExitStack() as stack:
        refused("--max-streams", EXHAUSTED, fill(server, client, 1024, stack))
    host, port = server.address.split(":")
    with ExitStack() as stack:
        for _ in range(900 - 1):
            stack.enter_context(socket.create_connection((host, int(port))))
        wait_until("the connections", lambda: server.metrics()["ptpn_connections"] == 900)
        with Client(server.address) as late:
            refused("--max-connections", EXHAUSTED, partial(late.call, "ListPlans"))


def check_budgets(server: Server, client: Client) -> None:
    started = time.monotonic()
    last = client.call("CheckStrong", plan=hard("limits").plan, risk_bound=0.1)
    seconds = time.monotonic() - started
    require(last.job.status == api.STATUS_TIME_LIMIT and 2 <= seconds < 3, f"ended at {seconds} s")
    report(f"--default-time-limit 2s: STATUS_TIME_LIMIT after {seconds:.2f} s")

    errands = entangled(80)
    policy, started = errands.policy_for(range(0, 80, 2)), time.monotonic()
    limit = timedelta(seconds=TIME_CAP)
    last = client.call("EvaluatePolicy", plan=errands.plan, policy=policy, time_limit=limit)
    require(last.job.status == api.STATUS_MEMORY_LIMIT, f"exact risk ended as {last.job}")
    report(f"--job-memory 32MiB: STATUS_MEMORY_LIMIT after {time.monotonic() - started:.2f} s")

    plans = [Small(f"limits-{index}") for index in range(200)]
    for small in plans * 2:
        small.check_strong(client.search(small.plan, 0.05), 0.05)
    wait_until("evictions", lambda: server.metrics()["ptpn_cache_bytes"] <= MIB)
    evictions = server.metrics()["ptpn_cache_evictions_total"]
    report(f"--cache-memory 1MiB: kept to, by {evictions:.0f} evictions, with every answer right")


def run(settings: Settings) -> None:
    check_files(settings)
    capped = ["prlimit", f"--data={MEMORY_CAP}"]
    budgets = ["--default-time-limit=2s", "--job-memory=32MiB", "--cache-memory=1MiB"]
    for check, flags in (
        (check_requests, []),
        (check_clients, ["--queue=2000"]),
        (check_budgets, budgets),
    ):
        server = Server(settings, "--workers=1", *flags, under=capped)
        with server, Client(server.address) as client:
            check(server, client)
            survivor = Small("still serving")
            survivor.check_strong(client.search(survivor.plan, 0.05), 0.05)
            peak = server.peak_memory()
        require(peak < MEMORY_CAP / 2, f"the server used {peak // MIB} MiB")
        report(f"that server is still right, and its memory peaked at {peak // MIB} MiB")
