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
    /// The conflict graph. By option or kept hazard, sorted: the others that it cannot go with.
    pub excludes: Lists<Lit>,
    /// By edge: whether it is missed wherever its decisions hold.
    pub doomed: Vec<bool>,
    /// By edge: whether a bound as tight holds wherever none of its `looser` options is taken.
    pub is_covered: Vec<bool>,
    pub looser: Lists<Lit>,
    /// The covered edges with no looser option, which every schedule meets.
    pub implied: Vec<u32>,
    /// By task, or empty: each option of the decision that makes it present, with what that option
    /// takes of the same resource for the same time.
    pub amounts: Lists<(Lit, u32)>,
    /// Disjunctive resources that the plan's own orderings imply. Each has a capacity of 1.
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
    /// `TRUE`, or the option of an outer decision that has woken the decision of `option`.
    pub context: Lit,
    pub opens: Ticks,
    pub closes: Ticks,
    pub length: Ticks,
}

impl Placement {
    /// Whether it fills its window, and so cannot move.
    pub fn is_rigid(&self) -> bool {
        self.opens + self.length >= self.closes
    }
}

impl Presolve {
    pub fn alias(&self, lit: Lit) -> Lit {
        let alias = self.aliases[lit.var()];
        if lit.is_positive() { alias } else { !alias }
    }

    pub fn are_exclusive(&self, one: Lit, other: Lit) -> bool {
        self.excludes[one.index()].binary_search(&other).is_ok()
    }

    /// If the edge is covered: the options of which one is taken wherever it is missed.
    #[inline]
    pub fn looser_than(&self, edge: u32) -> Option<&[Lit]> {
        self.is_covered.get(edge as usize)?.then(|| &self.looser[edge as usize])
    }

    /// The placements of each resource, in order of opening. Those of one option and task in
    /// different contexts are merged into one that holds in all of them.
    pub fn by_resource(&self) -> Vec<Vec<Placement>> {
        let widest = |contexts: &[Placement]| {
            let mut all = Placement { context: Lit::TRUE, ..contexts[0] };
            for one in contexts {
                all.opens = all.opens.min(one.opens);
                all.closes = all.closes.max(one.closes);
                all.length = all.length.min(one.length);
            }
            all
        };
        let merged = |own: &[Placement]| {
            let contexts = own.chunk_by(|a, b| (a.option, a.number) == (b.option, b.number));
            let mut placements: Vec<Placement> = contexts.map(widest).collect();
            placements.sort_by_key(|placement| (placement.opens, placement.closes));
            placements
        };
        self.placements.chunk_by(|a, b| a.task.resource == b.task.resource).map(merged).collect()
    }

    pub fn bytes(&self) -> usize {
        self.excludes.bytes()
            + self.looser.bytes()
            + self.amounts.bytes()
            + 256 * (self.placements.len() + self.resources.tasks.len())
    }
}
