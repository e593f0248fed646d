"""Three replicas, PostgreSQL and Envoy under load: kills, restarts and database outages."""

import json
import subprocess
import time
from functools import partial

import grpc
from google.protobuf import json_format
from ptpn.v1 import planner_pb2 as api

from .client import Client, refusal
from .common import Broken, Settings, repeating, report, require, wait_until
from .errands import Errands, Point, Small, hard, same
from .fleet import Fleet, fleet
from .ledger import Ledger
from .outages import silence_database, switch_over

UNAVAILABLE = grpc.StatusCode.UNAVAILABLE
# Envoy checks health once a second.
ENVOY_CATCHES_UP = 2.5


def fails_with(client: Client, plan_id: str, code: grpc.StatusCode) -> bool:
    try:
        list(client.search(plan_id, 0.05))
    except grpc.RpcError as error:
        return error.code() == code
    return False


def share_plans(cluster: Fleet) -> None:
    first, second, third = (cluster.client(replica) for replica in cluster.replicas)
    errands = Small("shared")
    plan_id = first.submit(errands.plan)
    errands.check_strong(second.search(plan_id, 0.05), 0.05)
    time.sleep(2)
    job = errands.check_strong(third.search(plan_id, 0.05), 0.05)
    require(job.nodes == 0, "two seconds after one replica's proof, another searched")
    report("a plan submitted to one replica was proven on a second, and took no search on a third")

    first.call("DeletePlan", plan_id=plan_id)
    gone = [partial(fails_with, c, plan_id, grpc.StatusCode.NOT_FOUND) for c in (second, third)]
    seconds = wait_until("the deletion", lambda: all(is_gone() for is_gone in gone), patience=2)
    report(f"deleted on one, it was NOT_FOUND on all after {seconds:.2f} s")


def outlive_default_timeout(cluster: Fleet) -> None:
    client, errands, started = cluster.client(), hard("long"), time.monotonic()
    stream = client.search(errands.plan, 0.1, seconds=60)
    first = next(stream)
    time.sleep(17)
    owner = cluster.running(first.job.id)
    elsewhere = cluster.client(next(r for r in cluster.replicas if r is not owner))
    require(first.job.id in [job.id for job in elsewhere.call("ListJobs").jobs], "it is not listed")
    asked = time.monotonic()
    elsewhere.call("CancelJob", job_id=first.job.id)
    messages = [first, *stream]
    ended = time.monotonic()
    errands.check_stream(messages, 0.1)
    require(messages[-1].job.status == api.STATUS_CANCELLED, f"it ended as {messages[-1].job}")
    report(
        f"a stream through Envoy lasted {ended - started:.0f} s, and ended "
        f"{(ended - asked) * 1000:.0f} ms after another replica was asked to cancel it"
    )


def slow_to_prove(settings: Settings) -> tuple[Errands, Point]:
    """A plan that takes this build a while, with its answer from a process of its own."""
    size, file = 30, settings.folder / "killed.json"
    for attempt in range(100):
        errands = hard(f"killed-{attempt}", size)
        file.write_text(json_format.MessageToJson(errands.plan))
        flags = ["--risk=0.1", "--threads=1", "--time-limit=4s", "--json"]
        answer = json.loads(subprocess.check_output([settings.binary, "check", file, *flags]))
        if answer["job"]["status"] != "STATUS_OPTIMAL":
            size -= 3
        elif float(answer["job"]["elapsed"].removesuffix("s")) < 1:
            size += 4
        else:
            return errands, (answer["policy"]["reward"], answer["policy"]["risk"])
    raise Broken("found no plan that takes between one second and four to prove")


def kill_mid_search(cluster: Fleet, errands: Errands, best: Point) -> None:
    """The replica dies under three clients: one of its own, and two behind Envoy."""
    client = cluster.client()
    endless_id, plan_id = client.submit(hard("doomed").plan), client.submit(errands.plan)
    proxied = client.search(endless_id, 0.1)
    victim = cluster.running(next(proxied).job.id)
    command_line = cluster.start_command("check", endless_id, "--risk=0.1")
    survivor = cluster.client(next(r for r in cluster.replicas if r is not victim))

    def doomed_jobs() -> int:
        return sum(job.plan_id == endless_id for job in survivor.call("ListJobs").jobs)

    wait_until("both jobs to be listed", lambda: doomed_jobs() == 2)
    direct = cluster.client(victim).search(plan_id, 0.1)
    require(next(direct).job.status < api.STATUS_OPTIMAL, "the search ended before the kill")
    victim.kill()
    killed = time.monotonic()
    refusal(lambda: list(direct), UNAVAILABLE)
    # Once a response has begun, Envoy can only reset it, and gRPC calls any reset INTERNAL.
    refusal(lambda: list(proxied), grpc.StatusCode.INTERNAL, "RST_STREAM")
    complaint = command_line.communicate(timeout=30)[1]
    require(command_line.returncode == 4 and "UNAVAILABLE" in complaint, f"ptpn said: {complaint}")
    noticed = time.monotonic() - killed

    retry = client.search(plan_id, 0.1, seconds=50)
    wait_until("the dead replica's jobs to leave the list", lambda: not doomed_jobs(), patience=10)
    delisted = time.monotonic() - killed
    messages = list(retry)
    errands.check_stream(messages, 0.1)
    last = messages[-1]
    is_best = same((last.policy.reward, last.policy.risk), best)
    require(last.job.status == api.STATUS_OPTIMAL and is_best, f"the retry gave {last.job}")
    report(
        f"a replica killed mid-search: within {noticed * 1000:.0f} ms its own client had "
        "UNAVAILABLE; behind Envoy, ptpn said UNAVAILABLE and grpcio saw its stream reset"
    )
    report(
        f"the retry through Envoy was right, and the dead jobs left the list in {delisted:.1f} s"
    )
    victim.launch()
    victim.await_listening()
    time.sleep(ENVOY_CATCHES_UP)


def kill_before_replies(cluster: Fleet) -> None:
    """A replica dies with calls that Envoy has handed it, and that it has not begun to answer."""
    client, victim, errands = cluster.client(), cluster.replicas[0], Small("unanswered")
    client.sends_plan_id_header = False
    plan_id = client.submit(errands.plan)
    # Each of Envoy's connections is open by now, so that no call fails merely to connect.
    for _ in range(30):
        client.call("GetPlan", plan_id=plan_id)
    victim.process.suspend()
    calls = [client.search(plan_id, 0.05) for _ in range(60)]
    time.sleep(0.5)
    victim.kill()
    lost = 0
    for call in calls:
        try:
            errands.check_strong(call, 0.05)
        except grpc.RpcError:
            lost += 1
    outcome = f"a replica killed before it replied: Envoy lost {lost} of {len(calls)} calls"
    require(not lost, outcome)
    report(outcome)
    victim.launch()
    victim.await_listening()
    time.sleep(ENVOY_CATCHES_UP)


def restart_each(cluster: Fleet, ledger: Ledger) -> None:
    before, slowest = ledger.outcomes.copy(), 0.0
    for replica in cluster.replicas:
        slowest = max(slowest, replica.terminate())
        replica.launch()
        replica.await_listening()
        time.sleep(ENVOY_CATCHES_UP)
    during = ledger.outcomes - before
    report(
        f"a rolling restart: each replica exited 0 within {slowest:.1f} s; "
        f"{during['right']} operations right, {during['unavailable']} unavailable"
    )


def crash_database(cluster: Fleet, ledger: Ledger) -> None:
    client, direct = cluster.client(), [cluster.client(replica) for replica in cluster.replicas]
    cached, endless, before = Small("cached"), hard("outage"), ledger.outcomes.copy()
    cached_id = direct[0].submit(cached.plan)
    stream = client.search(endless.plan, 0.1, seconds=60)
    first = next(stream)

    cluster.postgres.crash()
    noticed = wait_until("readiness to fail", lambda: not any(c.is_serving() for c in direct))
    require(all(c.is_serving("liveness") for c in direct), "liveness failed with the database")
    refusal(partial(client.submit, Small("during the outage").plan), UNAVAILABLE)
    cached.check_strong(direct[0].search(cached_id, 0.05), 0.05)
    time.sleep(3)
    cluster.postgres.start()
    resumed = wait_until("readiness to return", lambda: all(c.is_serving() for c in direct))

    client.call("CancelJob", job_id=first.job.id)
    messages = [first, *stream]
    endless.check_stream(messages, 0.1)
    require(messages[-1].job.status == api.STATUS_CANCELLED, "the search ended with the database")
    time.sleep(2)
    job = cached.check_strong(direct[1].search(cached_id, 0.05), 0.05)
    require(job.nodes == 0, "what was learned during the outage was not saved after it")
    during = ledger.outcomes - before
    report(
        f"a database crash: not ready after {noticed:.1f} s, ready {resumed:.1f} s after its "
        f"return; a search went on; {during['right']} operations right, "
        f"{during['unavailable']} unavailable"
    )


def warm_share(cluster: Fleet, sends_header: bool, requeries: int) -> float:
    """Of the queries after a plan's first, the share that found it in their replica's memory."""
    client = cluster.client()
    client.sends_plan_id_header = sends_header
    plans = [Small(f"warm-{sends_header}-{requeries}-{index}") for index in range(100)]
    stored = [(client.submit(errands.plan), errands) for errands in plans]

    def ask_all(bound: float) -> None:
        for plan_id, errands in stored:
            errands.check_strong(client.search(plan_id, bound), bound)

    ask_all(0.05)
    hits = cluster.total("ptpn_cache_hits_total")
    for turn in range(requeries):
        ask_all(0.02 * (turn + 1))
    return (cluster.total("ptpn_cache_hits_total") - hits) / (requeries * len(plans))


def run(settings: Settings) -> None:
    ledger, (errands, best) = Ledger(settings.seed), slow_to_prove(settings)
    with fleet(settings) as cluster:
        with repeating([partial(ledger.step, cluster.client()) for _ in range(3)]):
            share_plans(cluster)
            outlive_default_timeout(cluster)
            kill_mid_search(cluster, errands, best)
            kill_before_replies(cluster)
            restart_each(cluster, ledger)
            crash_database(cluster, ledger)
            switch_over(cluster)
            silence_database(cluster)
            time.sleep(ENVOY_CATCHES_UP)
        ledger.audit(cluster.client())
        report(
            f"in all: {ledger.outcomes['right']} operations, none wrong; {len(ledger.plans)} "
            f"acknowledged plans, none lost; {len(ledger.deleted)} deletions, none undone"
        )
        with_header, without = warm_share(cluster, True, 3), warm_share(cluster, False, 3)
        report(f"warm re-queries: {with_header:.0%} with the header, {without:.0%} without")
        require(with_header > max(0.95, without), "the header does not keep a plan on its replica")
