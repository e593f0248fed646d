"""Seeded plans with resources and quotas, as proto3 JSON. Times are in minutes."""

from itertools import combinations

from shapes import Draft, Json


def contacts(size: int, seed: int) -> Json:
    """`size` polar satellites for a day: 24 passes each over five antennas, at most 14 taken."""
    draft = Draft(f"contacts-{size}-{seed}")
    rng, sites = draft.rng, {"north": ["n1", "n2"], "east": ["e1", "e2"], "west": ["w1"]}
    for sky in (f"{site}.sky{spell}" for site in sites for spell in range(4)):
        draft.hazard(sky, {"rain": 0.04})
    for satellite in (f"sat{at}" for at in range(size)):
        period, phase = rng.randint(94, 102), rng.randrange(40)
        worth, length, passes = rng.randint(2, 9), rng.randint(5, 8), []
        for orbit, site in rng.sample([(o, site) for o in range(14) for site in sites], 24):
            name = f"{satellite}.{site}{orbit}"
            rise = phase + orbit * period + 6 * list(sites).index(site) + rng.randrange(4)
            draft.choice(name, {"skip": 0} | dict.fromkeys(sites[site], worth))
            for antenna in sites[site]:
                guard = {name: antenna}
                draft.task(name, guard, (rise, rise + length + rng.randint(1, 5)), length)
                wet = guard | {f"{site}.sky{min(rise // 360, 3)}": "rain"}
                draft.bound(f"{name}.on", f"{name}.off", wet, min=length + 3)
                draft.book(name, guard, antenna, setup=4)
                draft.book(name, guard, f"{satellite}.radio")
                passes.append((guard, 1))
        draft.quota(passes, min=5, max=14)
    return draft.finish()


def requests(size: int, seed: int) -> Json:
    """`size` long tracks, each with a few wide views on twelve antennas: 250 overfill a week."""
    draft = Draft(f"requests-{size}-{seed}")
    rng, days = draft.rng, max(1, size // 35)
    for name in (f"track{at}" for at in range(size)):
        length, rise = 30 * rng.randint(6, 16), rng.randrange(700)
        views = {f"view{at}": rng.randrange(12) for at in range(rng.randint(2, 6))}
        draft.choice(name, {"skip": 0} | dict.fromkeys(views, length // 30))
        for view, antenna in views.items():
            opens = 1440 * rng.randrange(days) + rise + 240 * (antenna // 4)
            draft.task(name, {name: view}, (opens, opens + length + rng.randrange(240)), length)
            draft.book(name, {name: view}, f"dish{antenna}", setup=45)
    return draft.finish()


def workshop(size: int, seed: int) -> Json:
    """`size` optional jobs of three steps, each step on its own machine, by a deadline."""
    draft = Draft(f"workshop-{size}-{seed}")
    rng = draft.rng
    for job in (f"job{at}" for at in range(size)):
        draft.choice(job, {"skip": 0, "do": rng.randint(10, 60)})
        guard, opens, before = {job: "do"}, rng.randrange(6 * size), "origin"
        for machine in rng.sample(range(4), 3):
            step = f"{job}.{machine}"
            draft.task(step, guard, (opens, opens + 90), rng.randint(8, 24))
            draft.bound(before, f"{step}.on", guard, min=0)
            draft.book(step, guard, f"machine{machine}")
            before = f"{step}.off"
    return draft.finish()


def power(size: int, seed: int) -> Json:
    """`size` experiments draw on one bus of ten units, fast and hungry or slow and frugal."""
    draft = Draft(f"power-{size}-{seed}")
    rng = draft.rng
    draft.capacities["bus"] = 10
    for name in (f"test{at}" for at in range(size)):
        opens, length, draw = rng.randrange(4 * size), rng.randint(6, 16), rng.randint(2, 4)
        worth = rng.randint(10, 60)
        draft.choice(name, {"skip": 0, "slow": worth, "fast": worth + rng.randint(0, 10)})
        for mode, need, amount in (("slow", 2 * length, draw), ("fast", length, 2 * draw)):
            draft.task(name, {name: mode}, (opens, opens + 2 * length + 8), need)
            draft.book(name, {name: mode}, "bus", amount=amount)
    return draft.finish()


def coverage(size: int, seed: int) -> Json:
    """The cheapest of `size` sensors that see each of twice as many targets: no time at all."""
    draft = Draft(f"coverage-{size}-{seed}")
    rng, sensors = draft.rng, [f"sensor{at}" for at in range(size)]
    for sensor in sensors:
        draft.choice(sensor, {"off": 0, "on": -rng.randint(10, 60)})
    for _ in range(2 * size):
        draft.quota([({it: "on"}, 1) for it in rng.sample(sensors, rng.randint(3, 7))], min=1)
    return draft.finish()


def manifest(size: int, seed: int) -> Json:
    """`size` payloads within limits on mass, volume and power, with bonuses for some pairs."""
    draft = Draft(f"manifest-{size}-{seed}")
    rng, payloads = draft.rng, [f"payload{at}" for at in range(size)]
    for payload in payloads:
        draft.choice(payload, {"stay": 0, "fly": rng.randint(10, 60)})
    for one, other in rng.sample(list(combinations(payloads, 2)), size):
        draft.choice(f"{one}.{other}", {"both": rng.randint(5, 30)}, {one: "fly", other: "fly"})
    for _ in range(3):
        draft.quota([({it: "fly"}, rng.randint(5, 50)) for it in payloads], max=10 * size)
    return draft.finish()
