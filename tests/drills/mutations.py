"""Seeded mutations of valid plans and requests: no panic, no hang."""

import math
import random
import subprocess
import time
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from ptpn.v1 import planner_pb2 as api
from ptpn.v1.plan_pb2 import Plan

from .client import Client
from .common import Settings, report, require, wait_until
from .errands import Small
from .server import Server

NUMBERS = [0, -1, 0.5, 1, 2, 1e-12, 5e-324, 4e9, -4e9, 1e18, 1e308, math.inf, -math.inf, math.nan]
INTEGERS = [0, 1, 999_999_999, 2**31 - 1]
TEXTS = ["", " ", "\0", "a\nb", "'; --", "\u202e", "%s{}", "é" * 3000]
PROPER_CODES = {"OK", "INVALID_ARGUMENT", "NOT_FOUND", "RESOURCE_EXHAUSTED"}


def parts(message: Message) -> Iterator[Message]:
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            is_map = field.message_type.GetOptions().map_entry
            inner = value.values() if is_map else value if field.is_repeated else [value]
            for part in inner:
                if isinstance(part, Message):
                    yield from parts(part)


class Mutator:
    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.words: list[str] = []

    def mutate(self, request: Message) -> bytes:
        """Changes a few fields, or now and then the bytes themselves."""
        if self.rng.random() < 0.2:
            return self._damage(bytearray(request.SerializeToString(deterministic=True)))
        texts = (value for part in parts(request) for _, value in part.ListFields())
        self.words = sorted({text for text in texts if isinstance(text, str)}) or [""]
        for _ in range(self.rng.choice([1, 1, 2, 4])):
            part = self.rng.choice(list(parts(request)))
            if fields := list(part.DESCRIPTOR.fields):
                self._change(part, self.rng.choice(fields))
        return request.SerializeToString(deterministic=True)

    def _damage(self, wire: bytearray) -> bytes:
        at = self.rng.randint(0, len(wire))
        removed = self.rng.choice([0, 1, 1, 8, len(wire)])
        wire[at : at + removed] = self.rng.randbytes(self.rng.choice([0, 1, 1, 8]))
        return bytes(wire)

    def _change(self, message: Message, field: Any) -> None:
        value, inner = getattr(message, field.name), field.message_type
        if self.rng.random() < 0.15:
            message.ClearField(field.name)
        elif inner is not None and inner.GetOptions().map_entry:
            key, kind = (
                self.rng.choice([*sorted(value), self._text()]),
                inner.fields_by_name["value"],
            )
            if kind.message_type is None:
                value[key] = self._scalar(kind)
            else:
                value.get_or_create(key)
        elif field.is_repeated and value and self.rng.random() < 0.5:
            del value[self.rng.randrange(len(value))]
        elif field.is_repeated and inner is None:
            value.append(self._scalar(field))
        elif field.is_repeated:
            value.append(self.rng.choice(value)) if value else value.add()
        elif inner is None:
            setattr(message, field.name, self._scalar(field))

    def _text(self) -> str:
        return self.rng.choice(self.words if self.rng.random() < 0.8 else TEXTS)

    def _scalar(self, field: Any) -> object:
        if field.type == FieldDescriptor.TYPE_STRING:
            return self._text()
        if field.type == FieldDescriptor.TYPE_DOUBLE:
            return self.rng.choice([*NUMBERS, *(self.rng.uniform(0, 60) for _ in NUMBERS)])
        return self.rng.choice(
            [True, False] if field.type == FieldDescriptor.TYPE_BOOL else INTEGERS
        )


def valid_requests(client: Client, plan: Plan) -> list[Message]:
    """One of each kind, and more of those that reach the engine."""
    limit = timedelta(milliseconds=200)
    answer = list(client.search(plan, 0.5, seconds=2))[-1]
    plan_id = answer.job.plan_id
    queries = [
        api.CheckStrongRequest(plan=plan, risk_bound=0.05, time_limit=limit),
        api.CheckWeakRequest(plan=plan, risk_bound=0.05, time_limit=limit),
        api.SweepRiskRequest(plan=plan, max_risk=0.3, time_limit=limit),
        api.EvaluatePolicyRequest(plan=plan, policy=answer.policy, time_limit=limit),
        api.EvaluatePolicyRequest(plan_id=plan_id, policy=answer.policy, time_limit=limit),
    ]
    return [
        *queries * 3,
        api.CheckStrongRequest(plan_id=plan_id, risk_bound=0.05, time_limit=limit),
        api.SubmitPlanRequest(plan=plan),
        api.GetPlanRequest(plan_id=plan_id),
        api.ListPlansRequest(page_size=1, page_token=f"0.{plan_id}"),
        api.DeletePlanRequest(plan_id="0" * 32),
        api.ListJobsRequest(),
        api.CancelJobRequest(job_id=answer.job.id),
    ]


def example_plans(settings: Settings) -> Iterator[Plan]:
    for path in sorted(Path("examples").glob("*.yaml")):
        text = subprocess.check_output([settings.binary, "convert", path, "--to", "json"])
        yield json_format.Parse(text, Plan())


def run(settings: Settings) -> None:
    count = 3000 if settings.short else 50_000
    mutator, outcomes, slowest = Mutator(settings.seed), Counter[str](), 0.0
    flags = ["--max-time-limit=2s", "--cache-memory=64MiB"]
    with Server(settings, *flags) as server, Client(server.address) as client:
        plans = [*example_plans(settings), Small("mutations").plan]
        requests = [request for plan in plans for request in valid_requests(client, plan)]
        for index in range(count):
            original = mutator.rng.choice(requests)
            method = original.DESCRIPTOR.name.removesuffix("Request")
            wire = mutator.mutate(type(original).FromString(original.SerializeToString()))
            started, code, details = time.monotonic(), "OK", ""
            try:
                list(client.open(method, wire, timeout=10))
            except grpc.RpcError as error:
                code, details = error.code().name, error.details() or ""
            require(
                code in PROPER_CODES, f"mutation {index}, {method}: {code} {details} {wire.hex()}"
            )
            outcomes[code] += 1
            slowest = max(slowest, time.monotonic() - started)
        wait_until("every job to end", lambda: not client.call("ListJobs").jobs, patience=5)
        server.terminate()
    require(outcomes["OK"] > count / 20, "too few mutants reached the engine")
    report(f"{count} mutations of {len(plans)} plans and their requests: {dict(outcomes)}")
    report(f"no panic, and the slowest answer took {slowest * 1000:.0f} ms")
