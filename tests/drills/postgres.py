"""A PostgreSQL server of the drill's own, which insists on TLS and a password."""

import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Self

import psutil

from .common import Broken, free_port, require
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
    def __init__(self, credentials: Credentials) -> None:
        self.password = secrets.token_hex(16)
        self._secrets = credentials.folder
        self._port = free_port()
        self.url = (
            f"postgres://ptpn@127.0.0.1:{self._port}/postgres"
            f"?sslmode=verify-full&sslrootcert={credentials.folder / 'ca.crt'}"
        )

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp())
        self._data = self._folder / "data"
        (self._folder / "password").write_text(self.password)
        for name in ("tls.crt", "tls.key"):
            shutil.copy(self._secrets / name, self._folder)
        for path in (self._folder, *self._folder.iterdir()):
            path.chmod(0o700 if path.is_dir() else 0o600)
            if OWNER:
                shutil.chown(path, OWNER)
        self._run("initdb", "--username=ptpn", "--pwfile=password", "--locale=C", "--encoding=UTF8")
        (self._data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        with (self._data / "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self._port}\n"
                "unix_socket_directories = ''\nmax_connections = 300\n"
                "ssl = on\nssl_cert_file = '../tls.crt'\nssl_key_file = '../tls.key'\n"
            )
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (self._data / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def server_flags(self) -> list[str]:
        password_file = self._secrets / "password"
        password_file.write_text(f"{self.password}\n")
        return [f"--store={self.url}", f"--store-password-file={password_file}"]

    def start(self) -> None:
        self._run("pg_ctl", "start", "--wait", "--log=log")

    def crash(self) -> None:
        """Stops with no checkpoint and no goodbye, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def cpu_seconds(self) -> float:
        leader = psutil.Process(int((self._data / "postmaster.pid").read_text().split()[0]))
        return sum(sum(process.cpu_times()[:4]) for process in [leader, *leader.children()])

    def _run(self, name: str, *arguments: str) -> None:
        command = [program(name), f"--pgdata={self._data}", *arguments]
        done = subprocess.run(
            command, cwd=self._folder, user=OWNER, capture_output=True, text=True, check=False
        )
        require(done.returncode == 0, f"{name} failed: {done.stderr}")
