"""A seeded table of passes, as CSV."""

import random
from datetime import UTC, datetime, timedelta

PER_SATELLITE = 50


def passes(size: int, seed: int) -> str:
    """A day of `size` passes. Stations grow with the fleet, so each sees about a hundred."""
    rng, midnight = random.Random(f"passes-{size}-{seed}"), datetime(2026, 12, 20, tzinfo=UTC)
    stations, rows = max(4, size // 100), ["sat,station,aos,los"]
    for satellite in range(size // PER_SATELLITE):
        period, phase = rng.randint(5640, 6000), rng.randrange(2400)
        # A station sees a satellite once in an orbit at most, as overlapping rows are refused.
        for view in rng.sample(range(14 * stations), PER_SATELLITE):
            orbit, station = divmod(view, stations)
            rise = phase + orbit * period + rng.randrange(period - 720)
            times = (
                midnight + timedelta(seconds=it) for it in (rise, rise + rng.randint(240, 720))
            )
            rows.append(f"SAT{satellite},GS{station}," + ",".join(it.isoformat() for it in times))
    return "\n".join(rows) + "\n"
