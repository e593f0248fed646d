"""The solvers that ptpn is compared with. Each maximizes a whole-number reward."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial

from binary import Answer
from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model

Peer = Callable[[float], Answer]
Row = tuple[list[tuple[int, int]], float, float]
SCALE = 10**9


def hazard_cost(risk: float) -> int:
    """Independent risks add up on this scale, so one row bounds them all."""
    return round(-math.log1p(-risk) * SCALE)


def cp_sat(model: cp_model.CpModel, workers: int, limit: float, *, full_lp: bool = False) -> Answer:
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = workers, limit
    if full_lp:  # Left to itself, CP-SAT starts this worker only when it has many.
        solver.parameters.subsolvers.append("max_lp")
    status = solver.solve(model)
    name = f"CP-SAT {workers}{' LP' if full_lp else ''}"
    if status == cp_model.MODEL_INVALID:
        raise SystemExit(f"{name} refuses the model: {model.validate()}")
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        reward, bound = round(solver.objective_value), solver.best_objective_bound
        return Answer(name, reward, bound, status == cp_model.OPTIMAL, solver.wall_time)
    # With no solution, the bound that it reports may never have been set.
    proven = status == cp_model.INFEASIBLE
    return Answer(name, None, -math.inf if proven else math.inf, proven, solver.wall_time)


def milp(model: mathopt.Model, name: str, solver: mathopt.SolverType, limit: float) -> Answer:
    parameters = mathopt.SolveParameters(
        time_limit=timedelta(seconds=limit),
        relative_gap_tolerance=0,
        absolute_gap_tolerance=0.99,  # Rewards are whole, so this is a proof.
    )
    result = mathopt.solve(model, solver, params=parameters)
    reward = round(result.objective_value()) if result.has_primal_feasible_solution() else None
    seconds, reasons = result.solve_time().total_seconds(), mathopt.TerminationReason
    if result.termination.reason in (reasons.OPTIMAL, reasons.INFEASIBLE):
        return Answer(name, reward, -math.inf if reward is None else reward, True, seconds)
    bound = result.termination.objective_bounds.dual_bound
    whole = math.floor(bound + 1e-3) if math.isfinite(bound) else math.inf
    return Answer(name, reward, whole, False, seconds)


def count(literals: Iterable[int], low: float, high: float) -> Row:
    """Bounds how many literals hold. CP-SAT writes the negation of variable `i` as `~i`."""
    terms = [(it, 1) if it >= 0 else (~it, -1) for it in literals]
    negated = sum(weight < 0 for _, weight in terms)
    return terms, low - negated, high - negated


def rows_of(model: cp_model.CpModel) -> list[Row] | None:
    """The constraints as linear rows, unless one would need a big M."""
    rows: list[Row] = []
    for it in model.proto.constraints:
        unless = [~literal for literal in it.enforcement_literal]
        if it.has_bool_or():
            rows.append(count([*it.bool_or.literals, *unless], 1, math.inf))
        elif it.has_bool_and():
            rows += [count([literal, *unless], 1, math.inf) for literal in it.bool_and.literals]
        elif unless:
            return None
        elif it.has_at_most_one():
            rows.append(count(it.at_most_one.literals, -math.inf, 1))
        elif it.has_exactly_one():
            rows.append(count(it.exactly_one.literals, 1, 1))
        elif it.has_linear() and len(it.linear.domain) == 2:
            low, high = (x if abs(x) < SCALE else x * math.inf for x in it.linear.domain)
            rows.append((list(zip(it.linear.vars, it.linear.coeffs, strict=True)), low, high))
        else:
            return None
    return rows


def as_milp(model: cp_model.CpModel) -> mathopt.Model | None:
    if (rows := rows_of(model)) is None:
        return None
    linear = mathopt.Model()
    domains = (list(it.domain) for it in model.proto.variables)
    columns = [linear.add_integer_variable(lb=it[0], ub=it[-1]) for it in domains]
    for terms, low, high in rows:
        # The row of risks is in billionths, which would strain floating-point tolerances.
        unit = max(1, max((abs(weight) for _, weight in terms), default=0) / 1000)
        total = mathopt.fast_sum(weight / unit * columns[at] for at, weight in terms)
        linear.add_linear_constraint(lb=low / unit, ub=high / unit, expr=total)
    goal = model.proto.objective  # CP-SAT keeps it negated, to minimize it.
    costs = zip(goal.vars, goal.coeffs, strict=True)
    linear.maximize(-goal.offset - mathopt.fast_sum(cost * columns[at] for at, cost in costs))
    return linear


def peers_of(model: cp_model.CpModel, *, solo: bool = False) -> Iterator[Peer]:
    """Each takes a time limit. `solo` adds CP-SAT with one worker, which starts soonest."""
    if solo:
        yield partial(cp_sat, model, 1)
    yield partial(cp_sat, model, 2, full_lp=True)
    yield partial(cp_sat, model, 8)
    if (linear := as_milp(model)) is not None:
        yield partial(milp, linear, "HiGHS", mathopt.SolverType.HIGHS)
        yield partial(milp, linear, "SCIP", mathopt.SolverType.GSCIP)
