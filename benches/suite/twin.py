"""A plan and a solver's own model of the same problem, written side by side."""

from collections.abc import Callable

from binary import BOUND
from ortools.sat.python import cp_model
from peers import hazard_cost
from shapes import Draft, Json

Pair = tuple[Json, cp_model.CpModel]
Paired = Callable[[int, int], Pair]


class Twin(Draft):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.model = cp_model.CpModel()
        self.rewards: list[cp_model.LinearExpr] = []
        self.risked: dict[str, cp_model.IntVar] = {}
        self.costs: list[cp_model.LinearExpr] = []

    def flag(self, reward: int = 0) -> cp_model.IntVar:
        """A 0-1 variable of the model."""
        literal = self.model.new_bool_var("")
        self.rewards.append(reward * literal)
        return literal

    def forbid(self, guard: dict[str, str]) -> None:
        self.bound("origin", "origin", guard, min=1)

    def expose(self, guard: dict[str, str], hazard: str, worst: float) -> cp_model.IntVar:
        """The plan fails if `hazard` strikes while `guard` holds.

        Gives the variable that is 1 if the model runs that risk, for the caller to tie in.
        """
        if hazard not in self.risked:
            self.hazard(hazard, {"bad": worst})
            self.risked[hazard] = self.flag()
            risk = self.plan["contingencies"][-1]["outcomes"][1]["probability"]
            self.costs.append(hazard_cost(risk) * self.risked[hazard])
        self.forbid(guard | {hazard: "bad"})
        return self.risked[hazard]

    def pair(self) -> Pair:
        if self.costs:
            self.model.add(sum(self.costs) <= hazard_cost(BOUND))
        self.model.maximize(sum(self.rewards))
        return self.finish(), self.model
