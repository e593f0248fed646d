//! One query as its searches see it: what it asks, what it may use, and where findings go.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::goal::{Goal, Region};
use super::knowledge::Knowledge;
use super::literal::Lit;
use super::model::Model;
use super::score::Score;
use super::solver::{Lesson, Policy, Solver};
use crate::stop::{Halt, Stop};
use crate::temporal::Layout;

/// Idle cores that a query may borrow for extra threads.
pub trait Cores: Sync {
    /// Takes an idle core, if there is one. Asked again now and then while the query runs.
    fn try_borrow(&self) -> bool;
    /// Whether other work waits for a borrowed core. Polled every few milliseconds.
    fn wanted_back(&self) -> bool;
    fn give_back(&self);
}

#[derive(Clone, Copy)]
pub struct Allowance<'a> {
    pub stop: &'a Stop,
    pub memory_bytes: usize,
    pub threads: usize,
    pub cores: Option<&'a dyn Cores>,
}

/// How much of the risk curve is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Best,
    Curve,
}

/// A query's effort, summed over its threads.
#[derive(Debug, Default)]
pub struct Counts {
    pub nodes: AtomicU64,
    pub conflicts_learned: AtomicU64,
    pub conflicts_reused: AtomicU64,
    pub work: AtomicU64,
}

impl Counts {
    /// Moves a solver's counts here.
    pub(super) fn collect(&self, solver: &mut Solver<'_>) {
        let tally = std::mem::take(&mut solver.tally);
        self.nodes.fetch_add(tally.nodes, Ordering::Relaxed);
        self.conflicts_learned.fetch_add(tally.conflicts, Ordering::Relaxed);
    }
}

#[derive(Clone, Copy)]
pub struct Quest<'a> {
    pub model: &'a Model,
    pub layout: &'a Layout,
    pub knowledge: &'a Mutex<Knowledge>,
    pub counts: &'a Counts,
    /// Outcomes that are known. Then `knowledge` must be this quest's alone.
    pub given: &'a [Lit],
    pub cap: f64,
    pub scope: Scope,
    pub stop: &'a Stop,
    /// For each search.
    pub memory_bytes: usize,
}

impl<'a> Quest<'a> {
    pub fn knowledge(&self) -> MutexGuard<'a, Knowledge> {
        self.knowledge.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn solver(&self) -> Result<Solver<'a>, Halt> {
        let mut solver = Solver::new(self.model, self.layout, self.stop, self.memory_bytes)?;
        solver.study(&Vec::from_iter(self.given.iter().map(|&lit| Lesson::against(&[!lit]))));
        Ok(solver)
    }

    pub fn offer(&self, policy: Policy) -> bool {
        self.knowledge().offer(Arc::new(policy))
    }

    pub fn is_settled(&self) -> bool {
        match self.scope {
            Scope::Best => self.knowledge().standing(self.cap).settled,
            Scope::Curve => self.knowledge().curve(self.cap).1,
        }
    }

    /// A curve is found from the top: the best policy, then the best of those that are safer.
    pub fn cap_now(&self, knowledge: &Knowledge) -> f64 {
        if self.scope == Scope::Curve { knowledge.next_cap(self.cap) } else { self.cap }
    }

    /// Keeps the policy only if it is now the best within the cap.
    pub fn offer_if_best(&self, policy: &Arc<Policy>) {
        let mut knowledge = self.knowledge();
        let as_rich =
            |best: &Arc<Policy>| policy.reward >= self.model.objective.grid.tie(best.reward);
        if policy.cost <= self.cap && knowledge.within(self.cap).last().is_none_or(as_rich) {
            knowledge.offer(Arc::clone(policy));
        }
    }

    /// Records that the goal wants no policy that earns `floor` or more.
    pub fn prove_from(&self, goal: &Goal, floor: Score) {
        self.knowledge().prove(Region { floor: floor.max(goal.region.floor), ..goal.region });
    }
}
