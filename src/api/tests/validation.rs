use super::*;
use crate::api::{Failure, Fault};
use crate::testing::{Builder, OPEN, commute};

fn faults(plan: &v1::Plan) -> Vec<Fault> {
    match Problem::new(plan, &Limits::default(), &Stop::default()) {
        Err(Failure::Invalid(faults)) => faults,
        other => panic!("{:?}", other.err()),
    }
}

fn assert_faults(faults: &[Fault], expected: &[(&str, &str)]) {
    for (field, words) in expected {
        assert!(
            faults.iter().any(|f| f.field == *field && f.message.contains(words)),
            "{field}: {words} in {faults:#?}"
        );
    }
    assert_eq!(faults.len(), expected.len(), "{faults:#?}");
}

#[test]
fn every_fault_is_listed() {
    assert_faults(&faults(&v1::Plan::default()), &[("events", "at least one event")]);
    assert_eq!(faults(&v1::Plan { events: Vec::new(), ..commute() }).len(), 1 + 2 * 10);
    let mut b = Builder(commute());
    b.decide("slip", &[("", f64::NAN)], "mode=bkie");
    b.decide("empty", &[], "!moed=car");
    b.observe("odds", "a", &[("a", 1.5)], "odds=a");
    b.episode("back", ["t0", "work"], [-1.0, 1.8e12], "");
    b.episode("wild", ["work", "t0"], [0.0, OPEN], "").uncontrollable = true;
    b.require(["t0", "work"], [2.0, 1.0], "");
    b.0.constraints[0].end = "wrok".into();
    b.0.chance_constraints.push(v1::ChanceConstraint {
        scope: vec!["rid".into()],
        risk_bound: Some(2.0),
        ..Default::default()
    });
    assert_faults(
        &faults(&b.0),
        &[
            ("contingencies[0].id", "decisions[1] has it too"),
            ("decisions[1].options[0].value", "empty"),
            ("decisions[1].options[0].reward", "NaN"),
            ("decisions[1].when[0].all[\"mode\"]", "did you mean \"bike\""),
            ("decisions[2].options", "no options"),
            ("decisions[2].when[0].none[0].choice", "did you mean \"mode\""),
            ("contingencies[2].outcomes[0].probability", "-0.5"),
            ("contingencies[2].outcomes[1].probability", "1.5"),
            ("contingencies[2].outcomes[1].value", "repeated"),
            ("contingencies[2].when", "\"odds\" -> \"odds\""),
            ("episodes[1].when[0].all[\"slip\"]", "unknown value"),
            ("episodes[5].min", "negative"),
            ("episodes[5].max", "4e9 in size, not 1.8e12; if this is Unix milliseconds"),
            ("episodes[6].max", "needs a finite max"),
            ("episodes[6].end", "origin"),
            ("constraints[0].when[0].all[\"slip\"]", "unknown value"),
            ("constraints[1].when[0].all[\"slip\"]", "unknown value"),
            ("constraints[0].end", "did you mean \"work\""),
            ("constraints[5].min", "over max"),
            ("chance_constraints[0].id", "empty"),
            ("chance_constraints[0].scope[0]", "did you mean \"ride\""),
            ("chance_constraints[0].risk_bound", "2% is 0.02"),
        ],
    );
}

#[test]
fn uncontrollable_episodes_may_share_an_end_only_if_never_active_together() {
    let plan = |second: &str| {
        let mut b = Builder(commute());
        b.decide("helmet", &[("on", 0.0), ("off", 0.0)], "mode=bike");
        b.episode("one", ["t0", "x"], [1.0, 2.0], "helmet=on").uncontrollable = true;
        b.episode("two", ["t0", "x"], [1.0, 2.0], second).uncontrollable = true;
        b.0
    };
    assert!(strong(&problem(&plan("accident=yes")), 0.1).policy.is_some());
    assert_faults(&faults(&plan("slip=yes")), &[("episodes[6].end", "\"one\" and \"two\"")]);
    let mut b = Builder::new();
    b.episode("there", ["a", "b"], [1.0, 2.0], "").uncontrollable = true;
    b.episode("back", ["b", "a"], [1.0, 2.0], "").uncontrollable = true;
    assert_faults(&faults(&b.0), &[("episodes[1].end", "\"back\" -> \"there\"")]);
}

#[test]
fn a_guard_that_explodes_is_refused_by_the_name_of_its_limit() {
    let mut b = Builder::new();
    for at in 0..40 {
        b.observe(&format!("x{at}"), "no", &[("yes", 0.5)], "");
        b.observe(&format!("y{at}"), "no", &[("yes", 0.5)], &format!("x{at}=yes"));
    }
    b.require(
        ["t0", "t1"],
        [0.0, 1.0],
        &(0..40).map(|at| format!("!y{at}=yes ")).collect::<String>(),
    );
    let refusal =
        Problem::new(&b.0, &Limits { max_guard_terms: 500, ..Limits::default() }, &Stop::default());
    let Err(Failure::OverLimit(fault)) = refusal else { panic!() };
    assert_faults(&[fault], &[("constraints[0].when", "max-guard-terms of 500")]);
}

#[test]
fn a_policy_to_evaluate_has_its_gaps_and_unknowns_named() {
    let (problem, stop) = (problem(&commute()), Stop::default());
    let mut policy = strong(&problem, 0.06).policy.unwrap();
    let slot = policy.schedule.remove("parked").unwrap();
    policy.schedule.insert("praked".into(), slot);
    let refusal = |policy| match problem.run(&Query::evaluate(policy), resources(&stop), &mut drop)
    {
        Err(Failure::Invalid(faults)) => faults,
        other => panic!("{other:?}"),
    };
    let misspelt = ("schedule[\"praked\"].time", "did you mean \"parked\"");
    assert_faults(
        &refusal(policy.clone()),
        &[misspelt, ("schedule[\"parked\"].time", "needs a time")],
    );
    policy.decisions.clear();
    assert_faults(&refusal(policy), &[misspelt, ("decisions[\"mode\"]", "has no value")]);
}

#[test]
fn every_fault_of_a_resource_booking_or_quota_is_listed() {
    let mut b = Builder(commute());
    b.decide("detour", &[("yes", 0.0)], "accident=yes");
    b.episode("wait", ["t0", "called"], [1.0, 2.0], "").uncontrollable = true;
    b.resource("dish", 0, &[[3.0, 3.0], [f64::NAN, 1.0]]);
    for (from, to, min) in [("s", "x", -1.0), ("s", "x", 1.0), ("x", "x", 1.0), ("", "x", 1.0)] {
        b.changeover(from, to, min);
    }
    b.resource("dish", 1, &[]);
    b.book("ride", &[], ["t0", "called"], "slip=no").amount = Some(0);
    let twice = b.book("twice", &["dish", "dihs", "dish"], ["t0", "work"], "!detour=yes");
    (twice.setup, twice.teardown) = (-1.0, OPEN);
    b.book("heavy", &["dish"], ["t0", "t0"], "mode=car").amount = Some(9);
    b.quota("twice", &[("detour=yes", 1.0), ("mode=bkie", 5e9)], [2.0, 1.0]);
    b.quota("open", &[("", -1.0)], [0.0, 0.0]);
    (b.0.quotas[1].min, b.0.quotas[1].max) = (Some(-OPEN), Some(OPEN));
    b.0.chance_constraints.push(v1::ChanceConstraint {
        id: "part".into(),
        scope: vec!["heavy".into(), "open".into()],
        risk_bound: Some(0.1),
        ..Default::default()
    });
    b.0.epoch = Some(prost_types::Timestamp { seconds: i64::MAX, nanos: 0 });
    b.0.time_unit = "fortnights".into();
    assert_faults(
        &faults(&b.0),
        &[
            ("epoch", "years 1 to 9999"),
            ("time_unit", "s, min, h or d"),
            ("resources[0].capacity", "at least 1"),
            ("resources[0].outages[0].end", "must end after"),
            ("resources[0].outages[1].start", "NaN"),
            ("resources[0].changeovers[0].min", "negative"),
            ("resources[0].changeovers[1].to", "repeated"),
            ("resources[0].changeovers[2].to", "itself"),
            ("resources[0].changeovers[3].from", "empty"),
            ("resources[1].id", "resources[0] has it too"),
            ("bookings[0].id", "episodes[0] has it too"),
            ("bookings[0].resources", "at least one"),
            ("bookings[0].end", "uncontrollable episode \"wait\""),
            ("bookings[0].amount", "at least 1"),
            ("bookings[0].when", "contingency \"slip\""),
            ("bookings[1].resources[1]", "did you mean \"dish\""),
            ("bookings[1].resources[2]", "repeated"),
            ("bookings[1].setup", "negative"),
            ("bookings[1].teardown", "4e9"),
            ("bookings[1].when", "\"accident\" through the decision \"detour\""),
            ("quotas[0].id", "bookings[1] has it too"),
            ("quotas[0].shares[0].when", "contingency \"accident\""),
            ("quotas[0].shares[1].when[0].all[\"mode\"]", "did you mean \"bike\""),
            ("quotas[0].shares[1].amount", "4e9"),
            ("quotas[0].min", "over max"),
            ("chance_constraints[0].scope[0]", "never at risk"),
            ("chance_constraints[0].scope[1]", "never at risk"),
        ],
    );
}

#[test]
fn bookings_outages_and_shares_count_against_a_limit() {
    type Fill = fn(&mut Builder);
    let fills: [(&str, Fill); 3] = [
        ("bookings", |b| _ = b.book("all", &["a", "b", "c", "d"], ["t0", "t0"], "")),
        ("resources", |b| b.resource("dish", 1, &[[0.0, 1.0]; 3])),
        ("quotas", |b| b.quota("sum", &[("", 1.0); 3], [0.0, OPEN])),
    ];
    for (field, fill) in fills {
        let (mut b, limits) = (Builder::new(), Limits { max_constraints: 3, ..Limits::default() });
        fill(&mut b);
        let Err(Failure::OverLimit(fault)) = Problem::new(&b.0, &limits, &Stop::default()) else {
            panic!("{field}")
        };
        assert_faults(&[fault], &[(field, "max-constraints of 3")]);
    }
}
