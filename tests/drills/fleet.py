"""Three replicas on PostgreSQL behind Envoy, with the configuration in deploy/."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import grpc
import yaml

from .client import Client
from .common import Settings, free_port, require, wait_until
from .credentials import Credentials
from .postgres import Postgres
from .relay import Relay
from .server import Server


def envoy_configuration(secrets: Path, port: int, replica_ports: list[int]) -> str:
    """deploy/envoy.yaml with nothing changed but the addresses and the folder of the secrets."""

    def at(number: int) -> dict[str, object]:
        return {"address": {"socket_address": {"address": "127.0.0.1", "port_value": number}}}

    text = Path("deploy/envoy.yaml").read_text().replace("/run/secrets/ptpn", str(secrets))
    whole = yaml.safe_load(text)
    [listener], [cluster] = (whole["static_resources"][part] for part in ("listeners", "clusters"))
    listener.update(at(port))
    endpoints = [{"endpoint": at(number)} for number in replica_ports]
    cluster["load_assignment"]["endpoints"] = [{"lb_endpoints": endpoints}]
    return yaml.safe_dump(whole)


class Fleet:
    def __init__(self, settings: Settings, stack: ExitStack) -> None:
        self._stack, self._settings = stack, settings
        self._secrets = Credentials(settings.folder)
        self.postgres = stack.enter_context(Postgres(self._secrets))
        self.relay = stack.enter_context(Relay(self.postgres.port))
        url = self.postgres.url_at(self.relay.port)
        flags = [*self._secrets.server_flags(), *self.postgres.server_flags(url)]
        ports = [free_port() for _ in range(4)]
        port = ports.pop()
        # All start before any is waited for, so that they meet in the migration.
        self.replicas = [
            Server(settings, "--workers=4", "--threads=1", *flags, port=p) for p in ports
        ]
        for replica in self.replicas:
            stack.callback(replica.kill)
        for replica in self.replicas:
            stack.enter_context(replica)

        configuration, log = settings.folder / "envoy.yaml", settings.folder / "envoy.log"
        configuration.write_text(envoy_configuration(settings.folder, port, ports))
        options = ["--disable-hot-restart", "--concurrency", "2", "--log-path", str(log)]
        envoy = stack.enter_context(subprocess.Popen(["envoy", "-c", str(configuration), *options]))
        stack.callback(envoy.kill)
        self._address = f"127.0.0.1:{port}"

        def envoy_answers() -> bool:
            require(envoy.poll() is None, "Envoy exited")
            try:
                with self._connect(self._address) as client:
                    return client.is_serving()
            except grpc.RpcError:
                return False

        wait_until("Envoy to answer", envoy_answers)

    def _connect(self, address: str) -> Client:
        return Client(address, self._secrets.tls(), self._secrets.token)

    def client(self, replica: Server | None = None) -> Client:
        """Straight to one replica, or else through Envoy."""
        return self._stack.enter_context(
            self._connect(replica.address if replica else self._address)
        )

    def start_command(self, *arguments: str) -> subprocess.Popen[str]:
        """`ptpn` as a client, through Envoy."""
        folder = self._settings.folder
        access = [f"--tls-ca={folder / 'ca.crt'}", f"--token-file={folder / 'tokens'}"]
        command = [str(self._settings.binary), *arguments, f"--server={self._address}", *access]
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def start_standby(self) -> Postgres:
        return self._stack.enter_context(self.postgres.standby())

    def running(self, job_id: str) -> Server:
        """The replica that has this job."""
        replica_id = job_id.split("-")[0]
        return next(replica for replica in self.replicas if replica_id in replica.log())

    def total(self, series: str) -> float:
        return sum(replica.metrics()[series] for replica in self.replicas)


@contextmanager
def fleet(settings: Settings) -> Iterator[Fleet]:
    with ExitStack() as stack:
        started = Fleet(settings, stack)
        yield started
        for replica in started.replicas:
            require(started.postgres.password not in replica.log(), "the password is in a log")
