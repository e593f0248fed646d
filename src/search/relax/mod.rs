//! A linear relaxation of the plan that grows by the conflicts found in it.
//!
//! Its columns are the modes of blocks. Its rows are the risk budget, negative cycles as
//! knapsacks, and sets of literals that the solver has refuted.

mod blocks;
mod dense;
mod frontier;
mod owners;
mod simplex;

pub use frontier::Frontier;
pub use owners::has_knapsacks;
pub use simplex::{Basis, Outcome, Program, Simplex};

use rustc_hash::FxHashSet;

use self::blocks::{Block, Blocks, Mode};
use super::literal::Lit;
use super::model::Model;
use super::quest::Quest;
use super::score::{Score, reward_of, score_of};
use super::solver::Solver;
use crate::plan::Ticks;
use crate::risk::Odds;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, negative_cycle_or_schedule};

pub const RISK_ROW: u32 = 0;

pub struct Relaxation<'a> {
    model: &'a Model,
    blocks: Blocks,
    pub program: Program,
    /// The two events of each bundle.
    ends: Vec<(u32, u32)>,
    /// What the program's 0 earns, and the reward and cost that its 1 stands for.
    best: Score,
    reward_unit: f64,
    cost_unit: f64,
    /// By column.
    costs: Vec<f64>,
    /// The most that the columns can cost together.
    most_cost: f64,
    pub work: usize,
}

impl<'a> Relaxation<'a> {
    /// `prober` must have no goal.
    pub fn new(quest: Quest<'a>, prober: &mut Solver<'a>) -> Result<Self, Halt> {
        let Quest { model, layout, cap, stop, memory_bytes, .. } = quest;
        // With the curved rewards at their most.
        let best = prober.outlook()?.0;
        let odds = &mut Odds::new(&model.plan, stop, memory_bytes);
        let blocks = Blocks::new(prober, layout, odds, &mut Pace::new(stop))?;
        let modes = || blocks.blocks.iter().flat_map(|block| &block.modes);
        let reward_unit = reward_of(modes().map(|mode| mode.loss).max().unwrap_or(0)).max(1e-9);
        let cost_unit = modes().map(|mode| mode.cost).fold(0.0, f64::max).min(cap).max(1e-200);
        let mut program = Program::default();
        for block in &blocks.blocks {
            program.add_block(block.modes.iter().map(|mode| -reward_of(mode.loss) / reward_unit));
        }
        // A mode over the cap is closed from the start, so it needs no coefficient that large.
        let costs =
            modes().zip(0..).map(|(mode, column)| (column, (mode.cost / cost_unit).min(2.0)));
        program.add_row(costs.filter(|(_, cost)| *cost > 0.0).collect(), 0.0);
        let mut ends = vec![(0, 0); layout.bundle_count];
        for (edge, &bundle) in model.edges.iter().zip(&layout.bundle_of) {
            ends[bundle as usize] = (edge.from, edge.to);
        }
        let most_cost = modes().map(|mode| mode.cost).sum();
        let costs = modes().map(|mode| mode.cost).collect();
        let work = 10 * (model.edges.len() + program.gains.len());
        let mut relaxation = Self {
            model,
            blocks,
            program,
            ends,
            best,
            reward_unit,
            cost_unit,
            costs,
            most_cost,
            work,
        };
        relaxation.link_shared_hazards();
        Ok(relaxation)
    }

    /// A mode may only drop a shared hazard that its own block pays for.
    fn link_shared_hazards(&mut self) {
        for (block, columns) in self.blocks.blocks.iter().zip(self.program.blocks.clone()) {
            let modes = block.modes.iter().zip(columns);
            let mut drops: Vec<_> = modes
                .flat_map(|(m, column)| m.dropped.iter().map(move |&h| (h, column as u32)))
                .collect();
            drops.sort_unstable();
            for drops in drops.chunk_by(|a, b| a.0 == b.0) {
                if let Some(payer) = self.blocks.block_of_hazard[drops[0].0 as usize] {
                    let kept = self.program.blocks[payer].start as u32;
                    let columns = drops.iter().map(|&(_, column)| column).chain([kept]);
                    self.program.add_row(columns.map(|column| (column, 1.0)).collect(), 1.0);
                }
            }
        }
    }

    pub fn has_lengths(&self) -> bool {
        self.blocks.blocks.iter().any(|block| !block.lengths.is_empty())
    }

    fn mode(&self, column: usize) -> (&Block, &Mode) {
        let block = self.program.block_of[column] as usize;
        (
            &self.blocks.blocks[block],
            &self.blocks.blocks[block].modes[column - self.program.blocks[block].start],
        )
    }

    pub fn cost(&self, column: usize) -> f64 {
        self.costs[column]
    }

    /// A column's cost as the risk row counts it.
    pub fn scaled_cost(&self, column: usize) -> f64 {
        self.cost(column) / self.cost_unit
    }

    pub fn set_cap(&mut self, cap: f64) {
        self.program.limits[RISK_ROW as usize] =
            (cap * (1.0 + 1e-13)).min(2.0 * self.most_cost) / self.cost_unit;
    }

    /// At least the reward that a bound of the program stands for.
    pub fn score(&self, bound: f64) -> Score {
        self.best + score_of((bound * self.reward_unit).clamp(-1e22, 1e22)) + 1
    }

    /// At most the gain of a policy with this reward.
    pub fn gain(&self, score: Score) -> f64 {
        let gain = reward_of(score - self.best - 2) / self.reward_unit;
        gain - 1e-12 * gain.abs()
    }

    /// Literals that hold in a column and tell it from all that are no better.
    pub fn literals(&self, column: usize) -> impl Iterator<Item = Lit> {
        let (block, mode) = self.mode(column);
        let is_drop = block.private.is_empty() && mode.options.start == 1 && self.is_hazard(block);
        let single = (mode.options.len() == 1 && !is_drop).then(|| block.lits[mode.options.start]);
        let others = (0..block.lits.len())
            .rev()
            .filter(|at| mode.options.len() > 1 && !mode.options.contains(at));
        let kept = block.private.iter().filter(|hazard| !mode.dropped.contains(hazard));
        let kept = kept.map(|&hazard| self.model.budgets[0].kept[hazard as usize]);
        single.into_iter().chain(others.map(|at| !block.lits[at])).chain(kept)
    }

    fn is_hazard(&self, block: &Block) -> bool {
        matches!(self.model.logic.roles[block.lits[0].var()], super::model::Role::Hazard { .. })
    }

    /// The columns of a block in whose every policy these literals of that block hold.
    fn matching(&self, block: usize, lits: &FxHashSet<Lit>) -> impl Iterator<Item = usize> {
        let (own, kept) = (&self.blocks.blocks[block], &self.model.budgets[0].kept);
        let required = own.lits.iter().position(|lit| lits.contains(lit));
        let matches = move |mode: &Mode| {
            required.is_none_or(|option| mode.options == (option..option + 1))
                && !own.lits[mode.options.clone()].iter().any(|&lit| lits.contains(&!lit))
                && !mode.dropped.iter().any(|&hazard| lits.contains(&kept[hazard as usize]))
        };
        self.program.blocks[block]
            .clone()
            .zip(&own.modes)
            .filter(move |(_, mode)| matches(mode))
            .map(|(column, _)| column)
    }

    /// Whether no policy with these false literals takes the column.
    pub fn is_ruled_out(&self, column: usize, is_false: impl Fn(Lit) -> bool) -> bool {
        let (block, mode) = self.mode(column);
        let is_kept = |&hazard: &u32| is_false(!self.model.budgets[0].kept[hazard as usize]);
        !mode.is_possible
            || mode.dropped.iter().any(is_kept)
            || block.lits[mode.options.clone()].iter().all(|&lit| is_false(lit))
    }

    /// Adds the row against literals that cannot hold together, each with its block, sorted.
    /// Returns by how much the shares break it.
    pub fn add_conflict(&mut self, core: &[(u32, Lit)], shares: &[(u32, f64)]) -> f64 {
        let (mut entries, mut limit) = (Vec::new(), -1.0);
        for lits in core.chunk_by(|a, b| a.0 == b.0) {
            let own = lits.iter().map(|&(_, lit)| lit).collect();
            entries
                .extend(self.matching(lits[0].0 as usize, &own).map(|column| (column as u32, 1.0)));
            limit += 1.0;
        }
        let counts = |column: u32| entries.binary_search_by_key(&column, |entry| entry.0).is_ok();
        let used: f64 =
            shares.iter().filter(|(column, _)| counts(*column)).map(|(_, share)| share).sum();
        self.program.add_row(entries, limit);
        used - limit
    }

    /// Looks for a cycle that is negative at the shares' average lengths, and adds its row.
    pub fn add_cycle(&mut self, shares: &[(u32, f64)], pace: &mut Pace<'_>) -> Result<bool, Halt> {
        let mut shares: Vec<(u32, f64)> =
            shares.iter().copied().filter(|(_, share)| *share > 1e-9).collect();
        shares.sort_unstable_by_key(|(column, _)| *column);
        // By bundle: its shortest length, and the block and index of the lengths that give it.
        let mut shortest: Vec<_> =
            self.blocks.standing.iter().map(|limit| limit.map(|l| (l, None))).collect();
        for shares in shares.chunk_by(|a, b| {
            self.program.block_of[a.0 as usize] == self.program.block_of[b.0 as usize]
        }) {
            let block = self.program.block_of[shares[0].0 as usize] as usize;
            let first = self.program.blocks[block].start;
            for (index, (bundle, limits)) in self.blocks.blocks[block].lengths.iter().enumerate() {
                let parts = shares
                    .iter()
                    .map(|&(column, share)| Some(share * limits[column as usize - first]? as f64));
                let Some(average) = parts.sum::<Option<f64>>() else { continue };
                // Lenient, so that a row which the shares just meet is not found again.
                let length = (average + 1e-6 * average.abs()).ceil() as Ticks;
                if shortest[*bundle as usize].is_none_or(|(known, owner)| {
                    length < known || owner.is_none() && length - known < 1 + known.abs() / 500_000
                }) {
                    shortest[*bundle as usize] = Some((length, Some((block, index))));
                }
            }
        }
        let present = shortest.iter().zip(&self.ends).filter_map(|(shortest, &(from, to))| {
            shortest.map(|(limit, owner)| (Edge { from, to, limit }, owner))
        });
        let (edges, owners): (Vec<Edge>, Vec<Option<(usize, usize)>>) = present.unzip();
        let events = self.model.plan.network.events.len();
        self.work += 100 + shortest.len() + 12 * (edges.len() + events);
        let Err(cycle) = negative_cycle_or_schedule(events, &edges, pace)? else {
            return Ok(false);
        };
        let room = cycle
            .iter()
            .filter(|&&at| owners[at as usize].is_none())
            .map(|&at| edges[at as usize].limit)
            .sum();
        let mut varying: Vec<(usize, usize)> =
            cycle.iter().filter_map(|&at| owners[at as usize]).collect();
        varying.sort_unstable();
        Ok(self.add_knapsack(&varying, room, &shares))
    }

    /// The row: what the modes need of a cycle is at most the room that its other edges leave.
    fn add_knapsack(
        &mut self,
        varying: &[(usize, usize)],
        room: Ticks,
        shares: &[(u32, f64)],
    ) -> bool {
        // By block, what each mode needs. `None`: it breaks the cycle.
        let needs = varying.chunk_by(|a, b| a.0 == b.0).map(|own| {
            let block = &self.blocks.blocks[own[0].0];
            let need = |mode: usize| {
                own.iter().map(|&(_, index)| Some(-block.lengths[index].1[mode]?)).sum()
            };
            (own[0].0, (0..block.modes.len()).map(need).collect())
        });
        let needs: Vec<(usize, Vec<Option<Ticks>>)> = needs.collect();
        let most = |needs: &[Option<Ticks>]| needs.iter().flatten().copied().max().unwrap_or(0);
        let excess = needs.iter().map(|(_, needs)| most(needs)).sum::<Ticks>() - room;
        // The modes must save `excess` between them, and one that saves more counts as no more.
        let (mut entries, mut limit) = (Vec::new(), -1.0);
        for (block, needs) in &needs {
            let most = most(needs);
            let saving =
                |need: &Option<Ticks>| need.map_or(excess, |need| (most - need).min(excess));
            let largest = needs.iter().map(saving).max().unwrap_or(0);
            let columns = self.program.blocks[*block].clone().zip(needs);
            let parts = columns.map(|(column, need)| {
                (column as u32, (largest - saving(need)) as f64 / excess as f64)
            });
            entries.extend(parts.filter(|(_, part)| *part > 0.0));
            limit += largest as f64 / excess as f64;
        }
        self.work += entries.len();
        let largest = entries.iter().map(|(_, part)| *part).fold(1e-9, f64::max);
        entries.iter_mut().for_each(|(_, part)| *part /= largest);
        limit = (limit + 1e-12 * (1.0 + needs.len() as f64)) / largest;
        let part = |column: u32| {
            entries.binary_search_by_key(&column, |e| e.0).map_or(0.0, |at| entries[at].1)
        };
        let broken = excess > 0
            && shares.iter().map(|&(column, share)| share * part(column)).sum::<f64>()
                > limit + 1e-6;
        if broken {
            self.program.add_row(entries, limit);
        }
        broken
    }
}
