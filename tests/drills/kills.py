"""SIGKILL at random moments: no acknowledged plan lost, no wrong answer afterwards."""

import sqlite3
import time
from contextlib import closing
from functools import partial

import grpc

from .client import Client, is_outage
from .common import Settings, repeating, report, require
from .errands import Errands, hard
from .ledger import Ledger
from .server import Server


def search_briefly(client: Client, errands: Errands, ledger: Ledger) -> None:
    """Keeps a worker searching, and the saver writing what it learns."""
    bound = ledger.rng.uniform(0.01, 0.1)
    try:
        errands.check_stream(list(client.search(errands.plan, bound, seconds=0.1)), bound)
    except grpc.RpcError as error:
        require(is_outage(error), f"{error.code()}: {error.details()}")


def run(settings: Settings) -> None:
    rounds = 15 if settings.short else 100
    ledger, large = Ledger(settings.seed), hard("kills")
    audited = 0
    for index in range(rounds):
        if index % 10 == 0:
            # One more while it starts, and the first time while it creates its store.
            starting = Server(settings)
            time.sleep(ledger.rng.uniform(0, 0.02))
            starting.kill()
        with Server(settings, "--workers=2") as server, Client(server.address) as client:
            ledger.audit(client, since=audited)
            audited = len(ledger.plans)
            steps = [partial(ledger.step, client)] * 3
            with repeating([*steps, partial(search_briefly, client, large, ledger)]):
                time.sleep(ledger.rng.uniform(0.02, 0.6))
                server.kill()
    with Server(settings) as server, Client(server.address) as client:
        ledger.audit(client)
        server.terminate()
    with closing(sqlite3.connect(settings.folder / "ptpn.db")) as store:
        verdict = store.execute("PRAGMA integrity_check").fetchall()
    require(verdict == [("ok",)], f"SQLite finds the store damaged: {verdict}")
    require(ledger.plans and ledger.outcomes["unavailable"], "no kill met a call in flight")
    report(f"{rounds} kills under load and {len(range(0, rounds, 10))} during start-up")
    report(f"{len(ledger.plans)} acknowledged plans: all intact and rightly answered afterwards")
    report(f"{len(ledger.deleted)} acknowledged deletions: none came back")
    report(f"{ledger.outcomes['right']} operations between the kills: none wrong")
