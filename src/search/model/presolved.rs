//! What presolve has found out about a model. All of it holds under any goal.

use super::resources::{Resources, Task};
use crate::lists::Lists;
use crate::plan::Ticks;
use crate::search::literal::Lit;

#[derive(Debug, Default)]
pub struct Presolve {
    /// Literals that no policy has, though propagation alone does not say so.
    pub failed: Vec<Lit>,
    /// By variable: `TRUE` or `FALSE` if it is fixed, the one open input of a gate, or itself.
    pub aliases: Vec<Lit>,
    /// By option or kept hazard, sorted: those of other choices that it cannot go with.
    pub excludes: Lists<Lit>,
    /// Dormant options, each with an outer one that wakes its decision and that it cannot go with.
    pub misfits: Vec<[Lit; 2]>,
    /// By edge: it is missed wherever its decisions hold.
    pub doomed: Vec<bool>,
    /// Each has a capacity of 1. The plan's own orderings keep them.
    pub resources: Resources,
    /// By resource, then option. The plan's resources are numbered first.
    pub placements: Vec<Placement>,
}

/// Where `option` and `context` hold, the task is present for at least `length`, within a window.
/// Set-up and teardown are included. A policy has at most one placement of each task.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub task: Task,
    /// Tells the tasks of a resource apart.
    pub number: u32,
    pub capacity: u32,
    pub option: Lit,
    /// `TRUE`, or the option of an outer decision that has woken this one. Then each that can do
    /// so has a placement of its own.
    pub context: Lit,
    pub opens: Ticks,
    pub closes: Ticks,
    pub length: Ticks,
}

impl Presolve {
    pub fn alias(&self, lit: Lit) -> Lit {
        let alias = self.aliases[lit.var()];
        if lit.is_positive() { alias } else { !alias }
    }

    pub fn bytes(&self) -> usize {
        self.excludes.bytes() + 256 * (self.placements.len() + self.resources.tasks.len())
    }
}
