"""Seeded plans of decisions, outcomes and bounds alone, as proto3 JSON."""

import random
from itertools import combinations
from typing import Any

Json = dict[str, Any]


class Draft:
    def __init__(self, name: str) -> None:
        self.rng = random.Random(name)
        self.events: dict[str, None] = {"origin": None}
        self.plan: Json = {"name": name, "decisions": [], "contingencies": [], "constraints": []}
        self.plan |= {"bookings": [], "quotas": []}
        self.capacities: dict[str, int] = {}

    def choice(self, name: str, rewards: dict[str, int], *terms: dict[str, str]) -> None:
        options = [{"value": value, "reward": reward} for value, reward in rewards.items()]
        when = [{"all": term} for term in terms]
        self.plan["decisions"].append({"id": name, "options": options, "when": when})

    def hazard(self, name: str, worst: dict[str, float]) -> None:
        """Each bad outcome gets a random probability up to the one given."""
        bad = {value: round(self.rng.uniform(top / 15, top), 5) for value, top in worst.items()}
        table = {"fine": 1 - sum(bad.values())} | bad
        outcomes = [{"value": value, "probability": chance} for value, chance in table.items()]
        self.plan["contingencies"].append({"id": name, "outcomes": outcomes})

    def bound(self, start: str, end: str, guard: dict[str, str], **limits: int) -> None:
        self.events |= {start: None, end: None}
        name = f"c{len(self.plan['constraints'])}"
        when = [{"all": guard}]
        self.plan["constraints"].append(
            {"id": name, "start": start, "end": end, "when": when} | limits
        )

    def task(self, name: str, guard: dict[str, str], window: tuple[int, int], length: int) -> None:
        self.bound("origin", f"{name}.on", guard, min=window[0])
        self.bound("origin", f"{name}.off", guard, max=window[1])
        self.bound(f"{name}.on", f"{name}.off", guard, min=length)

    def book(self, task: str, guard: dict[str, str], resource: str, **more: int) -> None:
        self.capacities.setdefault(resource, 1)
        booking = {"id": f"b{len(self.plan['bookings'])}", "resources": [resource], **more}
        events = {"start": f"{task}.on", "end": f"{task}.off"}
        self.plan["bookings"].append(booking | events | {"when": [{"all": guard}]})

    def quota(self, amounts: list[tuple[dict[str, str], int]], **limits: int) -> None:
        shares = [{"when": [{"all": guard}], "amount": amount} for guard, amount in amounts]
        name = f"q{len(self.plan['quotas'])}"
        self.plan["quotas"].append({"id": name, "shares": shares} | limits)

    def finish(self) -> Json:
        resources = [{"id": name, "capacity": size} for name, size in self.capacities.items()]
        return self.plan | {"events": [{"id": it} for it in self.events], "resources": resources}


def tangle(size: int, seed: int) -> Json:
    """`size` decisions of eight options that tie random pairs of events: many unrelated cycles."""
    draft = Draft(f"tangle-{size}-{seed}")
    rng = draft.rng
    nominal = {f"e{at}": rng.randrange(300) for at in range(5 * size)}
    troubles = [f"x{at}" for at in range(8)]
    for event, time in nominal.items():
        draft.bound("origin", event, {}, min=time - 50, max=time + 50)
    for at in range(size):
        draft.choice(f"d{at}", {f"o{option}": rng.randrange(100) for option in range(8)})
        draft.hazard(f"u{at}", dict.fromkeys(troubles, 0.03))
    for _ in range(60 * size):
        start, end = rng.sample(list(nominal), 2)
        decided = {f"d{rng.randrange(size)}": f"o{rng.randrange(8)}"}
        drawn = {f"u{rng.randrange(size)}": rng.choice(troubles)}
        guard, error = rng.choice([(decided, 20), (drawn, 12)] + 3 * [(decided | drawn, 40)])
        middle = nominal[end] - nominal[start] + rng.randint(-error, error)
        slack = rng.randint(10, 30)
        draft.bound(start, end, guard, min=middle - slack, max=middle + slack)
    return draft.finish()


def traverse(size: int, seed: int) -> Json:
    """Rovers with eight stops each choose how long to work: deadlines and risk are knapsacks."""
    draft = Draft(f"traverse-{size}-{seed}")
    rng = draft.rng
    for first in range(0, size, 8):
        here, planned = "origin", 0
        for stop in (f"stop{at}" for at in range(first, min(first + 8, size))):
            drive, work, worth = rng.randint(4, 15), rng.randint(10, 35), rng.randint(10, 60)
            draft.choice(stop, {"pass": 0, "look": worth, "drill": worth + rng.randint(5, 35)})
            draft.hazard(f"{stop}.ground", {"soft": 0.03, "stuck": 0.006})
            draft.bound(here, stop, {}, min=drive)
            for option, need in (("look", drive + work), ("drill", drive + 2 * work)):
                draft.bound(here, stop, {stop: option}, min=need)
                for ground, most in (("soft", 20), ("stuck", 60)):
                    guard = {stop: option, f"{stop}.ground": ground}
                    draft.bound(here, stop, guard, min=need + rng.randint(most // 3, most))
            here, planned = stop, planned + drive + 3 * work // 2
        draft.bound("origin", here, {}, max=planned)
    return draft.finish()


def downlink(size: int, seed: int) -> Json:
    """`size` passes compete for three dishes, and rain slows all that share an hour and a dish."""
    draft = Draft(f"downlink-{size}-{seed}")
    rng = draft.rng
    slots, skies = [], set()
    for name in (f"pass{at}" for at in range(size)):
        length, rise, worth = rng.randint(8, 20), rng.randrange(7 * size), rng.randint(10, 100)
        views = {f"view{at}": rise + 35 * at for at in range(rng.randint(1, 3))}
        draft.choice(name, {"skip": 0} | dict.fromkeys(views, worth))
        draft.hazard(f"{name}.lock", {"late": 0.01})
        for view, opens in views.items():
            dish, closes = rng.randrange(3), opens + length * rng.randint(14, 26) // 10
            sky, guard = f"sky{dish}.{opens // 60}", {name: view}
            slots.append((name, view, dish, opens, closes + 2))
            skies.add(sky)
            draft.bound("origin", f"{name}.on", guard, min=opens)
            draft.bound("origin", f"{name}.off", guard, max=closes)
            slowdowns = [{}, {f"{name}.lock": "late"}, {sky: "rain"}, {sky: "storm"}]
            for drawn, tenths in zip(slowdowns, (10, 12, 13, 17), strict=True):
                draft.bound(f"{name}.on", f"{name}.off", guard | drawn, min=length * tenths // 10)
    for sky in sorted(skies):
        draft.hazard(sky, {"rain": 0.03, "storm": 0.005})
    clashes: dict[tuple[str, str], list[dict[str, str]]] = {}
    for a, b in combinations(slots, 2):
        if a[0] != b[0] and a[2] == b[2] and a[3] < b[4] and b[3] < a[4]:
            clashes.setdefault((a[0], b[0]), []).append({a[0]: a[1], b[0]: b[1]})
    for (one, other), terms in clashes.items():
        order = f"{one}.{other}"
        draft.choice(order, {one: 0, other: 0}, *terms)
        draft.bound(f"{one}.off", f"{other}.on", {order: one}, min=2)
        draft.bound(f"{other}.off", f"{one}.on", {order: other}, min=2)
    return draft.finish()


def errands(size: int, seed: int) -> Json:
    """`size` possible delays, of which only five ever change what is best."""
    draft = Draft(f"errands-{seed}")
    for at in range(size):
        draft.hazard(f"delay{at}", {"long": 0.3})
        draft.bound("origin", f"done{at}", {f"delay{at}": "long"}, min=10)
        if at < 5:
            draft.choice(f"pace{at}", {"brisk": 1, "easy": 0})
            draft.bound("origin", f"done{at}", {f"pace{at}": "brisk"}, max=8)
    return draft.finish()
