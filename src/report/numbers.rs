//! Numbers for reading.

pub use crate::formats::number::count;

/// To the millionth, which is the grid of times, with no trailing zeros.
pub fn decimal(value: f64) -> String {
    if value != 0.0 && !(1e-6..1e15).contains(&value.abs()) {
        return format!("{value:.3e}");
    }
    let text = format!("{:.6}", value + 0.0);
    text.trim_end_matches('0').trim_end_matches('.').into()
}

const DIGITS: i32 = 4;
const MOST_DIGITS: i32 = 12;
/// Binary noise must not push 1.3% up to 1.301%.
const NOISE: f64 = 1e-12;

/// To four significant digits, and more if it would pass for certainty.
pub fn percent(probability: f64) -> String {
    let is_fair = |shown: f64| shown < 1.0 || probability >= 1.0 - NOISE;
    rounded(probability, DIGITS, f64::round, is_fair)
}

/// A bound as the user gave it.
pub fn exact_percent(bound: f64) -> String {
    rounded(bound, MOST_DIGITS, f64::round, |_| true)
}

/// Rounded up, but not past `ceiling`, so that the figure as a risk bound admits this risk.
pub fn percent_up(risk: f64, ceiling: f64) -> String {
    rounded(risk * (1.0 - NOISE), DIGITS, f64::ceil, |shown| shown <= ceiling * (1.0 + NOISE))
}

/// Rounded down, but not to `floor`, for a figure that is "at least".
pub fn percent_down(probability: f64, floor: f64) -> String {
    let is_fair = |shown: f64| shown > floor * (1.0 + NOISE) || probability <= floor;
    rounded(probability * (1.0 + NOISE), DIGITS, f64::floor, is_fair)
}

fn rounded(
    value: f64,
    digits: i32,
    round: fn(f64) -> f64,
    is_fair: impl Fn(f64) -> bool,
) -> String {
    if value < 1e-200 {
        return if value > 0.0 { format!("{:.3e}%", value * 100.0) } else { "0%".into() };
    }
    let magnitude = value.log10().floor() as i32;
    let at = |digits: i32| {
        let scale = 10f64.powi(digits - 1 - magnitude);
        round(value * scale) / scale
    };
    let shown = (digits..MOST_DIGITS).map(at).find(|shown| is_fair(*shown)).unwrap_or(value);
    // Passing through decimal text leaves the shortest form free of binary noise.
    let share: f64 = format!("{:.11e}", shown * 100.0).parse().unwrap_or(shown * 100.0);
    if share < 1e-5 { format!("{share:e}%") } else { format!("{share}%") }
}
