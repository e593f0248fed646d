//! One plan for each way in which a true statement can still mislead.

use super::{check, lines};
use crate::api::v1;
use crate::testing::{Builder, OPEN};

fn told(plan: &v1::Plan, risk_bound: f64) -> Vec<Vec<String>> {
    let conflicts = check(plan, risk_bound).conflicts;
    conflicts.iter().map(|conflict| lines(plan, conflict, risk_bound, 5)).collect()
}

/// A contact of `length` within a window on `antenna`, which earns `worth`.
fn pass(b: &mut Builder, id: &str, antenna: &str, rise: f64, set: f64, length: f64, worth: f64) {
    let (start, end, on) = (format!("{id}.start"), format!("{id}.end"), format!("{id}=go"));
    b.decide(id, &[("skip", 0.0), ("go", worth)], "");
    b.require(["t0", &start], [rise, OPEN], &on);
    b.require(["t0", &end], [-OPEN, set], &on);
    b.require([&start, &end], [length, OPEN], &on);
    b.book(&format!("{id}.hold"), &[antenna], [&start, &end], &on);
}

/// Tasks of length 1 between 0 and `room`, which a decision for each pair keeps apart.
fn queue(tasks: usize, room: f64, options: &[(&str, f64)]) -> v1::Plan {
    let mut b = Builder::new();
    for at in 0..tasks {
        let (start, end, on) = (format!("s{at}"), format!("e{at}"), format!("j{at}=do"));
        b.decide(&format!("j{at}"), options, "");
        b.episode(&format!("run{at}"), [&start, &end], [1.0, 1.0], &on);
        b.require(["t0", &start], [0.0, OPEN], &on);
        b.require(["t0", &end], [-OPEN, room], &on);
        for other in 0..at {
            let order = format!("o{other}.{at}");
            b.decide(&order, &[("ab", 0.0), ("ba", 0.0)], &format!("j{other}=do {on}"));
            b.require([&format!("e{other}"), &start], [0.0, OPEN], &format!("{order}=ab"));
            b.require([&end, &format!("s{other}")], [0.0, OPEN], &format!("{order}=ba"));
        }
    }
    b.0
}

#[test]
fn an_option_that_nobody_needs_is_not_blamed() {
    let mut b = Builder::new();
    for id in ["tiny", "A", "B"] {
        b.decide(id, &[("skip", 0.0), ("go", 1.0)], "");
    }
    b.require(["t0", "x"], [6.0, OPEN], "tiny=go");
    b.require(["t0", "x"], [-OPEN, 5.0], "tiny=go");
    b.forbid("A=skip");
    b.forbid("B=skip");
    b.require(["t0", "a"], [6.0, OPEN], "A=go");
    b.require(["a", "b"], [6.0, OPEN], "B=go");
    b.require(["t0", "b"], [-OPEN, 10.0], "B=go");
    let conflict = &check(&b.0, 0.05).conflicts[0];
    assert!(conflict.minimal && conflict.items == ["c2", "c3", "c4", "c5", "c6"], "{conflict:?}");
    let told = told(&b.0, 0.05)[0].join(" ");
    assert!(
        !told.contains("tiny") && told.contains("If A = skip, then \"c2\" is not met."),
        "{told}"
    );
}

#[test]
fn each_option_left_out_has_its_own_worth_and_its_own_reason() {
    let mut b = Builder::new();
    b.resource("dish", 1, &[]);
    pass(&mut b, "kept", "dish", 0.0, 10.0, 8.0, 20.0);
    pass(&mut b, "short", "dish", 50.0, 52.0, 3.0, 4.0);
    pass(&mut b, "rival", "dish", 1.0, 12.0, 7.0, 9.0);
    assert_eq!(
        told(&b.0, 0.0),
        [
            [
                "Choosing rival = go (worth 9) together with kept = go (worth 20) has no schedule that can succeed:",
                "kept.hold and rival.hold need 15 on dish between 0 and 12, and it has 12."
            ],
            [
                "Choosing short = go (worth 4) has no schedule that can succeed:",
                "c3 (at least 50) and c5 (at least 3) would overrun c4 (at most 52) by 1."
            ]
        ]
    );
}

#[test]
fn a_quota_says_how_much_of_it_fits() {
    let mut b = Builder::new();
    b.resource("dish", 1, &[[15.0, 50.0]]);
    for at in 0..6 {
        let rise = 10.0 * f64::from(at);
        pass(&mut b, &format!("p{at}"), "dish", rise, rise + 8.0, 6.0, 1.0);
    }
    let shares: Vec<_> = (0..6).map(|at| (format!("p{at}=go"), 1.0)).collect();
    b.quota("contacts", &shares, [7.0, OPEN]);
    assert_eq!(
        told(&b.0, 0.0)[0][1..],
        [
            "The quota contacts needs at least 7, and its shares add up to only 6. With the rest of the plan, \
 at most 2 can be had."
        ]
    );

    b.0.quotas[0].min = Some(5.0);
    let lines = &told(&b.0, 0.0)[0];
    assert_eq!(lines[1], "The quota contacts needs at least 5, and at most 2 can be had.");
    assert!(lines.iter().any(|line| line.starts_with("dish is out from 15 to 50")), "{lines:#?}");
    assert!(lines.last().unwrap().ends_with("items of the plan, and each is needed."));

    (b.0.quotas[0].min, b.0.quotas[0].max) = (None, Some(1.0));
    for option in [0, 5].into_iter().flat_map(|at| [(at, 0), (at, 1)]) {
        b.0.decisions[option.0].options[option.1].reward *= 2.0;
    }
    let full = "The quota contacts allows at most 1, and would come to 2 or more.";
    let told = told(&b.0, 0.0);
    assert!(told.iter().any(|lines| lines[1] == full), "{told:#?}");
}

#[test]
fn too_many_tasks_are_counted_and_not_put_in_a_circle() {
    let optional = queue(8, 7.0, &[("skip", 0.0), ("do", 1.0)]);
    for plan in [optional, queue(8, 7.0, &[("do", 0.0)])] {
        let lines = &told(&plan, 0.0)[0];
        assert!(lines[0].ends_with("has no schedule that can succeed:"), "{lines:#?}");
        assert!(lines[1].starts_with("8 tasks that must follow one another"), "{lines:#?}");
        assert!(lines[1].ends_with("need 8 between 0 and 7, and do not fit in 7."), "{lines:#?}");
    }
}

#[test]
fn a_bound_of_zero_is_named() {
    let mut b = Builder::new();
    b.decide("order", &[("burn-first", 1.0), ("free", 0.0)], "");
    b.require(["upload", "burn"], [5.0, OPEN], "");
    b.require(["burn", "upload"], [0.0, OPEN], "order=burn-first");
    let reason = &told(&b.0, 0.0)[0][1];
    assert!(reason.contains("c0 (at least 5)") && reason.contains("c1 (at least 0)"), "{reason}");
}

#[test]
fn a_condition_that_is_a_negation_is_stated() {
    let mut b = Builder::new();
    b.decide("trip", &[("stay", 0.0), ("go", 10.0)], "");
    b.observe("sky", "clear", &[("rain", 0.06), ("snow", 0.04)], "");
    b.require(["t0", "end"], [40.0, OPEN], "trip=go !sky=clear");
    b.require(["t0", "end"], [-OPEN, 30.0], "");
    let reason = "If sky ≠ clear, then c0 (at least 40) would overrun c1 (at most 30) by 10.";
    assert_eq!(told(&b.0, 0.02)[0][1], reason);
}

#[test]
fn a_chance_constraint_that_is_kept_only_on_paper_gets_a_warning() {
    let mut b = Builder::new();
    b.observe("delay", "no", &[("yes", 0.1)], "");
    b.require(["t0", "end"], [20.0, OPEN], "delay=yes");
    b.require(["t0", "end"], [-OPEN, 10.0], "");
    for (risk_bound, is_sidestepped) in [(0.01, true), (0.2, false)] {
        let (id, scope, risk_bound) = ("punctual".into(), vec!["c1".into()], Some(risk_bound));
        b.0.chance_constraints =
            vec![v1::ChanceConstraint { id, scope, risk_bound, ..Default::default() }];
        let response = check(&b.0, 0.5);
        assert_eq!(response.policy.unwrap().scoped_risks["punctual"], 0.0);
        let warned =
            response.warnings.iter().any(|it| it.contains("\"c0\" is on a cycle with \"c1\""));
        assert_eq!(warned, is_sidestepped, "{:?}", response.warnings);
    }
}
