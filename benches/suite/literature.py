"""Problems from the literature, each as a plan and as a model written for that problem alone."""

import math
from collections import defaultdict
from itertools import combinations, permutations
from typing import NamedTuple

from ortools.sat.python import cp_model
from twin import Pair, Paired, Twin


class Shot(NamedTuple):
    taken: cp_model.IntVar
    start: cp_model.IntVar
    earliest: int
    latest: int
    length: int
    roll: int


def slew(one: int, other: int) -> int:
    return 4 * abs(one - other)


def separate(twin: Twin, shots: list[Shot], settle: int) -> None:
    """Orders the pairs that can clash. CP-SAT proves this sooner than it does a circuit."""
    model = twin.model
    for pair in combinations(shots, 2):
        turn = settle + slew(pair[0].roll, pair[1].roll)
        if any(a.latest + a.length + turn <= b.earliest for a, b in permutations(pair)):
            continue
        ways = [~it.taken for it in pair]
        for first, second in permutations(pair):
            if first.earliest + first.length + turn <= second.latest:
                ways.append(twin.flag())
                gap = first.length + turn
                model.add(second.start >= first.start + gap).only_enforce_if(ways[-1])
        model.add_bool_or(ways)
    model.add_no_overlap(
        model.new_optional_fixed_size_interval_var(it.start, it.length + settle, it.taken, "")
        for it in shots
    )


def imaging(size: int, seed: int) -> Pair:
    """An agile satellite (Lemaître, Verfaillie, Jouhaud, Lachiver and Bataille, 2002), in seconds.

    Each of `size` targets is in view on one or two of four orbits. The turn between two shots grows
    with their difference in roll, each orbit has its own memory, and cloud spoils a whole stretch.
    """
    twin = Twin(f"imaging-{size}-{seed}")
    rng, model, settle = twin.rng, twin.model, 5
    orbits: dict[int, list[Shot]] = defaultdict(list)
    stored = defaultdict(list)
    for name in (f"target{at}" for at in range(size)):
        length, worth, along = rng.randint(5, 15), rng.randint(10, 60), rng.randrange(3 * size)
        views = {f"orbit{it}": it for it in rng.sample(range(4), rng.randint(1, 2))}
        twin.choice(name, {"skip": 0} | dict.fromkeys(views, worth))
        for view, orbit in views.items():
            guard, roll, opens = {name: view}, rng.randrange(7), 6000 * orbit + along
            latest = opens + rng.randint(15, 45)
            twin.task(name, guard, (opens, latest + length), length)
            twin.book(name, guard, "camera", setup=settle)
            twin.plan["bookings"][-1]["state"] = f"roll{roll}"
            taken, start = twin.flag(worth), model.new_int_var(opens, latest, "")
            model.add_implication(
                taken, twin.expose(guard, f"cloud{orbit}.{along // 60}", 0.6 / size)
            )
            orbits[orbit].append(Shot(taken, start, opens, latest, length, roll))
            stored[orbit].append((guard, length))
        model.add_at_most_one(orbits[it][-1].taken for it in views.values())
    for orbit, shots in orbits.items():
        twin.quota(stored[orbit], max=3 * size // 2)
        model.add(sum(it.length * it.taken for it in shots) <= 3 * size // 2)
        separate(twin, shots, settle)
    plan, model = twin.pair()
    rolls = sorted({it.roll for shots in orbits.values() for it in shots})
    plan["resources"][0]["changeovers"] = [
        {"from": f"roll{one}", "to": f"roll{other}", "min": slew(one, other)}
        for one, other in permutations(rolls, 2)
    ]
    return plan, model


def moorings(size: int, seed: int) -> Pair:
    """Facility location with capacities and single sourcing (Holmberg, Rönnqvist and Yuan, 1999).

    Each of `size` seabed sensors must report to one of its six nearest buoys, at the least cost in
    all. A buoy has a price and a bandwidth, and may be lost unless its mooring is armoured.
    """
    twin = Twin(f"moorings-{size}-{seed}")
    rng, model = twin.rng, twin.model
    places = {f"buoy{at}": (rng.random(), rng.random()) for at in range(max(6, size // 3))}
    moored, loads = {}, defaultdict(list)
    for buoy in places:
        price, armour = rng.randint(300, 700), rng.randint(40, 160)
        twin.choice(buoy, {"none": 0, "plain": -price, "armoured": -price - armour})
        moored[buoy], armoured = twin.flag(-price), twin.flag(-armour)
        model.add(moored[buoy] == armoured + twin.expose({buoy: "plain"}, f"{buoy}.loss", 1 / size))
    demand = 0
    for sensor in (f"sensor{at}" for at in range(size)):
        here, rate = (rng.random(), rng.random()), rng.randint(5, 35)
        costs = sorted((round(200 * math.dist(here, at)), buoy) for buoy, at in places.items())[:6]
        twin.choice(sensor, {buoy: -cost for cost, buoy in costs})
        links = {buoy: twin.flag(-cost) for cost, buoy in costs}
        model.add_exactly_one(links.values())
        for buoy, link in links.items():
            twin.forbid({sensor: buoy, buoy: "none"})
            model.add_implication(link, moored[buoy])
            loads[buoy].append(({sensor: buoy}, rate, link))
        demand += rate
    widths = {buoy: rng.randint(100, 220) for buoy in places}
    for buoy, load in loads.items():
        twin.quota([(guard, rate) for guard, rate, _ in load], max=widths[buoy])
        model.add(sum(rate * link for _, rate, link in load) <= widths[buoy] * moored[buoy])
    # Implied by the rest, but solvers draw strong cuts from it.
    model.add(sum(widths[buoy] * moored[buoy] for buoy in places) >= demand)
    return twin.pair()


def transponder(size: int, seed: int) -> Pair:
    """The temporal knapsack (Caprara, Furini and Malaguti, 2013), in quarters of an hour.

    `size` leases with fixed times share 72 MHz. A narrow carrier needs a third less than a wide
    one, but rain at its teleport loses it. Each of six customers must get a fifth of its leases.
    """
    twin = Twin(f"transponder-{size}-{seed}")
    rng, model = twin.rng, twin.model
    twin.capacities["band"] = 72
    loads, customers, starts, ends = defaultdict(list), defaultdict(list), set(), set()
    for at in range(size):
        name, start, length = f"lease{at}", rng.randrange(size), rng.randint(4, 24)
        width, teleport = rng.randint(2, 9), rng.randrange(3)
        worth = width * length + rng.randint(0, 40)
        twin.choice(name, {"skip": 0, "narrow": worth, "wide": worth})
        carriers = {"narrow": twin.flag(), "wide": twin.flag()}
        model.add(sum(carriers.values()) == twin.flag(worth))
        for carrier, amount in (("narrow", 2 * width), ("wide", 3 * width)):
            twin.task(name, {name: carrier}, (start, start + length), length)
            twin.book(name, {name: carrier}, "band", amount=amount)
            customers[at % 6].append(({name: carrier}, carriers[carrier]))
            for time in range(start, start + length):
                loads[time].append(amount * carriers[carrier])
        for spell in range(start // 24, (start + length - 1) // 24 + 1):
            rain = twin.expose({name: "narrow"}, f"rain{teleport}.{spell}", 1.5 / size)
            model.add_implication(carriers["narrow"], rain)
        starts.add(start)
        ends.add(start + length)
    # The load peaks only where a lease is about to end and another has begun since the last end.
    rising = False
    for time in sorted(loads):
        rising |= time in starts
        if rising and time + 1 in ends:
            model.add(sum(loads[time]) <= 72)
            rising = False
    for leases in customers.values():
        twin.quota([(guard, 1) for guard, _ in leases], min=size // 30)
        model.add(sum(taken for _, taken in leases) >= size // 30)
    return twin.pair()


# A size that the best peer proves in seconds, and one that it cannot prove in ten.
SIZES: dict[Paired, tuple[int, int]] = {
    imaging: (32, 200),
    moorings: (51, 300),
    transponder: (48, 400),
}
