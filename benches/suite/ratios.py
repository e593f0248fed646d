"""Tables of ratios."""

from collections.abc import Callable, Mapping
from statistics import geometric_mean
from typing import TypeVar

SEEDS = (1, 2, 3)
Made = TypeVar("Made")


def by_shape(
    title: str,
    ratios: Callable[[Made], list[float]],
    sizes: Mapping[Callable[[int, int], Made], int],
) -> None:
    """Prints geometric means over the seeds and then the shapes, and the least of any one plan."""
    if not sizes:
        return
    print(title)
    every = []
    for shape, size in sizes.items():
        rows = [ratios(shape(size, seed)) for seed in SEEDS]
        show(shape.__name__, [geometric_mean(column) for column in zip(*rows, strict=True)])
        every += rows
    show("all", [geometric_mean(column) for column in zip(*every, strict=True)])
    show("worst plan", [min(column) for column in zip(*every, strict=True)])


def show(name: str, ratios: list[float]) -> None:
    print(f"  {name:11}", *(f"{ratio:8.2f}x" for ratio in ratios), flush=True)
