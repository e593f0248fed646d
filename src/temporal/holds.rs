//! The order of the holds on a resource, as edges.

use super::Edge;
use crate::plan::{Hold, Resource, Ticks};
use crate::stop::{Halt, Pace};

impl Edge {
    /// `second` begins at least `gap` after `first` ends.
    pub fn between(first: &Hold, gap: Ticks, second: &Hold) -> Self {
        Self { from: second.start, to: first.end, limit: -(first.teardown + gap + second.setup) }
    }
}

/// Adds edges that `times` meet, and that keep every two holds which do not overlap in that order,
/// changeovers included. Any schedule that meets them, and in which no hold ends before it starts,
/// keeps the resource if `times` do.
pub fn precedences(
    resource: &Resource,
    holds: &[Hold],
    times: &[Ticks],
    edges: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let mut all: Vec<&Hold> = holds.iter().collect();
    all.sort_by_key(|hold| (hold.span(times)[1], hold.span(times)[0]));
    link(&all, None, 0, times, edges, pace)?;
    if resource.changeovers.is_empty() {
        return Ok(());
    }
    all.sort_by_key(|hold| hold.state);
    let in_state = |state: u32| {
        let rest = &all[all.partition_point(|hold| hold.state < Some(state))..];
        &rest[..rest.partition_point(|hold| hold.state == Some(state))]
    };
    for &([from, to], gap) in &resource.changeovers {
        link(in_state(from), Some(in_state(to)), gap, times, edges, pace)?;
        // Holds of no length at one instant must stay in the order that needs no changeover.
        if resource.changeovers.binary_search_by_key(&[to, from], |listed| listed.0).is_err() {
            link(in_state(to), Some(in_state(from)), 0, times, edges, pace)?;
        }
    }
    Ok(())
}

/// Puts each of `later`, or else of `earlier` itself, after those of `earlier` that end at least
/// `gap` before it, but for the ones that precede another of them. `earlier` is in order of ends.
fn link(
    earlier: &[&Hold],
    later: Option<&[&Hold]>,
    gap: Ticks,
    times: &[Ticks],
    edges: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let spans: Vec<[Ticks; 2]> = earlier.iter().map(|hold| hold.span(times)).collect();
    // By prefix: the hold that begins last. An outage that rounding has turned over orders nothing.
    let mut last_begun: Vec<Option<usize>> = vec![None];
    for (at, &[begin, end]) in spans.iter().enumerate() {
        let last = last_begun[at];
        let is_later = begin <= end && last.is_none_or(|last| spans[last][0] <= begin);
        last_begun.push(if is_later { Some(at) } else { last });
    }
    for (place, second) in later.unwrap_or(earlier).iter().enumerate() {
        let begin = second.span(times)[0];
        let ended = spans.partition_point(|span| span[1] + gap <= begin);
        let ended = if later.is_some() { ended } else { ended.min(place) };
        let first = last_begun[ended]
            .map_or(0, |last| spans[..last].partition_point(|span| span[1] <= spans[last][0]));
        pace.spend(4 + ended - first)?;
        edges.extend(earlier[first..ended].iter().map(|first| Edge::between(first, gap, second)));
    }
    Ok(())
}
