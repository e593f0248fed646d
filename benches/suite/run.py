"""Benchmarks of a release binary. Every figure is a ratio within one run."""

import argparse
import json
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from shapes import SHAPES, Json, errands

BOUND = 0.05
SEEDS = (1, 2, 3)
PROVABLE = {"tangle": 12, "traverse": 16, "downlink": 30}


@dataclass
class Run:
    response: Json
    seconds: float

    @property
    def elapsed(self) -> float:
        """The query alone: no start-up, reading or printing."""
        return float(self.response["job"].get("elapsed", "0s").removesuffix("s"))

    @property
    def reward(self) -> float | None:
        policy = self.response.get("policy")
        return None if policy is None else float(policy.get("reward", 0))


@contextmanager
def saved(plan: Json) -> Iterator[str]:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(plan, file)
        file.flush()
        yield file.name


def run(binary: str, verb: str, plan: Json, *flags: str) -> Run:
    with saved(plan) as path:
        command = [binary, verb, path, "--json", *flags]
        start = time.perf_counter()
        output = subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout
        seconds = time.perf_counter() - start
    return Run(json.loads(output), seconds)


def peak_kib(binary: str, plan: Json, *flags: str) -> int:
    """Polled, since the kernel's own figure for a child includes its parent's memory."""
    with saved(plan) as path:
        command, peak = [binary, "check", path, "--json", "--risk", repr(BOUND), *flags], 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                if found := re.search(r"Name:\s*ptpn.*VmHWM:\s*(\d+)", status, re.DOTALL):
                    peak = int(found[1])
    return peak


def check(binary: str, plan: Json, bound: float, *flags: str) -> Run:
    return run(binary, "check", plan, "--risk", repr(bound), *flags)


def by_shape(title: str, ratios: Callable[[Json], list[float]]) -> None:
    print(title)
    for name, size in PROVABLE.items():
        columns = zip(*(ratios(SHAPES[name](size, seed)) for seed in SEEDS), strict=True)
        print(f"  {name:9}", *(f"{geometric_mean(column):7.1f}x" for column in columns), flush=True)


def race(binary: str) -> None:
    import rival  # Only this benchmark needs OR-Tools.

    def ratio(plan: Json) -> list[float]:
        ours = check(binary, plan, BOUND)
        attempts = [rival.solve(plan, BOUND, workers, 20) for workers in (1, 8)]
        if any(proven and reward != ours.reward for reward, proven, _ in attempts):
            raise SystemExit(f"{plan['name']}: ptpn has {ours.reward}, CP-SAT {attempts}")
        return [min(seconds for _, _, seconds in attempts) / ours.seconds]

    by_shape("CP-SAT's solve against ptpn's whole process", ratio)


@contextmanager
def server(binary: str, *flags: str) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "serve", "--listen", address, "--store", f"{folder}/ptpn.db"]
        with subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) as process:
            try:
                yield f"http://{address}"
            finally:
                process.terminate()


def requery(binary: str) -> None:
    bounds = (0.04, 0.06, 0.046, 0.053, 0.035, 0.057, 0.043)

    def ratio(plan: Json, cold: list[Run], url: str) -> float:
        check(binary, plan, BOUND, "--server", url)
        warm = [check(binary, plan, bound, "--server", url) for bound in bounds]
        if [answer.reward for answer in cold] != [answer.reward for answer in warm]:
            raise SystemExit(f"{plan['name']}: the cache changed an answer")
        return sum(answer.elapsed for answer in cold) / sum(answer.elapsed for answer in warm)

    def ratios(plan: Json) -> list[float]:
        cold = [check(binary, plan, bound) for bound in bounds]
        return [ratio(plan, cold, url) for url in (plain, looking)]

    with server(binary, "--look-ahead=0s") as plain, server(binary) as looking:
        by_shape(
            "Seven new bounds, cold against a server that has answered one: "
            "without look-ahead, with it",
            ratios,
        )


def sweep(binary: str) -> None:
    def ratios(plan: Json) -> list[float]:
        swept = run(binary, "sweep", plan, "--max-risk", repr(BOUND))
        steps = swept.response["policies"]
        cold = [check(binary, plan, step.get("risk", 0.0)) for step in steps]
        if [answer.reward for answer in cold] != [step.get("reward", 0) for step in steps]:
            raise SystemExit(f"{plan['name']}: a step differs from its own query")
        lengths.append(len(steps))
        return [
            sum(answer.seconds for answer in cold) / swept.seconds,
            sum(answer.elapsed for answer in cold) / swept.elapsed,
        ]

    lengths: list[int] = []
    by_shape("A cold check for each step against one sweep: whole process, query alone", ratios)
    print("  steps:", *lengths)


def growth(binary: str) -> None:
    def first_policy(plan: Json) -> tuple[float, int]:
        limit = 0.001
        while True:
            flags = ("--threads", "1", "--time-limit", f"{round(limit * 1e6)}us")
            if (answer := check(binary, plan, BOUND, *flags)).reward is not None:
                return answer.seconds, peak_kib(binary, plan, *flags)
            limit *= 1.2

    print("Ten times the size: time to a first policy, peak memory")
    for name, size in (("traverse", 240), ("downlink", 400)):
        small, large = (first_policy(SHAPES[name](scale * size, 1)) for scale in (1, 10))
        time_ratio, memory = large[0] / small[0], large[1] / small[1]
        print(f"  {name:9} {time_ratio:7.1f}x {memory:7.1f}x", flush=True)


def weak(binary: str) -> None:
    few, many = (
        median(check(binary, errands(size, 1), 0.0, "--weak").seconds for _ in range(21))
        for size in (5, 40)
    )
    print(
        f"Weak consistency, 40 contingencies of which 5 matter against those 5: {many / few:.1f}x"
    )


def main() -> None:
    benchmarks = {each.__name__: each for each in (race, requery, sweep, growth, weak)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(benchmarks)}; default: all")
    parser.add_argument("--binary", default="target/release/ptpn")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - benchmarks.keys():
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    for name in arguments.names or benchmarks:
        benchmarks[name](arguments.binary)


if __name__ == "__main__":
    main()
