//! Says what rules out every policy, or an option that a policy leaves out.
//!
//! `left_out` finds decisions that cannot go together, and `conflict` gives their reasons. It looks
//! first for a cause that can be read off the model. Failing that, `mus` finds a minimal
//! unsatisfiable subset (MUS) of the plan's `members`, and causes are read off an `excerpt` of those.

mod causes;
mod conflict;
mod effort;
mod examiner;
mod excerpt;
mod facts;
mod left_out;
mod members;
mod mus;
mod overloads;
mod scopes;
mod totals;

pub use causes::Causes;
pub use conflict::Conflict;
pub use effort::Relax;
pub use members::Member;
pub use overloads::Overload;
pub use scopes::{Sidestep, sidesteps};
pub use totals::Total;

use self::effort::{Effort, compiling};
use self::examiner::Examiner;
use super::model::Model;
use super::policy::Policy;
use crate::plan::Atom;
use crate::stop::{Halt, Stop};

#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub conflicts: Vec<Conflict>,
    /// Where no policy is within the bound, the least cost of any policy, if that was proven. It is
    /// infinite if there is no policy at all.
    pub least_cost: Option<f64>,
    /// The effort ran out, so asking again under another cap would hardly get further.
    pub is_cut_short: bool,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// It is proven that no policy within the cap has these decisions.
    Infeasible(&'a [Atom]),
    /// The proven answer: why is there no more reward?
    Best(&'a Policy),
    /// The decisions of any policy within the cap: why can these others not just be added to it?
    Beside(&'a [u32], &'a [Atom]),
}

#[derive(Clone, Copy)]
pub struct Inquiry<'a> {
    pub cap: f64,
    pub subject: Subject<'a>,
    /// The work that the answer took, or `None` if the query asks for nothing but reasons.
    pub search_work: Option<usize>,
    pub relax: Option<Relax<'a>>,
}

/// A halt only makes the explanation shorter.
pub fn explain(
    model: &Model,
    inquiry: Inquiry<'_>,
    stop: &Stop,
    memory_bytes: usize,
) -> Explanation {
    let (tuning, size) = (&model.engine.tuning, model.plan.network.size());
    let (steps, on_risk, wants_mus) = match (inquiry.search_work, inquiry.subject) {
        (None, _) => (tuning.requested_effort, tuning.requested_effort / 20, true),
        (Some(work), Subject::Infeasible(_)) => {
            let steps = tuning.infeasible_effort + 4 * compiling(size) + work / 2;
            (steps, tuning.thorough_effort, true)
        }
        (Some(work), Subject::Best(_) | Subject::Beside(..)) => {
            let is_small = size <= tuning.small_plan;
            let base = if is_small { tuning.thorough_effort } else { tuning.reason_effort };
            (base + work / 20, (tuning.reason_effort + work / 20) / 4, false)
        }
    };
    let effort = Effort {
        stop,
        memory_bytes: memory_bytes / 8,
        relax: inquiry.relax,
        engine: model.engine.with_references(Vec::new()),
        wants_mus,
        on_risk,
        left: steps.into(),
    };
    let mut explanation = Explanation::default();
    let halted = fill(&mut explanation, model, inquiry, &effort);
    let has_cause = || stop.check().and(model.engine.audit.check()).is_err();
    debug_assert!(halted.is_ok() || halted == Err(Halt::MemoryLimit) || has_cause());
    explanation
}

fn fill(
    explanation: &mut Explanation,
    model: &Model,
    inquiry: Inquiry<'_>,
    effort: &Effort<'_>,
) -> Result<(), Halt> {
    let (objective, conflicts) = (&model.objective, &mut explanation.conflicts);
    if !model.layout.is_consistent {
        explanation.least_cost = Some(f64::INFINITY);
        conflicts.push(Conflict::of_permanent_edges(model, effort)?);
        return Ok(());
    }
    let examiner = || Examiner::new(model, inquiry.cap, effort);
    match inquiry.subject {
        Subject::Infeasible(decisions) => {
            let (conflict, is_exact) = examiner()?.conflict(decisions.to_vec())?;
            explanation.least_cost = is_exact.then_some(conflict.least_cost);
            conflicts.push(conflict);
        }
        Subject::Best(best) if objective.grid.richer(best.reward) > objective.best => {}
        Subject::Best(best) => {
            examiner()?.why_not_more(best, conflicts)?;
            explanation.is_cut_short = effort.left() == 0 && !conflicts.is_empty();
        }
        Subject::Beside(policy, wanted) => {
            conflicts.extend(examiner()?.why_not_beside(policy, wanted)?);
        }
    }
    Ok(())
}
