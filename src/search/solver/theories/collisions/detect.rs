//! Finds the tasks that collide when everything happens as early as it can.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::Collisions;
use crate::plan::Ticks;
use crate::temporal::Graph;

/// A task's beginning, its end, and its number.
type Span = (Ticks, Ticks, u32);

impl Collisions<'_> {
    #[inline(always)]
    fn span(&self, at: u32, graph: &Graph<'_>) -> Span {
        let hold = &self.task(at).hold;
        (graph.earliest(hold.start) - hold.setup, graph.earliest(hold.end) + hold.teardown, at)
    }

    fn others(&self, at: u32, graph: &Graph<'_>) -> impl Iterator<Item = Span> {
        let present = self.presence.tasks[self.task(at).resource as usize].iter();
        present.filter(move |&&other| other != at).map(|&other| self.span(other, graph))
    }

    fn changeover(&self, first: u32, second: u32) -> Ticks {
        let (first, second) = (self.task(first), self.task(second));
        self.model.plan.network.resources[first.resource as usize]
            .changeover(&first.hold, &second.hold)
    }

    /// Whether two tasks that can never overlap are too close.
    #[inline(always)]
    fn clash(&self, one: Span, other: Span) -> bool {
        let reach = self.longest_changeover;
        one.1 + reach > other.0
            && other.1 + reach > one.0
            && one.1 + self.changeover(one.2, other.2) > other.0
            && other.1 + self.changeover(other.2, one.2) > one.0
            && self.resources.are_exclusive(self.task(one.2), self.task(other.2))
    }

    /// The present tasks that this one clashes with.
    pub(super) fn rivals(&self, at: u32, graph: &Graph<'_>) -> SmallVec<[u32; 8]> {
        let (own, mut rivals) = (self.span(at, graph), SmallVec::new());
        for &other in &self.presence.tasks[self.task(at).resource as usize] {
            if self.clash(own, self.span(other, graph)) && other != at {
                rivals.push(other);
            }
        }
        rivals
    }

    /// The task behind which this one finds its first gap, if it can wait that long. Passing
    /// those before it one by one would take an ordering for each.
    pub(super) fn end_of_queue(&self, at: u32, graph: &Graph<'_>) -> Option<u32> {
        let ((mut begin, end, _), task) = (self.span(at, graph), self.task(at));
        let (length, capacity) = (end - begin, self.resources.capacity(task) as i64);
        let mut steps: Vec<(Ticks, i64, u32)> = Vec::new();
        for (from, to, other) in self.others(at, graph).filter(|other| other.1 > begin.max(other.0))
        {
            let is_exclusive = self.resources.are_exclusive(task, self.task(other));
            let amount = if is_exclusive { capacity } else { self.task(other).hold.amount.into() };
            steps.push((from - self.changeover(at, other), amount, other));
            steps.push((to + self.changeover(other, at), -amount, other));
        }
        steps.sort_unstable();
        let (mut load, mut last, mut passed) = (i64::from(task.hold.amount), None, 0);
        for (time, change, other) in steps {
            if load > capacity {
                (begin, last, passed) = (time, Some(other), passed + i32::from(change < 0));
            } else if time >= begin + length {
                break;
            }
            load += change;
        }
        last.filter(|_| passed > 1 && begin + task.hold.setup <= graph.latest(task.hold.start))
    }

    /// A least set of tasks that are over the capacity at some time during this one, and of which
    /// any two could overlap.
    pub(super) fn overfull_during(&self, at: u32, graph: &Graph<'_>) -> Option<Vec<u32>> {
        let (own, task) = (self.span(at, graph), self.task(at));
        let capacity = self.resources.capacity(task);
        if u64::from(task.hold.amount) == capacity {
            return None;
        }
        let overlapping = self.others(at, graph).filter(|other| own.0 < other.1 && other.0 < own.1);
        let mut spans: SmallVec<[Span; 16]> = overlapping.chain([own]).collect();
        let amount = |span: &Span| u64::from(self.task(span.2).hold.amount);
        if spans.iter().map(amount).sum::<u64>() <= capacity {
            return None;
        }
        spans.sort_unstable();
        let last = self.over_capacity(&spans, capacity).next()?;
        let instant = spans[last].0;
        let running = spans[..last].iter().filter(|span| span.1 > instant).chain([&spans[last]]);
        let mut running: Vec<Span> = running.copied().collect();
        // Those that cannot start later come first, as they lead to a conflict soonest.
        running.sort_by_key(|span| {
            let hold = &self.task(span.2).hold;
            (graph.latest(hold.start) - hold.setup > instant, Reverse(hold.amount))
        });
        let mut load = 0;
        let enough = running.iter().position(|span| {
            load += amount(span);
            load > capacity
        })?;
        running.truncate(enough + 1);
        running.sort_by_key(|span| Reverse(amount(span)));
        while let Some(spare) = running.pop_if(|span| load - amount(span) > capacity) {
            load -= amount(&spare);
        }
        // Two that can never overlap have an ordering of their own, which is still to be decided.
        let states = || running.iter().filter_map(|span| self.task(span.2).hold.state);
        (running.len() > 2 && states().min() == states().max())
            .then(|| running.iter().map(|span| span.2).collect())
    }

    /// The places of the sorted spans at whose beginning the load is over the capacity.
    fn over_capacity(&self, spans: &[Span], capacity: u64) -> impl Iterator<Item = usize> {
        let (mut running, mut load) = (BinaryHeap::<Reverse<(Ticks, u64)>>::new(), 0);
        (0..spans.len()).filter(move |&place| {
            let (begin, end, at) = spans[place];
            while running.peek().is_some_and(|first| first.0.0 <= begin) {
                load -= running.pop().map_or(0, |first| first.0.1);
            }
            let amount = u64::from(self.task(at).hold.amount);
            running.push(Reverse((end, amount)));
            load += amount;
            load > capacity
        })
    }

    /// At least one task of a resource that is not kept.
    pub(super) fn colliding(&self, index: usize, graph: &Graph<'_>) -> Vec<u32> {
        let resource = &self.model.plan.network.resources[index];
        let mut spans: Vec<Span> =
            self.presence.tasks[index].iter().map(|&at| self.span(at, graph)).collect();
        spans.sort_unstable();
        let over = self.over_capacity(&spans, resource.capacity.into());
        let mut colliding: Vec<u32> = over.map(|place| spans[place].2).collect();
        // The sweep is too strict with an outage that rounding has turned over.
        colliding.retain(|&at| {
            !self.rivals(at, graph).is_empty() || self.overfull_during(at, graph).is_some()
        });
        let longest = self.longest_changeover;
        spans.retain(|span| self.task(span.2).hold.state.is_some());
        for (place, &one) in spans.iter().enumerate() {
            let mut near = spans[place + 1..].iter().take_while(|other| other.0 < one.1 + longest);
            colliding.extend(near.any(|&other| self.clash(one, other)).then_some(one.2));
        }
        colliding
    }
}
