"""Queries per core, and what each asks of PostgreSQL."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ptpn.v1 import planner_pb2 as api

from .client import Client
from .common import Settings, report
from .credentials import Credentials
from .errands import Small
from .postgres import Postgres
from .server import Server

CLIENTS = 4


def measure(
    name: str, server: Server, postgres: Postgres, count: int, ask: Callable[[int], object]
) -> None:
    def totals() -> list[float]:
        metrics = server.metrics()
        operations = [metrics[f"ptpn_store_{kind}_total"] for kind in ("reads", "writes")]
        return [server.cpu_seconds(), postgres.cpu_seconds(), *operations]

    before = totals()
    with ThreadPoolExecutor(CLIENTS) as threads:
        list(threads.map(ask, range(count)))
    # What was learned is saved a moment later.
    time.sleep(1)
    cpu, database, reads, writes = ((b - a) / count for a, b in zip(before, totals(), strict=True))
    report(
        f"{name}: {1 / cpu:.0f} a second per core; each {reads:.2f} reads, {writes:.2f} writes "
        f"and {database * 1000:.2f} ms of the database's CPU"
    )


def run(settings: Settings) -> None:
    count, idle_seconds = (300, 2) if settings.short else (5000, 30)
    plans = [Small(f"sizing-{settings.seed}-{index}") for index in range(count)]
    answers: dict[int, api.CheckStrongResponse] = {}
    with (
        Postgres(Credentials(settings.folder)) as postgres,
        Server(settings, "--threads=1", *postgres.server_flags()) as server,
        Client(server.address) as client,
    ):

        def first(index: int) -> None:
            answers[index] = list(client.search(plans[index].plan, 0.08))[-1]

        def lower(index: int) -> None:
            list(client.search(answers[index].job.plan_id, answers[index].policy.risk * 0.9))

        def repeat(index: int) -> None:
            list(client.search(answers[index].job.plan_id, 0.08))

        measure("a new plan", server, postgres, count, first)
        measure("a new bound", server, postgres, count, lower)
        measure("a settled bound", server, postgres, count, repeat)
        before = postgres.cpu_seconds()
        time.sleep(idle_seconds)
        share = (postgres.cpu_seconds() - before) / idle_seconds
        report(f"an idle replica: {share * 1000:.1f} ms of the database's CPU a second")
