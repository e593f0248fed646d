"""A CP-SAT model of the most reward within a risk bound, for the plans of `shapes` and `booked`.

Those have independent contingencies and at most one in each guard. This model proves the reward
only, where ptpn also proves the least risk, so the comparison leans toward the peers.
"""

from itertools import product

from ortools.sat.python import cp_model
from peers import SCALE, hazard_cost
from shapes import Json

HORIZON = 100_000


def model_of(plan: Json, bound: float) -> cp_model.CpModel:
    model = cp_model.CpModel()
    times = {event["id"]: model.new_int_var(-HORIZON, HORIZON, "") for event in plan["events"]}
    model.add(times["origin"] == 0)
    # For a decision: the option is taken. For a contingency: the outcome is provided for.
    holds: dict[tuple[str, str], cp_model.IntVar] = {}
    rewards, costs = [], []

    def guard_of(item: Json) -> list[cp_model.IntVar]:
        return [holds[atom] for atom in item["when"][0]["all"].items()]

    for decision in plan["decisions"]:
        taken = [model.new_bool_var("") for _ in decision["options"]]
        model.add_at_most_one(taken)
        for option, literal in zip(decision["options"], taken, strict=True):
            holds[decision["id"], option["value"]] = literal
            rewards.append(option["reward"] * literal)
        for term in decision["when"] or [{"all": {}}]:
            model.add_bool_or(taken + [~holds[atom] for atom in term["all"].items()])
        if len(taken) == 1:
            model.add_bool_and(guard_of(decision)).only_enforce_if(taken)
    for contingency in plan["contingencies"]:
        bad = contingency["outcomes"][1:]
        kept = [model.new_bool_var("") for _ in bad]
        for outcome, literal in zip(bad, kept, strict=True):
            holds[contingency["id"], outcome["value"]] = literal
        rows = []
        for keeps in product([1, 0], repeat=len(bad)):
            risk = sum(o["probability"] for o, keep in zip(bad, keeps, strict=True) if not keep)
            if risk <= bound:
                rows.append((keeps, model.new_bool_var("")))
                costs.append(hazard_cost(risk) * rows[-1][1])
        model.add_exactly_one(row for _, row in rows)
        for at, literal in enumerate(kept):
            model.add(literal == sum(row for keeps, row in rows if keeps[at]))
    model.add(sum(costs) <= hazard_cost(bound))
    for constraint in plan["constraints"]:
        gap = times[constraint["end"]] - times[constraint["start"]]
        low, high = constraint.get("min", -2 * HORIZON), constraint.get("max", 2 * HORIZON)
        model.add_linear_constraint(gap, low, high).only_enforce_if(guard_of(constraint))
    lengths = {}
    for constraint in plan["constraints"]:
        if len(term := constraint["when"][0]["all"]) == 1:
            lengths[constraint["start"], constraint["end"], *term.items()] = constraint.get(
                "min", 0
            )
    for resource in plan["resources"]:
        intervals, amounts = [], []
        for booking in (it for it in plan["bookings"] if resource["id"] in it["resources"]):
            start, end, setup = booking["start"], booking["end"], booking.get("setup", 0)
            least = lengths[start, end, *booking["when"][0]["all"].items()]
            length = model.new_int_var(least + setup, 2 * HORIZON, "")
            hold = (times[start] - setup, length, times[end])
            intervals.append(model.new_optional_interval_var(*hold, guard_of(booking)[0], ""))
            amounts.append(booking.get("amount", 1))
        if resource["capacity"] == 1:
            model.add_no_overlap(intervals)
        else:
            model.add_cumulative(intervals, amounts, resource["capacity"])
    for quota in plan["quotas"]:
        total = sum(share["amount"] * guard_of(share)[0] for share in quota["shares"])
        model.add_linear_constraint(total, quota.get("min", -SCALE), quota.get("max", SCALE))
    model.maximize(sum(rewards))
    return model
