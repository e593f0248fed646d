"""A client of the API, by grpcio, which shares no code with the server's gRPC."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any, Self

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2
from ptpn.v1 import planner_pb2 as api
from ptpn.v1.plan_pb2 import Plan

from .common import Broken, require

SERVICE = api.DESCRIPTOR.services_by_name["PlannerService"]
# A call that takes longer than this has hung.
PATIENCE = 60.0
OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    # A connection for each client, so that the server tells them apart.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", -1),
]


class Client:
    def __init__(
        self, address: str, tls: grpc.ChannelCredentials | None = None, token: str | None = None
    ) -> None:
        self.channel = (
            grpc.secure_channel(address, tls, OPTIONS)
            if tls
            else grpc.insecure_channel(address, OPTIONS)
        )
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        self.sends_plan_id_header = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.channel.close()

    def open_path(
        self,
        path: str,
        message: bytes,
        parse: Callable[[bytes], object] = bytes,
        timeout: float = PATIENCE,
        plan_id: str = "",
    ) -> Any:
        """Any call, as a stream of its replies that can also be cancelled."""
        routing = [("ptpn-plan-id", plan_id)] if plan_id and self.sends_plan_id_header else []
        call: Any = self.channel.unary_stream(path, response_deserializer=parse)
        return call(message, timeout=timeout, metadata=(*self._metadata, *routing))

    def open(self, method: str, request: Message | bytes, timeout: float = PATIENCE) -> Any:
        wire = request if isinstance(request, bytes) else request.SerializeToString()
        parse = getattr(api, f"{method}Response").FromString
        plan_id = getattr(request, "plan_id", "")
        return self.open_path(f"/{SERVICE.full_name}/{method}", wire, parse, timeout, plan_id)

    def send(self, method: str, request: Message | bytes) -> Any:
        """The last reply."""
        return list(self.open(method, request))[-1]

    def call(self, method: str, **fields: object) -> Any:
        return self.send(method, getattr(api, f"{method}Request")(**fields))

    def submit(self, plan: Plan) -> str:
        return str(self.call("SubmitPlan", plan=plan).plan_id)

    def search(
        self, plan: Plan | str, bound: float, seconds: float = 30, timeout: float = PATIENCE
    ) -> Any:
        """The stream of a CheckStrong, on a plan or on its id."""
        request = api.CheckStrongRequest(risk_bound=bound, time_limit=timedelta(seconds=seconds))
        if isinstance(plan, str):
            request.plan_id = plan
        else:
            request.plan.CopyFrom(plan)
        return self.open("CheckStrong", request, timeout)

    def is_serving(self, service: str = "") -> bool:
        request = health_pb2.HealthCheckRequest(service=service).SerializeToString()
        parse = health_pb2.HealthCheckResponse.FromString
        [reply] = self.open_path("/grpc.health.v1.Health/Check", request, parse)
        return bool(reply.status == health_pb2.HealthCheckResponse.SERVING)


def is_outage(error: grpc.RpcError) -> bool:
    """UNAVAILABLE, or the reset by which a proxy ends a stream whose server has died."""
    is_reset = error.code() == grpc.StatusCode.INTERNAL and "RST_STREAM" in (error.details() or "")
    return is_reset or error.code() == grpc.StatusCode.UNAVAILABLE


def refusal(action: Callable[[], object], code: grpc.StatusCode, text: str = "") -> None:
    """Requires that `action` fails with `code` and a message that has `text`."""
    try:
        action()
    except grpc.RpcError as error:
        found = f"{error.code().name}: {error.details()}"
        require(error.code() == code and text in found, f"expected {code.name} {text}, got {found}")
    else:
        raise Broken(f"expected {code.name} {text}, but the call succeeded")
