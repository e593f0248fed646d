//! A linear scale with round ticks.

pub struct Axis {
    low: f64,
    high: f64,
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

    /// Also takes in those of `values` that do not shrink the rest to less than a third.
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
}
