//! Some members of a plan as a network of their own, in which nothing earns a reward.

use std::collections::BTreeMap;

use super::members::Member;
use crate::plan::{
    Atom, Booking, Choice, ChoiceKind, ConstraintMut, Item, Network, Part, Quota, Term, guard_of,
    place,
};

pub struct Excerpt {
    pub network: Network,
    /// What the network's indices stand for in the whole plan.
    pub part: Part,
}

impl Excerpt {
    /// Every policy of the excerpt has the `given` decisions.
    pub fn new(whole: &Network, members: &[Member], given: &[Atom]) -> Self {
        let mut excerpt = Self::without_outages(whole, members, given);
        for member in members {
            if let Member::Outage(resource, span) = *member {
                let at = place(&excerpt.part.resources, resource);
                excerpt.network.resources[at as usize].outages.push(span);
            }
        }
        excerpt.require(given);
        excerpt
    }

    /// An excerpt in which each member applies only where a new atom, its selector, holds.
    pub fn with_selectors(
        whole: &Network,
        members: &[Member],
        given: &[Atom],
    ) -> (Network, BTreeMap<Member, Atom>) {
        let mut excerpt = Self::without_outages(whole, members, given);
        let Self { network, part } = &mut excerpt;
        let on_or_off = Choice::unnamed_decision(Vec::new(), vec![0.0; 2]);
        let first = network.add_decisions(vec![on_or_off; members.len()]);
        let mut members = members.to_vec();
        members.sort_unstable();
        let atoms = (first..).map(|decision| Atom::is(decision, 0));
        let selectors: BTreeMap<Member, Atom> = members.into_iter().zip(atoms).collect();
        let mut upper_sides = Vec::new();
        for (constraint, &number) in network.constraints_mut().zip(&part.constraints) {
            let Some(&on) = selectors.get(&Member::Constraint(number)) else { continue };
            match constraint {
                ConstraintMut::Item(Item { guard, .. })
                | ConstraintMut::Booking(Booking { guard, .. }) => only_if(guard, on),
                ConstraintMut::Quota(quota) => {
                    upper_sides.extend(waive_if(quota, Atom::is(on.choice, 1)));
                }
            }
        }
        // An outage has no guard, so a booking of the whole resource stands in for it.
        for (member, &on) in &selectors {
            if let Member::Outage(resource, span) = *member {
                let at = place(&part.resources, resource);
                let (guard, hold) = (guard_of(on), network.resources[at as usize].closure(span));
                network.bookings.push(Booking {
                    id: String::new(),
                    resources: vec![at],
                    guard,
                    hold,
                });
            }
        }
        excerpt.require(given);
        excerpt.network.quotas.append(&mut upper_sides);
        (excerpt.network, selectors)
    }

    fn without_outages(whole: &Network, members: &[Member], given: &[Atom]) -> Self {
        let (mut constraints, mut resources) = (Vec::new(), Vec::new());
        for member in members {
            match *member {
                Member::Constraint(number) => constraints.push(number),
                Member::Outage(resource, _) => resources.push(resource),
            }
        }
        let decisions = given.iter().map(|atom| atom.choice).collect();
        let part = whole.part_with(constraints, decisions, resources);
        let mut network = whole.only(&part);
        for choice in &mut network.choices {
            if let ChoiceKind::Decision { rewards } = &mut choice.kind {
                rewards.fill(0.0);
            }
        }
        network.resources.iter_mut().for_each(|resource| resource.outages.clear());
        Self { network, part }
    }

    fn require(&mut self, given: &[Atom]) {
        let atoms = given.iter().map(|&atom| self.part.atom_in_part(atom));
        self.network.quotas.extend((!given.is_empty()).then(|| Quota::all_of(atoms)));
    }
}

fn only_if(guard: &mut Vec<Term>, atom: Atom) {
    if guard.is_empty() {
        guard.push(Term::new());
    }
    guard.iter_mut().for_each(|term| term.push(atom));
}

/// Adds a share that is large enough to meet the quota wherever `atom` holds. No one share can do
/// that for both sides, so the `max` is split off and returned as a quota of its own.
fn waive_if(quota: &mut Quota, atom: Atom) -> Option<Quota> {
    let size: i128 = quota.shares.iter().map(|(_, amount)| amount.abs()).sum();
    let upper_side = quota.max.take().map(|max| {
        let mut upper = Quota { min: None, max: Some(max), ..quota.clone() };
        upper.shares.push((guard_of(atom), -size - max.abs()));
        upper
    });
    quota.shares.extend(quota.min.map(|min| (guard_of(atom), size + min.abs())));
    upper_side
}
