//! A linear scale with round ticks.

use crate::api::Clock;
use crate::report::numbers::decimal;

/// Round lengths of time in seconds, up to a week.
pub const CLOCK_STEPS: [u32; 18] = [
    1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1_800, 3_600, 7_200, 10_800, 21_600, 43_200, 86_400,
    604_800,
];

/// A label at a percentage of the axis.
pub struct Tick {
    pub at: String,
    pub label: String,
}

pub struct Axis {
    pub low: f64,
    pub high: f64,
}

impl Axis {
    /// The narrowest axis of some length that holds all of `values`.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        match values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen) {
            (low, high) if low < high => Self { low, high },
            (low, _) if low.is_finite() => Self { low, high: low + low.abs().max(1.0) },
            _ => Self { low: 0.0, high: 1.0 },
        }
    }

    /// Widens the axis to those of `values` that are within its own length of either end, so that
    /// the present range keeps at least a third of it.
    pub fn and_nearby(self, values: impl Iterator<Item = f64>) -> Self {
        let length = self.high - self.low;
        let is_near = |value: &f64| (self.low - length..=self.high + length).contains(value);
        Self::around(values.filter(is_near).chain([self.low, self.high]))
    }

    /// From 0 at the low end to 1 at the high end, and no further.
    pub fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// The distance between ticks: 1, 2 or 5 times a power of ten.
    fn step(&self) -> f64 {
        let rough = (self.high - self.low) / 7.0;
        let power = 10f64.powf(rough.log10().floor());
        power * [1.0, 2.0, 5.0].into_iter().find(|factor| power * factor >= rough).unwrap_or(10.0)
    }

    pub fn ticks(&self) -> impl Iterator<Item = f64> {
        let (step, high) = (self.step(), self.high);
        let first = (self.low / step).ceil();
        (0..9)
            .map(move |index| (first + f64::from(index)) * step)
            .filter(move |at| *at <= high + step * 1e-9)
    }

    /// The style that lays a shape along the axis.
    pub fn place(&self, from: f64, to: f64) -> String {
        let [left, right] = [from.min(to), from.max(to)].map(|it| 100.0 * self.share(it));
        format!("left:{left:.5}%;width:{:.5}%", right - left)
    }

    /// Round times by the plan's clock, or else round numbers. Each has room to its right.
    pub fn time_ticks(&self, clock: Clock) -> Vec<Tick> {
        let ticks = self
            .clock_ticks(clock)
            .unwrap_or_else(|| self.ticks().map(|it| (it, decimal(it))).collect());
        let ticks = ticks.into_iter().map(|(time, label)| (100.0 * self.share(time), label));
        ticks
            .filter(|(at, _)| *at < 92.0)
            .map(|(at, label)| Tick { at: format!("{at:.3}"), label })
            .collect()
    }

    fn clock_ticks(&self, clock: Clock) -> Option<Vec<(f64, String)>> {
        let (first, last) = (clock.instant(self.low)?, clock.instant(self.high)?);
        let (first, last) = (first.as_millisecond(), last.as_millisecond());
        let step = CLOCK_STEPS
            .map(|it| 1_000 * i64::from(it))
            .into_iter()
            .find(|step| 7 * step >= last - first)?;
        let instants = (first.div_euclid(step)..=last.div_euclid(step))
            .map(|it| it * step)
            .filter(|it| *it >= first);
        let tick = |at| {
            let instant = jiff::Timestamp::from_millisecond(at).ok()?;
            let format = match step {
                _ if at % 86_400_000 == 0 => "%b %-d",
                ..60_000 => "%H:%M:%S",
                _ => "%H:%M",
            };
            Some((clock.time_of(instant)?, instant.strftime(format).to_string()))
        };
        instants.map(tick).collect()
    }
}
