//! Finds a window in which the holds that must lie within it need more than a machine has.
//!
//! Orderings name a few holds at a time, and would take exponentially many conflicts to say so.

use super::{Facts, State, Time, Trail};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Claim, Machines};
use crate::search::solver::cdcl::{Premise, Propagation};
use crate::search::tuning::Backoff;
use crate::stop::{Pace, Stop};
use crate::temporal::{Graph, Side, negative_cycle_or_schedule, windows};

/// The present claims of each machine.
pub struct Presence {
    pub claims: Vec<Vec<u32>>,
    /// The machine of each, with the place on the trail of its literal.
    log: Vec<(u32, usize)>,
}

impl Presence {
    pub fn new(machines: &Machines) -> Self {
        Self { claims: vec![Vec::new(); machines.machines.len()], log: Vec::new() }
    }

    pub fn add(&mut self, at: u32, claim: &Claim, trail: &Trail) {
        self.claims[claim.machine as usize].push(at);
        self.log.push((claim.machine, trail.position(claim.present)));
    }

    pub fn undo(&mut self, length: usize) {
        while let Some((machine, _)) = self.log.pop_if(|(_, position)| *position >= length) {
            self.claims[machine as usize].pop();
        }
    }
}

/// A present claim that is bounded on both sides, set-up and teardown included.
#[derive(Clone, Copy)]
struct Task {
    opens: Ticks,
    closes: Ticks,
    /// Its amount times its least length.
    energy: Ticks,
    claim: u32,
}

pub struct Overload<'a> {
    machines: &'a Machines,
    presence: Presence,
    stale: Vec<u32>,
    is_stale: Vec<bool>,
    backoffs: Vec<Backoff>,
    changes_seen: usize,
    tasks: Vec<Task>,
    by_close: Vec<u32>,
    /// Vilím's Θ-tree: the energy and the envelope of the tasks under each node.
    tree: Vec<(Ticks, Ticks)>,
}

const EMPTY: (Ticks, Ticks) = (0, Ticks::MIN / 2);

impl<'a> Overload<'a> {
    pub fn new(machines: &'a Machines) -> Self {
        let count = machines.machines.len();
        Self {
            machines,
            presence: Presence::new(machines),
            stale: Vec::new(),
            is_stale: vec![false; count],
            backoffs: vec![Backoff::default(); count],
            changes_seen: 0,
            tasks: Vec::new(),
            by_close: Vec::new(),
            tree: Vec::new(),
        }
    }

    fn touch(&mut self, machine: u32) {
        if !std::mem::replace(&mut self.is_stale[machine as usize], true) {
            self.stale.push(machine);
        }
    }

    #[inline]
    pub fn notice(&mut self, lit: Lit, trail: &Trail) {
        for &at in self.machines.of_lit.get(lit.index()) {
            self.presence.add(at, &self.machines.claims[at as usize], trail);
            self.touch(self.machines.claims[at as usize].machine);
        }
    }

    pub fn undo(&mut self, length: usize, changes: usize) {
        self.presence.undo(length);
        self.changes_seen = self.changes_seen.min(changes);
    }

    pub fn propagate(&mut self, time: &mut Time<'_>, state: &mut State<'_>) -> Propagation {
        let (machines, changes) = (self.machines, time.graph.change_count());
        for change in std::mem::replace(&mut self.changes_seen, changes)..changes {
            let event = time.graph.current_change(change).map(|bound| bound / 2);
            for &at in event.map_or(&[][..], |event| machines.of_event.get(event)) {
                if state.trail.is_true(machines.claims[at as usize].present) {
                    self.touch(machines.claims[at as usize].machine);
                }
            }
        }
        while let Some(machine) = self.stale.pop() {
            self.is_stale[machine as usize] = false;
            let count = self.presence.claims[machine as usize].len();
            if count < 3 || state.trail.depth() > 0 && !self.backoffs[machine as usize].is_due() {
                continue;
            }
            state.pace.spend(count * (4 + count.ilog2() as usize))?;
            let window = self.overloaded_window(machine, &time.graph);
            self.backoffs[machine as usize].note(window.is_some());
            if let Some(window) = window {
                state.conflict.clear();
                self.explain(machine, window, time, &mut state.conflict);
                return Ok(Some(Premise::NONE));
            }
        }
        Ok(None)
    }

    fn task(
        claim: (&Claim, u32),
        [opens, closes]: [Option<Ticks>; 2],
        least: Option<Ticks>,
    ) -> Option<Task> {
        let hold = &claim.0.hold;
        let length = least.or((hold.start == hold.end).then_some(0))? + hold.setup + hold.teardown;
        let (opens, closes) = (opens? - hold.setup, closes? + hold.teardown);
        (length > 0).then(|| Task {
            opens,
            closes,
            energy: length * Ticks::from(hold.amount),
            claim: claim.1,
        })
    }

    fn overloaded_window(&mut self, machine: u32, graph: &Graph<'_>) -> Option<[Ticks; 2]> {
        let task = |&at: &u32| {
            let claim = &self.machines.claims[at as usize];
            let duration = claim.bundle.and_then(|bundle| graph.tightest(bundle));
            let window = [graph.window(claim.hold.start)[0], graph.window(claim.hold.end)[1]];
            Self::task((claim, at), window, duration.map(|edge| -graph.edge(edge).limit))
        };
        self.tasks.clear();
        self.tasks.extend(self.presence.claims[machine as usize].iter().filter_map(task));
        self.tasks.sort_unstable_by_key(|task| task.opens);
        let (tasks, leaves) = (&self.tasks, self.tasks.len().next_power_of_two());
        self.by_close.clear();
        self.by_close.extend(0..tasks.len() as u32);
        self.by_close.sort_unstable_by_key(|&at| tasks[at as usize].closes);
        self.tree.clear();
        self.tree.resize(2 * leaves, EMPTY);
        let capacity = Ticks::from(self.machines.machines[machine as usize].capacity);
        for &at in &self.by_close {
            let (Task { opens, closes, energy, .. }, mut node) =
                (tasks[at as usize], leaves + at as usize);
            self.tree[node] = (energy, capacity * opens + energy);
            while node > 1 {
                node /= 2;
                let (left, right) = (self.tree[2 * node], self.tree[2 * node + 1]);
                self.tree[node] = (left.0 + right.0, right.1.max(left.1 + right.0));
            }
            if self.tree[1].1 > capacity * closes {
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

    /// Names no more holds, and no narrower a window, than the overload needs.
    fn explain(
        &mut self,
        machine: u32,
        [opens, closes]: [Ticks; 2],
        time: &mut Time<'_>,
        lits: &mut Vec<Lit>,
    ) {
        let capacity = Ticks::from(self.machines.machines[machine as usize].capacity);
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
            let Claim { present, hold, bundle, .. } = self.machines.claims[task.claim as usize];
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
        let (pace, events) = (&mut Pace::new(&never), self.machines.of_event.len());
        let Ok(Ok(schedule)) = negative_cycle_or_schedule(events, &edges, pace) else {
            return true;
        };
        let windows = windows(&edges, &schedule, pace).unwrap_or_default();
        let task = |claim: &Claim| {
            let (start, end) = (claim.hold.start, claim.hold.end);
            let durations = edges.iter().filter(|e| (e.from, e.to) == (end, start) && start != end);
            let window = [windows[start as usize].earliest, windows[end as usize].latest];
            Self::task((claim, 0), window, durations.map(|edge| -edge.limit).max())
        };
        self.machines.machines.iter().any(|machine| {
            let claims = self.machines.claims[machine.claims.clone()].iter();
            let tasks: Vec<Task> = claims.filter(|c| holds(c.present)).filter_map(task).collect();
            tasks.iter().flat_map(|a| tasks.iter().map(|b| (a.opens, b.closes))).any(
                |(from, to)| {
                    let within =
                        tasks.iter().filter(|task| task.opens >= from && task.closes <= to);
                    let energy: Ticks = within.map(|task| task.energy).sum();
                    energy > 0 && energy > Ticks::from(machine.capacity) * (to - from)
                },
            )
        })
    }
}
