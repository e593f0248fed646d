use super::*;
use crate::testing::{Builder, Enumerator, OPEN, Values, near, plans};

fn weak(problem: &Problem, risk_bound: f64) -> v1::CheckWeakResponse {
    let Response::Weak(response) = ask(problem, &Query::Weak { risk_bound }) else { panic!() };
    response
}

#[test]
fn verdicts_and_rules_match_enumeration() {
    for plan in plans(10) {
        let (truth, warm) = (Enumerator::new(&plan), problem(&plan));
        let assignments = truth.assignments();
        let best_in = |drawn: &Values<'_>| {
            let unfolded = assignments.iter().map(|decided| truth.unfold(decided, drawn));
            let feasible =
                unfolded.filter(|(_, decided, bounds)| truth.has_schedule(decided, bounds));
            feasible.map(|(reward, ..)| reward).reduce(f64::max)
        };
        let best: Vec<Option<f64>> =
            truth.scenarios.iter().map(|(drawn, _)| best_in(drawn)).collect();
        let hopeless: f64 = truth
            .scenarios
            .iter()
            .zip(&best)
            .filter(|(_, best)| best.is_none())
            .map(|(s, _)| s.1)
            .sum();
        for (bound, problem) in [
            (0.3, &warm),
            (hopeless.clamp(0.0, 1.0), &problem(&plan)),
            (0.999 * hopeless.abs(), &warm),
        ] {
            let (response, case) = (weak(problem, bound), format!("{} at {bound}", plan.name));
            let consistent = hopeless <= bound * (1.0 + 1e-9) && best.iter().any(Option::is_some);
            assert_eq!(status(&response.job) == v1::Status::Optimal, consistent, "{case}");
            let mut covered = 0.0;
            for ((drawn, mass), best) in truth.scenarios.iter().zip(&best) {
                let matching = response
                    .rules
                    .iter()
                    .filter(|r| r.outcomes.iter().all(|(id, v)| drawn[id.as_str()] == v));
                assert!(matching.clone().count() <= usize::from(best.is_some()), "{case}");
                for policy in matching.flat_map(|rule| &rule.policy) {
                    let decided = policy
                        .decisions
                        .iter()
                        .map(|(id, value)| (id.as_str(), value.as_str()))
                        .collect();
                    let (reward, _, bounds) = truth.unfold(&decided, drawn);
                    assert!(near(reward, policy.reward) && near(reward, best.unwrap()), "{case}");
                    assert!(bounds.iter().all(|bound| truth.meets(policy, bound)), "{case}");
                    assert!(truth.broken(policy).is_empty(), "{case}");
                    covered += mass;
                }
            }
            assert!(
                near(covered, response.covered) && response.hopeless <= hopeless + 1e-12,
                "{case}"
            );
            assert!(!consistent || covered >= 1.0 - bound - 1e-9, "{case}");
        }
    }
}

#[test]
fn outcomes_that_do_not_matter_split_no_rule() {
    let rules = |harmless: usize| {
        let mut b = Builder::new();
        for at in 0..5 + harmless {
            let (late, end) = (format!("late{at}"), format!("end{at}"));
            b.observe(&late, "no", &[("yes", 0.2)], "");
            b.require(["t0", &end], [5.0, OPEN], &format!("{late}=yes"));
            if at < 5 {
                b.decide(&format!("pace{at}"), &[("brisk", 1.0), ("easy", 0.0)], "");
                b.require(["t0", &end], [0.0, 4.0], &format!("pace{at}=brisk"));
            }
        }
        weak(&problem(&b.0), 0.0).rules.len()
    };
    assert_eq!((rules(0), rules(35)), (32, 32));
}

#[test]
fn a_scenario_that_is_a_knapsack_is_solved() {
    let mut b = Builder::new();
    for at in 0..24 {
        let (id, here, there) = (format!("d{at}"), format!("t{at}"), format!("t{}", at + 1));
        b.decide(&id, &[("skip", 0.0), ("work", f64::from(at + 1))], "");
        b.require([&here, &there], [0.0, OPEN], "");
        b.require([&here, &there], [2.0, OPEN], &format!("{id}=work"));
    }
    b.observe("tide", "slack", &[("strong", 0.3)], "");
    b.require(["t0", "t24"], [0.0, 24.0], "");
    b.require(["t0", "t24"], [0.0, 20.0], "tide=strong");
    let rules = weak(&problem(&b.0), 0.0).rules;
    let rewards: Vec<f64> =
        rules.iter().flat_map(|rule| &rule.policy).map(|policy| policy.reward).collect();
    assert_eq!(rewards, [13..=24, 15..=24].map(|best| f64::from(best.sum::<i32>())));
}
