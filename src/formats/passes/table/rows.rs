//! The rows of one file, as passes.

use unicode_normalization::UnicodeNormalization;

use super::header::{COUNT, FLAGS, ID, STATUS};
use super::names::{Mention, Role};
use super::parties::{Parties, Supplied};
use super::scan::MOST_BAD_ROWS;
use super::sheet::{Row, Sheet, Title};
use super::status::{Status, rules_out};
use super::titles::Titles;
use super::window::{Dating, FEW_SECONDS, Window};
use super::zone::Zone;
use super::{Pass, Reader};
use crate::formats::diagnostic::{Diagnostic, Position, quote};
use crate::stop::Pace;

/// If a file has only one table, this many lines below it are searched for its names.
const FOOTER_LINES: usize = 20;
/// The longest name, in bytes. It is limited because a name in a title is copied into each row.
const LONGEST_NAME: usize = 500;

/// What a sheet's columns hold.
struct Columns<'a> {
    parties: Parties<'a>,
    window: Window<'a>,
    id: Option<usize>,
    status: Option<usize>,
    flags: Vec<(usize, &'a str)>,
    count: Option<usize>,
}

/// The state that carries over from one sheet of a file to the next.
struct File<'a> {
    titles: Titles<'a>,
    dating: Dating,
    /// Stands in for the names that the rows lack: the file's name, or a short title.
    label: String,
    /// How many unnamed sections of an STK report have begun. `None` unless the file has several
    /// sections.
    unnamed_parts: Option<usize>,
    supplied: Option<Supplied>,
}

fn zone_of(sheet: &Sheet, pace: &mut Pace<'_>) -> Result<Option<Zone>, Diagnostic> {
    let mut zones = Vec::new();
    for title in &sheet.titles {
        pace.spend(title.work())?;
        zones.extend(Zone::stated_in_title(&title.text));
    }
    Ok(zones.into_iter().reduce(Zone::and))
}

impl<'a> Reader<'a> {
    pub(super) fn add_sheets(&mut self, sheets: &[Sheet]) -> Result<(), Vec<Diagnostic>> {
        let firsts = sheets.iter().map(|sheet| {
            let count = sheet.header.all(COUNT).next();
            sheet.rows.iter().filter(|row| count.is_some_and(|at| row.cell(at) == "1")).count()
        });
        let mut file = File {
            titles: Titles::new(self.listed),
            dating: Dating::new(self.options.time_zone.clone()),
            label: self.stems[self.file].clone(),
            unnamed_parts: (firsts.sum::<usize>() > 1).then_some(0),
            supplied: None,
        };
        let zones = sheets.iter().map(|sheet| zone_of(sheet, &mut self.pace));
        let zones: Vec<_> = zones.collect::<Result<_, _>>()?;
        // A note on the zone may stand below its rows, and is then among the next sheet's titles.
        let are_below = zones[0].is_none()
            && zones.last().is_some_and(Option::is_some)
            && sheets.last().is_some_and(|it| it.rows.is_empty());
        file.dating.zone = zones.iter().flatten().next().cloned().or(self.zone_in_name());
        let with_rows = sheets.iter().filter(|sheet| !sheet.rows.is_empty()).count();
        if let ([_, footer], 1) = (sheets, with_rows) {
            let titles = footer.titles.iter().take(FOOTER_LINES);
            titles.for_each(|title| drop(file.titles.read(&title.text)));
        }
        let (mut faults, mut report, mut ruling) = (Vec::new(), None, None);
        for (at, sheet) in sheets.iter().enumerate() {
            self.pace.spend(200 * sheet.header.headings.len()).map_err(Diagnostic::from)?;
            self.read_titles(sheet, with_rows > 1, &mut file)?;
            let own = zones.get(at + usize::from(are_below)).cloned().flatten();
            file.dating.zone = own.or(file.dating.zone.take());
            // A comment does not start a new section. The title of a whole STK report applies to
            // every section.
            let titles = sheet.titles.iter().filter(|it| !it.is_comment).map(|it| &it.text);
            report = titles.clone().rfind(|it| it.contains("-To-") && it.contains(':')).or(report);
            if titles.clone().next().is_some() {
                ruling = titles.chain(report).find(|it| rules_out(it));
            }
            if let Some(title) = ruling {
                let cause = format!("it stands under {}", quote(title));
                sheet.rows.iter().for_each(|row| self.notes.skip(self.place(row.line), &cause));
                continue;
            }
            let Some(first) = sheet.rows.first() else { continue };
            let columns = self.columns(sheet, first, &file)?;
            for row in &sheet.rows {
                self.pace.spend(40).map_err(Diagnostic::from)?;
                faults.extend(self.add_row(row, &columns, &mut file).err());
                if faults.len() == MOST_BAD_ROWS {
                    return Err(faults);
                }
            }
        }
        self.assumed.append(&mut file.dating.assumed);
        if faults.is_empty() { Ok(()) } else { Err(faults) }
    }

    /// The zone in the file's name. Words such as "local" may be there by chance, so only an offset
    /// counts.
    fn zone_in_name(&mut self) -> Option<Zone> {
        let words = self.stems[self.file].split(['_', ' ']).skip(1);
        let (word, zone) = words.filter_map(|it| Some((it, Zone::stated_in_title(it)?))).next()?;
        if matches!(zone, Zone::Known(_)) {
            return Some(zone);
        }
        let remark = format!("{} in the file's name is not taken for a zone", quote(word));
        self.notes.remark(self.place(1), remark);
        None
    }

    fn read_titles(
        &mut self,
        sheet: &Sheet,
        has_sections: bool,
        file: &mut File<'a>,
    ) -> Result<(), Diagnostic> {
        let mut label = None;
        for title in &sheet.titles {
            self.pace.spend(title.work())?;
            let position = Position { line: title.line, column: 1 };
            let names = file.titles.read(&title.text).map_err(|it| Diagnostic::at(position, it))?;
            if names || rules_out(&title.text) || Zone::stated_in_title(&title.text).is_some() {
                label = label.filter(|_| !names);
            } else if title.is_stray {
                self.notes.skip(self.place(title.line), "it is not a row of the table");
            }
            let is_short = title.text.split(' ').count() <= 3 && !title.text.contains(':');
            if !names && is_short && !title.text.to_lowercase().contains("statistics") {
                label = Some(&title.text);
            }
        }
        if let Some(label) = label.filter(|_| has_sections) {
            (file.label, file.unnamed_parts) = (label.clone(), None);
        }
        file.supplied = None;
        Ok(())
    }

    fn columns<'s>(
        &mut self,
        sheet: &'s Sheet,
        first: &Row,
        file: &File<'a>,
    ) -> Result<Columns<'s>, Diagnostic> {
        let (header, window) = (&*sheet.header, Window::of(&sheet.header)?);
        if let Some(lengths) = window.lengths()
            && let Some(greatest) = lengths.greatest_bare(&sheet.rows)
        {
            let name = header.name(lengths.column);
            let names_unit =
                |title: &Title| ["minute", "hour"].iter().any(|it| title.text.contains(it));
            if greatest < FEW_SECONDS
                || header.has("unit units")
                || sheet.titles.iter().any(names_unit)
            {
                return Err(header.fault(format!(
                    "{} could be in seconds or in minutes; call it \"{name} (s)\" or \"{name} (min)\"",
                    quote(name)
                )));
            }
            let remark =
                format!("{} has no unit, and is taken as seconds, not minutes", quote(name));
            self.notes.remark(self.place(header.line), remark);
        }
        // A column "state" may be part of an address, such as Alaska, and not a status.
        let is_status = |&at: &usize| {
            !header.name(at).eq_ignore_ascii_case("state")
                || sheet
                    .rows
                    .iter()
                    .any(|it| Status::of(it.cell(at)).is_some_and(|it| it != Status::Open))
        };
        Ok(Columns {
            parties: Parties::of(header, first, &file.titles, self.listed)?,
            window,
            id: header.column(ID)?,
            status: header.all(STATUS).find(is_status),
            flags: header.all(FLAGS).map(|at| (at, header.name(at))).collect(),
            count: header.all(COUNT).next(),
        })
    }

    fn add_row(
        &mut self,
        row: &Row,
        columns: &Columns<'_>,
        file: &mut File<'a>,
    ) -> Result<(), Diagnostic> {
        let (place, cell) =
            (self.place(row.line), |at: Option<usize>| at.map_or("", |at| row.cell(at)));
        if let Some(parts) = file.unnamed_parts.as_mut().filter(|_| cell(columns.count) == "1") {
            (*parts, file.supplied) = (*parts + 1, None);
        }
        let flags =
            columns.flags.iter().map(|&(at, name)| (name, Status::of_flag(name, row.cell(at))));
        let flagged = flags
            .filter(|it| it.1.is_some_and(|it| it != Status::Open))
            .max_by_key(|it| it.1 == Some(Status::Off));
        let (word, status) = (cell(columns.status), Status::of(cell(columns.status)));
        if let Some((name, Some(Status::Off))) = flagged {
            self.notes.skip(place, &format!("the column {} rules it out", quote(name)));
            return Ok(());
        } else if status == Some(Status::Off) {
            self.notes.skip(place, &format!("its status is {}", quote(word)));
            return Ok(());
        } else if status.is_none() {
            let remark = format!("the status {} is not known, and is taken as open", quote(word));
            self.notes.remark(place, remark);
        }
        let status = flagged.and_then(|it| it.1).or(status);
        let [rise, set] = match columns.window.read(row, &mut file.dating)? {
            Some([rise, set]) if rise < set => [rise, set],
            ends => {
                let cause = if ends.is_some() {
                    "the pass has no length"
                } else {
                    "the pass lacks its rise or its set"
                };
                self.notes.skip(place, cause);
                return Ok(());
            }
        };
        let ([satellite, station], antenna) = self.parties_of(row, &columns.parties, file)?;
        let pass = Pass {
            id: cell(columns.id).nfc().collect(),
            satellite: String::new(),
            station: String::new(),
            antennas: Vec::from_iter(antenna),
            rise,
            set,
            is_reserved: status == Some(Status::Reserved),
            place,
        };
        let [satellites, stations] = &mut self.mentions;
        self.has_open |= status.is_none_or(|it| it == Status::Open);
        self.passes.push((pass, [satellites.number(satellite), stations.number(station)]));
        Ok(())
    }

    /// The row's satellite and station, and its antenna if it has one.
    fn parties_of(
        &mut self,
        row: &Row,
        parties: &Parties<'_>,
        file: &mut File<'a>,
    ) -> Result<([Mention; 2], Option<String>), Diagnostic> {
        let link = parties.link(row, &file.titles)?;
        let subject = link.as_ref().unwrap_or(&file.titles.subject);
        let named = |name: &String| Mention { name: name.clone(), ..Mention::default() };
        let mentions = [
            parties.mention(Role::Satellite, row)?.or(subject.satellite.as_ref().map(named)),
            parties.mention(Role::Station, row)?.or(subject.station.as_ref().map(named)),
        ];
        if subject.is_guessed && (link.is_some() || !parties.has_column(Role::Satellite)) {
            self.notes.remark(self.place(row.line), parties.guess(subject));
        }
        let antenna = parties.antenna(row).or(subject.antenna.as_deref());
        let antenna = antenna.map(|name| name.nfc().collect());
        if mentions.iter().any(Option::is_none) && file.supplied.is_none() {
            let known = mentions.each_ref().map(|it| it.as_ref().map(|it| &*it.name));
            file.supplied = Some(self.supply(row, parties, file, known));
        }
        let supplied = |role: usize| file.supplied.as_ref()?.names[role].as_ref().map(named);
        let [satellite, station] = mentions;
        let mentions = [satellite.or_else(|| supplied(0)), station.or_else(|| supplied(1))];
        let mentions = mentions.map(Option::unwrap_or_default);
        let texts = mentions.iter().flat_map(|it| it.others.iter().chain([&it.name]));
        if let Some(name) = texts.chain(&antenna).find(|name: &&String| name.len() > LONGEST_NAME) {
            return Err(row.fault(0, format!("{} is too long for a name", quote(name))));
        }
        Ok((mentions, antenna))
    }

    fn supply(
        &mut self,
        row: &Row,
        parties: &Parties<'_>,
        file: &File<'a>,
        known: [Option<&str>; 2],
    ) -> Supplied {
        let mut supplied = self.file_names.supply(&file.label, known);
        if let Some((role, part)) = supplied.varying.zip(file.unnamed_parts) {
            supplied.names[role as usize].iter_mut().for_each(|name| *name += &format!("-{part}"));
            supplied.is_guessed = true;
        }
        let unused = parties.unused(row);
        if supplied.is_guessed || !unused.is_empty() {
            let called = Role::BOTH.into_iter().zip(&supplied.names).filter_map(|(role, name)| {
                Some(format!("the {} is called {}", role.noun(), quote(name.as_ref()?)))
            });
            let mut remark =
                format!("for lack of a name, {}", Vec::from_iter(called).join(" and "));
            if !unused.is_empty() {
                remark +=
                    &format!("; if a column has it, such as {}, rename that", unused.join(" or "));
            }
            self.notes.remark(self.place(row.line), remark);
        }
        supplied
    }
}
