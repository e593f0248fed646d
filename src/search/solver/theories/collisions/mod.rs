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
use crate::search::model::{Model, Presolve, Resources, Task, Valuation};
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
        if let Some(ordering) = self.pairs.ordering(lit).filter(|own| own.both.is_none())
            && !lit.is_positive()
        {
            let [first, second] = ordering.tasks;
            for task in self.ending_with(first).chain([second]) {
                if self.presence.has[task as usize] {
                    self.enqueue(task);
                }
            }
        }
    }

    /// The task, and the others at the event that ends it.
    fn ending_with(&self, task: u32) -> impl Iterator<Item = u32> + use<'a> {
        let others = self.resources.of_event.get(self.task(task).hold.end as usize);
        [task].into_iter().chain(others.iter().copied())
    }

    fn is_cumulative(&self, task: u32) -> bool {
        self.resources.capacity(self.task(task)) > 1
    }

    /// The literal that puts one task before the other, if it has been made.
    fn find(&self, pair: [u32; 2]) -> Option<Lit> {
        match self.is_cumulative(pair[0]) {
            true => self.pairs.find_edge(&self.precedence(pair)),
            false => self.pairs.find(pair[0], pair[1]),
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
            if self.is_cumulative(at) {
                let rivals = self.rivals(at, &time.graph).into_iter().map(|other| vec![other, at]);
                let mut sets = Vec::from_iter(rivals);
                sets.extend(
                    sets.is_empty().then(|| self.overfull_during(at, &time.graph)).flatten(),
                );
                for overfull in sets {
                    if let Some(premise) = self.relieve(at, overfull, time, state)? {
                        return Ok(Some(premise));
                    } else if state.trail.has_news()
                        || self.urgent.is_some_and(|it| state.trail.is_open(it))
                    {
                        self.enqueue(at);
                        break;
                    }
                }
            } else if !self.separate_exclusive(at, time, state) {
                self.enqueue(at);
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
        let Some(last) = last.filter(|&last| self.find([last, at]).is_none()) else {
            return false;
        };
        self.urgent = Some(self.add_pair([last, at], time, state));
        true
    }

    /// Puts up for decision an order that would relieve a cumulative resource of tasks that are too
    /// much for it. The last such order is implied, and if none is left, that is a conflict.
    fn relieve(
        &mut self,
        at: u32,
        overfull: Vec<u32>,
        time: &mut Time<'_>,
        state: &mut State<'_>,
    ) -> Propagation {
        // Weighing every pair of a very large set would be quadratic each time.
        let is_large = overfull.len() > self.model.engine.tuning.most_compared_tasks;
        if is_large && self.join_queue(at, time, state) {
            return Ok(None);
        }
        state.pace.spend(4 * overfull.len() * overfull.len())?;
        let (mut best, mut count) = (None, 0);
        for pair in orders(&overfull) {
            let edge = self.precedence(pair);
            let slack = time.graph.slack(&edge);
            if slack >= 0 && !self.pairs.find_edge(&edge).is_some_and(|it| state.trail.is_false(it))
            {
                let delay =
                    time.graph.earliest(edge.to) - edge.limit - time.graph.earliest(edge.from);
                best = best.max(Some(((self.is_hinted(&edge), slack, -delay), pair)));
                count += 1;
            }
        }
        let Some((_, best)) = best else {
            self.explain(&overfull, None, time, state);
            self.overfull = overfull;
            return Ok(Some(Premise::NONE));
        };
        let known = self.find(best);
        if count == 1 {
            let order = self.add_pair(best, time, state);
            if state.trail.is_open(order) {
                self.explain(&overfull, Some(best), time, state);
                let reason = state.trail.state(&state.conflict, Premise::NONE);
                state.trail.assign(order, reason);
            }
        } else if let Some(order) = known {
            self.pairs.renew(order, best, state);
        } else if !self.join_queue(at, time, state) {
            self.urgent = Some(self.add_pair(best, time, state));
        }
        Ok(None)
    }

    /// Puts in `State::conflict` why no two of these tasks can be ordered, but for one pair.
    fn explain(
        &self,
        overfull: &[u32],
        but: Option<[u32; 2]>,
        time: &mut Time<'_>,
        state: &mut State<'_>,
    ) {
        let (lits, graph, blamed) = (&mut state.conflict, &time.graph, &mut time.blamed);
        let holds = || overfull.iter().map(|&at| &self.task(at).hold);
        lits.clear();
        self.blame_presence(overfull, time.presolve, lits);
        let first_end = holds().map(|hold| graph.earliest(hold.end) + hold.teardown).min();
        let last_begin = holds().map(|hold| graph.latest(hold.start) - hold.setup).max();
        if let Some((begun, ending)) = last_begin.zip(first_end)
            && begun < ending
            && but.is_none()
        {
            // Time-tabling: all of them must be running at one instant.
            let instant = begun + (ending - begun) / 2;
            for hold in holds() {
                graph.blame_bound(hold.start, Side::Latest, instant + hold.setup, blamed);
                graph.blame_bound(hold.end, Side::Earliest, instant + 1 - hold.teardown, blamed);
            }
        } else {
            for pair in orders(overfull).filter(|&pair| Some(pair) != but) {
                match self.find(pair).filter(|&order| state.trail.is_false(order)) {
                    Some(order) => lits.push(order),
                    None => graph.blame(graph.witness(&self.precedence(pair)), blamed),
                }
            }
        }
        time.switch_off_blamed(lits);
    }

    /// Appends false literals under whose negations the tasks take more than their resource has.
    /// Where other options would take enough too, it names only those that would not.
    fn blame_presence(&self, overfull: &[u32], presolve: Option<&Presolve>, lits: &mut Vec<Lit>) {
        let load: u64 = overfull.iter().map(|&at| u64::from(self.task(at).hold.amount)).sum();
        let mut spare = load.checked_sub(self.resources.capacity(self.task(overfull[0])) + 1);
        for &at in overfull {
            let (task, options) =
                (self.task(at), presolve.map_or(&[][..], |it| it.amounts.get(at as usize)));
            let least = u64::from(task.hold.amount).saturating_sub(spare.unwrap_or(0)).max(1);
            let enough = options.iter().map(|it| u64::from(it.1)).filter(|&amount| amount >= least);
            match (&mut spare, enough.clone().min()) {
                (Some(spare), Some(amount)) if enough.count() > 1 => {
                    *spare -= u64::from(task.hold.amount) - amount;
                    lits.extend(
                        options.iter().filter(|it| u64::from(it.1) < amount).map(|it| it.0),
                    );
                }
                _ => lits.push(!task.present),
            }
        }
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
        if self.is_cumulative(a) {
            self.pairs.add_edge([b, a], edges[1], time, state);
            return self.pairs.add_edge([a, b], edges[0], time, state);
        }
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
        let is_present =
            |task: u32| self.ending_with(task).any(|it| self.presence.has[it as usize]);
        if is_hot && ordering.both.is_some() {
            Some(saved)
        } else if edges.iter().any(is_met) {
            None
        } else if ordering.both.is_some() {
            let merit =
                |edge: &Edge| (self.is_hinted(edge), graph.slack(edge), graph.earliest(edge.from));
            Some(if merit(&edges[0]) >= merit(&edges[1]) { ahead } else { !ahead })
        } else {
            let is_wanted = is_present(a) && is_present(b);
            is_wanted.then_some(if is_hot { saved } else { ahead })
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
        let least = |&at: &u32| {
            let options = time.presolve.map_or(&[][..], |it| it.amounts.get(at as usize));
            let open = options.iter().filter(|it| !holds(!it.0)).map(|it| it.1).min();
            if holds(self.task(at).present) { self.task(at).hold.amount } else { open.unwrap_or(0) }
        };
        let amounts = || self.overfull.iter().map(least).map(u64::from);
        let is_refused = |[a, b]: [u32; 2]| {
            self.find([a, b]).is_some_and(|order| holds(!order))
                || time.refutes(holds, Some(self.precedence([a, b])))
        };
        let are_rivals = matches!(self.overfull[..], [a, b] if self.resources.are_exclusive(self.task(a), self.task(b)));
        let capacity = self.resources.capacity(self.task(self.overfull[0]));
        let is_present = |&at: &u32| holds(self.task(at).present);
        amounts().all(|amount| amount > 0)
            && (amounts().sum::<u64>() > capacity
                || are_rivals && self.overfull.iter().all(is_present))
            && orders(&self.overfull).all(is_refused)
    }
}

/// Each pair of different tasks, in both orders.
fn orders(tasks: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    tasks.iter().flat_map(|&a| tasks.iter().map(move |&b| [a, b])).filter(|[a, b]| a != b)
}
