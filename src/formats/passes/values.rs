//! The single values of a network file.

use jiff::{SignedDuration, Timestamp};

use crate::api::{Clock, check_risk_bound};
use crate::formats::decode::{Decode, Decoder, Step};
use crate::formats::diagnostic::quote;
use crate::formats::token::Token;
use crate::formats::{number, time};

pub const DAY: f64 = 86_400.0;
const LARGEST: f64 = 1e9;
const MOST_ANTENNAS: usize = 1_000;

/// In seconds.
#[derive(Clone, Copy, Default)]
pub struct Length(pub f64);

/// A number that is not negative.
#[derive(Clone, Copy, Default)]
pub struct Amount(pub f64);

#[derive(Clone, Copy, Default)]
pub struct Chance(pub f64);

#[derive(Clone, Copy)]
pub enum Moment {
    Once(Timestamp),
    /// Seconds after each midnight in UTC.
    Daily(f64),
}

impl Default for Moment {
    fn default() -> Self {
        Self::Daily(0.0)
    }
}

fn in_range(text: &str, value: f64) -> Result<f64, String> {
    let problem = || format!("{} is negative, or too large", quote(text));
    Some(value).filter(|value| (0.0..=LARGEST).contains(value)).ok_or_else(problem)
}

pub fn seconds(text: &str) -> Result<f64, String> {
    in_range(text, time::length(text, &Clock::new("s", None))?)
}

fn moment(text: &str) -> Result<Moment, String> {
    match time::split(text) {
        ("", "24:00" | "24:00:00") => Ok(Moment::Daily(0.0)),
        ("", time) if !time.is_empty() => {
            let (time, offset) =
                time::time_of_day(time).map_err(|it| format!("{} {it}", quote(text)))?;
            let ahead = offset.map_or(0, |offset| offset.seconds());
            let utc = time.wrapping_sub(SignedDuration::from_secs(ahead.into()));
            Ok(Moment::Daily(utc.duration_since(jiff::civil::Time::MIN).as_secs_f64()))
        }
        _ => time::instant(text).map(Moment::Once),
    }
}

fn chance(text: &str) -> Result<f64, String> {
    match number::percentage(text) {
        Some(share) if !(0.0..=1.0).contains(&share) => Err("a chance is from 0% to 100%".into()),
        Some(share) => Ok(share),
        None => check_risk_bound(Some(number::parse(text)?)),
    }
}

macro_rules! read_from_text {
    ($($type:ty, $expected:literal, $read:expr;)*) => {$(
        impl Decode for $type {
            fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
                decoder.scalar(self, first, $expected, $read)
            }
        }
    )*};
}

read_from_text! {
    Length, "a length such as 3min", |text| seconds(text).map(Length);
    Amount, "a number", |text| in_range(text, number::parse(text)?).map(Amount);
    Chance, "a chance such as 5%", |text| chance(text).map(Chance);
    Moment, "a date, or a time of day", moment;
    Timestamp, "a date and time", time::instant;
}

/// The antennas' names, or a count that stands for the names 1, 2 and so on. An empty list means
/// one antenna with no name of its own.
#[derive(Clone, Default)]
pub struct Antennas(pub Vec<String>);

impl Decode for Antennas {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        if first != Token::List {
            return decoder.scalar(&mut self.0, first, "a list of names, or a count", |text| {
                let count = text.parse().ok().filter(|count| (1..=MOST_ANTENNAS).contains(count));
                let count = count.ok_or(format!(
                    "expected a list of names, or a count from 1 to {MOST_ANTENNAS}"
                ))?;
                Ok((1..=count).map(|number| number.to_string()).collect())
            });
        }
        self.0.decode(first, decoder)?;
        let distinct: std::collections::HashSet<_> =
            self.0.iter().filter(|it| !it.is_empty()).collect();
        if distinct.len() != self.0.len() || !(1..=MOST_ANTENNAS).contains(&distinct.len()) {
            decoder.fault(format!("antennas: expected from 1 to {MOST_ANTENNAS} different names"));
        }
        Ok(())
    }
}
