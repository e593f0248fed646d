//! No policy leaves the engine until the evaluator has come to the same figures.

use super::names::quoted;
use super::{Failure, breaches};
use crate::evaluate::{Evaluation, Evaluator, Unevaluable};
use crate::plan::{Atom, Plan};
use crate::risk::{RISK_TOLERANCE, risk_of};
use crate::search::{Policy, reward_of};
use crate::stop::Stop;

/// What a policy is sent as the answer to.
#[derive(Clone, Copy)]
pub enum Claim<'a> {
    Strong { risk_bound: f64 },
    Weak { outcomes: &'a [Atom] },
}

pub fn certify(
    plan: &Plan,
    policy: &Policy,
    claim: Claim<'_>,
    stop: &Stop,
    memory_bytes: usize,
) -> Result<Evaluation, Failure> {
    let (given, risk_bound) = match claim {
        Claim::Strong { risk_bound } => (&[][..], risk_bound),
        Claim::Weak { outcomes } => (outcomes, 0.0),
    };
    let times: Vec<_> = policy.times.iter().copied().map(Some).collect();
    let truth = match Evaluator::new(plan, given, stop, memory_bytes).evaluate(
        &policy.decisions,
        &times,
        &policy.ranges,
    ) {
        Ok(truth) => truth,
        Err(Unevaluable::Halted(halt)) => return Err(Failure::Halted(halt)),
        Err(missing) => {
            return Err(Failure::Internal(format!("a policy is incomplete: {missing:?}")));
        }
    };
    if let Some((broken, breach)) = truth.breaches.first() {
        let id = quoted(plan.network.item_id(*broken));
        let reason = breaches::reason(&plan.network, breach);
        return Err(Failure::Internal(format!("the search's policy breaks {id}: {reason}")));
    }
    let (reward, risk) = (reward_of(policy.reward), risk_of(policy.cost));
    // Search and evaluator round differently, by far less than the tolerance.
    let within = |risk: f64, bound: f64| risk <= bound * (1.0 + 1.001 * RISK_TOLERANCE);
    let same_risk = (truth.failure.yes - risk).abs() <= RISK_TOLERANCE * risk + 1e-290;
    let same_reward = (truth.reward - reward).abs() <= 1e-9 * truth.reward_scale.max(1.0);
    let mut scopes = plan.network.chance_constraints.iter().zip(&truth.scoped_risks);
    let admissible = within(truth.failure.yes, risk_bound)
        && truth.failure.no > 0.0
        && scopes.all(|(chance, &risk)| within(risk, chance.risk_bound));
    if !(same_risk && same_reward && admissible) {
        return Err(Failure::Internal(format!(
            "the search claims reward {reward} at risk {risk} within {risk_bound}, but its policy \
             earns {} at risk {} with scoped risks {:?}",
            truth.reward, truth.failure.yes, truth.scoped_risks
        )));
    }
    Ok(truth)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::admit::admit;
    use crate::testing::{Builder, commute};

    #[test]
    fn a_false_claim_is_an_internal_error() {
        let stop = Stop::default();
        let plan = admit(&commute(), &Default::default(), &stop).unwrap();
        let times = vec![0; plan.network.events.len()];
        let home = Policy {
            decisions: vec![2],
            times,
            ranges: Default::default(),
            dropped: Vec::new(),
            reward: 0,
            cost: 0.0,
        };
        let check = |policy: &Policy| {
            certify(&plan, policy, Claim::Strong { risk_bound: 0.5 }, &stop, 1 << 20)
        };
        assert_eq!(check(&home).unwrap().failure.yes, 0.0);
        for false_claim in [
            Policy { reward: 1 << 48, ..home.clone() },
            Policy { cost: 0.01, ..home.clone() },
            Policy { decisions: vec![0], reward: 100 << 48, ..home.clone() },
        ] {
            assert!(matches!(check(&false_claim), Err(Failure::Internal(_))));
        }
    }

    #[test]
    fn a_policy_that_breaks_a_booking_is_an_internal_error_at_any_bound() {
        let (mut b, stop) = (Builder::new(), Stop::default());
        b.resource("dish", 1, &[[1.0, 2.0]]);
        b.book("pass", &["dish"], ["t0", "set"], "");
        let plan = admit(&b.0, &Default::default(), &stop).unwrap();
        let check = |set| {
            let (decisions, dropped, times) = (Vec::new(), Vec::new(), vec![0, set]);
            let policy = Policy {
                decisions,
                times,
                ranges: Default::default(),
                dropped,
                reward: 0,
                cost: 0.0,
            };
            certify(&plan, &policy, Claim::Strong { risk_bound: 1.0 }, &stop, 1 << 20)
        };
        assert_eq!(check(1_000_000).unwrap().enforced, [0]);
        assert!(matches!(check(1_000_001), Err(Failure::Internal(why)) if why.contains("outage")));
    }
}
