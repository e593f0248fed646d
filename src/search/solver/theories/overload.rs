//! Overload checking: finds a window whose tasks need more energy than their resource has there.
//!
//! Orderings name a few tasks at a time, and would take exponentially many conflicts to show that.

use super::{Facts, State, Time, Trail};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Extent, Resources, Task};
use crate::search::solver::backoff::Backoff;
use crate::search::solver::cdcl::{Premise, Propagation};
use crate::stop::{Pace, Stop};
use crate::temporal::{Graph, Side, negative_cycle_or_schedule, windows};

/// The present tasks of each resource.
pub struct Presence {
    pub tasks: Vec<Vec<u32>>,
    /// By task.
    pub has: Vec<bool>,
    /// The resource of each, with the place on the trail of its literal.
    log: Vec<(u32, usize)>,
}

impl Presence {
    pub fn new(resources: &Resources) -> Self {
        let (tasks, has) =
            (vec![Vec::new(); resources.resources.len()], vec![false; resources.tasks.len()]);
        Self { tasks, has, log: Vec::new() }
    }

    pub fn add(&mut self, at: u32, task: &Task, trail: &Trail) {
        self.tasks[task.resource as usize].push(at);
        self.has[at as usize] = true;
        self.log.push((task.resource, trail.position(task.present)));
    }

    pub fn undo(&mut self, length: usize) {
        while let Some((resource, _)) = self.log.pop_if(|(_, position)| *position >= length) {
            self.tasks[resource as usize].pop().inspect(|&at| self.has[at as usize] = false);
        }
    }
}

/// A present task that is bounded on both sides, set-up and teardown included.
#[derive(Clone, Copy)]
struct BoundedTask {
    opens: Ticks,
    closes: Ticks,
    /// Its amount times its least length.
    energy: Ticks,
    task: u32,
}

impl BoundedTask {
    fn new(number: u32, task: &Task, Extent { opens, closes, length }: Extent) -> Option<Self> {
        let energy = length * Ticks::from(task.hold.amount);
        (length > 0).then_some(Self { opens, closes, energy, task: number })
    }
}

/// A node of Vilím's Θ-tree, for the tasks under it.
#[derive(Clone, Copy)]
struct Node {
    energy: Ticks,
    /// The most, over their openings, of capacity × opening + the energy from there on.
    envelope: Ticks,
}

pub struct Overload<'a> {
    resources: &'a Resources,
    presence: Presence,
    stale: Vec<u32>,
    is_stale: Vec<bool>,
    backoffs: Vec<Backoff>,
    changes_seen: usize,
    tasks: Vec<BoundedTask>,
    by_close: Vec<u32>,
    tree: Vec<Node>,
}

impl<'a> Overload<'a> {
    pub fn new(resources: &'a Resources) -> Self {
        let count = resources.resources.len();
        Self {
            resources,
            presence: Presence::new(resources),
            stale: Vec::new(),
            is_stale: vec![false; count],
            backoffs: vec![Backoff::default(); count],
            changes_seen: 0,
            tasks: Vec::new(),
            by_close: Vec::new(),
            tree: Vec::new(),
        }
    }

    fn touch(&mut self, resource: u32) {
        if !std::mem::replace(&mut self.is_stale[resource as usize], true) {
            self.stale.push(resource);
        }
    }

    #[inline]
    pub fn notice(&mut self, lit: Lit, trail: &Trail) {
        for &at in self.resources.of_lit.get(lit.index()) {
            self.presence.add(at, &self.resources.tasks[at as usize], trail);
            self.touch(self.resources.tasks[at as usize].resource);
        }
    }

    pub fn undo(&mut self, length: usize, changes: usize) {
        self.presence.undo(length);
        self.changes_seen = self.changes_seen.min(changes);
    }

    pub fn propagate(&mut self, time: &mut Time<'_>, state: &mut State<'_>) -> Propagation {
        let seen = std::mem::replace(&mut self.changes_seen, time.graph.change_count());
        for (at, _) in self.resources.moved_since(seen, &time.graph) {
            let task = &self.resources.tasks[at as usize];
            if state.trail.is_true(task.present) {
                self.touch(task.resource);
            }
        }
        while let Some(resource) = self.stale.pop() {
            self.is_stale[resource as usize] = false;
            let count = self.presence.tasks[resource as usize].len();
            if count < 3 || state.trail.depth() > 0 && !self.backoffs[resource as usize].is_due() {
                continue;
            }
            state.pace.spend(count * (4 + count.ilog2() as usize))?;
            let window = self.overloaded_window(resource, &time.graph);
            self.backoffs[resource as usize].note(window.is_some());
            if let Some(window) = window {
                state.conflict.clear();
                self.explain(resource, window, time, &mut state.conflict);
                return Ok(Some(Premise::NONE));
            }
        }
        Ok(None)
    }

    fn overloaded_window(&mut self, resource: u32, graph: &Graph<'_>) -> Option<[Ticks; 2]> {
        let bounded = |&at: &u32| {
            let task = &self.resources.tasks[at as usize];
            BoundedTask::new(at, task, task.extent(graph)?)
        };
        self.tasks.clear();
        self.tasks.extend(self.presence.tasks[resource as usize].iter().filter_map(bounded));
        self.tasks.sort_unstable_by_key(|task| task.opens);
        let (tasks, leaves) = (&self.tasks, self.tasks.len().next_power_of_two());
        self.by_close.clear();
        self.by_close.extend(0..tasks.len() as u32);
        self.by_close.sort_unstable_by_key(|&at| tasks[at as usize].closes);
        self.tree.clear();
        self.tree.resize(2 * leaves, Node { energy: 0, envelope: Ticks::MIN / 2 });
        let capacity = Ticks::from(self.resources.resources[resource as usize].capacity);
        for &at in &self.by_close {
            let BoundedTask { opens, closes, energy, .. } = tasks[at as usize];
            let mut node = leaves + at as usize;
            self.tree[node] = Node { energy, envelope: capacity * opens + energy };
            while node > 1 {
                node /= 2;
                let (left, right) = (self.tree[2 * node], self.tree[2 * node + 1]);
                let envelope = right.envelope.max(left.envelope + right.energy);
                self.tree[node] = Node { energy: left.energy + right.energy, envelope };
            }
            if self.tree[1].envelope > capacity * closes {
                let mut energy = 0;
                let first = tasks.iter().rev().filter(|task| task.closes <= closes).find(|task| {
                    energy += task.energy;
                    energy > capacity * (closes - task.opens)
                });
                return first.map(|first| [first.opens, closes]);
            }
        }
        None
    }

    /// Names no more tasks, and no narrower a window, than the overload needs.
    fn explain(
        &mut self,
        resource: u32,
        [opens, closes]: [Ticks; 2],
        time: &mut Time<'_>,
        lits: &mut Vec<Lit>,
    ) {
        let capacity = Ticks::from(self.resources.resources[resource as usize].capacity);
        self.tasks.retain(|task| task.opens >= opens && task.closes <= closes);
        self.tasks.sort_unstable_by_key(|task| -task.energy);
        let energy: Ticks = self.tasks.iter().map(|task| task.energy).sum();
        let mut spare = energy - capacity * (closes - opens) - 1;
        while self.tasks.len() > 1
            && let Some(task) = self.tasks.pop_if(|task| task.energy <= spare)
        {
            spare -= task.energy;
        }
        let widening = spare / capacity / 2;
        for task in &self.tasks {
            let Task { present, hold, bundle, .. } = self.resources.tasks[task.task as usize];
            lits.extend((present != Lit::TRUE).then_some(!present));
            let (graph, blamed) = (&time.graph, &mut time.blamed);
            graph.blame_bound(hold.start, Side::Earliest, opens - widening + hold.setup, blamed);
            graph.blame_bound(hold.end, Side::Latest, closes + widening - hold.teardown, blamed);
            blamed.extend(bundle.and_then(|bundle| graph.tightest(bundle)));
        }
        time.switch_off_blamed(lits);
    }

    pub fn refutes(&self, time: &Time<'_>, holds: Facts<'_>) -> bool {
        let (edges, never) = (time.edges_under(holds), Stop::default());
        let (pace, events) = (&mut Pace::new(&never), self.resources.of_event.len());
        let Ok(Ok(schedule)) = negative_cycle_or_schedule(events, &edges, pace) else {
            return true;
        };
        let windows = windows(&edges, &schedule, pace).unwrap_or_default();
        let bounded = |task: &Task| {
            let (start, end) = (task.hold.start, task.hold.end);
            let durations = edges.iter().filter(|e| (e.from, e.to) == (end, start) && start != end);
            let window = [windows[start as usize].earliest, windows[end as usize].latest];
            let least = durations.map(|edge| -edge.limit).max();
            BoundedTask::new(0, task, task.extent_within(window, least)?)
        };
        self.resources.resources.iter().any(|resource| {
            let tasks = self.resources.tasks[resource.tasks.clone()].iter();
            let tasks = Vec::from_iter(tasks.filter(|it| holds(it.present)).filter_map(bounded));
            let is_overloaded = |from: Ticks, to: Ticks| {
                let within = tasks.iter().filter(|task| task.opens >= from && task.closes <= to);
                let energy: Ticks = within.map(|task| task.energy).sum();
                energy > 0 && energy > Ticks::from(resource.capacity) * (to - from)
            };
            tasks.iter().any(|a| tasks.iter().any(|b| is_overloaded(a.opens, b.closes)))
        })
    }
}
