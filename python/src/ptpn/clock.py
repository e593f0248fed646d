"""A plan's times as clock times."""

from datetime import UTC, datetime, timedelta

from ptpn.v1.plan_pb2 import Plan

UNITS = {"s": "second", "min": "minute", "h": "hour", "d": "day"}


def to_datetime(plan: Plan, time: float) -> datetime:
    """A time from the plan's origin, in UTC."""
    epoch, unit = _clock(plan)
    return epoch + time * unit


def from_datetime(plan: Plan, moment: datetime) -> float:
    """A moment as a time from the plan's origin. One with no zone is in UTC."""
    epoch, unit = _clock(plan)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - epoch) / unit


def _clock(plan: Plan) -> tuple[datetime, timedelta]:
    for symbol, word in UNITS.items():
        if plan.HasField("epoch") and plan.time_unit.lower() in (symbol, word, f"{word}s"):
            return plan.epoch.ToDatetime(UTC), timedelta(**{f"{word}s": 1})
    raise ValueError("clock times need a plan with an epoch, and a time_unit of s, min, h or d")
