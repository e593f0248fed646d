//! Carries the audit's references over to a relaxed master, which must admit them at no more cost.

use crate::plan::{Plan, Requirement, Ticks, satisfied};
use crate::search::Reference;
use crate::temporal::Edge;

/// Later than any bound reaches.
const FAR: Ticks = 1 << 80;

/// The times of a policy of the `real` plan, with one more for the end of each range.
pub fn times_in(master: &Plan, real: &Plan, policy: &Reference) -> Vec<Ticks> {
    let (mut times, added) = (
        policy.times.clone(),
        real.network.events.len() as u32..master.network.events.len() as u32,
    );
    // Each added event comes a side's reach after an earlier one.
    for event in added.clone() {
        let mut steps = master.requirements.iter().zip(&master.steps);
        let time = steps.find_map(|(it, step)| {
            let (side, _) = step.reach.filter(|_| !step.is_bound && it.end == event)?;
            Some(times[it.start as usize] + real.network.reach(&policy.ranges, side).unwrap_or(FAR))
        });
        times.push(time.unwrap_or(FAR));
    }
    // Where no active bound leans on its side, it can be later still, and then risks nothing.
    let is_active =
        |it: &&Requirement| satisfied(master.network.split(&it.when).0, &policy.decisions);
    let active = master.requirements.iter().filter(is_active);
    let edges: Vec<Edge> =
        active.flat_map(|it| Edge::sides(it.start, it.end, it.min, it.max)).flatten().collect();
    for event in added.rev() {
        let limits = edges.iter().filter(|edge| edge.to == event && edge.is_met(&times));
        let latest = limits.map(|edge| times[edge.from as usize] + edge.limit).min();
        times[event as usize] = latest.unwrap_or(times[event as usize] + FAR);
    }
    times
}
