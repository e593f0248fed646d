//! "Why not this?", against enumeration.

use super::strong::{assert_valid, best};
use super::*;
use crate::api::{Failure, Method};
use crate::testing::{Enumerator, Situated, commute, near, plans};

fn why_not(risk_bound: f64, term: &v1::Term) -> Query {
    let why_not = Some(term.clone());
    Query::Strong { risk_bound, method: Method::default(), situation: None, why_not }
}

fn option(choice: &str, value: &str) -> v1::Term {
    v1::Term { all: [(choice.into(), value.into())].into(), none: Vec::new() }
}

/// The most reward of any policy that matches the term.
fn most(plan: &v1::Plan, term: Option<&v1::Term>, bound: f64) -> Option<f64> {
    let situation = v1::Situation { require: term.cloned(), ..Default::default() };
    best(&Situated::new(plan, &situation).curve(), bound).map(|point| point.0)
}

#[test]
fn an_option_is_ruled_out_or_costs_what_enumeration_says() {
    let (mut ruled_out, mut costly) = (0, 0);
    for (plan, seed) in plans(4).zip(0..) {
        let (problem, mut rng) = (problem(&plan), fastrand::Rng::with_seed(seed));
        for bound in [0.0, 0.05] {
            let Some(decision) = rng.choice(&plan.decisions) else { continue };
            let term = option(&decision.id, &rng.choice(&decision.options).unwrap().value);
            let Response::Strong(response) = ask(&problem, &why_not(bound, &term)) else {
                panic!()
            };
            let (other, case) = (response.alternative.unwrap(), format!("{} {term:?}", plan.name));
            let (all, with) = (most(&plan, None, bound), most(&plan, Some(&term), bound));
            assert_eq!(other.status() == v1::Status::Infeasible, with.is_none(), "{case}");
            if let Some((all, with)) = all.zip(with) {
                assert_valid(&Enumerator::new(&plan), other.policy.as_ref().unwrap(), bound, &case);
                let costs = [other.cost.unwrap(), other.least_cost, other.most_cost.unwrap()];
                assert!(costs.iter().all(|cost| (cost - (all - with)).abs() < 1e-6), "{case}");
                costly += usize::from(all > with);
            } else if all.is_some() {
                assert!(!other.conflicts.is_empty(), "{case}");
                ruled_out += 1;
            }
            for conflict in &other.conflicts {
                assert_eq!(conflict.min_risk.max(bound), conflict.min_risk, "{case}");
            }
        }
    }
    assert!(ruled_out >= 5 && costly >= 5, "{ruled_out} {costly}");
}

#[test]
fn a_stop_never_makes_a_cost_negative_or_its_limits_false() {
    for plan in plans(1).filter(|plan| !plan.decisions.is_empty()) {
        let term = option(&plan.decisions[0].id, &plan.decisions[0].options[0].value);
        let cost =
            most(&plan, None, 0.05).zip(most(&plan, Some(&term), 0.05)).map(|it| it.0 - it.1);
        for checks in (0..60).step_by(7) {
            let stop = Stop::after_checks(checks);
            let response = ask_with(&problem(&plan), &why_not(0.05, &term), resources(&stop));
            let Response::Strong(response) = response else { panic!() };
            let other = response.alternative.unwrap();
            assert!(other.cost.is_none_or(|cost| cost >= 0.0 && !other.better));
            if let Some(cost) = cost {
                assert!(other.least_cost <= cost + 1e-6, "{}", plan.name);
                assert!(other.most_cost.is_none_or(|most| most >= cost - 1e-6), "{}", plan.name);
            }
        }
    }
}

#[test]
fn the_alternative_lists_what_gives_way_and_unknown_options_are_refused() {
    let problem = problem(&commute());
    let Response::Strong(response) = ask(&problem, &why_not(0.06, &option("mode", "car"))) else {
        panic!()
    };
    let other = response.alternative.unwrap();
    assert!(near(other.cost.unwrap(), 30.0));
    assert_eq!(other.policy.unwrap().changes.unwrap().decisions[0].before, "bike");
    for term in [option("mode", "bkie"), option("slip", "yes"), v1::Term::default()] {
        let refused = problem.run(&why_not(0.02, &term), resources(&Stop::default()), &mut drop);
        assert!(matches!(refused, Err(Failure::InvalidOptions(_))), "{refused:?}");
    }
}
