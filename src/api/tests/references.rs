//! Admissible policies for the audit that no search has found, and policies of one plan in another.

use fastrand::Rng;

use crate::evaluate::Evaluator;
use crate::plan::{Atom, Hold, Network, Plan, Ranges, Side, Ticks, guard_holds, satisfied};
use crate::search::Reference;
use crate::stop::{Pace, Stop};
use crate::temporal::{Edge, earliest_schedule, negative_cycle_or_schedule};
use crate::testing::{Point, Values};

/// A point of the enumerator, which is strong unless a scenario is `drawn`.
pub fn enumerated(
    plan: &Plan,
    point: &Point<'_>,
    drawn: &Values<'_>,
    ranges: Ranges,
) -> Option<Reference> {
    let network = &plan.network;
    let value = |values: &Values<'_>, at: u32| {
        let choice = network.choice(at);
        choice.values.iter().position(|it| Some(&it.as_str()) == values.get(choice.id.as_str()))
    };
    let decisions =
        (0..network.decision_count as u32).map(|at| value(&point.decided, at).unwrap_or(0) as u32);
    let outcomes =
        contingencies(network).filter_map(|at| Some(Atom::is(at, value(drawn, at)? as u32)));
    let (decisions, outcomes) = (decisions.collect(), outcomes.collect());
    let times = point.times.iter().map(|&time| time.into()).collect();
    Reference { decisions, times, outcomes, ranges, ..Reference::default() }.admitted_by(plan)
}

pub fn contingencies(network: &Network) -> std::ops::Range<u32> {
    network.decision_count as u32..network.choices.len() as u32
}

/// The same policy by the ids of a rewritten plan, whose times are `factor` times as large.
pub fn carried(policy: &Reference, from: &Network, to: &Plan, factor: f64) -> Option<Reference> {
    let network = &to.network;
    let scaled = |time: Ticks| (time as f64 * factor).round() as Ticks;
    let value = |at: u32| {
        let choice = network.choice(at);
        let old = from.choices.iter().position(|it| it.id == choice.id)?;
        let drawn =
            || policy.outcomes.iter().find(|atom| atom.choice == old as u32).map(|it| it.value);
        let value = policy.decisions.get(old).copied().or_else(drawn)?;
        choice.values.iter().position(|it| Some(it) == from.choices[old].values.get(value as usize))
    };
    let value = |at: u32| value(at).unwrap_or(0) as u32;
    let last = policy.times.iter().map(|&time| scaled(time)).max()? + 1_000_000;
    let time =
        |id| from.events.iter().position(|it| it == id).map_or(last, |at| scaled(policy.times[at]));
    let range = |(side, &reach): (&Side, &Ticks)| {
        let episode =
            network.items.iter().position(|it| it.id == from.item_id(side.episode))? as u32;
        Some((Side { episode, ..*side }, scaled(reach)))
    };
    let outcomes = contingencies(network).filter(|_| !policy.outcomes.is_empty());
    let own = Reference {
        decisions: (0..network.decision_count as u32).map(value).collect(),
        times: network.events.iter().map(time).collect(),
        ranges: policy.ranges.iter().filter_map(range).collect(),
        outcomes: outcomes.map(|at| Atom::is(at, value(at))).collect(),
        ..Reference::default()
    };
    own.admitted_by(to)
}

/// A policy with a decision or two changed at random, and times found by shortest paths alone.
pub fn neighbour(plan: &Plan, from: &Reference, rng: &mut Rng) -> Option<Reference> {
    let (network, stop) = (&plan.network, Stop::default());
    let changed = [(); 2].map(|()| rng.usize(..network.decision_count));
    let changed = &changed[..rng.usize(1..3)];
    let value = |(at, &now): (usize, &u32)| {
        let count = network.choices[at].values.len() as u32;
        if now >= count || changed.contains(&at) { rng.u32(..count) } else { now }
    };
    let decisions = Vec::from_iter(from.decisions.iter().enumerate().map(value));
    let decisions = Evaluator::new(plan, &[], &stop, 1 << 28).values(&decisions).ok()?;

    let (mut edges, mut ranges) = (Vec::new(), from.ranges.clone());
    for requirement in &plan.requirements {
        let (decided, drawn) = network.split(&requirement.when);
        for bound in network.leanings(requirement).filter(|_| satisfied(decided, &decisions)) {
            let mut edge = Edge { from: bound.from, to: bound.to, limit: bound.limit };
            for side in bound.sides {
                let guess = network.tail(side).reach_for(0.1 * rng.f64().powi(3))?;
                edge.limit -= *ranges.entry(side).or_insert(guess);
            }
            let is_kept = match from.outcomes.is_empty() {
                true => drawn.is_empty() || edge.is_met(&from.times) && rng.u8(..30) > 0,
                false => drawn.iter().all(|atom| {
                    from.outcomes.iter().any(|it| it.choice == atom.choice && atom.allows(it.value))
                }),
            };
            edges.extend(is_kept.then_some(edge));
        }
    }
    let mut holds: Vec<Vec<Hold>> = network.resources.iter().map(|it| it.closures()).collect();
    for booking in network.bookings.iter().filter(|it| guard_holds(&it.guard, &decisions)) {
        edges.push(Edge { from: booking.hold.end, to: booking.hold.start, limit: 0 });
        booking.resources.iter().for_each(|&at| holds[at as usize].push(booking.hold));
    }
    let pace = &mut Pace::new(&stop);
    loop {
        let any = negative_cycle_or_schedule(network.events.len(), &edges, pace).ok()?.ok()?;
        let (times, before) = (earliest_schedule(&edges, &any, pace).ok()?, edges.len());
        for (resource, holds) in network.resources.iter().zip(&holds) {
            let pairs = holds
                .iter()
                .enumerate()
                .flat_map(|(at, b)| holds[..at].iter().map(move |a| [a, b]));
            for [a, b] in pairs {
                let orders =
                    [(a, b), (b, a)].map(|(a, b)| Edge::between(a, resource.changeover(a, b), b));
                let kept = orders.iter().find(|it| it.is_met(&from.times));
                let must_part = a.amount + b.amount > resource.capacity || a.state != b.state;
                if !orders.iter().any(|it| it.is_met(&times)) && (must_part || kept.is_some()) {
                    edges.push(*kept.unwrap_or(&orders[rng.usize(..2)]));
                }
            }
        }
        if edges.len() == before {
            return Reference { decisions, times, ranges, ..from.clone() }.admitted_by(plan);
        }
    }
}
