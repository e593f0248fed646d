//! The time zone that a title, a heading or a cell states.

use jiff::tz::{Offset, TimeZone};

use super::header::{ZONE, is_among, key};
use crate::formats::diagnostic::quote;
use crate::formats::time;

/// Abbreviations of local zones. They are never turned into offsets, as some are ambiguous and
/// people write CET in summer too.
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
    /// A time scale that is not UTC plus an offset, such as TAI.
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

    /// What a line of running text says of the zone. A line that names two zones gives `Local`, so
    /// that the user is asked which one is meant.
    pub fn stated_in_title(title: &str) -> Option<Self> {
        if let Some(value) = labelled_zone(title) {
            return Some(Self::stated_in_cell(value, None));
        }
        let sentence = Sentence::new(title);
        // What follows "times are" is the zone, whatever else the title names.
        if let Some(zone) = sentence.after_times().and_then(zone_named) {
            return Some(Self::Known(zone));
        }
        if sentence.is_about_something_else() {
            return None;
        }
        let (mut named, mut is_local) = (Vec::new(), false);
        for at in 0..sentence.words.len() {
            match sentence.clue(at) {
                Some(Clue::Scale) => return Some(Self::Scale(sentence.words[at].clone())),
                Some(Clue::Zone(zone)) => named.push(zone),
                Some(Clue::NotUtc) => is_local = true,
                None => {}
            }
        }
        match &distinct_zones(named)[..] {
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

/// The value in a title such as "Time zone: Europe/Oslo".
fn labelled_zone(title: &str) -> Option<&str> {
    let (label, value) = title.split_once([':', '='])?;
    let (label, value) = (key(label), value.trim());
    let is_zone_label = is_among(&label, ZONE) && label != "offset";
    (is_zone_label && (1..64).contains(&value.len())).then_some(value)
}

/// A zone's name is often followed by its present offset, which is then not a second zone.
fn distinct_zones(mut zones: Vec<TimeZone>) -> Vec<TimeZone> {
    let is_region = |zone: &TimeZone| zone.to_fixed_offset().is_err();
    if zones.iter().any(is_region) {
        zones.retain(|zone| is_region(zone) || *zone == TimeZone::UTC);
    }
    zones.dedup();
    zones
}

/// What one word of a title says about the times in the rows.
enum Clue {
    Zone(TimeZone),
    /// The word names a time scale, such as TAI.
    Scale,
    /// The times may be local, but the word does not say in which zone.
    NotUtc,
}

/// A title, read as running text.
struct Sentence {
    words: Vec<String>,
    lowercase: Vec<String>,
    /// It speaks of times or zones, or is so short that it may be nothing but a zone.
    is_about_time: bool,
}

impl Sentence {
    fn new(title: &str) -> Self {
        let words = words(title);
        let lowercase = Vec::from_iter(words.iter().map(|word| word.to_lowercase()));
        let is_time_word = |it: &String| is_among(it, "time times zone timezone tz epoch seconds");
        let is_about_time = words.len() <= 2 || lowercase.iter().any(is_time_word);
        Self { words, lowercase, is_about_time }
    }

    fn has_any(&self, list: &str) -> bool {
        self.lowercase.iter().any(|word| is_among(word, list))
    }

    /// The word that completes a phrase such as "times are given in".
    fn after_times(&self) -> Option<&str> {
        let times = self.lowercase.iter().position(|word| word == "times")?;
        let is_filler =
            |at: usize| is_among(&self.lowercase[at], "are is in given shown above below");
        let at = (times + 1..self.words.len()).find(|&at| !is_filler(at))?;
        Some(&self.words[at])
    }

    /// Whether it dates the report or an orbit, so that its zone need not be that of the rows.
    fn is_about_something_else(&self) -> bool {
        self.has_any("generated exported printed created epoch ascending descending")
            && !self.has_any("times gps")
    }

    fn clue(&self, at: usize) -> Option<Clue> {
        let word = self.words[at].as_str();
        let may_be_name = word.len() > 2 && word.starts_with(char::is_alphabetic);
        let may_be_offset =
            self.is_about_time && word.starts_with(['+', '-']) && word.contains(':');
        match zone_named(word).filter(|_| may_be_name || may_be_offset) {
            Some(_) if word == "UTC" && self.word_after(at) == "offset" => None,
            // The zone of one moment need not be that of the rows.
            Some(zone) if self.follows_time_of_day(at) => {
                (zone != TimeZone::UTC).then_some(Clue::NotUtc)
            }
            Some(zone) => Some(Clue::Zone(zone)),
            None if self.names_scale(at) => Some(Clue::Scale),
            None => self.suggests_local_time(at).then_some(Clue::NotUtc),
        }
    }

    /// In lowercase, and empty after the last word.
    fn word_after(&self, at: usize) -> &str {
        self.lowercase.get(at + 1).map_or("", String::as_str)
    }

    fn follows_time_of_day(&self, at: usize) -> bool {
        self.lowercase[..at]
            .last()
            .is_some_and(|word| word.contains(':') || is_among(word, "am pm"))
    }

    /// "GPS" alone may name a satellite, so it counts only where it describes times.
    fn names_scale(&self, at: usize) -> bool {
        match self.words[at].as_str() {
            "GPS" => {
                is_among(self.word_after(at), "time epoch seconds")
                    || self.after_times() == Some("GPS")
            }
            word => is_among(word, "TAI GPST TDB"),
        }
    }

    fn suggests_local_time(&self, at: usize) -> bool {
        let (word, lowercase) = (self.words[at].as_str(), self.lowercase[at].as_str());
        let is_abbreviation =
            (self.is_about_time || self.follows_time_of_day(at)) && is_among(word, ABBREVIATIONS);
        let says_local = self.is_about_time && lowercase == "local";
        // As in "Pacific Daylight Time".
        let is_spelt_out =
            is_among(lowercase, "standard daylight summer") && self.word_after(at) == "time";
        // As in "All times are Eastern".
        let is_unknown_name = self.has_any("all")
            && self.after_times() == Some(word)
            && word.starts_with(char::is_uppercase);
        is_abbreviation || says_local || is_spelt_out || is_unknown_name
    }
}
