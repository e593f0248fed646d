//! Parsers for the values of flags.

use std::time::Duration;

use bytesize::ByteSize;
use encoding_rs::Encoding;

use crate::api::{check_gap, check_risk_bound};
use crate::formats::{Sigmas, encoding_named, number, time};

pub fn risk(text: &str) -> Result<f64, String> {
    let text = text.trim();
    match number::percentage(text) {
        Some(share) if (0.0..=1.0).contains(&share) => Ok(share.abs()),
        Some(_) => Err("a percentage must be from 0% to 100%".into()),
        None => {
            check_risk_bound(Some(number::parse(text.trim_end_matches('%'))?)).and_then(|bound| {
                if text.ends_with('%') { Err("write 0.02 or 2%".into()) } else { Ok(bound) }
            })
        }
    }
}

pub fn gap(text: &str) -> Result<f64, String> {
    check_gap(number::percentage(text.trim()).map_or_else(|| number::parse(text.trim()), Ok)?)
}

/// `10s` or `PT10S`. The released flags read humantime's forms, some of which jiff lacks.
pub fn duration(text: &str) -> Option<Duration> {
    humantime::parse_duration(text).ok().or_else(|| time::duration(text)?.try_into().ok())
}

/// A number alone is seconds.
pub fn time_limit(text: &str) -> Result<Duration, String> {
    let limit = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => duration(text),
    };
    limit.ok_or_else(|| "expected a duration such as 500ms, 10s or 2m".into())
}

/// Needs a unit, as 512 is more likely to mean megabytes than bytes.
pub fn memory(text: &str) -> Result<usize, String> {
    let size = text.parse::<ByteSize>().ok().filter(|_| text.ends_with(char::is_alphabetic));
    size.and_then(|size| size.as_u64().try_into().ok())
        .ok_or_else(|| "expected a size such as 512MiB or 2GiB".into())
}

pub fn sigmas(text: &str) -> Result<Sigmas, String> {
    match number::parse(text) {
        _ if text == "auto" => Ok(Sigmas::Auto),
        Ok(sigmas) if sigmas > 0.0 && sigmas.is_finite() => Ok(Sigmas::Within(sigmas)),
        Err(cause) if text.contains(',') => Err(cause),
        _ => Err("expected a number above 0, or auto".into()),
    }
}

pub fn time_zone(text: &str) -> Result<jiff::tz::TimeZone, String> {
    let hint = "expected UTC, an offset such as UTC-7 or +01:00, or a name such as Europe/Oslo";
    crate::formats::zone_named(text).ok_or(hint.into())
}

pub fn encoding(label: &str) -> Result<&'static Encoding, String> {
    encoding_named(label).ok_or_else(|| "expected a name such as windows-1252 or shift_jis".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_risk_is_the_same_however_it_is_written() {
        for text in ["0.051", "5.1e-2", "5.1%", "5.1 %", "51e-1%", ".051"] {
            assert_eq!(risk(text), Ok(0.051), "{text}");
        }
    }

    #[test]
    fn a_wrong_risk_says_what_is_wrong() {
        let cases = [
            ("2", "2% is 0.02"),
            ("150%", "from 0% to 100%"),
            ("-0.1", "not a probability"),
            ("NaN", "not a probability"),
            ("0,02", "decimal comma"),
            ("2,5%", "decimal comma"),
            ("0.5%%", "write 0.02 or 2%"),
            ("", "not a number"),
        ];
        for (text, cause) in cases {
            assert!(risk(text).is_err_and(|message| message.contains(cause)), "{text}");
        }
    }

    #[test]
    fn a_time_limit_takes_units_and_fractions() {
        for text in ["1500ms", "1.5s", "1.5", "1s 500ms", "PT1.5S"] {
            assert_eq!(time_limit(text), Ok(Duration::from_millis(1500)), "{text}");
        }
        assert!(["-1", "soon", "inf", "NaN"].iter().all(|text| time_limit(text).is_err()));
    }
}
