//! What is settled in advance and never left to chance: resources, their bookings, and quotas.
//!
//! Their guards depend on no contingency, however indirectly, so they need no expanding.

use super::{Atom, ORIGIN, Term, Ticks, guard_of, satisfied};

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
    /// An empty guard always holds.
    pub guard: Vec<Term>,
    pub hold: Hold,
}

/// The use of a resource, from `setup` before one event until `teardown` after another.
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
    /// Whether a situation has added it. Its guard may then read any decision, as a label does.
    pub imposed: bool,
}

impl Quota {
    pub const ONE: i128 = 1_000_000;

    /// A quota with no id that is met exactly where all of the atoms hold.
    pub fn all_of(atoms: impl Iterator<Item = Atom>) -> Self {
        let shares: Vec<_> = atoms.map(|atom| (guard_of(atom), Self::ONE)).collect();
        let min = Some(Self::ONE * shares.len() as i128);
        Self { id: String::new(), shares, min, max: None, imposed: false }
    }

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

impl Resource {
    /// An estimate of the memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        128 + 32 * (self.changeovers.len() + self.outages.len())
    }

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
