"""Runs ptpn, and reads its answers."""

import json
import math
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL

from shapes import Json

BOUND = 0.05


@dataclass
class Answer:
    """What any solver found and proved. The bound of an infeasible plan is minus infinity."""

    solver: str
    reward: float | None
    bound: float
    is_proven: bool
    seconds: float


@dataclass
class Run:
    response: Json
    seconds: float

    @property
    def elapsed(self) -> float:
        """The query alone: no start-up, reading or printing."""
        return float(self.response["job"].get("elapsed", "0s").removesuffix("s"))

    @property
    def is_proven(self) -> bool:
        return self.response["job"]["status"] in ("STATUS_OPTIMAL", "STATUS_INFEASIBLE")

    @property
    def reward(self) -> float | None:
        policy = self.response.get("policy")
        return None if policy is None else float(policy.get("reward", 0))

    @property
    def answer(self) -> Answer:
        bound = float(self.response.get("rewardBound", math.inf))
        if self.is_proven:
            bound = -math.inf if self.reward is None else self.reward
        return Answer("ptpn", self.reward, bound, self.is_proven, self.seconds)


@contextmanager
def saved(plan: Json) -> Iterator[str]:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(plan, file)
        file.flush()
        yield file.name


def run(binary: str, verb: str, plan: Json, *flags: str) -> Run:
    with saved(plan) as path:
        command = [binary, verb, path, "--json", *flags]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, check=False)
        seconds = time.perf_counter() - start
    return Run(response_of(done.returncode, done.stdout, done.stderr), seconds)


def response_of(status: int, output: bytes, errors: bytes) -> Json:
    if not output:
        raise SystemExit(f"ptpn ended with status {status}: {errors.decode()}")
    response: Json = json.loads(output)
    return response


def watch(binary: str, path: str, *flags: str, pause: float = 0) -> tuple[Run, int]:
    """A check and its peak memory in KiB. A `pause` leaves a long one all the cores.

    Polled, since the kernel's own figure for a child includes its parent's memory.
    """
    command, peak = [binary, "check", path, "--json", "--risk", repr(BOUND), *flags], 0
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=output, stderr=errors) as process:
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                if found := re.search(r"Name:\s*ptpn.*VmHWM:\s*(\d+)", status, re.DOTALL):
                    peak = int(found[1])
                time.sleep(pause)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        return Run(response_of(process.returncode, output.read(), errors.read()), seconds), peak


def check(binary: str, plan: Json, bound: float, *flags: str) -> Run:
    return run(binary, "check", plan, "--risk", repr(bound), *flags)


@contextmanager
def server(binary: str, *flags: str) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "serve", "--listen", address, "--store", f"{folder}/ptpn.db"]
        with subprocess.Popen([*command, *flags], stderr=DEVNULL) as process:
            try:
                yield f"http://{address}"
            finally:
                process.terminate()
