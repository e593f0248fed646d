//! Keeps the plan's resources within capacity, by ordering the tasks that collide in the earliest
//! schedule.
//!
//! An ordering gets its variable only once it is needed, so that size grows with the bookings and
//! not with their pairs. From then on it is an edge like any other.

mod detect;
mod pairs;

use self::pairs::Pairs;
use super::overload::Presence;
use super::{Facts, State, Time, Trail};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Model, Resources, Task, Valuation};
use crate::search::solver::cdcl::{Premise, Propagation};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, Graph, Side, precedences};

#[derive(Clone, Copy, Default)]
pub struct Mark {
    queued: usize,
    checked: usize,
}

pub struct Collisions<'a> {
    model: &'a Model,
    resources: &'a Resources,
    presence: Presence,
    pairs: Pairs,
    longest_changeover: Ticks,
    /// The tasks that have appeared or moved, in order. Those before `checked` have been looked at.
    queue: Vec<u32>,
    checked: usize,
    /// By task: its last place in the queue.
    places: Vec<u32>,
    changes_seen: usize,
    /// An ordering that was just made, and is decided next. Making one at a time keeps them few.
    urgent: Option<Lit>,
    /// Whether all else is decided. Until then, a task with no earliest start is not ordered.
    is_final: bool,
    /// The tasks of the latest conflict.
    overfull: Vec<u32>,
    /// Times whose order is to be kept where there is a choice.
    pub hint: Vec<Option<Ticks>>,
}

impl<'a> Collisions<'a> {
    pub fn new(model: &'a Model) -> Self {
        let resources = &model.resources;
        let changeovers = model.plan.network.resources.iter().flat_map(|own| &own.changeovers);
        Self {
            model,
            resources,
            presence: Presence::new(resources),
            pairs: Pairs::new(model.variables()),
            longest_changeover: changeovers.map(|(_, gap)| *gap).max().unwrap_or(0),
            queue: Vec::new(),
            checked: 0,
            places: vec![0; resources.tasks.len()],
            changes_seen: 0,
            urgent: None,
            is_final: false,
            overfull: Vec::new(),
            hint: Vec::new(),
        }
    }

    fn task(&self, at: u32) -> &'a Task {
        &self.resources.tasks[at as usize]
    }

    fn enqueue(&mut self, task: u32) {
        let place = self.places[task as usize] as usize;
        if place < self.checked || self.queue.get(place) != Some(&task) {
            self.places[task as usize] = self.queue.len() as u32;
            self.queue.push(task);
        }
    }

    #[inline]
    pub fn notice(&mut self, lit: Lit, trail: &Trail) {
        for &at in self.resources.of_lit.get(lit.index()) {
            self.presence.add(at, self.task(at), trail);
            self.enqueue(at);
        }
    }

    /// Refusing an ordering moves no task, so its tasks are still over capacity and need another
    /// look.
    pub fn notice_ordering(&mut self, lit: Lit) {
        if let Some(ordering) = self.pairs.ordering(lit).filter(|own| !own.is_exclusive)
            && !lit.is_positive()
        {
            self.enqueue(ordering.tasks[0]);
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { queued: self.queue.len(), checked: self.checked }
    }

    pub fn undo(&mut self, mark: Mark, length: usize, changes: usize) {
        self.presence.undo(length);
        self.queue.truncate(mark.queued);
        (self.checked, self.urgent, self.is_final) = (mark.checked, None, false);
        self.changes_seen = self.changes_seen.min(changes);
    }

    pub fn urgent(&mut self, trail: &Trail) -> Option<Lit> {
        self.urgent.take().filter(|&lit| trail.is_open(lit))
    }

    pub fn propagate(&mut self, time: &mut Time<'_>, state: &mut State<'_>) -> Propagation {
        if self.resources.tasks.is_empty() {
            return Ok(None);
        }
        let seen = std::mem::replace(&mut self.changes_seen, time.graph.change_count());
        for (at, is_earliest) in self.resources.moved_since(seen, &time.graph) {
            if is_earliest && state.trail.is_true(self.task(at).present) {
                self.enqueue(at);
            }
        }
        // Pins come from a policy, whose tasks are in order. `is_complete` finds any others.
        if state.trail.is_pinning() && !self.is_final {
            self.checked = self.queue.len();
        }
        while let Some(&at) = self.queue.get(self.checked) {
            if state.trail.has_news() || self.urgent.is_some_and(|lit| state.trail.is_open(lit)) {
                break;
            }
            self.checked += 1;
            let task = self.task(at);
            let is_placed = self.is_final || time.graph.window(task.hold.start)[0].is_some();
            if !(is_placed && state.trail.is_true(task.present)) {
                continue;
            }
            state.pace.spend(4 + self.presence.tasks[task.resource as usize].len())?;
            if !self.separate_exclusive(at, time, state) {
                self.enqueue(at);
            } else if let Some(premise) = self.relieve(at, time, state)? {
                return Ok(Some(premise));
            }
        }
        Ok(None)
    }

    /// Puts up for decision the order of a task and each colliding one that it may never overlap.
    /// False if it stopped after making a new ordering, which must be propagated first.
    fn separate_exclusive(&mut self, at: u32, time: &mut Time<'_>, state: &mut State<'_>) -> bool {
        for other in self.rivals(at, &time.graph) {
            if let Some(order) = self.pairs.find(at, other) {
                self.pairs.require(order, self.resources, state);
                continue;
            }
            if !self.join_queue(at, time, state) {
                let order = self.add_pair([other, at], time, state);
                self.urgent = self.phase(order, false, &time.graph);
            }
            return false;
        }
        true
    }

    /// Orders a task behind all that are in its way. False if that ordering exists, or cannot be
    /// met.
    fn join_queue(&mut self, at: u32, time: &mut Time<'_>, state: &mut State<'_>) -> bool {
        let last = self.hint.is_empty().then(|| self.end_of_queue(at, &time.graph)).flatten();
        let Some(last) = last.filter(|&last| self.pairs.find(last, at).is_none()) else {
            return false;
        };
        self.urgent = Some(self.add_pair([last, at], time, state));
        true
    }

    /// If the resource is over its capacity during a task, puts up for decision an order that would
    /// relieve it. A conflict if none is left.
    fn relieve(&mut self, at: u32, time: &mut Time<'_>, state: &mut State<'_>) -> Propagation {
        let Some(overfull) = self.overfull_during(at, &time.graph) else { return Ok(None) };
        // Weighing every pair of a very large set would be quadratic each time.
        let is_large = overfull.len() > self.model.engine.tuning.most_compared_tasks;
        if is_large && self.join_queue(at, time, state) {
            return Ok(None);
        }
        state.pace.spend(overfull.len() * overfull.len())?;
        let is_refused = |pair: &[u32; 2]| {
            self.pairs.find(pair[0], pair[1]).is_some_and(|order| state.trail.is_false(order))
        };
        let slack = |pair: &[u32; 2]| time.graph.slack(&self.precedence(*pair));
        let open = orders(&overfull).filter(|pair| slack(pair) >= 0 && !is_refused(pair));
        let merit = |pair: &[u32; 2]| {
            let edge = self.precedence(*pair);
            let delay = time.graph.earliest(edge.to) - edge.limit - time.graph.earliest(edge.from);
            (self.is_hinted(&edge), slack(pair), -delay)
        };
        let Some(best) = open.max_by_key(merit) else {
            self.explain(&overfull, time, state);
            self.overfull = overfull;
            return Ok(Some(Premise::NONE));
        };
        match self.pairs.find(best[0], best[1]) {
            Some(order) => self.pairs.require(order, self.resources, state),
            None if self.join_queue(at, time, state) => {}
            None => self.urgent = Some(self.add_pair(best, time, state)),
        }
        Ok(None)
    }

    /// Why no two of these tasks can be ordered.
    fn explain(&self, overfull: &[u32], time: &mut Time<'_>, state: &mut State<'_>) {
        let (lits, graph, blamed) = (&mut state.conflict, &time.graph, &mut time.blamed);
        let holds = || overfull.iter().map(|&at| &self.task(at).hold);
        lits.clear();
        lits.extend(overfull.iter().map(|&at| !self.task(at).present));
        let first_end = holds().map(|hold| graph.earliest(hold.end) + hold.teardown).min();
        let last_begin = holds().map(|hold| graph.latest(hold.start) - hold.setup).max();
        if let Some((begun, ending)) = last_begin.zip(first_end)
            && begun < ending
        {
            // Time-tabling: all of them must be running at one instant.
            let instant = begun + (ending - begun) / 2;
            for hold in holds() {
                graph.blame_bound(hold.start, Side::Latest, instant + hold.setup, blamed);
                graph.blame_bound(hold.end, Side::Earliest, instant + 1 - hold.teardown, blamed);
            }
        } else {
            for [a, b] in orders(overfull) {
                let edge = self.precedence([a, b]);
                match self.pairs.find(a, b).filter(|&order| state.trail.is_false(order)) {
                    Some(order) => lits.push(order),
                    None => graph.blame(graph.witness(&edge), blamed),
                }
            }
        }
        time.switch_off_blamed(lits);
    }

    /// The first of two tasks ends before the second begins, with any changeover between.
    fn precedence(&self, tasks: [u32; 2]) -> Edge {
        let (first, second) = (self.task(tasks[0]), self.task(tasks[1]));
        let resource = &self.model.plan.network.resources[first.resource as usize];
        Edge::between(&first.hold, resource.changeover(&first.hold, &second.hold), &second.hold)
            .anchored()
    }

    fn add_pair(&mut self, [a, b]: [u32; 2], time: &mut Time<'_>, state: &mut State<'_>) -> Lit {
        let edges = [self.precedence([a, b]), self.precedence([b, a])];
        self.pairs.add([a, b], edges, self.resources, time, state)
    }

    fn is_hinted(&self, edge: &Edge) -> bool {
        let time = |event: u32| self.hint.get(event as usize).copied().flatten();
        time(edge.to).zip(time(edge.from)).is_some_and(|(to, from)| to - from <= edge.limit)
    }

    /// An ordering is decided only while its tasks collide, or while conflicts keep naming it.
    pub fn phase(&self, saved: Lit, is_hot: bool, graph: &Graph<'_>) -> Option<Lit> {
        let ordering = self.pairs.ordering(saved)?;
        let ([a, b], ahead) = (ordering.tasks, Lit::of(saved.var()));
        let edges = [self.precedence([a, b]), self.precedence([b, a])];
        let is_met =
            |edge: &Edge| graph.earliest(edge.to) - graph.earliest(edge.from) <= edge.limit;
        if is_hot && ordering.is_exclusive {
            Some(saved)
        } else if edges.iter().any(is_met) {
            None
        } else if ordering.is_exclusive {
            let merit =
                |edge: &Edge| (self.is_hinted(edge), graph.slack(edge), graph.earliest(edge.from));
            Some(if merit(&edges[0]) >= merit(&edges[1]) { ahead } else { !ahead })
        } else {
            Some(if is_hot { saved } else { ahead })
        }
    }

    /// Looks at every resource afresh, and queues the tasks that collide.
    pub fn is_complete(&mut self, graph: &Graph<'_>, pace: &mut Pace<'_>) -> Result<bool, Halt> {
        let mut is_complete = true;
        for resource in 0..self.presence.tasks.len() {
            pace.spend(8 * self.presence.tasks[resource].len())?;
            for task in self.colliding(resource, graph) {
                self.enqueue(task);
                (is_complete, self.is_final) = (false, true);
            }
        }
        Ok(is_complete)
    }

    /// Edges that keep the present tasks in the order that they have in `times`.
    pub fn order(&self, times: &[Ticks], pace: &mut Pace<'_>) -> Result<Vec<Edge>, Halt> {
        let mut edges = Vec::new();
        for (resource, tasks) in self.model.plan.network.resources.iter().zip(&self.presence.tasks)
        {
            let holds: Vec<_> = tasks.iter().map(|&at| self.task(at).hold).collect();
            precedences(resource, &holds, times, &mut edges, pace)?;
        }
        Ok(edges)
    }

    pub fn bytes(&self) -> usize {
        4 * self.queue.capacity() + self.pairs.bytes()
    }

    /// Whether a policy has a literal that the solver has added to the model's.
    pub fn holds(&self, lit: Lit, policy: &Valuation) -> bool {
        let are_present =
            |tasks: [u32; 2]| tasks.iter().all(|&at| policy.holds(self.task(at).present));
        let value = match self.pairs.ordering(lit) {
            Some(ordering) => self.precedence(ordering.tasks).is_met(&policy.times),
            None => self.pairs.present_by(lit).is_some_and(are_present),
        };
        value == lit.is_positive()
    }

    /// Whether the tasks of the latest conflict are present, too much, and cannot be ordered.
    pub fn refutes(&self, time: &Time<'_>, holds: Facts<'_>) -> bool {
        let tasks = || self.overfull.iter().map(|&at| self.task(at));
        let load: u64 = tasks().map(|task| u64::from(task.hold.amount)).sum();
        let is_refused = |[a, b]: [u32; 2]| {
            self.pairs.find(a, b).is_some_and(|order| holds(!order))
                || time.refutes(holds, Some(self.precedence([a, b])))
        };
        tasks().all(|task| holds(task.present) && load > self.resources.capacity(task))
            && orders(&self.overfull).all(is_refused)
    }
}

/// Each pair of different tasks, in both orders.
fn orders(tasks: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    tasks.iter().flat_map(|&a| tasks.iter().map(move |&b| [a, b])).filter(|[a, b]| a != b)
}
