//! The evaluator on bookings and quotas. No search takes part.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;
use crate::api::Failure;
use crate::testing::{Builder, Enumerator, OPEN, booked_plans, distances, near, ticks};

fn evaluated(problem: &Problem, policy: &v1::Policy) -> v1::Policy {
    let query = Query::evaluate(policy.clone());
    let Response::Evaluate(response) = ask(problem, &query) else { panic!() };
    response.policy.unwrap()
}

fn timed<'a>(times: impl IntoIterator<Item = (&'a str, f64)>) -> v1::Policy {
    let slot = |time| v1::policy::Slot { time: Some(time), ..Default::default() };
    let schedule = times.into_iter().map(|(event, time)| (event.into(), slot(time))).collect();
    v1::Policy { schedule, ..Default::default() }
}

/// Each end is near the start that is declared before it, and seldom ahead of it.
fn random_policy(plan: &v1::Plan, rng: &mut Rng) -> v1::Policy {
    let (mut start, horizon) = (0, rng.i32(3..20));
    let times = plan.events.iter().map(|event| {
        let time = match &event.id[..1] {
            "t" => 0,
            "s" => rng.i32(0..horizon),
            _ => start + rng.choice([-1, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5]).unwrap(),
        };
        start = time;
        (event.id.as_str(), f64::from(time))
    });
    let mut policy = timed(times);
    for decision in &plan.decisions {
        let value = rng.choice(&decision.options).unwrap().value.clone();
        policy.decisions.insert(decision.id.clone(), value);
    }
    policy
}

#[test]
fn verdicts_risks_and_windows_match_enumeration() {
    let (mut kept, mut reasons) = (0, String::new());
    for (plan, seed) in booked_plans(25).zip(0..) {
        let (truth, problem, rng) =
            (Enumerator::new(&plan), problem(&plan), &mut Rng::with_seed(seed));
        for round in 0..25 {
            let case = format!("{}, round {round}", plan.name);
            let asked = random_policy(&plan, rng);
            let (policy, real) = (evaluated(&problem, &asked), truth.judge(&asked));
            let (settled, broken) = (truth.settled(&asked), truth.broken(&asked));
            let blamed = policy.dropped.iter().filter(|exposure| !exposure.reason.is_empty());
            assert!(blamed.clone().all(|exposure| exposure.probability == 1.0), "{case}");
            assert_eq!(BTreeSet::from_iter(blamed.clone().map(|it| &*it.id)), broken, "{case}");
            let enforced = policy
                .enforced
                .iter()
                .map(|id| &**id)
                .filter(|id| id.starts_with(['b', 'q']) || *id == "contacts");
            assert_eq!(BTreeSet::from_iter(enforced), &settled - &broken, "{case}");
            assert!(
                near(policy.risk, real.risk.min(1.0)) && near(policy.reward, real.reward),
                "{case}"
            );
            reasons.extend(blamed.map(|exposure| &*exposure.reason));
            if !broken.is_empty() {
                continue;
            }
            kept += 1;
            let mut met = truth.order(&asked);
            for (drawn, _) in &truth.scenarios {
                let bounds = truth.unfold(&real.decided, drawn).2;
                let items = bounds.chunk_by(|a, b| a.item == b.item);
                met.extend(
                    items.filter(|sides| sides.iter().all(|b| truth.meets(&asked, b))).flatten(),
                );
            }
            let table = distances(plan.events.len(), &met).unwrap();
            for (id, slot) in &policy.schedule {
                let at = truth.event(id);
                let expected = (table[at][0].map(|back| -back), table[0][at]);
                assert_eq!(
                    (slot.earliest.map(ticks), slot.latest.map(ticks)),
                    expected,
                    "{case}: {id}"
                );
            }
        }
    }
    assert!(kept > 500, "only {kept} policies kept their bookings");
    for kind in
        ["before it", "outage", "booked of", "which has", "states", "changing", "min of", "max of"]
    {
        assert!(reasons.contains(kind), "no reason said {kind}");
    }
}

#[test]
fn bookings_and_quotas_change_the_answers_to_most_seeded_plans() {
    let (mut bitten, mut feasible) = (0, 0);
    for plan in booked_plans(10) {
        let free = v1::Plan { bookings: Vec::new(), quotas: Vec::new(), ..plan.clone() };
        let [curve, free] = [&plan, &free].map(|plan| Enumerator::new(plan).curve());
        for (reward, risk) in &curve {
            assert!(free.iter().any(|it| it.0 >= *reward && it.1 <= risk + 1e-12), "{}", plan.name);
        }
        bitten += usize::from(curve != free);
        feasible += usize::from(!curve.is_empty());
    }
    assert!(bitten > 30 && feasible > 40, "{bitten} and {feasible} of 60");
}

#[test]
fn each_kind_of_breach_is_put_in_words() {
    let mut b = Builder::new();
    b.0.time_unit = "min".into();
    b.resource("dish", 1, &[[20.0, 30.0]]);
    b.resource("bus", 3, &[]);
    b.changeover("S", "X", 5.0);
    let mut times = Vec::new();
    for (id, resource, amount, state, start, end) in [
        ("back", "dish", 1, "", 9.0, 8.0),
        ("one", "dish", 1, "", 0.0, 4.0),
        ("two", "dish", 1, "", 3.0, 6.0),
        ("touching", "dish", 1, "", 6.0, 20.0),
        ("out", "dish", 1, "", 25.0, 25.0),
        ("big", "bus", 4, "", 0.0, 1.0),
        ("left", "bus", 2, "", 1.0, 3.0),
        ("right", "bus", 2, "", 2.0, 4.0),
        ("s", "bus", 1, "S", 10.0, 12.0),
        ("x", "bus", 1, "X", 14.0, 15.0),
        ("k", "bus", 1, "K", 30.0, 32.0),
        ("l", "bus", 1, "L", 31.0, 33.0),
    ] {
        let ends = [format!("{id} start"), format!("{id} end")];
        let booking = b.book(id, &[resource], [&ends[0], &ends[1]], "");
        (booking.amount, booking.state) = (Some(amount), state.into());
        times.extend(ends.into_iter().zip([start, end]));
    }
    b.quota("few", &[("", 0.1), ("", 0.2)], [1.0, OPEN]);
    b.quota("exact", &[("", 0.1), ("", 0.2)], [0.3, 0.3]);
    b.quota("many", &[("", 3.0), ("", -1.0)], [-OPEN, 1.5]);
    let policy = evaluated(&problem(&b.0), &timed(times.iter().map(|(id, at)| (&**id, *at))));
    assert_eq!((policy.risk, policy.enforced), (1.0, vec!["touching".into(), "exact".into()]));
    assert_eq!(
        Vec::from_iter(policy.dropped.iter().map(|it| format!("{}: {}", it.id, it.reason))),
        [
            r#"back: it ends at 8, before it starts at 9"#,
            r#"one: it overlaps "two" on "dish" at 3"#,
            r#"two: it overlaps "one" on "dish" at 3"#,
            r#"out: it holds "dish" during an outage from 20 to 30"#,
            r#"big: it needs 4 of "bus", which has 3"#,
            r#"left: it overlaps "right" on "bus" at 2, when 4 are booked of 3"#,
            r#"right: it overlaps "left" on "bus" at 2, when 4 are booked of 3"#,
            r#"s: it is 2 min from "x" on "bus", and changing from "S" to "X" takes 5 min"#,
            r#"x: it is 2 min from "s" on "bus", and changing from "S" to "X" takes 5 min"#,
            r#"k: it overlaps "l" on "bus" at 31, and they need different states"#,
            r#"l: it overlaps "k" on "bus" at 31, and they need different states"#,
            r#"few: it adds up to 0.3, under its min of 1"#,
            r#"many: it adds up to 2, over its max of 1.5"#,
        ]
    );
}

#[test]
fn what_is_off_the_grid_is_rounded_the_lenient_way() {
    let (mut b, third) = (Builder::new(), 1.0 / 3.0);
    b.resource("dish", 1, &[[2.0 * third, 1.0 + third]]);
    b.book("before", &["dish"], ["t0", "a"], "").teardown = third;
    b.book("after", &["dish"], ["b", "b"], "").setup = 2.0 * third;
    b.quota("thirds", &[("", 2.0 * third)], [-OPEN, 2.0 * third]);
    let policy = evaluated(&problem(&b.0), &timed([("a", 0.333_334), ("b", 1.999_999)]));
    assert_eq!(policy.dropped, []);
    assert_eq!(policy.schedule["a"].latest, Some(0.333_334));
    assert_eq!(policy.schedule["b"].earliest, Some(1.999_999));
}

#[test]
fn even_shares_never_come_to_an_odd_total() {
    let (mut b, mut shares) = (Builder::new(), Vec::new());
    for at in 0..50 {
        b.decide(&format!("d{at}"), &[("no", 0.0), ("yes", 1.0)], "");
        shares.push((format!("d{at}=yes"), if at % 2 == 0 { 2.0 } else { -2.0 }));
    }
    b.quota("odd", &shares, [1.0, 1.0]);
    assert_eq!(status(&strong(&problem(&b.0), 0.5).job), v1::Status::Infeasible);
}

#[test]
fn the_events_of_an_active_booking_need_times() {
    let mut b = Builder::new();
    b.resource("dish", 1, &[]);
    b.book("mark", &["dish"], ["a", "a"], "");
    let (query, stop) = (Query::evaluate(timed([])), Stop::default());
    let Err(Failure::Invalid(faults)) = problem(&b.0).run(&query, resources(&stop), &mut drop)
    else {
        panic!()
    };
    assert_eq!(faults[0].message, "event \"a\" needs a time");
}
