//! Which policies a search still wants.

use serde::{Deserialize, Serialize};

use super::score::{Grid, NO_FLOOR, Score, reward_of, score_of};
use crate::risk::cost_of;

/// Risks within this relative distance count as equal.
pub const RISK_TOLERANCE: f64 = 1e-9;

/// The most cost that a risk bound admits. Certain failure costs infinity and is never admitted.
pub fn cap_of(risk_bound: f64) -> f64 {
    cost_of(risk_bound * (1.0 + RISK_TOLERANCE)).min(f64::MAX)
}

/// The policies with at least this reward and at most this cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    pub floor: Score,
    pub cap: f64,
}

impl Region {
    pub const ALL: Self = Self { floor: NO_FLOOR, cap: f64::MAX };

    pub fn contains(&self, other: &Self) -> bool {
        self.floor <= other.floor && self.cap >= other.cap
    }
}

/// What it takes not to be dominated by a known policy: either of these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub richer: Score,
    pub safer: f64,
}

impl Step {
    pub fn past(reward: Score, cost: f64, grid: Grid) -> Self {
        // Far above the noise of a sum, and far below the tolerance.
        let safer = if cost > 0.0 { (cost * (1.0 - 1e-11)).min(cost.next_down()) } else { -1.0 };
        Self { richer: grid.richer(reward), safer }
    }

    pub fn excludes(&self, reward: Score, cost: f64) -> bool {
        reward < self.richer && cost > self.safer
    }
}

/// `reward - price * cost >= least`. Being inexact, it steers improvement and proves nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slope {
    pub price: f64,
    pub least: f64,
}

impl Slope {
    pub fn least_reward(&self, cost: f64) -> Score {
        score_of((self.least + self.price * cost.min(1e3)).min(1e22))
    }

    /// A hair over the true figure, so that whatever is over it fails `least_reward` too.
    pub fn most_cost(&self, reward: Score) -> f64 {
        let reward = reward_of(reward);
        let margin = 1e-9 * (1.0 + reward.abs() + self.least.abs());
        Some((reward - self.least + margin) / self.price)
            .filter(|&cost| cost < 1e3)
            .unwrap_or(f64::MAX)
    }
}

/// The policies of a region that no known policy dominates. One search under it proves both the
/// most reward and the least risk, or a whole curve of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Goal {
    pub region: Region,
    /// Rising in both reward and cost.
    steps: Vec<Step>,
    /// Only while literals are pinned.
    pub slope: Option<Slope>,
}

impl Goal {
    pub fn new(region: Region) -> Self {
        Self { region, steps: Vec::new(), slope: None }
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn add(&mut self, step: Step) {
        if self.steps.last().is_none_or(|last| last.richer < step.richer && last.safer < step.safer)
        {
            return self.steps.push(step);
        }
        let covers = |a: &Step, b: &Step| a.richer >= b.richer && a.safer <= b.safer;
        if !self.steps.iter().any(|known| covers(known, &step)) {
            self.steps.retain(|known| !covers(&step, known));
            let place = self.steps.partition_point(|known| known.richer < step.richer);
            self.steps.insert(place, step);
        }
    }

    /// The least reward wanted at this cost or more.
    pub fn least_reward(&self, cost: f64) -> Score {
        let passed = self.steps.partition_point(|step| step.safer < cost);
        let by_step = self.steps[..passed].last().map_or(NO_FLOOR, |step| step.richer);
        by_step.max(self.region.floor).max(self.slope.map_or(NO_FLOOR, |s| s.least_reward(cost)))
    }

    /// The most cost wanted at this reward or less.
    pub fn most_cost(&self, reward: Score) -> f64 {
        let by_step = self.next_step(reward).map_or(f64::MAX, |step| step.safer);
        by_step.min(self.region.cap).min(self.slope.map_or(f64::MAX, |s| s.most_cost(reward)))
    }

    /// The lowest step that this reward does not clear.
    pub fn next_step(&self, reward: Score) -> Option<&Step> {
        self.steps.get(self.steps.partition_point(|step| step.richer <= reward))
    }

    pub fn wants(&self, reward: Score, cost: f64) -> bool {
        cost <= self.region.cap && reward >= self.least_reward(cost)
    }
}
