//! What the status of a row says about its pass.

use super::header::key;

const OPEN: &str = "available open free predicted planned proposed requested pending tentative \
    candidate possible visible active ok yes true new valid nominal upcoming";
const RESERVED: &str =
    "scheduled scheduling reserved booked confirmed committed prepass pass future";
/// SatNOGS calls an observation unknown until it is rated.
const DONE: &str = "postpass completed complete done good unknown";
/// Any status that holds one of these, such as `AWS_CANCELLED`.
const OFF: &str = "cancel fail reject denied declin delet abort expir unavailable notavailable \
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
        let is_among = |list: &str| list.split(' ').any(|it| it == word);
        if word.is_empty() || is_among(OPEN) {
            Some(Self::Open)
        } else if is_among(RESERVED) {
            Some(Self::Reserved)
        } else if is_among(DONE) {
            Some(Self::Done)
        } else {
            let is_off =
                OFF.split(' ').any(|it| word.contains(it)) || is_among("bad no false lost");
            is_off.then_some(Self::Off)
        }
    }

    /// Of a column that says whether a pass is cancelled.
    pub fn is_yes(cell: &str) -> bool {
        !matches!(
            key(cell).as_str(),
            "" | "no" | "n" | "false" | "f" | "0" | "na" | "null" | "none"
        )
    }
}
