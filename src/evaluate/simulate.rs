//! Draws whole runs of a policy, and counts those that really miss a bound.

use fastrand::Rng;

use crate::plan::{Atom, Leaning, Plan, Ticks, satisfied};
use crate::stop::{Halt, Pace};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub runs: u64,
    pub misses: u64,
}

impl Tally {
    /// Wilson's 95% interval for the chance of a miss.
    pub fn interval(self) -> [f64; 2] {
        const Z: f64 = 1.959_963_984_540_054;
        let (runs, misses) = (self.runs as f64, self.misses as f64);
        let spread = Z * (misses * (runs - misses) / runs.max(1.0) + Z * Z / 4.0).sqrt();
        let end = |spread: f64| (misses + Z * Z / 2.0 + spread) / (runs + Z * Z);
        let low = if self.misses == 0 { 0.0 } else { end(-spread) };
        [low, if self.misses == self.runs { 1.0 } else { end(spread) }]
    }
}

/// Adds runs to `tally` until it has `runs`. Ranges play no part, and an uncontrollable episode
/// with no distribution is taken at its worst. `decisions` are as the plan's labels read them.
pub fn simulate(
    plan: &Plan,
    decisions: &[u32],
    times: &[Option<Ticks>],
    runs: u64,
    seed: u64,
    tally: &mut Tally,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let network = &plan.network;
    // The bounds that can be missed, each with what the times leave for its durations.
    let mut bounds: Vec<(&[Atom], Leaning)> = Vec::new();
    for requirement in &plan.requirements {
        pace.spend(4)?;
        let (decided, outcomes) = network.split(&requirement.when);
        for mut bound in network.leanings(requirement).filter(|_| satisfied(decided, decisions)) {
            let [from, to] = [bound.from, bound.to].map(|event| times[event as usize].unwrap_or(0));
            bound.limit -= to - from;
            bounds
                .extend((bound.limit < 0 || !bound.sides.is_empty()).then_some((outcomes, bound)));
        }
    }
    let mut sides: Vec<_> = bounds.iter().flat_map(|(_, bound)| bound.sides.clone()).collect();
    sides.sort_unstable();
    sides.dedup_by_key(|side| side.episode);
    let mut contingencies: Vec<usize> = (network.decision_count..network.choices.len()).collect();
    contingencies.sort_by_key(|&at| plan.rank[at]);

    let (mut rng, mut drawn) = (Rng::with_seed(seed), vec![0; network.choices.len()]);
    let mut durations = vec![0.0; network.items.len()];
    while tally.runs < runs {
        pace.spend(1 + 4 * contingencies.len() + 20 * sides.len() + 2 * bounds.len())?;
        for &at in &contingencies {
            let choice = &network.choices[at];
            let case = choice.cases().iter().position(|case| satisfied(&case.given, &drawn));
            let mut left = rng.f64();
            for (&chance, value) in choice.probabilities(case).iter().zip(0..) {
                if chance > 0.0 && left >= 0.0 {
                    (drawn[at], left) = (value, left - chance);
                }
            }
        }
        for &side in &sides {
            durations[side.episode as usize] = network.tail(side).law.quantile(false, rng.f64());
        }
        let is_missed = |(outcomes, bound): &(&[Atom], Leaning)| {
            let signed = bound
                .sides
                .iter()
                .map(|side| durations[side.episode as usize] * if side.high { 1.0 } else { -1.0 });
            satisfied(outcomes, &drawn) && signed.sum::<f64>() > bound.limit as f64
        };
        tally.misses += u64::from(bounds.iter().any(is_missed));
        tally.runs += 1;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Newcombe, Statistics in Medicine 17 (1998), table I.
    #[test]
    fn intervals_are_the_published_ones() {
        for (misses, runs, expected) in
            [(81, 263, [0.2553, 0.3662]), (0, 20, [0.0, 0.1611]), (1, 29, [0.0061, 0.1718])]
        {
            let interval = Tally { runs, misses }.interval();
            assert_eq!(interval.map(|end| (end * 1e4).round() / 1e4), expected);
        }
    }
}
