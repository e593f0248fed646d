"""One address for a database, which can be moved to another server or go silent."""

import select
import socket
import threading
from contextlib import suppress
from typing import Self

from .common import free_port


class Relay:
    def __init__(self, target: int) -> None:
        self.port = free_port()
        # The port that new connections reach. Those that are open stay where they are.
        self.target = target
        self._silence = threading.Event()
        self._sockets: list[socket.socket] = []

    def __enter__(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        for end in (self._listener, *self._sockets):
            with end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def go_silent(self) -> None:
        """Passes nothing on, and closes nothing."""
        self._silence.set()

    def come_back(self) -> None:
        """For new connections only, as when another host takes the address."""
        self._silence = threading.Event()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                self._sockets.append(near)
                threading.Thread(target=self._carry, args=(near, self._silence)).start()

    def _carry(self, near: socket.socket, silence: threading.Event) -> None:
        with suppress(OSError, ValueError), socket.socket() as far:
            far.connect(("127.0.0.1", self.target))
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([near, far], [], [])[0][0]
                data = source.recv(1 << 16)
                if silence.is_set() or not data:
                    break
                (far if source is near else near).sendall(data)
        if not silence.is_set():
            near.close()
