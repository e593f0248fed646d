"""The situation of a plan that is under way."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC
from typing import Any

from ptpn.clock import from_datetime
from ptpn.v1.plan_pb2 import Booking, Constraint, Episode, Plan, Term
from ptpn.v1.planner_pb2 import Policy


def following(plan: Plan, previous: Policy, now: float | None) -> dict[str, Any]:
    """The fields of a `Situation` in which `previous` has been followed until `now`."""
    previous = _rebased(previous, plan)
    fields: dict[str, Any] = {"previous": previous, "change_cost": change_cost(plan)}
    if now is None:
        return fields

    schedule = previous.schedule
    planned = {it.id: schedule[it.id].time for it in plan.events if it.id in schedule}
    active = {*previous.enforced, *(it.id for it in previous.dropped)}
    begun = [
        booking
        for booking in plan.bookings
        if booking.id in active and planned.get(booking.start, now) - booking.setup < now
    ]
    settled = {event for event, time in planned.items() if time < now}
    settled |= {event for it in begun for event in (it.start, it.end) if event in planned}
    origin = plan.events[0].id
    settled.discard(origin)

    bounds: list[Episode | Constraint | Booking] = [*plan.episodes, *plan.constraints]
    bounds += plan.bookings
    under_way = [it for it in bounds if it.id in active and {it.start, it.end} & settled]
    past = {origin} | {event for event in settled if planned[event] <= now}
    # Nature's durations stay, as later events may hang on them.
    over = [it for it in under_way if {it.start, it.end} <= past and not _is_natures(it)]
    return fields | {
        "now": now,
        "times": {event: planned[event] for event in settled},
        "require": Term(all=_decisions_behind(under_way, plan, previous)),
        "waive": [it.id for it in over],
    }


def change_cost(plan: Plan) -> float:
    """A power of ten so small that changing every decision costs less than the least gain."""
    return 10.0 ** math.floor(math.log10(_least_gain(plan) / max(len(plan.decisions) + 1, 999)))


def _least_gain(plan: Plan) -> float:
    """The largest round step that all rewards are multiples of, or else a millionth."""
    sizes = (abs(it.reward) for decision in plan.decisions for it in decision.options)
    rewards = [it for it in sizes if 1e-200 < it < 1e30]
    least = min(rewards, default=1.0)
    finest = 1e-6 * min(least, 1.0)
    # A decision that reads an outcome earns only a share of its reward.
    read = {choice for decision in plan.decisions for choice in _choices(decision.when)}
    if any(it.id in read for it in plan.contingencies):
        return finest
    digits = range(math.floor(math.log10(least)), math.floor(math.log10(finest)), -1)
    # Sixtieths are for rewards by the minute, of lengths in seconds.
    for step in (10.0**power / parts for power in digits for parts in (1, 6)):
        if all(math.isclose(it / step, round(it / step), rel_tol=1e-14) for it in rewards):
            return step
    return finest


def _rebased(policy: Policy, plan: Plan) -> Policy:
    """The policy with each time as the same instant, counted from the plan's epoch."""
    if not (policy.HasField("epoch") and plan.HasField("epoch")):
        return policy
    shift, rebased = from_datetime(plan, policy.epoch.ToDatetime(UTC)), Policy()
    rebased.CopyFrom(policy)
    for event in plan.events[1:]:
        if event.id in rebased.schedule:
            rebased.schedule[event.id].time += shift
    return rebased


def _is_natures(bound: Episode | Constraint | Booking) -> bool:
    return isinstance(bound, Episode) and bound.uncontrollable


def _decisions_behind(
    bounds: list[Episode | Constraint | Booking], plan: Plan, previous: Policy
) -> dict[str, str]:
    """The decisions that their guards read, as they were taken, where the plan still has them."""
    read = {choice for bound in bounds for choice in _choices(bound.when)}
    return {
        decision.id: option.value
        for decision in plan.decisions
        for option in decision.options
        if decision.id in read and previous.decisions.get(decision.id) == option.value
    }


def _choices(guard: Iterable[Term]) -> Iterator[str]:
    for term in guard:
        yield from term.all
        yield from (it.choice for it in term.none)
