//! What rules out more reward, or every policy, and the ranges that this rests on.

use super::findings::Nogood;
use super::stairs::{Marks, Rounding, Stepped};
use super::{Findings, TOLERANCE};
use crate::plan::{Plan, Ranges, Ticks};
use crate::risk::{cost_of, risk_of};
use crate::search::{self, Conflict, Cycle, Explanation, Mode, Model, Policy, reward_of};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, negative_cycle_or_schedule};

const MOST_CONFLICTS: usize = 3;

/// Explains the proven answer `best`. What the stairs rule out is ruled out, at no less risk, and
/// where they are too coarse for that, a fit has left a nogood.
pub fn explain(
    plan: &Plan,
    findings: &Findings,
    (risk_bound, best): (f64, Option<&Policy>),
    search_work: usize,
    stop: &Stop,
    memory_bytes: usize,
) -> Result<Explanation, Halt> {
    let cap = cost_of(risk_bound * (1.0 - TOLERANCE));
    let asked = (search::cap_of(risk_bound), Rounding::HopefulThroughout);
    let mut explanation = Explanation::default();
    if best.is_none() || plan.network.decision_count > 0 {
        let stepped = Stepped::new(plan, asked, &Marks::default(), &[], stop, memory_bytes)?;
        let model = Model::new(&stepped.plan, Mode::Strong, stop, memory_bytes)?;
        // With no policy, the explanation may take for granted that there is none within its cap.
        let granted = if best.is_some() { asked.0 } else { cap };
        explanation = search::explain(&model, (granted, best), search_work, stop, memory_bytes);
        for cycle in explanation.conflicts.iter_mut().flat_map(|conflict| &mut conflict.cycles) {
            stepped.restore(cycle);
        }
    }
    explanation.least_cost.take_if(|cost| cost.is_finite());
    let conflicts = &mut explanation.conflicts;
    conflicts.iter_mut().for_each(|conflict| conflict.min_risk = conflict.min_risk.max(risk_of(cap)));
    let is_richer = |nogood: &&Nogood| best.is_some_and(|best| nogood.reward >= findings.grid.richer(best.reward));
    let mut nogoods: Vec<&Nogood> = findings.nogoods(cap).filter(is_richer).collect();
    nogoods.sort_by_key(|nogood| std::cmp::Reverse(nogood.reward));
    for nogood in nogoods.into_iter().take(MOST_CONFLICTS.saturating_sub(conflicts.len())) {
        if conflicts.iter().all(|known| known.decisions.iter().any(|a| !nogood.decisions.contains(a))) {
            conflicts.push(Conflict {
                decisions: nogood.decisions.clone(),
                min_risk: risk_of(nogood.floor),
                cycles: Vec::from_iter(cycle_of(plan, nogood, &mut Pace::new(stop))?),
                chance_constraints: nogood.chance_constraints.clone(),
                forgone_reward: Some(reward_of(nogood.reward)),
            });
        }
    }
    Ok(explanation)
}

impl Stepped {
    /// Puts a cycle in terms of the real plan.
    fn restore(&self, cycle: &mut Cycle) {
        let origins = || cycle.bounds.iter().map(|&(at, is_max)| (self.origins[at as usize], is_max));
        let (reaches, mut ranges) = (origins().filter_map(|(origin, _)| origin.reach), Ranges::new());
        let reaches: Vec<_> = reaches.collect();
        for &(side, reach) in &reaches {
            ranges.entry(side).and_modify(|known| *known = reach.max(*known)).or_insert(reach);
        }
        cycle.shortfall += reaches.iter().map(|(side, reach)| ranges[side] - reach).sum::<Ticks>();
        cycle.bounds = origins().filter_map(|(origin, is_max)| Some((origin.requirement?, is_max))).collect();
        cycle.ranges = ranges;
    }
}

/// A cycle under a nogood's decisions, where the ranges in it share the nogood's risk equally.
fn cycle_of(plan: &Plan, nogood: &Nogood, pace: &mut Pace<'_>) -> Result<Option<Cycle>, Halt> {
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
    let share = risk_of(nogood.floor) / ranges.len() as f64;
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
        Cycle { bounds: members, shortfall, ranges, ..Cycle::default() }
    }))
}
