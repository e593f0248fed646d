"""Benchmarks of a release binary. Every figure is a ratio within one run."""

import argparse
import tempfile
from statistics import median

from binary import BOUND, Run, check, run, saved, server, watch
from booked import contacts, requests
from ratios import by_shape, show
from shapes import Json, downlink, errands, traverse
from sizes import PROVABLE, RISKY
from table import passes

RACES = ("race", "handmade", "anytime")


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
                with saved(plan) as path:
                    return answer.seconds, watch(binary, path, *flags)[1]
            limit *= 1.2

    print("Ten times the size: time to a first policy, peak memory")
    for shape, size in ((traverse, 240), (downlink, 400), (requests, 250)):
        small, large = (first_policy(shape(scale * size, 1)) for scale in (1, 10))
        show(shape.__name__, [large[0] / small[0], large[1] / small[1]])
    table_growth(binary, 10_000)


def table_growth(binary: str, size: int) -> None:
    def measure(rows: int) -> tuple[float, int]:
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            file.write(passes(rows, 1))
            file.flush()
            answer, peak = watch(binary, file.name, "--time-limit", "10s", pause=0.005)
        policy = "no policy" if answer.reward is None else f"a policy of reward {answer.reward:g}"
        print(f"    {rows:7,} passes: {answer.seconds:.1f} s, {peak / 1024:.0f} MiB, {policy}")
        return answer.seconds, peak

    print("A table of ten times the passes, with a limit of 10 s: wall time, peak memory")
    small, large = measure(size), measure(10 * size)
    show("passes", [large[0] / small[0], large[1] / small[1]])


def replan(binary: str) -> None:
    print("An antenna goes out for six hours: reward with `previous`, against two cold runs")
    for plan, antenna, start in ((contacts(8, 1), "n1", 720), (requests(250, 1), "dish0", 4560)):
        morning = check(binary, plan, BOUND, "--time-limit", "10s").response["policy"]
        resource = next(it for it in plan["resources"] if it["id"] == antenna)
        resource["outages"] = [{"start": start, "end": start + 360}]
        quick, cold = (check(binary, plan, BOUND, "--time-limit", it) for it in ("1s", "10s"))
        with saved(morning) as path:
            warm = check(binary, plan, BOUND, "--time-limit", "1s", "--previous", path)
        policy = warm.response["policy"]
        options = {(d["id"], o["value"]): o for d in plan["decisions"] for o in d["options"]}
        earned = sum(options[chosen]["reward"] for chosen in policy["decisions"].items())
        kinds = ("added", "removed", "moved")
        changed = ", ".join(f"{len(policy['changes'].get(it, []))} {it}" for it in kinds)
        booked = sum(value != "skip" for value in morning["decisions"].values())
        rewards = ["none" if it.reward is None else f"{it.reward:g}" for it in (quick, cold)]
        print(
            f"  {plan['name']:15} {earned} in 1 s, against {rewards[0]} in 1 s and "
            f"{rewards[1]} in 10 s; of {booked}: {changed}"
        )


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
    benchmarks = {each.__name__: each for each in (requery, sweep, replan, require, growth, weak)}
    known = [*RACES, *benchmarks]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; default: all")
    parser.add_argument("--binary", default="target/release/ptpn")
    parser.add_argument(
        "--shapes", nargs="+", default=[], help=f"for {', '.join(RACES)}; default: all"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    for name in arguments.names or known:
        if name in RACES:
            import races  # Only these need OR-Tools.

            if unknown := set(arguments.shapes) - races.SHAPES:
                parser.error(f"no such shape: {', '.join(sorted(unknown))}")
            races.BENCHMARKS[name](arguments.binary, arguments.shapes)
        else:
            benchmarks[name](arguments.binary)


if __name__ == "__main__":
    main()
