"""PostgreSQL's TLS settings and lists of hosts, a role with only data rights, and PgBouncer."""

import re
import time
from functools import partial
from pathlib import Path

import trustme

from .client import Client
from .common import Broken, Settings, free_port, repeating, report, require
from .credentials import Credentials
from .errands import Small
from .ledger import Ledger
from .pgbouncer import pgbouncer
from .postgres import Postgres
from .relay import Relay
from .server import Server


def complaint(settings: Settings, postgres: Postgres, url: str, *variables: str) -> str:
    """Why a server does not start on this URL. Empty if it does, and stores a plan."""
    server = Server(settings, *postgres.server_flags(url), under=["env", *variables])
    try:
        with server, Client(server.address) as client:
            client.submit(Small(url).plan)
        return ""
    except Broken:
        require(postgres.password not in server.log(), "the password is in a log")
        return server.log()


def try_urls(settings: Settings, postgres: Postgres) -> None:
    right, wrong = settings.folder / "ca.crt", settings.folder / "stranger.crt"
    trustme.CA().cert_pem.write_to_path(wrong)
    here = f"127.0.0.1:{postgres.port}"
    base = f"postgres://ptpn@{here}/postgres?"
    misnamed = f"{base}host=another-name.invalid&hostaddr=127.0.0.1&sslrootcert={right}"
    system = f"SSL_CERT_FILE={right}"
    with postgres.standby() as standby, Relay(postgres.port) as silent:
        silent.go_silent()
        others = ",".join(f"127.0.0.1:{port}" for port in (free_port(), silent.port, standby.port))
        # What the complaint must hold, the URL, and any variables.
        cases = [
            ("", base),
            ("", f"{base}sslmode=allow"),
            ("", f"{base}sslmode=require&channel_binding=require"),
            ("", f"{base}sslmode=require&sslrootcert={right}"),
            ("", f"{base}sslmode=verify-full", system),
            ("", f"{base}sslrootcert=system", system),
            ("", f"{misnamed}&sslmode=verify-ca"),
            ("", f"postgres://ptpn@{others},{here}/postgres?target_session_attrs=read-write"),
            ("not valid for name", f"{misnamed}&sslmode=verify-full"),
            ("certificate", f"{base}sslmode=require&sslrootcert={wrong}"),
            ("certificate", f"{base}sslmode=require", f"PGSSLROOTCERT={wrong}"),
            ("certificate", f"{base}sslmode=verify-full&sslrootcert={wrong}", system),
            ("ssl_mode", f"{base}ssl_mode=verify-full"),
            ("missing.crt", f"{base}sslmode=verify-full&sslrootcert=missing.crt"),
            ("writes", f"postgres://ptpn@127.0.0.1:{standby.port}/postgres"),
        ]
        faults = []
        for expected, url, *variables in cases:
            found = complaint(settings, postgres, url, *variables)
            if expected not in found or (found and not expected):
                faults.append(f"{url} {variables}: {found.strip() or 'it connected'}")
    require(not faults, "\n    ".join([f"{len(faults)} URLs of {len(cases)}:", *faults]))
    report(f"{len(cases)} URLs: each connected, or was refused with its cause")


def work(settings: Settings, flags: list[str]) -> int:
    """Loads two replicas, none of whose operations may fail, and gives their number."""
    ledger = Ledger(settings.seed)
    with (
        Server(settings, *flags) as first,
        Server(settings, *flags) as second,
        Client(first.address) as one,
        Client(second.address) as other,
    ):
        with repeating([partial(ledger.step, client) for client in (one, other) * 2]):
            time.sleep(1 if settings.short else 10)
        one.call("DeletePlan", plan_id=one.submit(Small("deleted").plan))
        ledger.audit(other)
        errors = sum(server.metrics()["ptpn_store_errors_total"] for server in (first, second))
    require(not errors and not ledger.outcomes["unavailable"], f"the store failed: {first.log()}")
    return ledger.outcomes["right"]


def use_data_rights(settings: Settings, postgres: Postgres) -> None:
    """The rights are the ones that the manual grants."""
    grants = re.findall(r"^GRANT [^;]*;", Path("docs/deployment.md").read_text(), re.MULTILINE)
    postgres.execute(f"CREATE ROLE ptpn_replica LOGIN PASSWORD '{postgres.password}'")
    postgres.execute("CREATE DATABASE empty")
    postgres.execute("".join(grants))
    url = postgres.url.replace("ptpn@", "ptpn_replica@")
    report(f"a role with only data rights: {work(settings, postgres.server_flags(url))} operations")
    found = complaint(settings, postgres, url.replace("/postgres?", "/empty?"))
    require("create tables" in found, f"on an empty database it was told: {found}")


def use_pgbouncer(settings: Settings, postgres: Postgres) -> None:
    for mode in ("session", "transaction"):
        with pgbouncer(postgres, mode) as url:
            count = work(settings, postgres.server_flags(url))
            # It offers no TLS here, so there is no channel to bind.
            found = complaint(settings, postgres, f"{url}?channel_binding=require")
            require("channel binding" in found, f"channel_binding=require: {found or 'connected'}")
        report(f"PgBouncer in {mode} mode: {count} operations")


def run(settings: Settings) -> None:
    with Postgres(Credentials(settings.folder)) as postgres:
        try_urls(settings, postgres)
        use_data_rights(settings, postgres)
        use_pgbouncer(settings, postgres)
