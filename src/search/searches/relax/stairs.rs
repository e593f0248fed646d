//! Parallel edges under one guard, as one edge whose limit steps up as its hazards are dropped.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::model::Presolve;
use crate::temporal::Layout;

/// Where the guard holds, a schedule is on exactly one step.
pub struct Stair {
    pub ends: (u32, u32),
    pub guard: Lit,
    /// Those with hazards, tightest first.
    pub edges: SmallVec<[u32; 4]>,
    /// On each step, the schedule misses so many of `edges` and meets this limit.
    pub steps: SmallVec<[(usize, Ticks); 4]>,
    /// Those with hazards that are met on every step.
    pub implied: SmallVec<[u32; 2]>,
    /// One for each step but the first.
    pub columns: SmallVec<[u32; 4]>,
}

#[derive(Default)]
pub struct Stairs {
    pub all: Vec<Stair>,
    /// By bundle and guard.
    numbers: FxHashMap<(u32, Lit), u32>,
    /// The edges with a hazard and nothing to fall back on, or that can never be met.
    pub loose: Vec<u32>,
}

impl Stairs {
    /// Of the edges whose guards are wanted.
    pub fn new(
        model: &Model,
        layout: &Layout,
        presolve: &Presolve,
        is_wanted: impl Fn(Lit) -> bool,
    ) -> Self {
        let (mut stairs, mut keyed) = (Self::default(), Vec::new());
        let mut standing: Vec<Option<Ticks>> = vec![None; layout.bundle_count()];
        for ((edge, switch), index) in model.edges.iter().zip(&model.switches).zip(0u32..) {
            let (guard, kept) = (presolve.alias(switch.decided), presolve.alias(switch.kept));
            let bundle = layout.bundle_of[index as usize];
            if guard == Lit::FALSE || kept == Lit::FALSE || !is_wanted(guard) {
                continue;
            } else if edge.from == edge.to {
                stairs.loose.push(index);
                continue;
            } else if guard == Lit::TRUE && kept == Lit::TRUE {
                let limit = &mut standing[bundle as usize];
                *limit = Some(limit.map_or(edge.limit, |limit| limit.min(edge.limit)));
            }
            keyed.push(((bundle, guard), edge.limit, kept != Lit::TRUE, index));
        }
        keyed.sort_unstable();
        for parallel in keyed.chunk_by(|a, b| a.0 == b.0) {
            let ((bundle, guard), edge) = (parallel[0].0, model.edges[parallel[0].3 as usize]);
            let certain = parallel.iter().find(|own| !own.2).map(|own| own.1);
            let Some(fallback) = certain.into_iter().chain(standing[bundle as usize]).min() else {
                stairs.loose.extend(parallel.iter().map(|own| own.3));
                continue;
            };
            let (tighter, rest) =
                parallel.split_at(parallel.partition_point(|own| own.1 < fallback));
            let tighter = &tighter[..tighter.len().min(model.engine.tuning.most_stairs)];
            let doomed = tighter.iter().rposition(|own| presolve.doomed[own.3 as usize]);
            let is_step =
                |&at: &usize| Some(at) > doomed && (at == 0 || tighter[at - 1].1 < tighter[at].1);
            let steps = (0..tighter.len()).filter(is_step).map(|at| (at, tighter[at].1));
            stairs.numbers.insert((bundle, guard), stairs.all.len() as u32);
            stairs.all.push(Stair {
                ends: (edge.from, edge.to),
                guard,
                edges: tighter.iter().map(|own| own.3).collect(),
                steps: steps.chain([(tighter.len(), fallback)]).collect(),
                implied: rest.iter().filter(|own| own.2).map(|own| own.3).collect(),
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
        self.columns.iter().zip(&self.steps[1..]).map(|(&column, step)| (column, step.1))
    }
}
