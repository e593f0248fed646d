//! What branch and cut leaves for the next search that needs an LP: its rows, its basis and its
//! pseudo-costs. They are kept in memory only.

use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::lp::Entries;

/// What a column stands for, in terms that hold in any LP with the same literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ColumnKey {
    Holds(Lit),
    /// The guard holds, and the time between the events is over one limit and within the other.
    Step {
        guard: Lit,
        ends: (u32, u32),
        over: Option<Ticks>,
        within: Ticks,
    },
}

/// A row whose entries sum to at most the limit. It is scaled so that the largest entry is ±1.
#[derive(Clone, Debug)]
pub struct Cut {
    pub entries: Entries,
    pub limit: f64,
    /// The entries and the limit are whole multiples of this. 0 if they have no such divisor.
    pub step: f64,
    /// It holds for the policies that cost at most this.
    pub cap: f64,
}

/// The falls of the bound that have been seen, each for one unit that a literal was moved.
#[derive(Clone, Copy, Debug, Default)]
pub struct Falls {
    pub sum: f64,
    pub count: f64,
}

#[derive(Debug)]
pub struct Relaxed {
    /// Each with whether it is basic.
    pub columns: Vec<(Option<ColumnKey>, bool)>,
    /// Each with whether it is tight.
    pub cuts: Vec<(Cut, bool)>,
    /// Whether each of the rows that never leave the LP is tight.
    pub fixed: Vec<bool>,
    /// By literal.
    pub falls: Vec<Falls>,
}

impl Relaxed {
    pub fn bytes(&self) -> usize {
        let cuts = self.cuts.iter().map(|(cut, _)| 64 + size_of_val(&cut.entries[..]));
        size_of_val(&self.columns[..]) + size_of_val(&self.falls[..]) + cuts.sum::<usize>()
    }
}
