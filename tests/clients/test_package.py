"""The Python package, installed from its wheel."""

import linecache
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import grpc
import ptpn as package
import pytest
import trustme
from ptpn import Client, Error, Plan, Status, Tls, connection, load_plan, load_policy
from ptpn.v1 import planner_pb2 as api
from ptpn.v1 import planner_pb2_grpc as service

Code = grpc.StatusCode


@pytest.fixture
def commute(binary, examples):
    return load_plan(examples / "commute.yaml", command=binary)


@pytest.fixture
def client(server):
    with Client(server) as client:
        yield client


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_package_is_the_wheel_and_has_its_types():
    folder = Path(package.__file__).parent
    assert folder.parent.name == "site-packages"
    assert (folder / "py.typed").exists() and (folder / "v1/planner_pb2_grpc.pyi").exists()


def test_each_kind_of_query(client, commute):
    plan = client.submit(commute)
    answer = plan.check(0.02, time_limit=timedelta(minutes=1)).result()
    assert (answer.job.status, answer.policy.reward) == (Status.STATUS_OPTIMAL, 70)
    assert [step.reward for step in plan.sweep(0.1).result().policies] == [0, 70, 100]
    assert sum(rule.probability for rule in plan.check_weak(0).result().rules) == pytest.approx(1)
    assert plan.evaluate(answer.policy).policy.risk == pytest.approx(0.013)

    assert [entry.plan_id for entry in client.plans()] == [plan.id]
    assert client.plan(plan.id).plan == commute
    plan.delete()
    with pytest.raises(Error, match="NOT_FOUND"):
        plan.check(0.02).result()


def test_files_load_with_the_command_or_without(ptpn, binary, examples, commute, tmp_path):
    for name in ("plan.json", "plan.binpb"):
        ptpn("convert", examples / "commute.yaml", "-o", name)
        assert load_plan(tmp_path / name, command="absent") == commute
    with pytest.raises(ValueError, match="needs the command absent"):
        load_plan(examples / "commute.yaml", command="absent")
    eased = load_plan(tmp_path / "plan.json", command=binary, controllable_durations=True)
    assert not any(episode.uncontrollable for episode in eased.episodes)

    (tmp_path / "bad.json").write_text('{"events": [{"id": "a"}],\n"evnts": []}')
    with pytest.raises(ValueError, match="bad.json:2.*evnts"):
        load_plan(tmp_path / "bad.json", command=binary)
    (tmp_path / "answer.json").write_text(ptpn("check", "plan.json", "--risk", "2%", "--json"))
    assert load_policy(tmp_path / "answer.json").decisions == {"transport": "car"}
    with pytest.raises(ValueError, match="holds no policy"):
        load_policy(tmp_path / "plan.json")


@pytest.mark.filterwarnings("error")
def test_clock_times_go_both_ways():
    plan = Plan(time_unit="Minutes", epoch=datetime(2026, 12, 20, tzinfo=UTC))
    assert package.to_datetime(plan, 90) == datetime(2026, 12, 20, 1, 30, tzinfo=UTC)
    east = timezone(timedelta(hours=1))
    assert package.from_datetime(plan, datetime(2026, 12, 20, 1, 30, tzinfo=east)) == 30
    with pytest.raises(ValueError, match="epoch"):
        package.to_datetime(Plan(time_unit="s"), 0)


def test_a_time_with_no_zone_is_utc_with_a_warning_at_the_callers_line(client):
    plan = Plan(time_unit="min", epoch=datetime(2026, 12, 20, tzinfo=UTC), events=[{"id": "a"}])
    stored, naive = client.submit(plan), datetime(2026, 12, 20, 1, 30)
    with pytest.warns(UserWarning, match="no time zone") as caught:
        assert package.from_datetime(plan, naive) == 90
        stored.replan(0, api.Policy(), now=naive)
    lines = [linecache.getline(it.filename, it.lineno) for it in caught]
    assert len(lines) == 2 and "(plan, naive)" in lines[0] and "now=naive" in lines[1]


def test_an_invalid_plan_names_each_field(client, commute):
    commute.episodes[1].start = commute.episodes[2].end = "nowhere"
    with pytest.raises(Error) as caught:
        client.submit(commute)
    assert (caught.value.code, caught.value.retry_after) == (Code.INVALID_ARGUMENT, None)
    fields = [field for field, _ in caught.value.violations]
    assert fields == ["plan.episodes[1].start", "plan.episodes[2].end"]


def test_a_reply_may_be_over_4_mib(client, commute):
    commute.episodes[0].state_constraints.extend(["x" * 200] * 25_000)
    assert client.submit(commute).plan.ByteSize() > 4 << 20


def test_cancelling_keeps_the_best_and_closing_ends_the_job(client, hard_plan):
    plan = client.submit(load_plan(hard_plan))
    with plan.check(0, time_limit=600) as query:
        best = next(it for it in query if it.HasField("policy")).policy.reward
        threading.Thread(target=query.cancel).start()
        answer = query.result()
    assert answer.job.status == Status.STATUS_CANCELLED and answer.policy.reward >= best

    early = plan.check(0, time_limit=600)
    early.cancel()
    assert early.result().job.status == Status.STATUS_CANCELLED

    with plan.check(0, time_limit=600) as query:
        job = next(iter(query)).job
        assert job.id in [it.id for it in client.jobs()]
    wait_for(lambda: not client.jobs())


def test_a_query_outlives_its_server(serve, hard_plan):
    address, process = serve()
    with Client(address) as client:
        query = client.submit(load_plan(hard_plan)).check(0, time_limit=600)
        first = next(it for it in query if it.HasField("policy"))
        process.kill()
        process.wait()
        serve(listen=address)
        next(it for it in query if it.job.id != first.job.id)
        query.cancel()
        assert query.result().policy.reward >= first.policy.reward


def test_a_busy_server_is_asked_again(serve, hard_plan, commute):
    address, _ = serve("--workers", "1", "--queue", "0")
    with Client(address) as client, Client(address, retry_for=0) as impatient:
        plan = client.submit(commute)
        hog = client.submit(load_plan(hard_plan)).check(0, time_limit=600)
        next(iter(hog))
        with pytest.raises(Error) as caught:
            impatient.plan(plan.id).check(0.02).result()
        assert (caught.value.code, caught.value.retry_after) == (Code.RESOURCE_EXHAUSTED, 1)
        threading.Timer(0.5, hog.cancel).start()
        assert plan.check(0.02).result().policy.reward == 70


def test_tls_and_tokens(serve, commute, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "id")
    (tmp_path / "tokens").write_text("a-token-for-this-test\n")
    address, _ = serve("--tls-cert=id", "--tls-key=id", "--tls-client-ca=ca", "--token-file=tokens")
    tls = Tls(ca=tmp_path / "ca", cert=tmp_path / "id", key=tmp_path / "id")
    with Client(address, tls=tls, token="a-token-for-this-test") as client:
        assert client.submit(commute).check(0.02).result().policy.reward == 70
    with Client(address, tls=tls) as client, pytest.raises(Error, match="UNAUTHENTICATED"):
        client.jobs()


def test_a_token_leaves_the_machine_only_under_tls_or_by_request(server, monkeypatch):
    hosts = ["localhost", "::1", "127.0.0.2", "localhost.invalid"]
    assert [connection._is_loopback(host) for host in hosts] == [True, True, True, False]
    monkeypatch.setattr(connection, "_is_loopback", lambda _: False)
    with pytest.raises(ValueError, match="in the clear"):
        Client(server, token="secret")
    with Client(server, token="secret", allow_plaintext_token=True) as client:
        assert not client.jobs()


class FirstRelease(service.PlannerServiceServicer):
    """Keeps only a plan's events, and sends no `ptpn-unknown-fields`."""

    def SubmitPlan(self, request, context):
        self.kept = Plan(events=request.plan.events)
        return api.SubmitPlanResponse(plan_id="abc")

    def GetPlan(self, request, context):
        return api.GetPlanResponse(plan=self.kept)

    def CheckStrong(self, request, context):
        self.headers = dict(context.invocation_metadata())
        yield api.CheckStrongResponse(job=api.Job(status=Status.STATUS_OPTIMAL))


def test_the_plan_header_is_sent_and_a_dropped_field_is_noticed(commute):
    mock, server = FirstRelease(), grpc.server(ThreadPoolExecutor(1))
    service.add_PlannerServiceServicer_to_server(mock, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    with Client(f"127.0.0.1:{port}") as client:
        plan = client.submit(Plan(events=commute.events))
        plan.check(0).result()
        assert mock.headers["ptpn-plan-id"] == "abc"
        with pytest.raises(Error, match="ignored a part of the plan"):
            client.submit(commute)
    server.stop(None)


def test_the_manuals_program_runs(binary, examples, server):
    manual = (examples.parent / "docs/python.md").read_text()
    program, printed = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", manual, re.S).groups()
    command = [sys.executable, "-c", program.replace("127.0.0.1:50051", server)]
    environment = os.environ | {"PATH": str(binary.parent)}
    shown = subprocess.check_output(command, cwd=examples.parent, env=environment, text=True)
    assert shown == printed
