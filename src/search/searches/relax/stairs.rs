//! Parallel edges under one guard, as one edge whose limit steps up as its hazards are dropped.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Model, Presolve};

/// Where the guard holds, a schedule is on exactly one step.
pub struct Stair {
    pub ends: (u32, u32),
    pub guard: Lit,
    /// The edges with hazards that some step misses, tightest first.
    pub edges: SmallVec<[u32; 4]>,
    pub steps: SmallVec<[Step; 4]>,
    /// The edges with hazards that are met on every step.
    pub implied: SmallVec<[u32; 2]>,
    /// One for each step but the first.
    pub columns: SmallVec<[u32; 4]>,
}

/// On it, the schedule misses the first so many of the stair's `edges`, and meets the limit.
pub struct Step {
    pub missed: usize,
    pub limit: Ticks,
}

/// An edge, with its fields in the order that stairs sort by.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Keyed {
    bundle_and_guard: (u32, Lit),
    limit: Ticks,
    has_hazard: bool,
    edge: u32,
}

#[derive(Default)]
pub struct Stairs {
    pub all: Vec<Stair>,
    /// By bundle and guard.
    numbers: FxHashMap<(u32, Lit), u32>,
    /// The edges on no stair: those with a hazard and no certain edge beside them, and those that
    /// can never be met.
    pub loose: Vec<u32>,
}

impl Stairs {
    /// Only edges whose guards are wanted get a stair.
    pub fn new(model: &Model, presolve: &Presolve, is_wanted: impl Fn(Lit) -> bool) -> Self {
        let (mut stairs, mut keyed) = (Self::default(), Vec::new());
        let mut standing: Vec<Option<Ticks>> = vec![None; model.layout.bundle_count()];
        for ((edge, switch), index) in model.edges.iter().zip(&model.switches).zip(0u32..) {
            let (guard, kept) = (presolve.alias(switch.decided), presolve.alias(switch.kept));
            let bundle = model.layout.bundle_of[index as usize];
            if guard == Lit::FALSE || kept == Lit::FALSE || !is_wanted(guard) {
                continue;
            } else if edge.from == edge.to {
                stairs.loose.push(index);
                continue;
            } else if guard == Lit::TRUE && kept == Lit::TRUE {
                let limit = &mut standing[bundle as usize];
                *limit = Some(limit.map_or(edge.limit, |limit| limit.min(edge.limit)));
            }
            let (limit, has_hazard) = (edge.limit, kept != Lit::TRUE);
            keyed.push(Keyed { bundle_and_guard: (bundle, guard), limit, has_hazard, edge: index });
        }
        keyed.sort_unstable();
        for parallel in keyed.chunk_by(|a, b| a.bundle_and_guard == b.bundle_and_guard) {
            let (bundle, guard) = parallel[0].bundle_and_guard;
            let edge = model.edges[parallel[0].edge as usize];
            let certain = parallel.iter().find(|own| !own.has_hazard).map(|own| own.limit);
            let Some(fallback) = certain.into_iter().chain(standing[bundle as usize]).min() else {
                stairs.loose.extend(parallel.iter().map(|own| own.edge));
                continue;
            };
            let (tighter, rest) =
                parallel.split_at(parallel.partition_point(|own| own.limit < fallback));
            let tighter = &tighter[..tighter.len().min(model.engine.tuning.most_stairs)];
            let doomed = tighter.iter().rposition(|own| presolve.doomed[own.edge as usize]);
            let limit = |missed: usize| tighter.get(missed).map_or(fallback, |own| own.limit);
            let is_step = |&at: &usize| Some(at) > doomed && (at == 0 || limit(at - 1) < limit(at));
            let steps = (0..=tighter.len()).filter(is_step);
            stairs.numbers.insert((bundle, guard), stairs.all.len() as u32);
            stairs.all.push(Stair {
                ends: (edge.from, edge.to),
                guard,
                edges: tighter.iter().map(|own| own.edge).collect(),
                steps: steps.map(|missed| Step { missed, limit: limit(missed) }).collect(),
                implied: rest.iter().filter(|own| own.has_hazard).map(|own| own.edge).collect(),
                columns: SmallVec::new(),
            });
        }
        stairs
    }

    pub fn find(&self, bundle: u32, guard: Lit) -> Option<&Stair> {
        self.numbers.get(&(bundle, guard)).map(|&at| &self.all[at as usize])
    }
}

impl Stair {
    /// The column of each step but the first, with its limit.
    pub fn upper_steps(&self) -> impl Iterator<Item = (u32, Ticks)> {
        self.columns.iter().zip(&self.steps[1..]).map(|(&column, step)| (column, step.limit))
    }
}
