//! Exact time: whole millionths of the plan's unit.

/// Wide enough that no sum of bounds overflows.
pub type Ticks = i128;

/// The largest size of a bound. Past it, an `f64` cannot name every tick.
pub const LARGEST_BOUND: f64 = 4e9;

const PER_UNIT: Ticks = 1_000_000;

/// The tick that only binary noise separates from `time`, or else `round` of it.
fn snap(time: f64, round: fn(f64) -> f64) -> Ticks {
    let scaled = time * PER_UNIT as f64;
    let nearest = scaled.round();
    let whole = if (scaled - nearest).abs() < 1e-3 { nearest } else { round(scaled) };
    Ticks::from(whole as i64)
}

pub fn ticks_down(bound: f64) -> Ticks {
    snap(bound, f64::floor)
}

pub fn ticks_up(bound: f64) -> Ticks {
    snap(bound, f64::ceil)
}

/// Unlike a bound, a time may be far larger than `LARGEST_BOUND`.
pub fn nearest_tick(time: f64) -> Ticks {
    let fraction = (time.fract() * PER_UNIT as f64).round();
    (time.trunc() as Ticks).saturating_mul(PER_UNIT).saturating_add(fraction as Ticks)
}

pub fn to_time(ticks: Ticks) -> f64 {
    if ticks.unsigned_abs() < 1 << f64::MANTISSA_DIGITS {
        ticks as i64 as f64 / PER_UNIT as f64
    } else {
        (ticks / PER_UNIT) as f64 + (ticks % PER_UNIT) as f64 / PER_UNIT as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_is_snapped_and_the_rest_is_rounded_as_asked() {
        assert_eq!((ticks_down(0.1 + 0.2), ticks_up(0.1 + 0.2)), (300_000, 300_000));
        assert_eq!((ticks_down(1.0 / 3.0), ticks_up(1.0 / 3.0)), (333_333, 333_334));
        assert_eq!((ticks_down(-1.0 / 3.0), ticks_up(-1.0 / 3.0)), (-333_334, -333_333));
    }

    #[test]
    fn ticks_survive_being_written_as_times() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let ticks = rng.i128(-4 * 10i128.pow(15)..4 * 10i128.pow(15));
            assert_eq!(nearest_tick(to_time(ticks)), ticks);
        }
        let far = 40_000_000_000_001 * PER_UNIT;
        assert_eq!(nearest_tick(to_time(far)), far);
    }
}
