"""Certificates as PostgreSQL's manual makes them, tried with psql and with ptpn."""

import os
import subprocess
from pathlib import Path

from .common import Settings, report, require
from .credentials import Credentials
from .database import complaint
from .postgres import Postgres, program

NEW = "req -new -nodes -text"
# With no extensions, OpenSSL before 3.2 makes X.509 version 1 of this.
SIGN = "x509 -req -text -in {0}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out {0}.crt"
SELF_SIGN = f"{NEW} -x509 -subj /CN=localhost -keyout tls.key -out tls.crt"
NAMES = "subjectAltName=DNS:localhost"
# The command that makes the server's certificate, its root, and whether it follows ptpn's advice.
SERVERS = [
    (SIGN.format("tls"), "ca.crt", False),
    (f"{SIGN.format('tls')} -extfile names", "ca.crt", True),
    (SELF_SIGN, "tls.crt", False),
    (f"{SELF_SIGN} -addext {NAMES}", "tls.crt", True),
]


def openssl(folder: Path, arguments: str) -> None:
    command = ["openssl", *arguments.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    require(done.returncode == 0, f"openssl {arguments}: {done.stderr}")


def compare(settings: Settings, postgres: Postgres, query: str, may_advise: bool) -> None:
    url = (
        f"postgres://ptpn@localhost:{postgres.port}/postgres?hostaddr=127.0.0.1&{query}"
        "&sslcert=client.crt&sslkey=client.key"
    )
    psql = subprocess.run(
        [program("psql"), "--no-psqlrc", "--command=SELECT", url],
        cwd=settings.folder,
        env=os.environ | {"PGPASSWORD": postgres.password},
        capture_output=True,
        text=True,
        check=False,
    )
    require(psql.returncode == 0, f"psql, {query}: {psql.stderr}")
    found = complaint(settings, postgres, url)
    require(not found or (may_advise and NAMES in found), f"{query}: {found}")


def run(settings: Settings) -> None:
    folder, credentials = settings.folder, Credentials(settings.folder)
    (folder / "names").write_text(NAMES)
    openssl(folder, f"{NEW} -x509 -subj /CN=root -keyout ca.key -out ca.crt")
    openssl(folder, f"{NEW} -subj /CN=localhost -keyout tls.key -out tls.csr")
    openssl(folder, f"{NEW} -subj /CN=ptpn -keyout client.key -out client.csr")
    openssl(folder, SIGN.format("client"))
    for command, root, is_reissued in SERVERS:
        openssl(folder, command)
        with Postgres(credentials, wants_certificate=True) as postgres:
            for query in (
                "sslmode=allow",
                "sslmode=prefer",
                "sslmode=require&channel_binding=require",
                "sslmode=require&ssl_max_protocol_version=TLSv1.2",
            ):
                compare(settings, postgres, query, may_advise=False)
            for mode in ("verify-ca", "verify-full"):
                compare(settings, postgres, f"sslmode={mode}&sslrootcert={root}", not is_reissued)
    report(f"{len(SERVERS)} servers: ptpn connected as psql did, or gave advice that works")
