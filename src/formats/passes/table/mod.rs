//! Tables of passes, as people and their tools write them.
//!
//! A file becomes sheets (`scan`, `list`), and each row of a sheet a pass. Whatever the file states
//! is honoured or refused, and whatever it leaves open is assumed only with a note.

pub(super) mod header;
mod ids;
mod list;
pub(super) mod names;
mod notes;
mod parties;
mod repeats;
mod rows;
pub(super) mod scan;
pub(super) mod sheet;
mod status;
mod titles;
pub(super) mod window;
pub(super) mod zone;

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use jiff::Timestamp;

use self::names::{Listed, Mentions, Namesake, Role};
use self::notes::{Notes, Place};
use self::parties::FileNames;
use self::scan::{Kind, MOST_BAD_ROWS, Scanner};
use crate::api::Part;
use crate::formats::Options;
use crate::formats::diagnostic::Diagnostic;
use crate::formats::number::count;
use crate::stop::Pace;

pub const NO_TABLE: &str = "no header or record names a rise and a set, such as AOS and LOS";

pub struct Pass {
    pub id: String,
    pub satellite: String,
    pub station: String,
    /// Those of the station that can take it. Empty: any.
    pub antennas: Vec<String>,
    pub rise: Timestamp,
    pub set: Timestamp,
    /// The table has it as booked already, beside others that are open.
    pub is_reserved: bool,
    place: Place,
}

impl Pass {
    /// The midpoint, which a new prediction moves less than it moves the rise or the set.
    pub fn middle(&self) -> Timestamp {
        self.rise + self.set.duration_since(self.rise) / 2
    }
}

/// Whether the text has what looks like the header of a table of passes, or a list of them.
pub fn is_table(text: &str) -> bool {
    match list::is_json(text) {
        true => list::has_passes(text),
        false => Scanner::new(text).start(Kind::Passes).is_some(),
    }
}

/// Gathers the passes of one file after another.
pub struct Reader<'a> {
    options: &'a Options,
    listed: &'a Listed,
    file_names: FileNames<'a>,
    stems: Vec<String>,
    /// The file that is being read.
    file: usize,
    pace: Pace<'a>,
    /// Each pass, with the numbers of its satellite's and its station's `mentions`. It gets their
    /// names once all files are read.
    passes: Vec<(Pass, [usize; 2])>,
    mentions: [Mentions; 2],
    notes: Notes,
    /// The zones that times with none of their own were taken to be in.
    assumed: BTreeSet<String>,
    /// Some pass is neither reserved nor done.
    has_open: bool,
}

pub struct Read {
    /// In order of their rises.
    pub passes: Vec<Pass>,
    pub warnings: Vec<String>,
    pub namesakes: Vec<Namesake>,
    skipped: usize,
    /// The zones that times with none of their own were taken to be in.
    assumed: BTreeSet<String>,
}

impl<'a> Reader<'a> {
    pub fn new(files: &[String], listed: &'a Listed, options: &'a Options) -> Self {
        let stem =
            |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let own = Vec::from_iter(files.iter().map(|name| stem(name.as_ref())));
        // Files of one name are told apart by their folders.
        let is_shared = |name: &String| own.iter().filter(|it| *it == name).count() > 1;
        let telling = |(file, name): (&String, &String)| match Path::new(file).parent() {
            _ if file.starts_with('<') => String::new(),
            Some(folder) if is_shared(name) && !stem(folder).is_empty() => stem(folder),
            _ => name.clone(),
        };
        let stems = Vec::from_iter(files.iter().zip(&own).map(telling));
        Self {
            options,
            listed,
            file_names: FileNames::new(listed, stems.iter().map(String::as_str)),
            stems,
            file: 0,
            pace: Pace::new(&options.stop),
            passes: Vec::new(),
            mentions: Default::default(),
            notes: Notes::new(files.into()),
            assumed: BTreeSet::new(),
            has_open: false,
        }
    }

    /// Reads the next of the files.
    pub fn add(&mut self, text: &str) -> Result<(), Vec<Diagnostic>> {
        // A pass is two events or more.
        let limit @ (_, events) = Part::Events.limit(&self.options.limits);
        let rows = (events / 2).saturating_sub(self.passes.len());
        let most = sheet::Most { rows, limit };
        let sheets = if list::is_json(text) {
            let list = list::read(text, most, &mut self.pace)?;
            if list.has_more_pages {
                let remark = "the list says that it goes on in a further page; give that too";
                self.notes.remark(self.place(1), remark.into());
            }
            list.sheets
        } else {
            let mut scanner = Scanner::new(text);
            match scanner.start(Kind::Passes) {
                Some(start) => scanner.sheets(start, Kind::Passes, most, &mut self.pace)?,
                None if scan::says_no_passes(text) => Vec::new(),
                None => {
                    let message = format!("this is not a table of passes: {NO_TABLE}");
                    return Err(Diagnostic::whole_file(message).into());
                }
            }
        };
        let is_empty = sheets.iter().all(|sheet| sheet.rows.is_empty());
        match sheets.first().filter(|_| self.stems.len() == 1) {
            Some(only) if is_empty => {
                return Err(only
                    .header
                    .fault("there are no passes below this header".into())
                    .into());
            }
            _ if is_empty => self.notes.remark(self.place(1), "the file has no passes".into()),
            _ => self.add_sheets(&sheets)?,
        }
        self.file += 1;
        Ok(())
    }

    pub fn finish(self) -> Result<Read, Vec<Diagnostic>> {
        let Self { options, listed, passes, mentions, mut notes, mut pace, assumed, .. } = self;
        let [satellites, stations] = mentions;
        let (mut namesakes, warnings) = (Vec::new(), &mut notes.warnings);
        let satellites = satellites.resolve(Role::Satellite, listed, &mut namesakes, warnings);
        let stations = stations.resolve(Role::Station, listed, &mut namesakes, warnings);
        let mut passes =
            Vec::from_iter(passes.into_iter().map(|(pass, [satellite, station])| Pass {
                satellite: satellites[satellite].clone(),
                station: stations[station].clone(),
                ..pass
            }));
        note_reserved(&mut passes, self.has_open, &mut notes);
        let order = |a: &Pass, b: &Pass| {
            (a.rise, &a.satellite, &a.station).cmp(&(b.rise, &b.satellite, &b.station))
        };
        pace.spend(10 * passes.len()).map_err(Diagnostic::from)?;
        passes.sort_by(order);
        let abridged = |mut faults: Vec<Diagnostic>| {
            faults.sort_by_key(|fault| fault.position);
            faults.truncate(MOST_BAD_ROWS);
            faults
        };
        let mut passes = repeats::merge(passes, &mut notes).map_err(abridged)?;
        pace.spend(10 * passes.len()).map_err(Diagnostic::from)?;
        passes.sort_by(order);
        ids::name_passes(&mut passes, &options.earlier_ids, &notes).map_err(abridged)?;
        let (skipped, warnings) = (notes.skipped, notes.into_warnings());
        if passes.is_empty() {
            let causes = String::from_iter(warnings.iter().map(|warning| format!("; {warning}")));
            return Err(Diagnostic::whole_file(format!("there are no passes{causes}")).into());
        }
        Ok(Read { passes, warnings, namesakes, skipped, assumed })
    }

    fn place(&self, line: usize) -> Place {
        Place { file: self.file, line }
    }
}

/// A list of nothing but booked contacts would leave nothing to choose, so it is planned afresh.
fn note_reserved(passes: &mut [Pass], has_open: bool, notes: &mut Notes) {
    let remark = match has_open {
        true => "its status says that it is scheduled, so every policy books it",
        false => "its status says that it is scheduled, but no row is open, so it may be left out",
    };
    for pass in passes.iter_mut().filter(|pass| pass.is_reserved) {
        notes.remark(pass.place, remark.into());
        pass.is_reserved = has_open;
    }
}

impl Read {
    /// What was read, in one line.
    pub fn summary(&self) -> String {
        let distinct = |name: fn(&Pass) -> &String| {
            HashSet::<_>::from_iter(self.passes.iter().map(name)).len()
        };
        let [first, last] = [
            self.passes.iter().map(|pass| pass.rise).min(),
            self.passes.iter().map(|pass| pass.set).max(),
        ]
        .map(|at| at.unwrap_or_default().strftime("%Y-%m-%d %H:%M").to_string());
        let mut line = format!(
            "{} of {} over {}, from {first} to {last} UTC",
            count(self.passes.len(), "pass"),
            count(distinct(|pass| &pass.satellite), "satellite"),
            count(distinct(|pass| &pass.station), "station"),
        );
        if !self.assumed.is_empty() {
            let zones =
                Vec::from_iter(self.assumed.iter().map(String::as_str).take(5)).join(" or ");
            line += &format!("; times with no zone are taken as {zones}");
        }
        if self.skipped > 0 {
            line += &format!("; {} skipped", count(self.skipped, "row"));
        }
        line
    }
}
