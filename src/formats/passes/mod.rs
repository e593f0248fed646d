//! A table of passes and a few words on the network, as an ordinary plan.

mod contacts;
mod ids;
mod lengths;
mod quotas;
mod recorder;
mod settings;
mod sheet;
mod table;
mod values;
mod window;

use std::collections::{BTreeMap, HashMap, HashSet};

use jiff::Timestamp;

use super::diagnostic::{Diagnostic, nearest, quote};
use super::{Kept, Options, PlanFile, Source, decode, text, tokens};
use crate::api::{Fault, timestamp, v1};
use crate::plan::Clock;
use lengths::Past;
use settings::Settings;
use table::Pass;

const ORIGIN: &str = "epoch";
const SKIP: &str = "skip";

/// Whether the text has the header of a table, and is no plan that merely mentions its words.
pub fn is_table(text: &str) -> bool {
    let is_plan = text.contains("events:") || text.contains("\"events\"");
    !(text.trim_start().starts_with('{') || is_plan) && table::find(text).is_some()
}

/// A network file, with the tables of past contacts that it names.
#[derive(Default)]
pub struct NetworkFile {
    settings: Settings,
    past: HashMap<String, Past>,
}

/// Reads a network file in YAML or JSON. `load` gives the content of a file that it names.
pub fn read_network(
    bytes: Vec<u8>,
    options: &Options,
    load: &dyn Fn(&str) -> Result<Vec<u8>, String>,
) -> Result<NetworkFile, Vec<Diagnostic>> {
    let text = text::decode(bytes, options.encoding)?;
    let settings: Settings =
        decode::decode(&mut *tokens(&text, options.max_bytes)?, &Default::default)?;
    let (mut faults, mut past) = (settings.faults(), HashMap::new());
    for (name, satellite) in &settings.satellites {
        let Some(file) = satellite.contact.as_ref().and_then(|it| it.past.as_ref()) else {
            continue;
        };
        let read = || {
            let table = text::decode(load(file).map_err(|cause| vec![cause])?, options.encoding);
            let place = |Diagnostic { position, message }| match position {
                Some(at) => format!("{file}:{}: {message}", at.line),
                None => format!("{file}: {message}"),
            };
            let read = table.map_err(Vec::from).and_then(|table| Past::read(&table));
            read.map_err(|faults| Vec::from_iter(faults.into_iter().map(place)))
        };
        past.entry(file.clone()).or_insert_with(|| {
            read().unwrap_or_else(|messages| {
                let field = format!("satellites[\"{name}\"].contact.past");
                faults.extend(
                    messages.into_iter().map(|message| Fault { field: field.clone(), message }),
                );
                Past::default()
            })
        });
    }
    if !faults.is_empty() {
        return Err(Source(Kept::Text(text, None)).locate(&faults));
    }
    Ok(NetworkFile { settings, past })
}

/// Reads a file that must be a table of passes.
pub fn read_passes(
    bytes: Vec<u8>,
    network: &NetworkFile,
    options: &Options,
) -> Result<PlanFile, Vec<Diagnostic>> {
    read(&text::decode(bytes, options.encoding)?, network, options)
}

pub fn read(
    text: &str,
    network: &NetworkFile,
    options: &Options,
) -> Result<PlanFile, Vec<Diagnostic>> {
    let NetworkFile { settings, past } = network;
    let message =
        "this is not a table of passes: no header names a satellite, station, rise and set";
    let sheet = table::find(text).ok_or_else(|| Diagnostic::whole_file(message))?;
    let mut passes = table::read(&sheet, settings.only_station(), &options.earlier_ids)?;
    let mut warnings = unused_entries(settings, &passes);
    let first = passes.iter().map(Pass::middle).min().unwrap_or_default();
    let midnight = Timestamp::from_second(first.as_second().div_euclid(86_400) * 86_400);
    let epoch = settings.epoch.unwrap_or(midnight.unwrap_or(first));
    let early = passes.extract_if(.., |pass| pass.middle() < epoch).count();
    if early > 0 {
        warnings.push(format!("passes before the epoch, {epoch}, are left out: {early} of them"));
    }
    let mut writer =
        Writer::new(settings, &passes, epoch, warnings).map_err(Diagnostic::whole_file)?;
    let most = options.limits.max_constraints;
    writer
        .add_contacts(past, most)
        .and_then(|()| writer.add_quotas(most))
        .map_err(Diagnostic::whole_file)?;
    Ok(PlanFile { plan: writer.plan, warnings: writer.warnings, source: Source(Kept::Nothing) })
}

/// A misspelt name would otherwise leave its station or satellite with the defaults, unnoticed.
fn unused_entries(settings: &Settings, passes: &[Pass]) -> Vec<String> {
    let stations = (Vec::from_iter(settings.stations.keys()), groups(passes, |it| &it.station));
    let satellites =
        (Vec::from_iter(settings.satellites.keys()), groups(passes, |it| &it.satellite));
    let mut warnings = Vec::new();
    for (what, (entries, found)) in [("station", stations), ("satellite", satellites)] {
        let known: HashSet<_> = found.keys().map(|name| sheet::folded(name)).collect();
        let has = |name: &str| known.contains(&sheet::folded(name));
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

fn too_many(what: &str, most: usize) -> String {
    format!("{what} than the limit max-constraints of {most}; plan fewer days at once")
}

/// The plan as it is written. Its times are seconds from the epoch.
struct Writer<'a> {
    settings: &'a Settings,
    passes: &'a [Pass],
    epoch: Timestamp,
    clock: Clock,
    /// From the first rise to the last set.
    horizon: [f64; 2],
    plan: v1::Plan,
    warnings: Vec<String>,
}

impl<'a> Writer<'a> {
    fn new(
        settings: &'a Settings,
        passes: &'a [Pass],
        epoch: Timestamp,
        warnings: Vec<String>,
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
            warnings,
        })
    }

    fn time(&self, instant: Timestamp) -> f64 {
        instant.duration_since(self.epoch).as_nanos() as f64 / 1e9
    }

    fn written(&self, time: f64, format: &str) -> String {
        self.clock.instant(time).map(|at| at.strftime(format).to_string()).unwrap_or_default()
    }

    /// "2026-12-20 06:00:00 to 12:00:00"
    fn period(&self, [start, end]: [f64; 2]) -> String {
        let (from, to) = (self.clock.utc(start), self.clock.utc_beside(end, start));
        format!("{} to {}", from.unwrap_or_default(), to.unwrap_or_default())
    }
}
