//! The table of passes.

use std::cmp::Reverse;
use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use unicode_normalization::UnicodeNormalization;

use super::sheet::{Aliases, Row, Sheet, folded};
use crate::formats::diagnostic::{Diagnostic, Position, quote};
use crate::formats::time;

pub const SATELLITE: Aliases = "satellite sat spacecraft sc satelliteid satid spacecraftid scid vehicle mission object norad \
     noradid name";
const STATION: Aliases = "station groundstation gs site stationid groundstationid gsid siteid stn facility location antenna";
pub const RISE: Aliases = "aos rise start begin acquisition acquisitionofsignal passstart from";
pub const SET: Aliases = "los set end stop loss lossofsignal passend to";
const RISE_DATE: Aliases = "aosdate risedate startdate date day";
const SET_DATE: Aliases = "losdate setdate enddate stopdate";
const ID: Aliases = "passid id pass contactid";

pub struct Pass {
    pub id: String,
    pub satellite: String,
    pub station: String,
    pub rise: Timestamp,
    pub set: Timestamp,
    line: usize,
}

impl Pass {
    /// Of all its times, the one that a new prediction moves least.
    pub fn middle(&self) -> Timestamp {
        self.rise + self.set.duration_since(self.rise) / 2
    }

    fn fault(&self, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: 1 }, message)
    }
}

/// The sheet, if the text has what looks like the header of a table of passes.
pub fn find(text: &str) -> Option<Sheet<'_>> {
    Sheet::find(text, &[SATELLITE, STATION, RISE, SET], 2)
}

/// Where a row has its rise and its set: each in one column, or in one for the date and one for the time.
pub struct Window {
    times: [usize; 2],
    dates: [Option<usize>; 2],
}

impl Window {
    pub fn of(sheet: &Sheet<'_>) -> Result<Self, Diagnostic> {
        let dates = [sheet.column(RISE_DATE)?, sheet.column(SET_DATE)?];
        let find = |aliases, date: Option<usize>, what| {
            sheet.column(aliases)?.or(date).ok_or_else(|| missing(sheet, what, aliases))
        };
        Ok(Self { times: [find(RISE, dates[0], "rise")?, find(SET, dates[1], "set")?], dates })
    }

    pub fn read(&self, sheet: &Sheet<'_>, row: &Row) -> Result<[Timestamp; 2], Diagnostic> {
        let instant = |column: usize, date: Option<usize>| {
            let cell = row.cell(column);
            let read = match (time::split(cell), date) {
                _ if cell.is_empty() => Err("the cell is empty".into()),
                _ if cell.parse().is_ok_and(|days: f64| (3e4..8e4).contains(&days)) => {
                    Err(format!(
                        "{} looks like a count of days; format the column as a date and time",
                        quote(cell)
                    ))
                }
                (("", _), Some(date)) => time::instant(&format!("{} {cell}", row.cell(date))),
                ((_, ""), _) if !cell.contains('T') && time::instant(cell).is_ok() => {
                    Err(format!("{} has no time of day", quote(cell)))
                }
                _ => time::instant(cell),
            };
            read.map_err(|cause| row.fault(column, format!("{}: {cause}", sheet.headings[column])))
        };
        let rise = instant(self.times[0], self.dates[0])?;
        let mut set = instant(self.times[1], self.dates[1].or(self.dates[0]))?;
        // Where one date serves both, a pass may run over midnight.
        let shares_date =
            self.dates[1].is_none() && time::split(row.cell(self.times[1])).0.is_empty();
        if shares_date && rise.duration_since(set) > SignedDuration::from_hours(12) {
            set = set.checked_add(SignedDuration::from_hours(24)).unwrap_or(set);
        }
        if set <= rise {
            let message = format!("the set, {set}, is not after the rise, {rise}");
            return Err(row.fault(self.times[1], message));
        }
        Ok([rise, set])
    }
}

fn missing(sheet: &Sheet<'_>, what: &str, aliases: Aliases) -> Diagnostic {
    let names: Vec<_> = aliases.split(' ').take(3).collect();
    sheet.fault(format!(
        "read as a table of passes, this has no column for the {what}; call it one of {}",
        names.join(", ")
    ))
}

/// The passes in order of their rises. With `only_station`, the table need not name it.
pub fn read(sheet: &Sheet<'_>, only_station: Option<&str>) -> Result<Vec<Pass>, Vec<Diagnostic>> {
    let satellite =
        sheet.column(SATELLITE)?.ok_or_else(|| missing(sheet, "satellite", SATELLITE))?;
    let (station, id, window) = (sheet.column(STATION)?, sheet.column(ID)?, Window::of(sheet)?);
    if station.is_none() && only_station.is_none() {
        return Err(missing(sheet, "station", STATION).into());
    }
    let (mut faults, mut passes) = (Vec::new(), Vec::new());
    for row in sheet.rows(&mut faults) {
        let name = |column: usize| match row.cell(column) {
            "" => Err(row.fault(column, format!("{}: the cell is empty", sheet.headings[column]))),
            name => Ok(name.nfc().collect::<String>()),
        };
        let read = || {
            let satellite = name(satellite)?;
            let station = station.map_or(Ok(only_station.unwrap_or_default().into()), name)?;
            let [rise, set] = window.read(sheet, &row)?;
            let id = id.map_or("", |column| row.cell(column)).nfc().collect();
            Ok(Pass { id, satellite, station, rise, set, line: row.line })
        };
        match read() {
            Ok(pass) => passes.push(pass),
            Err(fault) => faults.push(fault),
        }
    }
    if passes.is_empty() && faults.is_empty() {
        faults.push(sheet.fault("there are no passes below this header".into()));
    }
    respell(&mut passes, |pass| &mut pass.satellite);
    respell(&mut passes, |pass| &mut pass.station);
    passes.sort_by(|a, b| {
        (a.rise, &a.satellite, &a.station).cmp(&(b.rise, &b.satellite, &b.station))
    });
    faults.extend(repeats(&passes));
    faults.extend(name_passes(&mut passes));
    faults.sort_by_key(|fault| fault.position);
    if faults.is_empty() { Ok(passes) } else { Err(faults) }
}

/// Gives each name its commonest spelling, or one antenna would be booked as two.
fn respell(passes: &mut [Pass], name: fn(&mut Pass) -> &mut String) {
    let mut uses = HashMap::new();
    for (at, pass) in passes.iter_mut().enumerate() {
        uses.entry(name(pass).clone()).or_insert((0, Reverse(at))).0 += 1;
    }
    let mut spellings = Vec::from_iter(uses);
    spellings.sort_by_key(|(_, uses)| *uses);
    let best: HashMap<_, _> = spellings.into_iter().map(|(it, _)| (folded(&it), it)).collect();
    for name in passes.iter_mut().map(name) {
        *name = best[&folded(name)].clone();
    }
}

/// Passes of one satellite over one station that overlap are two predictions of the same pass.
fn repeats(passes: &[Pass]) -> Vec<Diagnostic> {
    let (mut latest, mut faults) = (HashMap::new(), Vec::new());
    for pass @ Pass { satellite, station, .. } in passes {
        if let Some(Pass { line, set, .. }) = latest.insert((satellite, station), pass)
            && *set > pass.rise
        {
            faults.push(
                pass.fault(format!("{satellite} is already over {station} then, by line {line}")),
            );
        }
    }
    faults
}

/// Keeps the table's own ids, unless they only count rows and so shift when one is added. Any other
/// pass is named for the hour that its middle is in.
fn name_passes(passes: &mut [Pass]) -> Vec<Diagnostic> {
    let counts = |pass: &Pass| pass.id.parse().is_ok_and(|number: usize| number <= passes.len());
    let only_count = passes.iter().all(counts);
    let (mut uses, mut lines, mut faults) = (HashMap::new(), HashMap::new(), Vec::new());
    for pass in passes {
        if only_count || pass.id.is_empty() {
            let hour = pass.middle().strftime("%Y%m%dT%H");
            let id = format!("{}-{}-{hour}", pass.satellite, pass.station);
            pass.id = match *uses.entry(id.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
                1 => id,
                nth => format!("{id}-{nth}"),
            };
        }
        if let Some(line) = lines.insert(pass.id.clone(), pass.line) {
            faults.push(pass.fault(format!("the id {} is also on line {line}", quote(&pass.id))));
        }
    }
    faults
}
