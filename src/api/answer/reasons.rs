//! What rules out more reward, or every policy.

use std::sync::Arc;

use super::Answer;
use crate::api::explained::Explained;
use crate::api::names::quoted;
use crate::api::{Problem, Resources, conflicts, v1};
use crate::risk::{cap_of, risk_of};
use crate::search::{Allowance, Explanation, Inquiry, Policy, Subject};
use crate::stop::Halt;

impl Problem {
    /// `search_work` is what the answer took, or `None` if reasons are what was asked for.
    pub(in crate::api) fn reasons(
        &self,
        risk_bound: f64,
        subject: Subject<'_>,
        search_work: Option<usize>,
        resources: Resources<'_>,
    ) -> Result<Explanation, Halt> {
        let inquiry = Inquiry { cap: cap_of(risk_bound), subject, search_work, relax: None };
        self.instance.explain(inquiry, resources.allowance())
    }

    /// Explains some of the proven answers between two caps, since that is most of the time that a
    /// settled query takes.
    pub(in crate::api) fn explain_ahead(&self, [low, mut cap]: [f64; 2], may: Allowance<'_>) {
        let mut left = Explained::MOST / 4;
        while cap >= low && left > 0 {
            let standing = self.instance.knowledge().standing(cap);
            let Some(best) = standing.best.filter(|_| standing.is_proven) else { return };
            let known = self.explained.lock().find(Some(&best), cap);
            if known.is_none() {
                let subject = Subject::Best(&best);
                let inquiry = Inquiry { cap, subject, search_work: Some(0), relax: None };
                let found = self.instance.explain(inquiry, may);
                let Ok(explanation) = may.stop.check().and(found) else { return };
                self.explained.lock().keep(Some(Arc::clone(&best)), cap, &explanation);
                left -= 1;
            }
            cap = (best.cost * (1.0 - 1e-6)).next_down();
        }
    }
}

impl Answer<'_> {
    pub(super) fn explain(
        &self,
        best: Option<Arc<Policy>>,
        risk_bound: f64,
        response: &mut v1::CheckStrongResponse,
    ) {
        let (problem, stop, cap) = (self.problem, self.resources.stop, cap_of(risk_bound));
        let known = problem.explained.lock().find(best.as_ref(), cap);
        let explanation = known.unwrap_or_else(|| {
            let work = self.counts.work();
            let subject = best.as_deref().map_or(Subject::Infeasible(&[]), Subject::Best);
            let Ok(explanation) = problem.reasons(risk_bound, subject, Some(work), self.resources)
            else {
                return Explanation::default();
            };
            if stop.check().is_ok() {
                problem.explained.lock().keep(best, cap, &explanation);
            }
            explanation
        });
        let word = |conflict| conflicts::conflict(&problem.plan.network, conflict);
        response.conflicts = explanation.conflicts.iter().map(word).collect();
        response.least_risk = explanation.least_cost.filter(|cost| cost.is_finite()).map(risk_of);
        response.infeasible_at_any_risk = explanation.least_cost == Some(f64::INFINITY);
    }

    pub(super) fn warn_of_sidesteps(&mut self, policy: &Policy) {
        let (network, memory_bytes) = (&self.problem.plan.network, self.resources.memory_bytes);
        if network.chance_constraints.is_empty() || policy.cost == 0.0 {
            return;
        }
        let stop = &self.last_chance();
        let found = self.problem.instance.sidesteps(policy, Allowance::alone(stop, memory_bytes));
        for it in found.into_iter().flatten() {
            let chance = quoted(&network.chance_constraints[it.chance_constraint as usize].id);
            let [missed, spared] = [it.missed, it.spared].map(|item| quoted(network.item_id(item)));
            let probability: f64 =
                format!("{:.3e}", it.probability).parse().unwrap_or(it.probability);
            self.warnings.push(format!(
                "the chance constraint {chance} is kept only by missing bounds outside its scope, \
                 with probability {probability}: {missed} is on a cycle with {spared}, so if it \
                 cannot really be missed, add it to the scope"
            ));
        }
    }
}
