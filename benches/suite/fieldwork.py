"""More problems from the literature, each as a plan and as a model written for it alone."""

import math
from collections import defaultdict

from binary import BOUND
from ortools.sat.python import cp_model
from twin import Pair, Paired, Twin


def sortie(size: int, seed: int) -> Pair:
    """The orienteering problem (Fischetti, Salazar and Toth, 1998), in minutes.

    An underwater vehicle leaves its ship, samples some of `size` sites and returns on one battery.
    Legs join near neighbours, and a net may lie in any square of the sea where it samples.
    """
    twin = Twin(f"sortie-{size}-{seed}")
    rng, model, side = twin.rng, twin.model, 20 * math.sqrt(size)
    places = [(side / 2, side / 2)]
    places += [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(size)]
    names, battery = ["ship", *(f"site{at}" for at in range(size))], 9 * size
    near: dict[int, set[int]] = defaultdict(set)
    for at, here in enumerate(places):
        for _, other in sorted((math.dist(here, it), to) for to, it in enumerate(places))[1:7]:
            near[at].add(other)
            near[other].add(at)
    arcs, legs = [], []
    for at, (name, (x, y)) in enumerate(zip(names, places, strict=True)):
        worth, work = (rng.randint(10, 99), rng.randint(2, 8)) if at else (0, 0)
        onward = sorted(near[at])
        twin.choice(name, ({"skip": 0} if at else {}) | {names[to]: worth for to in onward})
        for to in onward:
            guard, length = {name: names[to]}, work + math.ceil(math.dist((x, y), places[to]))
            # Time also rules out a loop that misses the ship.
            twin.bound(name if at else "origin", names[to], guard, min=length)
            arcs.append((at, to, taken := twin.flag()))
            legs.append((guard, length, taken))
        arrivals = [({names[it]: name}, 1) for it in onward]
        twin.quota(arrivals + [({name: names[to]}, -1) for to in onward], min=0, max=0)
        if at:
            sampled, square = twin.flag(worth), f"net{x // 40:.0f}.{y // 40:.0f}"
            arcs.append((at, at, ~sampled))
            nets = [twin.expose({name: names[to]}, square, 0.8 / size) for to in onward]
            model.add_implication(sampled, nets[0])
    twin.bound("origin", "ship", {}, max=battery)
    twin.quota([(guard, length) for guard, length, _ in legs], max=battery)
    model.add(sum(length * taken for _, length, taken in legs) <= battery)
    model.add_circuit(arcs)
    return twin.pair()


def diversity(size: int, seed: int) -> Pair:
    """A joint chance constraint over sampled scenarios (Luedtke and Ahmed, 2008).

    Which of `size` optical ground stations to build, so that every relay satellite has one under a
    clear sky on all but a few of 130 recorded days. Cloud comes in banks that cover neighbours.
    """
    twin = Twin(f"diversity-{size}-{seed}")
    rng, model = twin.rng, twin.model
    sites, built = [f"site{at}" for at in range(size)], {}
    cloudiness = {site: rng.uniform(0.1, 0.5) for site in sites}
    for site in sites:
        price = rng.randint(60, 100) - round(80 * cloudiness[site])
        twin.choice(site, {"pass": 0, "build": -price})
        built[site] = twin.flag(-price)
    # The sites ring the Earth, and each relay sees sixteen in a row.
    views = [[sites[(first + at) % size] for at in range(16)] for first in range(0, size, 5)]
    days = {f"day{at}": twin.flag() for at in range(130)}
    outcomes = [{"value": day, "probability": 1 / len(days)} for day in days]
    twin.plan["contingencies"].append({"id": "sky", "outcomes": outcomes})
    for day, lost in days.items():
        clear, bank = set(), rng.random()
        for site in sites:
            bank = bank if rng.random() < 0.5 else rng.random()
            if bank > cloudiness[site]:
                clear.add(site)
        for view in views:
            usable = [site for site in view if site in clear]
            twin.forbid({"sky": day} | dict.fromkeys(usable, "pass"))
            model.add_bool_or([lost, *(built[site] for site in usable)])
    model.add(sum(days.values()) <= math.floor(BOUND * len(days)))
    return twin.pair()


def span(first: int, last: int) -> range:
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def airspace(size: int, seed: int) -> Pair:
    """Air traffic flow management (Bertsimas and Stock Patterson, 1998), in ten-minute steps.

    Each of `size` flights is held on the ground, sent by one of two routes, or cancelled. A sector
    takes three at once, an aircraft needs time between its two flights, and storms close sectors.
    """
    twin = Twin(f"airspace-{size}-{seed}")
    rng, model, delays = twin.rng, twin.model, range(5)
    traffic: dict[tuple[str, int], list[cp_model.IntVar]] = defaultdict(list)
    inbound: list[tuple[int, cp_model.IntVar]] = []
    grid, goal, lands = [(x, y) for x in range(4) for y in range(4)], (0, 0), 0
    for at in range(size):
        name, slack, returns = f"flight{at}", rng.randrange(3), at % 2 == 1
        x, y = goal if returns else rng.choice(grid)
        due = lands + 2 + slack if returns else rng.randrange(size // 12)
        goal = rng.choice([it for it in grid if it[0] != x and it[1] != y])
        xs, ys, fare = span(x, goal[0]), span(y, goal[1]), rng.randint(4, 20)
        routes = {
            "filed": [f"sector{it}.{y}" for it in xs] + [f"sector{xs[-1]}.{it}" for it in ys[1:]],
            "detour": [f"sector{x}.{it}" for it in ys] + [f"sector{it}.{ys[-1]}" for it in xs[1:]],
        }
        worth, hold = {"filed": 10 * fare, "detour": 10 * fare - rng.randint(5, 25)}, f"{name}.hold"
        twin.choice(name, {"cancel": 0} | worth)
        twin.choice(hold, {str(it): -fare * it for it in delays}, *({name: it} for it in routes))
        for delay in delays:
            twin.bound(
                "origin", f"{name}.out", {hold: str(delay)}, min=due + delay, max=due + delay
            )
        ways: list[tuple[int, cp_model.IntVar]] = []
        for route, sectors in routes.items():
            flown = [twin.flag(worth[route] - fare * delay) for delay in delays]
            ways += zip(delays, flown, strict=True)
            for step, sector in enumerate(sectors):
                leg = f"{name}.{step}"
                for event, offset in ((f"{leg}.on", step), (f"{leg}.off", step + 1)):
                    twin.bound(f"{name}.out", event, {name: route}, min=offset, max=offset)
                twin.capacities[sector] = 3
                twin.book(leg, {name: route}, sector)
                for delay, way in zip(delays, flown, strict=True):
                    time = due + delay + step
                    traffic[sector, time].append(way)
                    if sector in ("sector1.1", "sector2.1", "sector2.2"):
                        guard = {name: route, hold: str(delay)}
                        storm = twin.expose(guard, f"{sector}.storm{time // 3}", 1.5 / size)
                        model.add_implication(way, storm)
            if returns:
                for before in routes:
                    guard = {name: route, f"flight{at - 1}": before}
                    twin.bound(f"flight{at - 1}.in", f"{name}.out", guard, min=2)
            twin.bound(f"{name}.out", f"{name}.in", {name: route}, min=len(sectors))
        model.add_at_most_one(way for _, way in ways)
        if returns:
            # A row for each delay, as in the paper, is far tighter than one row on the times.
            for late in delays[slack + 1 :]:
                early = [way for delay, way in ways if delay < late - slack]
                model.add_at_most_one(early + [way for delay, way in inbound if delay >= late])
        inbound, lands = ways, due + len(routes["filed"])
    for crossing in traffic.values():
        model.add(sum(crossing) <= 3)
    return twin.pair()


# A size that the best peer proves in seconds, and one that it cannot prove in ten.
SIZES: dict[Paired, tuple[int, int]] = {
    sortie: (38, 200),
    diversity: (35, 150),
    airspace: (90, 480),
}
