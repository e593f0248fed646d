"""The channel to a server: TLS, proxies, pings, headers and retries."""

import ipaddress
import random
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import grpc
from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from ptpn.errors import Error, from_rpc
from ptpn.v1.planner_pb2 import GetPlanRequest
from ptpn.v1.planner_pb2_grpc import PlannerServiceStub

Request = TypeVar("Request", bound=Message)
Reply = TypeVar("Reply")

OPTIONS = [
    # gRPC refuses replies of over 4 MiB unless it is told otherwise.
    ("grpc.max_receive_message_length", -1),
    # Pings must go on through a long search that sends nothing.
    ("grpc.http2.max_pings_without_data", 0),
    # Until the channel dials again every call fails at once, which would waste the retries.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
]
# gRPC takes proxies from the environment, and would hand one the token for a server on loopback.
NO_PROXY = [("grpc.enable_http_proxy", 0), ("grpc.address_http_proxy_enabled_addresses", "")]
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
#: In bytes a second. A deadline allows for a link as slow as this.
SLOW_LINK = 100_000


@dataclass(frozen=True)
class Tls:
    """PEM files: an authority to trust in place of gRPC's own, and a pair for mutual TLS."""

    ca: str | Path | None = None
    cert: str | Path | None = None
    key: str | Path | None = None

    def credentials(self) -> grpc.ChannelCredentials:
        if (self.cert is None) != (self.key is None):
            raise ValueError("mutual TLS needs both cert and key")
        files = (self.ca, self.key, self.cert)
        return grpc.ssl_channel_credentials(*(Path(f).read_bytes() if f else None for f in files))


class Retries:
    """The pauses between the tries of one call, counted from its first failure."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds
        self.pause = FIRST_PAUSE

    def pause_after(self, error: Error) -> float:
        """How long to wait before the next try. Raises `error` if there is to be none."""
        if error.retry_after is None:
            raise error
        # At random, so that clients that were refused together do not return together.
        pause = error.retry_after + self.pause * random.uniform(0.5, 1)
        self.pause = min(2 * self.pause, LONGEST_PAUSE)
        self.left -= pause
        if self.left < 0:
            raise error
        return pause


class Connection:
    def __init__(
        self,
        server: str,
        token: str | None,
        tls: Tls | None,
        plaintext: bool,
        retry_for: float,
        keepalive: float,
        timeout: float | None,
    ) -> None:
        url = urlsplit(server if "://" in server else f"{'https' if tls else 'http'}://{server}")
        if url.scheme not in ("http", "https") or not url.hostname:
            raise ValueError(f"expected HOST:PORT or an http or https URL, not {server!r}")
        if token is not None and not (token and token.isascii() and token.isprintable()):
            raise ValueError("a token is one line of printable ASCII")
        is_local = _is_loopback(url.hostname)
        options = [*OPTIONS, *_keepalive_options(keepalive), *(NO_PROXY if is_local else [])]
        if url.scheme == "https":
            self.channel = grpc.secure_channel(url.netloc, (tls or Tls()).credentials(), options)
        elif tls:
            raise ValueError("tls needs an https:// URL")
        elif token and not plaintext and not is_local:
            raise ValueError(
                "the token would travel in the clear; use https://, or allow_plaintext_token"
            )
        else:
            self.channel = grpc.insecure_channel(url.netloc, options)
        self.stub = PlannerServiceStub(self.channel)
        self.retry_for = retry_for
        self._token, self._timeout = token, timeout

    def headers(self, plan_id: str) -> tuple[tuple[str, str], ...]:
        """A proxy hashes on the plan's id, so that its queries meet one replica's warm cache."""
        headers = {"authorization": self._token and f"Bearer {self._token}"}
        if plan_id.isascii() and plan_id.isalnum():
            headers["ptpn-plan-id"] = plan_id
        return tuple((key, value) for key, value in headers.items() if value)

    def deadline(self, request: Message) -> float | None:
        """The seconds that a call may take. A proxy answers pings even if its server is frozen."""
        is_query = "time_limit" in request.DESCRIPTOR.fields_by_name
        # The reply with a plan is of unknown size, and a query with no limit of unknown length.
        is_open = isinstance(request, GetPlanRequest) or (
            is_query and not request.HasField("time_limit")
        )
        if self._timeout is None or is_open:
            return None
        limit: float = getattr(request, "time_limit", Duration()).ToNanoseconds() / 1e9
        return max(limit, 0) + self._timeout + request.ByteSize() / SLOW_LINK

    def call(
        self,
        method: "grpc.UnaryUnaryMultiCallable[Request, Reply]",
        request: Request,
        plan_id: str = "",
    ) -> tuple[Reply, bool]:
        """The reply, and whether the server is one that refuses fields which it does not know."""
        retries = Retries(self.retry_for)
        while True:
            try:
                headers, timeout = self.headers(plan_id), self.deadline(request)
                reply, call = method.with_call(request, metadata=headers, timeout=timeout)
                return reply, is_strict(call.initial_metadata())
            except grpc.RpcError as failure:
                time.sleep(retries.pause_after(from_rpc(failure)))


def is_strict(headers: Iterable[Any]) -> bool:
    return any(key == "ptpn-unknown-fields" for key, _ in headers)


def _keepalive_options(seconds: float) -> list[tuple[str, int]]:
    """Pings tell a frozen server from a busy one, even in a call that has no deadline."""
    if not 1 <= seconds <= 86_400:
        raise ValueError(f"keepalive must be from 1 to 86400 seconds, not {seconds}")
    names = (
        "grpc.keepalive_time_ms",
        # The wait for a reply. gRPC goes by one or the other, depending on why it pinged.
        "grpc.keepalive_timeout_ms",
        "grpc.http2.ping_timeout_ms",
        # Despite its name, the time that a new connection has to get ready.
        "grpc.min_reconnect_backoff_ms",
    )
    return [(name, round(seconds * 1000)) for name in names]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
