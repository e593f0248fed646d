//! Tests candidates and learns conflicts: clause learning over decisions and dropped hazards, with
//! time, reward and risk checked as the assignment grows.

mod analyze;
mod branch;
mod clauses;
mod extract;
mod goal_check;
mod probe;
mod propagate;
mod replay;
mod reward;
mod timing;
mod trail;

use std::sync::Arc;

pub use clauses::Lesson;
pub use extract::Policy;

use self::branch::Order;
use self::clauses::Clauses;
use self::reward::Losses;
use self::timing::Sentries;
use self::trail::{Premise, Reason, Trail};
use super::goal::{Goal, Region};
use super::literal::Lit;
use super::model::{Model, Role};
use crate::risk::{Ledger, Odds};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Graph, Layout, Mark};

#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// The assignment is a policy that the goal wants.
    Found,
    /// The goal wants no policy that meets these of the assumptions.
    Refuted(Vec<Lit>),
    Undecided,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub nodes: u64,
    pub conflicts: u64,
}

/// Where each part stood when a level began.
#[derive(Clone, Copy, Default)]
struct Level {
    trail: usize,
    graph: Mark,
    sentries: usize,
    scanned: Option<(usize, f64)>,
}

pub struct Solver<'a> {
    pub model: &'a Model,
    goal: Goal,
    /// The goal to go back to when the pins come out.
    unpinned_goal: Goal,
    trail: Trail,
    levels: Vec<Level>,
    /// 1 while literals are pinned, else 0. Nothing at or below it is ever undone by a conflict.
    root: usize,
    /// A conflict at the root.
    exhausted: bool,
    clauses: Clauses,
    /// Where the latest long clause was given a watch.
    last_watch: usize,
    keeps_time: bool,
    /// How much of the pinned trail has had its edges activated at once.
    hurried: usize,
    graph: Graph<'a>,
    sentries: Sentries,
    losses: Losses,
    ledgers: Vec<Ledger<'a>>,
    caps: Vec<f64>,
    /// For each ledger, the length of the trail at each drop.
    drop_stamps: Vec<Vec<usize>>,
    /// Reward or risk moved since the goal was last checked.
    goal_is_stale: bool,
    /// The drops and the cap for which the hazards were last scanned.
    scanned: Option<(usize, f64)>,
    open_terms: Vec<u32>,
    open_hazards: Vec<Vec<u32>>,
    order: Order,
    analysis: analyze::Scratch,
    /// The false literals of the latest conflict.
    conflict: Vec<Lit>,
    blamed: Vec<u32>,
    /// Negative cycles not yet handed out. What is learned from one often rests on the goal too,
    /// but the cycle itself serves every later query.
    cycles: Vec<Arc<Lesson>>,
    odds: Odds<'a>,
    pace: Pace<'a>,
    memory_bytes: usize,
    work: usize,
    paced_work: usize,
    pub tally: Tally,
}

impl<'a> Solver<'a> {
    pub fn new(
        model: &'a Model,
        layout: &'a Layout,
        stop: &'a Stop,
        memory_bytes: usize,
    ) -> Result<Self, Halt> {
        let mut solver = Self::timeless(model, layout, stop, memory_bytes)?;
        solver.keeps_time = true;
        Ok(solver)
    }

    /// A solver for which every edge fits.
    pub fn timeless(
        model: &'a Model,
        layout: &'a Layout,
        stop: &'a Stop,
        memory_bytes: usize,
    ) -> Result<Self, Halt> {
        let (graph, mut pace) = (Graph::new(layout), Pace::new(stop));
        let mut solver = Self {
            model,
            goal: Goal::new(Region::ALL),
            unpinned_goal: Goal::new(Region::ALL),
            trail: Trail::new(model.variables()),
            levels: Vec::new(),
            root: 0,
            exhausted: false,
            clauses: Clauses::new(&model.logic, &mut pace)?,
            last_watch: 0,
            keeps_time: false,
            hurried: 0,
            caps: model.budgets.iter().map(|budget| budget.cap).collect(),
            graph,
            sentries: Sentries::new(layout.events()),
            losses: Losses::new(&model.objective),
            ledgers: model.budgets.iter().map(|budget| Ledger::new(&budget.hazards)).collect(),
            drop_stamps: vec![Vec::new(); model.budgets.len()],
            goal_is_stale: true,
            scanned: None,
            open_terms: Vec::new(),
            open_hazards: Vec::new(),
            order: Order::new(model),
            analysis: analyze::Scratch::new(model.variables()),
            conflict: Vec::new(),
            blamed: Vec::new(),
            cycles: Vec::new(),
            odds: Odds::new(&model.plan, stop, memory_bytes),
            pace,
            memory_bytes,
            work: 0,
            paced_work: 0,
            tally: Tally::default(),
        };
        solver.start_over();
        Ok(solver)
    }

    /// Deterministic effort so far, in steps of a few nanoseconds.
    pub fn work(&self) -> usize {
        self.work + self.graph.work
    }

    pub fn goal(&self) -> &Goal {
        &self.goal
    }

    /// Conflicts that rest on more than the new goal asks for are forgotten. Unpins.
    pub fn set_goal(&mut self, goal: &Goal) {
        self.unpin();
        if self.goal.region.contains(&goal.region) && steps_are_kept(&self.goal, goal) {
            self.tighten(goal);
            return;
        }
        let steps_kept = steps_are_kept(&self.goal, goal);
        self.undo(Level::default());
        self.goal.clone_from(goal);
        self.clauses.retain(|scope| scope.holds_in(&goal.region, steps_kept));
        self.start_over();
    }

    /// Takes a goal that wants nothing which the current one does not. Pins stay, and if there
    /// are any, the new goal lasts only as long as they do.
    pub fn tighten(&mut self, goal: &Goal) {
        self.backtrack(self.root);
        self.goal.clone_from(goal);
        self.goal_is_stale = true;
    }

    /// Assigns what follows from the empty trail.
    fn start_over(&mut self) {
        self.trail.assign(Lit::TRUE, Reason::Given(Premise::NONE), 0);
        self.goal_is_stale = true;
        self.exhausted = false;
        for unit in self.clauses.units() {
            self.assert_at_root(unit.0, unit.1);
        }
        self.order.refill(self.model, &self.trail);
        self.list_open_terms_and_hazards();
    }

    /// Waives the others. Only before the first search.
    pub fn keep_only_chance_constraints(&mut self, kept: &[u32]) {
        for (cap, at) in self.caps[1..].iter_mut().zip(0..) {
            if !kept.contains(&at) {
                *cap = f64::INFINITY;
            }
        }
    }

    fn assert_at_root(&mut self, lit: Lit, premise: Premise) {
        if self.trail.is_false(lit) {
            self.exhausted = true;
        } else if !self.trail.is_true(lit) {
            self.assign(lit, Reason::Given(premise));
        }
    }

    /// Propagates at the root. False if the goal wants nothing there.
    pub fn settle(&mut self) -> Result<bool, Halt> {
        self.backtrack(self.root);
        if !self.exhausted && self.propagate()?.is_some() {
            self.exhausted = true;
        }
        if self.levels.is_empty() {
            self.note_premises();
        }
        self.trail.forget_explanations();
        Ok(!self.exhausted)
    }

    /// Holds literals true until `unpin`, skipping those that are already false. Far cheaper than
    /// as many assumptions, but what is learned from them does not outlast them.
    pub fn pin(&mut self, lits: impl IntoIterator<Item = Lit>) -> Result<bool, Halt> {
        self.unpin();
        if !self.settle()? {
            return Ok(false);
        }
        self.open_level();
        (self.root, self.hurried) = (1, 0);
        self.unpinned_goal.clone_from(&self.goal);
        self.clauses.begin_pinning();
        for lit in lits {
            if self.trail.is_open(lit) {
                self.assign(lit, Reason::Decided);
            }
        }
        let consistent = self.settle()?;
        self.order.refill(self.model, &self.trail);
        self.list_open_terms_and_hazards();
        Ok(consistent)
    }

    pub fn unpin(&mut self) {
        let pinned = std::mem::take(&mut self.root) > 0;
        self.backtrack(0);
        if pinned {
            self.clauses.end_pinning();
            std::mem::swap(&mut self.goal, &mut self.unpinned_goal);
            (self.exhausted, self.goal_is_stale) = (false, true);
            self.list_open_terms_and_hazards();
        }
    }

    /// Searches for about `effort` steps. `preferred` literals are tried first, in order, and
    /// give way to conflicts; `assumed` ones do not.
    pub fn solve(
        &mut self,
        assumed: &[Lit],
        preferred: &[Lit],
        effort: usize,
    ) -> Result<Verdict, Halt> {
        if !self.settle()? {
            return Ok(Verdict::Refuted(Vec::new()));
        }
        self.reduce()?;
        self.search(assumed, preferred, effort)
    }

    /// Goes on from where a search with no assumptions left off, or from the root.
    pub fn resume(&mut self, effort: usize) -> Result<Verdict, Halt> {
        if self.levels.is_empty() {
            self.solve(&[], &[], effort)
        } else {
            self.search(&[], &[], effort)
        }
    }

    fn search(
        &mut self,
        assumed: &[Lit],
        preferred: &[Lit],
        effort: usize,
    ) -> Result<Verdict, Halt> {
        let limit = self.work().saturating_add(effort);
        let mut preferred_left = preferred.iter();
        loop {
            if let Some(premise) = self.propagate()? {
                if !self.learn(premise)? {
                    return Ok(Verdict::Refuted(Vec::new()));
                }
                preferred_left = preferred.iter();
                if self.work() > limit {
                    return Ok(Verdict::Undecided);
                }
            } else if self.order.wants_restart(self.levels.len()) {
                self.order.restarted();
                self.settle()?;
                self.reduce()?;
                preferred_left = preferred.iter();
            } else if let Some(&lit) = assumed.get(self.levels.len() - self.root) {
                if self.trail.is_false(lit) {
                    return Ok(Verdict::Refuted(self.failed_assumptions(lit)));
                }
                self.decide(lit);
            } else if let Some(&lit) = preferred_left.find(|&&lit| self.trail.is_open(lit)) {
                self.decide(lit);
            } else if let Some(lit) = self.order.pick(self.model, &self.trail) {
                self.decide(lit);
                // One long dive can outgrow the budget with no conflict, and so no restart.
                if self.graph.bytes() > 2 * self.memory_bytes {
                    return Err(Halt::MemoryLimit);
                }
            } else {
                return Ok(Verdict::Found);
            }
        }
    }

    fn reduce(&mut self) -> Result<(), Halt> {
        let bytes = |solver: &Self| solver.clauses.bytes() + solver.graph.bytes();
        if self.clauses.is_crowded() || bytes(self) > self.memory_bytes {
            self.work += self.clauses.reduce(bytes(self) > self.memory_bytes, &self.trail);
        }
        if bytes(self) > 2 * self.memory_bytes { Err(Halt::MemoryLimit) } else { Ok(()) }
    }

    fn open_level(&mut self) {
        if self.levels.is_empty() {
            self.note_premises();
        }
        self.levels.push(Level {
            trail: self.trail.len(),
            graph: self.graph.mark(),
            sentries: self.sentries.len(),
            scanned: self.scanned,
        });
    }

    fn decide(&mut self, lit: Lit) {
        self.tally.nodes += 1;
        self.work += 2;
        self.open_level();
        if !self.trail.is_true(lit) {
            self.assign(lit, Reason::Decided);
        }
    }

    #[inline]
    fn assign(&mut self, lit: Lit, reason: Reason) {
        self.trail.assign(lit, reason, self.levels.len() as u32);
    }

    fn backtrack(&mut self, level: usize) {
        if let Some(&start) = self.levels.get(level) {
            self.levels.truncate(level);
            self.undo(start);
            // A level begins at a fixed point, but the goal may have tightened since.
            self.goal_is_stale = level <= self.root;
        }
    }

    fn undo(&mut self, to: Level) {
        while let Some(lit) = self.trail.pop_above(to.trail) {
            self.order.release(lit, self.model, &self.trail);
            if let Role::Hazard { budget, hazard } = self.model.logic.roles[lit.var()] {
                let ledger = &mut self.ledgers[budget as usize];
                if ledger.len().checked_sub(1).is_some_and(|last| ledger.entry(last).0 == hazard) {
                    ledger.pop();
                    self.drop_stamps[budget as usize].pop();
                }
            }
        }
        self.scanned = to.scanned;
        self.losses.undo(to.trail);
        self.graph.undo(to.graph);
        self.sentries.undo(to.sentries, self.graph.change_count());
    }
}

/// Whether `new` excludes all that the steps of `old` do.
fn steps_are_kept(old: &Goal, new: &Goal) -> bool {
    let covered = |step: &super::goal::Step| {
        new.next_step(step.richer - 1).is_some_and(|other| other.safer <= step.safer)
    };
    old.steps().iter().all(covered)
}
