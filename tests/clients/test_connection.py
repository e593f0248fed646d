"""The Python package behind a proxy, and before a server that is slow or frozen."""

import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
import trustme
from ptpn import Client, Error, Plan, Status, Tls, load_plan

#: Far more than these tests' settings allow a frozen server, and less than gRPC's defaults.
PATIENCE = 18


def large_plan():
    """More than the sockets between a client and a server can hold."""
    episode = {"id": "e", "start": "a", "end": "b", "state_constraints": ["x" * 200] * 150_000}
    return Plan(events=[{"id": "a"}, {"id": "b"}], episodes=[episode])


@pytest.mark.parametrize(
    "variable", ["http_proxy", "https_proxy", "grpc_proxy", "GRPC_ADDRESS_HTTP_PROXY"]
)
def test_no_proxy_is_used_for_a_server_on_this_machine(variable, serve, binary, tmp_path):
    (tmp_path / "token").write_text("a-token-for-this-test")
    address, _ = serve("--token-file=token")
    program = (
        "import ptpn, sys; "
        "ptpn.Client(sys.argv[1], token='a-token-for-this-test', retry_for=0).jobs()"
    )
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        scheme = "http://" if variable.islower() else ""
        environment = {it: os.environ[it] for it in os.environ if "proxy" not in it.lower()} | {
            variable: f"{scheme}127.0.0.1:{proxy.getsockname()[1]}",
            "GRPC_ADDRESS_HTTP_PROXY_ENABLED_ADDRESSES": "127.0.0.0/8",
        }
        for server in (address, address.replace("127.0.0.1", "localhost")):
            for command in (
                [sys.executable, "-c", program, server],
                [binary, "jobs", "--server", server, "--token-file=token"],
            ):
                subprocess.run(command, cwd=tmp_path, env=environment, timeout=PATIENCE, check=True)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()


def test_every_call_to_a_frozen_server_ends(serve, hard_plan, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "id")
    address, process = serve()
    tls_address, tls_process = serve("--tls-cert=id", "--tls-key=id", "--store=other.db")

    # Clients with equal settings would share one connection.
    unary, uploading, asking, streaming, late = (
        Client(address, keepalive=1 + index / 100, retry_for=1) for index in range(5)
    )
    secure = Client(tls_address, tls=Tls(ca=tmp_path / "ca"), keepalive=1, retry_for=1)
    for client in (unary, uploading, asking):
        client.jobs()
    plan, upload = streaming.submit(load_plan(hard_plan)), large_plan()
    under_way = plan.check(0, time_limit=600)
    next(iter(under_way))
    calls = {
        "a unary call": unary.jobs,
        "an upload": lambda: uploading.submit(upload),
        "a new query": asking.plan(plan.id).check(0).result,
        "a query under way": under_way.result,
        "a new connection": late.jobs,
        "a TLS handshake": secure.jobs,
    }
    for frozen in (process, tls_process):
        frozen.send_signal(signal.SIGSTOP)
        os.waitpid(frozen.pid, os.WUNTRACED)
    # Not `with`, which would wait for a call that hangs.
    pool = ThreadPoolExecutor(len(calls))
    for name, outcome in {name: pool.submit(call) for name, call in calls.items()}.items():
        error = outcome.exception(PATIENCE)
        assert isinstance(error, Error) and error.code == grpc.StatusCode.UNAVAILABLE, name

    process.send_signal(signal.SIGCONT)
    with Client(address, keepalive=1) as client:
        assert client.plan(plan.id).plan.decisions


def test_a_server_that_answers_only_pings_meets_the_deadline():
    thaw = threading.Event()

    class Stuck(grpc.GenericRpcHandler):
        def service(self, details):
            return grpc.unary_unary_rpc_method_handler(lambda *_: thaw.wait())

    server = grpc.server(ThreadPoolExecutor(2), handlers=[Stuck()])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with Client(f"127.0.0.1:{port}", timeout=0.5) as client:
            for call in (client.jobs, client.plan("a").check(0, time_limit=0.1).result):
                with pytest.raises(Error) as caught:
                    call()
                assert caught.value.code == grpc.StatusCode.DEADLINE_EXCEEDED
    finally:
        thaw.set()
        server.stop(0)


def test_a_live_server_may_take_any_time(serve, hard_plan):
    address, _ = serve("--workers=1", "--threads=1")
    with Client(address, keepalive=2, retry_for=0) as client:
        upload = large_plan()
        assert client.submit(upload).plan == upload
        plan = client.submit(load_plan(hard_plan))
        running, queued = plan.check(0), plan.check(0.5)
        next(it for it in running if it.job.status == Status.STATUS_SEARCHING)
        assert next(iter(queued)).job.status == Status.STATUS_QUEUED
        threading.Timer(5, lambda: (queued.cancel(), running.cancel())).start()
        assert {it.result().job.status for it in (queued, running)} == {Status.STATUS_CANCELLED}


@pytest.mark.parametrize("seconds", [0, -1, 0.01, 1e9, float("inf"), float("nan")])
def test_a_keepalive_out_of_range_is_refused(seconds):
    with pytest.raises(ValueError, match="keepalive"):
        Client(keepalive=seconds)
