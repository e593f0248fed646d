//! A set of candidates in the queue.

use std::cmp::Ordering;

use crate::search::relax::Basis;
use crate::search::score::Score;

/// The policies that take only open columns.
#[derive(Clone)]
pub struct Node {
    pub bound: Score,
    pub open: Vec<u64>,
    pub basis: Basis,
    /// Columns that cost more than this are closed.
    pub cap: f64,
    pub depth: u32,
    /// Rounds of the simplex since the bound last fell. It may be going in circles.
    pub stalls: u32,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.bound, self.depth).cmp(&(other.bound, other.depth))
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub fn packed(open: &[bool]) -> Vec<u64> {
    open.chunks(64)
        .map(|bits| bits.iter().rev().fold(0, |word, &bit| word << 1 | u64::from(bit)))
        .collect()
}

pub fn bytes(node: &Node) -> usize {
    2 * size_of::<Node>() + 8 * node.open.len() + node.basis.bytes() + 48
}
