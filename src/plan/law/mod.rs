//! How nature draws a duration: distributions on the time grid, with tails that stay exact.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::erfc_inv;

use super::Ticks;

/// A tail that is cut off never counts as less.
pub const LEAST_TAIL: f64 = 1e-300;

/// The longest duration that a range can allow for: 10²⁰ time units.
const LONGEST: Ticks = 10i128.pow(26);

/// A distribution before it is cut to its episode's bounds. Its numbers are in ticks.
#[derive(Clone, Debug)]
pub enum Shape {
    Normal {
        mean: f64,
        sd: f64,
    },
    /// By the mean and deviation of its logarithm.
    Lognormal {
        centre: f64,
        spread: f64,
    },
    Uniform,
    Triangular {
        mode: f64,
    },
    Samples(Vec<Ticks>),
}

impl Shape {
    pub fn lognormal(mean: f64, sd: f64) -> Self {
        let ratio = sd / mean;
        let spread = if ratio < 1e-8 { ratio } else { (ratio * ratio).ln_1p().sqrt() };
        Self::Lognormal { centre: mean.ln() - spread * spread / 2.0, spread }
    }
}

/// The distribution of a duration, given that it lies within its episode's bounds.
#[derive(Clone, Debug)]
pub struct Law {
    shape: Shape,
    pub least: Ticks,
    pub most: Option<Ticks>,
    /// The shape's mass within the bounds.
    whole: f64,
}

/// The chance that a standard normal variable is over `z`.
fn normal_tail(z: f64) -> f64 {
    libm::erfc(z / SQRT_2) / 2.0
}

fn normal_density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / TAU.sqrt()
}

impl Law {
    /// `None` if it has no mass within the bounds, or needs a `max` that it lacks.
    pub fn new(shape: Shape, min: Ticks, max: Option<Ticks>) -> Option<Self> {
        let mut law = Self { shape, least: min, most: max, whole: 1.0 };
        match &mut law.shape {
            Shape::Samples(values) => {
                values.retain(|&value| min <= value && max.is_none_or(|max| value <= max));
                values.sort_unstable();
                (law.least, law.most) = (*values.first()?, values.last().copied());
            }
            Shape::Uniform | Shape::Triangular { .. } if max? == min => {
                law.shape = Shape::Samples(vec![min]);
            }
            Shape::Triangular { mode } => *mode = mode.max(min as f64).min(max? as f64),
            _ => {}
        }
        law.whole = law.mass(law.least, law.most);
        (law.whole > 1e-280).then_some(law)
    }

    /// In order. Empty for a continuous distribution.
    pub fn samples(&self) -> &[Ticks] {
        if let Shape::Samples(values) = &self.shape { values } else { &[] }
    }

    /// Whether -ln P(low ≤ duration ≤ high) is convex, in `high` alone or in `low` as well.
    pub fn is_log_concave(&self, with_low: bool) -> bool {
        match self.shape {
            Shape::Samples(_) => false,
            Shape::Lognormal { .. } => !with_low,
            _ => true,
        }
    }

    pub fn tail(&self, high: bool) -> Tail<'_> {
        Tail { law: self, high }
    }

    /// The chances of a duration inside a range, under it and over it.
    pub fn shares(&self, low: Ticks, high: Option<Ticks>) -> [f64; 3] {
        let low = low.max(self.least);
        let high = high.into_iter().chain(self.most).min();
        let inside = (self.mass(low, high) / self.whole).min(1.0);
        [inside, self.tail(false).at(-low), high.map_or(0.0, |high| self.tail(true).at(high))]
    }

    /// The standard score of a duration, for the two normal shapes.
    fn score(&self, at: f64) -> f64 {
        match self.shape {
            Shape::Normal { mean, sd } => (at - mean) / sd,
            Shape::Lognormal { centre, spread } => (at.ln() - centre) / spread,
            _ => f64::NAN,
        }
    }

    /// The widths of a triangle's two halves, which a uniform shape lacks.
    fn slopes(&self, mode: f64) -> (f64, f64) {
        (mode - self.least as f64, self.most.unwrap_or(0) as f64 - mode)
    }

    fn width(&self) -> f64 {
        (self.most.unwrap_or(0) - self.least) as f64
    }

    fn density(&self, at: f64) -> f64 {
        match self.shape {
            Shape::Normal { sd, .. } => normal_density(self.score(at)) / sd,
            Shape::Lognormal { spread, .. } if at > 0.0 => {
                normal_density(self.score(at)) / (at * spread)
            }
            Shape::Uniform => 1.0 / self.width(),
            Shape::Triangular { mode } => {
                let (rising, falling) = self.slopes(mode);
                let side = if at < mode { rising } else { falling };
                let height = if side > 0.0 { 1.0 - (at - mode).abs() / side } else { 1.0 };
                2.0 * height.max(0.0) / self.width()
            }
            Shape::Lognormal { .. } | Shape::Samples(_) => 0.0,
        }
    }

    /// The shape's mass from one duration to another, both included. No small mass is found as
    /// the difference of two large ones.
    fn mass(&self, low: Ticks, high: Option<Ticks>) -> f64 {
        let (from, to) = (low as f64, high.map_or(f64::INFINITY, |high| high as f64));
        match &self.shape {
            Shape::Samples(values) => {
                let up_to = values.partition_point(|&value| high.is_none_or(|high| value <= high));
                up_to.saturating_sub(values.partition_point(|&value| value < low)) as f64
            }
            _ if to <= from => 0.0,
            Shape::Uniform => (to - from) / self.width(),
            &Shape::Triangular { mode } => {
                let (least, most) = (self.least as f64, self.most.unwrap_or(0) as f64);
                let (rising, falling) = self.slopes(mode);
                let area = |near: f64, far: f64, side: f64| {
                    if far > near { (far - near) * (far + near) / side } else { 0.0 }
                };
                let left = area(from - least, to.min(mode) - least, rising);
                (left + area(most - to, most - from.max(mode), falling)) / self.width()
            }
            Shape::Normal { .. } | Shape::Lognormal { .. } => {
                let (a, b) = (self.score(from), self.score(to));
                let is_flat = matches!(self.shape, Shape::Normal { .. }) || to < 1.01 * from;
                if is_flat && (b - a) * (1.0 + a.abs()) < 1e-2 {
                    let middle = self.density(from.midpoint(to));
                    (self.density(from) + 4.0 * middle + self.density(to)) * (to - from) / 6.0
                } else if a > 0.0 {
                    normal_tail(a) - normal_tail(b)
                } else {
                    normal_tail(-b) - normal_tail(-a)
                }
            }
        }
    }

    /// The duration that leaves `chance` over it, or under it, as well as rounding allows.
    pub fn quantile(&self, high: bool, chance: f64) -> f64 {
        let least = self.least as f64;
        let most = self.most.map_or(f64::INFINITY, |most| most as f64);
        let (under, over) = if high { (1.0 - chance, chance) } else { (chance, 1.0 - chance) };
        let score = || {
            let under = normal_tail(-self.score(least)) + under * self.whole;
            let over = normal_tail(self.score(most)) + over * self.whole;
            SQRT_2 * if over < under { erfc_inv(2.0 * over) } else { -erfc_inv(2.0 * under) }
        };
        let duration = match &self.shape {
            Shape::Normal { mean, sd } => mean + sd * score(),
            Shape::Lognormal { centre, spread } => (centre + spread * score()).exp(),
            Shape::Uniform => least + under * self.width(),
            &Shape::Triangular { mode } => match self.slopes(mode) {
                (rising, _) if under * self.width() < rising => {
                    least + (under * self.width() * rising).sqrt()
                }
                (_, falling) => most - (over * self.width() * falling).sqrt(),
            },
            Shape::Samples(values) => {
                values[((under * values.len() as f64) as usize).min(values.len() - 1)] as f64
            }
        };
        duration.max(least).min(most)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.samples())
    }
}

/// One side of a distribution. A range's **reach** on the high side is its upper end, and on the
/// low side the negative of its lower end, so that more reach always leaves less tail.
#[derive(Clone, Copy, Debug)]
pub struct Tail<'a> {
    pub law: &'a Law,
    high: bool,
}

/// The line through `(reach, tail)` that falls by `slope` a tick.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub reach: Ticks,
    pub tail: f64,
    pub slope: f64,
}

impl Line {
    pub fn at(&self, reach: Ticks) -> f64 {
        self.tail - self.slope * (reach - self.reach) as f64
    }
}

/// The least of `low..=high` that passes a test which all greater ones pass, or else `high`.
fn first_passing(mut low: Ticks, mut high: Ticks, passes: impl Fn(Ticks) -> bool) -> Ticks {
    while low < high {
        let middle = low + (high - low) / 2;
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    high
}

impl Tail<'_> {
    fn signed(self, duration: Ticks) -> Ticks {
        if self.high { duration } else { -duration }
    }

    /// The reach that leaves no tail, if there is one.
    pub fn widest(self) -> Option<Ticks> {
        if self.high { self.law.most } else { Some(-self.law.least) }
    }

    pub fn narrowest(self) -> Ticks {
        if self.high { self.law.least } else { -self.law.most.unwrap_or(LONGEST) }
    }

    /// The chance of a duration past this reach.
    pub fn at(self, reach: Ticks) -> f64 {
        if self.widest().is_some_and(|widest| reach >= widest) {
            return 0.0;
        }
        let (law, past) = (self.law, Ticks::from(!self.law.samples().is_empty()));
        let mass = if self.high {
            law.mass((reach + past).max(law.least), law.most)
        } else {
            law.mass(law.least, law.most.into_iter().chain([-reach - past]).min())
        };
        (mass / law.whole).clamp(LEAST_TAIL, 1.0)
    }

    /// How fast a continuous tail falls at this reach.
    pub fn slope(self, reach: Ticks) -> f64 {
        self.law.density(self.signed(reach) as f64) / self.law.whole
    }

    /// The least reach that leaves no more than `tail`. `None` if every reach leaves more.
    pub fn reach_for(self, tail: f64) -> Option<Ticks> {
        let (first, last) = (self.narrowest(), self.widest().unwrap_or(LONGEST));
        let passes = |reach: Ticks| self.at(reach) <= tail;
        if tail >= 1.0 || !passes(last) {
            return (tail >= 1.0).then_some(first);
        }
        let guess = self.signed(self.law.quantile(self.high, tail).min(1e30) as Ticks);
        let (mut low, mut step) = (guess.clamp(first, last), 1);
        let mut high = low;
        while low > first && passes(low) || !passes(high) {
            (low, high, step) = ((low - step).max(first), (high + step).min(last), 16 * step);
        }
        Some(first_passing(low, high, passes))
    }

    /// The least reach past this one that leaves less tail, where this one leaves some.
    pub fn next_drop(self, reach: Ticks) -> Ticks {
        let values = self.law.samples();
        let next = if self.high {
            values.get(values.partition_point(|&value| value <= reach))
        } else {
            values[..values.partition_point(|&value| value < -reach)].last()
        };
        next.map_or(reach + 1, |&value| self.signed(value))
    }

    /// A line that stays under the tail from reach `low` to `high`, and is highest at `reach`.
    pub fn line_under(self, [low, high]: [Ticks; 2], reach: Ticks) -> Line {
        let point = |reach: Ticks| Line { reach, tail: self.at(reach), slope: 0.0 };
        let chord = |from: Line, to: Line| Line {
            slope: (from.tail - to.tail) / ((to.reach - from.reach) as f64).max(1.0),
            ..to
        };
        let mode = match self.law.shape {
            Shape::Normal { mean: mode, .. } | Shape::Triangular { mode } => mode,
            Shape::Lognormal { centre, spread } => (centre - spread * spread).exp(),
            Shape::Uniform => return Line { slope: self.slope(reach), ..point(reach) },
            Shape::Samples(_) => {
                let mut hull = vec![point(low)];
                while let Some(last) = hull.last().filter(|last| last.reach < high) {
                    let drop = if last.tail > 0.0 { self.next_drop(last.reach) } else { high };
                    let next = point(drop.min(high));
                    while let [.., before, last] = hull[..]
                        && chord(before, last).slope <= chord(last, next).slope
                    {
                        hull.pop();
                    }
                    hull.push(next);
                }
                let after =
                    hull.partition_point(|corner| corner.reach <= reach).min(hull.len() - 1);
                return chord(hull[after.saturating_sub(1)], hull[after]);
            }
        };
        // A tail is concave up to the mode and convex from there on.
        let is_convex = |reach: Ticks| reach as f64 >= if self.high { mode } else { -mode };
        let tangent = |reach: Ticks| Line { slope: self.slope(reach), ..point(reach) };
        let first = point(low);
        let fits = |at: Ticks| is_convex(at) && tangent(at).at(low) <= first.tail;
        if is_convex(low) || fits(reach) {
            tangent(reach)
        } else if fits(high) {
            tangent(first_passing(reach, high, fits))
        } else {
            chord(first, point(high))
        }
    }
}

#[cfg(test)]
mod tests;
