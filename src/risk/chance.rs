//! Probabilities that stay exact next to 0 and next to 1.

/// The probability of an event and of its complement. Neither is found by subtraction, and
/// neither is 0 unless it is impossible.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chance {
    pub yes: f64,
    pub no: f64,
}

/// A product that does not underflow to "impossible".
#[inline]
pub fn times(a: f64, b: f64) -> f64 {
    if a > 0.0 && b > 0.0 { (a * b).max(f64::MIN_POSITIVE) } else { 0.0 }
}

/// -ln(1 - risk): the form of a risk that adds up over independent events.
pub fn cost_of(risk: f64) -> f64 {
    -(-risk.min(1.0)).ln_1p()
}

pub fn risk_of(cost: f64) -> f64 {
    -(-cost).exp_m1()
}

impl Default for Chance {
    fn default() -> Self {
        Self::NEVER
    }
}

impl Chance {
    pub const NEVER: Self = Self { yes: 0.0, no: 1.0 };
    pub const ALWAYS: Self = Self { yes: 1.0, no: 0.0 };

    pub fn complement(self) -> Self {
        Self { yes: self.no, no: self.yes }
    }

    /// Either of two independent events.
    pub fn or(self, other: Self) -> Self {
        let no = times(self.no, other.no);
        let yes = if no == 0.0 { 1.0 } else { self.yes + times(self.no, other.yes) };
        Self { yes: yes.min(1.0), no }
    }

    pub fn cost(self) -> f64 {
        if self.yes < 0.5 { cost_of(self.yes) } else { -self.no.ln() }
    }
}

/// Risks within this relative distance count as equal.
pub const RISK_TOLERANCE: f64 = 1e-9;

/// The most cost that a risk bound admits. Certain failure costs infinity and is never admitted.
pub fn cap_of(risk_bound: f64) -> f64 {
    cost_of(risk_bound * (1.0 + RISK_TOLERANCE)).min(f64::MAX)
}
