//! Shows why a nogood holds, by a cycle whose ranges share its risk equally.

use crate::plan::{Plan, Ranges, Ticks};
use crate::risk::risk_of;
use crate::search::{Cycle, Nogood};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, negative_cycle_or_schedule};

pub fn cycle_of(plan: &Plan, nogood: &Nogood, pace: &mut Pace<'_>) -> Result<Option<Cycle>, Halt> {
    let network = &plan.network;
    let mut bounds = Vec::new();
    for (requirement, index) in plan.requirements.iter().zip(0u32..) {
        pace.spend(1 + requirement.when.len())?;
        let decided = network.split(&requirement.when).0;
        if decided.iter().all(|atom| nogood.decisions.binary_search(atom).is_ok()) {
            let side = |is_max| Some(((index, is_max), network.leaning(requirement, is_max)?));
            bounds.extend([false, true].into_iter().filter_map(side));
        }
    }
    let sides = bounds.iter().flat_map(|(_, bound)| &bound.sides);
    let mut ranges: Ranges = sides.map(|&side| (side, 0)).collect();
    let share = risk_of(nogood.region.cap) / ranges.len() as f64;
    for (&side, reach) in &mut ranges {
        let Some(enough) = network.tail(side).reach_for(share) else { return Ok(None) };
        *reach = enough;
    }
    let edges = bounds.iter().map(|(_, bound)| {
        let reach: Ticks = bound.sides.iter().map(|side| ranges[side]).sum();
        Edge { from: bound.from, to: bound.to, limit: bound.limit - reach }
    });
    let edges: Vec<Edge> = edges.collect();
    Ok(negative_cycle_or_schedule(network.events.len(), &edges, pace)?.err().map(|cycle| {
        let mut members: Vec<(u32, bool)> = cycle.iter().map(|&at| bounds[at as usize].0).collect();
        members.sort_by_key(|(_, is_max)| *is_max);
        let shortfall = -cycle.iter().map(|&at| edges[at as usize].limit).sum::<Ticks>();
        let mut cycle = Cycle { shortfall, ranges, ..Cycle::default() };
        for (index, is_max) in members {
            let requirement = &plan.requirements[index as usize];
            cycle.add(requirement, is_max);
            cycle.conditions.extend(&requirement.when);
        }
        cycle.tidy()
    }))
}
