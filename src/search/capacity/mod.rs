//! A bound from the hours that tasks compete for.
//!
//! Conflicts name a few clashing tasks at a time, and cannot add up to "this antenna is full". So
//! the orderings in a plan are read as resources, time on them gets a price, and the prices are
//! moved toward the lowest bound.

mod bookings;
mod market;
mod orderings;
mod periods;
#[cfg(test)]
mod tests;

use self::bookings::Bookings;
use self::market::Market;
use super::goal::{Goal, Region};
use super::quest::Quest;
use super::score::{NO_FLOOR, Score, score_of};
use crate::stop::{Halt, Pace};

const ROUNDS: u32 = 1000;

pub struct Capacity<'a> {
    quest: Quest<'a>,
    /// `None` if nothing takes turns.
    market: Option<Market>,
    /// What a policy that loses nothing earns.
    ideal: Score,
    /// By row.
    prices: Vec<f64>,
    /// By row: running means of its excess, and of the square of that.
    moments: Vec<(f64, f64)>,
    first_stride: f64,
    /// The most that any prices have shown every policy to lose.
    least_loss: f64,
    rounds: u32,
    pace: Pace<'a>,
    setup_work: usize,
}

impl<'a> Capacity<'a> {
    pub fn new(quest: Quest<'a>) -> Result<Self, Halt> {
        let (model, mut pace, mut prober) = (quest.model, Pace::new(quest.stop), quest.solver()?);
        // Before any propagation, whose losses the market would count again.
        let ideal = prober.outlook()?.0;
        prober.set_goal(&Goal::new(Region { floor: NO_FLOOR, cap: quest.cap }));
        let bookings = Bookings::new(&mut prober, quest.memory_bytes / 512, &mut pace)?;
        let market = (!bookings.all.is_empty())
            .then(|| Market::new(model, &bookings, (quest.cap, quest.memory_bytes), &mut pace))
            .transpose()?;
        let rows = market.as_ref().map_or(0, |market| market.row_count);
        Ok(Self {
            quest,
            market,
            ideal,
            prices: vec![0.0; rows],
            moments: vec![(0.0, 0.0); rows],
            first_stride: 0.035 * model.objective.stake(),
            least_loss: 0.0,
            rounds: 0,
            pace,
            setup_work: prober.work() + 20 * model.edges.len(),
        })
    }

    pub fn work(&self) -> usize {
        self.setup_work + self.market.as_ref().map_or(0, |market| market.work)
    }

    /// Whether the prices have come to rest.
    pub fn is_spent(&self) -> bool {
        self.market.is_none() || self.rounds >= ROUNDS
    }

    pub fn advance(&mut self, effort: usize) -> Result<(), Halt> {
        let limit = self.work() + effort;
        while self.work() < limit && !self.is_spent() {
            self.reprice()?;
        }
        let bound = self.ideal - score_of(self.least_loss.min(1e22));
        self.quest.knowledge().prove(Region { floor: bound + 2, cap: self.quest.cap });
        Ok(())
    }

    /// One step of Adam (Kingma and Ba): rows differ too much in scale for one length of step.
    fn reprice(&mut self) -> Result<(), Halt> {
        let Some(market) = &mut self.market else { return Ok(()) };
        self.least_loss = self.least_loss.max(market.least_loss(&self.prices, &mut self.pace)?);
        self.rounds += 1;
        let stride = self.first_stride * 0.01f64.powf(f64::from(self.rounds) / f64::from(ROUNDS));
        let recency = (1.0 / f64::from(self.rounds)).max(0.02);
        let rows = self.prices.iter_mut().zip(&mut self.moments).zip(&market.excess);
        for (row, ((price, (mean, square)), excess)) in rows.enumerate() {
            *mean += 0.1 * (excess - *mean);
            *square += recency * (excess * excess - *square);
            // A task pays for many periods, and for few hazards.
            let scale = if row < market.period_rows() { 1.0 } else { 2.0 };
            *price = (*price + scale * stride * *mean / (square.sqrt() + 0.1)).max(0.0);
        }
        market.work += self.prices.len();
        Ok(())
    }
}
