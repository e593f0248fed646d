"""A server, and the plans on it."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from ptpn.clock import from_datetime
from ptpn.connection import Connection, Tls
from ptpn.errors import first_release
from ptpn.query import Query
from ptpn.v1 import planner_pb2 as api
from ptpn.v1.plan_pb2 import Plan

Seconds = float | timedelta


class Client:
    """A connection to `HOST:PORT`, `http://…` or `https://…`, which threads may share.

    A call that finds the server away or busy is repeated, with pauses that add up to at most
    `retry_for` seconds. Any other failure raises `Error` at once.

    A server counts as away once it leaves a ping or a new connection unanswered for `keepalive`
    seconds. A quiet one is pinged that often. A call has `timeout` seconds on top of its time
    limit and of its upload, unless it is a query with no limit or fetches a plan.
    """

    def __init__(
        self,
        server: str = "127.0.0.1:50051",
        *,
        token: str | None = None,
        tls: Tls | None = None,
        allow_plaintext_token: bool = False,
        retry_for: float = 30,
        keepalive: float = 20,
        timeout: float | None = 30,
    ) -> None:
        self._connection = Connection(
            server, token, tls, allow_plaintext_token, retry_for, keepalive, timeout
        )
        self._call, self._stub = self._connection.call, self._connection.stub

    def close(self) -> None:
        self._connection.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, plan: Plan) -> "StoredPlan":
        """Validates and stores a plan. The same plan always gets the same id."""
        reply, is_strict = self._call(self._stub.SubmitPlan, api.SubmitPlanRequest(plan=plan))
        stored = StoredPlan(self._connection, reply.plan_id, reply.warnings)
        if not is_strict and stored.plan != plan:
            raise first_release("a part of the plan")
        return stored

    def plan(self, plan_id: str) -> "StoredPlan":
        """A plan that was submitted before."""
        return StoredPlan(self._connection, plan_id, [])

    def plans(self) -> Iterator[api.ListPlansResponse.Entry]:
        """Every stored plan, oldest first."""
        request = api.ListPlansRequest()
        while True:
            page, _ = self._call(self._stub.ListPlans, request)
            yield from page.plans
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def jobs(self) -> Sequence[api.Job]:
        """The queries that are queued or running."""
        return self._call(self._stub.ListJobs, api.ListJobsRequest())[0].jobs


class StoredPlan:
    """A plan on a server. Each query starts from what earlier ones have learned.

    `fields` are any further fields of the request, by their names in `planner.proto`.
    """

    def __init__(self, connection: Connection, plan_id: str, warnings: Sequence[str]) -> None:
        self._connection, self._stub = connection, connection.stub
        self.id = plan_id
        self.warnings = list(warnings)

    @cached_property
    def plan(self) -> Plan:
        """The plan as it was submitted."""
        request = api.GetPlanRequest(plan_id=self.id)
        return self._connection.call(self._stub.GetPlan, request, self.id)[0].plan

    def check(
        self, risk_bound: float, *, time_limit: Seconds | None = None, **fields: Any
    ) -> Query[api.CheckStrongResponse]:
        """The policy of most reward within the bound."""
        request = api.CheckStrongRequest(risk_bound=risk_bound, **self._with(time_limit, fields))
        return Query(self._connection, self._stub.CheckStrong, request, list(fields))

    def check_weak(
        self, risk_bound: float, *, time_limit: Seconds | None = None, **fields: Any
    ) -> Query[api.CheckWeakResponse]:
        """A rule for each group of outcomes, where outcomes are known before the start."""
        request = api.CheckWeakRequest(risk_bound=risk_bound, **self._with(time_limit, fields))
        return Query(self._connection, self._stub.CheckWeak, request, list(fields))

    def sweep(
        self, max_risk: float, *, time_limit: Seconds | None = None, **fields: Any
    ) -> Query[api.SweepRiskResponse]:
        """Every step of reward against risk."""
        request = api.SweepRiskRequest(max_risk=max_risk, **self._with(time_limit, fields))
        return Query(self._connection, self._stub.SweepRisk, request, list(fields))

    def replan(
        self,
        risk_bound: float,
        previous: api.Policy,
        *,
        now: float | datetime | None = None,
        time_limit: Seconds | None = None,
        **changes: Any,
    ) -> Query[api.CheckStrongResponse]:
        """Stays close to `previous`, which may be of an earlier version of the plan.

        What has begun by `now` stays as it was, unless it was lost, and what is over is not judged
        again. Nothing changes without a gain. `changes` are further fields of `Situation`, such as
        `observed` and `lost`.
        """
        if isinstance(now, datetime):
            now = from_datetime(self.plan, now)
        request = api.CheckStrongRequest(risk_bound=risk_bound, **self._with(time_limit, {}))
        for part in ({"follow": True, "previous": previous, "now": now}, changes):
            fields: dict[str, Any] = {"situation": part}
            request.MergeFrom(api.CheckStrongRequest(**fields))
        return Query(self._connection, self._stub.CheckStrong, request, ["situation"])

    def evaluate(
        self, policy: api.Policy, *, time_limit: Seconds | None = None, **fields: Any
    ) -> api.EvaluatePolicyResponse:
        """The exact reward and risk of given decisions and times."""
        request = api.EvaluatePolicyRequest(policy=policy, **self._with(time_limit, fields))
        reply, is_strict = self._connection.call(self._stub.EvaluatePolicy, request, self.id)
        if fields and not is_strict:
            raise first_release(", ".join(fields))
        return reply

    def delete(self) -> None:
        """Forgets the plan and all that was learned about it, and ends its queries."""
        request = api.DeletePlanRequest(plan_id=self.id)
        self._connection.call(self._stub.DeletePlan, request, self.id)

    def _with(self, time_limit: Seconds | None, fields: dict[str, Any]) -> dict[str, Any]:
        if isinstance(time_limit, int | float):
            time_limit = timedelta(seconds=time_limit)
        return {"plan_id": self.id, "time_limit": time_limit, **fields}
