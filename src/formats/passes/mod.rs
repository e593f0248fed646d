//! Builds an ordinary plan from tables of passes and an optional network file.

mod contacts;
mod lengths;
mod quotas;
mod recorder;
mod room;
mod settings;
mod sites;
mod table;
mod values;

use std::collections::{BTreeMap, HashMap, HashSet};

use jiff::Timestamp;

use super::diagnostic::{Diagnostic, nearest, quote};
use super::{Kept, Options, PlanFile, Source, decode, text, tokens};
use crate::api::{Clock, Fault, timestamp, v1};
use lengths::Past;
use room::Room;
use settings::Settings;
use table::Pass;
use table::names::folded;
pub use table::zone::zone_named;
pub use table::{NO_TABLE, is_table};

const ORIGIN: &str = "epoch";
const SKIP: &str = "skip";

/// A network file, with the tables of past contacts that it names.
#[derive(Default)]
pub struct NetworkFile {
    settings: Settings,
    past: HashMap<String, Past>,
    warnings: Vec<String>,
}

/// Reads a network file in YAML or JSON. `load` gives the content of a file that it names.
pub fn read_network(
    bytes: Vec<u8>,
    options: &Options,
    load: &dyn Fn(&str) -> Result<Vec<u8>, String>,
) -> Result<NetworkFile, Vec<Diagnostic>> {
    let text = text::decode(bytes, options.encoding)?;
    let settings: Settings = decode::decode(&mut *tokens(&text, options)?, &Default::default)?;
    let (mut faults, mut past, mut warnings) = (settings.faults(), HashMap::new(), Vec::new());
    for (name, satellite) in &settings.satellites {
        let file = satellite.contact.as_ref().and_then(|it| it.past.as_ref());
        let Some(file) = file.filter(|file| !past.contains_key(*file)) else { continue };
        let mut fault = |message| {
            faults.push(Fault { field: format!("satellites[\"{name}\"].contact.past"), message });
        };
        let read = |bytes| Past::read(&text::decode(bytes, options.encoding)?, options);
        let lengths = match load(file).map(read) {
            Ok(Ok(lengths)) => Some(lengths),
            Ok(Err(found)) if found.iter().any(Diagnostic::is_halt) => return Err(found),
            Ok(Err(found)) => {
                for Diagnostic { position, message } in found {
                    let line = position.map(|at| format!(":{}", at.line)).unwrap_or_default();
                    fault(format!("{file}{line}: {message}"));
                }
                None
            }
            Err(cause) => {
                fault(cause);
                None
            }
        };
        let lengths = lengths.unwrap_or_default();
        warnings.extend(lengths.warnings.iter().map(|warning| format!("{file}: {warning}")));
        past.insert(file.clone(), lengths);
    }
    if !faults.is_empty() {
        return Err(Source(Kept::Text(text, None)).locate(&faults));
    }
    Ok(NetworkFile { settings, past, warnings })
}

/// What is wrong with tables of passes.
#[derive(Debug)]
pub struct Refusal {
    /// The index of the file at fault. `None` if the fault is about all of them.
    pub file: Option<usize>,
    pub faults: Vec<Diagnostic>,
}

/// Reads files that must be tables of passes, each with its name, as one plan.
pub fn read_passes(
    files: Vec<(String, Vec<u8>)>,
    network: &NetworkFile,
    options: &Options,
) -> Result<PlanFile, Refusal> {
    let (listed, (names, contents)): (_, (Vec<_>, Vec<_>)) =
        (network.settings.listed(), files.into_iter().unzip());
    let mut reader = table::Reader::new(&names, &listed, options);
    for (file, bytes) in contents.into_iter().enumerate() {
        let text = text::decode(bytes, options.encoding).map_err(Vec::from);
        let added = text.and_then(|text| reader.add(&text));
        added.map_err(|faults| Refusal { file: Some(file), faults })?;
    }
    let planned = reader.finish().and_then(|read| Ok(plan(read, network, options)?));
    planned.map_err(|faults| Refusal { file: None, faults })
}

/// Reads one table, with no network file.
pub fn read_alone(text: &str, options: &Options) -> Result<PlanFile, Vec<Diagnostic>> {
    let listed = Default::default();
    let mut reader = table::Reader::new(std::slice::from_ref(&options.file_name), &listed, options);
    reader.add(text)?;
    Ok(plan(reader.finish()?, &NetworkFile::default(), options)?)
}

fn plan(
    read: table::Read,
    network: &NetworkFile,
    options: &Options,
) -> Result<PlanFile, Diagnostic> {
    let summary = Some(read.summary());
    let table::Read { mut passes, mut warnings, namesakes, .. } = read;
    let settings = &network.settings.with_namesakes(&namesakes);
    warnings.extend(network.warnings.iter().cloned().chain(unused_entries(settings, &passes)));
    let first = passes.iter().map(Pass::middle).min().unwrap_or_default();
    let midnight = Timestamp::from_second(first.as_second().div_euclid(86_400) * 86_400);
    let epoch = settings.epoch.unwrap_or(midnight.unwrap_or(first));
    let early = passes.extract_if(.., |pass| pass.middle() < epoch).count();
    if early > 0 {
        warnings.push(format!("passes before the epoch, {epoch}, are left out: {early} of them"));
    }
    let mut writer =
        Writer::new(settings, &passes, epoch, options).map_err(Diagnostic::whole_file)?;
    writer.add_contacts(&network.past)?;
    writer.add_quotas()?;
    warnings.append(&mut writer.warnings);
    Ok(PlanFile { plan: writer.plan, warnings, summary, source: Source(Kept::Nothing) })
}

/// Warns of entries in the network file that match no pass. A misspelt name would otherwise leave
/// its station or satellite with the defaults, unnoticed.
fn unused_entries(settings: &Settings, passes: &[Pass]) -> Vec<String> {
    let stations = (Vec::from_iter(settings.stations.keys()), groups(passes, |it| &it.station));
    let satellites =
        (Vec::from_iter(settings.satellites.keys()), groups(passes, |it| &it.satellite));
    let mut warnings = Vec::new();
    for (what, (entries, found)) in [("station", stations), ("satellite", satellites)] {
        let known: HashSet<_> = found.keys().map(|name| folded(name)).collect();
        let has = |name: &str| known.contains(&folded(name));
        for name in entries.iter().filter(|name| **name != settings::DEFAULT && !has(name)) {
            let unlisted =
                found.keys().copied().filter(|it| entries.iter().all(|entry| entry != it));
            let hint = nearest(name, unlisted).map(|near| format!("; did you mean \"{near}\"?"));
            let (name, hint) = (quote(name), hint.unwrap_or_default());
            warnings
                .push(format!("the {what} {name} has no passes, so its entry is not used{hint}"));
        }
    }
    warnings
}

type Groups<'a> = BTreeMap<&'a str, Vec<&'a Pass>>;

fn groups<'a>(passes: &'a [Pass], name: fn(&Pass) -> &String) -> Groups<'a> {
    let mut groups = Groups::new();
    passes.iter().for_each(|pass| groups.entry(name(pass)).or_default().push(pass));
    groups
}

/// Builds the plan. Its times are seconds from the epoch.
struct Writer<'a> {
    settings: &'a Settings,
    passes: &'a [Pass],
    epoch: Timestamp,
    clock: Clock,
    /// From the first rise to the last set.
    horizon: [f64; 2],
    plan: v1::Plan,
    warnings: Vec<String>,
    room: Room<'a>,
}

impl<'a> Writer<'a> {
    fn new(
        settings: &'a Settings,
        passes: &'a [Pass],
        epoch: Timestamp,
        options: &'a Options,
    ) -> Result<Self, String> {
        const MOST_DAYS: f64 = 366.0;
        let last =
            passes.iter().max_by_key(|pass| pass.set).ok_or("every pass is before the epoch")?;
        let horizon = [passes[0].rise, last.set].map(|at| at.duration_since(epoch).as_secs_f64());
        if horizon[1] - horizon[0].min(0.0) > MOST_DAYS * values::DAY {
            let (id, set) = (quote(&last.id), last.set);
            return Err(format!(
                "the plan starts at {epoch}, and pass {id} sets over a year later, at {set}"
            ));
        }
        let plan = v1::Plan {
            name: settings.name.clone(),
            time_unit: "s".into(),
            epoch: Some(timestamp(epoch)),
            events: vec![v1::Event { id: ORIGIN.into(), ..Default::default() }],
            ..Default::default()
        };
        Ok(Self {
            settings,
            passes,
            epoch,
            clock: Clock::new("s", Some(epoch)),
            horizon,
            plan,
            warnings: Vec::new(),
            room: Room::new(options),
        })
    }

    fn time(&self, instant: Timestamp) -> f64 {
        instant.duration_since(self.epoch).as_nanos() as f64 / 1e9
    }

    fn written(&self, time: f64, format: &str) -> String {
        self.clock.instant(time).map(|at| at.strftime(format).to_string()).unwrap_or_default()
    }

    /// "2026-12-20 06:00:00 to 12:00:00"
    fn period(&self, start: f64, end: f64) -> String {
        let (from, to) = (self.clock.utc(start), self.clock.utc_beside(end, start));
        format!("{} to {}", from.unwrap_or_default(), to.unwrap_or_default())
    }
}
