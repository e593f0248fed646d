//! The table of passes.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;
use unicode_normalization::UnicodeNormalization;

use super::ids::name_passes;
use super::sheet::{Aliases, Sheet, folded};
use super::window::{RISE, SET, Window};
use crate::formats::diagnostic::{Diagnostic, Position};

pub const SATELLITE: Aliases = "satellite sat spacecraft sc satelliteid satid spacecraftid scid vehicle mission object norad \
     noradid target name";
const STATION: Aliases = "station groundstation gs site stationid groundstationid gsid siteid stn facility location observer antenna";
const ID: Aliases = "passid id pass contactid";

pub struct Pass {
    pub id: String,
    pub satellite: String,
    pub station: String,
    pub rise: Timestamp,
    pub set: Timestamp,
    pub line: usize,
}

impl Pass {
    /// Of all its times, the one that a new prediction moves least.
    pub fn middle(&self) -> Timestamp {
        self.rise + self.set.duration_since(self.rise) / 2
    }

    pub fn fault(&self, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: 1 }, message)
    }
}

/// The sheet, if the text has what looks like the header of a table of passes.
pub fn find(text: &str) -> Option<Sheet<'_>> {
    Sheet::find(text, &[SATELLITE, STATION, RISE, SET], 2)
}

/// The passes in order of their rises. With `only_station`, the table need not name it.
pub fn read(
    sheet: &Sheet<'_>,
    only_station: Option<&str>,
    earlier_ids: &BTreeSet<String>,
) -> Result<Vec<Pass>, Vec<Diagnostic>> {
    let satellite = sheet.column(SATELLITE)?.ok_or_else(|| sheet.lacks("satellite", SATELLITE))?;
    let (station, id, window) = (sheet.column(STATION)?, sheet.column(ID)?, Window::of(sheet)?);
    if station.is_none() && only_station.is_none() {
        return Err(sheet.lacks("station", STATION).into());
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
    faults.extend(name_passes(&mut passes, earlier_ids));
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
