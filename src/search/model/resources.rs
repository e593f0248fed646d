//! Resources as the search sees them: optional tasks, which literals make present.

use std::ops::Range;

use super::Logic;
use crate::lists::Lists;
use crate::plan::{Hold, ORIGIN, Plan, Ticks};
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};
use crate::temporal::{Graph, Layout, Side};

/// A hold on one resource.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub resource: u32,
    pub present: Lit,
    pub hold: Hold,
    /// The bundle of the edges that give it a least duration.
    pub bundle: Option<u32>,
}

/// The window of a task and its least length, with set-up and teardown included.
#[derive(Clone, Copy)]
pub struct Extent {
    pub opens: Ticks,
    pub closes: Ticks,
    pub length: Ticks,
}

impl Task {
    /// As the graph stands. `None` if the task is unbounded there.
    #[inline]
    pub fn extent(&self, graph: &Graph<'_>) -> Option<Extent> {
        let duration = self.bundle.and_then(|bundle| graph.tightest(bundle));
        let window = [graph.window(self.hold.start)[0], graph.window(self.hold.end)[1]];
        self.extent_within(window, duration.map(|edge| -graph.edge(edge).limit))
    }

    /// Given its earliest start and latest end, and its least duration.
    #[inline]
    pub fn extent_within(
        &self,
        window: [Option<Ticks>; 2],
        least: Option<Ticks>,
    ) -> Option<Extent> {
        let Hold { start, end, setup, teardown, .. } = self.hold;
        let length = least.or((start == end).then_some(0))? + setup + teardown;
        Some(Extent { opens: window[0]? - setup, closes: window[1]? + teardown, length })
    }
}

/// It is disjunctive if no two of its tasks fit at once, and otherwise cumulative.
#[derive(Clone, Debug)]
pub struct Resource {
    pub capacity: u32,
    pub tasks: Range<usize>,
}

/// The plan's resources, in their order, or those that presolve has found.
#[derive(Debug, Default)]
pub struct Resources {
    pub resources: Vec<Resource>,
    pub tasks: Vec<Task>,
    /// The tasks that each literal makes present.
    pub of_lit: Lists<u32>,
    /// The tasks that start or end at each event but the origin.
    pub of_event: Lists<u32>,
}

impl Resources {
    /// The plan's own resources. Their outages become tasks that are always present.
    pub fn booked(plan: &Plan, logic: &mut Logic, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (network, mut resources) = (&plan.network, Self::default());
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
            resources.push(resource.capacity, closures.chain(held.iter().copied()));
        }
        Ok(resources)
    }

    pub fn push(&mut self, capacity: u32, holds: impl Iterator<Item = (Lit, Hold)>) {
        let (first, resource) = (self.tasks.len(), self.resources.len() as u32);
        self.tasks.extend(holds.map(|(present, hold)| Task {
            resource,
            present,
            hold,
            bundle: None,
        }));
        self.resources.push(Resource { capacity, tasks: first..self.tasks.len() });
    }

    pub fn index(&mut self, variables: usize, layout: &Layout) {
        if self.tasks.is_empty() {
            return;
        }
        for task in self.tasks.iter_mut().filter(|task| task.hold.start != task.hold.end) {
            task.bundle = layout.bundle(task.hold.end, task.hold.start);
        }
        let tasks = || self.tasks.iter().zip(0u32..);
        self.of_lit = Lists::grouped(2 * variables, tasks().map(|(c, at)| (c.present.index(), at)));
        let ends = tasks().flat_map(|(c, at)| [c.hold.start, c.hold.end].map(|e| (e as usize, at)));
        self.of_event =
            Lists::grouped(layout.events(), ends.filter(|end| end.0 != ORIGIN as usize));
    }

    /// The tasks with an event whose bound has moved since the graph had this many changes, each
    /// with whether that bound is the earliest time.
    #[inline]
    pub fn moved_since(
        &self,
        changes: usize,
        graph: &Graph<'_>,
    ) -> impl Iterator<Item = (u32, bool)> {
        let bounds = (changes..graph.change_count()).filter_map(|at| graph.current_change(at));
        bounds.flat_map(|bound| {
            let is_earliest = bound % 2 == Side::Earliest as usize;
            self.of_event.get(bound / 2).iter().map(move |&task| (task, is_earliest))
        })
    }

    pub fn capacity(&self, task: &Task) -> u64 {
        self.resources[task.resource as usize].capacity.into()
    }

    /// Whether two tasks on one resource can never overlap.
    pub fn are_exclusive(&self, one: &Task, other: &Task) -> bool {
        one.hold.excludes(&other.hold, self.resources[one.resource as usize].capacity)
    }
}
