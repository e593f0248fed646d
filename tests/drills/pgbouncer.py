"""PgBouncer in front of a drill's PostgreSQL, with its defaults wherever they will do."""

import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .common import free_port, require, wait_until
from .postgres import OWNER, Postgres


@contextmanager
def pgbouncer(postgres: Postgres, mode: str) -> Iterator[str]:
    """Gives its URL."""
    port, program = free_port(), shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
    require(Path(program).exists(), "pgbouncer was not found: install it")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if OWNER:
            shutil.chown(folder, OWNER)
        (folder / "users").write_text(f'"ptpn" "{postgres.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\nserver_tls_sslmode = require\n"
            f"pool_mode = {mode}\n"
        )
        with subprocess.Popen([program, "-q", "pgbouncer.ini"], cwd=folder, user=OWNER) as process:

            def listens() -> bool:
                require(process.poll() is None, "PgBouncer exited")
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", port)) == 0

            try:
                wait_until("PgBouncer to listen", listens)
                yield f"postgres://ptpn@127.0.0.1:{port}/postgres"
            finally:
                process.kill()
