//! What rules out more reward, or every policy, and the ranges that this rests on.

use std::sync::Arc;

use super::audit::on_stairs;
use super::findings::Nogood;
use super::stairs::{Marks, Rounding, stepped};
use super::{Findings, TOLERANCE};
use crate::plan::{Plan, Ranges, Ticks};
use crate::risk::{cost_of, risk_of};
use crate::search::{
    self, Causes, Conflict, Cycle, Engine, Explanation, Inquiry, Mode, Model, Subject, reward_of,
};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, negative_cycle_or_schedule};

const MOST_CONFLICTS: usize = 3;

/// What the stairs rule out is ruled out, at no less risk. Where they are too coarse to account for
/// the answer, a fit has left a nogood.
pub fn explain(
    plan: &Plan,
    findings: &Findings,
    engine: &Engine,
    (risk_bound, inquiry): (f64, Inquiry<'_>),
    stop: &Stop,
    memory_bytes: usize,
) -> Result<Explanation, Halt> {
    let proven = cost_of(risk_bound * (1.0 - TOLERANCE));
    let asked = (inquiry.cap, Rounding::HopefulThroughout);
    let relax = |plan: &Plan| stepped(plan, asked, &Marks::default(), &[], stop, memory_bytes);
    let is_infeasible = matches!(inquiry.subject, Subject::Infeasible(_));
    let mut explanation = Explanation::default();
    if is_infeasible || plan.network.decision_count > 0 {
        let stairs = relax(plan)?;
        let engine = engine.with_references(on_stairs(&stairs, plan, &engine.audit, f64::MAX));
        let model = Model::new(&Arc::new(stairs), Mode::Strong, &engine, stop, memory_bytes)?;
        // With no policy, the explanation may take for granted that there is none within its cap.
        let cap = if is_infeasible { proven } else { inquiry.cap };
        let inquiry = Inquiry { cap, relax: Some(&relax), ..inquiry };
        explanation = search::explain(&model, inquiry, stop, memory_bytes);
    }
    explanation.least_cost.take_if(|cost| cost.is_finite());
    let conflicts = &mut explanation.conflicts;
    conflicts.iter_mut().for_each(|conflict| conflict.least_cost = conflict.least_cost.max(proven));
    let Subject::Best(best) = inquiry.subject else { return Ok(explanation) };
    let is_richer = |nogood: &&Nogood| nogood.reward >= findings.grid.richer(best.reward);
    let mut nogoods: Vec<&Nogood> = findings.nogoods(proven).filter(is_richer).collect();
    nogoods.sort_by_key(|nogood| std::cmp::Reverse(nogood.reward));
    for nogood in nogoods.into_iter().take(MOST_CONFLICTS.saturating_sub(conflicts.len())) {
        if conflicts
            .iter()
            .all(|known| known.decisions.iter().any(|a| !nogood.decisions.contains(a)))
        {
            let cycles = Vec::from_iter(cycle_of(plan, nogood, &mut Pace::new(stop))?);
            conflicts.push(Conflict {
                decisions: nogood.decisions.clone(),
                least_cost: nogood.floor,
                causes: Causes { cycles, ..Causes::default() },
                chance_constraints: nogood.chance_constraints.clone(),
                forgone_reward: Some(reward_of(nogood.reward)),
                ..Conflict::default()
            });
        }
    }
    Ok(explanation)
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
        let mut cycle = Cycle { shortfall, ranges, ..Cycle::default() };
        for (index, is_max) in members {
            let requirement = &plan.requirements[index as usize];
            cycle.add(requirement, is_max);
            cycle.conditions.extend(&requirement.when);
        }
        cycle.tidy()
    }))
}
