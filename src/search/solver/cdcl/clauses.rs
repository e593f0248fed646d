//! The store of clauses, their watches, and what to forget.

use smallvec::SmallVec;

use super::{Premise, Reason, Trail};
use crate::lists::Lists;
use crate::search::literal::Lit;
use crate::search::tuning::Tuning;
use crate::stop::{Halt, Pace};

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

/// What is known of a learned clause besides its literals.
#[derive(Clone, Copy)]
pub struct Learned {
    clause: u32,
    pub premise: Premise,
    pub epoch: u32,
    /// The number of levels in it when it was learned. Low is good, and 0 is never forgotten.
    pub glue: u32,
    used: bool,
    /// It came from elsewhere, or has been offered for export.
    is_traded: bool,
}

impl Learned {
    pub fn new(premise: Premise, epoch: u32, glue: u32) -> Self {
        Self { clause: 0, premise, epoch, glue, used: true, is_traded: false }
    }

    pub fn imported(self) -> Self {
        Self { is_traded: true, ..self }
    }
}

/// In the arena, a clause is its length, its index among the learned ones, and its literals.
pub struct Clauses {
    arena: Vec<Lit>,
    /// By literal: the clauses to visit when it becomes false.
    pub(super) watches: Vec<SmallVec<[Watch; 3]>>,
    /// Where the latest long clause was given a watch.
    pub(super) last_watch: usize,
    given_units: Vec<Lit>,
    given_end: usize,
    learned: Vec<Learned>,
    learned_before_pins: usize,
    first_limit: usize,
    most_learned: usize,
}

const HEADER: usize = 2;
const GIVEN: Lit = Lit(u32::MAX);

impl Clauses {
    pub fn new(
        variables: usize,
        given: &Lists<Lit>,
        tuning: &Tuning,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let mut clauses = Self {
            arena: Vec::with_capacity(given.bytes() / 2),
            watches: vec![SmallVec::new(); 2 * variables],
            last_watch: 0,
            given_units: Vec::new(),
            given_end: 0,
            learned: Vec::new(),
            learned_before_pins: 0,
            first_limit: tuning.first_clause_limit,
            most_learned: tuning.first_clause_limit,
        };
        let mut lits = Vec::new();
        for clause in given.iter().filter(|clause| !clause.contains(&Lit::TRUE)) {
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
    pub fn learn(&mut self, lits: &[Lit], learned: Learned) -> u32 {
        let clause = self.store(lits, Lit(self.learned.len() as u32));
        self.learned.push(Learned { clause, ..learned });
        clause
    }

    #[inline]
    pub(super) fn lits(&self, clause: u32) -> &[Lit] {
        let start = clause as usize + HEADER;
        &self.arena[start..start + self.arena[clause as usize].index()]
    }

    #[inline]
    pub(super) fn lits_mut(&mut self, clause: u32) -> &mut [Lit] {
        let (start, length) = (clause as usize + HEADER, self.arena[clause as usize].index());
        &mut self.arena[start..start + length]
    }

    /// Notes that the clause took part in a conflict, and returns its premise.
    #[inline]
    pub(super) fn used(&mut self, clause: u32) -> Premise {
        let index = self.arena[clause as usize + 1].index();
        self.learned.get_mut(index).map_or(Premise::NONE, |learned| {
            learned.used = true;
            learned.premise
        })
    }

    pub(super) fn units(&self) -> impl Iterator<Item = (Lit, Premise)> {
        let learned = self.learned.iter().filter_map(|learned| match self.lits(learned.clause) {
            [unit] => Some((*unit, learned.premise)),
            _ => None,
        });
        self.given_units.iter().map(|&unit| (unit, Premise::NONE)).chain(learned)
    }

    /// Shows each learned clause that rests on no pins, once.
    pub fn export(&mut self, mut take: impl FnMut(&[Lit], &Learned)) {
        for index in 0..self.learned.len() {
            let learned = self.learned[index];
            if !learned.is_traded && !learned.premise.has(Premise::PINS) {
                self.learned[index].is_traded = true;
                take(self.lits(learned.clause), &learned);
            }
        }
    }

    /// Rewrites the learned clauses from `first` on, without those that are not to be kept. `keep`
    /// is also told where the clause would then be.
    fn compact(&mut self, first: usize, mut keep: impl FnMut(&Learned, &[Lit], u32) -> bool) {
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
        for old in &learned {
            if keep(old, lits_of(old), self.arena.len() as u32) {
                self.learn(lits_of(old), *old);
            }
        }
    }

    /// Only while nothing is assigned.
    pub fn retain(&mut self, keep: impl Fn(&Learned) -> bool) {
        self.compact(0, |learned, _, _| keep(learned));
    }

    pub(super) fn begin_pinning(&mut self) {
        self.learned_before_pins = self.learned.len();
    }

    pub(super) fn end_pinning(&mut self) {
        self.compact(self.learned_before_pins, |learned, _, _| !learned.premise.has(Premise::PINS));
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.learned.len() > self.most_learned
    }

    /// Forgets the worse half of the learned clauses, or most of them if memory is short. A clause
    /// that is a reason on the trail stays. Returns the work done.
    pub(super) fn reduce<I: Copy>(&mut self, short_of_memory: bool, trail: &mut Trail<I>) -> usize {
        let work = self.arena.len() - self.given_end;
        let rank = |learned: &Learned, length: usize| {
            let lasting = learned.premise == Premise::NONE;
            (learned.glue * if lasting { 1 } else { 2 } * if learned.used { 1 } else { 2 }, length)
        };
        let mut ranks: Vec<_> = (self.learned.iter().filter(|l| l.glue > 0))
            .map(|l| rank(l, self.lits(l.clause).len()))
            .collect();
        let kept = ranks.len() / if short_of_memory { 8 } else { 2 };
        let cut = if ranks.is_empty() { (0, 0) } else { *ranks.select_nth_unstable(kept).1 };
        let mut moved = Vec::new();
        self.compact(0, |learned, lits, place| {
            let is_reason = |lit: &&Lit| {
                let reason = trail.assignments[lit.var()].reason;
                trail.is_true(**lit) && matches!(reason, Reason::Clause(c) if c == learned.clause)
            };
            let implied = lits.iter().take(2).find(is_reason);
            moved.extend(implied.map(|lit| (lit.var(), place)));
            let is_fixed = |lit: &Lit| trail.is_true(*lit) && trail.level(*lit) == 0;
            let spent = learned.premise != Premise::NONE && lits.iter().any(is_fixed);
            implied.is_some()
                || lits.len() == 1
                || learned.glue == 0
                || !spent && rank(learned, lits.len()) < cut
        });
        for (var, place) in moved {
            trail.assignments[var].reason = Reason::Clause(place);
        }
        self.learned.iter_mut().for_each(|learned| learned.used = false);
        self.learned_before_pins = 0;
        self.most_learned =
            (self.most_learned + 100).max(self.learned.len() * 5 / 4 + self.first_limit / 2);
        if short_of_memory {
            self.arena.shrink_to_fit();
        }
        work
    }

    pub(super) fn bytes(&self) -> usize {
        4 * self.arena.capacity() + 64 * self.learned.len() + 64 * self.watches.len()
    }
}
