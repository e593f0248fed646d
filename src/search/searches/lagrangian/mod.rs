//! A Lagrangian bound from the time that tasks compete for, on plans too large for the LP.
//!
//! Time on each resource is cut into periods, each period and hazard gets a dual value, and the dual
//! values are moved toward the lowest bound.

mod pricing;

use self::pricing::Pricing;
use super::context::{Context, Search};
use crate::search::score::{Score, score_of};
use crate::search::solver::Region;
use crate::stop::{Halt, Pace};

/// Rounds between two looks at whether it is still of use.
const REVIEW: u32 = 25;

pub struct Lagrangian<'a> {
    context: Context<'a>,
    pricing: Pricing,
    /// By row.
    duals: Vec<f64>,
    /// By row: running means of its excess, and of the square of that.
    moments: Vec<(f64, f64)>,
    first_stride: f64,
    rounds: u32,
    /// Its lowest bound, and what that was at the last review.
    bounds: [Score; 2],
    pace: Pace<'a>,
}

impl<'a> Lagrangian<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let mut pace = Pace::new(context.stop);
        let pricing = Pricing::new(context, &mut pace)?;
        let (rows, typical_reward) =
            (pricing.excess.len(), context.model.objective.typical_reward());
        let (duals, moments) = (vec![0.0; rows], vec![(0.0, 0.0); rows]);
        let first_stride = context.tuning().first_stride * typical_reward;
        Ok(Self {
            context,
            pricing,
            duals,
            moments,
            first_stride,
            rounds: 0,
            bounds: [Score::MAX / 8; 2],
            pace,
        })
    }

    /// One step of Adam (Kingma and Ba): rows differ too much in scale for one length of step.
    fn step(&mut self) -> Result<(), Halt> {
        let loss = self.pricing.least_loss(&self.duals, &mut self.pace)?;
        let floor = self.context.model.objective.best - score_of(loss.clamp(0.0, 1e22)) + 2;
        let region = Region { floor, cap: self.context.question.cap };
        self.context.knowledge().audit_bound(region);
        self.context.knowledge().prove(region);
        self.rounds += 1;
        self.bounds[0] = self.bounds[0].min(floor);
        let done = f64::from(self.rounds) / f64::from(self.context.tuning().lagrangian_rounds);
        let stride = self.first_stride * 0.01f64.powf(done);
        let recency = (1.0 / f64::from(self.rounds)).max(0.02);
        let rows = self.duals.iter_mut().zip(&mut self.moments).zip(&self.pricing.excess);
        for (row, ((dual, (mean, square)), excess)) in rows.enumerate() {
            *mean += 0.1 * (excess - *mean);
            *square += recency * (excess * excess - *square);
            // A task pays for many periods but for few hazards, so hazards take longer steps.
            let scale = if row < self.pricing.period_rows { 1.0 } else { 2.0 };
            *dual = (*dual + scale * stride * *mean / (square.sqrt() + 0.1)).max(0.0);
        }
        self.pace.spend(self.duals.len())
    }

    /// Whether another search has a bound that it would not reach at its present rate.
    fn is_outdone(&mut self) -> bool {
        let ([now, before], cap) = (self.bounds, self.context.question.cap);
        self.bounds[1] = now;
        now - self.context.knowledge().ceiling(cap) > 4 * (before - now)
    }
}

impl Search for Lagrangian<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let (limit, rounds) = (self.work() + effort, self.context.tuning().lagrangian_rounds);
        while self.pricing.period_rows > 0 && self.rounds < rounds {
            if self.work() > limit {
                return Ok(true);
            }
            self.step()?;
            if self.rounds.is_multiple_of(REVIEW) && self.is_outdone() {
                break;
            }
        }
        Ok(false)
    }

    fn work(&self) -> usize {
        self.pace.spent
    }
}
