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

/// A billionth of the reward or of 1, without a slow 128-bit division.
fn tolerance(score: Score) -> Score {
    ((score.abs().max(PER_UNIT as Score) >> 24) * ((1 << 56) / 1_000_000_000)) >> 32
}

/// The least reward that competes with this one for being the answer.
pub fn tie(score: Score) -> Score {
    score - tolerance(score)
}

/// How much richer or safer than a known policy another must be for a search to want it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// What a policy that loses nothing earns. Until that is known, the grid skips no reward.
    ideal: Option<Score>,
    /// Each policy loses a multiple of `step / parts`, give or take `error`. 0: there is no step.
    step: Score,
    parts: Score,
    error: Score,
    /// A policy is safer if its cost is less by this share, or by more than rounding can explain.
    pub risk_tolerance: f64,
    /// Its rewards are added to others that may cancel them, so their own size excuses no error.
    pub is_of_part: bool,
}

impl Grid {
    /// Each term lists what its options lose. A policy takes one of each.
    pub fn new(ideal: Score, terms: &[Vec<Score>]) -> Self {
        let losses = || terms.iter().flatten().copied().filter(|&loss| loss > 0);
        let millionths = losses().map(|loss| (reward_of(loss) * 1e6).round() as u128);
        let decimal = ((millionths.fold(0, gcd) as Score) << 48, 1_000_000);
        let least = losses().min().unwrap_or(0);
        let fits = |(step, parts): (Score, Score)| {
            let mut grid = Self { ideal: Some(ideal), step, parts, ..Self::default() };
            for losses in terms {
                let off = |loss: &Score| {
                    let over = (loss * parts).checked_rem(step).unwrap_or(0);
                    (over.min(step - over) + parts - 1) / parts
                };
                grid.error += losses.iter().map(off).max().unwrap_or(0);
                (grid.error < (step / parts) >> 16).then_some(())?;
            }
            Some(grid)
        };
        let steps = [decimal].into_iter().chain((1..=60).map(|parts| (least, parts)));
        let exact = fits(decimal).filter(|grid| grid.error == 0);
        let found = exact.or_else(|| steps.filter_map(fits).min_by_key(|grid| grid.error));
        found.unwrap_or(Self { ideal: Some(ideal), ..Self::default() })
    }

    /// For rewards that are all multiples of `step`, and far too small for rounding to matter.
    pub fn of_step(step: f64) -> Self {
        let step = ((step * 1e6).round() as Score) << 48;
        Self { step, parts: 1_000_000, ..Self::default() }
    }

    /// Whether it was made from the plan's rewards.
    pub fn is_known(self) -> bool {
        self.ideal.is_some()
    }

    /// Whether rewards that differ do so by far more than an LP can be off.
    pub fn has_step(self) -> bool {
        self.step > 0 && self.step / self.parts > 1 << 40
    }

    /// The least reward that a policy can have and count as more than this one.
    pub fn richer(self, score: Score) -> Score {
        // Rewards closer than this differ only by rounding, which no bound in floating point could
        // rule out. Nothing that is known is ever discarded for it.
        let noise = tolerance(if self.is_of_part { 0 } else { score }) >> 7;
        if self.step > 0 && 2 * self.error <= noise {
            score + self.step / self.parts - 2 * self.error
        } else {
            score + self.ideal.map_or(0, |ideal| noise.min((ideal - score) >> 37)).max(1)
        }
    }

    /// The least reward that may differ from this one only by rounding.
    pub fn least_alike(self, score: Score) -> Score {
        if self.has_step() { score - 2 * self.error } else { tie(score) }
    }

    /// The most that a policy with less than this can earn.
    pub fn below(self, score: Score) -> Score {
        let Some(ideal) = self.ideal else { return score - 1 };
        let on_grid = || {
            let lost = (ideal - score - self.error).checked_mul(self.parts)?;
            let steps = lost.checked_div_euclid(self.step)? + 1;
            Some(ideal - steps.checked_mul(self.step)? / self.parts + self.error)
        };
        on_grid().unwrap_or(score).min(score - 1).min(ideal)
    }
}

pub fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_that_knows_no_rewards_skips_none() {
        for score in [-50.0, 0.0, 50.0].map(score_of) {
            assert_eq!(
                (Grid::default().below(score), Grid::default().richer(score)),
                (score - 1, score + 1)
            );
        }
    }

    #[test]
    fn the_grid_skips_no_reward_that_a_policy_can_have() {
        let mut rng = fastrand::Rng::with_seed(1);
        for unit in [1.0, 0.1, 1.0 / 3.0, 1e-6, 9.5367431640625e-7, 2.5e11, 0.123456789] {
            for odd in [0.0, 1e12, 0.4 * unit, 1e-9] {
                let mut term = || vec![0, score_of(unit * f64::from(rng.u8(1..9)))];
                let terms = [term(), term(), term(), term(), vec![0, score_of(odd)]];
                let grid = Grid::new(0, &terms);
                let sums: Vec<Score> = (0..32)
                    .map(|bits| -(0..5).map(|at| terms[at][bits >> at & 1]).sum::<Score>())
                    .collect();
                for (a, b) in sums.iter().flat_map(|a| sums.iter().map(move |b| (*a, *b))) {
                    let is_rounding = b - a <= tolerance(a) / 100;
                    assert!(is_rounding || b >= grid.richer(a), "{unit} {odd}");
                    assert!(a >= b || a <= grid.below(b), "{unit} {odd}");
                }
            }
        }
        let beside_a_penalty = Grid::new(0, &[vec![0, score_of(4.0), score_of(1e12)]]);
        assert_eq!(beside_a_penalty.richer(score_of(-8.0)), score_of(-4.0));
    }
}
