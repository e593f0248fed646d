"""A load of submissions and queries that remembers what the service acknowledged."""

import random
import time
from collections import Counter
from functools import partial

import grpc

from .client import Client, is_outage, refusal
from .common import Broken, require
from .errands import Small


class Ledger:
    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.plans: list[tuple[str, Small]] = []
        self.deleted: list[str] = []
        self.outcomes: Counter[str] = Counter()

    def add_plan(self, client: Client) -> None:
        errands = Small(f"plan-{self.rng.getrandbits(64)}")
        self.plans.append((client.submit(errands.plan), errands))

    def step(self, client: Client) -> None:
        """One operation, which may find the service unavailable but must not be wrong."""
        try:
            self._operate(client)
            self.outcomes["right"] += 1
        except grpc.RpcError as error:
            require(is_outage(error), f"{error.code().name}: {error.details()}")
            self.outcomes["unavailable"] += 1
            time.sleep(0.02)

    def _operate(self, client: Client) -> None:
        dice, bound = self.rng.random(), self.rng.uniform(0, 0.15)
        fresh = Small(f"plan-{self.rng.getrandbits(64)}")
        if dice < 0.2 or not self.plans:
            self.add_plan(client)
        elif dice < 0.4:
            # The first message of a stream already acknowledges the plan that it carried.
            stream = client.search(fresh.plan, bound)
            first = next(stream)
            if first.job.plan_id:
                self.plans.append((first.job.plan_id, fresh))
            fresh.check_strong([first, *stream], bound)
        elif dice < 0.45:
            self._submit_and_delete(client, fresh)
        else:
            plan_id, errands = self.rng.choice(self.plans[-50:])
            errands.check_strong(client.search(plan_id, bound), bound)

    def _submit_and_delete(self, client: Client, errands: Small) -> None:
        plan_id = client.submit(errands.plan)
        errands.check_strong(client.search(plan_id, 0.05), 0.05)
        try:
            client.call("DeletePlan", plan_id=plan_id)
        except grpc.RpcError as error:
            # A proxy's retry may find that its first attempt went through.
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise
        self.deleted.append(plan_id)

    def audit(self, client: Client, since: int = 0) -> None:
        """Requires every acknowledged plan to be intact and rightly answered, and no other back."""
        for plan_id, errands in self.plans[since:]:
            bound = self.rng.uniform(0, 0.15)
            try:
                stored = client.call("GetPlan", plan_id=plan_id).plan
                errands.check_strong(client.search(plan_id, bound), bound)
            except grpc.RpcError as error:
                raise Broken(f"plan {plan_id}: {error.code().name}: {error.details()}") from None
            require(stored == errands.plan, f"plan {plan_id} has changed")
        for plan_id in self.deleted[-20:] if since else self.deleted:
            refusal(partial(client.call, "GetPlan", plan_id=plan_id), grpc.StatusCode.NOT_FOUND)
