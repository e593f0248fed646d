//! Holds proofs against each policy that turns up later, and shared clauses against references.

use std::sync::Arc;

use super::Knowledge;
use crate::plan::{Atom, satisfied};
use crate::risk::{RISK_TOLERANCE, risk_of};
use crate::search::literal::Lit;
use crate::search::model::Valuation;
use crate::search::policy::Policy;
use crate::search::score::{Score, reward_of, score_of, tie};
use crate::search::solver::{Region, SharedClause};
use crate::search::subproblem::Tolerance;

/// An admissible policy. Its reward is rounded down, so that rounding raises no alarm.
#[derive(Clone, Copy)]
struct Witness<'a> {
    decisions: &'a [u32],
    reward: Score,
    cost: f64,
}

impl Knowledge {
    pub(in crate::search) fn references(&self) -> &[Arc<Valuation>] {
        &self.references
    }

    /// Whether no known policy is as good as one with these figures, by more than rounding explains.
    fn lacks(&self, reward: Score, cost: f64) -> bool {
        let (reward, cost) = (self.grid.least_alike(reward), cost * (1.0 + RISK_TOLERANCE));
        !self.policies.iter().any(|known| self.step(known).excludes(reward, cost))
    }

    fn audit_figures(&self, reward: Score, cost: f64) {
        let own =
            Region { floor: self.grid.least_alike(reward), cap: cost * (1.0 + RISK_TOLERANCE) };
        let is_ruled_out = self.proofs.iter().any(|proof| proof.contains(&own));
        self.audit.ensure(!(is_ruled_out && self.lacks(reward, cost)), || {
            let (reward, risk) = (reward_of(reward), risk_of(cost));
            format!("a proof rules out a policy that earns {reward} at a risk of {risk}")
        });
    }

    pub(super) fn audit_policy(&self, policy: &Policy) {
        if !self.is_lenient {
            self.audit_figures(policy.reward, policy.cost);
            for nogood in &self.nogoods {
                self.audit_outside(self.witness(policy), &nogood.decisions, nogood.region);
            }
        }
    }

    fn witness<'a>(&self, policy: &'a Policy) -> Witness<'a> {
        let reward = self.grid.least_alike(policy.reward);
        Witness { decisions: &policy.decisions, reward, cost: policy.cost }
    }

    fn audit_outside(
        &self,
        policy: Witness<'_>,
        decisions: &[Atom],
        Region { floor, cap }: Region,
    ) {
        let relative = self.tolerance.relative.max(2.0 * RISK_TOLERANCE);
        let clearly_within = Tolerance { relative, absolute: 1e-6 * relative }.safer(cap);
        let is_inside = policy.reward >= floor && policy.cost <= clearly_within.max(cap.min(0.0));
        self.audit.ensure(!(is_inside && satisfied(decisions, policy.decisions)), || {
            let (reward, risk) = (reward_of(policy.reward), risk_of(policy.cost));
            format!("a proof rules out a policy that earns {reward} at a risk of {risk}")
        });
    }

    /// For a proof that the region holds no policy of the plan with these decisions.
    pub(in crate::search) fn audit_empty(&self, decisions: &[Atom], region: Region) {
        let known = self.policies.iter().filter(|_| !self.is_lenient).map(|it| self.witness(it));
        let references = self.audit.strong_references().map(|it| {
            let reward = score_of(it.reward);
            let reward = if it.reward.fract() == 0.0 { reward } else { tie(reward) };
            Witness { decisions: &it.decisions, reward, cost: it.cost }
        });
        known.chain(references).for_each(|it| self.audit_outside(it, decisions, region));
    }

    pub(super) fn audit_proofs(&self) {
        self.references.iter().for_each(|it| self.audit_figures(it.reward, it.cost));
    }

    pub(super) fn audit_clause(&self, clause: &SharedClause) {
        for own in self.references.iter().filter(|it| !clause.is_met_by(it)) {
            let region = Region { floor: own.reward, cap: own.cost };
            let applies = clause.validity.holds_in(&region, self.lacks(own.reward, own.cost));
            self.audit.ensure(!applies, || format!("{clause:?} rules out a policy"));
        }
    }

    /// For literals that no new policy has together within the cap, if it earns `most` or less.
    pub(in crate::search) fn audit_nogood(&self, lits: &[Lit], cap: f64, most: Score) {
        for own in self.references.iter().filter(|it| it.cost <= cap && it.reward <= most) {
            let is_lost =
                lits.iter().all(|&lit| own.holds(lit)) && self.lacks(own.reward, own.cost);
            self.audit.ensure(!is_lost, || format!("the conflict {lits:?} rules out a policy"));
        }
    }

    /// For a bound that rests on no known policy: every policy within the cap earns less.
    pub(in crate::search) fn audit_bound(&self, Region { floor, cap }: Region) {
        let richest = self.within(cap * (1.0 - RISK_TOLERANCE)).last();
        self.audit.ensure(richest.is_none_or(|it| tie(it.reward) < floor), || {
            format!("a bound of {} is under the reward of a known policy", reward_of(floor))
        });
    }
}
