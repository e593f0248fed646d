//! Rewards in fixed point, so that their sums are exact in any order.

use serde::{Deserialize, Serialize};

pub type Score = i128;

/// Below every reward.
pub const NO_FLOOR: Score = -(1 << 125);

const PER_UNIT: f64 = (1u64 << 48) as f64;

pub fn score_of(reward: f64) -> Score {
    (reward * PER_UNIT).round() as Score
}

pub fn reward_of(score: Score) -> f64 {
    score as f64 / PER_UNIT
}

/// Tells which rewards count as equal, and how much more the next one must be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// Every policy's reward is a multiple of this. 0 if they are on no grid.
    step: f64,
}

impl Grid {
    pub fn of(rewards: impl Iterator<Item = f64>) -> Self {
        let mut common = 0u64;
        for reward in rewards {
            let millionths = (reward.abs() * 1e6).round();
            if millionths / 1e6 != reward.abs() || millionths > 1e15 {
                return Self::default();
            }
            let mut other = millionths as u64;
            while other != 0 {
                (common, other) = (other, common % other);
            }
        }
        Self { step: common as f64 / 1e6 }
    }

    fn tolerance(score: Score) -> Score {
        // A billionth, without a slow 128-bit division.
        ((score.abs().max(PER_UNIT as Score) >> 24) * ((1 << 56) / 1_000_000_000)) >> 32
    }

    /// The least reward that counts as equal to this one.
    pub fn tie(self, score: Score) -> Score {
        score - Self::tolerance(score)
    }

    /// The least reward that a policy can have and count as more than this one.
    pub fn richer(self, score: Score) -> Score {
        // A thousandth of a step covers the rounding of the rewards that add up to it.
        score + Self::tolerance(score).max(score_of(0.999 * self.step))
    }

    /// The most that a policy with less than this can earn.
    pub fn below(self, score: Score) -> f64 {
        let reward = reward_of(score);
        if self.step == 0.0 || reward.abs() > 1e9 * self.step {
            return reward;
        }
        let steps = (reward / self.step + 0.0005).floor();
        (steps * (self.step * 1e6).round() / 1e6).min(reward + 0.0005 * self.step)
    }
}
