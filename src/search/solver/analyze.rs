//! Generalises a conflict to its first unique implication point, and keeps it as a clause.

use std::sync::Arc;

use super::clauses::{Lesson, Scope};
use super::trail::{Premise, Reason};
use super::{Level, Solver};
use crate::search::literal::Lit;
use crate::search::model::Switch;
use crate::stop::Halt;

/// In levels. Tests have few, and must reach both sides of it.
const LONGEST_JUMP: usize = if cfg!(test) { 1 } else { 100 };

/// Past this many literals, explanations are worked out anew each time.
const MOST_KEPT_CAUSES: usize = if cfg!(test) { 40 } else { 1 << 20 };
/// Steps of work. Minimizing cannot be stopped.
const MOST_MINIMIZING: usize = 1_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Clear,
    /// In the clause, or implied by literals that are.
    Covered,
    Needed,
}

pub struct Scratch {
    marks: Vec<Mark>,
    marked: Vec<usize>,
    learned: Vec<Lit>,
    /// Reasons being read, as a stack.
    causes: Vec<Lit>,
    levels: Vec<usize>,
}

impl Scratch {
    pub fn new(variables: usize) -> Self {
        let marks = vec![Mark::Clear; variables];
        Self {
            marks,
            marked: Vec::new(),
            learned: Vec::new(),
            causes: Vec::new(),
            levels: Vec::new(),
        }
    }

    fn mark(&mut self, var: usize, mark: Mark) {
        self.marks[var] = mark;
        self.marked.push(var);
    }

    fn clear(&mut self) {
        self.marked.drain(..).for_each(|var| self.marks[var] = Mark::Clear);
    }
}

impl Solver<'_> {
    /// Appends the false literals that made `lit` true.
    fn explain(&mut self, lit: Lit, lits: &mut Vec<Lit>) -> Premise {
        let first = lits.len();
        let premise = match self.trail.assignments[lit.var()].reason {
            Reason::Decided => return Premise::NONE,
            Reason::Given(premise) => return premise,
            Reason::Sibling(other) => {
                lits.push(other);
                return Premise::NONE;
            }
            Reason::Clause(clause) => {
                lits.extend(self.clauses.lits(clause).iter().filter(|&&other| other != lit));
                return self.clauses.used(clause);
            }
            Reason::Explained { start, end, premise } => {
                lits.extend_from_slice(&self.trail.explanations[start as usize..end as usize]);
                return premise;
            }
            Reason::NoRoom { edge, witness } => {
                let Switch { decided, kept, .. } = self.model.switches[edge as usize];
                lits.push(if decided == !lit { !kept } else { !decided });
                self.graph.blame(witness, &mut self.blamed);
                self.switch_off_blamed(lits);
                Premise::NONE
            }
            Reason::TooPoor { term, payoff } => self.explain_poor(lit, (term, payoff), lits),
            Reason::TooRisky { extra } => self.explain_risky(lit, extra, lits),
        };
        debug_assert!(lits[first..].iter().all(|&cause| {
            self.trail.is_false(cause) && self.trail.position(cause) < self.trail.position(lit)
        }));
        debug_assert!(self.replays(&[&lits[first..], &[lit]].concat()));
        if self.trail.explanations.len() > MOST_KEPT_CAUSES {
            return premise;
        }
        let start = self.trail.explanations.len() as u32;
        self.trail.explanations.extend_from_slice(&lits[first..]);
        let end = self.trail.explanations.len() as u32;
        self.trail.assignments[lit.var()].reason = Reason::Explained { start, end, premise };
        premise
    }

    /// Reduces the reasons of level 0 to what they assume of the goal.
    pub(super) fn note_premises(&mut self) {
        let mut causes = std::mem::take(&mut self.analysis.causes);
        while let Some(&lit) = self.trail.lits.get(self.trail.noted) {
            let own = self.explain(lit, &mut causes);
            let premise = causes.drain(..).fold(own, |all, cause| all | self.root_premise(cause));
            self.trail.assignments[lit.var()].reason = Reason::Given(premise);
            self.trail.forget_explanations();
            self.trail.noted += 1;
        }
        self.analysis.causes = causes;
    }

    fn root_premise(&self, lit: Lit) -> Premise {
        match self.trail.assignments[lit.var()] {
            super::trail::Assignment { reason: Reason::Given(premise), level: 0, .. } => premise,
            _ => Premise::PINS,
        }
    }

    /// Learns from `self.conflict` and jumps back to where the lesson applies. False at the root.
    pub(super) fn learn(&mut self, mut premise: Premise) -> Result<bool, Halt> {
        debug_assert!(self.conflict.iter().all(|&lit| self.trail.is_false(lit)));
        self.tally.conflicts += 1;
        let level = self.conflict.iter().map(|&lit| self.trail.level(lit)).max().unwrap_or(0);
        if level <= self.root {
            self.backtrack(self.root);
            self.exhausted = true;
            return Ok(false);
        }
        let mut causes = std::mem::take(&mut self.conflict);
        let mut learned = std::mem::take(&mut self.analysis.learned);
        learned.clear();
        learned.push(Lit::FALSE);
        let (mut unresolved, mut position) = (0, self.trail.len());
        learned[0] = loop {
            self.work += 2 * causes.len();
            self.pace.spend(causes.len())?;
            for cause in causes.drain(..) {
                if self.trail.level(cause) <= self.root {
                    premise |= self.root_premise(cause);
                } else if self.analysis.marks[cause.var()] == Mark::Clear {
                    self.analysis.mark(cause.var(), Mark::Covered);
                    self.order.bump(cause.var());
                    if self.trail.level(cause) == level {
                        unresolved += 1;
                    } else {
                        learned.push(cause);
                    }
                }
            }
            position -= 1;
            while self.analysis.marks[self.trail.lits[position].var()] == Mark::Clear {
                position -= 1;
            }
            let lit = self.trail.lits[position];
            unresolved -= 1;
            if unresolved == 0 {
                break !lit;
            }
            premise |= self.explain(lit, &mut causes);
        };
        self.minimize(&mut learned, &mut causes, &mut premise);
        if self.root > 0 && premise != Premise::NONE {
            premise = Premise::PINS;
        }
        self.analysis.clear();
        self.conflict = causes;
        self.assert_learned(&mut learned, premise);
        self.analysis.learned = learned;
        Ok(true)
    }

    fn minimize(&mut self, learned: &mut Vec<Lit>, causes: &mut Vec<Lit>, premise: &mut Premise) {
        let levels = learned.iter().fold(0u64, |set, &lit| set | 1 << (self.trail.level(lit) % 64));
        let (mut kept, limit) = (1, self.work + MOST_MINIMIZING);
        for at in 1..learned.len() {
            if self.work > limit || !self.is_implied(!learned[at], levels, 0, causes, premise) {
                learned[kept] = learned[at];
                kept += 1;
            }
        }
        learned.truncate(kept);
    }

    /// Whether the marked literals imply this true one. A lasting clause is not made shorter at the
    /// price of holding only under this goal.
    fn is_implied(
        &mut self,
        lit: Lit,
        levels: u64,
        depth: usize,
        causes: &mut Vec<Lit>,
        premise: &mut Premise,
    ) -> bool {
        const DEEPEST: usize = 24;
        let reason = self.trail.assignments[lit.var()].reason;
        let long = matches!(reason, Reason::TooPoor { .. } | Reason::TooRisky { .. });
        if matches!(reason, Reason::Decided) || depth > DEEPEST || long && depth > 1 {
            return false;
        }
        let first = causes.len();
        let mut used = self.explain(lit, causes);
        let end = causes.len();
        self.work += end - first;
        let implied = (first..end).all(|at| {
            let (cause, level) = (causes[at], self.trail.level(causes[at]));
            if level <= self.root {
                used |= self.root_premise(cause);
                return true;
            }
            if self.analysis.marks[cause.var()] == Mark::Clear {
                let implied = levels & 1 << (level % 64) != 0
                    && self.is_implied(!cause, levels, depth + 1, causes, premise);
                self.analysis.mark(cause.var(), if implied { Mark::Covered } else { Mark::Needed });
            }
            self.analysis.marks[cause.var()] == Mark::Covered
        });
        causes.truncate(first);
        let implied = implied && (*premise != Premise::NONE || used == Premise::NONE);
        if implied {
            *premise |= used;
        }
        implied
    }

    fn assert_learned(&mut self, learned: &mut [Lit], premise: Premise) {
        let levels = &mut self.analysis.levels;
        levels.clear();
        levels.extend(learned.iter().map(|&lit| self.trail.level(lit)));
        let second = (1..learned.len()).max_by_key(|&at| levels[at]);
        let jump = second.map_or(self.root, |at| levels[at]);
        second.into_iter().for_each(|at| learned.swap(1, at));
        levels.sort_unstable();
        levels.dedup();
        let glue = levels.len() as u32;
        self.order.after_conflict(glue);
        // A long jump would undo, and then redo, most of a large plan for one local conflict.
        let just_below = self.trail.level(learned[0]) - 1;
        self.backtrack(if learned.len() > 1 && just_below - jump > LONGEST_JUMP {
            just_below
        } else {
            jump
        });
        let clause =
            self.clauses.learn(learned, glue, Scope { premise, region: self.goal.region }, false);
        self.assign(learned[0], Reason::Clause(clause));
    }

    /// The assumptions that together make the assumption `failed` false, itself included.
    pub(super) fn failed_assumptions(&mut self, failed: Lit) -> Vec<Lit> {
        let (mut core, mut causes) = (vec![failed], Vec::new());
        let start = self.levels.get(self.root).map_or(self.trail.len(), |level| level.trail);
        self.analysis.mark(failed.var(), Mark::Covered);
        for position in (start..self.trail.len()).rev() {
            let lit = self.trail.lits[position];
            if self.analysis.marks[lit.var()] == Mark::Clear {
                continue;
            } else if matches!(self.trail.assignments[lit.var()].reason, Reason::Decided) {
                core.push(lit);
            }
            self.explain(lit, &mut causes);
            causes.drain(..).for_each(|cause| self.analysis.mark(cause.var(), Mark::Covered));
        }
        self.analysis.clear();
        core
    }

    /// Hands out the clauses that are worth keeping, each once.
    pub fn new_lessons(&mut self) -> Vec<Arc<Lesson>> {
        const MOST_GLUE: u32 = 12;
        let mut lessons = self.clauses.unshared(MOST_GLUE);
        lessons.append(&mut self.cycles);
        lessons
    }

    /// Takes in those of the lessons that hold under the goal, and counts them. The goal's steps
    /// must include every policy that was known when they were learned. Unpins.
    pub fn study<'l>(&mut self, lessons: impl IntoIterator<Item = &'l Lesson>) -> u64 {
        let (region, mut count) = (self.goal.region, 0);
        for lesson in lessons.into_iter().filter(|lesson| lesson.scope.holds_in(&region, true)) {
            if count == 0 {
                self.unpin();
                self.undo(Level::default());
            }
            self.clauses.learn(&lesson.lits, lesson.glue, lesson.scope, true);
            self.work += lesson.lits.len();
            count += 1;
        }
        if count > 0 {
            self.start_over();
        }
        count
    }
}
