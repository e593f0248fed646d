"""The manual's command backs up a SQLite store under steady writes, and the backup is whole."""

import re
import shlex
import subprocess
import time
from functools import partial
from pathlib import Path

from .client import Client
from .common import MIB, Broken, Settings, repeating, report
from .errands import Small
from .ledger import Ledger
from .server import Server

PATIENCE = 20


def run(settings: Settings) -> None:
    [command] = re.findall(r"sqlite3 ptpn\.db \".*?\"", Path("docs/operations.md").read_text())
    ledger, mebibytes = Ledger(settings.seed), 100
    with Server(settings) as server, Client(server.address) as client:
        # Large enough that writes arrive while it is being copied.
        for index in range(mebibytes):
            client.submit(Small(f"{index}".ljust(MIB)).plan)
        with repeating([partial(ledger.add_plan, client)] * 3):
            time.sleep(0.2)
            acknowledged, started = list(ledger.plans), time.monotonic()
            try:
                subprocess.run(
                    shlex.split(command), cwd=settings.folder, timeout=PATIENCE, check=True
                )
            except subprocess.SubprocessError as error:
                raise Broken(str(error)) from None
            seconds = time.monotonic() - started
    meanwhile, ledger.plans = len(ledger.plans) - len(acknowledged), acknowledged
    with Server(settings, "--store=backup.db") as server, Client(server.address) as client:
        ledger.audit(client)
    report(f"{mebibytes} MiB in {seconds:.1f} s, during {meanwhile} writes; it had all from before")
