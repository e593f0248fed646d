"""A search on the server, as a stream of messages."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from datetime import timedelta
from typing import Any, Generic, Self, TypeVar

import grpc
from ptpn.connection import Connection, Retries, is_strict
from ptpn.errors import Error, first_release, from_rpc
from ptpn.v1 import planner_pb2 as api

Response = TypeVar(
    "Response", api.CheckStrongResponse, api.CheckWeakResponse, api.SweepRiskResponse
)
Request = api.CheckStrongRequest | api.CheckWeakRequest | api.SweepRiskRequest

NOT_FINAL = (api.STATUS_UNSPECIFIED, api.STATUS_QUEUED, api.STATUS_SEARCHING)


class Query(Generic[Response]):
    """Iterate for each message, or call `result`. The search starts with either.

    A stream that breaks is asked again with what is left of its time limit. Its messages then
    start over, under a new job id.
    """

    def __init__(
        self,
        connection: Connection,
        method: Callable[..., Any],
        request: Request,
        later_fields: list[str],
    ) -> None:
        self._connection, self._method, self._request = connection, method, request
        self._later_fields = later_fields
        self._cancelled = threading.Event()
        self._job_id = ""
        self._best: api.Policy | None = None
        self._outcome: Response | Error | None = None
        self._messages: Generator[Response, None, None] = self._follow()

    def __iter__(self) -> Iterator[Response]:
        return self._messages

    def result(self) -> Response:
        """Waits for the final message, and merges in the `rules` or `policies` of earlier ones."""
        for _ in self:
            pass
        if self._outcome is None or isinstance(self._outcome, Error):
            raise self._outcome or Error(grpc.StatusCode.CANCELLED, "the query was closed")
        return self._outcome

    def cancel(self) -> None:
        """Ends the search, from any thread. The stream still ends with the best answer so far."""
        self._cancelled.set()
        if job_id := self._job_id:
            request, connection = api.CancelJobRequest(job_id=job_id), self._connection
            try:
                connection.call(connection.stub.CancelJob, request, self._request.plan_id)
            except Error as error:
                # The job may have ended by itself in the meantime.
                if error.code != grpc.StatusCode.NOT_FOUND:
                    raise

    def close(self) -> None:
        """Hangs up, which ends the search with no final message."""
        self._messages.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _follow(self) -> Generator[Response, None, None]:
        request, retries = self._request, Retries(self._connection.retry_for)
        deadline = time.monotonic() + request.time_limit.ToTimedelta().total_seconds()
        while True:
            try:
                yield from self._ask()
                return
            except Error as error:
                self._outcome, self._job_id = error, ""
                if self._cancelled.wait(retries.pause_after(error)):
                    raise
            if request.HasField("time_limit"):
                left = max(deadline - time.monotonic(), 0.001)
                request.time_limit.FromTimedelta(timedelta(seconds=left))

    def _ask(self) -> Generator[Response, None, None]:
        request, connection = self._request, self._connection
        headers, timeout = connection.headers(request.plan_id), connection.deadline(request)
        call = self._method(request, metadata=headers, timeout=timeout)
        earlier: list[Response] = []
        try:
            for message in call:
                if self._later_fields and not is_strict(call.initial_metadata()):
                    raise first_release(", ".join(self._later_fields))
                if message.job.status not in NOT_FINAL:
                    self._outcome, self._job_id = self._merged(earlier, message), ""
                    yield message
                    return
                self._remember(message, earlier)
                yield message
            raise Error(grpc.StatusCode.INTERNAL, "the stream ended with no final message")
        except grpc.RpcError as failure:
            raise from_rpc(failure) from None
        finally:
            call.cancel()

    def _remember(self, message: Response, earlier: list[Response]) -> None:
        if not isinstance(message, api.CheckStrongResponse):
            earlier.append(message)
        elif message.HasField("policy") and not self._has_richer_than(message):
            self._best = message.policy
        is_first, self._job_id = not self._job_id, message.job.id
        if is_first and self._cancelled.is_set():
            self.cancel()

    def _has_richer_than(self, message: api.CheckStrongResponse) -> bool:
        if self._best is None:
            return False
        return not message.HasField("policy") or self._best.reward > message.policy.reward

    def _merged(self, earlier: list[Response], final: Response) -> Response:
        merged = type(final)()
        merged.CopyFrom(final)
        if isinstance(merged, api.CheckWeakResponse):
            merged.rules.extend(rule for it in earlier for rule in it.rules)
        elif isinstance(merged, api.SweepRiskResponse):
            merged.policies.extend(policy for it in earlier for policy in it.policies)
            merged.policies.sort(key=lambda policy: policy.risk)
        # A second try may run out of time before it has caught up with the first.
        elif (
            merged.job.status not in (api.STATUS_OPTIMAL, api.STATUS_INFEASIBLE)
            and self._best is not None
            and self._has_richer_than(merged)
        ):
            merged.policy.CopyFrom(self._best)
        return merged
