//! The LP of a query: its columns, its rows, what it maximises, and the families of its cuts.

use rustc_hash::FxHashSet;

use super::cliques::Cliques;
use super::columns::Columns;
use super::cycles::Cycles;
use super::energy::Energy;
use super::rounding::round;
use super::rows::{Cut, ONE, Pool, Tenure, merge};
use super::unions::Union;
use super::{gomory, products, timetable};
use crate::plan::ORIGIN;
use crate::risk::Odds;
use crate::search::knowledge::relaxed::Relaxed;
use crate::search::literal::Lit;
use crate::search::lp::Simplex;
use crate::search::score::{Score, reward_of, score_of};
use crate::search::searches::context::Context;
use crate::search::solver::Backoff;
use crate::stop::{Halt, Pace};
use crate::temporal::Edge;

/// The row of the query's own budget.
const RISK_ROW: usize = 0;

/// The kinds of cuts.
#[derive(Clone, Copy)]
enum Family {
    Cycles,
    Cliques,
    Energy,
    Unions,
    Rounding,
    Gomory,
}

impl Family {
    const ALL: [Self; 6] =
        [Self::Cycles, Self::Cliques, Self::Energy, Self::Unions, Self::Gomory, Self::Rounding];
}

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
    /// Whether no task can move or wait for another, so that the rows say about all there is.
    pub is_selection: bool,
    cycles: Cycles,
    pub cliques: Cliques,
    energy: Energy,
    pub unions: Vec<Union<'a>>,
    pool_backoff: Backoff,
    /// Each with the work that it has taken.
    families: [(Family, Backoff, usize); 6],
    /// The work of the simplex so far.
    pub solving: usize,
    pub odds: Odds<'a>,
    most_entries: usize,
}

impl<'a> Program<'a> {
    pub fn new(
        context: Context<'a>,
        earlier: Option<&Relaxed>,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let Context { model, stop, memory_bytes, .. } = context;
        let presolve = context.presolved()?;
        let mut odds = Odds::new(&model.plan, stop, memory_bytes);
        let mut columns = Columns::new(model, presolve, &mut odds, pace)?;
        let (cycles, mut energy) = (Cycles::new(&mut columns, pace)?, Energy::new(&mut columns));
        let (cliques, unions) = (Cliques::new(&mut columns), Union::all(&mut columns, &mut odds)?);
        let timetable = timetable::rows(
            &mut columns,
            energy.resources(),
            memory_bytes / 256 + 16 * presolve.placements.len(),
            pace,
        )?;
        energy.forget_rigid();
        let (mut losses, mut quotas) = (Vec::new(), Vec::new());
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
        let constraints = &model.pseudo_booleans;
        for (terms, &bound) in constraints.terms.iter().zip(&constraints.bounds) {
            pace.spend(10 * terms.len())?;
            let mut row = vec![(ONE, -bound)];
            for &(lit, weight) in terms {
                if columns.provide(lit) {
                    columns.add(&mut row, lit, weight);
                }
            }
            quotas.push(Cut::exact(row));
        }
        merge(&mut losses);
        let (count, reward_unit) = (columns.meanings.len(), model.objective.typical_reward());
        let (mut gains, mut costs) = (vec![0.0; count], vec![0.0; count]);
        for (column, loss) in losses {
            gains[column as usize] = -reward_of(loss) / reward_unit;
        }
        unions.iter().for_each(|union| gains[union.column as usize] = -union.range / reward_unit);
        // A column that costs more than the cap is always 0, so its coefficient can be clamped.
        let most = |cap: f64| (2.0 * cap).clamp(1e-200, 1e3);
        let (cap, own) = (context.question.cap, &columns.costs[0]);
        let cost_unit = own.iter().map(|&(_, cost)| cost).fold(1e-200, f64::max).min(most(cap));
        for &(column, cost) in own {
            costs[column as usize] = cost.min(most(cap)) / cost_unit;
        }

        let mut simplex = Simplex::new(count, context.tuning());
        let mut pool = Pool::new(&model.engine.audit);
        simplex.set_gains(&gains);
        pool.fix(sparse_row(costs.iter().copied(), f64::MAX), Tenure::Cap, &mut simplex);
        for (budget, costs) in model.budgets.iter().zip(&columns.costs).skip(1) {
            let entries = costs.iter().filter(|(_, cost)| *cost > 0.0);
            let entries = entries.map(|&(column, cost)| (column, cost.min(most(budget.cap))));
            pool.keep(Cut::scaled(entries.collect(), budget.cap.min(1e200) * (1.0 + 1e-13)));
        }
        products::add_rows(&mut columns);
        for row in std::mem::take(&mut columns.equations) {
            pool.fix(Cut::exact(row), Tenure::Equation, &mut simplex);
        }
        std::mem::take(&mut columns.lazy).into_iter().for_each(|row| pool.keep(Cut::exact(row)));
        let mut first = Vec::from_iter(timetable.into_iter().map(Cut::exact));
        if first.is_empty() && earlier.is_none() {
            first = cliques.cover(&columns, &mut pool.work).unwrap_or_default();
        }
        // Quotas bound the reward from the first pivot on, but many that overlap would slow it.
        let mut room = context.tuning().seeded_quotas * count;
        for cut in quotas {
            if cut.entries.len() <= room {
                room -= cut.entries.len();
                first.push(cut);
            } else {
                pool.keep(cut);
            }
        }
        for cut in first {
            if earlier.is_some() { pool.keep(cut) } else { pool.seed(cut, &mut simplex) }
        }
        let first_entries = pool.entries;
        pace.spend(10 * (first_entries + count))?;
        let holds = model.resources.tasks.iter().map(|task| [task.hold.start, task.hold.end]);
        let own: FxHashSet<[u32; 2]> = holds.flat_map(|[a, b]| [[a, b], [b, a]]).collect();
        let is_local =
            |it: &Edge| it.from == ORIGIN || it.to == ORIGIN || own.contains(&[it.from, it.to]);
        let is_selection = energy.is_empty() && model.edges.iter().all(is_local);
        let mut program = Self {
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
            pool_backoff: Backoff::default(),
            families: Family::ALL.map(|family| (family, Backoff::default(), 0)),
            solving: 0,
            odds,
            most_entries: memory_bytes / 64 + first_entries,
            is_selection,
        };
        earlier.inspect(|earlier| program.resume(earlier, cap));
        Ok(program)
    }

    /// The reward that a bound on the gains stands for, rounded up.
    pub fn score(&self, bound: f64) -> Score {
        let reward = (bound * self.reward_unit).clamp(-1e22, 1e22);
        self.columns.model.objective.best + score_of(reward + 1e-15 * reward.abs()) + 1
    }

    /// The gain of a policy with this reward, rounded down.
    pub fn gain(&self, score: Score) -> f64 {
        let gain = reward_of(score - self.columns.model.objective.best) / self.reward_unit;
        gain - 1e-15 * gain.abs()
    }

    /// The limit that a cap puts on the sum of `costs`, rounded up.
    pub fn allowance(&self, cap: f64) -> f64 {
        if cap < 0.0 { -1.0 } else { cap.min(1e100) * (1.0 + 1e-13) / self.cost_unit }
    }

    pub fn set_cap(&mut self, cap: f64) {
        self.simplex.set_limit(RISK_ROW, self.allowance(cap));
    }

    /// Switches for good to minimising risk, once that is all that is left to prove.
    pub fn seek_safety(&mut self) {
        self.seeks_safety = true;
        self.simplex.set_gains(&Vec::from_iter(self.costs.iter().map(|cost| -cost)));
        let losses = self.gains.iter().map(|gain| -gain.max(-1e4));
        self.pool.fix(sparse_row(losses, f64::MAX), Tenure::Floor, &mut self.simplex);
    }

    /// Must be called only after `seek_safety`.
    pub fn set_floor(&mut self, floor: Score) {
        if let Some(row) = self.pool.floor_row() {
            self.simplex.set_limit(row, -self.gain(floor));
        }
    }

    /// Adds a clause as a lazy row, and if it has two literals, as an edge of the conflict graph.
    pub fn add_clause(&mut self, lits: &[Lit], cap: f64) {
        if let [one, other] = *lits {
            self.cliques.exclude(&self.columns, [!one, !other], cap);
        }
        if self.pool.entries < self.most_entries.min(30 * self.gains.len() + 5000) {
            self.pool.keep(Cut::exact(self.columns.clause(lits)).within(cap));
        }
    }

    /// Adds rows that hold under `cap` and that the values break, and says whether it found any.
    /// Unless it is `thorough`, it skips the families that have long found none.
    pub fn separate(
        &mut self,
        values: &[f64],
        cap: f64,
        thorough: bool,
        pace: &mut Pace<'_>,
    ) -> Result<bool, Halt> {
        self.pool.set_cap(RISK_ROW, cap, self.allowance(cap));
        let (columns, pool, simplex) = (&self.columns, &mut self.pool, &mut self.simplex);
        let recall = &mut self.pool_backoff;
        let mut found =
            (thorough || recall.is_due()) && recall.note(pool.separate(values, simplex));
        if found && !thorough || pool.entries > self.most_entries {
            return Ok(found);
        }
        let mut has_sparse = found;
        let allowed = (columns.model.engine.tuning.cutting_share * self.solving as f64) as usize;
        for (family, backoff, spent) in &mut self.families {
            let is_affordable =
                *spent <= allowed || matches!(family, Family::Cycles | Family::Unions);
            if !(thorough || is_affordable && backoff.is_due()) {
                continue;
            }
            let (mut cuts, before, start) = (Vec::new(), self.odds.work(), pace.spent);
            match family {
                Family::Cycles => cuts = self.cycles.separate(columns, values, pace)?,
                Family::Cliques => cuts = self.cliques.separate(columns, values, &mut pool.work),
                Family::Energy => cuts = self.energy.separate(columns, values, &mut pool.work),
                Family::Unions => {
                    for union in &self.unions {
                        cuts.extend(union.separate(columns, values, &mut self.odds)?);
                    }
                }
                // Rounded rows are dense, so they wait until the root has no others.
                Family::Rounding | Family::Gomory if has_sparse || !thorough => continue,
                Family::Gomory => {
                    let mut work = 0;
                    cuts = gomory::separate(columns, pool, simplex, values, &mut work);
                    pool.work += work;
                }
                Family::Rounding => {
                    let (rows, mut work) = (pool.tight(simplex), 0);
                    cuts.extend(rows.filter_map(|row| round(row, columns, values, &mut work)));
                    cuts.sort_by(|a, b| b.depth(values).total_cmp(&a.depth(values)));
                    cuts.truncate(columns.model.engine.tuning.most_rounded);
                    pool.work += work;
                }
            }
            found |= backoff.note(pool.add(cuts, values, simplex));
            has_sparse |= found && !matches!(family, Family::Gomory);
            pace.spend(std::mem::take(&mut pool.work) + 10 * (self.odds.work() - before))?;
            *spent += pace.spent - start;
        }
        Ok(found)
    }
}

/// The row with these coefficients by column, unscaled.
fn sparse_row(coefficients: impl Iterator<Item = f64>, limit: f64) -> Cut {
    Cut {
        entries: (0..).zip(coefficients).filter(|&(_, a)| a != 0.0).collect(),
        limit,
        step: 0.0,
        cap: f64::MAX,
    }
}
