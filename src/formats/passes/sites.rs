//! Each station as its antennas, their outages, and its spells of rain.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};

use super::Writer;
use super::room::Size;
use super::settings::Station;
use super::table::Pass;
use super::table::names::folded;
use super::values::{DAY, Length, Moment};
use crate::api::v1;
use crate::formats::diagnostic::{Diagnostic, quote};

const DEFAULT_SETUP: Length = Length(60.0);

/// A station as the plan has it.
pub struct Site {
    pub station: Station,
    /// The ids of its resources.
    antennas: Vec<String>,
    /// For each antenna that the table names, its index in `antennas`.
    named: HashMap<String, usize>,
    /// Each spell of possible rain, with the id of its contingency.
    pub spells: Vec<([f64; 2], String)>,
}

impl Site {
    /// The ids of the antennas that can take a pass.
    pub fn antennas_for(&self, pass: &Pass) -> Vec<&String> {
        let places = BTreeSet::from_iter(pass.antennas.iter().map(|name| self.named[name]));
        match places.is_empty() {
            true => self.antennas.iter().collect(),
            false => places.into_iter().map(|at| &self.antennas[at]).collect(),
        }
    }
}

impl Station {
    /// How long an antenna is busy before a contact, and after it.
    pub fn margins(&self) -> [f64; 2] {
        [self.setup.unwrap_or(DEFAULT_SETUP).0, self.teardown.unwrap_or_default().0]
    }
}

/// The names of a station's antennas, and the index among them of each antenna that its passes
/// name. If the network file lists antennas, those are the names.
fn antennas_of(
    name: &str,
    station: &Station,
    passes: &[&Pass],
) -> Result<(Vec<String>, HashMap<String, usize>), Diagnostic> {
    // `HILL-1` is antenna 1 of HILL.
    let short = |antenna: &str| {
        let (antenna, site) = (folded(antenna), folded(name));
        let own = antenna.strip_prefix(&site).map(|it| it.trim_start_matches(['-', '_', '.', ' ']));
        own.unwrap_or(&antenna).to_owned()
    };
    let mut names = station.antennas.clone().unwrap_or_default().0;
    let mut places: HashMap<_, _> = names.iter().map(|it| short(it)).zip(0..).collect();
    let mut named = HashMap::new();
    for antenna in BTreeSet::from_iter(passes.iter().flat_map(|pass| &pass.antennas)) {
        if let Entry::Vacant(place) = places.entry(short(antenna)) {
            if station.antennas.is_some() {
                return Err(Diagnostic::whole_file(format!(
                    "the table has the antenna {} at {name}, which is not among that station's \
                     `antennas`; list them by the table's names, or leave the key out",
                    quote(antenna)
                )));
            }
            place.insert(names.len());
            names.push(antenna.clone());
        }
        named.insert(antenna.clone(), places[&short(antenna)]);
    }
    Ok((names, named))
}

impl Writer<'_> {
    pub(super) fn add_site(
        &mut self,
        name: &str,
        passes: &[&Pass],
        bands: &BTreeSet<String>,
    ) -> Result<Site, Diagnostic> {
        let station = self.settings.station(name);
        let (names, named) = antennas_of(name, &station, passes)?;
        // The only antenna goes by the station's name, unless the network file gives it another.
        let is_only = station.antennas.is_none() && names.len() <= 1;
        let names = if is_only { vec![None] } else { names.iter().map(Some).collect() };
        let add = |antenna| self.add_antenna(name, antenna, &station, bands);
        let antennas = names.into_iter().map(add).collect::<Result<_, _>>()?;
        let [first, last] = self.horizon;
        let outages = station.outages.iter().flatten().map(|it| ("outage", it.start));
        let rain = station.rain.iter().flat_map(|it| &it.0).map(|it| ("spell of rain", it.start));
        for (what, start) in outages.chain(rain) {
            // A date a few days outside the table may be meant for another table. One that is most
            // of a year away is more likely a typing error.
            let near = first - 300.0 * DAY..last + 300.0 * DAY;
            if let Some(Moment::Once(start)) = start
                && !near.contains(&self.time(start))
            {
                self.warnings
                    .push(format!("the {what} at {name} from {start} is far from any pass"));
            }
        }
        let spells = self.add_spells(name, &station)?;
        Ok(Site { station, antennas, named, spells })
    }

    /// Adds an antenna to the plan as a resource, and returns its id.
    fn add_antenna(
        &mut self,
        site: &str,
        antenna: Option<&String>,
        station: &Station,
        bands: &BTreeSet<String>,
    ) -> Result<String, Diagnostic> {
        let id = antenna.map_or(site.into(), |antenna| format!("{site}.{antenna}"));
        let mut resource = v1::Resource { id: id.clone(), ..Default::default() };
        let rules = |rules, id_bytes| Size { rules, id_bytes, ..Size::default() };
        self.room.take("stations", rules(1, 100 + 2 * id.len()))?;
        // An outage just outside the passes still matters, as set-up and teardown reach past them.
        let ([first, last], [before, after]) = (self.horizon, station.margins());
        for outage in station.outages.iter().flatten() {
            let mut spans = self.occurrences(outage.start, outage.end);
            self.room.work(1 + spans.len())?;
            spans.retain(|span| span[1] > first - before && span[0] < last + after);
            if outage.antenna.is_none() || outage.antenna.as_ref() == antenna {
                self.room.take("stations", rules(spans.len(), 0))?;
                let outage = |[start, end]: [f64; 2]| v1::resource::Outage { start, end };
                resource.outages.extend(spans.into_iter().map(outage));
            }
        }
        if let Some(Length(min)) = station.changeover {
            let longest = bands.iter().map(String::len).max().unwrap_or(0);
            self.room.take("stations", rules(bands.len().saturating_pow(2), 2 * longest))?;
            let pairs = bands.iter().flat_map(|from| bands.iter().map(move |to| (from, to)));
            let changeover = |(from, to): (&String, &String)| v1::resource::Changeover {
                from: from.clone(),
                to: to.clone(),
                min,
            };
            resource.changeovers.extend(pairs.filter(|(from, to)| from != to).map(changeover));
        }
        self.plan.resources.push(resource);
        Ok(id)
    }

    fn add_spells(
        &mut self,
        name: &str,
        station: &Station,
    ) -> Result<Vec<([f64; 2], String)>, Diagnostic> {
        let [first, last] = self.horizon;
        let (mut spells, mut uses) = (Vec::new(), HashMap::new());
        for spell in station.rain.iter().flat_map(|rain| &rain.0) {
            let (chance, spans) =
                (spell.chance.unwrap_or_default().0, self.occurrences(spell.start, spell.end));
            let size = Size { bounds: spans.len(), id_bytes: 40 + name.len(), ..Size::default() };
            self.room.take("spells of rain", size)?;
            self.room.work(20 * spans.len())?;
            for span in spans.into_iter().filter(|span| span[1] > first && span[0] < last) {
                let id = format!("{name}.sky.{}", self.written(span[0], "%Y%m%dT%H%M"));
                let id = match *uses.entry(id.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
                    1 => id,
                    nth => format!("{id}-{nth}"),
                };
                let outcome = |(value, probability): (&str, f64)| v1::contingency::Outcome {
                    value: value.into(),
                    probability,
                };
                self.plan.contingencies.push(v1::Contingency {
                    id: id.clone(),
                    name: format!("Sky at {name}, {}", self.period(span[0], span[1])),
                    outcomes: [("dry", 1.0 - chance), ("rain", chance)].map(outcome).into(),
                    ..Default::default()
                });
                spells.push((span, id));
            }
        }
        Ok(spells)
    }

    /// The intervals that a one-off or daily period covers during the passes. A period with no
    /// start and end stands for each whole day.
    fn occurrences(&self, start: Option<Moment>, end: Option<Moment>) -> Vec<[f64; 2]> {
        let [first, last] = self.horizon;
        match (start.unwrap_or_default(), end.unwrap_or_default()) {
            (Moment::Once(start), Moment::Once(end)) => {
                // An end far from every pass is clamped, which does not change the passes that are
                // covered.
                let near = |at| self.time(at).clamp(first - 400.0 * DAY, last + 400.0 * DAY);
                Vec::from_iter(Some([start, end].map(near)).filter(|span| span[0] < span[1]))
            }
            (Moment::Daily(start), Moment::Daily(end)) => {
                let midnight = -(self.epoch.as_nanosecond() as f64 / 1e9).rem_euclid(DAY);
                let end = if end > start { end } else { end + DAY };
                let days = (first / DAY) as i32 - 2..=(last / DAY) as i32 + 2;
                days.map(|day| [start, end].map(|time| midnight + f64::from(day) * DAY + time))
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
