//! Finds the negative cycles that an explanation shows.

use super::literal::Lit;
use super::model::{Model, Source};
use crate::plan::{Ranges, Ticks};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, Graph, negative_cycle_or_schedule};

/// A simple negative cycle: without any one of its bounds it is a path, and so consistent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cycle {
    /// Requirements, and whether it is their `max` that takes part. Lower bounds come first.
    pub bounds: Vec<(u32, bool)>,
    pub shortfall: Ticks,
    /// The ranges that the shortfall is for.
    pub ranges: Ranges,
    /// The decisions that switch it on.
    pub decided: Vec<Lit>,
}

/// A cycle among the given edges and the permanent ones.
pub fn simple_cycle(
    model: &Model,
    given: &[u32],
    pace: &mut Pace<'_>,
) -> Result<Option<Cycle>, Halt> {
    let mut indices = [given, &model.permanent].concat();
    indices.sort_unstable();
    indices.dedup();
    let edges: Vec<Edge> = indices.iter().map(|&index| model.edges[index as usize]).collect();
    let events = model.plan.network.events.len();
    let Err(cycle) = negative_cycle_or_schedule(events, &edges, pace)? else { return Ok(None) };
    let on_cycle = || cycle.iter().map(|&at| indices[at as usize]);
    let side = |edge: u32| match model.switches[edge as usize].source {
        Source::Requirement { index, is_max } => Some((index, is_max)),
        Source::Booking { .. } => None,
    };
    let mut bounds: Vec<(u32, bool)> = on_cycle().filter_map(side).collect();
    // The cycle runs forward in time along lower bounds, so start where a run of them does.
    let first = bounds.iter().rposition(|bound| bound.1).map_or(0, |at| at + 1);
    bounds.rotate_left(first);
    bounds.sort_by_key(|bound| bound.1);
    let mut decided: Vec<Lit> = on_cycle().flat_map(|edge| model.decided_by(edge)).collect();
    decided.retain(|&lit| lit != Lit::TRUE);
    decided.sort_unstable();
    decided.dedup();
    Ok(Some(Cycle {
        bounds,
        shortfall: -cycle.iter().map(|&at| edges[at as usize].limit).sum::<Ticks>(),
        ranges: Ranges::new(),
        decided,
    }))
}

/// Activates edges in order, and returns the cycles closed by the first `most` that do not fit,
/// one for each hazard at most. Leaves the graph as it was.
pub fn first_cycles(
    model: &Model,
    graph: &mut Graph<'_>,
    edges: &[u32],
    most: usize,
    pace: &mut Pace<'_>,
) -> Result<Vec<Cycle>, Halt> {
    let (start, mut cycles, mut given_up) = (graph.mark(), Vec::new(), Vec::new());
    for &edge in edges {
        let (kept, mark, mut blamed) = (model.kept(edge), graph.mark(), Vec::new());
        pace.spend(4)?;
        if !given_up.contains(&kept) && !graph.activate(edge, &mut blamed) {
            graph.undo(mark);
            given_up.push(kept);
            cycles.extend(simple_cycle(model, &blamed, pace)?);
            if cycles.len() >= most || kept == Lit::TRUE {
                break;
            }
        }
    }
    graph.undo(start);
    Ok(cycles)
}
