//! The time zone that a title, a heading or a cell states.

use jiff::tz::{Offset, TimeZone};

use super::header::{ZONE, is_among, key};
use crate::formats::diagnostic::quote;
use crate::formats::time;

/// None is taken for an offset: some have several, and people write CET in summer too.
const ABBREVIATIONS: &str = "EST EDT CST CDT MST MDT PST PDT AKST AKDT HST AST ADT NST BRT CLT \
    CLST BST CET CEST MEZ MESZ EET EEST MSK SAST IST PKT SGT HKT JST KST AWST ACST ACDT AEST AEDT \
    NZST NZDT";
const SCALES: &str = "TAI TAIG GPST GPSG TDB TDBG TDT TDTG A1 EPSEC EPMIN EPHR EPDAY MET";

const MOST_WORDS: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub enum Zone {
    Known(TimeZone),
    /// Words that say the times are not in UTC, but not what they are in.
    Local(String),
    /// A time scale that is no zone of UTC.
    Scale(String),
}

/// `UTC`, an offset, or a name such as `Europe/Oslo`.
pub fn zone_named(text: &str) -> Option<TimeZone> {
    let by_name = || text.contains('/').then(|| TimeZone::get(text).ok()).flatten();
    time::offset(text).map(TimeZone::fixed).or_else(by_name)
}

/// The words of a title, with `UTC - 7` as one.
fn words(title: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let parts = title.split([' ', ',', ';', '(', ')', '[', ']', '=', '"']);
    let parts = parts.map(|it| it.trim_end_matches(['.', ':'])).filter(|it| !it.is_empty());
    for part in parts.take(MOST_WORDS) {
        words.push(part.into());
        for count in [3, 2] {
            let Some(first) = words.len().checked_sub(count) else { continue };
            let joined = words[first..].concat();
            if is_among(&words[first], "UTC GMT") && time::offset(&joined).is_some() {
                words.splice(first.., [joined]);
            }
        }
    }
    words
}

impl Zone {
    pub const UTC: Self = Self::Known(TimeZone::UTC);

    /// In a heading, each word is there to describe the column.
    pub fn stated_in_heading(note: &str) -> Option<Self> {
        let capitals = note.to_uppercase();
        let mut words = capitals.split([' ', '-', ',']);
        if words.clone().any(|word| is_among(word, SCALES) || word == "GPS" || word == "TT") {
            return Some(Self::Scale(note.into()));
        }
        let is_local = |word| is_among(word, ABBREVIATIONS) || is_among(word, "LOCAL LCLG LT");
        (zone_named(note).map(Self::Known))
            .or_else(|| Self::stated_in_title(note))
            .or_else(|| words.clone().any(is_local).then(|| Self::Local(note.into())))
            .or_else(|| {
                words.any(|word| word.starts_with("UTC") || word == "ZULU").then_some(Self::UTC)
            })
    }

    /// A cell of a column of zones. `unit` is the seconds in a bare number, if the heading says.
    pub fn stated_in_cell(cell: &str, unit: Option<f64>) -> Self {
        let count = cell.replace(',', ".").parse::<f64>().ok();
        let seconds = count.map(|count| count * unit.unwrap_or(3_600.0));
        let counted = seconds.filter(|it| it.abs() <= 14.0 * 3_600.0 && it % 900.0 == 0.0);
        let counted = counted.and_then(|seconds| Offset::from_seconds(seconds as i32).ok());
        (counted.map(|offset| Self::Known(TimeZone::fixed(offset))))
            .or_else(|| Self::stated_in_heading(cell))
            .unwrap_or_else(|| Self::Local(cell.into()))
    }

    /// What a line of running text says of the zone. One that says two things says neither.
    pub fn stated_in_title(title: &str) -> Option<Self> {
        let (label, value) = title.split_once([':', '=']).unwrap_or_default();
        if is_among(&key(label), ZONE)
            && (1..64).contains(&value.trim().len())
            && key(label) != "offset"
        {
            return Some(Self::stated_in_cell(value.trim(), None));
        }
        let words = words(title);
        let small = Vec::from_iter(words.iter().map(|word| word.to_lowercase()));
        let has = |list: &str| small.iter().any(|word| is_among(word, list));
        // What follows "times are" is the zone, whatever else the title names.
        let after_times = small.iter().position(|word| word == "times").and_then(|at| {
            let is_filler = |at: &usize| is_among(&small[*at], "are is in given shown above below");
            (at + 1..words.len()).find(|it| !is_filler(it)).map(|it| &words[it])
        });
        if let Some(zone) = after_times.and_then(|word| zone_named(word)) {
            return Some(Self::Known(zone));
        } else if !has("times")
            && has("generated exported printed created epoch ascending descending")
            && !has("gps")
        {
            return None;
        }
        let is_of_time = has("time times zone timezone tz epoch seconds") || words.len() <= 2;
        let (mut stated, mut is_local) = (Vec::new(), false);
        for (at, word) in words.iter().enumerate() {
            // The zone of one moment need not be that of the rows.
            let is_of_moment =
                at > 0 && (small[at - 1].contains(':') || is_among(&small[at - 1], "am pm"));
            let is_named = word.len() > 2 && word.starts_with(char::is_alphabetic);
            let is_offset = is_of_time && word.starts_with(['+', '-']) && word.contains(':');
            let next = small.get(at + 1).map_or("", String::as_str);
            match zone_named(word).filter(|_| is_named || is_offset) {
                Some(_) if word == "UTC" && next == "offset" => {}
                Some(zone) if !is_of_moment => stated.push(zone),
                Some(zone) => is_local |= zone != TimeZone::UTC,
                None if is_among(word, "TAI GPST TDB")
                    || word == "GPS"
                        && (is_among(next, "time epoch seconds") || after_times == Some(word)) =>
                {
                    return Some(Self::Scale(word.into()));
                }
                None => {
                    is_local |= (is_of_time || is_of_moment) && is_among(word, ABBREVIATIONS)
                        || is_of_time && small[at] == "local"
                        || is_among(&small[at], "standard daylight summer") && next == "time"
                        || has("all")
                            && after_times == Some(word)
                            && word.starts_with(char::is_uppercase);
                }
            }
        }
        // A zone's name is often followed by its present offset.
        if stated.iter().any(|zone| zone.to_fixed_offset().is_err()) {
            stated.retain(|zone| zone.to_fixed_offset().is_err() || *zone == TimeZone::UTC);
        }
        stated.dedup();
        match &stated[..] {
            [] if !is_local => None,
            [only] if !is_local || *only != TimeZone::UTC => Some(Self::Known(only.clone())),
            _ => Some(Self::Local(title.into())),
        }
    }

    /// What two titles of one table say together.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Known(one), Self::Known(other)) if one != other => {
                Self::Local("two zones in its titles".into())
            }
            (Self::Local(_), Self::Known(zone)) | (Self::Known(zone), Self::Local(_))
                if zone != TimeZone::UTC =>
            {
                Self::Known(zone)
            }
            (scale @ Self::Scale(_), _) | (_, scale @ Self::Scale(_)) => scale,
            (local @ Self::Local(_), _) | (_, local) => local,
        }
    }

    /// `given` is the zone that the user has named for local times.
    pub fn resolve<'a>(&'a self, given: Option<&'a TimeZone>) -> Result<&'a TimeZone, String> {
        match self {
            Self::Known(zone) => Ok(zone),
            Self::Local(words) => given.ok_or_else(|| {
                format!(
                    "the times may not be in UTC, going by {}; write UTC, or an offset, or name \
                     their zone, as in --time-zone Europe/Oslo",
                    quote(words)
                )
            }),
            Self::Scale(words) => {
                Err(format!("the times are in {}; have them written in UTC", quote(words)))
            }
        }
    }
}
