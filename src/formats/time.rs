//! Lengths and dates as people write them.
//!
//! jiff reads the standard forms and knows the calendar. The other forms are taken apart here, as
//! trying a pattern for each could not say what is wrong with a date, or that it is ambiguous.

use std::borrow::Cow;

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};

use super::diagnostic::quote;
use super::number;
use crate::api::{Clock, milliseconds_hint};

const NEEDS_UNIT: &str = "needs the plan's `timeUnit` to be s, min, h or d";

/// `90s`, `1.5 days`, `1h 30min` or `PT2H`. A day has 24 hours.
pub fn duration(text: &str) -> Option<SignedDuration> {
    let text = text.trim();
    let (count, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    if let Some((count, unit)) =
        count.trim().parse::<f64>().ok().zip(Clock::new(unit, None).seconds_per_unit())
    {
        return SignedDuration::try_from_secs_f64(count * unit).ok();
    }
    // jiff would take 12:00:00 for twelve hours, though it may mean noon.
    let span: Span = text.parse().ok().filter(|_| !text.contains(':') && !has_thousands(text))?;
    span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()
}

/// Whether a comma in it could stand between thousands, as well as before decimals.
fn has_thousands(text: &str) -> bool {
    let digits =
        |text: &mut dyn Iterator<Item = char>| text.take_while(char::is_ascii_digit).count();
    text.match_indices(',').any(|(at, _)| {
        let whole = digits(&mut text[..at].chars().rev());
        let is_nought = text[at - whole..at].starts_with('0');
        (1..=3).contains(&whole) && !is_nought && digits(&mut text[at + 1..].chars()) == 3
    })
}

/// A length in the plan's unit: a number, or a `duration`.
pub fn length(text: &str, clock: &Clock) -> Result<f64, String> {
    number::parse(text).or_else(|complaint| match duration(text) {
        Some(length) => clock.length_of(length).ok_or(format!("{complaint}, and {NEEDS_UNIT}")),
        None if has_thousands(text) && !is_dated(text) => {
            Err(format!("{} is ambiguous: {}", quote(text), number::DECIMAL_COMMA))
        }
        None if is_dated(text) => {
            Err(format!("{} is a date, and only a time from the origin can be one", quote(text)))
        }
        None if text.contains([',', '%']) => Err(complaint),
        None => Err(format!("{complaint}, nor a length such as 90s, 5min or PT2H")),
    })
}

/// A time from the origin in the plan's unit: a `length`, or an `instant`.
pub fn time(text: &str, clock: &Clock) -> Result<f64, String> {
    if !is_dated(text) {
        return length(text, clock);
    }
    if split(text).0.is_empty() {
        let text = quote(text);
        return Err(format!(
            "{text} is not a number and has no date; write {EXAMPLE}, or a length such as 1h 30min"
        ));
    }
    let needs =
        if clock.epoch().is_some() { NEEDS_UNIT } else { "needs the plan to have an `epoch`" };
    clock.time_of(instant(text)?).ok_or(format!("{} {needs}", quote(text)))
}

/// Whether the text is more of a date or a time of day than a number or a length.
pub fn is_dated(text: &str) -> bool {
    let has_year = || words(text).any(|word| word.len() >= 4 && word.parse::<u32>().is_ok());
    text.trim().parse::<f64>().is_err()
        && duration(text).is_none()
        && (text.contains(':')
            || instant(text).is_ok()
            || has_year() && words(text).count() == 3 && !text.contains(','))
}

/// A date and time, in UTC unless it has an offset. A date alone is its midnight.
pub fn instant(text: &str) -> Result<Timestamp, String> {
    let Written { date, time, offset } = written(text)?;
    let instant =
        offset.unwrap_or(Offset::UTC).to_timestamp(date.to_datetime(time.unwrap_or_default()));
    instant.map_err(|_| format!("{} is out of range", quote(text)))
}

/// A date, with as much of a time of day and an offset as the text has.
pub struct Written {
    pub date: Date,
    pub time: Option<Time>,
    pub offset: Option<Offset>,
}

pub fn written(text: &str) -> Result<Written, String> {
    let text = text.trim();
    let whole = |at: DateTime, offset| Written { date: at.date(), time: Some(at.time()), offset };
    // jiff's own reading of a date and time would pass over an offset.
    let is_plain = text.get(10..).is_some_and(|time| {
        time.contains(':') && time.bytes().all(|it| it.is_ascii_digit() || b"T :.".contains(&it))
    });
    if is_plain && let Ok(at) = text.parse() {
        return Ok(whole(at, None));
    } else if let Ok(instant) = text.parse() {
        return Ok(whole(Offset::UTC.to_datetime(instant), Some(Offset::UTC)));
    } else if let Ok(number) = text.parse() {
        let hint = milliseconds_hint(number, "");
        return Err(format!("{} is a number, not a date such as {EXAMPLE}{hint}", quote(text)));
    }
    let read = || {
        let text = extended(text);
        if let Some((day, zone)) = date_and_zone(&text) {
            return Ok(Written { date: date(day)?, time: None, offset: Some(known_offset(zone)?) });
        }
        let (day, time) = split(&text);
        if day.len() == 11 && day.ends_with('-') && time.len() == 5 {
            return Err(
                "is ambiguous: write T before a time of day, or a space before an offset".into()
            );
        }
        let (date, time) = (date(day)?, (!time.is_empty()).then(|| time_of_day(time)).transpose()?);
        Ok(Written { date, time: time.map(|it| it.0), offset: time.and_then(|it| it.1) })
    };
    read().map_err(|cause: String| format!("{} {cause}", quote(text)))
}

/// Puts colons into a time of day that has none, as in `20261220T000750` and `2026-12-20T00`.
fn extended(text: &str) -> Cow<'_, str> {
    let Some((day, rest)) = text.split_once(['T', 't', '_', ' ']) else { return text.into() };
    let (time, zone) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    let is_day = day.len() >= 7 && day.bytes().all(|it| it.is_ascii_digit() || it == b'-');
    match time.len() {
        _ if !is_day || zone.starts_with(':') => text.into(),
        2 if !text.contains(' ') => format!("{day}T{time}:00{zone}").into(),
        4 => format!("{day}T{}:{}{zone}", &time[..2], &time[2..]).into(),
        6 => format!("{day}T{}:{}:{}{zone}", &time[..2], &time[2..4], &time[4..]).into(),
        _ => text.into(),
    }
}

/// Splits a date that is followed by a zone and no time of day, as in `2026-12-20+01:00`.
fn date_and_zone(text: &str) -> Option<(&str, &str)> {
    let head = text.split(':').next()?;
    let is_signed = |&at: &usize| text[at + 2..].starts_with(|c: char| c.is_ascii_digit());
    let zulu = text.strip_suffix('Z').filter(|_| head == text).map(str::len);
    let starts = ["+", "UTC", "GMT"].map(|mark| head.find(mark));
    let at = starts.into_iter().chain([head.find(" -").filter(is_signed), zulu]).flatten().min()?;
    Some(text.split_at(at))
}

const EXAMPLE: &str = "2026-12-20T00:07:50Z";

/// The date and the time of day, either of which may be empty.
pub fn split(text: &str) -> (&str, &str) {
    // 2026:354:00:07:50 has colons in its date too.
    let by_day = text.get(..9).is_some_and(|head| head.split(':').map(str::len).eq([4, 3, 0]));
    let skipped = if by_day { 9 } else { 0 };
    let Some(colon) = text[skipped..].find(':') else { return (text, "") };
    let day = text[..skipped + colon].trim_end_matches(|c: char| c.is_ascii_digit());
    (day.trim_end_matches(['T', 't']), &text[day.len()..])
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The position, from 1, of a word among the English `names`. It may be cut short to three letters
/// or more.
fn named(word: &str, names: &str) -> Option<i16> {
    let word = word.to_lowercase();
    let found = names.split(' ').position(|name| word.len() >= 3 && name.starts_with(&word));
    found.map(|at| at as i16 + 1)
}

fn date(text: &str) -> Result<Date, String> {
    const MONTHS: &str =
        "january february march april may june july august september october november december";
    const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
    let unknown =
        || format!("is not a date such as {EXAMPLE}, 2026-354T00:07:50 or 20 Dec 2026 00:07:50");
    let no_such_day = |_| "is not a day of the calendar".to_owned();
    let parts: Vec<&str> = words(text).filter(|word| named(word, WEEKDAYS).is_none()).collect();
    let number = |word: &str| word.parse::<i16>().map_err(|_| unknown());
    let small = |word: &str| named(word, MONTHS).map_or_else(|| number(word), Ok);
    let parts = match parts[..] {
        [basic] if basic.is_ascii() && basic.len() == 8 => {
            vec![&basic[..4], &basic[4..6], &basic[6..]]
        }
        [basic] if basic.is_ascii() && basic.len() == 7 => vec![&basic[..4], &basic[4..]],
        _ => parts,
    };
    let (year, month, day) = match parts[..] {
        [] => return Err("has no date".into()),
        [year, day] if (year.len(), day.len()) == (4, 3) => {
            let first = Date::new(number(year)?, 1, 1).map_err(no_such_day)?;
            return first.with().day_of_year(number(day)?).build().map_err(no_such_day);
        }
        [year, month, day] if year.len() == 4 && number(year).is_ok() => (year, month, day),
        [one, two, year] if year.len() == 4 => match (number(one), number(two)) {
            (Err(_), _) | (Ok(..=12), Ok(13..)) => (year, one, two),
            // Day and month could be swapped, unless the date has dots, which always put the day
            // first.
            (Ok(one), Ok(two @ ..=12)) if one <= 12 && one != two && !text.contains('.') => {
                return Err(format!(
                    "is ambiguous: write {year}-{one:02}-{two:02} or {year}-{two:02}-{one:02}"
                ));
            }
            _ => (year, two, one),
        },
        [.., last] if parts.len() <= 3 && parts.len() > 1 && last.len() <= 2 => {
            return Err("is ambiguous: write the year in full and first, as in 2026-12-20".into());
        }
        _ => return Err(unknown()),
    };
    let [month, day] = [small(month)?, number(day)?].map(|part| part.try_into().unwrap_or(0));
    Date::new(number(year)?, month, day).map_err(no_such_day)
}

/// Rewrites a date in numbers whose year is last, and whose order is known.
pub fn year_first(text: &str, is_day_first: bool) -> Cow<'_, str> {
    let (date, time) = split(text);
    match Vec::from_iter(words(date))[..] {
        [one, two, year] if year.len() == 4 => {
            let [month, day] = if is_day_first { [two, one] } else { [one, two] };
            format!("{year}/{month}/{day} {time}").into()
        }
        _ => text.into(),
    }
}

/// For a date in numbers with its year last: whether it is read with its day first, if that matters.
pub fn is_day_first(text: &str) -> Option<bool> {
    let date = split(text).0;
    let mut parts = words(date).filter_map(|word| word.parse::<u16>().ok());
    match [parts.next()?, parts.next()?, parts.next()?] {
        [13..=31, ..=12, 1000..=9999] => Some(true),
        [..=12, 13..=31, 1000..=9999] => Some(false),
        [day @ ..=12, month @ ..=12, 1000..=9999] if day != month && date.contains('.') => {
            Some(true)
        }
        _ => None,
    }
}

/// `7:50`, `00:07:50,5`, `12:07 AM UTC` or `01:07:50 +01:00`.
pub fn time_of_day(text: &str) -> Result<(Time, Option<Offset>), String> {
    let wrong = || "has no valid time of day".to_owned();
    let text = text.trim().to_uppercase();
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let (hour, minutes) = text[..text.len() - rest.len()].split_once(':').ok_or_else(wrong)?;
    let (mut hour, mut zone) = (hour.parse::<u8>().map_err(|_| wrong())?, rest.trim_start());
    if let Some((half @ ("AM" | "PM"), rest)) = zone.split_at_checked(2) {
        if !(1..=12).contains(&hour) {
            return Err(wrong());
        }
        (hour, zone) = (hour % 12 + if half == "PM" { 12 } else { 0 }, rest.trim_start());
    }
    let time = format!("{hour:02}:{minutes}").parse().map_err(|_| wrong())?;
    Ok((time, (!zone.is_empty()).then(|| known_offset(zone)).transpose()?))
}

fn known_offset(zone: &str) -> Result<Offset, String> {
    let complaint = || format!("ends in {}: write UTC, or an offset such as +01:00", quote(zone));
    offset(zone).ok_or_else(complaint)
}

/// `Z`, `UTC`, `+01:00`, `-0700` or `(GMT-7)`.
pub fn offset(text: &str) -> Option<Offset> {
    let text = text.trim_matches([' ', '(', ')']).to_uppercase().replace('−', "-");
    let rest = ["UTCG", "UTC", "GMT", "Z"].iter().find_map(|name| text.strip_prefix(name));
    if rest == Some("") {
        return Some(Offset::UTC);
    }
    let (sign, count) = rest.unwrap_or(&text).trim_start().split_at_checked(1)?;
    let nought = if count.split(':').next()?.len() == 1 { "0" } else { "" };
    let midnight: Timestamp = format!("1970-01-01T00:00{sign}{nought}{count}").parse().ok()?;
    let seconds = (-midnight.as_second()).try_into().ok()?;
    Offset::from_seconds(seconds).ok().filter(|_| sign == "+" || sign == "-")
}
