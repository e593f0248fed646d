//! The LP of a query: its columns, its rows, what it maximises, and the families of its cuts.

use super::cliques::Cliques;
use super::columns::Columns;
use super::cycles::Cycles;
use super::energy::Energy;
use super::products;
use super::rounding::round;
use super::rows::{Cut, ONE, Pool, merge};
use super::unions::Union;
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::lp::Simplex;
use crate::search::score::{Score, reward_of, score_of};
use crate::search::searches::context::Context;
use crate::search::tuning::{Backoff, MOST_ROUNDED};
use crate::stop::{Halt, Pace};

/// The query's own budget is the first.
const RISK_ROW: usize = 0;

pub struct Program<'a> {
    pub columns: Columns<'a>,
    pub simplex: Simplex,
    pub pool: Pool,
    /// By column, in units of `reward_unit`: what it earns, which is at most 0 in all.
    pub gains: Vec<f64>,
    /// By column, in units of `cost_unit`.
    pub costs: Vec<f64>,
    reward_unit: f64,
    cost_unit: f64,
    /// Whether it maximises safety under a floor on reward, and not reward under a cap on cost.
    pub seeks_safety: bool,
    cycles: Cycles,
    pub cliques: Cliques,
    energy: Energy,
    pub unions: Vec<Union<'a>>,
    /// For the pool, and for each of those four, and for rounding.
    backoffs: [Backoff; 6],
    pub odds: Odds<'a>,
    most_entries: usize,
}

impl<'a> Program<'a> {
    pub fn new(context: Context<'a>, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let Context { model, layout, stop, memory_bytes, .. } = context;
        let (presolve, mut odds) = (
            model.presolved(layout, stop, memory_bytes)?,
            Odds::new(&model.plan, stop, memory_bytes),
        );
        let mut columns = Columns::new(model, layout, presolve, &mut odds, pace)?;
        let (cycles, energy) = (Cycles::new(&mut columns, pace)?, Energy::new(&mut columns));
        let (cliques, unions) = (Cliques::new(&mut columns), Union::all(&mut columns, &mut odds)?);
        let mut losses = Vec::new();
        for payoffs in model.objective.terms.iter() {
            pace.spend(10 * payoffs.len())?;
            // The literals of a term are values of primary choices, or gates over those.
            let mut whole = vec![(ONE, 1)];
            for payoff in payoffs {
                columns.require(payoff.lit);
                columns.add(&mut losses, payoff.lit, payoff.loss);
                columns.add(&mut whole, payoff.lit, -1);
            }
            let has_gates =
                payoffs.iter().any(|payoff| model.logic.inputs(payoff.lit.var()).is_some());
            columns.equations.extend(has_gates.then_some(whole));
        }
        for (terms, &room) in model.pseudo_booleans.terms.iter().zip(&model.pseudo_booleans.bounds)
        {
            pace.spend(10 * terms.len())?;
            let mut row = vec![(ONE, -room)];
            for &(lit, weight) in terms {
                if columns.provide(lit) {
                    columns.add(&mut row, lit, weight);
                }
            }
            columns.lazy.push(row);
        }
        merge(&mut losses);
        let (count, reward_unit) = (columns.meanings.len(), model.objective.typical_reward());
        let (mut gains, mut costs) = (vec![0.0; count], vec![0.0; count]);
        losses
            .iter()
            .for_each(|&(column, loss)| gains[column as usize] = -reward_of(loss) / reward_unit);
        unions.iter().for_each(|union| gains[union.column as usize] = -union.range / reward_unit);
        // A column over the cap is closed from the start, so it needs no coefficient that large.
        let most = |cap: f64| (2.0 * cap).clamp(1e-200, 1e3);
        let (cap, own) = (context.question.cap, &columns.costs[0]);
        let cost_unit = own.iter().map(|own| own.1).fold(1e-200, f64::max).min(most(cap));
        own.iter()
            .for_each(|&(column, cost)| costs[column as usize] = cost.min(most(cap)) / cost_unit);

        let (mut simplex, mut pool) =
            (Simplex::new(count, context.tuning().pivots), Pool::new(&model.engine.audit));
        simplex.set_gains(&gains);
        let entries = (0..).zip(costs.iter().copied()).filter(|entry| entry.1 > 0.0).collect();
        pool.fix(Cut { entries, limit: f64::MAX }, false, &mut simplex);
        for (budget, costs) in model.budgets.iter().zip(&columns.costs).skip(1) {
            let entries = costs
                .iter()
                .filter(|own| own.1 > 0.0)
                .map(|own| (own.0, own.1.min(most(budget.cap))));
            pool.keep(Cut::scaled(entries.collect(), budget.cap.min(1e200) * (1.0 + 1e-13)));
        }
        products::add_rows(&mut columns);
        for row in std::mem::take(&mut columns.equations) {
            pool.fix(Cut::exact(row), true, &mut simplex);
        }
        std::mem::take(&mut columns.lazy).into_iter().for_each(|row| pool.keep(Cut::exact(row)));
        let cover = cliques.cover(&columns, &mut pool.work);
        cover.into_iter().flatten().for_each(|cut| pool.seed(cut, &mut simplex));
        pace.spend(10 * (pool.entries + count))?;
        Ok(Self {
            columns,
            simplex,
            pool,
            gains,
            costs,
            reward_unit,
            cost_unit,
            seeks_safety: false,
            cycles,
            cliques,
            energy,
            unions,
            backoffs: Default::default(),
            odds,
            most_entries: memory_bytes / 64,
        })
    }

    /// At least the reward that a bound on the gains stands for.
    pub fn score(&self, bound: f64) -> Score {
        let reward = (bound * self.reward_unit).clamp(-1e22, 1e22);
        self.columns.model.objective.best + score_of(reward + 1e-15 * reward.abs()) + 1
    }

    /// At most the gain of a policy with this reward.
    pub fn gain(&self, score: Score) -> f64 {
        let gain = reward_of(score - self.columns.model.objective.best) / self.reward_unit;
        gain - 1e-15 * gain.abs()
    }

    /// At least the sum of the costs of a policy within this cap.
    pub fn allowance(&self, cap: f64) -> f64 {
        if cap < 0.0 { -1.0 } else { cap.min(1e100) * (1.0 + 1e-13) / self.cost_unit }
    }

    pub fn set_cap(&mut self, cap: f64) {
        self.simplex.set_limit(RISK_ROW, self.allowance(cap));
    }

    /// For good: from here on only the least risk is left to prove.
    pub fn seek_safety(&mut self) {
        self.seeks_safety = true;
        self.simplex.set_gains(&Vec::from_iter(self.costs.iter().map(|cost| -cost)));
        let entries =
            (0..).zip(self.gains.iter().map(|gain| -gain.max(-1e4))).filter(|entry| entry.1 != 0.0);
        self.pool.fix(
            Cut { entries: entries.collect(), limit: f64::MAX },
            false,
            &mut self.simplex,
        );
    }

    /// Only once it seeks safety.
    pub fn set_floor(&mut self, floor: Score) {
        self.pool
            .last_fixed()
            .into_iter()
            .for_each(|row| self.simplex.set_limit(row, -self.gain(floor)));
    }

    /// As a lazy row, and if it has two literals, as an edge of the conflict graph.
    pub fn add_clause(&mut self, lits: &[Lit]) {
        if let [one, other] = *lits {
            self.cliques.exclude(&self.columns, [!one, !other]);
        }
        if self.pool.entries < self.most_entries.min(30 * self.gains.len() + 5000) {
            self.pool.keep(Cut::exact(self.columns.clause(lits)));
        }
    }

    /// Adds rows that hold under `cap` and that the values break, and says whether it found any. Unless it is `thorough`,
    /// it skips the families that have long found none.
    pub fn separate(
        &mut self,
        values: &[f64],
        cap: f64,
        thorough: bool,
        pace: &mut Pace<'_>,
    ) -> Result<bool, Halt> {
        let allowance = self.allowance(cap);
        let (columns, pool, simplex) = (&self.columns, &mut self.pool, &mut self.simplex);
        let [recall, backoffs @ ..] = &mut self.backoffs;
        let mut found =
            (thorough || recall.is_due()) && recall.note(pool.separate(values, simplex));
        if found && !thorough || pool.entries > self.most_entries {
            return Ok(found);
        }
        for (family, backoff) in backoffs.iter_mut().enumerate() {
            if !(thorough || backoff.is_due()) {
                continue;
            }
            let (mut cuts, before) = (Vec::new(), self.odds.work());
            match family {
                0 => cuts = self.cycles.separate(columns, values, pace)?,
                1 => cuts = self.cliques.separate(columns, values, &mut pool.work),
                2 => cuts = self.energy.separate(columns, values, &mut pool.work),
                3 => {
                    for union in &self.unions {
                        cuts.append(&mut union.separate(columns, values, &mut self.odds)?);
                    }
                }
                // Rounded rows are dense, so they wait until the root has no others.
                _ if found || !thorough => continue,
                _ => {
                    let entries = (0..).zip(self.costs.iter().copied()).filter(|it| it.1 > 0.0);
                    let risk = Cut { entries: entries.collect(), limit: allowance };
                    let risk = Some(&risk).filter(|_| simplex.is_tight(RISK_ROW));
                    let (rows, mut work) = (risk.into_iter().chain(pool.tight(simplex)), 0);
                    cuts.extend(rows.filter_map(|row| round(row, columns, values, &mut work)));
                    cuts.sort_by(|a, b| b.depth(values).total_cmp(&a.depth(values)));
                    cuts.truncate(MOST_ROUNDED);
                    pool.work += work;
                }
            }
            found |= backoff.note(pool.add(cuts, values, simplex));
            pace.spend(std::mem::take(&mut pool.work) + 10 * (self.odds.work() - before))?;
        }
        Ok(found)
    }
}
