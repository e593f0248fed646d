//! Generalises a conflict to its first unique implication point, and keeps it as a clause.

use super::trail::Assignment;
use super::{Cdcl, Learned, Premise, Reason, Theory};
use crate::search::literal::Lit;
use crate::stop::Halt;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Clear,
    /// In the clause, or implied by literals that are.
    Covered,
    Needed,
}

#[derive(Default)]
pub struct Scratch {
    marks: Vec<Mark>,
    marked: Vec<usize>,
    learned: Vec<Lit>,
    levels: Vec<usize>,
    work: usize,
}

impl Scratch {
    fn mark(&mut self, var: usize, mark: Mark) {
        self.marks[var] = mark;
        self.marked.push(var);
    }

    fn clear(&mut self) {
        self.marked.drain(..).for_each(|var| self.marks[var] = Mark::Clear);
    }
}

impl<T: Theory> Cdcl<'_, T> {
    /// Appends the false literals that made `lit` true. Every explanation passes through here.
    fn explain(&mut self, lit: Lit, causes: &mut Vec<Lit>) -> Premise {
        let (trail, first) = (&mut self.state.trail, causes.len());
        let (known, premise): (&[Lit], _) = match trail.assignments[lit.var()].reason {
            Reason::Decided => return Premise::NONE,
            Reason::Given(premise) => (&[], premise),
            Reason::Binary(other) => (&[other], Premise::NONE),
            Reason::Stated([start, end], premise) => {
                (&trail.stated[start as usize..end as usize], premise)
            }
            Reason::Cached([start, end], premise) => {
                (&trail.cached[start as usize..end as usize], premise)
            }
            Reason::Clause(clause) => {
                causes.extend(self.state.clauses.lits(clause).iter().filter(|&&own| own != lit));
                (&[], self.state.clauses.used(clause))
            }
            Reason::Lazy(inference) => {
                let premise = self.theory.explain(lit, inference, trail, causes);
                let start = trail.cached.len();
                if start < self.tuning.most_cached_causes {
                    trail.cached.extend_from_slice(&causes[first..]);
                    let run = [start as u32, trail.cached.len() as u32];
                    trail.assignments[lit.var()].reason = Reason::Cached(run, premise);
                }
                (&[], premise)
            }
        };
        causes.extend_from_slice(known);
        debug_assert!(causes[first..].iter().all(|&c| trail.was_true(!c, trail.position(lit))));
        self.audit(lit, &causes[first..], premise);
        premise
    }

    /// Shows a clause to the theory's audit. Under pins, a clause that names a pinned literal or
    /// has a premise may rest on all the pins without saying so, and is skipped.
    pub fn audit(&self, first: Lit, rest: &[Lit], premise: Premise) {
        let trail = &self.state.trail;
        let is_pinned = |&lit: &Lit| trail.level(lit) == 1;
        if self.theory.is_audited()
            && (trail.root == 0 || premise == Premise::NONE && !rest.iter().any(is_pinned))
        {
            self.theory.audit(first, rest, premise);
        }
    }

    /// Reduces the reasons of level 0 to their premises.
    pub(super) fn note_premises(&mut self) {
        let mut causes = Vec::new();
        while let Some(&lit) = self.state.trail.lits.get(self.state.trail.noted) {
            let own = self.explain(lit, &mut causes);
            let premise = causes.drain(..).fold(own, |all, cause| all | self.root_premise(cause));
            self.audit(lit, &[], premise);
            self.state.trail.assignments[lit.var()].reason = Reason::Given(premise);
            self.state.trail.cached.clear();
            self.state.trail.noted += 1;
        }
    }

    fn root_premise(&self, lit: Lit) -> Premise {
        match self.state.trail.assignments[lit.var()] {
            Assignment { reason: Reason::Given(premise), level: 0, .. } => premise,
            _ => Premise::PINS,
        }
    }

    /// Learns from the conflict, and jumps back to where the learned clause applies.
    pub(super) fn learn(&mut self, mut premise: Premise) -> Result<(), Halt> {
        let (trail, conflict) = (&self.state.trail, &self.state.conflict);
        debug_assert!(conflict.iter().all(|&lit| trail.is_false(lit)));
        self.audit(Lit::FALSE, conflict, premise);
        self.tally.conflicts += 1;
        let (root, level) = (trail.root, conflict.iter().map(|&lit| trail.level(lit)).max());
        let Some(level) = level.filter(|&level| level > root) else {
            self.backtrack(root);
            self.exhausted = true;
            return Ok(());
        };
        self.analysis.marks.resize(trail.variables(), Mark::Clear);
        let (mut unresolved, mut position) = (0, trail.len());
        let mut causes = std::mem::take(&mut self.state.conflict);
        let mut learned = std::mem::take(&mut self.analysis.learned);
        learned.clear();
        learned.push(Lit::FALSE);
        learned[0] = loop {
            self.state.pace.spend(2 * causes.len())?;
            for cause in causes.drain(..) {
                if self.state.trail.level(cause) <= root {
                    premise |= self.root_premise(cause);
                } else if self.analysis.marks[cause.var()] == Mark::Clear {
                    self.analysis.mark(cause.var(), Mark::Covered);
                    self.state.order.bump(cause.var());
                    if self.state.trail.level(cause) == level {
                        unresolved += 1;
                    } else {
                        learned.push(cause);
                    }
                }
            }
            position -= 1;
            while self.analysis.marks[self.state.trail.lits[position].var()] == Mark::Clear {
                position -= 1;
            }
            let lit = self.state.trail.lits[position];
            unresolved -= 1;
            if unresolved == 0 {
                break !lit;
            }
            premise |= self.explain(lit, &mut causes);
        };
        self.minimize(&mut learned, &mut causes, &mut premise);
        if root > 0 && premise != Premise::NONE {
            premise = Premise::PINS;
        }
        self.analysis.clear();
        self.state.conflict = causes;
        self.audit(Lit::FALSE, &learned, premise);
        self.assert_learned(&mut learned, premise);
        self.analysis.learned = learned;
        self.state.pace.spend(std::mem::take(&mut self.analysis.work))
    }

    fn minimize(&mut self, learned: &mut Vec<Lit>, causes: &mut Vec<Lit>, premise: &mut Premise) {
        let level_bit = |&lit: &Lit| 1u64 << (self.state.trail.level(lit) % 64);
        let (levels, mut kept) = (learned.iter().map(level_bit).fold(0, |a, b| a | b), 1);
        for at in 1..learned.len() {
            let has_time = self.analysis.work < self.tuning.most_minimizing;
            if !(has_time && self.is_implied(!learned[at], levels, 0, causes, premise)) {
                learned[kept] = learned[at];
                kept += 1;
            }
        }
        learned.truncate(kept);
    }

    /// Whether the marked literals imply this true one. A clause with no premise holds for good, so
    /// it is not shortened by a step that has one.
    fn is_implied(
        &mut self,
        lit: Lit,
        levels: u64,
        depth: usize,
        causes: &mut Vec<Lit>,
        premise: &mut Premise,
    ) -> bool {
        let deepest = match self.state.trail.assignments[lit.var()].reason {
            Reason::Decided => return false,
            Reason::Lazy(inference) if T::is_global(inference) => 1,
            Reason::Stated(..) => 1,
            _ => 24,
        };
        if depth > deepest {
            return false;
        }
        let first = causes.len();
        let mut used = self.explain(lit, causes);
        let end = causes.len();
        self.analysis.work += end - first;
        let implied = (first..end).all(|at| {
            let (cause, level) = (causes[at], self.state.trail.level(causes[at]));
            if level <= self.state.trail.root {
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
        let (levels, trail) = (&mut self.analysis.levels, &self.state.trail);
        levels.clear();
        levels.extend(learned.iter().map(|&lit| trail.level(lit)));
        let second = (1..learned.len()).max_by_key(|&at| levels[at]);
        let (jump, just_below) = (second.map_or(trail.root, |at| levels[at]), levels[0] - 1);
        second.into_iter().for_each(|at| learned.swap(1, at));
        levels.sort_unstable();
        levels.dedup();
        let glue = levels.len() as u32;
        self.state.order.after_conflict(glue);
        // A long jump would undo, and then redo, most of a large plan for one local conflict.
        let is_long = learned.len() > 1 && just_below - jump > self.tuning.longest_jump;
        self.backtrack(if is_long { just_below } else { jump });
        let clause = self.state.clauses.learn(learned, Learned::new(premise, self.epoch, glue));
        self.state.trail.assign(learned[0], Reason::Clause(clause));
    }

    /// The assumptions that together make the assumption `failed` false, itself included.
    pub(super) fn failed_assumptions(&mut self, failed: Lit) -> Vec<Lit> {
        let (mut core, mut causes) = (vec![failed], Vec::new());
        self.analysis.marks.resize(self.state.trail.variables(), Mark::Clear);
        self.analysis.mark(failed.var(), Mark::Covered);
        for position in (self.state.trail.root_length()..self.state.trail.len()).rev() {
            let lit = self.state.trail.lits[position];
            if self.analysis.marks[lit.var()] == Mark::Clear {
                continue;
            } else if matches!(self.state.trail.assignments[lit.var()].reason, Reason::Decided) {
                core.push(lit);
            }
            self.explain(lit, &mut causes);
            causes.drain(..).for_each(|cause| self.analysis.mark(cause.var(), Mark::Covered));
        }
        self.analysis.clear();
        core
    }
}
