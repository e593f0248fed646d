//! Gives the literals their columns, so that each is a sum of some.
//!
//! A block is a set of columns of which at most one is 1. A choice is a block with a column for each
//! option, or for each step of that option's stair: so the LP sees the convex hull of an option's
//! reward, time and risk. A hazard that only one block can miss needs no column of its own.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::rows::{ONE, Row};
use super::stairs::Stairs;
use crate::lists::Lists;
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{Model, Presolve, Role};
use crate::stop::{Halt, Pace};

/// A literal that holds exactly where one of some columns is 1.
pub struct Sum {
    pub lit: Lit,
    pub columns: SmallVec<[u32; 4]>,
    /// Where it holds, the other columns of this range are 0. Empty if the other values of its
    /// choice become false then, and fix their own columns.
    pub block: Range<u32>,
    /// Whether the search may branch on it.
    pub is_choice: bool,
}

impl Sum {
    /// The columns that one of its two literals fixes, each with its value.
    pub fn fixed_by(&self, lit: Lit) -> impl Iterator<Item = (u32, f64)> {
        let (holds, is_one) = (lit == self.lit, self.columns.len() == 1 && !self.block.is_empty());
        let own = if holds && !is_one { &[][..] } else { &self.columns };
        let others = if holds && !is_one { self.block.clone() } else { 0..0 };
        let others =
            others.filter(|column| !self.columns.contains(column)).map(|column| (column, 0.0));
        own.iter().map(move |&column| (column, f64::from(u8::from(holds)))).chain(others)
    }
}

/// Where a column is 1.
#[derive(Clone, Copy)]
pub enum Meaning {
    Holds(Lit),
    /// The stair's guard holds, and the schedule is on this step.
    Step {
        stair: u32,
        step: u32,
    },
    /// It lies between 0 and 1: the share of a nonlinear reward that is lost.
    Loss,
}

pub struct Columns<'a> {
    pub model: &'a Model,
    pub presolve: &'a Presolve,
    pub meanings: Vec<Meaning>,
    /// By column: the first of its block. None for one that may lie between 0 and 1.
    blocks: Vec<Option<u32>>,
    pub sums: Vec<Sum>,
    /// By variable.
    sum_of: Vec<Option<u32>>,
    pub stairs: Stairs,
    stairs_of: Lists<u32>,
    /// By budget: columns, each with a lower bound on what it adds to the cost.
    pub costs: Vec<Vec<(u32, f64)>>,
    /// Each sums to 0.
    pub equations: Vec<Row>,
    /// Each sums to at most 0. The LP takes them in as they are broken.
    pub lazy: Vec<Row>,
}

/// The hazards that the columns of a block miss, while it is being built.
#[derive(Default)]
struct Misses {
    columns: Vec<Miss>,
    /// A literal that drops a hazard, and an edge of it that is missed only in those columns.
    edges: Vec<(Lit, u32)>,
}

/// Where the column is 1, the hazard is dropped.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Miss {
    dropped: Lit,
    column: u32,
    /// If not, the option itself forces the drop.
    is_upper_step: bool,
}

impl<'a> Columns<'a> {
    pub fn new(
        model: &'a Model,
        presolve: &'a Presolve,
        odds: &mut Odds<'_>,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let mut is_wanted: Vec<bool> = Vec::with_capacity(model.variables());
        for (var, role) in model.logic.roles.iter().enumerate() {
            is_wanted.push(match *role {
                Role::Value { choice } => model.logic.is_primary(choice),
                _ => model.logic.inputs(var).unwrap_or(&[]).iter().all(|lit| is_wanted[lit.var()]),
            });
        }
        let stairs = Stairs::new(model, presolve, |guard| is_wanted[guard.var()]);
        pace.spend(10 * model.edges.len())?;
        let stairs_of = stairs.all.iter().zip(0..).map(|(stair, at)| (stair.guard.index(), at));
        let mut columns = Self {
            model,
            presolve,
            meanings: Vec::new(),
            blocks: Vec::new(),
            sums: Vec::new(),
            sum_of: vec![None; model.variables()],
            stairs_of: Lists::grouped(2 * model.variables(), stairs_of),
            stairs,
            costs: vec![Vec::new(); model.budgets.len()],
            equations: Vec::new(),
            lazy: Vec::new(),
        };
        columns.add_single(Lit::TRUE, false);
        let (mut shared, mut parents) = (Vec::new(), Vec::new());
        let mut by_gates = BTreeMap::<_, BTreeMap<Lit, SmallVec<[u32; 4]>>>::new();
        for choice in (0..model.logic.values.len() as u32).filter(|&at| model.logic.is_primary(at))
        {
            pace.spend(30 * model.logic.values[choice as usize].len())?;
            let (block, misses) = columns.add_choice(choice);
            let parent = model.logic.parents.get(choice as usize).copied();
            let parent = parent.filter(|&parent| parent != !model.logic.idle(choice));
            parents.extend(block.clone().map(|block| (block, parent)));
            columns.charge(misses, block.unwrap_or_default(), &mut shared, odds)?;
        }
        for at in 0..columns.stairs.all.len() {
            let (stair, mut misses) = (&columns.stairs.all[at], Misses::default());
            if stair.steps.len() > 1 && stair.columns.is_empty() {
                pace.spend(30 * stair.steps.len())?;
                // A stair of two steps has a column only for the upper one, and a lazy row ties
                // that to its guard. Any other is whole: its columns sum to its guard.
                let is_whole = stair.steps.len() > 2 || stair.steps[0].missed > 0;
                let (guard, first) = (stair.guard, columns.count());
                columns.add_steps(at, is_whole, &mut misses);
                let block = columns.close_block(first);
                if is_whole {
                    parents.push((block.clone(), Some(guard)));
                }
                let before = shared.len();
                columns.charge(misses, block, &mut shared, odds)?;
                // Gates of the same two choices exclude each other, so their steps add up.
                if let Some([one, other]) = model.logic.factors(guard) {
                    for (lit, steps) in shared.split_off(before) {
                        let key = (lit, one.choice.min(other.choice), one.choice.max(other.choice));
                        let earlier = by_gates.entry(key).or_default().insert(guard, steps);
                        shared.extend(earlier.map(|steps| (lit, steps)));
                    }
                }
                if !is_whole && guard != Lit::TRUE {
                    shared.push((guard, smallvec![first]));
                }
            }
        }
        for (budget, costs) in model.budgets.iter().zip(0..) {
            for (&kept, hazard) in budget.kept.iter().zip(0..) {
                if columns.sum_of[kept.var()].is_none() {
                    let column = columns.add_single(!kept, true);
                    columns.costs[costs].push((column, budget.hazards.floor(hazard)));
                }
            }
        }
        for (block, parent) in parents {
            let row = columns.excess_over(parent.unwrap_or(Lit::TRUE), block);
            columns.equations.push(row);
        }
        for (decision, reached) in model.plan.reached.iter().enumerate() {
            let idle = model.logic.idle(decision as u32);
            if model.logic.is_primary(decision as u32) && model.logic.parents[decision] == !idle {
                for term in reached {
                    let unmet = model.logic.lits(&model.plan, term).into_iter().map(|lit| !lit);
                    columns.add_clause(&Vec::from_iter(unmet.chain([!idle])));
                }
            }
        }
        let joined = by_gates
            .into_iter()
            .map(|((lit, ..), own)| (lit, own.into_values().flatten().collect()));
        for (lit, within) in shared.into_iter().chain(joined) {
            let row = columns.excess_over(lit, within);
            columns.lazy.push(row);
        }
        Ok(columns)
    }

    fn excess_over(&mut self, lit: Lit, columns: impl IntoIterator<Item = u32>) -> Row {
        let mut row: Row = columns.into_iter().map(|column| (column, 1)).collect();
        self.require(lit);
        self.add(&mut row, lit, -1);
        row
    }

    pub fn count(&self) -> u32 {
        self.meanings.len() as u32
    }

    pub fn add_column(&mut self, meaning: Meaning) -> u32 {
        self.meanings.push(meaning);
        self.count() - 1
    }

    /// The columns from `first` on are a block.
    fn close_block(&mut self, first: u32) -> Range<u32> {
        self.blocks.resize(first as usize, None);
        self.blocks.resize(self.count() as usize, Some(first));
        first..self.count()
    }

    pub fn block_of(&self, column: u32) -> Option<u32> {
        *self.blocks.get(column as usize)?
    }

    /// Whether it is 0 or 1 in every policy.
    pub fn is_whole(&self, column: u32) -> bool {
        self.block_of(column).is_some()
    }

    fn add_sum(&mut self, sum: Sum) {
        self.sum_of[sum.lit.var()] = Some(self.sums.len() as u32);
        self.sums.push(sum);
    }

    fn add_single(&mut self, lit: Lit, is_choice: bool) -> u32 {
        let column = self.add_column(Meaning::Holds(lit));
        let block = self.close_block(column);
        self.add_sum(Sum { lit, columns: smallvec![column], block, is_choice });
        column
    }

    /// Returns the choice's block, unless it has one value, or one column stands for both values.
    fn add_choice(&mut self, choice: u32) -> (Option<Range<u32>>, Misses) {
        let (model, mut misses) = (self.model, Misses::default());
        let all = &model.logic.values[choice as usize];
        let mut options = model.options(choice);
        // Where no literal stands for its guard, being idle is one more option.
        let parent = model.logic.parents.get(choice as usize).copied().unwrap_or(Lit::TRUE);
        if all.len() > options.len() && parent == !model.logic.idle(choice) {
            options = all;
        }
        if all.len() == 1 {
            return (None, misses);
        }
        let stair_of = |columns: &Self, option: Lit| {
            let own = columns.stairs_of[option.index()].iter().map(|&at| at as usize);
            own.max_by_key(|&at| columns.stairs.all[at].steps.len())
        };
        let is_plain = |&option: &Lit| {
            stair_of(self, option).is_none_or(|at| self.stairs.all[at].steps.len() == 1)
                && self.forced(option).next().is_none()
        };
        if options.len() == 2 && all.len() == 2 && options.iter().all(is_plain) {
            // The column is for the poorer value, so that a huge penalty stays out of the LP's sums
            // while it is 0.
            self.add_single(options[usize::from(model.objective.loss_of(options[1]) > 0)], true);
            return (None, misses);
        }
        let (first, first_sum) = (self.count(), self.sums.len());
        for &option in options {
            let own = self.count();
            match stair_of(self, option) {
                Some(at) => self.add_steps(at, true, &mut misses),
                None => drop(self.add_column(Meaning::Holds(option))),
            }
            let columns = own..self.count();
            for dropped in self.forced(option) {
                let miss = |column| Miss { dropped, column, is_upper_step: false };
                misses.columns.extend(columns.clone().map(miss));
            }
            for edge in model.edges_decided_by(option) {
                let drops = model.drops(edge).into_iter();
                let forced = drops.filter(|&dropped| self.presolve.are_exclusive(option, !dropped));
                misses.edges.extend(forced.map(|dropped| (dropped, edge)));
            }
            if self.sum_of[option.var()].is_none() {
                let columns = columns.collect();
                self.add_sum(Sum { lit: option, columns, block: 0..0, is_choice: true });
            }
        }
        if all.len() == 2 {
            self.sums[first_sum].block = first..self.count();
        }
        (Some(self.close_block(first)), misses)
    }

    /// The literals that drop the hazards which an option cannot keep.
    fn forced(&self, option: Lit) -> impl Iterator<Item = Lit> + use<'a> {
        let (logic, excluded) = (&self.model.logic, &self.presolve.excludes[option.index()]);
        excluded.iter().filter(|&&kept| logic.hazard_of(kept).is_some()).map(|&kept| !kept)
    }

    fn add_steps(&mut self, number: usize, with_first: bool, misses: &mut Misses) {
        let (model, stair) = (self.model, &mut self.stairs.all[number]);
        for (at, step) in stair.steps.iter().enumerate().skip(usize::from(!with_first)) {
            let (column, is_upper_step) = (self.meanings.len() as u32, at > 0);
            let dropped = stair.edges[..step.missed].iter().flat_map(|&edge| model.drops(edge));
            misses.columns.extend(dropped.map(|dropped| Miss { dropped, column, is_upper_step }));
            stair.columns.extend(is_upper_step.then_some(column));
            self.meanings.push(Meaning::Step { stair: number as u32, step: at as u32 });
        }
        for &edge in stair.edges.iter().chain(&stair.implied) {
            misses.edges.extend(model.drops(edge).into_iter().map(|dropped| (dropped, edge)));
        }
    }

    /// A hazard that only this block can miss becomes a sum of its columns, which are charged for
    /// it. The others go to `shared`, each with the columns that miss it.
    fn charge(
        &mut self,
        mut misses: Misses,
        block: Range<u32>,
        shared: &mut Vec<(Lit, SmallVec<[u32; 4]>)>,
        odds: &mut Odds<'_>,
    ) -> Result<(), Halt> {
        misses.columns.sort_unstable();
        misses.edges.sort_unstable();
        misses.edges.dedup();
        let mut private: FxHashMap<u32, Vec<(u32, u32)>> = FxHashMap::default();
        for own in misses.columns.chunk_by(|a, b| a.dropped == b.dropped) {
            let lit = own[0].dropped;
            let Some((budget, hazard)) = self.model.logic.hazard_of(lit) else { continue };
            let mut columns: SmallVec<[u32; 4]> = own.iter().map(|miss| miss.column).collect();
            columns.dedup();
            let accounted = misses.edges.partition_point(|e| e.0 <= lit)
                - misses.edges.partition_point(|e| e.0 < lit);
            if accounted == self.model.budgets[budget as usize].edges[hazard as usize].len()
                && self.sum_of[lit.var()].is_none()
            {
                let missed = columns.iter().map(|&column| (column, hazard));
                private.entry(budget).or_default().extend(missed);
                self.add_sum(Sum { lit, columns, block: block.clone(), is_choice: true });
            } else if own.iter().any(|miss| miss.is_upper_step) {
                // Drops that an option forces need no row: cliques of the conflict graph are
                // stronger.
                shared.push((lit, columns));
            }
        }
        for (budget, mut missed) in private {
            let mut own: Vec<u32> = missed.iter().map(|&(_, hazard)| hazard).collect();
            own.sort_unstable();
            own.dedup();
            missed.sort_unstable();
            for column in missed.chunk_by(|a, b| a.0 == b.0) {
                let dropped: SmallVec<[u32; 4]> =
                    column.iter().map(|&(_, hazard)| hazard).collect();
                let cost =
                    self.model.budgets[budget as usize].hazards.share_of(&dropped, &own, odds)?;
                self.costs[budget as usize].push((column[0].0, cost));
            }
        }
        Ok(())
    }

    /// Adds the columns and rows that a literal needs to be in a row. False if it has no place in
    /// the LP.
    #[must_use]
    pub fn provide(&mut self, lit: Lit) -> bool {
        let (lit, logic) = (self.presolve.alias(lit), &self.model.logic);
        if self.sum_of[lit.var()].is_some() {
            return true;
        }
        if let Some(others) = self.same_choice(lit.var()) {
            return others.into_iter().all(|other| self.provide(other));
        }
        let Some(inputs) = logic.inputs(lit.var()) else { return false };
        if !inputs.iter().all(|&input| self.provide(input)) {
            return false;
        }
        let gate = Lit::of(lit.var());
        self.add_single(gate, false);
        inputs.iter().for_each(|&input| self.add_clause(&[!gate, input]));
        self.add_clause(&Vec::from_iter(inputs.iter().map(|&input| !input).chain([gate])));
        true
    }

    /// Provides a literal that must have a place in the LP.
    pub fn require(&mut self, lit: Lit) {
        let is_provided = self.provide(lit);
        self.ensure_place(is_provided, lit);
    }

    /// A row that read a literal with no columns as a constant would cut off policies.
    fn ensure_place(&self, has_place: bool, lit: Lit) {
        self.model.engine.audit.ensure(has_place, || format!("the LP has no column for {lit:?}"));
    }

    /// Values of one choice, if the variable holds exactly where none of them does.
    fn same_choice(&self, var: usize) -> Option<SmallVec<[Lit; 4]>> {
        let logic = &self.model.logic;
        if let Role::Value { choice } = logic.roles[var] {
            let options =
                logic.values[choice as usize].iter().copied().filter(|value| value.var() != var);
            return self.model.logic.is_primary(choice).then(|| options.collect());
        }
        let values: SmallVec<[Lit; 4]> = logic.inputs(var)?.iter().map(|&input| !input).collect();
        let choice = logic.choice_of(values[0]);
        (choice.is_some() && values.iter().all(|&value| logic.choice_of(value) == choice))
            .then_some(values)
    }

    /// A lazy row, if all of the literals have a place in the LP.
    pub fn add_clause(&mut self, lits: &[Lit]) {
        if lits.iter().all(|&lit| self.provide(lit)) {
            self.lazy.push(self.clause(lits));
        }
    }

    pub fn clause(&self, lits: &[Lit]) -> Row {
        let mut row = vec![(ONE, 1)];
        lits.iter().for_each(|&lit| self.add(&mut row, lit, -1));
        row
    }

    /// Whether the gates that join `value` to values of another choice leave out only what cannot
    /// go with it. Then one of them holds wherever it does.
    pub fn are_exhaustive(&self, gates: &[Lit], value: Lit, choice: u32) -> bool {
        let (logic, presolve) = (&self.model.logic, self.presolve);
        let inputs = gates.iter().flat_map(|gate| logic.inputs(gate.var()).unwrap_or(&[]));
        let mut joined = Vec::from_iter(inputs.copied());
        joined.sort_unstable();
        logic.values[choice as usize].iter().all(|&other| {
            joined.binary_search(&other).is_ok()
                || presolve.are_exclusive(value, other)
                || presolve.alias(other) == Lit::FALSE
        })
    }

    /// Whether the literal can be in a row without any new column.
    pub fn has(&self, lit: Lit) -> bool {
        let var = self.presolve.alias(lit).var();
        self.sum(var).is_some()
            || self.same_choice(var).is_some_and(|all| all.iter().all(|&own| self.has(own)))
    }

    pub fn sum(&self, var: usize) -> Option<&Sum> {
        self.sum_of.get(var)?.map(|at| &self.sums[at as usize])
    }

    /// Calls `term` with the columns that a provided literal is the sum of, and their signs.
    fn expand(&self, lit: Lit, sign: i8, term: &mut impl FnMut(u32, i8)) {
        let lit = self.presolve.alias(lit);
        let sum = self.sum(lit.var());
        let is_sum = sum.map_or(!lit.is_positive(), |sum| sum.lit == lit);
        if !is_sum {
            term(ONE, sign);
        }
        let sign = if is_sum { sign } else { -sign };
        match sum {
            Some(sum) => sum.columns.iter().for_each(|&column| term(column, sign)),
            None => {
                let others = self.same_choice(lit.var());
                self.ensure_place(others.is_some(), lit);
                others.into_iter().flatten().for_each(|other| self.expand(other, sign, term));
            }
        }
    }

    pub fn add(&self, row: &mut Row, lit: Lit, times: i128) {
        self.expand(lit, 1, &mut |column, sign| row.push((column, times * i128::from(sign))));
    }

    pub fn value(&self, lit: Lit, values: &[f64]) -> f64 {
        let mut total = 0.0;
        self.expand(lit, 1, &mut |column, sign| total += f64::from(sign) * values[column as usize]);
        total
    }
}
