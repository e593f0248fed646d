//! Conflicts in the plan's own ids.

use super::messages::named;
use super::v1;
use crate::plan::{Atom, Network, to_time};
use crate::search::{Conflict, Cycle, Member, Overload, Total};

/// A larger set tells nobody anything, and would crowd out the rest of the message.
const MOST_MEMBERS: usize = 10_000;

fn assignment(network: &Network, atom: &Atom) -> v1::Assignment {
    let (choice, value) = named(network, atom.choice, atom.value);
    v1::Assignment { choice, value }
}

/// Those that say a choice has a value, and those that say it has not.
fn assignments(network: &Network, atoms: &[Atom]) -> [Vec<v1::Assignment>; 2] {
    [true, false].map(|holds| {
        let atoms = atoms.iter().filter(|atom| atom.holds == holds);
        atoms.map(|atom| assignment(network, atom)).collect()
    })
}

pub fn conflict(network: &Network, conflict: &Conflict) -> v1::Conflict {
    let ([all, none], causes) = (assignments(network, &conflict.decisions), &conflict.causes);
    let all = all.into_iter().map(|it| (it.choice, it.value)).collect();
    let chance = |&at: &u32| network.chance_constraints[at as usize].id.clone();
    let mut message = v1::Conflict {
        decisions: Some(v1::Term { all, none }),
        min_risk: conflict.min_risk(),
        cycles: causes.cycles.iter().map(|it| cycle(network, it)).collect(),
        overloads: causes.overloads.iter().map(|it| overload(network, it)).collect(),
        totals: causes.totals.iter().map(|it| total(network, it)).collect(),
        chance_constraints: conflict.chance_constraints.iter().map(chance).collect(),
        forgone_reward: conflict.forgone_reward,
        left_out: conflict.left_out.map(|atom| assignment(network, &atom)),
        ..Default::default()
    };
    if conflict.members.len() <= MOST_MEMBERS {
        message.minimal = conflict.is_minimal;
        for member in &conflict.members {
            match *member {
                Member::Constraint(number) => message.items.push(network.item_id(number).into()),
                Member::Outage(resource, span) => {
                    let resource = network.resources[resource as usize].id.clone();
                    let [start, end] = span.map(to_time);
                    message.outages.push(v1::conflict::Outage { resource, start, end });
                }
            }
        }
    }
    message
}

fn cycle(network: &Network, cycle: &Cycle) -> v1::conflict::Cycle {
    use v1::conflict::bound::Side;
    let bound = |&(number, is_max): &(u32, bool)| {
        let reach = cycle.ranges.get(&crate::plan::Side { episode: number, high: is_max }).copied();
        let side = match network.items.get(number as usize) {
            Some(item) if is_max => reach.or(item.max).map(to_time).map(Side::Max),
            Some(item) => reach.map(|reach| -reach).or(item.min).map(to_time).map(Side::Min),
            // It is a booking, which is on a cycle because it cannot end before it starts.
            None => Some(Side::Min(0.0)),
        };
        v1::conflict::Bound { id: network.item_id(number).into(), side }
    };
    let [causes, unless] = assignments(network, &cycle.conditions);
    let bounds = cycle.bounds.iter().map(bound).collect();
    v1::conflict::Cycle { bounds, shortfall: to_time(cycle.shortfall), causes, unless }
}

fn overload(network: &Network, overload: &Overload) -> v1::conflict::Overload {
    let [causes, unless] = assignments(network, &overload.conditions);
    let resource = overload.resource.map(|at| network.resources[at as usize].id.clone());
    v1::conflict::Overload {
        resource: resource.unwrap_or_default(),
        ids: overload.tasks.iter().map(|&number| network.item_id(number).into()).collect(),
        start: to_time(overload.window[0]),
        end: to_time(overload.window[1]),
        needed: to_time(overload.needed),
        available: to_time(overload.available),
        causes,
        unless,
    }
}

fn total(network: &Network, total: &Total) -> v1::conflict::Total {
    use v1::conflict::total::Side;
    let side = if total.is_max { Side::Max } else { Side::Min };
    v1::conflict::Total {
        quota: network.item_id(total.number).into(),
        side: Some(side(to_time(total.bound))),
        reachable: to_time(total.reachable),
    }
}
