//! What the columns of a table are called.

use super::zone::Zone;
use crate::formats::diagnostic::{Diagnostic, Position};

/// The names that a column may have, best first, separated by spaces and normalised as by `key`.
pub type Aliases = &'static str;

pub const SATELLITE: Aliases = "satellite sat spacecraft sc tle0 noradcatid satelliteid satid \
    spacecraftid scid vehicle mission object norad noradid target name satellitenoradcatid \
    noradnumber catalognumber catnr satellitearn platform";
/// These tell satellites apart, whatever they are called.
pub const SATELLITE_ID: Aliases = "norad noradid noradcatid satellitenoradcatid noradnumber \
    noradno catalognumber catalogno catalog catnr catno satnum cospar cosparid satellitearn \
    satelliteid satid spacecraftid scid";
pub const STATION: Aliases = "station groundstation gs site stationid groundstationid gsid siteid \
    stn facility location observer place gateway";
pub const STATION_ID: Aliases = "stationid groundstationid gsid siteid groundstation";
pub const ANTENNA: Aliases =
    "antenna antennaid antennano antennanumber groundantenna stationantenna ant dish";
/// The ends of a link, either of which may be the satellite.
pub const SOURCE: Aliases = "source sourceid fromobject";
pub const DESTINATION: Aliases = "targetid destination destinationid toobject target";
/// Both ends in one cell.
pub const LINK: Aliases = "strand";
pub const ID: Aliases = "passid id pass contactid";
pub const STATUS: Aliases = "contactstatus passstatus status bookingstatus reservationstatus \
    schedulestatus requeststatus state vettedstatus";
/// Each is a status, and its cells say yes or no.
pub const FLAGS: Aliases = "cancelled canceled iscancelled iscanceled failed available isavailable \
    booked reserved scheduled";
/// STK counts the passes of each satellite and station from 1.
pub const COUNT: Aliases = "access accessnumber";
pub const RISE: Aliases = "aos rise start begin acquisition acquisitionofsignal passstart from \
    visibilitystart accessstart contactstart windowstart rxstart";
pub const SET: Aliases = "los set end stop loss lossofsignal passend to \
    visibilityend accessend accessstop contactend contactstop windowend rxend";
pub const RISE_DATE: Aliases = "aosdate risedate startdate date day";
pub const SET_DATE: Aliases = "losdate setdate enddate stopdate";
pub const ZONE: Aliases = "timezone zone tz utcoffset gmtoffset tzoffset timezoneoffset offset \
    offsetfrom stationtimezone sitetimezone localtimezone timescale timesystem";
pub const LENGTH: Aliases = "duration length dur passduration contactduration seconds minutes";

pub struct Heading {
    pub text: String,
    key: String,
    /// The key without the note.
    bare: String,
    /// The part of the heading that is in brackets, or that names a zone or a unit.
    pub note: String,
}

pub struct Header {
    pub line: usize,
    pub headings: Vec<Heading>,
}

/// A heading reduced to lowercase letters and digits, without suffixes such as "time" or "UTC".
pub fn key(heading: &str) -> String {
    let mut key: String = heading.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    for word in ["utcg", "utc", "gmt", "iso", "datetime", "time", "name"] {
        if key.len() > word.len() && key.ends_with(word) {
            key.truncate(key.len() - word.len());
        }
    }
    key
}

/// Whether a word is in a list of words.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

/// The seconds in the unit that a word in a heading stands for. These are not the words that
/// `Clock::new` accepts as a plan's unit: tools also write `ms` and `hrs`, and a lone `d` in a
/// heading is not taken for days.
pub fn unit(word: &str) -> Option<f64> {
    Some(match word.trim_end_matches('.').to_lowercase().as_str() {
        "ms" | "msec" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3_600.0,
        "day" | "days" => 86_400.0,
        _ => return None,
    })
}

impl Heading {
    fn new(text: &str) -> Self {
        let text = Vec::from_iter(text.split_whitespace()).join(" ");
        let (name, rest) = text.split_once(['(', '[']).unwrap_or((&text, ""));
        let (bracketed, after) = rest.rsplit_once([')', ']']).unwrap_or((rest, ""));
        let spaced = format!("{} {after}", spaced(name));
        let mut words = Vec::from_iter(spaced.split_whitespace());
        let mut notes = Vec::from_iter(Some(bracketed).filter(|it| !it.is_empty()));
        if words.len() > 1 && words.last().is_some_and(|last| unit(last).is_some()) {
            notes.extend(words.pop());
        }
        let is_note = |word: &str| {
            is_among(&word.to_lowercase(), "mjd jd unix") || Zone::stated_in_heading(word).is_some()
        };
        if words.len() > 1 {
            notes.extend(words.extract_if(.., |word| is_note(word)));
        }
        let (mut bare, mut note) = (key(&words.concat()), notes.join(" "));
        // As in `durationsec`.
        for stem in ["duration", "length"] {
            if let Some(rest) = bare.strip_prefix(stem).filter(|rest| unit(rest).is_some()) {
                (note, bare) = (rest.into(), stem.into());
            }
        }
        Self { key: key(&text), bare, note, text }
    }

    /// The seconds in the unit that it names.
    pub fn unit(&self) -> Option<f64> {
        self.note.split(' ').find_map(unit).or_else(|| unit(&self.bare))
    }
}

/// `aos_local` and `aosLocal` as two words.
fn spaced(name: &str) -> String {
    let (mut words, mut was_small) = (String::new(), false);
    for c in name.chars() {
        words.extend((was_small && c.is_uppercase()).then_some(' '));
        words.push(if c == '_' { ' ' } else { c });
        was_small = c.is_lowercase();
    }
    words
}

impl Header {
    pub fn new<'a>(line: usize, headings: impl IntoIterator<Item = &'a str>) -> Self {
        Self { line, headings: headings.into_iter().map(Heading::new).collect() }
    }

    pub fn name(&self, column: usize) -> &str {
        &self.headings[column].text
    }

    pub fn has(&self, aliases: Aliases) -> bool {
        self.all(aliases).next().is_some()
    }

    /// How many of a pass's four fields it has columns for: satellite, station, rise and end.
    pub fn score(&self) -> usize {
        let has_rise = self.has(RISE);
        let has_end = self.has(SET) || has_rise && self.has(LENGTH);
        let found =
            [self.has(SATELLITE), self.has(STATION) || self.has(ANTENNA), has_rise, has_end];
        found.into_iter().filter(|&is_found| is_found).count()
    }

    /// Every column with one of the names, best first. A heading with a note comes after those without.
    pub fn all(&self, aliases: Aliases) -> impl Iterator<Item = usize> {
        self.ranks(aliases).flatten()
    }

    fn ranks(&self, aliases: Aliases) -> impl Iterator<Item = Vec<usize>> {
        let named = move |(alias, is_bare): (&str, bool)| {
            let fits = |it: &Heading| alias == if is_bare { &it.bare } else { &it.key };
            Vec::from_iter((0..self.headings.len()).filter(|&at| fits(&self.headings[at])))
        };
        let tries = [false, true].map(|is_bare| aliases.split(' ').map(move |it| (it, is_bare)));
        tries.into_iter().flatten().map(named)
    }

    /// The column with the best of the names, which must not be there twice.
    pub fn column(&self, aliases: Aliases) -> Result<Option<usize>, Diagnostic> {
        match self.ranks(aliases).find(|found| !found.is_empty()).unwrap_or_default()[..] {
            [one, two, ..] => {
                let (name, one, two) = (self.name(one), one + 1, two + 1);
                Err(self
                    .fault(format!("columns {one} and {two} could both be \"{name}\"; rename one")))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    pub fn lacks(&self, what: &str, aliases: Aliases) -> Diagnostic {
        let names = Vec::from_iter(aliases.split(' ').take(3)).join(", ");
        self.fault(format!(
            "read as a table of passes, this has no column for the {what}; call it one of {names}"
        ))
    }

    pub fn fault(&self, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: 1 }, message)
    }
}
