"""Re-planning from Python."""

from ptpn import Client, Plan, Policy, load_plan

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


def test_times_stay_the_same_instants_under_another_epoch(server):
    plan, policy = contacts()
    plan.time_unit, plan.epoch.seconds, policy.epoch.seconds = "min", 0, 3600
    with Client(server) as client:
        after = client.submit(plan).replan(0, policy, now=100).result().policy
    assert [after.schedule[f"over.{it}"].time for it in ("start", "end")] == [70, 90]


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


def test_a_replan_knows_new_predictions_and_lost_contacts(server, binary, tmp_path):
    def load(*passes):
        files = [tmp_path / f"{at}.csv" for at in range(len(passes))]
        for file, (name, rise, end) in zip(files, passes, strict=True):
            times = f"2027-01-11T{rise}Z,2027-01-11T{end}Z"
            file.write_text(f"id,sat,station,aos,los\n{name},Lark,Mesa,{times}")
        return load_plan(*files, command=binary)

    morning = load(("a", "08:00", "08:10"), ("b", "11:55", "12:05"))
    # The contact that is under way now runs past its set.
    noon = load(("b", "08:00", "08:10"), ("c", "11:55", "12:04:58"))
    with Client(server) as client:
        before = client.submit(morning).check(0).result().policy
        stored = client.submit(noon)
        kept, lost = (stored.replan(0, before, now=43200, lost=it).result() for it in ([], ["a"]))
    assert (kept.policy.reward, lost.policy.reward) == (2, 1)
    assert [it.decision for it in lost.policy.changes.lost] == ["b"]
