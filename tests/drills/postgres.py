"""A PostgreSQL server of the drill's own, which insists on TLS and a password."""

import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
from typing import Self

import psutil

from .common import Broken, free_port, require, wait_until
from .credentials import Credentials

# PostgreSQL refuses to run as root.
OWNER = "postgres" if os.geteuid() == 0 else None


def program(name: str) -> str:
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = shutil.which(name) or (debian and debian[-1])
    if not found:
        raise Broken(f"{name} was not found: install PostgreSQL's server")
    return str(found)


class Postgres:
    def __init__(
        self,
        credentials: Credentials,
        primary: "Postgres | None" = None,
        wants_certificate: bool = False,
    ) -> None:
        self.password: str = primary.password if primary else secrets.token_hex(16)
        self._credentials, self._primary = credentials, primary
        self._wants_certificate = wants_certificate
        self.port = free_port()
        self.url = self.url_at(self.port)

    def url_at(self, port: int) -> str:
        authority = self._credentials.folder / "ca.crt"
        return (
            f"postgres://ptpn@127.0.0.1:{port}/postgres?sslmode=verify-full&sslrootcert={authority}"
        )

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp())
        self._data = self._folder / "data"
        self._variables = os.environ | {"HOME": str(self._folder), "PGPASSWORD": self.password}
        (self._folder / "password").write_text(self.password)
        for name in ("tls.crt", "tls.key", "ca.crt"):
            shutil.copy(self._credentials.folder / name, self._folder)
        for path in (self._folder, *self._folder.iterdir()):
            path.chmod(0o700 if path.is_dir() else 0o600)
            if OWNER:
                shutil.chown(path, OWNER)
        if self._primary:
            options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
            self._run("pg_basebackup", *self._primary._login(), *options)
        else:
            options = ["--pwfile=password", "--locale=C", "--encoding=UTF8"]
            self._run("initdb", "--username=ptpn", *options)
        demand = "clientcert=verify-full" if self._wants_certificate else ""
        (self._data / "pg_hba.conf").write_text(
            f"hostssl all,replication all 127.0.0.1/32 scram-sha-256 {demand}\n"
        )
        with (self._data / "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\n"
                "unix_socket_directories = ''\nmax_connections = 300\n"
                "ssl = on\nssl_cert_file = '../tls.crt'\nssl_key_file = '../tls.key'\n"
                "ssl_ca_file = '../ca.crt'\n"
            )
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (self._data / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def server_flags(self, url: str | None = None) -> list[str]:
        password_file = self._credentials.folder / "password"
        password_file.write_text(f"{self.password}\n")
        return [f"--store={url or self.url}", f"--store-password-file={password_file}"]

    def standby(self) -> "Postgres":
        return Postgres(self._credentials, self)

    def demote(self) -> None:
        """Stops once its standby has everything, and comes back as a standby itself."""
        states = "SELECT state FROM pg_stat_replication"
        wait_until("the standby to follow", lambda: "streaming" in self.execute(states))
        self._run("pg_ctl", "stop", "--wait", "--mode=fast")
        (self._data / "standby.signal").touch()
        self.start()

    def promote(self) -> None:
        self._run("pg_ctl", "promote", "--wait")

    def execute(self, sql: str) -> str:
        """Gives the rows, as text."""
        return subprocess.check_output(self._psql(), input=sql, env=self._variables, text=True)

    @contextmanager
    def locking(self, table: str) -> Iterator[None]:
        """Keeps even readers waiting."""
        with subprocess.Popen(self._psql(), stdin=PIPE, stdout=PIPE, env=self._variables) as psql:
            assert psql.stdin and psql.stdout
            psql.stdin.write(f"BEGIN; LOCK {table};\n\\echo locked\n".encode())
            psql.stdin.flush()
            require(psql.stdout.readline(), "psql failed")
            yield

    def start(self) -> None:
        self._run("pg_ctl", "start", "--wait", "--log=log")

    def crash(self) -> None:
        """Stops with no checkpoint and no goodbye, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def cpu_seconds(self) -> float:
        leader = psutil.Process(int((self._data / "postmaster.pid").read_text().split()[0]))
        return sum(sum(process.cpu_times()[:4]) for process in [leader, *leader.children()])

    def _login(self) -> list[str]:
        return ["--host=127.0.0.1", f"--port={self.port}", "--username=ptpn"]

    def _psql(self) -> list[str]:
        options = ["--no-psqlrc", "--quiet", "--tuples-only", "--set=ON_ERROR_STOP=1"]
        return [program("psql"), *self._login(), *options, "postgres"]

    def _run(self, name: str, *arguments: str) -> None:
        command = [program(name), f"--pgdata={self._data}", *arguments]
        done = subprocess.run(
            command,
            cwd=self._folder,
            env=self._variables,
            user=OWNER,
            capture_output=True,
            text=True,
            check=False,
        )
        require(done.returncode == 0, f"{name} failed: {done.stderr}")
