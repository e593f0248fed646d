"""One `ptpn serve` process."""

import json
import os
import signal
import tempfile
import time
from collections.abc import Sequence
from http.client import HTTPConnection
from pathlib import Path
from typing import Self

import psutil

from .common import Settings, require, wait_until


class Server:
    """Starts at once and is killed at the end of its `with` block, which waits for it to listen."""

    def __init__(
        self, settings: Settings, *flags: str, port: int = 0, under: Sequence[str] = ()
    ) -> None:
        addresses = [f"--listen=127.0.0.1:{port}", "--metrics-listen=127.0.0.1:0"]
        self._command = [*under, str(settings.binary), "serve", *addresses, *flags]
        self._folder = settings.folder
        self.launch()

    def launch(self) -> None:
        with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".log", delete=False) as log:
            self._log = Path(log.name)
            variables = {"PTPN_LOG_FORMAT": "json", "RUST_LOG": "warn,ptpn=info"}
            self.process = psutil.Popen(
                self._command, cwd=self._folder, stderr=log, env=os.environ | variables
            )

    def __enter__(self) -> Self:
        try:
            self.await_listening()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, _type: object, failure: BaseException | None, _trace: object) -> None:
        self.kill()
        panics = [line for line in self.log().splitlines() if '"panicked"' in line]
        require(not panics, f"the server panicked: {panics[:1]} {failure or ''}")

    def await_listening(self) -> None:
        def listens() -> bool:
            require(self.process.poll() is None, f"the server exited: {self.log()}")
            return "listening" in self._addresses()

        wait_until("the server to listen", listens)
        addresses = self._addresses()
        self.address, self._metrics_address = addresses["listening"], addresses["serving metrics"]

    def _addresses(self) -> dict[str, str]:
        whole_lines = self.log().split("\n")[:-1]
        lines = [json.loads(line) for line in whole_lines if '"address"' in line]
        return {line["message"]: line["address"] for line in lines}

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def kill(self) -> None:
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def terminate(self) -> float:
        """Requires a clean exit within ten seconds of SIGTERM, and gives the time that it took."""
        started = time.monotonic()
        self.process.send_signal(signal.SIGTERM)
        wait_until("the server to exit", lambda: self.process.poll() is not None, patience=10)
        require(self.process.returncode == 0, f"exit status {self.process.returncode}")
        return time.monotonic() - started

    def metrics(self) -> dict[str, float]:
        connection = HTTPConnection(self._metrics_address, timeout=30)
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
        connection.close()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {series: float(value) for series, value in samples}

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])

    def peak_memory(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024
