//! What is settled in advance and never left to chance: resources, their bookings, and quotas.
//!
//! Their guards read only decisions that no outcome guards, so they need no expanding.

use super::{Network, ORIGIN, Term, Ticks, satisfied};

#[derive(Clone, Debug, Default)]
pub struct Resource {
    pub id: String,
    pub capacity: u32,
    /// Sorted by their two states, which are numbered across the plan.
    pub changeovers: Vec<([u32; 2], Ticks)>,
    /// As written: they may overlap each other.
    pub outages: Vec<[Ticks; 2]>,
}

#[derive(Clone, Debug)]
pub struct Booking {
    pub id: String,
    pub resources: Vec<u32>,
    /// Empty: always.
    pub guard: Vec<Term>,
    pub hold: Hold,
}

/// A claim on a resource, from `setup` before one event until `teardown` after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hold {
    pub start: u32,
    pub end: u32,
    pub setup: Ticks,
    pub teardown: Ticks,
    pub amount: u32,
    pub state: Option<u32>,
}

/// Its amounts and bounds are in millionths.
#[derive(Clone, Debug)]
pub struct Quota {
    pub id: String,
    /// Each amount with its guard. An empty guard always holds.
    pub shares: Vec<(Vec<Term>, i128)>,
    pub min: Option<i128>,
    pub max: Option<i128>,
    /// By a situation. Its guard may read any decision, as a label does.
    pub imposed: bool,
}

impl Quota {
    pub const ONE: i128 = 1_000_000;

    /// False if no set of its shares is out of its bounds.
    pub fn can_bind(&self) -> bool {
        let sum = |part: fn(i128, i128) -> i128| self.shares.iter().map(|it| part(it.1, 0)).sum();
        self.min.is_some_and(|min| min > sum(i128::min))
            || self.max.is_some_and(|max| max < sum(i128::max))
    }
}

/// Whether a guard over decisions holds where each has its value in `values`.
pub fn guard_holds(guard: &[Term], values: &[u32]) -> bool {
    guard.is_empty() || guard.iter().any(|term| satisfied(term, values))
}

impl Network {
    /// An estimate of the memory that resources, bookings and quotas hold.
    pub(super) fn resource_bytes(&self) -> usize {
        let guard = |terms: &[Term]| terms.iter().map(|term| 48 + 12 * term.len()).sum::<usize>();
        let resource = |it: &Resource| 128 + 32 * (it.changeovers.len() + it.outages.len());
        let booking = |it: &Booking| 208 + 4 * it.resources.len() + guard(&it.guard);
        let quota = |it: &Quota| 144 + it.shares.iter().map(|s| 48 + guard(&s.0)).sum::<usize>();
        (self.resources.iter().map(resource))
            .chain(self.bookings.iter().map(booking))
            .chain(self.quotas.iter().map(quota))
            .chain(self.states.iter().map(|state| 32 + state.len()))
            .sum()
    }
}

impl Resource {
    /// The least time from the end of one hold to the beginning of a later one.
    pub fn changeover(&self, first: &Hold, second: &Hold) -> Ticks {
        let Some(states) = first.state.zip(second.state) else { return 0 };
        let listed = self.changeovers.binary_search_by_key(&states.into(), |(states, _)| *states);
        listed.map_or(0, |at| self.changeovers[at].1)
    }

    /// The outages as holds of the whole capacity, in order, with those that overlap joined.
    pub fn closures(&self) -> Vec<Hold> {
        let mut outages = self.outages.clone();
        outages.sort_unstable();
        outages.dedup_by(|later, earlier| {
            let overlaps = later[0] < earlier[1];
            if overlaps {
                earlier[1] = earlier[1].max(later[1]);
            }
            overlaps
        });
        outages.into_iter().map(|outage| self.closure(outage)).collect()
    }

    pub fn closure(&self, [start, end]: [Ticks; 2]) -> Hold {
        let amount = self.capacity;
        Hold { start: ORIGIN, end: ORIGIN, setup: -start, teardown: end, amount, state: None }
    }
}

impl Hold {
    /// When it begins and ends.
    pub fn span(&self, times: &[Ticks]) -> [Ticks; 2] {
        [times[self.start as usize] - self.setup, times[self.end as usize] + self.teardown]
    }
}
