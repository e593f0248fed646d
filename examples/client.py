"""Submits a plan, streams a query, cancels it, and asks again at other risk bounds.

With `ptpn serve` running, from the root of the repository:

    pip install grpcio grpcio-tools
    python -m grpc_tools.protoc -I proto --python_out=examples --grpc_python_out=examples \
        proto/ptpn/v1/*.proto
    ptpn convert examples/commute.yaml -o commute.json
    python examples/client.py commute.json 0.02 0.06
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import grpc
from google.protobuf import duration_pb2, json_format
from ptpn.v1 import plan_pb2, planner_pb2, planner_pb2_grpc

# gRPC refuses replies of over 4 MiB unless it is told otherwise.
CHANNEL_OPTIONS = [("grpc.max_receive_message_length", 256 << 20)]


class Session:
    """The queries of one plan."""

    def __init__(self, channel: grpc.Channel, plan: plan_pb2.Plan, seconds: int) -> None:
        self.planner = planner_pb2_grpc.PlannerServiceStub(channel)
        self.time_limit = duration_pb2.Duration(seconds=seconds)
        reply, call = self.planner.SubmitPlan.with_call(planner_pb2.SubmitPlanRequest(plan=plan))
        self.plan_id = reply.plan_id
        # Without this header the server is of the first release, and drops fields that it lacks.
        if all(key != "ptpn-unknown-fields" for key, _ in call.initial_metadata()):
            kept = self.planner.GetPlan(planner_pb2.GetPlanRequest(plan_id=self.plan_id)).plan
            if kept != plan:
                raise SystemExit("the server dropped a part of the plan; upgrade the server")

    def check(self, risk_bound: float) -> Iterator[planner_pb2.CheckStrongResponse]:
        request = planner_pb2.CheckStrongRequest(
            plan_id=self.plan_id, risk_bound=risk_bound, time_limit=self.time_limit
        )
        # Behind a proxy, the header leads to the replica that knows the plan best.
        return self.planner.CheckStrong(request, metadata=(("ptpn-plan-id", self.plan_id),))

    def cancel(self, job_id: str) -> None:
        try:
            self.planner.CancelJob(planner_pb2.CancelJobRequest(job_id=job_id))
        except grpc.RpcError as error:
            # The job may have ended by itself in the meantime.
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise


def describe(message: planner_pb2.CheckStrongResponse) -> str:
    status = planner_pb2.Status.Name(message.job.status)
    if not message.HasField("policy"):
        return status
    return f"{status} reward {message.policy.reward:g} risk {message.policy.risk:.4f}"


def take_first_policy(session: Session, risk_bound: float) -> None:
    """Cancels as soon as there is a policy. The stream still ends with the best one found."""
    cancelled = False
    for message in session.check(risk_bound):
        print(f"first at {risk_bound}: {describe(message)}")
        is_searching = message.job.status == planner_pb2.STATUS_SEARCHING
        if is_searching and message.HasField("policy") and not cancelled:
            session.cancel(message.job.id)
            cancelled = True


def main() -> None:
    parser = argparse.ArgumentParser(description="An example client of ptpn.")
    parser.add_argument("plan", type=Path, help="a plan in JSON")
    parser.add_argument("risk_bounds", type=float, nargs="+")
    parser.add_argument("--server", default="127.0.0.1:50051")
    parser.add_argument("--seconds", type=int, default=10, help="the time limit of each query")
    args = parser.parse_args()

    plan = json_format.Parse(args.plan.read_text(encoding="utf-8"), plan_pb2.Plan())
    with grpc.insecure_channel(args.server, CHANNEL_OPTIONS) as channel:
        session = Session(channel, plan, args.seconds)
        print(f"plan {session.plan_id}")
        take_first_policy(session, args.risk_bounds[0])
        # Each query starts from what the earlier ones learned.
        for risk_bound in args.risk_bounds:
            *_, final = session.check(risk_bound)
            print(f"best at {risk_bound}: {describe(final)}")


if __name__ == "__main__":
    main()
