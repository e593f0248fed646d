//! How long a satellite's contacts take: one length, a distribution, or a table of past contacts.

use std::collections::HashMap;

use super::settings::Contact;
use super::table::header::SATELLITE;
use super::table::names::folded;
use super::table::scan::{Kind as Table, MOST_BAD_ROWS, Scanner};
use super::table::sheet::{Most, Sheet};
use super::table::window::{Dating, FEW_SECONDS, Lengths, Window};
use super::values::Length;
use crate::api::Part;
use crate::api::v1::{self, distribution, distribution::Kind};
use crate::formats::Options;
use crate::formats::diagnostic::{Diagnostic, quote};
use crate::stop::Pace;

const NO_HEADER: &str = "no header names a duration, or a start and an end";

/// The lengths of past contacts.
#[derive(Default)]
pub struct Past {
    /// By satellite. If their table names none, all are under `None`.
    lengths: HashMap<Option<String>, Vec<f64>>,
    pub warnings: Vec<String>,
}

impl Past {
    pub fn read(text: &str, options: &Options) -> Result<Self, Vec<Diagnostic>> {
        let (mut scanner, mut pace) = (Scanner::new(text), Pace::new(&options.stop));
        let start =
            scanner.start(Table::Lengths).ok_or_else(|| Diagnostic::whole_file(NO_HEADER))?;
        let limit @ (_, rows) = Part::Samples.limit(&options.limits);
        let most = Most { rows, limit };
        let (mut past, mut dating) = (Self::default(), Dating::new(options.time_zone.clone()));
        for sheet in scanner.sheets(start, Table::Lengths, most, &mut pace)? {
            past.add(&sheet, &mut dating, &mut pace)?;
        }
        past.warnings.dedup();
        Ok(past)
    }

    fn add(
        &mut self,
        sheet: &Sheet,
        dating: &mut Dating,
        pace: &mut Pace<'_>,
    ) -> Result<(), Vec<Diagnostic>> {
        let header = &*sheet.header;
        let (lengths, window) = (Lengths::of(header)?, Window::of(header));
        if lengths.and_then(|it| it.greatest_bare(&sheet.rows)).is_some_and(|it| it < FEW_SECONDS) {
            let warning =
                "the durations are taken as seconds; for minutes, write \"duration (min)\"";
            self.warnings.push(warning.into());
        }
        if let Some(stray) = sheet.titles.iter().find(|title| title.is_stray) {
            self.warnings.push(format!("line {} is skipped, as it is no row", stray.line));
        }
        let (satellite, mut faults) = (header.column(SATELLITE)?, Vec::new());
        for row in sheet.rows.iter() {
            pace.spend(20).map_err(Diagnostic::from)?;
            let length = match (lengths, &window) {
                (Some(lengths), _) => lengths.read(row),
                (None, Ok(window)) => window.read(row, dating).and_then(|ends| {
                    let lengths = ends.map(|[start, end]| end.duration_since(start).as_secs_f64());
                    let fault =
                        || row.fault(0, "a past contact needs a start, and a later end".into());
                    lengths.filter(|&length| length > 0.0).ok_or_else(fault)
                }),
                (None, Err(_)) => return Err(header.fault(NO_HEADER.into()).into()),
            };
            let name = satellite.map(|column| folded(row.cell(column)));
            match length {
                Ok(length) => self.lengths.entry(name).or_default().push(length),
                Err(_) if faults.len() == MOST_BAD_ROWS => break,
                Err(fault) => faults.push(fault),
            }
        }
        if faults.is_empty() { Ok(()) } else { Err(faults) }
    }
}

impl Contact {
    pub fn fault(&self) -> Option<&'static str> {
        let Self { length, mean, sd, lognormal, mode, min, max, past } = self;
        let [low, high] = [min.map_or(0.0, |it| it.0), max.map_or(f64::INFINITY, |it| it.0)];
        let has_moments = mean.is_some() || sd.is_some() || *lognormal;
        let kinds = [length.is_some(), has_moments, mode.is_some(), past.is_some()];
        Some(match kinds.into_iter().filter(|&is_given| is_given).count() {
            2.. => "give only one of `length`, `mean` with `sd`, `mode` and `past`",
            _ if length.is_some() && (min.is_some() || max.is_some()) => {
                "a `length` has no `min` or `max`"
            }
            _ if low >= high => "`min` must be under `max`",
            _ if has_moments && [mean, sd].iter().any(|it| it.is_none_or(|it| it.0 == 0.0)) => {
                "`mean` and `sd` must both be given, and be over 0"
            }
            _ if mode.is_some_and(|mode| max.is_none() || !(low..=high).contains(&mode.0)) => {
                "a `mode` needs a `max`, and lies from `min` to that"
            }
            0 if min.is_none() || max.is_none() => {
                "give a length, `mean` and `sd`, `min` and `max`, or `past`"
            }
            _ => return None,
        })
    }

    /// An uncontrollable episode for the contact, with no id, events or guard yet. `None` if the
    /// contact has a fixed length.
    pub fn uncertain(
        &self,
        satellite: &str,
        tables: &HashMap<String, Past>,
    ) -> Result<Option<v1::Episode>, String> {
        let kind = match *self {
            Self { length: Some(_), .. } => return Ok(None),
            Self { past: Some(ref file), .. } => {
                let lengths = &tables[file].lengths;
                let values = lengths.get(&None).or(lengths.get(&Some(folded(satellite)))).cloned();
                let lacking =
                    || format!("{} has no past contacts of {}", quote(file), quote(satellite));
                Kind::Samples(distribution::Samples { values: values.ok_or_else(lacking)? })
            }
            Self { mean: Some(Length(mean)), sd: Some(Length(sd)), lognormal, .. } => {
                let kind = if lognormal { Kind::Lognormal } else { Kind::Normal };
                kind(distribution::Moments { mean, sd })
            }
            Self { mode: Some(Length(mode)), .. } => {
                Kind::Triangular(distribution::Triangular { mode })
            }
            _ => Kind::Uniform(distribution::Uniform {}),
        };
        Ok(Some(v1::Episode {
            min: self.min.map(|min| min.0),
            max: self.max.map(|max| max.0),
            uncontrollable: true,
            distribution: Some(v1::Distribution { kind: Some(kind) }),
            ..Default::default()
        }))
    }
}
