//! The pricing problem: what the decisions would earn if they paid for time and hazards at the dual
//! values, with no other limit.
//!
//! Any dual values that are not negative give a true bound: a policy that keeps every row pays no
//! more than the rows are worth.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Placement, Presolve};
use crate::search::score::reward_of;
use crate::search::searches::context::Context;
use crate::stop::{Halt, Pace};

/// A placement at one length. Times are in periods, and the period of a row begins at its number.
#[derive(Clone, Copy)]
struct PricedPlacement {
    /// Its share of the resource.
    share: f64,
    length: f64,
    earliest: f64,
    latest: f64,
}

/// A value of a decision, or a length of one of its durations, with the placements that it takes.
#[derive(Default)]
struct Alternative {
    loss: f64,
    placements: Vec<PricedPlacement>,
    /// The rows of the hazards that it drops.
    hazard_rows: Vec<u32>,
    /// It takes the cheapest alternative of each list.
    choices: Vec<Vec<Alternative>>,
}

struct Hazard {
    cost: f64,
    /// The rows by which decisions depend on its being dropped.
    rows: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Prices<'p> {
    /// By row.
    duals: &'p [f64],
    /// By period: the sum of the dual values of all before it.
    totals: &'p [f64],
}

pub struct Pricing {
    root: Alternative,
    hazards: Vec<Hazard>,
    cap: f64,
    /// The number of rows for periods. They come before those for hazards.
    pub period_rows: usize,
    /// By row: how much more the latest choices use than it has.
    pub excess: Vec<f64>,
    /// See `Prices::totals`.
    totals: Vec<f64>,
}

struct Builder<'b> {
    context: Context<'b>,
    presolve: &'b Presolve,
    /// By option and context.
    placements: BTreeMap<(Lit, Lit), Vec<&'b Placement>>,
    width: Ticks,
    /// By resource: the time at which row 0 would begin.
    zeros: FxHashMap<u32, Ticks>,
    rows: usize,
    /// By hazard, bundle and decision, so that no policy takes a row twice.
    hazard_rows: BTreeMap<(u32, Option<u32>, usize), u32>,
}

impl Pricing {
    pub fn new(context: Context<'_>, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (model, logic) = (context.model, &context.model.logic);
        let presolve = context.presolved()?;
        let mut builder = Builder::new(context, presolve);
        let (period_rows, mut root) = (builder.rows, builder.alternative(Lit::TRUE, Lit::TRUE));
        // By decision: the dormant decisions that its options wake, and that are priced within
        // them.
        let mut nested: BTreeMap<u32, BTreeSet<u32>> = BTreeMap::new();
        for &(option, outer) in builder.placements.keys() {
            let own = logic.choice_read_by(option);
            match logic.choice_of(outer) {
                Some(outer) => nested.entry(outer).or_default().extend(own),
                None => own.into_iter().for_each(|own| _ = nested.entry(own).or_default()),
            }
        }
        for (decision, inner) in nested {
            let values = &logic.values[decision as usize];
            pace.spend(values.len() * (values.len() + 100 * (1 + inner.len())))?;
            let mut choice = Vec::new();
            for &value in values.iter().filter(|&&value| presolve.alias(value) != Lit::FALSE) {
                let mut alternative = builder.alternative(value, Lit::TRUE);
                alternative.loss = reward_of(model.objective.loss_of(value));
                for &other in values.iter().filter(|&&other| other != value && values.len() > 2) {
                    alternative.choices.append(&mut builder.alternative(!other, Lit::TRUE).choices);
                }
                alternative
                    .choices
                    .extend(inner.iter().filter_map(|&inner| builder.woken(inner, value)));
                choice.push(alternative);
            }
            root.choices.push(choice);
        }
        let mut rows_of: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for (&(hazard, ..), &row) in &builder.hazard_rows {
            rows_of.entry(hazard).or_default().push(row);
        }
        let hazard = |(at, rows)| Hazard { cost: model.budgets[0].hazards.floor(at), rows };
        let hazards = rows_of.into_iter().map(hazard).collect();
        let (cap, excess) = (context.question.cap, vec![0.0; builder.rows]);
        Ok(Self { root, hazards, cap, period_rows, excess, totals: Vec::new() })
    }

    /// The least that any policy within the cap loses. Fills in `excess`.
    pub fn least_loss(&mut self, duals: &[f64], pace: &mut Pace<'_>) -> Result<f64, Halt> {
        self.excess.fill(0.0);
        self.excess[..self.period_rows].fill(-1.0);
        self.totals.clear();
        self.totals.push(0.0);
        for dual in duals[..self.period_rows].iter().chain(&[0.0]) {
            self.totals.push(self.totals[self.totals.len() - 1] + dual);
        }
        let (prices, mut paid) = (Prices { duals, totals: &self.totals }, 0.0);
        for choice in &self.root.choices {
            let mut work = 0;
            if let Some((price, alternative)) = cheapest(choice, prices, &mut work) {
                paid += price;
                alternative.take(prices, &mut self.excess);
            }
            pace.spend(work)?;
        }
        let worth = self.totals[self.period_rows] + self.drop_hazards(duals);
        pace.spend(2 * duals.len() + 8 * self.hazards.len())?;
        // The margin is far more than the rounding error of these sums, and of times in periods.
        Ok(paid - worth - 1e-7 * (paid.min(1e30) + worth))
    }

    /// A fractional knapsack: spends the cap on the hazards whose rows pay most for their cost, and
    /// returns what they pay.
    fn drop_hazards(&mut self, duals: &[f64]) -> f64 {
        let bid = |hazard: &Hazard| hazard.rows.iter().map(|&row| duals[row as usize]).sum::<f64>();
        let mut bids = Vec::from_iter(self.hazards.iter().map(|hazard| (bid(hazard), hazard)));
        bids.retain(|(bid, _)| *bid > 0.0);
        let cost_per_bid = |(bid, hazard): &(f64, &Hazard)| hazard.cost / bid;
        bids.sort_unstable_by(|a, b| cost_per_bid(a).total_cmp(&cost_per_bid(b)));
        let (mut left, mut fetched) = (self.cap.min(1e300) * (1.0 + 1e-9), 0.0);
        for (bid, Hazard { cost, rows }) in bids {
            let share = if *cost <= left { 1.0 } else { left / cost };
            fetched += share * bid;
            rows.iter().for_each(|&row| self.excess[row as usize] -= share);
            if share < 1.0 {
                break;
            }
            left -= cost;
        }
        fetched
    }
}

impl<'b> Builder<'b> {
    fn new(context: Context<'b>, presolve: &'b Presolve) -> Self {
        let mut all: Vec<&Placement> = presolve.placements.iter().collect();
        all.retain(|own| own.length > 0 && own.opens < own.closes);
        // If no task can move, the rows of the LP say all that periods could.
        if all.iter().all(|own| own.is_rigid()) {
            all.clear();
        }
        let resources = || all.chunk_by(|a, b| a.task.resource == b.task.resource);
        let extent = |own: &[&Placement]| {
            own.iter().fold([Ticks::MAX, Ticks::MIN], |all, one| {
                [all[0].min(one.opens), all[1].max(one.closes)]
            })
        };
        let mut lengths: Vec<Ticks> = all.iter().map(|own| own.length).collect();
        lengths.sort_unstable();
        let windows: Ticks = all.iter().map(|own| own.closes - own.opens).sum();
        let extents: Ticks = resources().map(extent).map(|[from, to]| to - from).sum();
        let (tuning, median) = (context.tuning(), lengths.get(all.len() / 2).unwrap_or(&0));
        let most_periods =
            Ticks::from(tuning.most_periods_per_placement) * all.len().max(1) as Ticks;
        let width = median / Ticks::from(tuning.periods_per_length);
        let width = width.max(1 + windows.max(extents) / most_periods);
        let (placements, zeros, hazard_rows) = Default::default();
        let mut builder =
            Self { context, presolve, placements, width, zeros, rows: 0, hazard_rows };
        for own in resources() {
            let [from, to] = extent(own);
            builder.zeros.insert(own[0].task.resource, from - builder.rows as Ticks * width);
            builder.rows += ((to - from) / width + 1) as usize;
        }
        for own in all {
            builder.placements.entry((own.option, own.context)).or_default().push(own);
        }
        builder
    }

    /// The options of a dormant decision, if this option of another wakes it.
    fn woken(&mut self, decision: u32, outer: Lit) -> Option<Vec<Alternative>> {
        let (options, presolve) = (self.context.model.options(decision), self.presolve);
        if !options.iter().any(|&option| self.placements.contains_key(&(option, outer))) {
            return None;
        }
        let fits = |&&option: &&Lit| {
            presolve.alias(option) != Lit::FALSE && !presolve.are_exclusive(option, outer)
        };
        Some(options.iter().filter(fits).map(|&option| self.alternative(option, outer)).collect())
    }

    /// It has a choice of length for each pair of events between which the option has tasks.
    fn alternative(&mut self, option: Lit, outer: Lit) -> Alternative {
        let mut own = self.placements.get(&(option, outer)).cloned().unwrap_or_default();
        own.sort_by_key(|placement| placement.task.bundle);
        let durations =
            own.chunk_by(|a, b| a.task.bundle.is_some() && a.task.bundle == b.task.bundle);
        let choices = durations.map(|tasks| self.lengths(option, tasks)).collect();
        Alternative { choices, ..Alternative::default() }
    }

    /// The lengths of tasks between the same two events, longest first. Each drops one more hazard.
    fn lengths(&mut self, option: Lit, tasks: &[&Placement]) -> Vec<Alternative> {
        let Context { model, question, .. } = self.context;
        let (bundle, logic) = (tasks[0].task.bundle, &model.logic);
        let is_own = |&edge: &u32| {
            option != Lit::TRUE && Some(model.layout.bundle_of[edge as usize]) == bundle
        };
        let uncertain = model.edges_decided_by(option).filter(is_own).filter_map(|edge| {
            Some((-model.edges[edge as usize].limit, Some(model.hazard_of[edge as usize]?)))
        });
        let uncertain = uncertain.take(model.engine.tuning.most_priced_hazards);
        let is_affordable =
            |&at: &u32| model.budgets[0].hazards.alone(at) <= question.cap * (1.0 + 1e-9);
        let owner =
            logic.choice_of(option).map_or(logic.values.len() + option.index(), |at| at as usize);
        let (mut choice, mut rows) = (Vec::new(), Vec::<u32>::new());
        for (duration, hazard) in uncertain.chain([(Ticks::MIN / 2, None)]) {
            if let Some(placements) = tasks.iter().map(|own| self.priced(own, duration)).collect() {
                let hazard_rows = rows.clone();
                choice.push(Alternative { placements, hazard_rows, ..Alternative::default() });
            }
            let Some(hazard) = hazard.filter(is_affordable) else { break };
            let row = *self.hazard_rows.entry((hazard, bundle, owner)).or_insert(self.rows as u32);
            self.rows = self.rows.max(row as usize + 1);
            rows.extend((!rows.contains(&row)).then_some(row));
        }
        choice
    }

    /// `None` if the task does not fit its window at this duration.
    fn priced(&self, own: &Placement, duration: Ticks) -> Option<PricedPlacement> {
        let (hold, zero) = (&own.task.hold, self.zeros[&own.task.resource]);
        let length = own.length.max(duration + hold.setup + hold.teardown);
        let periods = |ticks: Ticks| ticks as f64 / self.width as f64;
        (own.opens + length <= own.closes).then_some(PricedPlacement {
            share: f64::from(hold.amount) / f64::from(own.capacity),
            length: periods(length),
            earliest: periods(own.opens - zero),
            latest: periods(own.closes - length - zero),
        })
    }
}

fn cheapest<'o>(
    choice: &'o [Alternative],
    prices: Prices<'_>,
    work: &mut usize,
) -> Option<(f64, &'o Alternative)> {
    choice.iter().map(|it| (it.price(prices, work), it)).min_by(|a, b| a.0.total_cmp(&b.0))
}

impl Alternative {
    /// Infinite if one of its choices has no alternative.
    fn price(&self, prices: Prices<'_>, work: &mut usize) -> f64 {
        let starts = self.placements.iter().map(|it| 4 + 3 * (it.latest - it.earliest) as usize);
        *work += 4 + starts.sum::<usize>();
        let periods =
            self.placements.iter().map(|it| it.share * cheapest_start(prices.totals, it).0);
        let hazards = self.hazard_rows.iter().map(|&row| prices.duals[row as usize]);
        let parts = self.choices.iter().map(|choice| cheapest(choice, prices, work));
        let parts = parts.map(|best| best.map_or(f64::INFINITY, |(price, _)| price));
        self.loss + periods.chain(hazards).chain(parts).sum::<f64>()
    }

    /// Adds what it uses of each row to `excess`.
    fn take(&self, prices: Prices<'_>, excess: &mut [f64]) {
        self.hazard_rows.iter().for_each(|&row| excess[row as usize] += 1.0);
        for placement in &self.placements {
            let (_, start) = cheapest_start(prices.totals, placement);
            let end = start + placement.length;
            let rows = excess.iter_mut().enumerate();
            for (row, excess) in rows.take(end as usize + 1).skip(start as usize) {
                let inside = end.min(row as f64 + 1.0) - start.max(row as f64);
                *excess += placement.share * inside.max(0.0);
            }
        }
        for (_, best) in self.choices.iter().filter_map(|choice| cheapest(choice, prices, &mut 0)) {
            best.take(prices, excess);
        }
    }
}

/// The least price for a placement, and its start.
///
/// The price is linear in the start until one end of the task crosses into another period.
fn cheapest_start(totals: &[f64], placement: &PricedPlacement) -> (f64, f64) {
    let until = |time: f64| {
        let period = time as usize;
        totals[period] + (time - period as f64) * (totals[period + 1] - totals[period])
    };
    let mut best = (f64::INFINITY, 0.0);
    let mut consider = |start: f64| {
        let price = until(start + placement.length) - until(start);
        if price < best.0 {
            best = (price, start);
        }
    };
    consider(placement.earliest);
    consider(placement.latest);
    for offset in [0.0, placement.length] {
        let crossings =
            (placement.earliest + offset) as usize + 1..=(placement.latest + offset) as usize;
        crossings.for_each(|period| consider(period as f64 - offset));
    }
    best
}
