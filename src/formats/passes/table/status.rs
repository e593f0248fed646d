//! What the status of a row says about its pass.

use super::header::{STATUS, is_among, key};

const OPEN: &str = "available open free predicted planned proposed requested pending tentative \
    candidate possible visible active ok yes true new valid nominal upcoming";
const RESERVED: &str =
    "scheduled scheduling reserved booked confirmed committed prepass pass future";
/// SatNOGS calls an observation unknown until it is rated.
const DONE: &str = "postpass completed complete done good unknown";
/// A status that contains one of these, such as `AWS_CANCELLED`, rules its pass out.
const OFF: &str = "cancel fail reject denied declin delet abort expir unavailable \
    missed withdrawn blocked disabled inactive invalid removed";

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Open,
    /// The station has it booked already.
    Reserved,
    Done,
    /// It will not take place, or did not.
    Off,
}

impl Status {
    /// `None` for a word that is not known.
    pub fn of(cell: &str) -> Option<Self> {
        let word = key(cell);
        let is_off = OFF.split(' ').any(|it| word.contains(it)) && !word.starts_with("not");
        if word.is_empty() || is_among(&word, OPEN) {
            Some(Self::Open)
        } else if is_among(&word, RESERVED) {
            Some(Self::Reserved)
        } else if is_among(&word, DONE) {
            Some(Self::Done)
        } else {
            (is_off || is_among(&word, "bad no false lost notavailable")).then_some(Self::Off)
        }
    }

    /// The status from a column whose heading is a status, and whose cells say yes or no.
    pub fn of_flag(heading: &str, cell: &str) -> Option<Self> {
        let (named, answer) = (Self::of(key(heading).trim_start_matches("is"))?, key(cell));
        match named {
            _ if is_among(&answer, "yes y true 1 x") => Some(named),
            Self::Open if is_among(&answer, "no n false 0") => Some(Self::Off),
            _ => None,
        }
    }
}

/// Whether a title says that the rows below it are not passes to plan: they are cancelled, or
/// belong to another kind of STK report, such as one of eclipses.
pub fn rules_out(title: &str) -> bool {
    let (label, value) = title.rsplit_once(':').unwrap_or(("", title));
    let words = Vec::from_iter(value.split_whitespace().map(key));
    let is_telling = |word: &String| {
        is_among(word, "cancelled canceled failed rejected gaps sunlight penumbra umbra eclipse")
    };
    let is_heading = label.is_empty() || label.contains('-') || is_among(&key(label), STATUS);
    is_heading && words.len() <= 2 && words.iter().any(is_telling)
}
