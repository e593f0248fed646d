//! Difference constraints between events: consistency, cycles and windows.

mod batch;
mod collisions;
mod holds;
mod incremental;
mod nearest;

pub use batch::{Window, earliest_schedule, negative_cycle_or_schedule, windows};
pub use collisions::{Span, Timetable};
pub use holds::{booking_precedences, precedences};
pub use incremental::{Graph, Layout, Mark, Side, bound};
pub use nearest::nearest_schedule;

use crate::plan::{ORIGIN, Ticks};

/// `t[to] - t[from] <= limit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub from: u32,
    pub to: u32,
    pub limit: Ticks,
}

impl Edge {
    /// The edges of `min <= end - start <= max`: that of `min`, then that of `max`.
    pub fn sides(
        start: u32,
        end: u32,
        min: Option<Ticks>,
        max: Option<Ticks>,
    ) -> [Option<Self>; 2] {
        [
            min.map(|min| Self { from: end, to: start, limit: -min }),
            max.map(|max| Self { from: start, to: end, limit: max }),
        ]
    }

    /// What holds exactly where this does not.
    pub fn negated(self) -> Self {
        Self { from: self.to, to: self.from, limit: -self.limit - 1 }
    }

    /// Moves a loop to the origin, whose window then judges it as it would any other edge.
    pub fn anchored(self) -> Self {
        if self.from == self.to { Self { from: ORIGIN, to: ORIGIN, ..self } } else { self }
    }

    pub fn is_met(&self, times: &[Ticks]) -> bool {
        times[self.to as usize] - times[self.from as usize] <= self.limit
    }
}

/// Stands for "unbounded": further from the origin than any sum of bounds can reach.
const FAR: Ticks = 1 << 110;
