//! The cost of a change, where none is given.

use std::collections::HashSet;

use crate::api::v1;

/// The default cost of a change, which only breaks ties. It is a power of ten so small that
/// changing every decision costs less than the smallest possible gain in reward.
pub fn token_change_cost(plan: &v1::Plan) -> f64 {
    let cost = least_gain(plan) / (plan.decisions.len() + 1).max(999) as f64;
    format!("1e{}", cost.log10().floor()).parse().unwrap_or(0.0)
}

/// The smallest possible gain in reward: the largest round step that all rewards are multiples of.
/// If there is none, it is a millionth of 1 or of the least reward, whichever is less.
fn least_gain(plan: &v1::Plan) -> f64 {
    let rewards = plan.decisions.iter().flat_map(|it| &it.options).map(|it| it.reward.abs());
    let rewards: Vec<f64> = rewards.filter(|it| it.is_normal()).collect();
    let least = rewards.iter().copied().reduce(f64::min).unwrap_or(1.0);
    let finest = 1e-6 * least.min(1.0);
    // A decision whose guard depends on an outcome earns its reward times a probability, so no
    // round step divides the gains.
    let contingencies: HashSet<&String> = plan.contingencies.iter().map(|it| &it.id).collect();
    let terms = plan.decisions.iter().flat_map(|it| &it.when);
    let mut read = terms.flat_map(|it| it.all.keys().chain(it.none.iter().map(|it| &it.choice)));
    if read.any(|choice| contingencies.contains(choice)) {
        return finest;
    }
    let is_whole = |steps: f64| (steps - steps.round()).abs() <= 1e-14 * steps;
    let powers = (0..).map(|digits| 10f64.powi(least.log10().floor() as i32 - digits));
    // Sixtieths are for rewards by the minute, of lengths in seconds.
    let steps = powers.take_while(|&power| power > finest).flat_map(|power| [power, power / 6.0]);
    let dividing = steps.filter(|step| rewards.iter().all(|reward| is_whole(reward / step)));
    dividing.fold(finest, f64::max)
}
