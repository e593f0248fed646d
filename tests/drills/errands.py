"""Seeded plans whose answers are worked out here, with none of the product's code.

Errands are run in a fixed order within a deadline. Each has a reward, a duration and a chance of
going wrong, which ruins the plan. Some pairs exclude each other.
"""

import itertools
import math
import random
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from ptpn.v1 import planner_pb2 as api
from ptpn.v1.plan_pb2 import Plan

from .common import require

Point = tuple[float, float]


def same(one: Point, other: Point) -> bool:
    return all(
        math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-12) for a, b in zip(one, other, strict=True)
    )


class Errands:
    def __init__(self, name: str, size: int, clash_chance: float, worst_chance: float) -> None:
        rng = random.Random(name)
        self.name, self.size = name, size
        self.rewards = [rng.randint(60, 100) for _ in range(size)]
        self.durations = [rng.randint(1, 9) for _ in range(size)]
        self.chances = [rng.uniform(0.05, 1) * worst_chance for _ in range(size)]
        self.deadline = sum(self.durations) * 2 // 3
        pairs = itertools.combinations(range(size), 2)
        self.clashes = [pair for pair in pairs if rng.random() < clash_chance]
        self.best_seen: Point = (0, 0)

    @cached_property
    def plan(self) -> Plan:
        plan = Plan(name=self.name, events=[{"id": f"t{i}"} for i in range(self.size + 1)])
        whole = {"start": "t0", "end": f"t{self.size}"}
        plan.constraints.add(id="deadline", max=self.deadline, **whole)
        for i, (reward, chance) in enumerate(zip(self.rewards, self.chances, strict=True)):
            options = [{"value": "run", "reward": reward}, {"value": "skip"}]
            outcomes = [
                {"value": "good", "probability": 1 - chance},
                {"value": "bad", "probability": chance},
            ]
            plan.decisions.add(id=f"e{i}", options=options)
            plan.contingencies.add(id=f"luck{i}", outcomes=outcomes)
            for kind, least, when in (
                ("order", 0, {}),
                ("work", self.durations[i], {f"e{i}": "run"}),
                ("trouble", self.deadline + 1, {f"e{i}": "run", f"luck{i}": "bad"}),
            ):
                guard = [{"all": when}] if when else []
                plan.episodes.add(
                    id=f"{kind}{i}", start=f"t{i}", end=f"t{i + 1}", min=least, when=guard
                )
        for i, j in self.clashes:
            guard = [{"all": {f"e{i}": "run", f"e{j}": "run"}}]
            plan.constraints.add(id=f"clash{i}-{j}", min=self.deadline + 1, when=guard, **whole)
        return plan

    def fits(self, chosen: Collection[int]) -> bool:
        clash = any(i in chosen and j in chosen for i, j in self.clashes)
        return not clash and sum(self.durations[i] for i in chosen) <= self.deadline

    def point(self, chosen: Collection[int]) -> Point:
        """The reward and the risk."""
        return sum(self.rewards[i] for i in chosen), 1 - math.prod(
            1 - self.chances[i] for i in chosen
        )

    def chosen_by(self, policy: api.Policy) -> set[int]:
        """Requires that the policy's times leave room for the errands that it runs."""
        chosen = {i for i in range(self.size) if policy.decisions[f"e{i}"] == "run"}
        times = [policy.schedule[f"t{i}"].time for i in range(self.size + 1)]
        needs = [self.durations[i] * (i in chosen) for i in range(self.size)]
        room = all(times[i + 1] - times[i] >= need - 1e-6 for i, need in enumerate(needs))
        in_time = times[0] == 0 and times[-1] <= self.deadline + 1e-6
        require(self.fits(chosen) and room and in_time, f"{self.name}: the policy cannot be run")
        return chosen

    def policy_for(self, chosen: Collection[int]) -> api.Policy:
        times = itertools.accumulate(
            (d * (i in chosen) for i, d in enumerate(self.durations)), initial=0
        )
        return api.Policy(
            decisions={f"e{i}": "run" if i in chosen else "skip" for i in range(self.size)},
            schedule={f"t{i}": api.Policy.Slot(time=time) for i, time in enumerate(times)},
        )

    def check_policy(self, policy: api.Policy, bound: float) -> None:
        truth, claim = self.point(self.chosen_by(policy)), (policy.reward, policy.risk)
        require(same(truth, claim), f"{self.name}: claims {claim}, but gives {truth}")
        require(truth[1] <= bound + 1e-12, f"{self.name}: risk {truth[1]} is over {bound}")
        self.best_seen = max(self.best_seen, truth)

    def check_stream(self, messages: Sequence[api.CheckStrongResponse], bound: float) -> None:
        """Requires what any CheckStrong promises, whether or not it ends with a proof."""
        finals = [message.job.status >= api.STATUS_OPTIMAL for message in messages]
        require(finals[-1] and sum(finals) == 1, f"{self.name}: no single final message")
        require(messages[-1].job.status != api.STATUS_INFEASIBLE, f"{self.name}: called infeasible")
        policies = [message.policy for message in messages if message.HasField("policy")]
        for policy in policies[:1] + policies[-1:]:
            self.check_policy(policy, bound)
        rewards = [policy.reward - 1e-6 for policy in policies]
        bounds = [m.reward_bound for m in reversed(messages) if m.HasField("reward_bound")]
        ladder = rewards + bounds
        require(ladder == sorted(ladder), f"{self.name}: rewards {rewards} against bounds {bounds}")
        reward, risk = self.best_seen
        is_refuted = bounds and risk <= bound and reward > bounds[0] + 1e-6
        require(not is_refuted, f"{self.name}: another query earned {reward}, over {bounds[:1]}")


class Small(Errands):
    """Few enough to try every subset."""

    def __init__(self, name: str) -> None:
        super().__init__(name, random.Random(name).randint(4, 8), 0.15, 0.05)

    @cached_property
    def subsets(self) -> list[set[int]]:
        every = ({i for i in range(self.size) if bits >> i & 1} for bits in range(1 << self.size))
        return [chosen for chosen in every if self.fits(chosen)]

    def frontier(self, bound: float) -> list[Point]:
        steps: list[Point] = []
        for point in sorted(map(self.point, self.subsets), key=lambda point: point[1]):
            if point[1] <= bound and (not steps or point[0] > steps[-1][0]):
                steps.append(point)
        return steps

    def check_strong(self, stream: Iterable[api.CheckStrongResponse], bound: float) -> api.Job:
        """Requires the best answer, unless the server cut the query short to shut down."""
        messages = list(stream)
        self.check_stream(messages, bound)
        last, best = messages[-1], self.frontier(bound)[-1]
        if not any("shutting down" in warning for warning in last.warnings):
            found = (last.policy.reward, last.policy.risk)
            is_best = last.job.status == api.STATUS_OPTIMAL and same(found, best)
            require(is_best, f"{self.name} at {bound}: {found} is not a proof of {best}")
        return last.job

    def check_sweep(self, stream: Iterable[api.SweepRiskResponse], bound: float) -> None:
        policies = [policy for message in stream for policy in message.policies]
        for policy in policies:
            self.check_policy(policy, bound)
        found, steps = sorted((p.reward, p.risk) for p in policies), self.frontier(bound)
        is_whole = len(found) == len(steps) and all(map(same, found, steps))
        require(is_whole, f"{self.name} up to {bound}: {found}, not {steps}")

    def check_weak(self, stream: Iterable[api.CheckWeakResponse], bound: float) -> None:
        rules = [rule for message in stream for rule in message.rules]
        covered = sum(rule.probability for rule in rules)
        require(1 - bound - 1e-9 <= covered <= 1 + 1e-9, f"{self.name}: the rules cover {covered}")
        for rule in rules:
            luck = [rule.outcomes.get(f"luck{i}") for i in range(self.size)]
            chosen = self.chosen_by(rule.policy)
            possible = (s for s in self.subsets if all(luck[i] != "bad" for i in s))
            best = max(self.point(subset)[0] for subset in possible)
            is_right = all(luck[i] == "good" for i in chosen) and self.point(chosen)[0] == best
            require(is_right, f"{self.name}: the rule for {luck} is not the best")


def hard(name: str, size: int = 300) -> Errands:
    """At the default size a policy is easy to find, and a proof is beyond any solver."""
    return Errands(name, size, clash_chance=12 / size, worst_chance=0.0001)
