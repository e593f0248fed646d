//! Conflict-driven clause learning modulo a theory. It knows no time, reward or risk.

mod analyze;
mod branch;
mod clauses;
mod propagate;
#[cfg(test)]
mod tests;
mod trail;

pub use branch::Order;
pub use clauses::{Clauses, Learned};
pub use trail::{Premise, Reason, Trail};

use crate::search::literal::Lit;
use crate::search::tuning::Tuning;
use crate::stop::{Halt, Pace};

/// `Some` on a conflict, which is then in `State::conflict`.
pub type Propagation = Result<Option<Premise>, Halt>;

/// What gives literals their meaning.
pub trait Theory {
    /// Enough to explain an implied literal later, if a conflict needs that.
    type Inference: Copy;
    type Mark: Copy + Default;

    /// Returns once it has assigned something, or has nothing left to do.
    fn propagate(&mut self, state: &mut State<'_, Self::Inference>) -> Propagation;

    /// Appends the false literals that made `lit` true.
    fn explain(
        &mut self,
        lit: Lit,
        inference: Self::Inference,
        trail: &Trail<Self::Inference>,
        causes: &mut Vec<Lit>,
    ) -> Premise;

    fn is_audited(&self) -> bool;

    /// If `is_audited`, this sees each clause that is derived or used as a reason. The clause is
    /// `first` and `rest` together.
    fn audit(&self, first: Lit, rest: &[Lit], premise: Premise);

    /// Whether its explanation may name most of the trail.
    fn is_global(inference: Self::Inference) -> bool;

    fn mark(&self) -> Self::Mark;

    fn undo(&mut self, mark: Self::Mark, trail_length: usize);

    /// A literal to decide before any other.
    fn urgent(&mut self, trail: &Trail<Self::Inference>) -> Option<Lit>;

    /// The literal to try for a variable whose last value was `saved`. `None` if it need not be
    /// decided now. A variable is hot if it has taken part in recent conflicts.
    fn phase(&self, saved: Lit, is_hot: bool) -> Option<Lit>;

    /// Called when nothing is left to decide. False if it has found more to propagate.
    fn is_complete(&mut self, state: &mut State<'_, Self::Inference>) -> Result<bool, Halt>;

    fn bytes(&self) -> usize;
}

/// What clause learning shares with its theory.
pub struct State<'a, I> {
    pub trail: Trail<I>,
    pub clauses: Clauses,
    pub order: Order<'a>,
    /// The false literals of the latest conflict.
    pub conflict: Vec<Lit>,
    /// Counts the work, in steps of a few nanoseconds.
    pub pace: Pace<'a>,
}

impl<I: Copy> State<'_, I> {
    /// A new variable, which is decided only while `condition` holds.
    pub fn add_variable(&mut self, condition: Lit) -> Lit {
        self.clauses.watches.extend([Default::default(), Default::default()]);
        self.order.add_variable(condition);
        self.trail.add_variable()
    }

    pub fn fail(&mut self, lits: impl IntoIterator<Item = Lit>) -> Propagation {
        self.conflict.clear();
        self.conflict.extend(lits);
        Ok(Some(Premise::NONE))
    }
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// The assignment satisfies the clauses and the theory.
    Found,
    /// No assignment satisfies these of the assumptions: an unsatisfiable core.
    Refuted(Vec<Lit>),
    Undecided,
}

/// What a guide makes of an assignment once propagation has nothing to add.
pub enum Advice {
    /// Leave the next decision to clause learning.
    Proceed,
    /// Propagate, and ask again.
    Again,
    Branch(Lit),
    /// The guide has put a conflict in `State::conflict`.
    Conflict(Premise),
    /// End the search as undecided.
    Pause,
}

pub type Guide<'g, C> = &'g mut dyn FnMut(&mut C) -> Result<Advice, Halt>;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub nodes: u64,
    pub conflicts: u64,
}

pub struct Cdcl<'a, T: Theory> {
    pub state: State<'a, T::Inference>,
    pub theory: T,
    /// Where the theory stood when each level began.
    marks: Vec<T::Mark>,
    /// Whether there has been a conflict at the root.
    exhausted: bool,
    analysis: analyze::Scratch,
    /// Stamped on each learned clause, so that the owner can tell which goal its premise refers to.
    pub epoch: u32,
    tuning: &'a Tuning,
    memory_bytes: usize,
    pub tally: Tally,
}

impl<'a, T: Theory> Cdcl<'a, T> {
    pub fn new(
        clauses: Clauses,
        order: Order<'a>,
        theory: T,
        tuning: &'a Tuning,
        pace: Pace<'a>,
        memory: usize,
    ) -> Self {
        let trail = Trail::new(clauses.watches.len() / 2);
        let mut cdcl = Self {
            state: State { trail, clauses, order, conflict: Vec::new(), pace },
            theory,
            marks: Vec::new(),
            exhausted: false,
            analysis: Default::default(),
            epoch: 0,
            tuning,
            memory_bytes: memory,
            tally: Tally::default(),
        };
        cdcl.rebuild(|_, _| {});
        cdcl
    }

    pub fn work(&self) -> usize {
        self.state.pace.spent
    }

    /// Unassigns everything, lets the clauses and the theory be changed, and starts over.
    pub fn rebuild(&mut self, change: impl FnOnce(&mut Clauses, &mut T)) {
        self.unpin();
        self.undo(0, T::Mark::default());
        let State { trail, clauses, order, .. } = &mut self.state;
        change(clauses, &mut self.theory);
        self.exhausted = false;
        for (unit, premise) in [(Lit::TRUE, Premise::NONE)].into_iter().chain(clauses.units()) {
            self.exhausted |= trail.is_false(unit);
            if trail.is_open(unit) {
                trail.assign(unit, Reason::Given(premise));
            }
        }
        order.refill(trail);
    }

    /// Propagates at the root. False if nothing satisfies it.
    pub fn propagate_root(&mut self) -> Result<bool, Halt> {
        self.backtrack(self.state.trail.root);
        if !self.exhausted && self.propagate()?.is_some() {
            self.exhausted = true;
        }
        if self.marks.is_empty() {
            self.note_premises();
        }
        self.state.trail.forget_explanations();
        Ok(!self.exhausted)
    }

    /// Holds literals true until `unpin`, skipping those that are already false. That is far
    /// cheaper than as many assumptions, but what is learned from them is forgotten with them.
    /// `propagate_root` must have been called.
    pub fn pin(&mut self, lits: impl IntoIterator<Item = Lit>) -> Result<bool, Halt> {
        self.open_level();
        let State { trail, clauses, .. } = &mut self.state;
        trail.root = 1;
        clauses.begin_pinning();
        for lit in lits {
            if trail.is_open(lit) {
                trail.assign(lit, Reason::Decided);
            }
        }
        let consistent = self.propagate_root()?;
        self.state.order.refill(&self.state.trail);
        Ok(consistent)
    }

    /// Goes back to level 0. True if there were pins.
    pub fn unpin(&mut self) -> bool {
        let pinned = std::mem::take(&mut self.state.trail.root) > 0;
        self.backtrack(0);
        if pinned {
            self.state.clauses.end_pinning();
            self.exhausted = false;
        }
        pinned
    }

    /// Goes on from where it stands for about `effort` steps. `preferred` literals are tried
    /// first, in order, and give way to conflicts; `assumed` ones do not. A guide, where there
    /// is one, also decides when to restart.
    pub fn search(
        &mut self,
        assumed: &[Lit],
        preferred: &[Lit],
        effort: usize,
        mut guide: Option<Guide<'_, Self>>,
    ) -> Result<Verdict, Halt> {
        let limit = self.work().saturating_add(effort);
        let (mut preferred_left, mut advised) = (preferred.iter(), None);
        while !self.exhausted {
            let depth = self.marks.len() - self.state.trail.root;
            if let Some(premise) =
                advised.take().map_or_else(|| self.propagate(), |p| Ok(Some(p)))?
            {
                self.learn(premise)?;
                preferred_left = preferred.iter();
                if self.work() > limit && !self.exhausted {
                    return Ok(Verdict::Undecided);
                }
            } else if self.is_crowded() {
                self.reduce()?;
            } else if guide.is_none() && self.state.order.take_restart(depth) {
                self.propagate_root()?;
                preferred_left = preferred.iter();
            } else if let Some(&lit) = assumed.get(depth) {
                if self.state.trail.is_false(lit) {
                    return Ok(Verdict::Refuted(self.failed_assumptions(lit)));
                }
                self.decide(lit);
            } else if let Some(guide) = &mut guide
                && let advice = if self.work() > limit { Advice::Pause } else { guide(self)? }
                && !matches!(advice, Advice::Proceed)
            {
                match advice {
                    Advice::Branch(lit) => self.decide(lit),
                    Advice::Conflict(premise) => advised = Some(premise),
                    Advice::Pause => return Ok(Verdict::Undecided),
                    Advice::Again | Advice::Proceed => {}
                }
            } else if let Some(lit) = self.pick(&mut preferred_left) {
                self.decide(lit);
            } else if self.theory.is_complete(&mut self.state)? {
                return Ok(Verdict::Found);
            }
        }
        Ok(Verdict::Refuted(Vec::new()))
    }

    fn pick(&mut self, preferred: &mut std::slice::Iter<'_, Lit>) -> Option<Lit> {
        let State { trail, order, .. } = &mut self.state;
        (self.theory.urgent(trail))
            .or_else(|| preferred.copied().find(|&lit| trail.is_open(lit)))
            .or_else(|| order.pick(trail, |saved, is_hot| self.theory.phase(saved, is_hot)))
    }

    fn bytes(&self) -> usize {
        self.state.clauses.bytes() + self.theory.bytes()
    }

    fn is_crowded(&self) -> bool {
        self.state.clauses.is_crowded() || self.bytes() > 2 * self.memory_bytes
    }

    fn reduce(&mut self) -> Result<(), Halt> {
        let short_of_memory = self.bytes() > self.memory_bytes;
        let work = self.state.clauses.reduce(short_of_memory, &mut self.state.trail);
        if short_of_memory && 2 * self.bytes() > 3 * self.memory_bytes {
            return Err(Halt::MemoryLimit);
        }
        self.state.pace.spend(work)
    }

    fn open_level(&mut self) {
        if self.marks.is_empty() {
            self.note_premises();
        }
        self.marks.push(self.theory.mark());
        self.state.trail.open_level();
    }

    fn decide(&mut self, lit: Lit) {
        self.tally.nodes += 1;
        self.open_level();
        if !self.state.trail.is_true(lit) {
            self.state.trail.assign(lit, Reason::Decided);
        }
    }

    /// Assumes a literal on a new level. False if propagation rules it out; the caller must then
    /// backtrack.
    pub fn probe(&mut self, lit: Lit) -> Result<bool, Halt> {
        self.open_level();
        if self.state.trail.is_open(lit) {
            self.state.trail.assign(lit, Reason::Decided);
        }
        Ok(self.state.trail.is_true(lit) && self.propagate()?.is_none())
    }

    pub fn backtrack(&mut self, level: usize) {
        if let Some(&mark) = self.marks.get(level) {
            self.marks.truncate(level);
            let length = self.state.trail.close_levels(level);
            self.undo(length, mark);
        }
    }

    fn undo(&mut self, length: usize, mark: T::Mark) {
        let State { trail, order, .. } = &mut self.state;
        while let Some(lit) = trail.pop_above(length) {
            order.release(lit, trail);
        }
        order.recall(length);
        self.theory.undo(mark, length);
    }
}
