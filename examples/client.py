"""Submits a plan, streams a query, cancels it, and asks again at other risk bounds.

With `ptpn serve` running, from the root of the repository:

    pip install ./python
    python examples/client.py examples/commute.yaml 0.02 0.06
"""

import argparse

import ptpn
from ptpn.v1.planner_pb2 import CheckStrongResponse


def describe(message: CheckStrongResponse) -> str:
    status = ptpn.Status.Name(message.job.status)
    if not message.HasField("policy"):
        return status
    return f"{status} reward {message.policy.reward:g} risk {message.policy.risk:.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description="An example client of ptpn.")
    parser.add_argument("plan")
    parser.add_argument("risk_bounds", type=float, nargs="+")
    parser.add_argument("--server", default="127.0.0.1:50051")
    parser.add_argument("--seconds", type=float, default=10, help="the time limit of each query")
    args = parser.parse_args()

    with ptpn.Client(args.server) as client:
        plan = client.submit(ptpn.load_plan(args.plan))
        print(f"plan {plan.id}")

        # Cancels as soon as there is a policy. The stream still ends with the best one found.
        query = plan.check(args.risk_bounds[0], time_limit=args.seconds)
        for message in query:
            print(f"first at {args.risk_bounds[0]}: {describe(message)}")
            if message.HasField("policy"):
                query.cancel()

        # Each query starts from what the earlier ones learned.
        for risk_bound in args.risk_bounds:
            answer = plan.check(risk_bound, time_limit=args.seconds).result()
            print(f"best at {risk_bound}: {describe(answer)}")


if __name__ == "__main__":
    main()
