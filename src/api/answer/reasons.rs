//! What rules out more reward, or every policy.

use std::sync::Arc;

use super::Answer;
use crate::api::names::quoted;
use crate::api::{Problem, Resources, conflicts, v1};
use crate::plan::satisfied;
use crate::ranges;
use crate::risk::{RISK_TOLERANCE, cap_of, risk_of};
use crate::search::{
    Conflict, Explanation, Inquiry, Mode, Policy, Subject, explain, reward_of, sidesteps,
};
use crate::stop::Halt;

/// Recent explanations, each with the answer and the cap that it was made for.
#[derive(Default)]
pub struct Explained(Vec<(Option<Arc<Policy>>, f64, Explanation)>);

impl Explained {
    const MOST: usize = 32;

    /// What rules something out under one cap does so under any lower one, and up to its own risk.
    fn find(&self, best: Option<&Arc<Policy>>, cap: f64) -> Option<Explanation> {
        let applies =
            |(answer, made_for, explanation): &&(Option<Arc<Policy>>, f64, Explanation)| {
                let still_too_risky =
                    explanation.conflicts.iter().all(|c| c.min_risk() > risk_of(cap));
                let is_richer = |c: &Conflict| {
                    best.is_some_and(|best| c.forgone_reward > Some(reward_of(best.reward)))
                };
                let still_tells = answer.as_ref().map(Arc::as_ptr) == best.map(Arc::as_ptr)
                    || explanation.is_cut_short && explanation.conflicts.iter().all(is_richer);
                still_tells && (cap <= *made_for || still_too_risky)
            };
        self.0.iter().rfind(applies).map(|(_, _, explanation)| explanation.clone())
    }

    fn keep(&mut self, best: Option<Arc<Policy>>, cap: f64, explanation: &Explanation) {
        if self.0.len() == Self::MOST {
            self.0.remove(0);
        }
        self.0.push((best, cap, explanation.clone()));
    }
}

impl Problem {
    /// `search_work` is what the answer took, or `None` if reasons are what was asked for.
    pub(in crate::api) fn reasons(
        &self,
        (risk_bound, subject): (f64, Subject<'_>),
        search_work: Option<usize>,
        Resources { stop, memory_bytes, .. }: Resources<'_>,
    ) -> Result<Explanation, Halt> {
        let inquiry = Inquiry { cap: cap_of(risk_bound), subject, search_work, relax: None };
        let explanation = if let Some(findings) = &self.findings {
            let (findings, asked) = (findings.lock().clone(), (risk_bound, inquiry));
            ranges::explain(&self.plan, &findings, &self.engine, asked, stop, memory_bytes)?
        } else {
            explain(self.model(Mode::Strong, stop, memory_bytes)?, inquiry, stop, memory_bytes)
        };
        self.audit(&explanation.conflicts);
        Ok(explanation)
    }

    /// A reason is a proof too: no policy with its decisions may have less risk than it says.
    fn audit(&self, conflicts: &[Conflict]) {
        let (network, audit) = (&self.plan.network, &self.engine.audit);
        let allowance =
            if network.has_distributions() { ranges::EPSILON } else { 2.0 * RISK_TOLERANCE };
        let mut known = self.candidates(1.0, None);
        // With distributions, a known policy may keep a chance constraint only within the allowance.
        known.retain(|_| !network.has_distributions() || network.chance_constraints.is_empty());
        let known = known.iter().map(|it| (&it.decisions, it.cost));
        let references = audit.strong_references().map(|it| (&it.decisions, it.cost));
        for (decisions, cost) in known.chain(references) {
            for conflict in conflicts {
                let is_safer =
                    risk_of(cost) < conflict.min_risk() * (1.0 - allowance) - 1e-6 * allowance;
                audit.ensure(!(is_safer && satisfied(&conflict.decisions, decisions)), || {
                    let (risk, least) = (risk_of(cost), conflict.min_risk());
                    format!(
                        "a reason says that a risk of {least} is the least, and a policy has {risk}"
                    )
                });
            }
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
            let Ok(explanation) =
                problem.reasons((risk_bound, subject), Some(work), self.resources)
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
        if network.chance_constraints.is_empty()
            || policy.cost == 0.0
            || network.has_distributions()
        {
            return;
        }
        let stop = &self.last_chance();
        let model = self.problem.model(Mode::Strong, stop, memory_bytes);
        let found = model.and_then(|model| sidesteps(model, policy, stop, memory_bytes));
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
