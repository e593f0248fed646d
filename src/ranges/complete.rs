//! The best ranges for a policy whose times are given.

use super::fit::{Request, TOLERANCE, Timing};
use crate::plan::{Plan, Ranges, Side, Ticks};
use crate::risk::Odds;
use crate::search::{Allowance, Tuning};
use crate::stop::Halt;

/// A policy of which only some ranges are known.
pub struct Unranged<'a> {
    /// As the plan's labels read them.
    pub decisions: &'a [u32],
    pub times: &'a [Option<Ticks>],
    /// The episodes whose ranges are given, in order.
    pub given: &'a [u32],
}

/// Adds to the given `ranges` those that leave the policy's times the least risk, or on a halt the
/// best so far.
pub fn complete(
    plan: &Plan,
    Unranged { decisions, times, given }: Unranged<'_>,
    ranges: &mut Ranges,
    tuning: &Tuning,
    Allowance { stop, memory_bytes, .. }: Allowance<'_>,
) -> Result<(), Halt> {
    /// Past this, a policy is as good as sure to fail, and one range is as good as another.
    const HOPELESS: f64 = 30.0;
    let mut timing = Timing::new(plan, decisions, &mut Odds::new(plan, stop, memory_bytes))?;
    timing.pin(times, ranges, given);
    if timing.ends.iter().all(|end| end.given.is_some()) {
        return Ok(());
    }
    let mut request = Request::new(tuning, stop, memory_bytes).up_to(HOPELESS);
    let mut outcome = timing.polish(&vec![0; times.len()], request);
    let is_given = |side: &Side| given.binary_search(&side.episode).is_ok();
    loop {
        if let Some(best) = &outcome.best {
            ranges.retain(|side, _| is_given(side));
            ranges.extend(timing.ranges(&best.reaches).into_iter().filter(|it| !is_given(&it.0)));
            (request.cutoff, request.accepted) = (TOLERANCE.safer(best.cost), best.cost);
        }
        let is_enough = |(floor, _): &(f64, _)| outcome.best.is_none() || *floor >= request.cutoff;
        if request.cutoff < 0.0
            || outcome.floor.as_ref().is_some_and(is_enough)
            || outcome.halt.is_some()
        {
            return outcome.halt.map_or(Ok(()), Err);
        }
        outcome = timing.fit(Request { effort: usize::MAX, ..request });
        if outcome.best.is_none() && outcome.floor.is_none() {
            // With no limit on its effort, only the depth of its recursion can have ended it.
            outcome.halt.get_or_insert(Halt::MemoryLimit);
        }
    }
}
