mod cases;
mod truth;

use super::explain;
use crate::api::v1::conflict::bound::Side::{Max, Min};
use crate::api::{Problem, Query, Resources, Response, v1};
use crate::report::document::Block;
use crate::report::glossary::Glossary;
use crate::report::tests::{commute, cycle, plan};
use crate::stop::Stop;

fn check(plan: &v1::Plan, risk_bound: f64) -> v1::CheckStrongResponse {
    let stop = &Stop::default();
    let problem = Problem::new(plan, &Default::default(), stop).unwrap();
    let resources =
        Resources { stop, memory_bytes: 1 << 28, threads: 1, cores: None, progress: false };
    match problem.run(&Query::strong(risk_bound), resources, &mut |_| {}) {
        Ok(Response::Strong(response)) => response,
        other => panic!("{other:?}"),
    }
}

/// The heading, then each reason.
fn lines(plan: &v1::Plan, conflict: &v1::Conflict, risk_bound: f64, most: usize) -> Vec<String> {
    let Block::Point(claim, reasons) = explain(conflict, risk_bound, &Glossary::new(plan), most)
    else {
        panic!("a conflict is a point");
    };
    [vec![claim], reasons].concat()
}

fn sentences(plan: &v1::Plan, conflict: &v1::Conflict, most: usize) -> String {
    lines(plan, conflict, 0.02, most).join(" ")
}

#[test]
fn a_conflict_is_told_in_the_plans_words() {
    let bounds =
        [("ride", Min(15.0)), ("change", Min(20.0)), ("lock-up", Min(0.0)), ("on-time", Max(30.0))];
    let conflict = v1::Conflict {
        decisions: Some(v1::Term {
            all: [("transport".into(), "bike".into())].into(),
            none: vec![],
        }),
        min_risk: 0.051,
        cycles: vec![cycle(&bounds, 5.0, &[("transport", "bike"), ("slip", "yes")])],
        forgone_reward: Some(100.0),
        ..Default::default()
    };
    assert_eq!(
        sentences(&commute(), &conflict, 5),
        "Choosing transport = bike (worth 100) fails with probability at least 5.1%: \
         If slip = yes, then Ride (at least 15 min) and Change clothes (at least 20 min) would \
         overrun Be on time (at most 30 min) by 5 min, given the order set by Lock the bike."
    );
    assert!(sentences(&commute(), &conflict, 1).contains("and 1 smaller bound (15 min in all)"));
}

#[test]
fn a_conflict_claims_no_more_than_is_proven() {
    let causes = [("slip", "yes"), ("slip", "no")];
    let cycles = vec![cycle(&[("change", Min(20.0)), ("on-time", Max(15.0))], 5.0, &causes)];
    let conflict = v1::Conflict { min_risk: 0.020_000_000_02, cycles, ..Default::default() };
    let told = sentences(&commute(), &conflict, 5);
    assert!(told.contains("over 2%: If the schedule allows for each of slip = yes and slip = no"));
}

#[test]
fn natures_maximum_takes_time_and_its_minimum_gives_it() {
    let plan = plan("episodes: [{id: a, uncontrollable: true}, {id: b, uncontrollable: true}]");
    let both_sides = [("a", Max(9.0)), ("c", Min(1.0)), ("a", Min(5.0)), ("c", Max(2.0))];
    let cycles =
        vec![cycle(&[("b", Min(3.0)), ("a", Max(9.0))], 6.0, &[]), cycle(&both_sides, 3.0, &[])];
    assert_eq!(
        sentences(&plan, &v1::Conflict { min_risk: 1.0, cycles, ..Default::default() }, 5),
        "Whatever is decided, the plan has no schedule that can succeed: \
         a (may take up to 9) would overrun b (may take only 3) by 6. \
         the uncertainty of a (5 to 9) would overrun the slack of c (1 to 2) by 3."
    );
}
