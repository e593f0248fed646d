//! The store of clauses, their watches, and what to forget.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::trail::{Premise, Trail};
use crate::search::goal::Region;
use crate::search::literal::Lit;
use crate::search::model::Logic;
use crate::stop::{Halt, Pace};

/// The goals under which a learned clause holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scope {
    pub premise: Premise,
    pub region: Region,
}

impl Scope {
    /// Equal for scopes that mean the same.
    pub fn key(&self) -> impl std::hash::Hash {
        let floor = self.premise.has(Premise::FLOOR).then_some(self.region.floor);
        (self.premise.0, floor, self.premise.has(Premise::CAP).then_some(self.region.cap.to_bits()))
    }

    pub fn holds_in(&self, region: &Region, steps_kept: bool) -> bool {
        (!self.premise.has(Premise::FLOOR) || region.floor >= self.region.floor)
            && (!self.premise.has(Premise::CAP) || region.cap <= self.region.cap)
            && (!self.premise.has(Premise::STEPS) || steps_kept)
            && !self.premise.has(Premise::PINS)
    }
}

/// A learned clause outside any solver: every policy that its scope wants has one of the literals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lesson {
    pub lits: Vec<Lit>,
    pub glue: u32,
    pub scope: Scope,
}

impl Lesson {
    /// Forbids these literals together, under every goal.
    pub fn against(lits: &[Lit]) -> Self {
        let scope = Scope { premise: Premise::NONE, region: Region::ALL };
        let lits = if lits.is_empty() { &[Lit::TRUE] } else { lits };
        Self { lits: lits.iter().map(|&lit| !lit).collect(), glue: 1, scope }
    }

    pub(super) fn of_cycle(switched_off: &[Lit]) -> Self {
        let mut lits = switched_off.to_vec();
        lits.sort_unstable();
        lits.dedup();
        Self { glue: lits.len() as u32 / 2 + 1, lits, ..Self::against(&[]) }
    }

    /// Low for those most worth keeping.
    pub fn rank(&self) -> u32 {
        self.glue * if self.scope.premise == Premise::NONE { 1 } else { 2 }
    }
}

#[derive(Clone, Copy)]
pub struct Watch {
    /// If this holds, the clause need not be read. In a binary clause, the other literal.
    pub blocker: Lit,
    tagged: u32,
}

impl Watch {
    const BINARY: u32 = 1 << 31;

    #[inline]
    pub fn clause(self) -> u32 {
        self.tagged & !Self::BINARY
    }

    #[inline]
    pub fn is_binary(self) -> bool {
        self.tagged & Self::BINARY != 0
    }
}

#[derive(Clone, Copy)]
struct Learned {
    clause: u32,
    scope: Scope,
    /// The number of levels in it when it was learned. Low is good.
    glue: u32,
    used: bool,
    shared: bool,
}

/// A clause is its length, its index among the learned ones, and its literals.
pub struct Clauses {
    arena: Vec<Lit>,
    /// By the literal whose becoming false wakes them.
    pub watches: Vec<SmallVec<[Watch; 3]>>,
    given_units: Vec<Lit>,
    given_end: usize,
    learned: Vec<Learned>,
    learned_before_pins: usize,
    most_learned: usize,
}

const HEADER: usize = 2;
const GIVEN: Lit = Lit(u32::MAX);

impl Clauses {
    pub fn new(logic: &Logic, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let mut clauses = Self {
            arena: Vec::with_capacity(logic.clauses.bytes() / 2),
            watches: vec![SmallVec::new(); 2 * logic.roles.len()],
            given_units: Vec::new(),
            given_end: 0,
            learned: Vec::new(),
            learned_before_pins: 0,
            most_learned: 2000,
        };
        let mut lits = Vec::new();
        for clause in logic.clauses.iter().filter(|clause| !clause.contains(&Lit::TRUE)) {
            pace.spend(clause.len())?;
            lits.clear();
            lits.extend(clause.iter().filter(|&&lit| lit != Lit::FALSE));
            lits.sort_unstable();
            lits.dedup();
            match lits[..] {
                [] => clauses.given_units.push(Lit::FALSE),
                [unit] => clauses.given_units.push(unit),
                _ => drop(clauses.store(&lits, GIVEN)),
            }
        }
        clauses.given_end = clauses.arena.len();
        Ok(clauses)
    }

    fn store(&mut self, lits: &[Lit], index: Lit) -> u32 {
        let clause = self.arena.len() as u32;
        self.arena.extend([Lit(lits.len() as u32), index]);
        self.arena.extend_from_slice(lits);
        if let [first, second, ..] = *lits {
            let tagged = if lits.len() == 2 { clause | Watch::BINARY } else { clause };
            self.watches[first.index()].push(Watch { blocker: second, tagged });
            self.watches[second.index()].push(Watch { blocker: first, tagged });
        }
        clause
    }

    /// The first two literals are watched.
    pub fn learn(&mut self, lits: &[Lit], glue: u32, scope: Scope, shared: bool) -> u32 {
        let clause = self.store(lits, Lit(self.learned.len() as u32));
        self.learned.push(Learned { clause, scope, glue, used: true, shared });
        clause
    }

    #[inline]
    pub fn lits(&self, clause: u32) -> &[Lit] {
        let start = clause as usize + HEADER;
        &self.arena[start..start + self.arena[clause as usize].index()]
    }

    #[inline]
    pub fn lits_mut(&mut self, clause: u32) -> &mut [Lit] {
        let (start, length) = (clause as usize + HEADER, self.arena[clause as usize].index());
        &mut self.arena[start..start + length]
    }

    /// Notes that the clause took part in a conflict, and returns its premise.
    #[inline]
    pub fn used(&mut self, clause: u32) -> Premise {
        let index = self.arena[clause as usize + 1].index();
        self.learned.get_mut(index).map_or(Premise::NONE, |learned| {
            learned.used = true;
            learned.scope.premise
        })
    }

    pub fn units(&self) -> Vec<(Lit, Premise)> {
        let learned = self.learned.iter().filter_map(|learned| match self.lits(learned.clause) {
            [unit] => Some((*unit, learned.scope.premise)),
            _ => None,
        });
        self.given_units.iter().map(|&unit| (unit, Premise::NONE)).chain(learned).collect()
    }

    /// The clauses worth keeping that were not handed out before.
    pub fn unshared(&mut self, most_glue: u32) -> Vec<Arc<Lesson>> {
        let mut lessons = Vec::new();
        for index in 0..self.learned.len() {
            let Learned { clause, scope, glue, shared, .. } = self.learned[index];
            let worthwhile = glue <= most_glue || scope.premise == Premise::NONE;
            if !shared && worthwhile && !scope.premise.has(Premise::PINS) {
                self.learned[index].shared = true;
                lessons.push(Arc::new(Lesson { lits: self.lits(clause).to_vec(), glue, scope }));
            }
        }
        lessons
    }

    /// Rewrites the learned clauses from `first` on, without those that are not to be kept.
    /// No literal above the root may have one of them as its reason.
    fn compact(&mut self, first: usize, mut keep: impl FnMut(&Learned, &[Lit]) -> bool) {
        let Some(start) = self.learned.get(first).map(|learned| learned.clause) else { return };
        let (learned, arena) =
            (self.learned.split_off(first), self.arena.split_off(start as usize));
        let lits_of = |learned: &Learned| {
            let at = (learned.clause - start) as usize;
            &arena[at + HEADER..at + HEADER + arena[at].index()]
        };
        let mut watched: Vec<Lit> =
            learned.iter().flat_map(|l| lits_of(l).iter().take(2)).copied().collect();
        watched.sort_unstable();
        watched.dedup();
        for lit in watched {
            self.watches[lit.index()].retain(|watch| watch.clause() < start);
        }
        for old in learned.iter().filter(|old| keep(old, lits_of(old))) {
            let clause = self.store(lits_of(old), Lit(self.learned.len() as u32));
            self.learned.push(Learned { clause, ..*old });
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&Scope) -> bool) {
        self.compact(0, |learned, _| keep(&learned.scope));
    }

    pub fn begin_pinning(&mut self) {
        self.learned_before_pins = self.learned.len();
    }

    pub fn end_pinning(&mut self) {
        self.compact(self.learned_before_pins, |learned, _| {
            !learned.scope.premise.has(Premise::PINS)
        });
    }

    pub fn is_crowded(&self) -> bool {
        self.learned.len() > self.most_learned
    }

    /// Forgets the worse half of what has not been of use lately, or nearly all if memory is short.
    /// Returns the work done.
    pub fn reduce(&mut self, short_of_memory: bool, trail: &Trail) -> usize {
        let work = self.arena.len() - self.given_end;
        let rank = |learned: &Learned, length: usize| {
            let lasting = learned.scope.premise == Premise::NONE;
            (learned.glue * if lasting { 1 } else { 2 } * if learned.used { 1 } else { 2 }, length)
        };
        let mut ranks: Vec<_> =
            self.learned.iter().map(|l| rank(l, self.lits(l.clause).len())).collect();
        let kept = ranks.len() / if short_of_memory { 8 } else { 2 };
        let cut = if ranks.is_empty() { (0, 0) } else { *ranks.select_nth_unstable(kept).1 };
        let settled = |lit: &Lit| trail.is_true(*lit) && trail.level(*lit) == 0;
        self.compact(0, |learned, lits| {
            let spent = learned.scope.premise != Premise::NONE && lits.iter().any(settled);
            lits.len() == 1 || !spent && rank(learned, lits.len()) < cut
        });
        self.learned.iter_mut().for_each(|learned| learned.used = false);
        self.learned_before_pins = 0;
        self.most_learned = (self.most_learned + 100).max(self.learned.len() + 1000);
        if short_of_memory {
            self.arena.shrink_to_fit();
        }
        work
    }

    pub fn bytes(&self) -> usize {
        4 * self.arena.capacity() + 96 * self.learned.len() + 32 * self.watches.len()
    }
}
