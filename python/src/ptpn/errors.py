"""What a failed call raises."""

from collections.abc import Iterable
from typing import Any

import grpc
from google.rpc import error_details_pb2, status_pb2


class Error(Exception):
    """A call that failed, and is not worth repeating or has been repeated enough."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message
        #: Each field at fault, such as `plan.episodes[2].start`, and what is wrong with it.
        self.violations: list[tuple[str, str]] = []
        #: The seconds after which the same call may succeed, if it may.
        self.retry_after: float | None = None

    def __str__(self) -> str:
        others = "".join(f"\n{field}: {fault}" for field, fault in self.violations[1:])
        return f"{self.code.name}: {self.message}{others}"


def from_rpc(failure: grpc.RpcError) -> Error:
    error = Error(failure.code(), failure.details() or "")
    # A proxy can only reset a stream that has begun, which gRPC reports as INTERNAL.
    was_reset = error.code == grpc.StatusCode.INTERNAL and "RST_STREAM" in error.message
    if was_reset or error.code == grpc.StatusCode.UNAVAILABLE:
        error.retry_after = 0.0
    trailers: Iterable[Any] = failure.trailing_metadata() or ()
    for key, value in trailers:
        if key == "grpc-status-details-bin":
            _read_details(status_pb2.Status.FromString(value), error)
    return error


def _read_details(status: status_pb2.Status, error: Error) -> None:
    retry, bad = error_details_pb2.RetryInfo(), error_details_pb2.BadRequest()
    for detail in status.details:
        if detail.Unpack(retry):
            error.retry_after = retry.retry_delay.ToTimedelta().total_seconds()
        elif detail.Unpack(bad):
            error.violations = [(it.field, it.description) for it in bad.field_violations]


def first_release(dropped: str) -> Error:
    message = f"the server is of the first release and ignored {dropped}; upgrade the server"
    return Error(grpc.StatusCode.FAILED_PRECONDITION, message)
