//! How long a satellite's contacts take: one length, a distribution, or a table of past contacts.

use std::collections::HashMap;

use super::settings::Contact;
use super::sheet::{Sheet, folded};
use super::table::SATELLITE;
use super::values::Length;
use super::window::{Lengths, MINUTES, RISE, SECONDS, SET, Window};
use crate::api::v1::{self, distribution, distribution::Kind};
use crate::formats::diagnostic::{Diagnostic, quote};

/// The lengths of past contacts by satellite. If their table names none, all are under `None`.
#[derive(Clone, Default)]
pub struct Past(HashMap<Option<String>, Vec<f64>>);

impl Past {
    pub fn read(text: &str) -> Result<Self, Vec<Diagnostic>> {
        let message = "no header names a duration, or a start and an end";
        let sheet = Sheet::find(text, &[SATELLITE, RISE, SET, SECONDS, MINUTES], 1)
            .ok_or_else(|| Diagnostic::whole_file(message))?;
        let lengths = Lengths::of(&sheet)?;
        let (satellite, window) = (sheet.column(SATELLITE)?, Window::of(&sheet));
        let (mut past, mut faults) = (Self::default(), Vec::new());
        for row in sheet.rows(&mut faults) {
            let length = match (lengths, &window) {
                (Some(lengths), _) => lengths.read(&row),
                (None, Ok(window)) => (window.read(&sheet, &row))
                    .map(|[start, end]| end.duration_since(start).as_secs_f64()),
                (None, Err(_)) => return Err(sheet.fault(message.into()).into()),
            };
            let name = satellite.map(|column| folded(row.cell(column)));
            match length {
                Ok(length) => past.0.entry(name).or_default().push(length),
                Err(fault) => faults.push(fault),
            }
        }
        if faults.is_empty() { Ok(past) } else { Err(faults) }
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

    /// An episode that nature ends, with no id, events or guard yet. `None` for a fixed length.
    pub fn uncertain(
        &self,
        satellite: &str,
        tables: &HashMap<String, Past>,
    ) -> Result<Option<v1::Episode>, String> {
        let kind = match *self {
            Self { length: Some(_), .. } => return Ok(None),
            Self { past: Some(ref file), .. } => {
                let Past(lengths) = &tables[file];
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
