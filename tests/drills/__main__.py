"""Runs drills against the real binary on loopback. Exits 0 if all hold."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from . import (
    access,
    backup,
    certificates,
    cluster,
    database,
    kills,
    limits,
    mutations,
    recipe,
    sizing,
    soak,
)
from .common import Broken, Settings
from .credentials import Credentials
from .postgres import Postgres

DRILLS = {
    module.__name__.removeprefix("drills."): module
    for module in (
        kills,
        backup,
        soak,
        limits,
        access,
        mutations,
        database,
        certificates,
        cluster,
        recipe,
        sizing,
    )
}


def with_postgres(command: list[str]) -> int:
    with tempfile.TemporaryDirectory() as folder, Postgres(Credentials(Path(folder))) as postgres:
        variables = {"PTPN_TEST_POSTGRES": postgres.url, "PGPASSWORD": postgres.password}
        return subprocess.run(command, env=os.environ | variables, check=False).returncode


def parse_arguments() -> argparse.Namespace:
    summaries = [f"  {name:10} {(drill.__doc__ or '').strip()}" for name, drill in DRILLS.items()]
    extra = "`with-postgres COMMAND...` instead runs a command beside a PostgreSQL of its own."
    parser = argparse.ArgumentParser(
        prog="tests/drills/run",
        description=__doc__,
        epilog="\n".join(["drills:", *summaries, "", extra]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("drills", nargs="+", choices=DRILLS, metavar="DRILL")
    parser.add_argument("--short", action="store_true", help="fewer rounds, as in CI")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--binary", type=Path, help="default: build target/release/ptpn")
    return parser.parse_args()


def main() -> int:
    # Unwinding stops the servers that a drill has started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.argv[1:2] == ["with-postgres"]:
        return with_postgres(sys.argv[2:])
    arguments = parse_arguments()
    if arguments.binary is None:
        subprocess.run(["cargo", "build", "--release", "--locked"], check=True)
    binary = (arguments.binary or Path("target/release/ptpn")).resolve()
    failed = 0
    for name in arguments.drills:
        print(f"{name}:", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            try:
                DRILLS[name].run(Settings(binary, Path(folder), arguments.short, arguments.seed))
            except Broken as error:
                failed += 1
                print(f"  FAILED: {error}", flush=True)
    print(f"drills: {len(arguments.drills) - failed} passed, {failed} failed")
    return 1 if failed else 0


sys.exit(main())
