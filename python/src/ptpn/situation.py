"""The situation of a plan that is under way."""

from collections.abc import Iterable, Iterator
from datetime import UTC
from typing import Any

from ptpn.clock import from_datetime
from ptpn.v1.plan_pb2 import Booking, Constraint, Episode, Plan, Term
from ptpn.v1.planner_pb2 import Policy

# Of the least reward or penalty of an option: enough to settle ties, and little else.
CHANGE_COST = 1e-4


def following(plan: Plan, previous: Policy, now: float | None) -> dict[str, Any]:
    """The fields of a `Situation` in which `previous` has been followed until `now`."""
    previous = _rebased(previous, plan)
    rewards = [abs(it.reward) for decision in plan.decisions for it in decision.options]
    fields: dict[str, Any] = {
        "previous": previous,
        "change_cost": CHANGE_COST * min(filter(None, rewards), default=1),
    }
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
