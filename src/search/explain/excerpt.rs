//! Some members of a plan as a network of their own, in which nothing earns a reward.

use rustc_hash::FxHashSet;

use super::members::Member;
use crate::plan::{
    Atom, Booking, ChanceConstraint, Choice, ChoiceKind, Network, ORIGIN, Part, Quota, Term,
};

/// What the excerpt's indices stand for in the whole.
pub struct Excerpt {
    pub part: Part,
    /// The members, sorted. The items among them keep that order.
    pub members: Vec<Member>,
    /// By the number of each item, booking and quota.
    pub numbers: Vec<u32>,
}

impl Excerpt {
    /// Every policy of the network has the `given` decisions: a last quota sees to that.
    pub fn new(whole: &Network, members: &[Member], given: &[Atom]) -> (Self, Network) {
        let mut members = members.to_vec();
        members.sort_unstable();
        members.dedup();
        let part = part_of(whole, &members, given);
        let mut network = whole.only(&part);
        for choice in &mut network.choices {
            if let ChoiceKind::Decision { rewards } = &mut choice.kind {
                rewards.fill(0.0);
            }
        }
        network.resources.iter_mut().for_each(|resource| resource.outages.clear());
        for member in &members {
            if let Member::Outage(resource, span) = *member {
                network.resources[place(&part.resources, resource)].outages.push(span);
            }
        }
        if !given.is_empty() {
            let share = |&atom: &Atom| {
                let choice = place(&part.choices, atom.choice) as u32;
                (vec![Term::from_slice(&[Atom { choice, ..atom }])], Quota::ONE)
            };
            let (shares, min) =
                (given.iter().map(share).collect(), Quota::ONE * given.len() as i128);
            network.quotas.push(Quota {
                id: String::new(),
                shares,
                min: Some(min),
                max: None,
                imposed: false,
            });
        }
        let mut excerpt = Self { part, members, numbers: Vec::new() };
        excerpt.add_scopes(whole, &mut network);
        let (items, bookings) = (whole.items.len() as u32, whole.bookings.len() as u32);
        let Part { items: own, bookings: booked, quotas, .. } = &excerpt.part;
        excerpt.numbers = (own.iter().copied())
            .chain(booked.iter().map(|at| items + at))
            .chain(quotas.iter().map(|at| items + bookings + at))
            .collect();
        (excerpt, network)
    }

    fn add_scopes(&mut self, whole: &Network, network: &mut Network) {
        for (chance, at) in whole.chance_constraints.iter().zip(0..) {
            let scope = chance.scope.iter().filter_map(|it| self.part.items.binary_search(it).ok());
            let scope: Vec<u32> = scope.map(|place| place as u32).collect();
            if !scope.is_empty() {
                let (id, risk_bound) = (String::new(), chance.risk_bound);
                network.chance_constraints.push(ChanceConstraint { id, scope, risk_bound });
                self.part.chance_constraints.push(at);
            }
        }
    }

    /// Gives each member a decision of its own, whose first option switches it on. Returns the
    /// first of them; they are in the order of `members`.
    pub fn add_switches(&self, network: &mut Network) -> u32 {
        let switches = self.members.iter().map(|_| (Vec::new(), vec![0.0; 2]));
        let first = add_decisions(network, switches.collect());
        let (items, bookings) = (network.items.len(), network.bookings.len());
        network.resources.iter_mut().for_each(|resource| resource.outages.clear());
        for (member, switch) in self.members.iter().zip(first..) {
            let [on, off] = [0, 1].map(|value| Atom::is(switch, value));
            match *member {
                Member::Item(number) => match place(&self.numbers, number) {
                    at if at < items => only_if(&mut network.items[at].guard, on),
                    at if at < items + bookings => {
                        only_if(&mut network.bookings[at - items].guard, on);
                    }
                    at => waive_if(&mut network.quotas, at - items - bookings, off),
                },
                Member::Outage(resource, span) => {
                    let at = place(&self.part.resources, resource);
                    network.bookings.push(Booking {
                        id: String::new(),
                        resources: vec![at as u32],
                        guard: vec![Term::from_slice(&[on])],
                        hold: network.resources[at].closure(span),
                    });
                }
            }
        }
        first
    }

    /// The same atom in the whole.
    pub fn widen(&self, atom: Atom) -> Atom {
        Atom { choice: self.part.choices[atom.choice as usize], ..atom }
    }
}

fn place(among: &[u32], index: u32) -> usize {
    among.partition_point(|&other| other < index)
}

/// All that the members refer to, however indirectly.
fn part_of(whole: &Network, members: &[Member], given: &[Atom]) -> Part {
    let mut part = Part { events: vec![ORIGIN], ..Part::default() };
    let mut read: Vec<u32> = given.iter().map(|atom| atom.choice).collect();
    let mut reads = |guard: &[Term]| read.extend(guard.iter().flatten().map(|atom| atom.choice));
    let (items, bookings) = (whole.items.len() as u32, whole.bookings.len() as u32);
    for &member in members {
        match member {
            Member::Item(at) if at < items => part.items.push(at),
            Member::Item(at) if at < items + bookings => part.bookings.push(at - items),
            Member::Item(at) => part.quotas.push(at - items - bookings),
            Member::Outage(resource, _) => part.resources.push(resource),
        }
    }
    let natures = whole.items.iter().zip(0..).filter(|(item, _)| item.uncontrollable);
    let mut natures: Vec<(u32, u32)> = natures.map(|(item, at)| (item.end, at)).collect();
    natures.sort_unstable();
    let (mut next, mut seen) = (0, FxHashSet::default());
    while let Some(item) = part.items.get(next).map(|&at| &whole.items[at as usize]) {
        next += 1;
        reads(&item.guard);
        for event in [item.start, item.end].into_iter().filter(|&event| seen.insert(event)) {
            let later = &natures[natures.partition_point(|nature| nature.0 < event)..];
            part.items.extend(later.iter().take_while(|it| it.0 == event).map(|it| it.1));
            part.events.push(event);
        }
    }
    for booking in part.bookings.iter().map(|&at| &whole.bookings[at as usize]) {
        reads(&booking.guard);
        part.events.extend([booking.hold.start, booking.hold.end]);
        part.resources.extend(&booking.resources);
    }
    let quotas = part.quotas.iter().map(|&at| &whole.quotas[at as usize]);
    quotas.flat_map(|quota| &quota.shares).for_each(|share| reads(&share.0));
    seen.clear();
    while let Some(at) = read.pop() {
        if seen.insert(at) {
            part.choices.push(at);
            read.extend(whole.choice(at).guarded_by().chain(whole.choice(at).parents()));
        }
    }
    for kind in [&mut part.events, &mut part.choices, &mut part.items, &mut part.resources] {
        kind.sort_unstable();
        kind.dedup();
    }
    part
}

/// Each is a guard over decisions, and the reward of each option. Returns the index of the first.
pub fn add_decisions(network: &mut Network, added: Vec<(Vec<Term>, Vec<f64>)>) -> u32 {
    let (first, count) = (network.decision_count, added.len());
    let shift = |term: &mut Term| {
        let drawn = term.iter_mut().filter(|atom| atom.choice as usize >= first);
        drawn.for_each(|atom| atom.choice += count as u32);
    };
    network.items.iter_mut().flat_map(|item| &mut item.guard).for_each(shift);
    for choice in &mut network.choices {
        choice.guard.iter_mut().for_each(shift);
        if let ChoiceKind::Contingency(table) = &mut choice.kind {
            table.cases.iter_mut().for_each(|case| shift(&mut case.given));
        }
    }
    let decision = |(guard, rewards): (Vec<Term>, Vec<f64>)| Choice {
        id: String::new(),
        guard,
        values: vec![String::new(); rewards.len()],
        kind: ChoiceKind::Decision { rewards },
    };
    network.choices.splice(first..first, added.into_iter().map(decision));
    network.decision_count += count;
    first as u32
}

fn only_if(guard: &mut Vec<Term>, atom: Atom) {
    if guard.is_empty() {
        guard.push(Term::new());
    }
    guard.iter_mut().for_each(|term| term.push(atom));
}

/// Each side becomes a quota of its own, with a share that is large enough to meet it.
fn waive_if(quotas: &mut Vec<Quota>, at: usize, atom: Atom) {
    let size: i128 = quotas[at].shares.iter().map(|share| share.1.abs()).sum();
    let share = |amount| (vec![Term::from_slice(&[atom])], amount);
    if let Some(max) = quotas[at].max.take() {
        let mut upper = Quota { min: None, max: Some(max), ..quotas[at].clone() };
        upper.shares.push(share(-size - max.abs()));
        quotas.push(upper);
    }
    if let Some(min) = quotas[at].min {
        quotas[at].shares.push(share(size + min.abs()));
    }
}
