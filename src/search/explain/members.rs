//! The things in a plan that can rule a policy out, and which of them lie near a suspect.

use crate::plan::{Atom, Network, ORIGIN, Plan, Term, Ticks};

/// Leaving one out of a plan never rules out a policy. That is not so of an uncontrollable episode,
/// which is therefore no member: it stays wherever a member depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Member {
    /// An episode, a constraint, a booking or a quota, as `Network::item_id` numbers them.
    Item(u32),
    /// Of a resource. Outages that overlap are one.
    Outage(u32, [Ticks; 2]),
}

impl Member {
    pub fn booking(network: &Network, index: usize) -> Self {
        Self::Item((network.items.len() + index) as u32)
    }

    pub fn quota(network: &Network, index: usize) -> Self {
        Self::booking(network, network.bookings.len() + index)
    }

    pub fn quota_index(self, network: &Network) -> Option<usize> {
        let Self::Item(number) = self else { return None };
        (number as usize).checked_sub(network.items.len() + network.bookings.len())
    }

    pub fn outages(network: &Network, resource: u32) -> impl Iterator<Item = Self> {
        let closures = network.resources[resource as usize].closures().into_iter();
        closures.map(move |hold| Self::Outage(resource, [-hold.setup, hold.teardown]))
    }
}

/// In an order that keeps together what one decision switches on, so that it can be left out in
/// one piece. Outages and quotas come last.
pub fn all(network: &Network) -> Vec<Member> {
    let place = |guard: &[Term], ends: [u32; 2]| {
        let decisions = guard.iter().flatten().filter(|atom| network.is_decision(atom.choice));
        (decisions.map(|atom| atom.choice).min(), ends[0].max(ends[1]))
    };
    let items = network.items.iter().zip(0..).filter(|(item, _)| !item.uncontrollable);
    let items = items.map(|(it, at)| (place(&it.guard, [it.start, it.end]), Member::Item(at)));
    let bookings = network.bookings.iter().enumerate().map(|(at, it)| {
        (place(&it.guard, [it.hold.start, it.hold.end]), Member::booking(network, at))
    });
    let mut placed: Vec<_> = items.chain(bookings).collect();
    placed.sort_unstable();
    let outages = (0..network.resources.len() as u32).flat_map(|at| Member::outages(network, at));
    let quotas = (0..network.quotas.len()).map(|at| Member::quota(network, at));
    placed.into_iter().map(|(_, member)| member).chain(outages).chain(quotas).collect()
}

/// What these decisions, and those nested around and in them, can switch on; and what always
/// applies to the same events and resources. No quotas.
pub fn near(plan: &Plan, decisions: impl Iterator<Item = u32>) -> Vec<Member> {
    const HOPS: usize = 3;
    let network = &plan.network;
    let mut is_known = vec![false; network.choices.len()];
    decisions.for_each(|decision| is_known[decision as usize] = true);
    for &decision in plan.decision_order.iter().rev() {
        if is_known[decision as usize] {
            network.choice(decision).guarded_by().for_each(|outer| is_known[outer as usize] = true);
        }
    }
    let reads = |atoms: &[Atom], is_known: &[bool]| {
        !atoms.is_empty() && atoms.iter().all(|atom| is_known[atom.choice as usize])
    };
    for &decision in &plan.decision_order {
        let mut ways = plan.reached[decision as usize].iter();
        is_known[decision as usize] |= ways.any(|cube| reads(network.split(cube).0, &is_known));
    }

    let mut members = Vec::new();
    let mut is_touched = vec![false; network.events.len()];
    let mut is_held = vec![false; network.resources.len()];
    let mut admits = |decided: &[Atom], ends: [u32; 2], shares_a_resource: bool| {
        let is_beside = shares_a_resource || ends.iter().any(|&end| is_touched[end as usize]);
        let is_near = reads(decided, &is_known) || decided.is_empty() && is_beside;
        for end in ends.into_iter().filter(|&end| is_near && end != ORIGIN) {
            is_touched[end as usize] = true;
        }
        is_near
    };
    for _ in 0..HOPS {
        for it in &plan.requirements {
            if admits(network.split(&it.when).0, [it.start, it.end], false)
                && !network.items[it.item as usize].uncontrollable
            {
                members.push(Member::Item(it.item));
            }
        }
        for (at, it) in network.bookings.iter().enumerate() {
            let shares = it.resources.iter().any(|&resource| is_held[resource as usize]);
            let mut terms = it.guard.iter().map(|term| &term[..]);
            let mut admits = |term: &[Atom]| admits(term, [it.hold.start, it.hold.end], shares);
            if terms.any(&mut admits) || it.guard.is_empty() && admits(&[]) {
                it.resources.iter().for_each(|&resource| is_held[resource as usize] = true);
                members.push(Member::booking(network, at));
            }
        }
    }
    let held = (0..is_held.len() as u32).filter(|&resource| is_held[resource as usize]);
    members.extend(held.flat_map(|resource| Member::outages(network, resource)));
    members.sort_unstable();
    members.dedup();
    members
}

/// The episodes and constraints that tie these events to each other and to the origin.
pub fn among(plan: &Plan, events: impl Iterator<Item = u32>) -> impl Iterator<Item = Member> {
    let mut is_in = vec![false; plan.network.events.len()];
    events.chain([ORIGIN]).for_each(|event| is_in[event as usize] = true);
    let within = plan
        .requirements
        .iter()
        .filter(move |it| it.start != it.end && is_in[it.start as usize] && is_in[it.end as usize]);
    within.map(|it| Member::Item(it.item))
}
