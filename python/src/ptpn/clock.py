"""A plan's times as clock times."""

import inspect
import warnings
from datetime import UTC, datetime, timedelta

from ptpn.v1.plan_pb2 import Plan

UNITS = {"s": "second", "min": "minute", "h": "hour", "d": "day"}


def to_datetime(plan: Plan, time: float) -> datetime:
    """A time from the plan's origin, in UTC."""
    epoch, unit = _clock(plan)
    return epoch + time * unit


def from_datetime(plan: Plan, moment: datetime) -> float:
    """A moment as a time from the plan's origin. One with no zone is in UTC, with a warning."""
    epoch, unit = _clock(plan)
    if moment.utcoffset() is None:
        message = f"{moment} has no time zone, and is taken for UTC; give it a tzinfo"
        warnings.warn(message, stacklevel=_level_of_user())
        moment = moment.replace(tzinfo=UTC)
    return (moment - epoch) / unit


def _level_of_user() -> int:
    """The `stacklevel` at which our caller's warning points to the first line outside `ptpn`."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def _clock(plan: Plan) -> tuple[datetime, timedelta]:
    for symbol, word in UNITS.items():
        if plan.HasField("epoch") and plan.time_unit.lower() in (symbol, word, f"{word}s"):
            return plan.epoch.ToDatetime(UTC), timedelta(**{f"{word}s": 1})
    raise ValueError("clock times need a plan with an epoch, and a time_unit of s, min, h or d")
