//! Finds holds that need more of a resource than it has between two times.

use super::effort::Effort;
use super::facts::Facts;
use crate::plan::{Atom, Hold, Ticks};
use crate::search::cycles::number_of;
use crate::search::model::Model;
use crate::temporal::{Graph, Side};

/// Amounts of time are multiplied by the amounts booked, or by the capacity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overload {
    /// It is `None` if no resource, but the plan's own decisions, keep the tasks from overlapping.
    pub resource: Option<u32>,
    /// The number of each booking or, with no resource, of the item that gives the task its length.
    pub tasks: Vec<u32>,
    pub window: [Ticks; 2],
    pub needed: Ticks,
    /// What the resource can supply in the window, less its outages.
    pub available: Ticks,
    /// All that must hold for the tasks to be this long and this confined, sorted.
    pub conditions: Vec<Atom>,
}

struct Task<'m> {
    number: u32,
    hold: Hold,
    when: &'m [Atom],
    window: [Ticks; 2],
    energy: Ticks,
    /// The edge that gives it its length. Without one, the windows of its events do.
    duration: Option<u32>,
}

/// The edges that are active in `graph`, under decisions that have these `facts`.
pub struct Scene<'a, 'g> {
    pub model: &'a Model,
    pub graph: &'a Graph<'g>,
    pub facts: &'a Facts,
    pub effort: &'a Effort<'a>,
}

impl<'a> Scene<'a, '_> {
    /// The overload with the fewest tasks, if there is any.
    pub fn overload(&self) -> Option<Overload> {
        let (model, network) = (self.model, &self.model.plan.network);
        let mut held: Vec<Vec<Task<'_>>> = network.resources.iter().map(|_| Vec::new()).collect();
        for (booking, number) in network.bookings.iter().zip(network.booking_number(0)..) {
            let Some(when) = self.facts.term_of(model, &booking.guard) else { continue };
            for &resource in &booking.resources {
                held[resource as usize].extend(self.task(Some(number), booking.hold, when));
            }
        }
        let booked = held.into_iter().zip(0..).map(|(tasks, resource)| (Some(resource), tasks));
        let found = model.presolve.get().map(|presolve| &presolve.resources);
        let implicit = found.iter().flat_map(|found| {
            found.resources.iter().map(|resource| {
                let tasks = found.tasks[resource.tasks.clone()].iter();
                let present = tasks.filter(|task| self.facts.has(task.present));
                (None, present.filter_map(|task| self.task(None, task.hold, &[])).collect())
            })
        });
        let overloads = booked.chain(implicit).filter_map(|(on, tasks)| self.on(on, tasks));
        overloads.min_by_key(|overload| overload.tasks.len())
    }

    fn task(&self, number: Option<u32>, hold: Hold, when: &'a [Atom]) -> Option<Task<'a>> {
        let ([opens, last_start], [first_end, closes]) =
            (self.graph.window(hold.start), self.graph.window(hold.end));
        let window = [opens? - hold.setup, closes? + hold.teardown];
        let bundle =
            self.model.layout.bundle(hold.end, hold.start).filter(|_| hold.start != hold.end);
        let edge = bundle.and_then(|bundle| self.graph.tightest(bundle));
        let stated = edge.map_or(0, |edge| -self.graph.edge(edge).limit);
        let forced = first_end.zip(last_start).map_or(0, |(end, start)| end - start);
        let length = stated.max(forced) + hold.setup + hold.teardown;
        let number = number.or(edge.map(|edge| number_of(self.model, edge)))?;
        let (energy, duration) =
            (length * Ticks::from(hold.amount), edge.filter(|_| stated >= forced));
        (energy > 0).then_some(Task { number, hold, when, window, energy, duration })
    }

    fn on(&self, resource: Option<u32>, mut tasks: Vec<Task<'_>>) -> Option<Overload> {
        const ALWAYS_AFFORDABLE: usize = 10_000;
        if tasks.is_empty() || tasks.len().pow(2) > self.effort.left().max(ALWAYS_AFFORDABLE) {
            return None;
        }
        self.effort.spend(tasks.len().pow(2));
        let own = resource.map(|at| &self.model.plan.network.resources[at as usize]);
        let (capacity, closures) = own.map_or((1, Vec::new()), |it| (it.capacity, it.closures()));
        // What the resource has supplied by some time, counted from an arbitrary start.
        let supply = |time: Ticks| {
            let closed = closures.iter().map(|it| time.clamp(-it.setup, it.teardown) + it.setup);
            (time - closed.sum::<Ticks>()) * Ticks::from(capacity)
        };
        tasks.sort_by_key(|task| task.window[1]);
        let supplies: Vec<[Ticks; 2]> = tasks.iter().map(|task| task.window.map(supply)).collect();
        let first_overload = |first: usize| {
            let (opens, mut needed) = (tasks[first].window[0], 0);
            let mut inside = (0..tasks.len()).filter(|&at| tasks[at].window[0] >= opens).zip(1..);
            let (last, count) = inside.find(|&(at, _)| {
                needed += tasks[at].energy;
                needed > supplies[at][1] - supplies[first][0]
            })?;
            Some((count, [opens, tasks[last].window[1]]))
        };
        let (_, [opens, closes]): (usize, _) = (0..tasks.len()).filter_map(first_overload).min()?;

        tasks.retain(|task| task.window[0] >= opens && task.window[1] <= closes);
        tasks.sort_by_key(|task| -task.energy);
        let (available, mut needed) = (supply(closes) - supply(opens), 0);
        tasks.retain(|task| {
            let is_needed = needed <= available;
            needed += if is_needed { task.energy } else { 0 };
            is_needed
        });
        tasks.sort_by_key(|task| (task.window, task.number));
        let mut conditions: Vec<Atom> =
            tasks.iter().flat_map(|task| self.conditions(task)).collect();
        conditions.sort_unstable();
        conditions.dedup();
        let tasks = tasks.iter().map(|task| task.number).collect();
        Some(Overload { resource, tasks, window: [opens, closes], needed, available, conditions })
    }

    fn conditions(&self, task: &Task<'_>) -> Vec<Atom> {
        let (Hold { start, end, .. }, mut edges) = (task.hold, Vec::from_iter(task.duration));
        let mut limits = vec![(start, Side::Earliest), (end, Side::Latest)];
        if task.duration.is_none() {
            limits.extend([(start, Side::Latest), (end, Side::Earliest)]);
        }
        for (event, side) in limits {
            if let Some(time) = self.graph.window(event)[side as usize] {
                self.graph.blame_bound(event, side, time, &mut edges);
            }
        }
        edges.iter().flat_map(|&edge| self.model.label(edge)).chain(task.when).copied().collect()
    }
}
