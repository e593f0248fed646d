"""The parts of the cluster drill in which the database moves or goes silent."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import grpc
from ptpn.v1 import planner_pb2 as api

from .client import Client, is_outage
from .common import report, require, wait_until
from .errands import Small
from .fleet import Fleet

HEALS_WITHIN = 10
# Far longer, so that a failure says by how much.
PATIENCE = 120


def await_readiness_lost(replicas: list[Client]) -> float:
    def none_serves() -> bool:
        return not any(replica.is_serving() for replica in replicas)

    return wait_until("readiness to fail", none_serves, HEALS_WITHIN)


def await_healing(replicas: list[Client], name: str) -> float:
    """The seconds until all are ready, write and read. None may claim to be ready before it is."""
    false_claims = []

    def works(index: int) -> bool:
        replica = replicas[index]
        if not replica.is_serving():
            return False
        try:
            replica.call("GetPlan", plan_id=replica.submit(Small(f"{name}-{index}").plan))
        except grpc.RpcError as error:
            require(is_outage(error), f"{error.code().name}: {error.details()}")
            false_claims.append(error.details())
            return False
        return True

    def heal(index: int) -> float:
        return wait_until(f"service after {name}", partial(works, index), PATIENCE)

    with ThreadPoolExecutor(len(replicas)) as threads:
        seconds = max(threads.map(heal, range(len(replicas))))
    require(
        seconds < HEALS_WITHIN and not false_claims,
        f"{name} took {seconds:.1f} s to heal, and {len(false_claims)} calls failed on a replica "
        f"that said SERVING {false_claims[:1]}",
    )
    return seconds


def switch_over(cluster: Fleet) -> None:
    """The old primary is back as a standby before its address has moved."""
    replicas = [cluster.client(replica) for replica in cluster.replicas]
    old, new = cluster.postgres, cluster.start_standby()
    old.demote()
    await_readiness_lost(replicas)
    # Time for every replica to connect to it again.
    time.sleep(2)
    require(not any(c.is_serving() for c in replicas), "a replica is ready on a standby")
    new.promote()
    cluster.postgres, cluster.relay.target = new, new.port
    seconds = await_healing(replicas, "a switchover")
    report(f"a switchover: not ready on the demoted primary, and healed in {seconds:.1f} s")


def silence_database(cluster: Fleet) -> None:
    """The host goes silent under more reads than there are connections, and their clients leave."""
    replicas = [cluster.client(replica) for replica in cluster.replicas]
    request = api.ListPlansRequest(page_size=1)
    with cluster.postgres.locking("ptpn_plans"):
        reads = [replica.open("ListPlans", request, timeout=1) for replica in replicas * 8]
        time.sleep(0.5)
        cluster.relay.go_silent()
    noticed = await_readiness_lost(replicas)
    for read in reads:
        with suppress(grpc.RpcError):
            list(read)
    cluster.relay.come_back()
    seconds = await_healing(replicas, "a silence")
    report(f"a silent database: not ready after {noticed:.1f} s, and healed in {seconds:.1f} s")
