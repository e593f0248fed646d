//! Plans that are too large or too delicate to enumerate, with answers in closed form.

use super::*;
use crate::testing::{Builder, OPEN, commute, near};

fn answer(plan: &v1::Plan, bound: f64) -> Option<(f64, f64)> {
    strong(&problem(plan), bound).policy.map(|policy| (policy.reward, policy.risk))
}

fn assert_risk(plan: &v1::Plan, expected: f64) {
    let risk = answer(plan, 1.0).unwrap().1;
    assert!((risk - expected).abs() <= 1e-11 * expected, "{risk}, not {expected}");
}

fn case(given: &[(&str, &str)], bad: f64) -> v1::contingency::Case {
    let given = given.iter().map(|&(id, value)| (id.into(), value.into())).collect();
    v1::contingency::Case {
        given,
        probabilities: [("ok".into(), 1.0 - bad), ("bad".into(), bad)].into(),
    }
}

#[test]
fn the_commute() {
    let rewards = [0.01, 0.02, 0.06].map(|bound| answer(&commute(), bound).unwrap().0);
    assert_eq!(rewards, [0.0, 70.0, 100.0]);
}

#[test]
fn time_is_exact() {
    let feasible = |parts: &[f64], total: f64| {
        let mut b = Builder::new();
        for (at, &part) in parts.iter().enumerate() {
            b.require([&format!("t{at}"), &format!("t{}", at + 1)], [part, part], "");
        }
        b.require([&format!("t{}", parts.len()), "t0"], [-total, -total], "");
        answer(&b.0, 0.0).is_some()
    };
    assert!(
        feasible(&[0.1, 0.7], 0.8)
            && feasible(&[0.1, 0.2], 0.1 + 0.2)
            && feasible(&[1.0 / 3.0; 3], 1.0)
    );
    assert!(feasible(&[3_999_999_999.0, 0.000_001], 3_999_999_999.000_001));
    assert!(
        !feasible(&[0.1, 0.7], 0.800_001)
            && !feasible(&[3_999_999_999.0, 0.000_001], 3_999_999_999.0)
    );
}

#[test]
fn sums_of_the_largest_bounds_do_not_overflow() {
    let mut b = Builder::new();
    for at in 0..2500 {
        b.require([&format!("t{at}"), &format!("t{}", at + 1)], [4e9, OPEN], "");
    }
    assert_eq!(strong(&problem(&b.0), 0.0).policy.unwrap().schedule["t2500"].time, Some(1e13));
    b.require(["t0", "t2500"], [0.0, 4e9], "");
    assert_eq!(answer(&b.0, 1.0), None);
}

#[test]
fn a_tiny_risk_is_a_risk_and_certain_failure_is_never_admissible() {
    let mut b = Builder::new();
    b.observe("x", "ok", &[("bad", 1e-12)], "");
    b.observe("y", "ok", &[("bad", 1e-200)], "");
    b.forbid("x=bad y=bad");
    assert_risk(&b.0, 1e-212);
    assert_eq!(answer(&b.0, 0.0), None);
    b.forbid("x=ok");
    assert!(answer(&b.0, 1.0).is_some());
    b.forbid("y=ok");
    assert_eq!(answer(&b.0, 1.0), None);
}

#[test]
fn a_long_markov_chain() {
    let mut b = Builder::new();
    for at in 0..300 {
        let link = b.observe(&format!("x{at}"), "ok", &[("bad", 0.002)], "");
        link.cases.extend((at > 0).then(|| case(&[(&format!("x{}", at - 1), "bad")], 0.5)));
        if at % 2 == 1 {
            b.forbid(&format!("x{at}=bad"));
        }
    }
    assert_risk(&b.0, 1.0 - (1.0f64 - 0.002 * 0.5 - 0.998 * 0.002).powi(150));
}

#[test]
fn pairs_that_are_declared_far_apart_and_share_a_cause() {
    let mut b = Builder::new();
    b.observe("cause", "ok", &[("bad", 0.1)], "");
    for side in ["a", "b"] {
        for at in 0..60 {
            b.observe(&format!("{side}{at}"), "ok", &[("bad", 0.01)], "")
                .cases
                .push(case(&[("cause", "bad")], 0.1));
        }
    }
    (0..60).for_each(|at| b.forbid(&format!("a{at}=bad b{at}=bad")));
    assert_risk(&b.0, 1.0 - 0.9 * 0.9999f64.powi(60) - 0.1 * 0.99f64.powi(60));
}

#[test]
fn one_effect_of_many_causes() {
    let mut b = Builder::new();
    let causes: Vec<String> = (0..80).map(|at| format!("cause{at}")).collect();
    for cause in &causes {
        b.observe(cause, "ok", &[("bad", 0.01)], "");
    }
    b.observe("effect", "ok", &[("bad", 0.0)], "").cases =
        causes.iter().map(|id| case(&[(id, "bad")], 0.5)).collect();
    b.forbid("effect=bad");
    assert_risk(&b.0, 0.5 * (1.0 - 0.99f64.powi(80)));
}

#[test]
fn a_densely_dependent_risk_ends_at_the_memory_limit() {
    let (mut b, mut rng) = (Builder::new(), fastrand::Rng::with_seed(1));
    for at in 0..70 {
        b.observe(&format!("x{at}"), "ok", &[("bad", 0.01)], "");
    }
    let mut atom = || format!("x{}=bad", rng.u8(..70));
    let terms: Vec<String> = (0..500).map(|_| [atom(), atom(), atom()].join(" ")).collect();
    b.decide("repair", &[("yes", 1.0)], &terms.join(" | "));
    let stop = Stop::default();
    let tight = Resources { memory_bytes: 1 << 20, ..resources(&stop) };
    let Response::Strong(response) = ask_with(&problem(&b.0), &Query::strong(0.5), tight) else {
        panic!()
    };
    assert_eq!((status(&response.job), response.policy), (v1::Status::MemoryLimit, None));
}

#[test]
fn a_reward_that_several_decisions_make_likelier() {
    let mut b = Builder::new();
    for at in 0..6 {
        b.decide(&format!("dig{at}"), &[("yes", -1.0), ("no", 0.0)], "");
        b.observe(&format!("find{at}"), "no", &[("yes", 0.5)], &format!("dig{at}=yes"));
    }
    b.decide(
        "prize",
        &[("take", 20.0)],
        &(0..6).map(|at| format!("find{at}=yes")).collect::<Vec<_>>().join("|"),
    );
    assert!(near(answer(&b.0, 0.0).unwrap().0, 20.0 * (1.0 - 0.5f64.powi(4)) - 4.0));
}

#[test]
fn large_rewards_do_not_swallow_small_ones() {
    let mut b = Builder::new();
    for (at, reward) in [1e12, 0.1, 0.2, 0.3, -1e12].into_iter().enumerate() {
        b.decide(&format!("d{at}"), &[("only", reward)], "");
    }
    assert!(near(answer(&b.0, 0.0).unwrap().0, 0.6));
}

#[test]
fn forty_equal_errands_are_proven() {
    let mut b = Builder::new();
    for at in 0..40 {
        b.decide(&format!("go{at}"), &[("yes", 7.0), ("no", 0.0)], "");
        b.observe(&format!("x{at}"), "ok", &[("bad", 0.01)], "");
        b.forbid(&format!("go{at}=yes x{at}=bad"));
    }
    let (reward, risk) = answer(&b.0, 0.2).unwrap();
    assert!(reward == 22.0 * 7.0 && near(risk, 1.0 - 0.99f64.powi(22)));
}

#[test]
fn a_long_chain_gets_a_policy_in_little_memory() {
    let mut b = Builder::new();
    for at in 0..300 {
        let (id, here, there) = (format!("d{at}"), format!("t{at}"), format!("t{}", at + 1));
        b.decide(&id, &[("short", 0.0), ("long", 1.0)], "");
        b.require([&here, &there], [0.0, OPEN], "");
        b.require([&here, &there], [1.0, OPEN], &format!("{id}=short"));
        b.require([&here, &there], [2.0, OPEN], &format!("{id}=long"));
    }
    b.require(["t0", "t300"], [0.0, 450.0], "");
    for tuning in [Tuning::SHIPPED, Tuning::EAGER] {
        let (problem, stop) = (audited(&b.0, tuning, Vec::new()), Stop::default());
        let tight = Resources { memory_bytes: 2 << 20, ..resources(&stop) };
        let mut first = None;
        let last = problem.run(&Query::strong(0.0), tight, &mut |message| {
            if let Response::Strong(v1::CheckStrongResponse { policy: Some(policy), .. }) = message
            {
                first = Some(policy);
                stop.cancel();
            }
        });
        let Ok(Response::Strong(last)) = last else { panic!() };
        assert!(last.policy.or(first).is_some_and(|policy| policy.reward <= 150.0));
    }
}

#[test]
fn decisions_with_hundreds_of_options_get_the_best_pair() {
    let (mut b, names) = (Builder::new(), Vec::from_iter((0..300).map(|at| format!("v{at}"))));
    let (length, reward) = (|at: usize| (at * 37 % 300) as f64, |at: usize| (at / 4) as f64);
    for (id, ends) in [("a", ["t0", "t1"]), ("b", ["t1", "t2"])] {
        let options = names.iter().enumerate().map(|(at, name)| (name.as_str(), reward(at)));
        b.decide(id, &Vec::from_iter(options), "");
        for (at, name) in names.iter().enumerate() {
            b.require(ends, [length(at), OPEN], &format!("{id}={name}"));
        }
    }
    b.require(["t0", "t2"], [0.0, 25.0], "");
    let pairs = (0..300).flat_map(|a| (0..300).map(move |b| (a, b)));
    let fitting = pairs.filter(|&(a, b)| length(a) + length(b) <= 25.0);
    let best = fitting.map(|(a, b)| reward(a) + reward(b)).fold(0.0, f64::max);
    let response = strong(&problem(&b.0), 0.0);
    assert_eq!(
        (status(&response.job), response.policy.unwrap().reward),
        (v1::Status::Optimal, best)
    );
}
