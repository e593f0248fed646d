//! When a row of a table starts and ends.

use std::collections::BTreeSet;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::header::{Header, Heading, LENGTH, RISE, RISE_DATE, SET, SET_DATE, ZONE, key};
use super::sheet::{Row, is_blank};
use super::zone::Zone;
use crate::formats::diagnostic::{Diagnostic, quote};
use crate::formats::passes::values::{DAY, seconds};
use crate::formats::time::{self, Written};

/// A length with no unit that is below this could be in minutes as well as in seconds.
pub const FEW_SECONDS: f64 = 60.0;

/// A column of lengths.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub column: usize,
    /// The length of the unit in seconds, if the heading names one.
    unit: Option<f64>,
    /// The heading says `mm:ss`.
    lacks_hours: bool,
}

impl Lengths {
    pub fn of(header: &Header) -> Result<Option<Self>, Diagnostic> {
        let with_unit = header.all(LENGTH).find(|&at| header.headings[at].unit().is_some());
        let Some(column) = with_unit.or(header.column(LENGTH)?) else { return Ok(None) };
        let heading = &header.headings[column];
        if heading.unit().is_none() && !heading.note.is_empty() && !heading.note.contains(':') {
            let heading = quote(&heading.text);
            return Err(header.fault(format!("the unit of {heading} is not s, min or h")));
        }
        Ok(Some(Self { column, unit: heading.unit(), lacks_hours: key(&heading.note) == "mmss" }))
    }

    /// `312,5`, `5min 12s` or `0:05:12`, in seconds.
    pub fn read(self, row: &Row) -> Result<f64, Diagnostic> {
        let cell = row.cell(self.column);
        let read = match (cell.split_once(','), &Vec::from_iter(cell.split(':'))[..]) {
            (_, [h, min, s]) => seconds(&format!("{h}h {min}min {}s", s.replace(',', "."))),
            (_, [min, s]) if self.lacks_hours => seconds(&format!("{min}min {s}s")),
            (_, [_, _]) => {
                Err(format!("{} is ambiguous: give hours, minutes and seconds", quote(cell)))
            }
            _ if cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err() => {
                seconds(cell)
            }
            // In "12,345" the comma could mark decimals or thousands. With more digits before it,
            // or a larger unit, it must mark decimals, as no pass is that long.
            (Some((whole, part)), _)
                if part.len() == 3 && whole.len() <= 2 && self.unit.unwrap_or(1.0) <= 1.0 =>
            {
                Err(format!("{} is ambiguous: write {whole}{part} or {whole}.{part}", quote(cell)))
            }
            _ => seconds(&cell.replace(',', ".")).map(|count| count * self.unit.unwrap_or(1.0)),
        };
        read.map_err(|cause| row.fault(self.column, cause))
    }

    /// The greatest of the rows' lengths that have no unit, in the heading or in the cell.
    pub fn greatest_bare(self, rows: &[Row]) -> Option<f64> {
        let bare = rows.iter().filter_map(|it| it.cell(self.column).replace(',', ".").parse().ok());
        bare.filter(|_| self.unit.is_none()).reduce(f64::max)
    }
}

/// A column of times, and the column of their dates if they have one.
struct Times {
    column: usize,
    date: Option<usize>,
    /// The time zone that the headings state.
    zone: Option<Zone>,
    /// The heading says that they are Julian dates, plain or modified.
    is_julian: bool,
    /// The heading says which comes first, as in `DD/MM/YYYY`.
    is_day_first: Option<bool>,
}

enum End {
    At(Times),
    After(Lengths),
}

/// Where a row has its rise and its set.
pub struct Window<'a> {
    header: &'a Header,
    rise: Times,
    set: End,
    zones: Option<usize>,
}

/// The settings for reading a file's dates and times, and what the rows so far have shown.
#[derive(Default)]
pub struct Dating {
    /// The time zone that the titles state.
    pub zone: Option<Zone>,
    /// The zone that the user gave for times that state none, or only that they are local.
    pub given: Option<TimeZone>,
    /// Whether an earlier date had its day before its month, and on which line. The first entry is
    /// for dates without dots, and the second for dates with them.
    orders: [Option<(bool, usize)>; 2],
    /// The zones that times with none in their rows or headings were taken to be in.
    pub assumed: BTreeSet<String>,
}

impl Dating {
    pub fn new(given: Option<TimeZone>) -> Self {
        Self { given, ..Self::default() }
    }
}

impl Times {
    fn of(header: &Header, column: usize, date: Option<usize>) -> Self {
        let stated = |at: usize| {
            let Heading { text, note, .. } = &header.headings[at];
            let says_utc =
                ["utc", "utcg", "gmt"].iter().any(|it| text.to_lowercase().ends_with(it));
            Zone::stated_in_heading(note).or(says_utc.then_some(Zone::UTC))
        };
        let (heading, zone) = (&header.headings[column], stated(column));
        let note = key(&heading.note);
        let is_julian = ["mjd", "jd", "jdate", "julian"].iter().any(|it| note.ends_with(it));
        let forms = ["iso", "aos", "los", "unix", "yy", "hh", "doy", "gregorian", "rfc"];
        let is_form = forms.iter().any(|it| note.contains(it));
        // A note that is not understood may well be a zone.
        let is_unknown = !(note.is_empty() || is_julian || is_form);
        let zone = zone.or_else(|| is_unknown.then(|| Zone::Local(heading.text.clone())));
        let picture = key(&header.headings[date.unwrap_or(column)].note);
        let is_day_first =
            ["mmdd", "ddmm"].iter().position(|it| picture.starts_with(it)).map(|at| at == 1);
        Self { column, date, zone: zone.or(date.and_then(stated)), is_julian, is_day_first }
    }

    /// A time that is written as a count of seconds or days.
    fn counted(&self, cell: &str, titled: Option<&Zone>) -> Result<Option<Timestamp>, String> {
        let Ok(count) = cell.parse::<f64>() else { return Ok(None) };
        // The count at the start of 1970: as a Julian date, a modified one, or GMAT's modified one.
        let since = match count {
            2e6..3e6 => 2_440_587.5,
            45e3..1e5 => 40_587.0,
            _ => 10_587.5,
        };
        let seconds = match count {
            1e4..3e6 if self.is_julian => (count - since) * DAY,
            // Unix seconds. A larger number is more likely a date written without separators.
            1e9..2.2e9 => count,
            3e4..8e4 => {
                let cell = quote(cell);
                return Err(format!(
                    "{cell} looks like a count of days; format the column as a date and time"
                ));
            }
            _ => return Ok(None),
        };
        if let Some(scale @ Zone::Scale(_)) = self.zone.as_ref().or(titled) {
            scale.resolve(None)?;
        }
        Ok(Timestamp::from_millisecond((seconds * 1e3).round() as i64).ok())
    }
}

impl<'a> Window<'a> {
    pub fn of(header: &'a Header) -> Result<Self, Diagnostic> {
        let dates = [header.column(RISE_DATE)?, header.column(SET_DATE)?];
        let rise = header.column(RISE)?.or(dates[0]).ok_or_else(|| header.lacks("rise", RISE))?;
        let rise = Times::of(header, rise, dates[0]);
        let set = match header.column(SET)?.or(dates[1]) {
            Some(column) => {
                let set = Times::of(header, column, dates[1].or(dates[0]));
                End::At(Times { zone: set.zone.or(rise.zone.clone()), ..set })
            }
            None => End::After(Lengths::of(header)?.ok_or_else(|| header.lacks("set", SET))?),
        };
        let rise = match &set {
            End::At(set) => Times { zone: rise.zone.or(set.zone.clone()), ..rise },
            End::After(_) => rise,
        };
        Ok(Self { header, rise, set, zones: header.all(ZONE).next() })
    }

    /// What the row's cell in a column of zones says.
    fn zone_in(&self, row: &Row) -> Option<Zone> {
        let column = self.zones.filter(|&at| !is_blank(row.cell(at)))?;
        let (heading, cell) = (&self.header.headings[column], row.cell(column));
        // A column that is only called "offset" may hold a frequency offset or a clock error.
        let is_vague = heading.text.to_lowercase().starts_with("offset")
            && Zone::stated_in_heading(&heading.text).is_none();
        match cell.parse::<f64>() {
            Ok(hours) if is_vague => {
                (heading.note.is_empty() && hours != 0.0 && hours.abs() <= 14.0)
                    .then(|| Zone::Local(format!("{}: {cell}", heading.text)))
            }
            _ => Some(Zone::stated_in_cell(cell, heading.unit())),
        }
    }

    /// The column of lengths, if the sets come from one.
    pub fn lengths(&self) -> Option<Lengths> {
        if let End::After(lengths) = self.set { Some(lengths) } else { None }
    }

    /// `None` if the row leaves out one end, as for a pass that is under way when a table starts.
    pub fn read(
        &self,
        row: &Row,
        dating: &mut Dating,
    ) -> Result<Option<[Timestamp; 2]>, Diagnostic> {
        let end = match &self.set {
            End::At(times) => times.column,
            End::After(lengths) => lengths.column,
        };
        let fault = |at: usize, cause| row.fault(at, format!("{}: {cause}", self.header.name(at)));
        for column in [self.rise.column, end] {
            if column >= row.width() {
                return Err(fault(column, "the cell is missing; is the row cut off?".into()));
            } else if is_blank(row.cell(column)) {
                return Ok(None);
            }
        }
        let mut instant = |times: &Times| {
            self.instant(row, times, dating).map_err(|cause| fault(times.column, cause))
        };
        let rise = instant(&self.rise)?;
        let set = match &self.set {
            End::At(times) => {
                let set = instant(times)?;
                // Where one date serves both, a pass may run over midnight.
                let shares_date =
                    times.date == self.rise.date && time::split(row.cell(end)).0.is_empty();
                let is_next_day = shares_date && rise.duration_since(set).as_hours() >= 12;
                set.checked_add(SignedDuration::from_hours(24 * i64::from(is_next_day)))
            }
            End::After(lengths) => {
                rise.checked_add(SignedDuration::from_secs_f64(lengths.read(row)?))
            }
        };
        match set.unwrap_or(Timestamp::MAX) {
            set if set < rise => {
                Err(row.fault(end, format!("the set, {set}, is not after the rise, {rise}")))
            }
            set => Ok(Some([rise, set])),
        }
    }

    /// The offset that either end of the row has, which then holds for the other too.
    fn offset_in(&self, row: &Row) -> Option<Zone> {
        let End::At(set) = &self.set else { return None };
        let cells = [self.rise.column, set.column].map(|at| row.cell(at));
        let signed = cells.into_iter().find(|cell| time::split(cell).1.contains(['+', '-']))?;
        Some(Zone::Known(TimeZone::fixed(time::time_of_day(time::split(signed).1).ok()?.1?)))
    }

    fn instant(&self, row: &Row, times: &Times, dating: &mut Dating) -> Result<Timestamp, String> {
        let cell = row.cell(times.column);
        if let Some(instant) = times.counted(cell, dating.zone.as_ref())? {
            return Ok(instant);
        }
        let joined;
        let text = match times.date.filter(|_| time::split(cell).0.is_empty()) {
            Some(date) => {
                joined = format!("{} {cell}", row.cell(date));
                &joined
            }
            None => cell,
        };
        let text = &*times.is_day_first.map_or(text.into(), |it| time::year_first(text, it));
        let Written { date, time, offset } = time::written(text)?;
        let time = time.ok_or_else(|| format!("{} has no time of day", quote(text)))?;
        let order = &mut dating.orders[usize::from(time::split(text).0.contains('.'))];
        match (time::is_day_first(text), *order) {
            (Some(own), Some((first, line))) if own != first => {
                let text = quote(text);
                return Err(format!(
                    "{text} has its day and month in another order than line {line}"
                ));
            }
            (Some(own), None) => *order = Some((own, row.line)),
            _ => {}
        }
        // The statement of the zone that is nearest to the time wins: its cell, its heading, its
        // row, and last the titles.
        let in_row = offset.is_none().then(|| self.zone_in(row)).flatten();
        let own = offset.map(|offset| Zone::Known(TimeZone::fixed(offset)));
        let is_assumed = [&own, &times.zone, &in_row].iter().all(|it| it.is_none());
        let beside = is_assumed.then(|| self.offset_in(row)).flatten();
        let stated = [&own, &times.zone, &in_row, &beside, &dating.zone].map(Option::as_ref);
        let mut stated = stated.into_iter().flatten();
        let zone = match stated.next() {
            // "Local" names no zone, so one of the other statements has to.
            Some(local @ Zone::Local(_)) => {
                let named = stated.find(|it| matches!(it, Zone::Known(_)) && **it != Zone::UTC);
                named.unwrap_or(local).resolve(dating.given.as_ref())?
            }
            Some(zone) => zone.resolve(None)?,
            None => dating.given.as_ref().unwrap_or(const { &TimeZone::UTC }),
        };
        if is_assumed && beside.is_none() {
            let offset = || zone.to_fixed_offset().map(|it| format!("UTC{it}")).unwrap_or_default();
            dating.assumed.insert(zone.iana_name().map_or_else(offset, String::from));
        }
        zone.to_ambiguous_timestamp(date.to_datetime(time)).unambiguous().map_err(|_| {
            format!(
                "{} is out of range, or falls in a change of the clocks; add its offset",
                quote(text)
            )
        })
    }
}
