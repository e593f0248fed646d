//! What the decisions would earn if time and hazards were for sale, with no other limit.
//!
//! Any prices that are not negative give a true bound: a policy that keeps every row pays no more
//! than the rows are worth.

use rustc_hash::FxHashMap;

use super::bookings::{Booking, Bookings};
use super::periods::Periods;
use crate::plan::Ticks;
use crate::search::model::Model;
use crate::search::score::reward_of;
use crate::stop::{Halt, Pace};

/// One length at which a booking may be taken. Times are in periods, from its first.
struct Stay {
    length: f64,
    earliest: f64,
    latest: f64,
    /// How many of the offer's waivers it needs.
    waivers: usize,
}

/// A value of a decision.
struct Offer {
    loss: f64,
    cells: std::ops::Range<usize>,
    /// The rows that let its decision drop each hazard.
    waivers: Vec<u32>,
    stays: Vec<Stay>,
}

/// A hazard, with the rows by which decisions depend on its being dropped.
struct Waiver {
    cost: f64,
    rows: Vec<u32>,
}

pub struct Market {
    periods: Periods,
    offers: Vec<Vec<Offer>>,
    waivers: Vec<Waiver>,
    cap: f64,
    /// The rows of periods come first.
    pub row_count: usize,
    /// By row: how much more the latest choices use than it has.
    pub excess: Vec<f64>,
    totals: Vec<f64>,
    pub work: usize,
}

impl Market {
    pub fn new(
        model: &Model,
        bookings: &Bookings,
        (cap, memory_bytes): (f64, usize),
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let periods = Periods::new(bookings, memory_bytes, pace)?;
        let mut market = Self {
            row_count: periods.row_count,
            work: 100 * periods.rows.len(),
            periods,
            offers: Vec::new(),
            waivers: Vec::new(),
            cap,
            excess: Vec::new(),
            totals: Vec::new(),
        };
        let (budget, mut rows_of) =
            (&model.budgets[0], vec![Vec::new(); model.budgets[0].kept.len()]);
        for values in &bookings.values {
            let (mut own_rows, mut offers) = (FxHashMap::default(), Vec::new());
            for value in values {
                pace.spend(values.len() + 20)?;
                let free = Stay { length: 0.0, earliest: 0.0, latest: 0.0, waivers: 0 };
                let loss = reward_of(model.objective.loss_of(value.lit));
                let mut offer = Offer { loss, cells: 0..0, waivers: Vec::new(), stays: vec![free] };
                if let Some(at) = value.booking.map(|at| at as usize) {
                    let is_affordable = |hazard| budget.hazards.alone(hazard) <= cap * (1.0 + 1e-9);
                    let (stays, hazards) =
                        stays(&bookings.all[at], market.periods.width, is_affordable);
                    let row = |hazard: u32| {
                        *own_rows.entry(hazard).or_insert_with(|| {
                            rows_of[hazard as usize].push(market.row_count as u32);
                            market.row_count += 1;
                            market.row_count as u32 - 1
                        })
                    };
                    (offer.stays, offer.waivers) = (stays, hazards.into_iter().map(row).collect());
                    offer.cells = market.periods.first_cell[at]..market.periods.first_cell[at + 1];
                }
                offers.push(offer);
            }
            market.offers.push(offers);
        }
        for (rows, hazard) in rows_of.into_iter().zip(0..).filter(|(rows, _)| !rows.is_empty()) {
            market.waivers.push(Waiver { cost: budget.hazards.floor(hazard), rows });
        }
        Ok(market)
    }

    pub fn period_rows(&self) -> usize {
        self.periods.row_count
    }

    /// The least that any policy within the cap loses. Fills in `excess`.
    pub fn least_loss(&mut self, prices: &[f64], pace: &mut Pace<'_>) -> Result<f64, Halt> {
        self.excess.clear();
        self.excess.resize(self.periods.row_count, -1.0);
        self.excess.resize(self.row_count, 0.0);
        let mut paid = 0.0;
        for decision in 0..self.offers.len() {
            let before = self.work;
            paid += self.choose(decision, prices);
            pace.spend(self.work - before)?;
        }
        let worth =
            prices[..self.periods.row_count].iter().sum::<f64>() + self.drop_hazards(prices);
        self.work += 2 * self.row_count;
        // Far more than the rounding of these sums.
        let margin = 1e-9 * (paid.min(1e30) + worth);
        Ok(paid - worth - margin)
    }

    /// Takes the cheapest value, length and time for a decision, and returns what that costs.
    fn choose(&mut self, decision: usize, prices: &[f64]) -> f64 {
        let (mut least, mut best) = (f64::INFINITY, None);
        let price = |rows: &[u32]| rows.iter().map(|&row| prices[row as usize]).sum::<f64>();
        for offer in &self.offers[decision] {
            if offer.loss >= least {
                continue;
            }
            self.totals.clear();
            self.totals.push(0.0);
            let mut total = 0.0;
            for rows in &self.periods.rows[offer.cells.clone()] {
                total += price(rows);
                self.totals.push(total);
            }
            // So that the end of the last period can be read as the start of another.
            self.totals.extend([total; 2]);
            self.work += 2 + offer.cells.len() / 2;
            for stay in &offer.stays {
                let fixed = offer.loss + price(&offer.waivers[..stay.waivers]);
                if fixed < least {
                    let (rent, start) = cheapest_start(&self.totals, stay);
                    self.work += 4 + (stay.latest - stay.earliest) as usize;
                    if fixed + rent < least {
                        (least, best) = (fixed + rent, Some((offer, stay, start)));
                    }
                }
            }
        }
        if let Some((offer, stay, start)) = best {
            offer.waivers[..stay.waivers].iter().for_each(|&row| self.excess[row as usize] += 1.0);
            for (rows, period) in self.periods.rows[offer.cells.clone()].iter().zip(0u32..) {
                let period = f64::from(period);
                let used = ((start + stay.length).min(period + 1.0) - start.max(period)).max(0.0);
                rows.iter().for_each(|&row| self.excess[row as usize] += used);
            }
        }
        least
    }

    /// Spends the cap on the hazards that fetch most for their cost, and returns what they fetch.
    fn drop_hazards(&mut self, prices: &[f64]) -> f64 {
        let bids = self.waivers.iter().map(|waiver| {
            (waiver.rows.iter().map(|&row| prices[row as usize]).sum::<f64>(), waiver)
        });
        let mut bids: Vec<(f64, &Waiver)> = bids.filter(|(bid, _)| *bid > 0.0).collect();
        bids.sort_unstable_by(|a, b| (a.1.cost / a.0).total_cmp(&(b.1.cost / b.0)));
        self.work += 8 * self.waivers.len();
        let (mut left, mut fetched) = (self.cap.min(1e300) * (1.0 + 1e-9), 0.0);
        for (bid, waiver) in bids {
            let share = if waiver.cost <= left { 1.0 } else { left / waiver.cost };
            fetched += share * bid;
            waiver.rows.iter().for_each(|&row| self.excess[row as usize] -= share);
            if share < 1.0 {
                break;
            }
            left -= waiver.cost;
        }
        fetched
    }
}

/// The stays that fit a booking's window, and the hazards that they drop in turn.
fn stays(
    booking: &Booking,
    width: Ticks,
    is_affordable: impl Fn(u32) -> bool,
) -> (Vec<Stay>, Vec<u32>) {
    let base = booking.opens.div_euclid(width) * width;
    let periods = |ticks: Ticks| ticks as f64 / width as f64;
    let (mut stays, mut hazards) = (Vec::new(), Vec::new());
    // With every hazard dropped and no certain duration, it may take no time at all.
    for &(length, hazard) in booking.lengths.iter().chain(&[(0, None)]) {
        let (length, earliest) = (length.max(0), booking.opens);
        let latest = if length == 0 { earliest } else { booking.closes - length };
        if earliest <= latest {
            let [earliest, latest] =
                [earliest, latest.min(booking.latest_start)].map(|time| periods(time - base));
            stays.push(Stay { length: periods(length), earliest, latest, waivers: hazards.len() });
        }
        match hazard {
            Some(hazard) if hazards.contains(&hazard) => {}
            Some(hazard) if is_affordable(hazard) => hazards.push(hazard),
            _ => break,
        }
    }
    (stays, hazards)
}

/// The least rent for a stay, and its start. `totals` has the price of all periods before each.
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
