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
from subprocess import DEVNULL

from booked import contacts, coverage, manifest, power, requests, workshop
from shapes import Json, downlink, errands, tangle, traverse

BOUND = 0.05
SEEDS = (1, 2, 3)
LIMIT = 10
Shape = Callable[[int, int], Json]
RISKY: dict[Shape, int] = {tangle: 12, traverse: 16, downlink: 30}
PROVABLE = RISKY | {contacts: 5, requests: 28, workshop: 20, power: 16, coverage: 100, manifest: 60}


@dataclass
class Run:
    response: Json
    seconds: float

    @property
    def elapsed(self) -> float:
        """The query alone: no start-up, reading or printing."""
        return float(self.response["job"].get("elapsed", "0s").removesuffix("s"))

    @property
    def is_proven(self) -> bool:
        return self.response["job"]["status"] in ("STATUS_OPTIMAL", "STATUS_INFEASIBLE")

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
        output = subprocess.run(command, capture_output=True, check=False).stdout
        seconds = time.perf_counter() - start
    return Run(json.loads(output), seconds)


def peak_kib(binary: str, plan: Json, *flags: str) -> int:
    """Polled, since the kernel's own figure for a child includes its parent's memory."""
    with saved(plan) as path:
        command, peak = [binary, "check", path, "--json", "--risk", repr(BOUND), *flags], 0
        with subprocess.Popen(command, stdout=DEVNULL, stderr=DEVNULL) as process:
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                if found := re.search(r"Name:\s*ptpn.*VmHWM:\s*(\d+)", status, re.DOTALL):
                    peak = int(found[1])
    return peak


def check(binary: str, plan: Json, bound: float, *flags: str) -> Run:
    return run(binary, "check", plan, "--risk", repr(bound), *flags)


def by_shape(title: str, ratios: Callable[[Json], list[float]], sizes: dict[Shape, int]) -> None:
    """Prints geometric means over the seeds and then the shapes, and the least of any one plan."""
    print(title)
    every = []
    for shape, size in sizes.items():
        rows = [ratios(shape(size, seed)) for seed in SEEDS]
        show(shape.__name__, [geometric_mean(column) for column in zip(*rows, strict=True)])
        every += rows
    show("all", [geometric_mean(column) for column in zip(*every, strict=True)])
    show("worst plan", [min(column) for column in zip(*every, strict=True)])


def show(name: str, ratios: list[float]) -> None:
    print(f"  {name:10}", *(f"{ratio:7.1f}x" for ratio in ratios), flush=True)


def race(binary: str) -> None:
    import rival  # Only this benchmark needs OR-Tools.

    def ratio(plan: Json) -> list[float]:
        ours = check(binary, plan, BOUND, "--time-limit", f"{LIMIT}s")
        alone = rival.solve(plan, BOUND, 1, LIMIT)
        attempts = [alone, rival.solve(plan, BOUND, 8, alone[2])]
        if not ours.is_proven:
            print(f"  {plan['name']} is not proven in {LIMIT} s")
        elif any(proven and reward != ours.reward for reward, proven, _ in attempts):
            raise SystemExit(f"{plan['name']}: ptpn has {ours.reward}, CP-SAT {attempts}")
        proofs = [seconds for _, proven, seconds in attempts if proven]
        return [min(proofs, default=LIMIT) / ours.seconds]

    by_shape("CP-SAT's solve against ptpn's whole process", ratio, PROVABLE)


@contextmanager
def server(binary: str, *flags: str) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "serve", "--listen", address, "--store", f"{folder}/ptpn.db"]
        with subprocess.Popen([*command, *flags], stderr=DEVNULL) as process:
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
            RISKY,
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
    by_shape(
        "A cold check for each step against one sweep: whole process, query alone", ratios, RISKY
    )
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
    for shape, size in ((traverse, 240), (downlink, 400), (requests, 250)):
        small, large = (first_policy(shape(scale * size, 1)) for scale in (1, 10))
        show(shape.__name__, [large[0] / small[0], large[1] / small[1]])


def replan(binary: str) -> None:
    print("An antenna goes out for six hours: reward after 1 s with `previous`, and 10 s without")
    for plan, antenna, start in ((contacts(8, 1), "n1", 720), (requests(250, 1), "dish0", 4560)):
        morning = check(binary, plan, BOUND, "--time-limit", "10s").response["policy"]
        resource = next(it for it in plan["resources"] if it["id"] == antenna)
        resource["outages"] = [{"start": start, "end": start + 360}]
        cold = check(binary, plan, BOUND, "--time-limit", "10s")
        with saved(morning) as path:
            warm = check(binary, plan, BOUND, "--time-limit", "1s", "--previous", path)
        policy = warm.response["policy"]
        options = {(d["id"], o["value"]): o for d in plan["decisions"] for o in d["options"]}
        earned = sum(options[chosen]["reward"] for chosen in policy["decisions"].items())
        kinds = ("added", "removed", "moved")
        changed = ", ".join(f"{len(policy['changes'].get(it, []))} {it}" for it in kinds)
        booked = sum(value != "skip" for value in morning["decisions"].values())
        print(f"  {plan['name']:15} {earned} against {cold.reward:g}; of {booked}: {changed}")


def require(binary: str) -> None:
    def ratio(plan: Json) -> list[float]:
        chosen = check(binary, plan, BOUND, "--server", url).response["policy"]["decisions"]
        decisions = [it for it in plan["decisions"] if not it["when"]]
        warm = cold = 0.0
        for decision in decisions[:: len(decisions) // 5]:
            others = (it for it in decision["options"] if it["value"] != chosen[decision["id"]])
            flags = ("--require", f"{decision['id']}={next(others)['value']}")
            alone = check(binary, plan, BOUND, *flags)
            after = check(binary, plan, BOUND, *flags, "--server", url)
            if alone.reward != after.reward:
                raise SystemExit(f"{plan['name']}: the cache changed an answer")
            cold, warm = cold + alone.elapsed, warm + after.elapsed
        return [cold / warm]

    with server(binary, "--look-ahead=0s") as url:
        title = (
            "Requiring an option that the answer lacks: cold against a server that has proven it"
        )
        by_shape(title, ratio, PROVABLE)


def weak(binary: str) -> None:
    few, many = (
        median(check(binary, errands(size, 1), 0.0, "--weak").seconds for _ in range(21))
        for size in (5, 40)
    )
    print(
        f"Weak consistency, 40 contingencies of which 5 matter against those 5: {many / few:.1f}x"
    )


def main() -> None:
    benchmarks = {
        each.__name__: each for each in (race, requery, sweep, replan, require, growth, weak)
    }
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
