//! One query as its searches see it: what it asks, what it may use, and where findings go.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{Mutex, MutexGuard};

use crate::plan::Ticks;
use crate::search::knowledge::Knowledge;
use crate::search::literal::Lit;
use crate::search::model::{Model, Presolve};
use crate::search::policy::Policy;
use crate::search::score::{NO_FLOOR, Score, reward_of, tie};
use crate::search::solver::{Goal, Region, SharedClause, Solver};
use crate::search::subproblem::Gap;
use crate::search::tuning::Tuning;
use crate::stop::{Halt, Stop};

/// One way to work on a query. All that it finds goes to the knowledge of its `Context`.
pub trait Search: Send {
    /// Works for about `effort` steps. False once it has nothing more to give.
    fn advance(&mut self, effort: usize) -> Result<bool, Halt>;

    fn work(&self) -> usize;

    /// The most that it has itself found a policy to earn, if it seeks nothing but policies.
    fn found(&self) -> Option<Score> {
        None
    }

    /// Whether it is on its way to a first policy of its own.
    fn is_diving(&self) -> bool {
        false
    }

    /// The bound of its relaxation, once it has one.
    fn relaxed_bound(&self) -> Option<Score> {
        None
    }
}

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

impl<'a> Allowance<'a> {
    /// For work on the caller's thread alone.
    pub fn alone(stop: &'a Stop, memory_bytes: usize) -> Self {
        Self { stop, memory_bytes, threads: 1, cores: None }
    }
}

/// How much of the risk curve is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Best,
    Curve,
}

/// Decisions and times to start from. They need not make a policy.
#[derive(Clone, Debug, Default)]
pub struct Hint {
    /// `IDLE` where there is none.
    pub decisions: Vec<u32>,
    pub times: Vec<Option<Ticks>>,
}

impl From<&Policy> for Hint {
    fn from(policy: &Policy) -> Self {
        let times = policy.times.iter().copied().map(Some).collect();
        Self { decisions: policy.decisions.clone(), times }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Question<'a> {
    pub cap: f64,
    pub scope: Scope,
    /// With `Scope::Best`: the search may end once its policy is within this share of the bound.
    pub gap: Option<f64>,
    /// The paper's search alone, in place of the portfolio.
    pub cda_only: bool,
    pub hint: Option<&'a Hint>,
    /// Outcomes that are known. Then the knowledge must be this question's alone.
    pub given: &'a [Lit],
    /// Steps of work after which the search returns, answered or not.
    pub effort: usize,
}

impl Question<'_> {
    pub fn new(cap: f64, scope: Scope) -> Self {
        Self { cap, scope, gap: None, cda_only: false, hint: None, given: &[], effort: usize::MAX }
    }

    /// What is left to find or rule out, unless the question is answered.
    pub fn gap_in(&self, knowledge: &Knowledge) -> Option<Gap> {
        let best = knowledge.within(self.cap).last().filter(|_| self.scope == Scope::Best);
        let least = best.map_or(NO_FLOOR, |best| tie(best.reward));
        (!self.is_answered_by(knowledge)).then(|| knowledge.gap(self.cap, least))
    }

    /// Whether what is known lets the search end.
    pub fn is_answered_by(&self, knowledge: &Knowledge) -> bool {
        if self.scope == Scope::Curve {
            return knowledge.ceiling(self.cap) == NO_FLOOR;
        }
        let standing = knowledge.standing(self.cap);
        let figures = standing.best.zip(standing.reward_bound).zip(self.gap);
        standing.is_proven
            || figures.is_some_and(|((best, bound), gap)| {
                bound - reward_of(best.reward) <= gap * bound.abs()
            })
    }
}

/// A question, what it may use, and where its effort is counted.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub question: Question<'a>,
    pub allowance: Allowance<'a>,
    pub counts: &'a Counts,
}

/// A query's effort, summed over its threads.
#[derive(Debug, Default)]
pub struct Counts {
    pub nodes: AtomicU64,
    pub conflicts_learned: AtomicU64,
    pub conflicts_reused: AtomicU64,
    work: AtomicU64,
}

impl Counts {
    pub fn add_work(&self, steps: usize) {
        self.work.fetch_add(steps as u64, Ordering::Relaxed);
    }

    /// Steps so far.
    pub fn work(&self) -> usize {
        self.work.load(Ordering::Relaxed) as usize
    }

    /// Moves a solver's counts here.
    pub fn collect(&self, solver: &mut Solver<'_>) {
        let tally = std::mem::take(&mut solver.cdcl.tally);
        self.nodes.fetch_add(tally.nodes, Ordering::Relaxed);
        self.conflicts_learned.fetch_add(tally.conflicts, Ordering::Relaxed);
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model,
    pub knowledge: &'a Mutex<Knowledge>,
    pub counts: &'a Counts,
    pub question: Question<'a>,
    pub stop: &'a Stop,
    /// For each search.
    pub memory_bytes: usize,
}

impl<'a> Context<'a> {
    pub fn tuning(&self) -> &'a Tuning {
        &self.model.engine.tuning
    }

    pub fn knowledge(&self) -> MutexGuard<'a, Knowledge> {
        self.knowledge.lock()
    }

    pub fn solver(&self) -> Result<Solver<'a>, Halt> {
        let mut solver = Solver::new(self.model, self.stop, self.memory_bytes)?;
        solver.adopt_presolve();
        let given = self.question.given.iter().map(|&lit| SharedClause::against(&[!lit]));
        solver.import(&Vec::from_iter(given));
        Ok(solver)
    }

    pub fn presolved(&self) -> Result<&'a Presolve, Halt> {
        self.model.presolved(self.stop, self.memory_bytes)
    }

    pub fn offer(&self, policy: Policy) -> bool {
        self.knowledge().offer(Arc::new(policy))
    }

    pub fn is_answered(&self) -> bool {
        self.question.is_answered_by(&self.knowledge())
    }

    /// The richest known policy within the query's cap.
    pub fn richest(&self) -> Option<Arc<Policy>> {
        self.knowledge().within(self.question.cap).last().cloned()
    }

    /// A curve is found from the top: the best policy, then the best of those that are safer.
    pub fn cap_now(&self, knowledge: &Knowledge) -> f64 {
        let Question { cap, scope, .. } = self.question;
        if scope == Scope::Curve { knowledge.next_cap(cap) } else { cap }
    }

    /// Keeps the policy only if it can be part of the answer.
    pub fn offer_if_useful(&self, policy: &Arc<Policy>) -> bool {
        let (mut knowledge, Question { cap, scope, .. }) = (self.knowledge(), self.question);
        let as_rich = |best: &Arc<Policy>| policy.reward >= tie(best.reward);
        policy.cost <= cap
            && (scope == Scope::Curve || knowledge.within(cap).last().is_none_or(as_rich))
            && knowledge.offer(Arc::clone(policy))
    }

    /// Records that the goal wants no policy that earns `floor` or more.
    pub fn prove_from(&self, goal: &Goal, floor: Score) {
        self.knowledge().prove(Region { floor: floor.max(goal.region.floor), ..goal.region });
    }
}
