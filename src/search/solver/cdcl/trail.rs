//! The assigned literals, in order, each with why it holds.

use std::ops::{BitOr, BitOrAssign};

use serde::{Deserialize, Serialize};

use crate::search::literal::Lit;

/// What a fact rests on besides literals, as a set of bits. The theory defines all bits but `PINS`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Premise(pub u8);

impl Premise {
    pub const NONE: Self = Self(0);
    pub const PINS: Self = Self(1 << 7);

    pub fn has(self, part: Self) -> bool {
        self.0 & part.0 != 0
    }
}

impl BitOr for Premise {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Premise {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Reason<I> {
    Decided,
    Given(Premise),
    /// A binary clause, whose other literal is this false one.
    Binary(Lit),
    Clause(u32),
    /// The false literals in this range of `Trail::stated`.
    Stated([u32; 2], Premise),
    /// The theory turns it into literals only if a conflict needs them.
    Lazy(I),
    /// A lazy reason that has been worked out, as a range of `Trail::cached`.
    Cached([u32; 2], Premise),
}

#[derive(Clone, Copy)]
pub(super) struct Assignment<I> {
    pub reason: Reason<I>,
    pub level: u32,
    pub position: u32,
}

pub struct Trail<I> {
    /// By literal: 1 true, -1 false, 0 open.
    values: Vec<i8>,
    pub lits: Vec<Lit>,
    /// By variable.
    pub(super) assignments: Vec<Assignment<I>>,
    /// By level above 0: the lengths of `lits` and `stated` when it began.
    starts: Vec<(usize, usize)>,
    /// 1 while literals are pinned, else 0. Nothing at or below it is ever undone by a conflict.
    pub root: usize,
    pub(super) stated: Vec<Lit>,
    pub(super) cached: Vec<Lit>,
    /// How many literals have been through the clauses.
    pub(super) propagated: usize,
    /// How many literals of level 0 have had their reasons reduced to premises.
    pub(super) noted: usize,
    /// The shortest that the trail has been since a guide last set this.
    pub unchanged: usize,
}

impl<I: Copy> Trail<I> {
    const UNASSIGNED: Assignment<I> = Assignment { reason: Reason::Decided, level: 0, position: 0 };

    pub fn new(variables: usize) -> Self {
        Self {
            values: vec![0; 2 * variables],
            lits: Vec::with_capacity(variables),
            assignments: vec![Self::UNASSIGNED; variables],
            starts: Vec::new(),
            root: 0,
            stated: Vec::new(),
            cached: Vec::new(),
            propagated: 0,
            noted: 0,
            unchanged: 0,
        }
    }

    pub(super) fn add_variable(&mut self) -> Lit {
        self.values.extend([0, 0]);
        self.assignments.push(Self::UNASSIGNED);
        Lit::of(self.assignments.len() - 1)
    }

    pub fn variables(&self) -> usize {
        self.assignments.len()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.lits.len()
    }

    /// The current level.
    #[inline]
    pub fn depth(&self) -> usize {
        self.starts.len()
    }

    /// Whether the pins are being propagated.
    pub fn is_pinning(&self) -> bool {
        self.root == 1 && self.depth() == 1
    }

    /// The length of the pinned part of the trail. An explanation with a premise need not name
    /// those literals, since what is learned from it is forgotten with the pins anyway.
    pub fn pinned_length(&self) -> usize {
        if self.root == 0 { 0 } else { self.starts.get(1).map_or(0, |start| start.0) }
    }

    /// Whether the clauses have yet to see some literal.
    #[inline]
    pub fn has_news(&self) -> bool {
        self.propagated < self.len()
    }

    #[inline]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.values[lit.index()] > 0
    }

    #[inline]
    pub fn is_false(&self, lit: Lit) -> bool {
        self.values[lit.index()] < 0
    }

    #[inline]
    pub fn is_open(&self, lit: Lit) -> bool {
        self.values[lit.index()] == 0
    }

    /// Whether it was true before the trail reached this length.
    #[inline]
    pub fn was_true(&self, lit: Lit, length: usize) -> bool {
        self.is_true(lit) && self.position(lit) < length
    }

    #[inline]
    pub fn level(&self, lit: Lit) -> usize {
        self.assignments[lit.var()].level as usize
    }

    #[inline]
    pub fn position(&self, lit: Lit) -> usize {
        self.assignments[lit.var()].position as usize
    }

    #[inline]
    pub fn assign(&mut self, lit: Lit, reason: Reason<I>) {
        debug_assert!(self.is_open(lit));
        self.values[lit.index()] = 1;
        self.values[(!lit).index()] = -1;
        let (level, position) = (self.depth() as u32, self.len() as u32);
        self.assignments[lit.var()] = Assignment { reason, level, position };
        self.lits.push(lit);
    }

    /// A reason made of these false literals. It may serve many literals of the current level.
    pub fn state(&mut self, causes: &[Lit], premise: Premise) -> Reason<I> {
        let start = self.stated.len() as u32;
        self.stated.extend_from_slice(causes);
        Reason::Stated([start, self.stated.len() as u32], premise)
    }

    pub(super) fn open_level(&mut self) {
        self.starts.push((self.len(), self.stated.len()));
    }

    /// Returns the length that the trail must go back to.
    pub(super) fn close_levels(&mut self, level: usize) -> usize {
        let (length, stated) = self.starts[level];
        self.starts.truncate(level);
        self.stated.truncate(stated);
        length
    }

    /// Where the first level above the root begins.
    pub(super) fn root_length(&self) -> usize {
        self.starts.get(self.root).map_or(self.len(), |start| start.0)
    }

    #[inline]
    pub(super) fn pop_above(&mut self, length: usize) -> Option<Lit> {
        if self.len() <= length {
            self.propagated = self.propagated.min(length);
            self.noted = self.noted.min(length);
            self.unchanged = self.unchanged.min(length);
            return None;
        }
        let lit = self.lits.pop()?;
        self.values[lit.index()] = 0;
        self.values[(!lit).index()] = 0;
        Some(lit)
    }

    /// Must be called only at the root, whose reasons are never read again.
    pub(super) fn forget_explanations(&mut self) {
        self.cached.clear();
        self.stated.clear();
    }
}
