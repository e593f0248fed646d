//! The assigned literals, in order, each with why it holds.

use std::ops::{BitOr, BitOrAssign};

use serde::{Deserialize, Serialize};

use crate::search::literal::Lit;

/// The parts of a goal that a fact rests on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Premise(pub(super) u8);

impl Premise {
    pub const NONE: Self = Self(0);
    pub const FLOOR: Self = Self(1);
    pub const CAP: Self = Self(2);
    /// Dominance by known policies.
    pub const STEPS: Self = Self(4);
    pub const PINS: Self = Self(8);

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

/// The last three are only turned into literals if a conflict needs them.
#[derive(Clone, Copy, Debug)]
pub enum Reason {
    Decided,
    Given(Premise),
    /// Another value of its choice was taken; that literal's negation.
    Sibling(Lit),
    Clause(u32),
    Explained {
        start: u32,
        end: u32,
        premise: Premise,
    },
    NoRoom {
        edge: u32,
        witness: [u32; 2],
    },
    TooPoor {
        term: u32,
        payoff: u32,
    },
    TooRisky {
        extra: f64,
    },
}

#[derive(Clone, Copy)]
pub struct Assignment {
    pub reason: Reason,
    pub level: u32,
    pub position: u32,
}

pub struct Trail {
    /// By literal: 1 true, -1 false, 0 open.
    values: Vec<i8>,
    pub lits: Vec<Lit>,
    /// By variable.
    pub assignments: Vec<Assignment>,
    /// The literals of `Reason::Explained`.
    pub explanations: Vec<Lit>,
    /// How many literals have been through clauses, and how many through the graph.
    pub propagated: usize,
    pub activated: usize,
    /// How many literals of level 0 have had their reasons reduced to premises.
    pub noted: usize,
}

impl Trail {
    pub fn new(variables: usize) -> Self {
        Self {
            values: vec![0; 2 * variables],
            lits: Vec::with_capacity(variables),
            assignments: vec![
                Assignment { reason: Reason::Decided, level: 0, position: 0 };
                variables
            ],
            explanations: Vec::new(),
            propagated: 0,
            activated: 0,
            noted: 0,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.lits.len()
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

    #[inline]
    pub fn level(&self, lit: Lit) -> usize {
        self.assignments[lit.var()].level as usize
    }

    #[inline]
    pub fn position(&self, lit: Lit) -> usize {
        self.assignments[lit.var()].position as usize
    }

    #[inline]
    pub fn assign(&mut self, lit: Lit, reason: Reason, level: u32) {
        debug_assert!(self.is_open(lit));
        self.values[lit.index()] = 1;
        self.values[(!lit).index()] = -1;
        self.assignments[lit.var()] = Assignment { reason, level, position: self.len() as u32 };
        self.lits.push(lit);
    }

    #[inline]
    pub fn pop_above(&mut self, length: usize) -> Option<Lit> {
        if self.len() <= length {
            self.propagated = self.propagated.min(length);
            self.activated = self.activated.min(length);
            self.noted = self.noted.min(length);
            return None;
        }
        let lit = self.lits.pop()?;
        self.values[lit.index()] = 0;
        self.values[(!lit).index()] = 0;
        Some(lit)
    }

    /// Only at the root, whose reasons are never read again.
    pub fn forget_explanations(&mut self) {
        self.explanations.clear();
    }
}
