//! A plan's times and lengths as a clock reads them. No answer depends on this.

use jiff::{SignedDuration, Timestamp};

/// The length of a plan's unit and the clock time of its origin, as far as the plan gives them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    /// Its symbol, and the seconds in it.
    unit: Option<(&'static str, u32)>,
    epoch: Option<Timestamp>,
}

impl Clock {
    pub fn new(time_unit: &str, epoch: Option<Timestamp>) -> Self {
        let unit = match time_unit.to_ascii_lowercase().as_str() {
            "s" | "second" | "seconds" => Some(("s", 1)),
            "min" | "minute" | "minutes" => Some(("min", 60)),
            "h" | "hour" | "hours" => Some(("h", 3_600)),
            "d" | "day" | "days" => Some(("d", 86_400)),
            _ => None,
        };
        Self { unit, epoch }
    }

    pub fn symbol(&self) -> Option<&'static str> {
        self.unit.map(|(symbol, _)| symbol)
    }

    pub fn seconds_per_unit(&self) -> Option<f64> {
        self.unit.map(|(_, seconds)| seconds.into())
    }

    pub fn epoch(&self) -> Option<Timestamp> {
        self.epoch
    }

    /// A length in the plan's unit.
    pub fn length_of(&self, duration: SignedDuration) -> Option<f64> {
        Some(duration.as_nanos() as f64 / (1e9 * self.seconds_per_unit()?))
    }

    /// An instant as a time from the origin.
    pub fn time_of(&self, instant: Timestamp) -> Option<f64> {
        self.length_of(instant.duration_since(self.epoch?))
    }

    /// A time from the origin as an instant, to the millisecond. A tick of an hour or a day is longer
    /// than that, so a whole second within a tick is taken to be what was meant.
    pub fn instant(&self, time: f64) -> Option<Timestamp> {
        let (epoch, unit) = (self.epoch?, self.seconds_per_unit()?);
        let seconds = time * unit + f64::from(epoch.subsec_nanosecond()) / 1e9;
        let is_whole = (seconds - seconds.round()).abs() <= unit * 1e-6;
        let milliseconds = (if is_whole { seconds.round() } else { seconds } * 1e3).round();
        let since_1970 = (1_000 * epoch.as_second()).checked_add(milliseconds as i64)?;
        Timestamp::from_millisecond(since_1970).ok().filter(|_| time.is_finite())
    }

    /// "2026-12-20 00:07:50", with any fraction of a second. Every output shows times this way.
    pub fn utc(&self, time: f64) -> Option<String> {
        Some(self.instant(time)?.strftime("%Y-%m-%d %H:%M:%S%.f").to_string())
    }

    /// The same, but with no date if that is the date of `shown`.
    pub fn utc_beside(&self, time: f64, shown: f64) -> Option<String> {
        let (text, shown) = (self.utc(time)?, self.utc(shown).unwrap_or_default());
        let (date, time) = text.split_once(' ')?;
        Some(if shown.starts_with(date) { time.into() } else { text })
    }
}

/// What to add to the refusal of a number that looks like Unix milliseconds. Empty for any other.
pub fn milliseconds_hint(number: f64, proviso: &str) -> String {
    match Timestamp::from_millisecond(number as i64) {
        Ok(instant) if (5e11..5e12).contains(&number) => {
            format!("; if this is Unix milliseconds, write it as {instant}{proviso}")
        }
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{ticks_down, ticks_up, to_time};

    fn clock(unit: &str) -> Clock {
        Clock::new(unit, "2026-12-20T00:00:00Z".parse().ok())
    }

    #[test]
    fn a_whole_second_is_shown_as_written_in_every_unit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for clock in ["s", "Minutes", "HOUR", "d"].map(clock) {
            for _ in 0..1_000 {
                let instant =
                    Timestamp::from_second(rng.i64(1_700_000_000..1_900_000_000)).unwrap();
                let time = clock.time_of(instant).unwrap();
                for ticks in [ticks_down(time), ticks_up(time)] {
                    assert_eq!(clock.instant(to_time(ticks)), Some(instant), "{clock:?}");
                }
            }
        }
    }

    #[test]
    fn times_are_short_and_absent_where_no_clock_has_them() {
        let clock = clock("s");
        assert_eq!(clock.utc(-0.25).unwrap(), "2026-12-19 23:59:59.75");
        assert_eq!(clock.utc_beside(470.0, 0.0).unwrap(), "00:07:50");
        assert_eq!(clock.utc_beside(86_400.0, 0.0).unwrap(), "2026-12-21 00:00:00");
        assert_eq!(
            [1e20, f64::NAN, f64::NEG_INFINITY].map(|time| clock.utc(time)),
            [None, None, None]
        );
        assert_eq!(Clock::new("s", None).utc(0.0), None);
    }
}
