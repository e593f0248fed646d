//! Holds proofs against each policy that turns up later, and shared clauses against references.

use std::sync::Arc;

use super::Knowledge;
use crate::risk::{RISK_TOLERANCE, risk_of};
use crate::search::literal::Lit;
use crate::search::model::Valuation;
use crate::search::score::{Score, reward_of, tie};
use crate::search::solver::goal::Region;
use crate::search::solver::{Policy, SharedClause};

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
        self.audit_figures(policy.reward, policy.cost);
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
