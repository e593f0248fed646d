"""The exports, as Python's `csv` and the `icalendar` package read them."""

import csv
from datetime import datetime, timedelta

import icalendar
import pytest


@pytest.fixture
def export(ptpn, tmp_path):
    """Gives the table's rows and the calendar's events."""

    def run(*arguments):
        ptpn("evaluate", *arguments, "--export", "out.csv", "--export", "out.ics")
        with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as table:
            rows = list(csv.DictReader(table, strict=True))
        calendar = (tmp_path / "out.ics").read_bytes()
        lines = calendar.split(b"\r\n")
        assert all(len(line) <= 75 and "\n" not in line.decode() for line in lines)
        events = icalendar.Calendar.from_ical(calendar).events
        assert not any(event.errors for event in events)
        return rows, {str(it["SUMMARY"]).removeprefix("Cancelled: "): it for it in events}

    return run


def test_both_hold_every_contact_at_its_time(export, day):
    rows, events = export(*day.write())
    rows = {(row["id"], row["resource"]): row for row in rows}
    assert len(rows) == len(events) == len(day.booked) > 50
    assert len({event["UID"] for event in events.values()}) == len(events)
    for name, (station, start) in day.booked.items():
        held, start, end = (day.EPOCH + timedelta(seconds=start + it) for it in (-180, 0, 300))
        row, event = rows[name, station], events[name]
        times = [row[column] for column in ("hold_start", "start", "end", "hold_end")]
        assert [datetime.fromisoformat(time) for time in times] == [held, start, end, end]
        assert row["risk"].startswith(f"1% if Sky at {station}")
        assert (event.start, event.end, event["LOCATION"]) == (start, end, station)


def test_identifiers_survive_a_replan(export, day):
    _, before = export(*day.write())
    rows, after = export(*day.replan())
    assert {name: it["UID"] for name, it in after.items()} == {
        name: it["UID"] for name, it in before.items()
    }
    added, moved, removed = day.changes.values()
    assert after[moved].start - before[moved].start == timedelta(seconds=30)
    assert after[moved]["SEQUENCE"] > before[moved]["SEQUENCE"] > 0
    assert [name for name, it in after.items() if it["STATUS"] == "CANCELLED"] == [removed]
    changes = {row["id"]: row["change"] for row in rows if row["change"]}
    assert changes == {added: "added", moved: "moved"}


def test_an_identifier_is_the_same_in_every_release(export, contact):
    _, events = export(*contact("pass7"))
    assert events["pass7"]["UID"] == "ea9a474f2e65a9e0d4d02ecbb4d9ebce@ptpn"


def test_one_antenna_can_be_exported_alone(export, day):
    rows, events = export(*day.write(), "--resource", "KIRU")
    on_it = [name for name, (station, _) in day.booked.items() if station == "KIRU"]
    assert [row["id"] for row in rows] == list(events) == on_it


@pytest.mark.parametrize("start", ["=", "+", "-", "@", " =", "\t=", "\r\n", "Tromsø"])
def test_text_stays_text(export, contact, start):
    text = start + 'SUM(1,2);"x":\\ ' + "é🛰" * 30 + "\r\nEND:VEVENT"
    (row,), events = export(*contact(text))
    spelt = text.replace("\t", "\\t").replace("\r", "\\r").replace("\n", "\\n")
    guard = "'" if start.lstrip(" ")[0] in "=+-@" else ""
    assert {row[column] for column in ("id", "name", "resource", "state")} == {guard + spelt}
    assert [(name, it["LOCATION"]) for name, it in events.items()] == [(spelt, spelt)]


@pytest.mark.parametrize(("end", "seconds"), [(0, 0), (0.25, 1)])
def test_a_calendar_has_whole_seconds(export, contact, end, seconds):
    (row,), events = export(*contact("brief", end))
    assert datetime.fromisoformat(row["end"]).microsecond == end * 1e6
    assert events["brief"].duration == timedelta(seconds=seconds)
