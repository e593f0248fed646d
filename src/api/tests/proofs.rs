//! The audit: what it is held against on small plans, and what a contradiction leads to.

use super::references::enumerated;
use super::*;
use crate::api::{Failure, token_change_cost};
use crate::search::Kind;
use crate::testing::{Builder, Enumerator, OPEN, Values, commute, midsize_plan, normal, plans};

/// The enumerator shares nothing with the engine, so these also check the theories themselves.
#[test]
fn nothing_that_prunes_rules_out_a_policy_of_the_enumerator() {
    let mut held = 0;
    for (plan, seed) in plans(5).zip(0..) {
        let (truth, expanded) = (Enumerator::new(&plan), expanded(&plan));
        let mut references = Vec::new();
        for point in fastrand::Rng::with_seed(seed).choose_multiple(truth.points(), 60) {
            let scenario = &truth.scenarios[references.len() % truth.scenarios.len()].0;
            for drawn in [&Values::new(), scenario] {
                references.extend(enumerated(&expanded, &point, drawn, Default::default()));
            }
        }
        held += references.len();
        let base = if seed % 2 == 0 { Tuning::SHIPPED } else { Tuning::EAGER };
        let led_by = |kind| Tuning { lead: Some((kind, 100_000)), ..base };
        for tuning in [Kind::Cdcl, Kind::BranchAndCut, Kind::Lagrangian]
            .map(led_by)
            .into_iter()
            .chain([PARTS_FIRST])
        {
            let (kind, tuning) =
                (tuning.lead, Tuning { scenario_effort: 0, scenario_effort_per_edge: 0, ..tuning });
            let problem = audited(&plan, tuning, references.clone());
            for query in [Query::strong(0.05), Query::sweep(0.45), Query::Weak { risk_bound: 0.3 }]
            {
                let answer = problem.run(&query, resources(&Stop::default()), &mut drop);
                assert_eq!(answer.err(), None, "{} by {kind:?}", plan.name);
            }
        }
    }
    assert!(held > 2000, "{held}");
}

/// `far` earns 9 if it can meet the deadline.
fn errand(deadline: f64, is_drawn: bool) -> v1::Plan {
    let mut b = Builder::new();
    b.decide("way", &[("far", 9.0), ("near", 1.0)], "");
    b.observe("road", "open", &[("shut", 0.2)], "");
    b.forbid("way=near road=shut");
    if is_drawn {
        b.draw("drive", ["t0", "back"], [0.0, 20.0], normal(10.0, 1.0), "way=far");
    } else {
        b.require(["t0", "back"], [10.0, OPEN], "way=far");
    }
    b.require(["t0", "back"], [0.0, deadline], "");
    b.0
}

#[test]
fn a_policy_that_a_proof_rules_out_is_an_internal_error_and_no_proof_is_kept() {
    for is_drawn in [false, true] {
        let (tight, loose) = (problem(&errand(2.0, is_drawn)), errand(30.0, is_drawn));
        assert_eq!(status(&strong(&tight, 0.1).job), v1::Status::Infeasible);
        let false_proof = tight.export_learned();
        let [misled, sound, next] = [(); 3].map(|()| problem(&loose));
        strong(&sound, 0.5);
        for learned in [&false_proof, &sound.export_learned()] {
            misled.import_learned(Problem::LEARNED_VERSION, learned).unwrap();
        }
        for bound in [0.1, 0.5] {
            let mut sent = 0;
            let answer =
                misled.run(&Query::strong(bound), resources(&Stop::default()), &mut |_| sent += 1);
            assert!(
                matches!(answer, Err(Failure::Internal(why)) if why.contains("rules out a policy"))
            );
            assert_eq!(sent, 0);
        }
        next.import_learned(Problem::LEARNED_VERSION, &misled.export_learned()).unwrap();
        assert!(!next.is_proven(&Query::strong(0.1)));
        assert_eq!(strong(&next, 0.1).policy.unwrap().reward, 9.0);
    }
}

#[test]
fn one_thread_sends_the_same_messages_however_slowly_they_are_read() {
    let is_drawn = |plan: &v1::Plan| plan.episodes.iter().any(|it| it.distribution.is_some());
    let mut reports = 0;
    for plan in (0..).map(midsize_plan).filter(is_drawn).take(3) {
        let stream = |pause: u64| {
            let (problem, mut sent) = (audited(&plan, Tuning::SHIPPED, Vec::new()), Vec::new());
            let last = problem.run(
                &Query::sweep(0.3),
                resources(&Stop::after_work(8_000_000)),
                &mut |it| {
                    std::thread::sleep(std::time::Duration::from_millis(pause));
                    sent.push(it);
                },
            );
            (sent, last)
        };
        let quick = stream(0);
        assert!(quick == stream(40), "{}", plan.name);
        reports += quick.0.len();
    }
    assert!(reports > 0);
}

#[test]
fn the_default_cost_of_a_change_is_under_the_least_gain() {
    let cost = |rewards: &[f64], guard: &str| {
        let mut b = Builder(commute());
        b.0.decisions[0].options.iter_mut().for_each(|it| it.reward = 0.0);
        for (at, &reward) in rewards.iter().enumerate() {
            b.decide(&format!("d{at}"), &[("no", 0.0), ("yes", reward)], guard);
        }
        token_change_cost(&b.0)
    };
    assert_eq!(cost(&[50.0, -1e9], ""), 1e-2);
    assert_eq!(cost(&[1e9, 1e9 + 1.0], ""), 1e-3);
    assert_eq!(cost(&[1.0; 5000], ""), 1e-4);
    assert_eq!(cost(&[1.1, 431.0 / 60.0], ""), 1e-5);
    assert_eq!(cost(&[1.0, std::f64::consts::PI], ""), 1e-9);
    assert_eq!(cost(&[50.0], "slip=yes"), 1e-9);
}

#[test]
fn a_plan_that_presolve_refutes_is_infeasible_for_the_lagrangian_too() {
    let mut b = Builder::new();
    let dishes = ["north", "south"];
    dishes.iter().for_each(|dish| b.resource(dish, 1, &[]));
    for (at, rise) in [500.0, 0.0, 0.0, 0.0].into_iter().enumerate() {
        let [id, start, end] = ["pass", "s", "e"].map(|name| format!("{name}{at}"));
        let guard = format!("{id}=take");
        b.decide(&id, &[("take", 1.0), ("skip", 0.0)], "");
        b.require(["t0", &start], [rise, OPEN], &guard);
        b.require([&start, &end], [5.0, OPEN], &guard);
        b.require(["t0", &end], [-OPEN, rise + 8.0], &guard);
        b.book(&id, &[dishes[at % 2]], [&start, &end], &guard);
    }
    b.decide("way", &[("left", 0.0), ("right", 0.0)], "");
    for guard in ["way=left", "way=right"] {
        b.require(["t0", "there"], [2.0, OPEN], guard);
        b.require(["there", "back"], [2.0, OPEN], guard);
        b.require(["t0", "back"], [-OPEN, 3.0], guard);
    }
    let tuning = Tuning { lead: Some((Kind::Lagrangian, 100_000)), ..Tuning::SHIPPED };
    let answer = strong(&audited(&b.0, tuning, Vec::new()), 0.1);
    assert_eq!(status(&answer.job), v1::Status::Infeasible);
}

#[test]
fn many_decisions_of_one_option_overflow_nothing() {
    let mut b = Builder::new();
    for at in 0..200 {
        let id = format!("step{at}");
        b.decide(&id, &[("do", 1.0)], "");
        b.require(["start", "done"], [1.0, OPEN], &format!("{id}=do"));
    }
    let tuning = Tuning { lead: Some((Kind::First, 100_000)), ..Tuning::SHIPPED };
    assert_eq!(strong(&audited(&b.0, tuning, Vec::new()), 0.1).policy.unwrap().reward, 200.0);
}
