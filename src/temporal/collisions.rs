//! The one test for collisions: which holds break a resource at given times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use crate::plan::{Hold, Resource, Ticks};

/// A hold at its times, with set-up and teardown, and the caller's number for it.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub begin: Ticks,
    pub end: Ticks,
    pub number: u32,
    pub hold: &'a Hold,
}

impl Span<'_> {
    fn amount(&self) -> u64 {
        self.hold.amount.into()
    }

    fn order(&self) -> (Ticks, Ticks, u32) {
        (self.begin, self.end, self.number)
    }
}

impl Hold {
    /// Whether two holds on a resource of this capacity can never overlap.
    pub fn excludes(&self, other: &Self, capacity: u32) -> bool {
        u64::from(self.amount) + u64::from(other.amount) > capacity.into()
            || self.state.zip(other.state).is_some_and(|(a, b)| a != b)
    }
}

/// The holds on one resource, outages included.
pub struct Timetable<'a, I> {
    pub resource: &'a Resource,
    /// At least the longest of its changeovers.
    pub longest_changeover: Ticks,
    pub spans: I,
}

impl<'a, I: Iterator<Item = Span<'a>> + Clone> Timetable<'a, I> {
    /// Whether two holds that can never overlap are too close.
    #[inline(always)]
    fn clash(&self, one: Span<'_>, other: Span<'_>) -> bool {
        let (resource, reach) = (self.resource, self.longest_changeover);
        one.end + reach > other.begin
            && other.end + reach > one.begin
            && one.end + resource.changeover(one.hold, other.hold) > other.begin
            && other.end + resource.changeover(other.hold, one.hold) > one.begin
            && one.hold.excludes(other.hold, resource.capacity)
    }

    /// The holds that this one is too close to and can never overlap.
    pub fn rivals(&self, own: Span<'_>) -> SmallVec<[u32; 8]> {
        let mut rivals = SmallVec::new();
        for other in self.spans.clone() {
            if self.clash(own, other) && other.number != own.number {
                rivals.push(other.number);
            }
        }
        rivals
    }

    /// A least set of holds that are over the capacity at some time during this one, and of which
    /// any two could overlap. It prefers those that cannot begin after that time, by `latest_begin`,
    /// as they lead to a conflict soonest.
    pub fn overload(
        &self,
        own: Span<'a>,
        latest_begin: impl Fn(&Hold) -> Ticks,
    ) -> Option<Vec<u32>> {
        let capacity = u64::from(self.resource.capacity);
        if own.amount() == capacity {
            return None;
        }
        let overlaps =
            |it: &Span<'_>| it.number != own.number && own.begin < it.end && it.begin < own.end;
        let mut spans: SmallVec<[Span<'_>; 16]> =
            self.spans.clone().filter(overlaps).chain([own]).collect();
        if spans.iter().map(Span::amount).sum::<u64>() <= capacity {
            return None;
        }
        spans.sort_unstable_by_key(Span::order);
        let last = over_capacity(&spans, capacity).next()?;
        let instant = spans[last].begin;
        let running = spans[..last].iter().filter(|span| span.end > instant).chain([&spans[last]]);
        let mut running: Vec<Span<'_>> = running.copied().collect();
        running.sort_by_key(|span| (latest_begin(span.hold) > instant, Reverse(span.amount())));
        let mut load = 0;
        let enough = running.iter().position(|span| {
            load += span.amount();
            load > capacity
        })?;
        running.truncate(enough + 1);
        running.sort_by_key(|span| Reverse(span.amount()));
        while let Some(spare) = running.pop_if(|span| load - span.amount() > capacity) {
            load -= spare.amount();
        }
        // Two that can never overlap are rivals, and are put in order as such.
        let states = || running.iter().filter_map(|span| span.hold.state);
        (running.len() > 2 && states().min() == states().max())
            .then(|| running.iter().map(|span| span.number).collect())
    }

    /// Holds that have rivals or an overload. There is at least one unless the resource is kept.
    pub fn colliding(&self) -> Vec<Span<'a>> {
        let mut spans: Vec<Span<'_>> = self.spans.clone().collect();
        spans.sort_unstable_by_key(Span::order);
        let over = over_capacity(&spans, self.resource.capacity.into());
        let mut colliding: Vec<Span<'_>> = over.map(|place| spans[place]).collect();
        // The sweep is too strict with an outage that rounding has made to end before it begins.
        colliding.retain(|&it| !self.rivals(it).is_empty() || self.overload(it, |_| 0).is_some());
        spans.retain(|span| span.hold.state.is_some());
        for (place, &one) in spans.iter().enumerate() {
            let is_near = |other: &&Span<'_>| other.begin < one.end + self.longest_changeover;
            let mut near = spans[place + 1..].iter().take_while(is_near);
            colliding.extend(near.any(|&other| self.clash(one, other)).then_some(one));
        }
        colliding
    }
}

/// The places of the sorted spans at whose beginning the load is over the capacity.
fn over_capacity(spans: &[Span<'_>], capacity: u64) -> impl Iterator<Item = usize> {
    let (mut running, mut load) = (BinaryHeap::<Reverse<(Ticks, u64)>>::new(), 0);
    (0..spans.len()).filter(move |&place| {
        let span = spans[place];
        while let Some(Reverse((_, amount))) =
            running.peek().copied().filter(|it| it.0.0 <= span.begin)
        {
            running.pop();
            load -= amount;
        }
        running.push(Reverse((span.end, span.amount())));
        load += span.amount();
        load > capacity
    })
}
