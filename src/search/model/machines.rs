//! Resources as the search sees them: holds that literals switch on.

use std::ops::Range;

use super::Logic;
use crate::lists::Lists;
use crate::plan::{Hold, ORIGIN, Plan};
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};
use crate::temporal::Layout;

/// A hold on one machine.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub machine: u32,
    pub present: Lit,
    pub hold: Hold,
    /// That of the edges which give it a least duration.
    pub bundle: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Machine {
    pub capacity: u32,
    pub claims: Range<usize>,
}

/// The plan's resources, in their order, or those that presolve has found.
#[derive(Debug, Default)]
pub struct Machines {
    pub machines: Vec<Machine>,
    pub claims: Vec<Claim>,
    /// The claims that each literal makes present.
    pub of_lit: Lists<u32>,
    /// The claims that start or end at each event but the origin.
    pub of_event: Lists<u32>,
}

impl Machines {
    /// Outages are claims too.
    pub fn booked(plan: &Plan, logic: &mut Logic, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (network, mut machines) = (&plan.network, Self::default());
        let mut held = Vec::new();
        for booking in &network.bookings {
            pace.spend(8 * (booking.guard.len() + booking.resources.len()))?;
            let present = logic.guard(plan, &booking.guard);
            for &resource in &booking.resources {
                if booking.hold.amount > network.resources[resource as usize].capacity {
                    logic.clauses.push([!present]);
                } else if present != Lit::FALSE {
                    held.push((resource as usize, (present, booking.hold)));
                }
            }
        }
        let held = Lists::grouped(network.resources.len(), held.into_iter());
        for (resource, held) in network.resources.iter().zip(held.iter()) {
            let closures = resource.closures().into_iter().map(|closure| (Lit::TRUE, closure));
            machines.push(resource.capacity, closures.chain(held.iter().copied()));
        }
        Ok(machines)
    }

    pub fn push(&mut self, capacity: u32, holds: impl Iterator<Item = (Lit, Hold)>) {
        let (first, machine) = (self.claims.len(), self.machines.len() as u32);
        self.claims.extend(holds.map(|(present, hold)| Claim {
            machine,
            present,
            hold,
            bundle: None,
        }));
        self.machines.push(Machine { capacity, claims: first..self.claims.len() });
    }

    pub fn index(&mut self, variables: usize, layout: &Layout) {
        if self.claims.is_empty() {
            return;
        }
        for claim in self.claims.iter_mut().filter(|claim| claim.hold.start != claim.hold.end) {
            claim.bundle = layout.bundle(claim.hold.end, claim.hold.start);
        }
        let claims = || self.claims.iter().zip(0u32..);
        self.of_lit =
            Lists::grouped(2 * variables, claims().map(|(c, at)| (c.present.index(), at)));
        let ends =
            claims().flat_map(|(c, at)| [c.hold.start, c.hold.end].map(|e| (e as usize, at)));
        self.of_event =
            Lists::grouped(layout.events(), ends.filter(|end| end.0 != ORIGIN as usize));
    }

    pub fn capacity(&self, claim: &Claim) -> u64 {
        self.machines[claim.machine as usize].capacity.into()
    }

    /// Whether two claims on one machine can never overlap.
    pub fn are_exclusive(&self, one: &Claim, other: &Claim) -> bool {
        let (a, b) = (&one.hold, &other.hold);
        u64::from(a.amount) + u64::from(b.amount) > self.capacity(one)
            || a.state.zip(b.state).is_some_and(|(a, b)| a != b)
    }
}
