//! Which policies a search still wants.

use serde::{Deserialize, Serialize};

use super::cdcl::Premise;
use crate::search::score::{Grid, NO_FLOOR, Score, reward_of, score_of};

/// The parts of a goal that a fact can rest on.
impl Premise {
    pub const FLOOR: Self = Self(1);
    pub const CAP: Self = Self(2);
    /// Dominance by known policies.
    pub const FRONT: Self = Self(4);
    pub const GOAL: Self = Self(Self::FLOOR.0 | Self::CAP.0 | Self::FRONT.0);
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

/// A known point of the Pareto front. To escape being dominated by it, a policy must earn at least
/// `richer` or cost at most `safer`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ParetoPoint {
    pub richer: Score,
    pub safer: f64,
}

impl ParetoPoint {
    pub fn past(reward: Score, cost: f64, grid: Grid) -> Self {
        // The margin is far above the rounding error of a sum, and far below the tolerance on risk.
        let safer = cost * (1.0 - grid.risk_tolerance.max(1e-11));
        let safer = if cost > 0.0 { safer.min(cost.next_down()) } else { -1.0 };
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

    /// Slightly over the true figure, so that any higher cost fails `least_reward` too.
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
    front: Vec<ParetoPoint>,
    /// Only while literals are pinned.
    pub slope: Option<Slope>,
}

impl Goal {
    pub fn new(region: Region) -> Self {
        Self { region, front: Vec::new(), slope: None }
    }

    /// Every policy within the cap.
    pub fn capped(cap: f64) -> Self {
        Self::new(Region { cap, ..Region::ALL })
    }

    /// Whether this excludes all that the known points of `other` do.
    pub fn keeps_front_of(&self, other: &Self) -> bool {
        let covered = |point: &ParetoPoint| {
            self.next_point(point.richer - 1).is_some_and(|own| own.safer <= point.safer)
        };
        other.front.iter().all(covered)
    }

    pub fn add(&mut self, point: ParetoPoint) {
        if self
            .front
            .last()
            .is_none_or(|last| last.richer < point.richer && last.safer < point.safer)
        {
            return self.front.push(point);
        }
        let covers = |a: &ParetoPoint, b: &ParetoPoint| a.richer >= b.richer && a.safer <= b.safer;
        if !self.front.iter().any(|known| covers(known, &point)) {
            self.front.retain(|known| !covers(&point, known));
            let place = self.front.partition_point(|known| known.richer < point.richer);
            self.front.insert(place, point);
        }
    }

    /// The least reward wanted at this cost or more.
    pub fn least_reward(&self, cost: f64) -> Score {
        let passed = self.front.partition_point(|point| point.safer < cost);
        let by_point = self.front[..passed].last().map_or(NO_FLOOR, |point| point.richer);
        by_point.max(self.region.floor).max(self.slope.map_or(NO_FLOOR, |s| s.least_reward(cost)))
    }

    /// The most cost wanted at this reward or less.
    pub fn most_cost(&self, reward: Score) -> f64 {
        let by_point = self.next_point(reward).map_or(f64::MAX, |point| point.safer);
        by_point.min(self.region.cap).min(self.slope.map_or(f64::MAX, |s| s.most_cost(reward)))
    }

    /// The poorest known point whose `richer` this reward falls short of.
    pub fn next_point(&self, reward: Score) -> Option<&ParetoPoint> {
        self.front.get(self.front.partition_point(|point| point.richer <= reward))
    }

    /// Whether a fact that rests on these parts of the goal applies to a policy with these figures.
    pub fn grants(&self, premise: Premise, reward: Score, cost: f64) -> bool {
        let is_dominated = || self.next_point(reward).is_some_and(|it| it.excludes(reward, cost));
        !(premise.has(Premise::PINS)
            || premise.has(Premise::FLOOR) && reward < self.region.floor
            || premise.has(Premise::CAP) && cost > self.region.cap
            || premise.has(Premise::FRONT) && is_dominated())
    }

    pub fn wants(&self, reward: Score, cost: f64) -> bool {
        cost <= self.region.cap && reward >= self.least_reward(cost)
    }
}
