//! What the decisions would earn if time and hazards were for sale, with no other limit.
//!
//! Any dual values that are not negative give a true bound: a policy that keeps every row pays no
//! more than the rows are worth.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::{Placement, Presolve};
use crate::search::score::reward_of;
use crate::search::searches::context::Context;
use crate::stop::{Halt, Pace};

/// Finer periods barely tighten the bound.
const PERIODS_PER_LENGTH: Ticks = 12;
const MOST_PERIODS_PER_PLACEMENT: Ticks = 32;
/// On one duration. Leaving out the rest only weakens the bound.
const MOST_HAZARDS: usize = 8;

/// A hold of one length. Times are in periods, and the period of a row begins at its number.
#[derive(Clone, Copy)]
struct Stay {
    /// Its share of the resource.
    share: f64,
    length: f64,
    earliest: f64,
    latest: f64,
}

/// A value of a decision, or a length of one of its durations: it takes the best of each list.
#[derive(Default)]
struct Offer {
    loss: f64,
    stays: Vec<Stay>,
    /// The rows that let its decision drop hazards.
    waivers: Vec<u32>,
    choices: Vec<Vec<Offer>>,
}

pub struct Subproblem {
    root: Offer,
    /// Each hazard's cost, with the rows by which decisions depend on its being dropped.
    hazards: Vec<(f64, Vec<u32>)>,
    cap: f64,
    /// They come first.
    pub period_rows: usize,
    /// By row: how much more the latest choices use than it has.
    pub excess: Vec<f64>,
    /// By period: the dual values of all before it.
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
    waivers: BTreeMap<(u32, Option<u32>, usize), u32>,
}

impl Subproblem {
    pub fn new(context: Context<'_>, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (model, logic) = (context.model, &context.model.logic);
        let presolve = model.presolved(context.layout, context.stop, context.memory_bytes)?;
        let mut builder = Builder::new(context, presolve);
        let (period_rows, mut root) = (builder.rows, builder.offer(Lit::TRUE, Lit::TRUE));
        // An option that is "any but this" is spelled out. A context brings in its own decision.
        let mut nested: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for &(option, outer) in builder.placements.keys() {
            let own = logic.choice_of(option).or(logic.choice_of(!option));
            match logic.choice_of(outer) {
                Some(outer) => nested.entry(outer).or_default().extend(own),
                None => own.into_iter().for_each(|own| _ = nested.entry(own).or_default()),
            }
        }
        for (decision, mut inner) in nested {
            inner.sort_unstable();
            inner.dedup();
            let values = &logic.values[decision as usize];
            pace.spend(values.len() * (values.len() + 100 * (1 + inner.len())))?;
            let mut offers = Vec::new();
            for &value in values.iter().filter(|&&value| presolve.alias(value) != Lit::FALSE) {
                let mut offer = builder.offer(value, Lit::TRUE);
                offer.loss = reward_of(model.objective.loss_of(value));
                for &other in values.iter().filter(|&&other| other != value && values.len() > 2) {
                    offer.choices.append(&mut builder.offer(!other, Lit::TRUE).choices);
                }
                offer.choices.extend(inner.iter().filter_map(|&inner| builder.woken(inner, value)));
                offers.push(offer);
            }
            root.choices.push(offers);
        }
        let mut hazards: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        builder.waivers.iter().for_each(|(key, &row)| hazards.entry(key.0).or_default().push(row));
        let hazards = hazards
            .into_iter()
            .map(|(at, rows)| (model.budgets[0].hazards.floor(at), rows))
            .collect();
        Ok(Self {
            root,
            hazards,
            cap: context.question.cap,
            period_rows,
            excess: vec![0.0; builder.rows],
            totals: Vec::new(),
        })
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
        let mut paid = 0.0;
        for offers in &self.root.choices {
            let mut work = 0;
            if let Some((price, offer)) = cheapest(offers, (duals, &self.totals), &mut work) {
                paid += price;
                offer.take((duals, &self.totals), &mut self.excess);
            }
            pace.spend(work)?;
        }
        let worth = self.totals[self.period_rows] + self.drop_hazards(duals);
        pace.spend(2 * duals.len() + 8 * self.hazards.len())?;
        // Far more than the rounding of these sums, and of times in periods.
        Ok(paid - worth - 1e-7 * (paid.min(1e30) + worth))
    }

    /// Spends the cap on the hazards that fetch most for their cost, and returns what they fetch.
    fn drop_hazards(&mut self, duals: &[f64]) -> f64 {
        let bids = self
            .hazards
            .iter()
            .map(|own| (own.1.iter().map(|&row| duals[row as usize]).sum::<f64>(), own));
        let mut bids: Vec<(f64, &(f64, Vec<u32>))> = bids.filter(|(bid, _)| *bid > 0.0).collect();
        bids.sort_unstable_by(|a, b| (a.1.0 / a.0).total_cmp(&(b.1.0 / b.0)));
        let (mut left, mut fetched) = (self.cap.min(1e300) * (1.0 + 1e-9), 0.0);
        for (bid, (cost, rows)) in bids {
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
        let all: Vec<&Placement> = presolve
            .placements
            .iter()
            .filter(|own| own.length > 0 && own.opens < own.closes)
            .collect();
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
        let width = (lengths.get(all.len() / 2).unwrap_or(&0) / PERIODS_PER_LENGTH).max(
            1 + windows.max(extents) / (MOST_PERIODS_PER_PLACEMENT * all.len().max(1) as Ticks),
        );
        let (placements, zeros, waivers) = Default::default();
        let mut builder = Self { context, presolve, placements, width, zeros, rows: 0, waivers };
        for own in resources() {
            let [from, to] = extent(own);
            builder.zeros.insert(own[0].task.resource, from - builder.rows as Ticks * width);
            builder.rows += ((to - from) / width + 1) as usize;
        }
        all.into_iter().for_each(|own| {
            builder.placements.entry((own.option, own.context)).or_default().push(own)
        });
        builder
    }

    /// The options of a dormant decision, if this option of another wakes it.
    fn woken(&mut self, decision: u32, outer: Lit) -> Option<Vec<Offer>> {
        let (logic, presolve) = (&self.context.model.logic, self.presolve);
        let values = &logic.values[decision as usize];
        let options = &values[..values.len() - 1];
        options
            .iter()
            .any(|&option| self.placements.contains_key(&(option, outer)))
            .then_some(())?;
        let fits = |option: &&Lit| {
            presolve.alias(**option) != Lit::FALSE
                && presolve.excludes[option.index()].binary_search(&outer).is_err()
        };
        Some(options.iter().filter(fits).map(|&option| self.offer(option, outer)).collect())
    }

    /// A choice of length for each pair of events that the option holds resources between.
    fn offer(&mut self, option: Lit, outer: Lit) -> Offer {
        let mut own = self.placements.get(&(option, outer)).cloned().unwrap_or_default();
        own.sort_by_key(|placement| placement.task.bundle);
        let durations =
            own.chunk_by(|a, b| a.task.bundle.is_some() && a.task.bundle == b.task.bundle);
        Offer {
            choices: durations.map(|holds| self.lengths(option, holds)).collect(),
            ..Offer::default()
        }
    }

    /// Longest first. Each next one drops one more hazard.
    fn lengths(&mut self, option: Lit, holds: &[&Placement]) -> Vec<Offer> {
        let Context { model, layout, question, .. } = self.context;
        let is_own = |edge: &&u32| {
            model.switches[**edge as usize].decided == option
                && Some(layout.bundle_of[**edge as usize]) == holds[0].task.bundle
        };
        let edges =
            model.edges_of[option.index()].iter().filter(|_| option != Lit::TRUE).filter(is_own);
        let uncertain = edges.filter_map(|&edge| {
            Some((-model.edges[edge as usize].limit, Some(model.hazard_of[edge as usize]?)))
        });
        let (mut offers, mut waivers) = (Vec::new(), Vec::<u32>::new());
        for (duration, hazard) in uncertain.take(MOST_HAZARDS).chain([(Ticks::MIN / 2, None)]) {
            let stay = |own: &&Placement| {
                let (hold, zero) = (&own.task.hold, self.zeros[&own.task.resource]);
                let length = own.length.max(duration + hold.setup + hold.teardown);
                let periods = |ticks: Ticks| ticks as f64 / self.width as f64;
                let (earliest, latest) =
                    (periods(own.opens - zero), periods(own.closes - length - zero));
                let share = f64::from(hold.amount) / f64::from(own.capacity);
                (own.opens + length <= own.closes).then_some(Stay {
                    share,
                    length: periods(length),
                    earliest,
                    latest,
                })
            };
            let stays: Option<Vec<Stay>> = holds.iter().map(stay).collect();
            offers.extend(stays.map(|stays| Offer {
                stays,
                waivers: waivers.clone(),
                ..Offer::default()
            }));
            let Some(hazard) = hazard
                .filter(|&at| model.budgets[0].hazards.alone(at) <= question.cap * (1.0 + 1e-9))
            else {
                break;
            };
            let owner = model
                .logic
                .choice_of(option)
                .map_or(model.logic.values.len() + option.index(), |at| at as usize);
            let row = *self
                .waivers
                .entry((hazard, holds[0].task.bundle, owner))
                .or_insert(self.rows as u32);
            self.rows = self.rows.max(row as usize + 1);
            waivers.extend((!waivers.contains(&row)).then_some(row));
        }
        offers
    }
}

/// The dual values by row, and their totals by period.
type Prices<'p> = (&'p [f64], &'p [f64]);

fn cheapest<'o>(
    offers: &'o [Offer],
    prices: Prices<'_>,
    work: &mut usize,
) -> Option<(f64, &'o Offer)> {
    offers.iter().map(|offer| (offer.price(prices, work), offer)).min_by(|a, b| a.0.total_cmp(&b.0))
}

impl Offer {
    /// Infinite if one of its choices has nothing to offer.
    fn price(&self, prices: Prices<'_>, work: &mut usize) -> f64 {
        *work += 4 + self
            .stays
            .iter()
            .map(|stay| 4 + 3 * (stay.latest - stay.earliest) as usize)
            .sum::<usize>();
        let rent = self.stays.iter().map(|stay| stay.share * cheapest_start(prices.1, stay).0);
        let waivers = self.waivers.iter().map(|&row| prices.0[row as usize]);
        let parts = self
            .choices
            .iter()
            .map(|offers| cheapest(offers, prices, work).map_or(f64::INFINITY, |best| best.0));
        self.loss + rent.chain(waivers).chain(parts).sum::<f64>()
    }

    fn take(&self, prices: Prices<'_>, excess: &mut [f64]) {
        self.waivers.iter().for_each(|&row| excess[row as usize] += 1.0);
        for stay in &self.stays {
            let start = cheapest_start(prices.1, stay).1;
            let end = start + stay.length;
            for (row, excess) in
                excess.iter_mut().enumerate().take(end as usize + 1).skip(start as usize)
            {
                *excess +=
                    stay.share * (end.min(row as f64 + 1.0) - start.max(row as f64)).max(0.0);
            }
        }
        for offers in &self.choices {
            cheapest(offers, prices, &mut 0)
                .into_iter()
                .for_each(|best| best.1.take(prices, excess));
        }
    }
}

/// The least rent for a stay, and its start.
///
/// Rent is linear in the start until one end of the stay crosses into another period.
fn cheapest_start(totals: &[f64], stay: &Stay) -> (f64, f64) {
    let until = |time: f64| {
        let period = time as usize;
        totals[period] + (time - period as f64) * (totals[period + 1] - totals[period])
    };
    let mut best = (f64::INFINITY, 0.0);
    let mut consider = |start: f64| {
        let rent = until(start + stay.length) - until(start);
        if rent < best.0 {
            best = (rent, start);
        }
    };
    consider(stay.earliest);
    consider(stay.latest);
    for offset in [0.0, stay.length] {
        let crossings = (stay.earliest + offset) as usize + 1..=(stay.latest + offset) as usize;
        crossings.for_each(|period| consider(period as f64 - offset));
    }
    best
}
