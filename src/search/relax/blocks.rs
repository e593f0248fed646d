//! Cuts a model into blocks, in each of which a policy takes exactly one mode.
//!
//! A mode is an option of a decision together with the hazards that it gives up on. Parallel edges
//! that one block switches then become a single edge whose length depends on the mode.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::owners::Owners;
use crate::lists::Lists;
use crate::plan::Ticks;
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::score::Score;
use crate::search::solver::Solver;
use crate::stop::{Halt, Pace};
use crate::temporal::Layout;

/// An option has a mode for each subset of this many of its hazards.
const MOST_HAZARDS: usize = 4;

pub struct Mode {
    /// The block's literals of which one holds.
    pub options: Range<usize>,
    pub dropped: SmallVec<[u32; MOST_HAZARDS]>,
    pub loss: Score,
    /// At most the cost of the hazards that only this block can drop.
    pub cost: f64,
    pub is_possible: bool,
}

#[derive(Default)]
pub struct Block {
    /// Exactly one holds. Richest first.
    pub lits: Vec<Lit>,
    pub modes: Vec<Mode>,
    /// The hazards that no other block has an edge of.
    pub private: Vec<u32>,
    /// The bundles whose length depends on the mode, with the limit under each mode.
    pub lengths: Vec<(u32, Vec<Option<Ticks>>)>,
}

pub struct Blocks {
    pub blocks: Vec<Block>,
    /// For each hazard that is not private, the block that keeps it (mode 0) or drops it (mode 1).
    pub block_of_hazard: Vec<Option<usize>>,
    /// By bundle: the limit of its tightest permanent edge.
    pub standing: Vec<Option<Ticks>>,
}

/// An edge that one option of a block switches on, unless a hazard is dropped.
#[derive(Clone, Copy)]
struct Owned {
    option: usize,
    hazard: Option<u32>,
    bundle: u32,
    limit: Ticks,
    is_coupled: bool,
}

impl Blocks {
    /// `prober` must have no goal.
    pub fn new(
        prober: &mut Solver<'_>,
        layout: &Layout,
        odds: &mut Odds<'_>,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let model = prober.model;
        let budget = &model.budgets[0];
        let Owners { choices, of_lit, coupled } = Owners::new(model);
        let mut standing = vec![None; layout.bundle_count];
        for &edge in &model.permanent {
            let limit = model.edges[edge as usize].limit;
            tighten(&mut standing[layout.bundle_of[edge as usize] as usize], limit);
        }
        let owner = |edge: usize| of_lit[model.switches[edge].decided.index()];
        let owned = |edge: usize, option: usize| Owned {
            option,
            hazard: model.hazard_of[edge],
            bundle: layout.bundle_of[edge],
            limit: model.edges[edge].limit,
            is_coupled: coupled[edge],
        };
        let by_block = 0..model.edges.len();
        let by_block =
            by_block.filter_map(|e| owner(e).map(|(block, option)| (block, owned(e, option))));
        let by_block = Lists::grouped(choices.len(), by_block);

        let mut result =
            Self { blocks: Vec::new(), block_of_hazard: vec![None; budget.kept.len()], standing };
        let mut is_private = vec![false; budget.kept.len()];
        for (options, edges) in choices.iter().zip(by_block.iter()) {
            pace.spend(8 * (options.len() + edges.len()))?;
            let mut all = edges.to_vec();
            all.sort_by_key(|edge| (edge.option, edge.hazard));
            let mut forced = forced_hazards(prober, options, &all)?;
            let is_forced = |forced: &[Forced], edge: &Owned| {
                edge.hazard
                    .zip(forced[edge.option].as_ref())
                    .is_some_and(|(hazard, all)| all.contains(&hazard))
            };
            let open: Vec<Owned> =
                all.iter().copied().filter(|e| e.is_coupled && !is_forced(&forced, e)).collect();
            let edges = result.worth_modelling(model, &open);
            if edges.is_empty() {
                waive_beside_safe_options(options, &mut forced);
                if options.iter().all(|(_, loss)| *loss == 0)
                    && forced.iter().flatten().all(Vec::is_empty)
                {
                    continue;
                }
            }
            let mut counts: FxHashMap<u32, usize> = FxHashMap::default();
            let accounted = edges.iter().chain(all.iter().filter(|edge| is_forced(&forced, edge)));
            accounted
                .filter_map(|edge| edge.hazard)
                .for_each(|h| *counts.entry(h).or_default() += 1);
            let whole = counts
                .into_iter()
                .filter(|&(hazard, count)| budget.edges[hazard as usize].len() == count);
            let mut private: Vec<u32> = whole.map(|(hazard, _)| hazard).collect();
            private.sort_unstable();
            private.iter().for_each(|&hazard| is_private[hazard as usize] = true);
            let mut modes = result.modes(options, &edges, &forced);
            for mode in &mut modes {
                mode.cost = budget.hazards.share_of(&mode.dropped, &private, odds)?;
            }
            modes.sort_by(|a, b| {
                a.options.start.cmp(&b.options.start).then(a.cost.total_cmp(&b.cost))
            });
            let (lits, lengths) =
                (options.iter().map(|(lit, _)| *lit).collect(), result.lengths(&modes, &edges));
            result.blocks.push(Block { lits, modes, private, lengths });
        }
        for (hazard, &kept) in budget.kept.iter().enumerate().filter(|(at, _)| !is_private[*at]) {
            pace.spend(8 + budget.edges[hazard].len())?;
            let edges = budget.edges[hazard].iter().map(|&edge| edge as usize);
            let edges =
                edges.filter(|&edge| coupled[edge] && model.switches[edge].decided == Lit::TRUE);
            let edges: Vec<Owned> =
                edges.map(|edge| Owned { hazard: None, ..owned(edge, 0) }).collect();
            let mode = |option: usize, cost| Mode {
                options: option..option + 1,
                dropped: SmallVec::new(),
                loss: 0,
                cost,
                is_possible: true,
            };
            let modes = vec![mode(0, 0.0), mode(1, budget.hazards.floor(hazard as u32))];
            let lengths = result.lengths(&modes, &edges);
            result.block_of_hazard[hazard] = Some(result.blocks.len());
            result.blocks.push(Block {
                lits: vec![kept, !kept],
                modes,
                private: Vec::new(),
                lengths,
            });
        }
        Ok(result)
    }

    /// Leaves out the uncertain edges that would only multiply the modes: those with no parallel
    /// edge to fall back on, and those past an option's costliest few hazards.
    fn worth_modelling(&self, model: &Model, edges: &[Owned]) -> Vec<Owned> {
        let mut parallel: FxHashMap<(usize, u32), usize> = FxHashMap::default();
        edges.iter().for_each(|edge| *parallel.entry((edge.option, edge.bundle)).or_default() += 1);
        let falls_back = |e: &Owned| {
            self.standing[e.bundle as usize].is_some() || parallel[&(e.option, e.bundle)] > 1
        };
        let mut edges: Vec<Owned> =
            edges.iter().copied().filter(|e| e.hazard.is_none() || falls_back(e)).collect();
        let cost =
            |edge: &Owned| edge.hazard.map_or(f64::INFINITY, |h| model.budgets[0].hazards.alone(h));
        edges.sort_by(|a, b| {
            a.option.cmp(&b.option).then(cost(b).total_cmp(&cost(a))).then(a.hazard.cmp(&b.hazard))
        });
        let costliest = edges.chunk_by(|a, b| a.option == b.option).flat_map(|edges| {
            let most = MOST_HAZARDS + usize::from(edges[0].hazard.is_none());
            edges.chunk_by(|a, b| a.hazard == b.hazard).take(most).flatten().copied()
        });
        costliest.collect()
    }

    /// `edges` are sorted by option, then grouped by hazard.
    fn modes(&self, options: &[(Lit, Score)], edges: &[Owned], forced: &[Forced]) -> Vec<Mode> {
        let mut modes: Vec<Mode> = Vec::new();
        for (option, &(_, loss)) in options.iter().enumerate() {
            let own = &edges[edges.partition_point(|edge| edge.option < option)..];
            let own = &own[..own.partition_point(|edge| edge.option == option)];
            // With no lengths to tell them apart, options that earn the same are one mode.
            let (is_possible, always) =
                (forced[option].is_some(), forced[option].as_deref().unwrap_or(&[]));
            let is_alike = |last: &&mut Mode| {
                edges.is_empty() && last.loss == loss && last.dropped[..] == *always
            };
            if let Some(last) = modes.last_mut().filter(is_alike) {
                last.options.end += 1;
                last.is_possible |= is_possible;
                continue;
            }
            let mut hazards: Vec<u32> = own.iter().filter_map(|edge| edge.hazard).collect();
            hazards.dedup();
            for subset in 0..1u32 << hazards.len() {
                let dropped = hazards.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1);
                let mut dropped: SmallVec<_> = dropped.map(|(_, &hazard)| hazard).collect();
                let is_active =
                    |edge: &&Owned| edge.hazard.is_none_or(|hazard| !dropped.contains(&hazard));
                let is_implied = |edge: &Owned| {
                    let parallel =
                        own.iter().filter(is_active).filter(|other| other.bundle == edge.bundle);
                    parallel
                        .map(|other| other.limit)
                        .chain(self.standing[edge.bundle as usize])
                        .any(|l| l <= edge.limit)
                };
                // Dropping a hazard whose edges are met anyway gains nothing.
                if dropped
                    .iter()
                    .all(|&h| !own.iter().filter(|edge| edge.hazard == Some(h)).all(is_implied))
                {
                    dropped.extend_from_slice(always);
                    modes.push(Mode {
                        options: option..option + 1,
                        dropped,
                        loss,
                        cost: 0.0,
                        is_possible,
                    });
                }
            }
        }
        modes
    }

    fn lengths(&self, modes: &[Mode], edges: &[Owned]) -> Vec<(u32, Vec<Option<Ticks>>)> {
        let mut edges = edges.to_vec();
        edges.sort_by_key(|edge| edge.bundle);
        let length = |parallel: &[Owned]| {
            let mut limits = vec![self.standing[parallel[0].bundle as usize]; modes.len()];
            for edge in parallel {
                let first = modes.partition_point(|mode| mode.options.start < edge.option);
                let own = modes
                    .iter()
                    .zip(&mut limits)
                    .skip(first)
                    .take_while(|(m, _)| m.options.start == edge.option);
                for (_, limit) in
                    own.filter(|(mode, _)| edge.hazard.is_none_or(|h| !mode.dropped.contains(&h)))
                {
                    tighten(limit, edge.limit);
                }
            }
            (parallel[0].bundle, limits)
        };
        let most_bundles = (1 << 16) / modes.len();
        edges.chunk_by(|a, b| a.bundle == b.bundle).take(most_bundles).map(length).collect()
    }
}

/// The hazards that an option cannot keep. `None` if it is impossible whatever it drops.
type Forced = Option<Vec<u32>>;

/// `edges` are sorted by option and hazard. Gives up once probing stops being cheap.
fn forced_hazards(
    prober: &mut Solver<'_>,
    options: &[(Lit, Score)],
    edges: &[Owned],
) -> Result<Vec<Forced>, Halt> {
    let (budget, affordable) =
        (&prober.model.budgets[0], 1_000_000 + 100 * prober.model.edges.len());
    let mut forced = vec![Some(Vec::new()); options.len()];
    for own in edges.chunk_by(|a, b| a.option == b.option) {
        if prober.work() > affordable {
            break;
        }
        let mut hazards: Vec<u32> = own.iter().filter_map(|edge| edge.hazard).collect();
        hazards.dedup();
        let kept: Vec<Lit> = hazards.iter().map(|&hazard| budget.kept[hazard as usize]).collect();
        forced[own[0].option] =
            prober.excluded_by(options[own[0].option].0, &kept)?.map(|excluded| {
                hazards.retain(|&hazard| excluded.contains(&budget.kept[hazard as usize]));
                hazards
            });
    }
    Ok(forced)
}

/// Where a safe option earns the same, the relaxation gains nothing by knowing of the others'
/// hazards, and conflicts say more if such options are one mode.
fn waive_beside_safe_options(options: &[(Lit, Score)], forced: &mut [Forced]) {
    let mut rest = forced;
    for tier in options.chunk_by(|a, b| a.1 == b.1) {
        let (own, later) = rest.split_at_mut(tier.len());
        if own.iter().flatten().any(Vec::is_empty) {
            own.iter_mut().flatten().for_each(Vec::clear);
        }
        rest = later;
    }
}

fn tighten(current: &mut Option<Ticks>, limit: Ticks) {
    *current = Some(current.map_or(limit, |current| current.min(limit)));
}
