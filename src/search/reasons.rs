//! Explains an instance: its own model, or else a relaxed master and the subproblem's nogoods.

use std::cmp::Reverse;

use super::benders::relaxed_model;
use super::explain::{
    Causes, Conflict, Explanation, Inquiry, Sidestep, Subject, explain, sidesteps,
};
use super::instance::Instance;
use super::model::Mode;
use super::policy::Policy;
use super::score::{NO_FLOOR, reward_of};
use super::searches::context::Allowance;
use super::solver::Region;
use super::subproblem::{Master, Nogood, Subproblem};
use crate::plan::Plan;
use crate::stop::Halt;

impl Instance {
    pub fn explain(&self, inquiry: Inquiry<'_>, may: Allowance<'_>) -> Result<Explanation, Halt> {
        let explanation = match self.subproblem(may) {
            None => explain(self.model(Mode::Strong, may)?, inquiry, may.stop, may.memory_bytes),
            Some(mut subproblem) => self.explain_master(&mut *subproblem, inquiry, may)?,
        };
        // A reason is a proof too: no policy with its decisions may have less risk than it says.
        for Conflict { decisions, least_cost, .. } in &explanation.conflicts {
            let safer = Region { floor: NO_FLOOR, cap: least_cost.next_down() };
            self.knowledge().audit_empty(decisions, safer);
        }
        Ok(explanation)
    }

    /// What a relaxed master rules out is ruled out, at no less risk. Where the master is too coarse
    /// to account for the answer, the subproblem has left a nogood.
    fn explain_master(
        &self,
        subproblem: &mut dyn Subproblem,
        inquiry: Inquiry<'_>,
        may: Allowance<'_>,
    ) -> Result<Explanation, Halt> {
        let (tuning, kind) = (&self.engine.tuning, Master::RelaxedThroughout(inquiry.cap));
        let proven = self.knowledge().tolerance.proven(inquiry.cap);
        let is_infeasible = matches!(inquiry.subject, Subject::Infeasible(_));
        let mut explanation = Explanation::default();
        if is_infeasible || self.plan.network.decision_count > 0 {
            let master = subproblem.master(kind)?;
            let model = relaxed_model(self, subproblem, master, f64::MAX, may)?;
            let relax = |excerpt: &Plan| {
                let own = (self.decompose)(excerpt, tuning, may.stop, may.memory_bytes);
                own.map(|mut own| own.master(kind)).transpose()
            };
            // With no policy, the explanation may take for granted that there is none within its cap.
            let cap = if is_infeasible { proven } else { inquiry.cap };
            let inquiry = Inquiry { cap, relax: Some(&relax), ..inquiry };
            explanation = explain(&model, inquiry, may.stop, may.memory_bytes);
        }
        explanation.least_cost.take_if(|cost| cost.is_finite());
        let conflicts = &mut explanation.conflicts;
        conflicts
            .iter_mut()
            .for_each(|conflict| conflict.least_cost = conflict.least_cost.max(proven));
        let Subject::Best(best) = inquiry.subject else { return Ok(explanation) };
        let room = tuning.most_conflicts.saturating_sub(conflicts.len());
        for nogood in self.richest_nogoods(best, proven, room) {
            let is_said =
                |known: &Conflict| known.decisions.iter().all(|it| nogood.decisions.contains(it));
            if !conflicts.iter().any(is_said) {
                let cycles = Vec::from_iter(subproblem.cycle(&nogood)?);
                conflicts.push(Conflict {
                    decisions: nogood.decisions,
                    least_cost: nogood.region.cap,
                    causes: Causes { cycles, ..Causes::default() },
                    chance_constraints: nogood.chance_constraints,
                    forgone_reward: Some(reward_of(nogood.reward)),
                    ..Conflict::default()
                });
            }
        }
        Ok(explanation)
    }

    /// Those that rule out candidates which are richer than `best` under a cap, richest first.
    fn richest_nogoods(&self, best: &Policy, cap: f64, most: usize) -> Vec<Nogood> {
        let knowledge = self.knowledge();
        let mut nogoods = Vec::from_iter(knowledge.nogoods(Region { floor: NO_FLOOR, cap }));
        nogoods.retain(|nogood| nogood.reward >= knowledge.grid.richer(best.reward));
        nogoods.sort_by_key(|nogood| Reverse(nogood.reward));
        nogoods.into_iter().take(most).cloned().collect()
    }

    /// See `explain::sidesteps`. A master's hazards say too little for this.
    pub fn sidesteps(&self, policy: &Policy, may: Allowance<'_>) -> Result<Vec<Sidestep>, Halt> {
        let model = self.exact_model(may)?;
        model.map_or(Ok(Vec::new()), |model| sidesteps(model, policy, may.stop, may.memory_bytes))
    }
}
