//! Each pass as a decision, with the bounds and bookings of its contact.

use std::collections::{BTreeSet, HashMap};

use super::lengths::Past;
use super::settings::{Satellite, Station};
use super::table::Pass;
use super::values::{DAY, Length, Moment};
use super::{ORIGIN, SKIP, Writer, groups, too_many};
use crate::api::v1::{self, distribution::Kind};

const DEFAULT_SETUP: Length = Length(60.0);

/// A station as the plan has it.
struct Site {
    station: Station,
    /// The ids of its resources.
    antennas: Vec<String>,
    /// Each spell of possible rain, with the id of its contingency.
    spells: Vec<([f64; 2], String)>,
}

fn term(tests: &[(&str, &str)]) -> v1::Term {
    let all = tests.iter().map(|&(choice, value)| (choice.into(), value.into())).collect();
    v1::Term { all, none: Vec::new() }
}

impl Writer<'_> {
    pub(super) fn add_contacts(
        &mut self,
        past: &HashMap<String, Past>,
        most: usize,
    ) -> Result<(), String> {
        let satellites = groups(self.passes, |pass| &pass.satellite).into_keys();
        let satellites: HashMap<_, _> =
            satellites.map(|name| (name, self.settings.satellite(name))).collect();
        // A satellite with no band is in one of its own.
        let band = |pass: &Pass| {
            satellites[&*pass.satellite].band.clone().unwrap_or(pass.satellite.clone())
        };
        let (mut sites, mut room) = (HashMap::new(), most);
        for (name, passes) in groups(self.passes, |pass| &pass.station) {
            let bands = passes.iter().map(|pass| band(pass)).collect();
            let site = self.add_site(name, &bands, &mut room);
            sites.insert(
                name,
                site.ok_or_else(|| {
                    too_many("the stations need more outages, changeovers and spells", most)
                })?,
            );
        }
        for name in BTreeSet::from_iter(satellites.keys()) {
            let (id, name) = (format!("{name}.radio"), format!("{name} radio"));
            self.plan.resources.push(v1::Resource { id, name, ..Default::default() });
        }
        for pass in self.passes {
            let site = &sites[&*pass.station];
            let state = site.station.changeover.map(|_| band(pass)).unwrap_or_default();
            let satellite = &satellites[&*pass.satellite];
            let uncertain =
                satellite.contact.as_ref().map(|it| it.uncertain(&pass.satellite, past));
            let size =
                self.add_contact(pass, site, satellite, uncertain.transpose()?.flatten(), &state);
            room = room
                .checked_sub(size)
                .ok_or_else(|| too_many("the passes need more guards and samples", most))?;
        }
        Ok(())
    }

    /// The times that a span stands for while there are passes. With no ends, it is each whole day.
    fn occurrences(&self, start: Option<Moment>, end: Option<Moment>) -> Vec<[f64; 2]> {
        let [first, last] = self.horizon;
        match (start.unwrap_or_default(), end.unwrap_or_default()) {
            (Moment::Once(start), Moment::Once(end)) => {
                // What is far from any pass only has to cover it.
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

    /// `None` if it takes more than the `room` that is left.
    fn add_site(&mut self, name: &str, bands: &BTreeSet<String>, room: &mut usize) -> Option<Site> {
        let (station, [first, last]) = (self.settings.station(name), self.horizon);
        let mut names: Vec<_> = station.antennas.iter().flat_map(|it| &it.0).map(Some).collect();
        if names.is_empty() {
            names.push(None);
        }
        let mut antennas = Vec::new();
        for antenna in names {
            let id = antenna.map_or(name.into(), |antenna| format!("{name}.{antenna}"));
            let mut resource = v1::Resource { id: id.clone(), ..Default::default() };
            // Set-up and teardown reach past the passes.
            let [before, after] =
                [station.setup.unwrap_or(DEFAULT_SETUP), station.teardown.unwrap_or_default()];
            for outage in station.outages.iter().flatten() {
                let mut spans = self.occurrences(outage.start, outage.end);
                *room = room.checked_sub(spans.len())?;
                spans.retain(|span| span[1] > first - before.0 && span[0] < last + after.0);
                if outage.antenna.is_none() || outage.antenna.as_ref() == antenna {
                    let outage = |[start, end]: [f64; 2]| v1::resource::Outage { start, end };
                    resource.outages.extend(spans.into_iter().map(outage));
                }
            }
            if let Some(Length(min)) = station.changeover {
                *room = room.checked_sub(bands.len().checked_pow(2)?)?;
                let pairs = bands.iter().flat_map(|from| bands.iter().map(move |to| (from, to)));
                resource.changeovers.extend(pairs.filter(|(from, to)| from != to).map(
                    |(from, to)| v1::resource::Changeover {
                        from: from.clone(),
                        to: to.clone(),
                        min,
                    },
                ));
            }
            self.plan.resources.push(resource);
            antennas.push(id);
        }
        let outages = station.outages.iter().flatten().map(|it| ("outage", it.start));
        let rain = station.rain.iter().flat_map(|it| &it.0).map(|it| ("spell of rain", it.start));
        for (what, start) in outages.chain(rain) {
            // One that is a few days off may be meant for another table. This is likelier a slip.
            let near = first - 300.0 * DAY..last + 300.0 * DAY;
            if let Some(Moment::Once(start)) = start
                && !near.contains(&self.time(start))
            {
                self.warnings
                    .push(format!("the {what} at {name} from {start} is far from any pass"));
            }
        }
        let (mut spells, mut uses) = (Vec::new(), HashMap::new());
        for spell in station.rain.iter().flat_map(|rain| &rain.0) {
            let (chance, spans) =
                (spell.chance.unwrap_or_default().0, self.occurrences(spell.start, spell.end));
            *room = room.checked_sub(spans.len())?;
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
                    name: format!("Sky at {name}, {}", self.period(span)),
                    outcomes: [("dry", 1.0 - chance), ("rain", chance)].map(outcome).into(),
                    ..Default::default()
                });
                spells.push((span, id));
            }
        }
        Some(Site { station, antennas, spells })
    }

    /// Returns how many terms and samples it has.
    fn add_contact(
        &mut self,
        pass: &Pass,
        site: &Site,
        satellite: &Satellite,
        uncertain: Option<v1::Episode>,
        state: &str,
    ) -> usize {
        let (id, [rise, set]) = (&*pass.id, [pass.rise, pass.set].map(|at| self.time(at)));
        let part = |part: &str| format!("{id}.{part}");
        let (start, end, plan) = (part("start"), part("end"), &mut self.plan);
        plan.events
            .extend([&start, &end].map(|id| v1::Event { id: id.clone(), ..Default::default() }));

        let option = |value: &str, reward| v1::decision::Option { value: value.into(), reward };
        let reward = satellite.priority.map_or(1.0, |priority| priority.0);
        let options = site.antennas.iter().map(|antenna| option(antenna, reward));
        let is_telling = id.contains(&pass.satellite);
        plan.decisions.push(v1::Decision {
            id: id.into(),
            name: if is_telling {
                String::new()
            } else {
                format!("{id}: {} at {}", pass.satellite, pass.station)
            },
            options: [option(SKIP, 0.0)].into_iter().chain(options).collect(),
            ..Default::default()
        });
        let taken: Vec<_> = site.antennas.iter().map(|antenna| term(&[(id, antenna)])).collect();
        let spells = site.spells.iter().filter(|(span, _)| span[0] < set && rise < span[1]);
        let wet: Vec<_> = spells
            .flat_map(|(_, sky)| {
                site.antennas.iter().map(move |on| term(&[(id, on), (sky, "rain")]))
            })
            .collect();
        let mut size = 4 * taken.len() + wet.len();

        let require = |name: &str, [start, end]: [&str; 2], min, max, when: &[v1::Term]| {
            let (id, start, end, when) = (part(name), start.into(), end.into(), when.into());
            v1::Constraint { id, start, end, min, max, when, ..Default::default() }
        };
        let last = |name: &str, min: f64, when: &[v1::Term]| {
            let (id, start, end, when) = (part(name), start.clone(), end.clone(), when.into());
            v1::Episode { id, start, end, min: Some(min), when, ..Default::default() }
        };
        plan.constraints.push(require("rise", [ORIGIN, &start], Some(rise), None, &taken));
        plan.constraints.push(require("set", [ORIGIN, &end], None, Some(set), &taken));
        let more = satellite.rain_adds.map(|length| length.0).filter(|_| !wet.is_empty());
        if let Some(episode) = uncertain {
            if let Some(Kind::Samples(samples)) =
                episode.distribution.as_ref().and_then(|it| it.kind.as_ref())
            {
                size += samples.values.len();
            }
            let (id, done, when) = (part("contact"), part("done"), taken.clone());
            plan.events.push(v1::Event { id: done.clone(), ..Default::default() });
            plan.constraints.push(require("slot", [&done, &end], Some(0.0), None, &taken));
            plan.constraints
                .extend(more.map(|more| require("rain", [&done, &end], Some(more), None, &wet)));
            plan.episodes.push(v1::Episode {
                id,
                start: start.clone(),
                end: done,
                when,
                ..episode
            });
        } else {
            let whole = pass.set.duration_since(pass.rise).as_nanos() as f64 / 1e9;
            let length =
                satellite.contact.as_ref().and_then(|it| it.length).map_or(whole, |it| it.0);
            plan.episodes.push(last("contact", length, &taken));
            plan.episodes.extend(more.map(|more| last("rain", length + more, &wet)));
        }
        if satellite.rain_adds.is_none() && !wet.is_empty() {
            plan.constraints.push(require("rain", [&start, &start], Some(1.0), None, &wet));
        }

        let book = |name: &str, resource: String, when: &[v1::Term]| {
            let (id, start, end, when) = (part(name), start.clone(), end.clone(), when.into());
            v1::Booking { id, resources: vec![resource], start, end, when, ..Default::default() }
        };
        for (antenna, when) in site.antennas.iter().zip(taken.chunks(1)) {
            plan.bookings.push(v1::Booking {
                setup: site.station.setup.unwrap_or(DEFAULT_SETUP).0,
                teardown: site.station.teardown.unwrap_or_default().0,
                state: state.into(),
                ..book(antenna, antenna.clone(), when)
            });
        }
        plan.bookings.push(book("radio", format!("{}.radio", pass.satellite), &taken));
        size
    }
}
