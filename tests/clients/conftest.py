"""Fixtures for the tests that need more than Rust. `.ci/clients` installs what they need."""

import contextlib
import csv
import json
import os
import random
import re
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def binary():
    return Path(os.environ.get("PTPN_BINARY", ROOT / "target/debug/ptpn"))


@pytest.fixture
def ptpn(binary, tmp_path):
    """Runs the binary in the test's folder and gives what it printed."""

    def run(*arguments, status=0):
        command = [binary, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout

    return run


@pytest.fixture
def serve(binary, tmp_path):
    """Starts a server on the test's store, and gives its address and its process."""
    with contextlib.ExitStack() as stack:

        def start(*flags, listen="127.0.0.1:0"):
            command = [binary, "serve", "--listen", listen, *flags]
            environment = os.environ | {"RUST_LOG": "info"}
            process = subprocess.Popen(
                command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            line = next(line for line in process.stderr if "listening" in line)
            return re.search(r"127\.0\.0\.1:\d+", line)[0], process

        yield start


@pytest.fixture
def server(serve):
    """The address of a server with an empty store."""
    return serve()[0]


@pytest.fixture
def hard_plan(tmp_path):
    """Jobs that clash at random: policies are easy to find, and a proof is out of reach."""
    rng, jobs = random.Random(1), [f"job{index}" for index in range(400)]
    decisions = [
        {"id": job, "options": [{"value": "no"}, {"value": "yes", "reward": rng.randint(90, 110)}]}
        for job in jobs
    ]
    clashes = [[{"all": dict.fromkeys(rng.sample(jobs, 2), "yes")}] for _ in range(4000)]
    constraints = [
        {"id": f"clash{index}", "start": "t", "end": "t", "min": 1, "when": when}
        for index, when in enumerate(clashes)
    ]
    path = tmp_path / "hard.json"
    plan = {"events": [{"id": "t"}], "decisions": decisions, "constraints": constraints}
    path.write_text(json.dumps(plan))
    return path


class Day:
    """The example's passes, booked first come, first served, with no room for rain."""

    EPOCH = datetime(2026, 12, 20, tzinfo=UTC)
    NETWORK = """
        name: Polar network
        stations:
          default: {setup: 3min, rain: 1%}
          KIRU: {outages: [{start: 2026-12-20T09:00Z, end: 2026-12-20T11:00Z}]}
        satellites:
          default: {contact: 5min, rainAdds: 2min}
    """

    def __init__(self, folder):
        self.folder, self.table = folder, ROOT / "examples/polar/passes.csv"
        self.passes = {row["id"]: row for row in csv.DictReader(self.table.read_text().split())}
        self.booked, free = {}, {}
        for name, row in self.passes.items():
            rise, end = ((datetime.fromisoformat(row[it]) - self.EPOCH) for it in ("aos", "los"))
            rise, station = rise.total_seconds(), row["station"]
            is_out = station == "KIRU" and 8.5 * 3600 < rise < 11.5 * 3600
            is_free = max(free.get(station, 0), free.get(row["sat"], 0)) <= rise
            if is_free and not is_out and rise + 360 <= end.total_seconds() < 86400:
                self.booked[name] = station, rise
                free[station] = free[row["sat"]] = rise + 900

    def write(self, name="policy"):
        """Gives the arguments of `evaluate`."""
        decisions, schedule = dict.fromkeys(self.passes, "skip"), {"epoch": 0}
        for contact, (station, start) in self.booked.items():
            decisions[contact] = station
            schedule |= {f"{contact}.start": start, f"{contact}.end": start + 300}
        (self.folder / name).write_text(json.dumps({"decisions": decisions, "schedule": schedule}))
        (self.folder / "network").write_text(self.NETWORK)
        return self.table, name, "--network", "network"

    def replan(self):
        """The same after a re-plan with one change of each kind, which `changes` then names."""
        added, moved, removed = list(self.booked)[5:8]
        self.changes = {"added": added, "moved": moved, "removed": removed}
        later = self.booked.pop(added)
        self.write("previous")
        station, start = self.booked[moved]
        self.booked |= {added: later, moved: (station, start + 30)}
        del self.booked[removed]
        return *self.write(), "--previous", "previous"


@pytest.fixture
def day(tmp_path):
    return Day(tmp_path)


@pytest.fixture
def contact(tmp_path):
    """Writes a plan of one contact in which every name is `text`, and its policy."""

    def write(text, end=60):
        start, stop = f"{text}.start", f"{text}.end"
        booking = {"id": text, "name": text, "state": text, "start": start, "end": stop}
        plan = {
            "name": text,
            "timeUnit": "s",
            "epoch": "2026-12-20T00:00:00Z",
            "events": [{"id": start}, {"id": stop}],
            "resources": [{"id": text}],
            "bookings": [booking | {"resources": [text]}],
        }
        (tmp_path / "plan").write_text(json.dumps(plan))
        (tmp_path / "policy").write_text(json.dumps({"schedule": {start: 0, stop: end}}))
        return "plan", "policy"

    return write
