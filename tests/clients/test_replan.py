"""Re-planning from Python."""

import math

import pytest
from ptpn import Client, Plan, Policy, situation

# Each contact's start and end. At 100 they are over, under way, being set up, and still ahead.
CONTACTS = {"over": (10, 30), "under-way": (90, 110), "setting-up": (102, 120), "ahead": (130, 150)}


def contacts():
    plan, policy = Plan(events=[{"id": "origin"}]), Policy()
    for name, times in CONTACTS.items():
        start, end, when = f"{name}.start", f"{name}.end", [{"all": {name: "yes"}}]
        for event, time in zip((start, end), times, strict=True):
            plan.events.add(id=event)
            policy.schedule[event].time = time
        plan.resources.add(id=name)
        plan.decisions.add(id=name, options=[{"value": "no"}, {"value": "yes", "reward": 1}])
        plan.episodes.add(id=f"{name}.lasts", start=start, end=end, min=15, when=when)
        plan.bookings.add(id=name, resources=[name], start=start, end=end, setup=5, when=when)
        policy.decisions[name] = "yes"
        policy.enforced.extend([name, f"{name}.lasts"])
    return plan, policy


def test_what_has_begun_is_settled_and_what_is_over_is_waived():
    fields = situation.following(*contacts(), now=100)
    assert fields["require"].all == {"over": "yes", "under-way": "yes", "setting-up": "yes"}
    assert sorted(fields["times"].values()) == [10, 30, 90, 102, 110, 120]
    assert sorted(fields["waive"]) == ["over", "over.lasts"]


def test_times_stay_the_same_instants_under_another_epoch():
    plan, policy = contacts()
    plan.time_unit, plan.epoch.seconds, policy.epoch.seconds = "min", 0, 3600
    fields = situation.following(plan, policy, now=100)
    assert fields["times"] == {"over.start": 70, "over.end": 90}


def test_a_server_keeps_what_has_begun_and_drops_what_an_outage_takes(server):
    plan, policy = contacts()
    plan.constraints.add(id="due", start="origin", end="ahead.end", max=160)
    plan.resources[3].outages.add(start=100, end=200)
    with Client(server) as client:
        stored = client.submit(plan)
        after = stored.replan(0, policy, now=100).result().policy
        why = stored.check(0, why_not={"all": {"over": "no"}}).result().alternative
    assert after.decisions == dict(policy.decisions) | {"ahead": "no"}
    assert after.schedule["under-way.end"].time == 110
    assert [it.decision for it in after.changes.removed] == ["ahead"]
    assert why.cost == 1


def test_the_default_cost_of_a_change_is_under_the_least_gain():
    def cost(*rewards):
        plan = Plan()
        for at, reward in enumerate(rewards):
            plan.decisions.add(id=f"d{at}", options=[{"value": "no"}, {"value": "yes"}])
            plan.decisions[at].options[1].reward = reward
        return situation.change_cost(plan)

    assert cost(50, -1e9) == pytest.approx(1e-2)
    assert cost(1e9, 1e9 + 1) == pytest.approx(1e-3)
    assert cost(*[1] * 5000) == pytest.approx(1e-4)
    assert cost(1.1, 431 / 60) == pytest.approx(1e-5)
    assert cost(1, math.pi) == pytest.approx(1e-9)
