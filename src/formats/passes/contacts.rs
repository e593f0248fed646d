//! Each pass as a decision, with the bounds and bookings of its contact.

use std::collections::{BTreeMap, HashMap};

use super::lengths::Past;
use super::room::Size;
use super::settings::Satellite;
use super::sites::Site;
use super::table::Pass;
use super::{ORIGIN, SKIP, Writer, groups};
use crate::api::v1::{self, distribution::Kind};
use crate::formats::diagnostic::Diagnostic;

/// What the contacts of one satellite have in common.
struct Craft {
    satellite: Satellite,
    /// The radio band. A satellite that names none gets a band of its own.
    band: String,
    /// The template for a contact of uncontrollable length. It has no id, events or guard yet.
    uncertain: Option<v1::Episode>,
}

/// A pass, and all that its contact depends on.
struct Contact<'a> {
    pass: &'a Pass,
    site: &'a Site,
    craft: &'a Craft,
    window: [f64; 2],
}

impl Contact<'_> {
    /// The ids of the weather contingencies whose spells of rain overlap the pass.
    fn skies(&self) -> impl Iterator<Item = &String> {
        let [rise, set] = self.window;
        let spells = self.site.spells.iter();
        spells.filter(move |(span, _)| span[0] < set && rise < span[1]).map(|(_, sky)| sky)
    }

    fn size(&self) -> Size {
        let (antennas, skies) = (self.site.antennas_for(self.pass), self.skies().count());
        let drawn = self.craft.uncertain.as_ref().and_then(|it| it.distribution.as_ref());
        let extra = usize::from(drawn.is_some());
        let longest = antennas.iter().map(|it| it.len()).max().unwrap_or(0);
        Size {
            events: 2 + extra,
            bounds: 3 + extra + skies.min(1),
            bookings: 1 + antennas.len(),
            samples: match drawn.and_then(|it| it.kind.as_ref()) {
                Some(Kind::Samples(samples)) => samples.values.len(),
                _ => 0,
            },
            terms: antennas.len() * (5 + extra + skies),
            id_bytes: self.pass.id.len().max(longest).max(self.craft.band.len()),
            ..Size::default()
        }
    }
}

fn term(tests: &[(&str, &str)]) -> v1::Term {
    let all = tests.iter().map(|&(choice, value)| (choice.into(), value.into())).collect();
    v1::Term { all, none: Vec::new() }
}

impl Writer<'_> {
    pub(super) fn add_contacts(&mut self, past: &HashMap<String, Past>) -> Result<(), Diagnostic> {
        let mut crafts = BTreeMap::new();
        for name in groups(self.passes, |pass| &pass.satellite).into_keys() {
            let satellite = self.settings.satellite(name);
            let uncertain = satellite.contact.as_ref().map(|it| it.uncertain(name, past));
            let uncertain = uncertain.transpose().map_err(Diagnostic::whole_file)?.flatten();
            let band = satellite.band.clone().unwrap_or(name.into());
            let craft = Craft { satellite, band, uncertain };
            // Each satellite keeps its own copy of its past contacts' lengths, which takes memory.
            let bytes = craft.uncertain.as_ref().map_or(0, prost::Message::encoded_len);
            self.room.take("satellites", Size { rules: 1, id_bytes: bytes, ..Size::default() })?;
            self.room.work(self.settings.satellites.len() * 10)?;
            crafts.insert(name, craft);
        }
        let mut sites = HashMap::new();
        for (name, passes) in groups(self.passes, |pass| &pass.station) {
            self.room.work(passes.len() + self.settings.stations.len() * 10)?;
            let bands = passes.iter().map(|pass| crafts[&*pass.satellite].band.clone()).collect();
            sites.insert(name, self.add_site(name, &passes, &bands)?);
        }
        for name in crafts.keys() {
            let (id, name) = (format!("{name}.radio"), format!("{name} radio"));
            self.plan.resources.push(v1::Resource { id, name, ..Default::default() });
        }
        let mut contacts = Vec::with_capacity(self.passes.len());
        for pass in self.passes {
            let (site, craft) = (&sites[&*pass.station], &crafts[&*pass.satellite]);
            let window = [pass.rise, pass.set].map(|at| self.time(at));
            let contact = Contact { pass, site, craft, window };
            let size = contact.size();
            self.room.take("passes, on all of their antennas,", size)?;
            self.room.work(site.spells.len() / 4)?;
            contacts.push((contact, 10 * size.terms + size.samples / 16 + site.spells.len() / 4));
        }
        for (contact, work) in contacts {
            self.room.work(work)?;
            self.add_contact(&contact);
        }
        Ok(())
    }

    fn add_contact(&mut self, contact: &Contact<'_>) {
        let Contact { pass, site, craft: Craft { satellite, band, uncertain }, window } = *contact;
        let (id, [rise, set], antennas) = (&*pass.id, window, site.antennas_for(pass));
        let part = |part: &str| format!("{id}.{part}");
        let (start, end, plan) = (part("start"), part("end"), &mut self.plan);
        plan.events
            .extend([&start, &end].map(|id| v1::Event { id: id.clone(), ..Default::default() }));

        let option = |value: &str, reward| v1::decision::Option { value: value.into(), reward };
        let reward = satellite.priority.map_or(1.0, |priority| priority.0);
        let options = antennas.iter().map(|antenna| option(antenna, reward));
        let is_telling = id.contains(&pass.satellite);
        plan.decisions.push(v1::Decision {
            id: id.into(),
            name: if is_telling {
                String::new()
            } else {
                format!("{id}: {} at {}", pass.satellite, pass.station)
            },
            options: [option(SKIP, 0.0)].into_iter().chain(options).collect(),
            pass: Some(v1::Pass {
                satellite: pass.satellite.clone(),
                station: pass.station.clone(),
                rise,
                set,
            }),
            ..Default::default()
        });
        let taken: Vec<_> = antennas.iter().map(|antenna| term(&[(id, antenna)])).collect();
        let in_rain = |sky| antennas.iter().map(move |on| term(&[(id, on), (sky, "rain")]));
        let wet: Vec<_> = contact.skies().map(String::as_str).flat_map(in_rain).collect();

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
                ..episode.clone()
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
        let [setup, teardown] = site.station.margins();
        let state = site.station.changeover.map_or("", |_| band);
        for (&antenna, when) in antennas.iter().zip(taken.chunks(1)) {
            let booking = book(antenna, antenna.clone(), when);
            plan.bookings.push(v1::Booking { setup, teardown, state: state.into(), ..booking });
        }
        plan.bookings.push(book("radio", format!("{}.radio", pass.satellite), &taken));
    }
}
