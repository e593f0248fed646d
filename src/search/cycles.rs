//! Finds the negative cycles that an explanation shows.

use rustc_hash::FxHashSet;

use super::model::{Model, Source};
use crate::plan::{Atom, Ranges, Requirement, Ticks};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, negative_cycle_or_schedule};

/// A simple negative cycle: without any one of its bounds it is a path, and so consistent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cycle {
    /// The number of each item or booking, and whether its `max` takes part rather than its `min`.
    /// Those that ask for time come first.
    pub bounds: Vec<(u32, bool)>,
    pub shortfall: Ticks,
    /// All that must hold for the bounds to apply, sorted.
    pub conditions: Vec<Atom>,
    /// The ranges of the distributions for which the shortfall was computed.
    pub ranges: Ranges,
}

/// The number of the item or booking that asks for an edge.
pub fn number_of(model: &Model, edge: u32) -> u32 {
    match model.switches[edge as usize].source {
        Source::Requirement { index, .. } => model.plan.requirements[index as usize].item,
        Source::Booking { index, .. } => model.plan.network.booking_number(index),
    }
}

impl Cycle {
    /// A negative cycle among the given edges and the permanent ones, if there is any.
    pub(super) fn among(
        model: &Model,
        given: &[u32],
        pace: &mut Pace<'_>,
    ) -> Result<Option<Self>, Halt> {
        let mut indices = [given, &model.permanent].concat();
        indices.sort_unstable();
        indices.dedup();
        let edges: Vec<Edge> = indices.iter().map(|&index| model.edges[index as usize]).collect();
        let found = negative_cycle_or_schedule(model.plan.network.events.len(), &edges, pace)?;
        let index = |&at: &u32| indices[at as usize];
        Ok(found.err().map(|cycle| Self::new(model, cycle.iter().map(index).collect())))
    }

    fn new(model: &Model, mut edges: Vec<u32>) -> Self {
        let is_max = |edge: &u32| {
            let source = model.switches[*edge as usize].source;
            matches!(source, Source::Requirement { is_max: true, .. })
        };
        // The cycle runs forward in time along lower bounds, so start where a run of them does.
        let first = edges.iter().rposition(is_max).map_or(0, |at| at + 1);
        edges.rotate_left(first);
        edges.sort_by_key(is_max);
        let (mut cycle, mut reaches, plan) = (Self::default(), Vec::new(), &model.plan);
        for &edge in &edges {
            cycle.shortfall -= model.edges[edge as usize].limit;
            cycle
                .conditions
                .extend(model.label(edge).iter().filter(|atom| !plan.is_step(atom.choice)));
            let Source::Requirement { index, is_max } = model.switches[edge as usize].source else {
                cycle.bounds.push((number_of(model, edge), false));
                continue;
            };
            let step = plan.steps.get(index as usize);
            reaches.extend(step.and_then(|step| step.reach));
            if step.is_none_or(|step| step.is_bound) {
                cycle.add(&plan.requirements[index as usize], is_max);
            }
        }
        // A side has one range, so where the cycle uses it twice, the wider reach counts for both.
        for &(side, reach) in &reaches {
            cycle.ranges.entry(side).and_modify(|it| *it = reach.max(*it)).or_insert(reach);
        }
        cycle.shortfall += reaches.iter().map(|(side, it)| cycle.ranges[side] - it).sum::<Ticks>();
        cycle.tidy()
    }

    pub fn add(&mut self, requirement: &Requirement, is_max: bool) {
        // A `max` is strained by long durations before its end and short ones before its start.
        let durations = requirement.durations.iter().rev();
        self.bounds.extend(durations.map(|&(episode, to_end)| (episode, to_end == is_max)));
        self.bounds.push((requirement.item, is_max));
    }

    pub fn tidy(mut self) -> Self {
        let mut seen = FxHashSet::default();
        self.bounds.retain(|bound| seen.insert(*bound));
        self.conditions.sort_unstable();
        self.conditions.dedup();
        self
    }
}
