//! The things in a plan that can rule a policy out, and which of them lie near a suspect.

use crate::plan::{Atom, Network, ORIGIN, Plan, Ticks};

/// Something whose removal from a plan never rules out a policy. Removing an uncontrollable episode
/// can, so that is not a member: it stays wherever a member depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Member {
    /// A constraint of any kind, by its number.
    Constraint(u32),
    /// A resource, and a span in which it is out. Outages that overlap count as one.
    Outage(u32, [Ticks; 2]),
}

pub fn outages(network: &Network, resource: u32) -> impl Iterator<Item = Member> {
    let closures = network.resources[resource as usize].closures().into_iter();
    closures.map(move |hold| Member::Outage(resource, [-hold.setup, hold.teardown]))
}

/// The constraint as a member, unless it is an uncontrollable episode.
pub fn member(network: &Network, number: u32) -> Option<Member> {
    let is_natures = network.items.get(number as usize).is_some_and(|item| item.uncontrollable);
    (!is_natures).then_some(Member::Constraint(number))
}

/// In an order that keeps together what one decision switches on, so that it can be left out in
/// one piece. Outages come next, and last the constraints that have no events.
pub fn all(network: &Network) -> Vec<Member> {
    let (mut timed, mut untimed) = (Vec::new(), Vec::new());
    for (constraint, number) in network.constraints().zip(0..) {
        let Some(member) = member(network, number) else { continue };
        let decision = constraint.choices().filter(|&choice| network.is_decision(choice)).min();
        match constraint.events() {
            Some([start, end]) => timed.push((decision, start.max(end), member)),
            None => untimed.push(member),
        }
    }
    timed.sort_unstable();
    let outages = (0..network.resources.len() as u32).flat_map(|at| outages(network, at));
    timed.into_iter().map(|(.., member)| member).chain(outages).chain(untimed).collect()
}

/// A guess at where a MUS lies: the items and bookings that these decisions, or decisions nested
/// around or in them, can switch on, and the unguarded ones on the same events and resources.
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
            if admits(network.split(&it.when).0, [it.start, it.end], false) {
                members.extend(member(network, it.item));
            }
        }
        for (it, at) in network.bookings.iter().zip(0..) {
            let shares = it.resources.iter().any(|&resource| is_held[resource as usize]);
            let mut terms = it.guard.iter().map(|term| &term[..]);
            let mut admits = |term: &[Atom]| admits(term, [it.hold.start, it.hold.end], shares);
            if terms.any(&mut admits) || it.guard.is_empty() && admits(&[]) {
                it.resources.iter().for_each(|&resource| is_held[resource as usize] = true);
                members.push(Member::Constraint(network.booking_number(at)));
            }
        }
    }
    let held = (0..is_held.len() as u32).filter(|&resource| is_held[resource as usize]);
    members.extend(held.flat_map(|resource| outages(network, resource)));
    members.sort_unstable();
    members.dedup();
    members
}

/// The numbers of the items that tie these events to each other and to the origin.
pub fn among(plan: &Plan, events: impl Iterator<Item = u32>) -> impl Iterator<Item = u32> {
    let mut is_in = vec![false; plan.network.events.len()];
    events.chain([ORIGIN]).for_each(|event| is_in[event as usize] = true);
    let ties = move |[start, end]: [usize; 2]| start != end && is_in[start] && is_in[end];
    let within =
        plan.requirements.iter().filter(move |it| ties([it.start as usize, it.end as usize]));
    within.map(|it| it.item)
}
