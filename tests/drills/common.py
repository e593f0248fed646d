"""What every drill uses."""

import math
import random
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

MIB = 1 << 20
# Below those that the kernel hands out, so that no connection takes one while its server restarts.
UNUSED_PORTS = iter(range(random.randrange(20_000, 30_000), 32_000))


@dataclass(frozen=True)
class Settings:
    binary: Path
    folder: Path
    short: bool
    seed: int


class Broken(Exception):
    """The product did not do what it promises."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Broken(complaint)


def report(figures: str) -> None:
    print(f"  {figures}", flush=True)


def wait_until(what: str, holds: Callable[[], object], patience: float = 30) -> float:
    """Gives the seconds that it took."""
    started = time.monotonic()
    while not holds():
        require(time.monotonic() - started < patience, f"waited {patience} s for {what}")
        time.sleep(0.01)
    return time.monotonic() - started


def percentile(values: Sequence[float], share: float) -> float:
    require(values, "nothing was measured")
    return sorted(values)[math.ceil(share * len(values)) - 1]


def free_port() -> int:
    for port in UNUSED_PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise Broken("no port is free")


@contextmanager
def repeating(steps: Sequence[Callable[[], object]]) -> Iterator[threading.Event]:
    """Repeats each step on a thread of its own for the length of the block. The first failure sets
    the event, and is raised at the block's end."""
    ending = threading.Event()

    def repeat(step: Callable[[], object]) -> None:
        try:
            while not ending.is_set():
                step()
        finally:
            ending.set()

    with ThreadPoolExecutor(len(steps)) as threads:
        running = [threads.submit(repeat, step) for step in steps]
        try:
            yield ending
        finally:
            ending.set()
    for thread in running:
        thread.result()
