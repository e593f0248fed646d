"""The benchmarks against other solvers. `names` picks shapes; if it is empty, all are run."""

import math
from collections.abc import Callable, Iterable
from functools import wraps
from typing import TypeVar

import fieldwork
import literature
from binary import BOUND, Answer, check
from peers import Peer, peers_of
from ratios import by_shape
from rival import model_of
from shapes import Json
from sizes import LARGE, PROVABLE, Shape
from twin import Pair, Paired

LIMIT = 10
HANDMADE = literature.SIZES | fieldwork.SIZES
Made = TypeVar("Made")
Sizes = dict[Callable[[int, int], Made], int]


def paired(shape: Shape) -> Paired:
    @wraps(shape)
    def both(size: int, seed: int) -> Pair:
        plan = shape(size, seed)
        return plan, model_of(plan, BOUND)

    return both


def picked(sizes: Sizes[Made], names: list[str]) -> Sizes[Made]:
    return {shape: size for shape, size in sizes.items() if not names or shape.__name__ in names}


def ptpn(binary: str, plan: Json, limit: int) -> Answer:
    return check(binary, plan, BOUND, "--time-limit", f"{limit}s").answer


def cross_check(plan: Json, answers: list[Answer]) -> None:
    """Stops if one solver earns what another has ruled out."""
    least = min(answers, key=lambda it: it.bound)
    for it in answers:
        if it.reward is not None and it.reward > least.bound + 1e-3:
            raise SystemExit(
                f"{plan['name']}: {it.solver} earns {it.reward}, "
                f"but {least.solver} proves at most {least.bound}"
            )


def speed_up(binary: str, plan: Json, peers: Iterable[Peer]) -> list[float]:
    """A side with no proof counts as the limit."""
    ours, best, winner = ptpn(binary, plan, LIMIT), float(LIMIT), "no peer"
    answers = [ours]
    for peer in peers:
        answers.append(theirs := peer(best))  # A slower proof would not count.
        if theirs.is_proven and theirs.seconds < best:
            best, winner = theirs.seconds, theirs.solver
    cross_check(plan, answers)
    outcome = f"{ours.seconds:.3f} s" if ours.is_proven else "not proven"
    print(f"    {plan['name']:18} ptpn {outcome}, {winner} {best:.3f} s", flush=True)
    return [best / (ours.seconds if ours.is_proven else LIMIT)]


def race(binary: str, names: list[str]) -> None:
    by_shape(
        "The best peer's solve against ptpn's whole process",
        lambda pair: speed_up(binary, pair[0], peers_of(pair[1], solo=True)),
        {paired(shape): size for shape, size in picked(PROVABLE, names).items()},
    )


def handmade(binary: str, names: list[str]) -> None:
    by_shape(
        "The best peer's solve of a model of its own against ptpn's whole process",
        lambda pair: speed_up(binary, pair[0], peers_of(pair[1])),
        picked({shape: small for shape, (small, _) in HANDMADE.items()}, names),
    )


def anytime(binary: str, names: list[str]) -> None:
    def line(name: str, cells: Iterable[str], note: str) -> None:
        print(f"  {name:18}", *(f"{cell:>9}" for cell in cells), f" {note}", flush=True)

    def text(figure: float | None) -> str:
        return "none" if figure is None or math.isinf(figure) else f"{figure:.0f}"

    sizes = {shape: large for shape, (_, large) in HANDMADE.items()}
    sizes = picked(sizes | {paired(shape): size for shape, size in LARGE.items()}, names)
    if sizes:
        print(f"Large plans: ptpn's reward and bound, and the best of any peer after {LIMIT} s")
        line("", ("2 s", f"{LIMIT} s", "bound", "peer", "bound"), "whose reward, whose bound")
    for shape, size in sizes.items():
        plan, model = shape(size, 1)
        early, late = ptpn(binary, plan, 2), ptpn(binary, plan, LIMIT)
        theirs = [peer(LIMIT) for peer in peers_of(model)]
        cross_check(plan, [early, late, *theirs])
        richest = max(theirs, key=lambda it: -math.inf if it.reward is None else it.reward)
        tightest = min(theirs, key=lambda it: it.bound)
        figures = (early.reward, late.reward, late.bound, richest.reward, tightest.bound)
        line(plan["name"], map(text, figures), f"{richest.solver}, {tightest.solver}")


BENCHMARKS = {each.__name__: each for each in (race, handmade, anytime)}
SHAPES = {shape.__name__ for shape in (*HANDMADE, *PROVABLE, *LARGE)}
