//! When a row of a table starts and ends.

use std::cell::Cell;

use jiff::{SignedDuration, Timestamp};

use super::sheet::{Aliases, Row, Sheet};
use super::values::seconds;
use crate::formats::diagnostic::{Diagnostic, quote};
use crate::formats::time;

pub const RISE: Aliases = "aos rise start begin acquisition acquisitionofsignal passstart from";
pub const SET: Aliases = "los set end stop loss lossofsignal passend to";
const RISE_DATE: Aliases = "aosdate risedate startdate date day";
const SET_DATE: Aliases = "losdate setdate enddate stopdate";
const ZONE: Aliases = "timezone zone tz utcoffset";
pub const SECONDS: Aliases =
    "durations durationsec durationseconds lengths lengthsec lengthseconds seconds duration length";
pub const MINUTES: Aliases = "durationmin durationminutes lengthmin lengthminutes minutes";

/// A column of lengths.
#[derive(Clone, Copy)]
pub struct Lengths {
    column: usize,
    /// In seconds.
    unit: f64,
}

impl Lengths {
    pub fn of(sheet: &Sheet<'_>) -> Result<Option<Self>, Diagnostic> {
        let find = |aliases, unit| Ok(sheet.column(aliases)?.map(|column| Self { column, unit }));
        find(SECONDS, 1.0)?.map_or_else(|| find(MINUTES, 60.0), |found| Ok(Some(found)))
    }

    /// `312,5`, `5min 12s` or `0:05:12`, in seconds.
    pub fn read(self, row: &Row) -> Result<f64, Diagnostic> {
        let cell = row.cell(self.column);
        let read = match (cell.split_once(','), &Vec::from_iter(cell.split(':'))[..]) {
            (_, [h, min, s]) => seconds(&format!("{h}h {min}min {s}s")),
            (_, [_, _]) => {
                Err(format!("{} is ambiguous: give hours, minutes and seconds", quote(cell)))
            }
            (Some((whole, part)), _) if part.len() == 3 && whole.len() <= 2 && self.unit == 1.0 => {
                Err(format!("{} is ambiguous: write {whole}{part} or {whole}.{part}", quote(cell)))
            }
            _ if cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err() => {
                seconds(cell)
            }
            _ => seconds(&cell.replace(',', ".")).map(|count| count * self.unit),
        };
        read.map_err(|cause| row.fault(self.column, cause))
    }
}

enum End {
    At(usize),
    After(Lengths),
}

/// Where a row has its rise and its set: each in one column, or in one for the date and one for the time.
pub struct Window {
    rise: usize,
    set: End,
    dates: [Option<usize>; 2],
    zone: Option<usize>,
    /// Whether a date has had its day before its month, and on which line.
    order: Cell<Option<(bool, usize)>>,
}

impl Window {
    pub fn of(sheet: &Sheet<'_>) -> Result<Self, Diagnostic> {
        let dates = [sheet.column(RISE_DATE)?, sheet.column(SET_DATE)?];
        let rise = sheet.column(RISE)?.or(dates[0]).ok_or_else(|| sheet.lacks("rise", RISE))?;
        let set = match sheet.column(SET)?.or(dates[1]) {
            Some(column) => End::At(column),
            None => End::After(Lengths::of(sheet)?.ok_or_else(|| sheet.lacks("set", SET))?),
        };
        Ok(Self { rise, set, dates, zone: sheet.column(ZONE)?, order: Cell::new(None) })
    }

    pub fn read(&self, sheet: &Sheet<'_>, row: &Row) -> Result<[Timestamp; 2], Diagnostic> {
        let instant = |column: usize, date: Option<usize>| {
            self.instant(row, column, date)
                .map_err(|cause| row.fault(column, format!("{}: {cause}", sheet.headings[column])))
        };
        let rise = instant(self.rise, self.dates[0])?;
        let (column, mut set) = match self.set {
            End::At(column) => (column, instant(column, self.dates[1].or(self.dates[0]))?),
            End::After(lengths) => {
                let length = SignedDuration::from_secs_f64(lengths.read(row)?);
                (lengths.column, rise.checked_add(length).unwrap_or(Timestamp::MAX))
            }
        };
        // Where one date serves both, a pass may run over midnight.
        let shares_date = self.dates[1].is_none() && time::split(row.cell(column)).0.is_empty();
        if shares_date && rise.duration_since(set) > SignedDuration::from_hours(12) {
            set = set.checked_add(SignedDuration::from_hours(24)).unwrap_or(set);
        }
        if set <= rise {
            return Err(row.fault(column, format!("the set, {set}, is not after the rise, {rise}")));
        }
        Ok([rise, set])
    }

    fn instant(&self, row: &Row, column: usize, date: Option<usize>) -> Result<Timestamp, String> {
        let cell = row.cell(column);
        let text = match (time::split(cell), date) {
            _ if cell.is_empty() => return Err("the cell is empty".into()),
            _ if cell.parse().is_ok_and(|days: f64| (3e4..8e4).contains(&days)) => {
                return Err(format!(
                    "{} looks like a count of days; format the column as a date and time",
                    quote(cell)
                ));
            }
            (("", _), Some(date)) => format!("{} {cell}", row.cell(date)),
            ((_, ""), _) if !cell.contains('T') && time::instant(cell).is_ok() => {
                return Err(format!("{} has no time of day", quote(cell)));
            }
            _ => cell.into(),
        };
        match (time::is_day_first(&text), self.order.get()) {
            (Some(own), Some((first, line))) if own != first => {
                let text = quote(&text);
                return Err(format!(
                    "{text} has its day and month in another order than line {line}"
                ));
            }
            (Some(own), None) => self.order.set(Some((own, row.line))),
            _ => {}
        }
        let has_offset = time::split(&text).1.contains(['Z', 'z', '+', '-', 'U', 'G']);
        match self.zone.map(|zone| row.cell(zone)).filter(|_| !has_offset) {
            Some(zone) if !zone.is_empty() => time::instant(&format!("{text} {zone}")),
            _ => time::instant(&text),
        }
    }
}
