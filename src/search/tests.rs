//! Parts on their own, against enumeration and against the search of the whole plan.

use std::sync::Arc;

use super::parts::Parts;
use super::{Allowance, Counts, Engine, Instance, Job, Question, Scope, Tuning, reward_of};
use crate::api::{admit, v1};
use crate::risk::{cap_of, risk_of};
use crate::stop::Stop;
use crate::testing::{Builder, Enumerator, drawn_plans, near, plans};

/// The rewards and risks of the proven steps, richest first. `None` if it is asked of the parts,
/// and the plan has none.
fn steps(plan: &v1::Plan, bound: f64, scope: Scope, by_parts: bool) -> Option<Vec<(f64, f64)>> {
    let (stop, counts) = (&Stop::default(), &Counts::default());
    let plan = Arc::new(admit(plan, &Default::default(), stop).unwrap());
    let tuning = Tuning { parts_after: usize::MAX / 2, largest_part: 0.9, ..Tuning::SHIPPED };
    let own =
        Instance::new(plan, Engine { tuning, ..Engine::default() }, crate::ranges::subproblem);
    let question = Question::new(cap_of(bound), scope);
    let job = Job { question, allowance: Allowance::alone(stop, 1 << 30), counts };
    if by_parts {
        let mut parts = Parts::new(&own, job)?;
        while let Some(gap) = { question.gap_in(&own.knowledge()) } {
            parts.advance(gap, &mut || ()).unwrap();
        }
    } else {
        own.search(job, &mut || ()).unwrap();
    }
    assert_eq!(own.engine.audit.contradiction(), None);
    let (mut steps, _) = own.knowledge().curve(question.cap);
    steps.truncate(if scope == Scope::Best { 1 } else { usize::MAX });
    Some(steps.iter().map(|it| (reward_of(it.reward), risk_of(it.cost))).collect())
}

#[test]
fn parts_find_the_answer_and_the_curve() {
    let mut divided = 0;
    for plan in plans(16) {
        let curve = Enumerator::new(&plan).curve();
        for (bound, scope) in [(0.0, Scope::Best), (0.2, Scope::Best), (0.45, Scope::Curve)] {
            let Some(found) = steps(&plan, bound, scope, true) else { continue };
            let within = curve.iter().rev().filter(|step| step.1 <= bound * (1.0 + 1e-9));
            let expected = Vec::from_iter(within.take(if scope == Scope::Best { 1 } else { 999 }));
            let is_same = |(a, b): (&(f64, f64), &&(f64, f64))| near(a.0, b.0) && near(a.1, b.1);
            assert_eq!(found.len(), expected.len(), "{} at {bound}", plan.name);
            assert!(found.iter().zip(&expected).all(is_same), "{} at {bound}", plan.name);
            divided += 1;
        }
    }
    assert!(divided >= 8, "{divided}");
}

#[test]
fn parts_with_distributions_agree_with_the_whole_within_epsilon() {
    let (pieces, mut compared) = (Vec::from_iter(drawn_plans(12)), 0);
    for pair in pieces.chunks(2) {
        let mut b = Builder::new();
        b.patch(pair[0].clone(), "a.", None);
        b.patch(pair[1].clone(), "b.", None);
        for (bound, scope) in [(0.0, Scope::Best), (0.2, Scope::Best), (0.6, Scope::Curve)] {
            let Some(apart) = steps(&b.0, bound, scope, true) else { continue };
            let whole = steps(&b.0, bound, scope, false).unwrap();
            for (one, other) in [(&apart, &whole), (&whole, &apart)] {
                for step in one.iter().filter(|step| step.1 <= 0.999 * bound) {
                    let matches = |it: &(f64, f64)| it.0 >= step.0 && 0.999 * it.1 <= step.1 + 1e-9;
                    assert!(other.iter().any(matches), "{}: {apart:?} {whole:?}", pair[0].name);
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 20, "{compared}");
}
