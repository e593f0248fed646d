//! Plans with distributions: decisions, times and ranges that are chosen together.
//!
//! The search proper picks decisions on `stairs` that understate every tail. `fit` then finds what
//! those decisions really cost, and which of them are to blame. That rules them out for the next
//! round, until the stairs have nothing left that could beat the best real policy.

mod audit;
mod explain;
mod findings;
mod fit;
mod rounds;
mod stairs;

pub use explain::explain;
pub use findings::Findings;
pub use rounds::{look_around, search};

use crate::plan::{Plan, Ranges, Side, Ticks};
use crate::risk::{Odds, cost_of, risk_of};
use crate::stop::{Halt, Stop};
use fit::{Case, Request};

/// The share of a risk that proofs are allowed to miss.
pub const EPSILON: f64 = 1e-3;
/// Under half of that: a step of a sweep may be replaced once after it was sent.
const TOLERANCE: f64 = 4.9e-4;

/// The most that a policy may cost to count as safer. Negative if none can be.
fn safer(cost: f64) -> f64 {
    cost_of(risk_of(cost) * (1.0 - TOLERANCE) - TOLERANCE * 1e-6)
}

/// What a settled policy's risk may grow by, and still be the least within ε.
pub fn spare_risk(risk: f64) -> f64 {
    TOLERANCE * (risk + 1e-6)
}

/// Each side with so much more of its tail left out.
pub fn narrowed(plan: &Plan, ranges: &Ranges, more: f64) -> Ranges {
    let narrow = |(&side, &reach): (&Side, &Ticks)| {
        let tail = plan.network.tail(side);
        (side, tail.reach_for(tail.at(reach) + more).map_or(reach, |less| less.min(reach)))
    };
    ranges.iter().map(narrow).collect()
}

/// Adds to `given`, which has all that is to be kept of the `settled` episodes, the ranges that
/// leave the times the least risk, or on a halt the best so far. `decisions` are as the plan's labels read them.
pub fn complete(
    plan: &Plan,
    (decisions, times): (&[u32], &[Option<Ticks>]),
    (given, settled): (&mut Ranges, &[u32]),
    stop: &Stop,
    memory_bytes: usize,
) -> Result<(), Halt> {
    /// Past this, a policy is as good as sure to fail, and one range is as good as another.
    const HOPELESS: f64 = 30.0;
    let mut case = Case::new(plan, decisions, &mut Odds::new(plan, stop, memory_bytes))?;
    case.pin(times, given, settled);
    if case.ends.iter().all(|end| end.given.is_some()) {
        return Ok(());
    }
    let (cutoff, effort, zero) = (HOPELESS, usize::MAX, vec![0; times.len()]);
    let mut request = Request { cutoff, accept: cutoff, effort, hint: None, stop, memory_bytes };
    let mut outcome = case.polish(&zero, Request { effort: 1 << 22, ..request });
    loop {
        if let Some(best) = &outcome.best {
            given.retain(|side, _| settled.binary_search(&side.episode).is_ok());
            let chosen = case.ranges(&best.reaches).into_iter();
            given.extend(chosen.filter(|(side, _)| settled.binary_search(&side.episode).is_err()));
            (request.cutoff, request.accept) = (safer(best.cost), best.cost);
        }
        let is_enough = |(floor, _): &(f64, _)| outcome.best.is_none() || *floor >= request.cutoff;
        if request.cutoff < 0.0
            || outcome.floor.as_ref().is_some_and(is_enough)
            || outcome.halt.is_some()
        {
            return outcome.halt.map_or(Ok(()), Err);
        }
        outcome = case.fit(request);
        if outcome.best.is_none() && outcome.floor.is_none() {
            // With no limit on its effort, only the depth of its recursion can have ended it.
            outcome.halt.get_or_insert(Halt::MemoryLimit);
        }
    }
}
