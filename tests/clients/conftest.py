"""Fixtures for the tests that need more than Rust. `.ci/clients` installs what they need."""

import contextlib
import json
import os
import random
import re
import subprocess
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
