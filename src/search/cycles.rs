//! Finds the negative cycles that an explanation shows.

use super::literal::Lit;
use super::model::Model;
use crate::plan::Ticks;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, Graph, negative_cycle_or_schedule};

/// A simple negative cycle: without any one of its bounds it is a path, and so consistent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle {
    /// Requirements, and whether it is their `max` that takes part. Lower bounds come first.
    pub bounds: Vec<(u32, bool)>,
    pub shortfall: Ticks,
    /// The decisions that switch it on.
    pub(super) decided: Vec<Lit>,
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
    let mut switches: Vec<_> =
        cycle.iter().map(|&at| model.switches[indices[at as usize] as usize]).collect();
    // The cycle runs forward in time along lower bounds, so start where a run of them does.
    let first = switches.iter().rposition(|switch| switch.is_max).map_or(0, |at| at + 1);
    switches.rotate_left(first);
    switches.sort_by_key(|switch| switch.is_max);
    let mut decided: Vec<Lit> =
        switches.iter().map(|s| s.decided).filter(|&lit| lit != Lit::TRUE).collect();
    decided.sort_unstable();
    decided.dedup();
    Ok(Some(Cycle {
        bounds: switches.iter().map(|switch| (switch.requirement, switch.is_max)).collect(),
        shortfall: -cycle.iter().map(|&at| edges[at as usize].limit).sum::<Ticks>(),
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
        let (kept, mark, mut blamed) =
            (model.switches[edge as usize].kept, graph.mark(), Vec::new());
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
