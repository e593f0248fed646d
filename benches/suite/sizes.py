"""The sizes at which the plans of `shapes` and `booked` are timed."""

from collections.abc import Callable

from booked import contacts, coverage, manifest, power, requests, workshop
from shapes import Json, downlink, tangle, traverse

Shape = Callable[[int, int], Json]
RISKY: dict[Shape, int] = {tangle: 12, traverse: 16, downlink: 30}
PROVABLE = RISKY | {contacts: 5, requests: 28, workshop: 20, power: 16, coverage: 100, manifest: 60}
LARGE: dict[Shape, int] = {contacts: 12, requests: 250, downlink: 400}
