//! Says what rules out every policy, or an option that a policy leaves out.
//!
//! `left_out` finds decisions that cannot go together, and `conflict` their reasons. A plain cause
//! is looked for first. Failing that, `shrink` finds a minimal set of the plan's own `members`, and
//! the causes are read off an `excerpt` that has nothing else in it.

mod causes;
mod conflict;
mod cycles;
mod effort;
mod examiner;
mod excerpt;
mod facts;
mod left_out;
mod members;
mod overloads;
mod scopes;
mod shrink;
mod totals;

pub use causes::Causes;
pub use conflict::Conflict;
pub use cycles::Cycle;
pub use members::Member;
pub use overloads::Overload;
pub use scopes::{Sidestep, sidesteps};
pub use totals::Total;

use self::conflict::Depth;
use self::effort::{Effort, compiling, size_of};
use self::examiner::Examiner;
use super::model::Model;
use super::policy::Policy;
use crate::plan::{Atom, Plan};
use crate::stop::{Halt, Stop};

/// Work beside a policy, where an explanation is an aside: so much, and this part of the search's.
const ASIDE: (usize, usize) = (100_000, 20);
/// A plan of at most this size is read whole, so it gets this much: enough to argue case by case.
const SMALL: (usize, usize) = (100, 4_000_000);
/// Work on a plan with no policy, besides half the search's: so much, and this many times what it
/// takes to compile the plan.
const INFEASIBLE: (usize, usize) = (300_000, 4);
const IN_PASSING: Depth = Depth { wants_set: false, on_risk: ASIDE.0 / 4, bonus: 0 };
const IN_FULL: Depth = Depth { wants_set: true, on_risk: 4_000_000, bonus: 6_000_000 };
/// A few seconds, for a query that asks for nothing but reasons.
const ON_REQUEST: usize = 1_000_000_000;

#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub conflicts: Vec<Conflict>,
    /// Where there is no policy within the bound: the least cost of any, if that was proven.
    /// Infinite if there is none at all.
    pub least_cost: Option<f64>,
    /// The effort ran out, so under another cap it would hardly get further.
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

/// Makes a relaxed master of a plan, if that has a subproblem.
pub type Relax<'a> = &'a dyn Fn(&Plan) -> Result<Option<Plan>, Halt>;

#[derive(Clone, Copy)]
pub struct Inquiry<'a> {
    pub cap: f64,
    pub subject: Subject<'a>,
    /// What the answer took, or `None` if reasons are what was asked for.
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
    let Inquiry { cap, subject, search_work, relax } = inquiry;
    let (steps, depth) = match (search_work, subject) {
        (None, _) => (ON_REQUEST, Depth { on_risk: ON_REQUEST / 20, ..IN_FULL }),
        (Some(work), Subject::Infeasible(_)) => {
            let compiling = compiling(size_of(&model.plan.network));
            (INFEASIBLE.0 + INFEASIBLE.1 * compiling + work / 2, IN_FULL)
        }
        (Some(work), _) => {
            let (share, is_small) = (work / ASIDE.1, size_of(&model.plan.network) <= SMALL.0);
            (
                share + if is_small { SMALL.1 } else { ASIDE.0 },
                Depth { on_risk: IN_PASSING.on_risk + share / 4, ..IN_PASSING },
            )
        }
    };
    let (effort, mut explanation) =
        (Effort::new(steps, &model.engine, stop, memory_bytes / 8, relax), Default::default());
    let halted = fill(&mut explanation, model, (cap, subject), &effort, depth);
    let has_cause = || stop.check().and(model.engine.audit.check()).is_err();
    debug_assert!(halted.is_ok() || halted == Err(Halt::MemoryLimit) || has_cause());
    explanation
}

fn fill(
    explanation: &mut Explanation,
    model: &Model,
    (cap, subject): (f64, Subject<'_>),
    effort: &Effort<'_>,
    depth: Depth,
) -> Result<(), Halt> {
    let (objective, conflicts) = (&model.objective, &mut explanation.conflicts);
    let Some(layout) = &model.layout else {
        explanation.least_cost = Some(f64::INFINITY);
        conflicts.push(Conflict::of_permanent_edges(model, effort, depth)?);
        return Ok(());
    };
    let examiner = || Examiner::new((model, layout), cap, effort, false);
    match subject {
        Subject::Infeasible(decisions) => {
            let (conflict, is_exact) = examiner()?.conflict(decisions.to_vec(), depth)?;
            explanation.least_cost = is_exact.then_some(conflict.least_cost);
            conflicts.push(conflict);
        }
        Subject::Best(best) if objective.grid.richer(best.reward) > objective.best => {}
        Subject::Best(best) => {
            examiner()?.why_not_more(best, depth, conflicts)?;
            explanation.is_cut_short = effort.left() == 0 && !conflicts.is_empty();
        }
        Subject::Beside(policy, wanted) => {
            conflicts.extend(examiner()?.why_not_beside(policy, wanted, depth)?);
        }
    }
    Ok(())
}
