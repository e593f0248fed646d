//! Finds chance constraints that a policy keeps only by missing a bound outside their scope.
//!
//! A schedule that cannot meet a whole cycle picks which bound to miss. If that one is outside a
//! scope, the scope's risk hides that its own bound on the cycle is in the same danger.

use crate::plan::{Atom, satisfied};
use crate::risk::{Odds, RISK_TOLERANCE};
use crate::search::cycles::{Cycle, number_of};
use crate::search::model::Model;
use crate::search::policy::Policy;
use crate::stop::{Halt, Pace, Stop};

/// How many missed bounds are examined. Each takes a pass over the whole plan.
const MOST_EXAMINED: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Sidestep {
    pub chance_constraint: u32,
    /// The item outside the scope that is missed, and one inside that is on a cycle with it.
    pub missed: u32,
    pub spared: u32,
    /// The probability of the outcomes in which such cycles arise. It is over the scope's bound.
    pub probability: f64,
}

pub fn sidesteps(
    model: &Model,
    policy: &Policy,
    stop: &Stop,
    memory_bytes: usize,
) -> Result<Vec<Sidestep>, Halt> {
    let network = &model.plan.network;
    let active = (0..model.edges.len() as u32)
        .filter(|&edge| satisfied(model.decided(edge), &policy.decisions));
    let (met, mut missed): (Vec<u32>, Vec<u32>) =
        active.partition(|&edge| model.edges[edge as usize].is_met(&policy.times));
    let cost = |edge: u32| {
        model.hazard_of[edge as usize].map_or(0.0, |hazard| model.budgets[0].hazards.alone(hazard))
    };
    missed.sort_by(|&a, &b| cost(b).total_cmp(&cost(a)));
    let (mut cycles, mut pace) = (Vec::new(), Pace::new(stop));
    for &edge in missed.iter().take(MOST_EXAMINED) {
        // The cycle may use only bounds that apply in every outcome in which this one does.
        let drawn = network.split(model.label(edge)).1;
        let is_implied = |atom: &Atom| {
            let fixes = |it: &Atom| it.holds && it.choice == atom.choice && atom.allows(it.value);
            drawn.iter().any(|it| it == atom || fixes(it))
        };
        let applies = |other: &&u32| network.split(model.label(**other)).1.iter().all(is_implied);
        let edges: Vec<u32> = met.iter().filter(applies).copied().chain([edge]).collect();
        let found = Cycle::among(model, &edges, &mut pace)?;
        cycles.extend(found.map(|it| (number_of(model, edge), drawn, it)));
    }
    let (mut found, mut odds) = (Vec::new(), Odds::new(&model.plan, stop, memory_bytes));
    for (chance, chance_constraint) in network.chance_constraints.iter().zip(0..) {
        let is_in = |item: &u32| chance.scope.binary_search(item).is_ok();
        let outside = cycles.iter().filter(|(missed, ..)| !is_in(missed));
        let (items, cubes): (Vec<_>, Vec<&[Atom]>) = outside
            .filter_map(|(missed, drawn, cycle)| {
                let spared = cycle.bounds.iter().map(|bound| bound.0).rfind(is_in)?;
                Some(((*missed, spared), *drawn))
            })
            .unzip();
        let Some(&(missed, spared)) = items.first() else { continue };
        let probability = odds.any(&cubes)?.yes;
        if probability > chance.risk_bound * (1.0 + RISK_TOLERANCE) {
            found.push(Sidestep { chance_constraint, missed, spared, probability });
        }
    }
    Ok(found)
}
