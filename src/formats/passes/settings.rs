//! The network file: what a table of passes does not say about its stations and satellites.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::table::names::{Listed, Namesake, Role, folded};
use super::values::{Amount, Antennas, Chance, Length, Moment};
use crate::api::Fault;
use crate::formats::decode::{Decode, Decoder, Step};
use crate::formats::token::Token;

/// The name of the entry that supplies the values which other entries leave out.
pub const DEFAULT: &str = "default";

/// Structs that are read key by key. A `short` one may be written as one of its values alone.
macro_rules! read_by_key {
    ($($(#[$doc:meta])* $name:ident $(short $short:ident)? {
        $($(#[$field_doc:meta])* $field:ident $(as $key:literal)?: $type:ty),* $(,)?
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Default)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type),*
        }

        impl Decode for $name {
            fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
                $(if first != Token::Map {
                    return self.$short.decode(first, decoder);
                })?
                let names = &[$(([$($key,)? stringify!($field)][0], stringify!($field))),*];
                decoder.message(first, names, &mut [$(&mut self.$field),*])
            }
        }
    )*};
}

read_by_key! {
    Settings {
        name: String,
        epoch: Option<Timestamp>,
        stations: BTreeMap<String, Station>,
        satellites: BTreeMap<String, Satellite>,
    }
    Station {
        antennas: Option<Antennas>,
        setup: Option<Length>,
        teardown: Option<Length>,
        changeover: Option<Length>,
        outages: Option<Vec<Outage>>,
        rain: Option<Rain>,
    }
    Outage {
        /// If absent, the outage is of all the station's antennas.
        antenna: Option<String>,
        start: Option<Moment>,
        end: Option<Moment>,
    }
    /// A period in which it may rain. With no times, it stands for each whole day.
    Spell short chance {
        chance: Option<Chance>,
        start: Option<Moment>,
        end: Option<Moment>,
    }
    Satellite {
        priority: Option<Amount>,
        band: Option<String>,
        /// If absent, a contact lasts for the whole pass.
        contact: Option<Contact>,
        /// How much longer a contact takes in rain. If absent, a contact in rain is lost.
        rain_adds as "rainAdds": Option<Length>,
        contacts_per_day as "contactsPerDay": Option<Range>,
        recorder: Option<Recorder>,
    }
    Contact short length {
        length: Option<Length>,
        mean: Option<Length>,
        sd: Option<Length>,
        lognormal: bool,
        mode: Option<Length>,
        min: Option<Length>,
        max: Option<Length>,
        /// The name of a file.
        past: Option<String>,
    }
    Range {
        min: Option<Amount>,
        max: Option<Amount>,
    }
    Recorder {
        capacity: Option<Amount>,
        per_hour as "perHour": Option<Amount>,
        /// How much one contact downloads. If absent, it empties the recorder.
        per_contact as "perContact": Option<Amount>,
        initial: Option<Amount>,
    }
}

/// A list of spells, or one alone.
#[derive(Clone, Default)]
pub struct Rain(pub Vec<Spell>);

impl Decode for Rain {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        if first == Token::List {
            return self.0.decode(first, decoder);
        }
        self.0 = vec![Spell::default()];
        self.0[0].decode(first, decoder)
    }
}

/// The entry for a name from a table. Without an exact match, case and spacing are ignored.
fn entry<T: Clone + Default>(entries: &BTreeMap<String, T>, name: &str) -> T {
    let wanted = folded(name);
    let alike = || entries.iter().find(|(key, _)| folded(key) == wanted);
    entries.get(name).or_else(|| Some(alike()?.1)).cloned().unwrap_or_default()
}

impl Settings {
    pub fn station(&self, name: &str) -> Station {
        let (own, default) = (entry(&self.stations, name), entry(&self.stations, DEFAULT));
        Station {
            antennas: own.antennas.or(default.antennas),
            setup: own.setup.or(default.setup),
            teardown: own.teardown.or(default.teardown),
            changeover: own.changeover.or(default.changeover),
            outages: own.outages.or(default.outages),
            rain: own.rain.or(default.rain),
        }
    }

    pub fn satellite(&self, name: &str) -> Satellite {
        let (own, default) = (entry(&self.satellites, name), entry(&self.satellites, DEFAULT));
        Satellite {
            priority: own.priority.or(default.priority),
            band: own.band.or(default.band),
            contact: own.contact.or(default.contact),
            rain_adds: own.rain_adds.or(default.rain_adds),
            contacts_per_day: own.contacts_per_day.or(default.contacts_per_day),
            recorder: own.recorder.or(default.recorder),
        }
    }

    pub fn listed(&self) -> Listed {
        let mut names =
            [self.satellites.keys().collect::<Vec<_>>(), self.stations.keys().collect()];
        names.iter_mut().for_each(|names| names.retain(|name| *name != DEFAULT));
        Listed::new(names)
    }

    /// Where several satellites or stations share a name, copies the entry for that name to each of
    /// them.
    pub fn with_namesakes(&self, namesakes: &[Namesake]) -> Self {
        fn share<'a, T: Clone>(
            entries: &BTreeMap<String, T>,
            namesakes: impl Iterator<Item = &'a Namesake>,
        ) -> BTreeMap<String, T> {
            let mut shared = entries.clone();
            for Namesake { common, own, .. } in namesakes {
                if let Some((key, entry)) = entries.iter().find(|it| folded(it.0) == folded(common))
                {
                    shared.remove(key);
                    shared.entry(own.clone()).or_insert(entry.clone());
                }
            }
            shared
        }
        let of = |role: Role| namesakes.iter().filter(move |it| it.role == role);
        Self {
            name: self.name.clone(),
            epoch: self.epoch,
            stations: share(&self.stations, of(Role::Station)),
            satellites: share(&self.satellites, of(Role::Satellite)),
        }
    }

    /// The faults in combinations of values that are each well formed.
    pub fn faults(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        let mut add = |list: &str, name: &str, found: Vec<(String, String)>| {
            let path = |field| format!("{list}[\"{name}\"].{field}");
            faults.extend(
                found.into_iter().map(|(field, message)| Fault { field: path(field), message }),
            );
        };
        for (name, station) in &self.stations {
            add("stations", name, station.faults(&self.station(name).antennas.unwrap_or_default()));
        }
        for (name, satellite) in &self.satellites {
            add("satellites", name, satellite.faults());
        }
        for (list, names) in [
            ("stations", Vec::from_iter(self.stations.keys())),
            ("satellites", Vec::from_iter(self.satellites.keys())),
        ] {
            let mut seen = std::collections::HashSet::new();
            for name in names.into_iter().filter(|name| !seen.insert(folded(name))) {
                let message = "the name is repeated in another spelling".into();
                faults.push(Fault { field: format!("{list}[\"{name}\"]"), message });
            }
        }
        faults
    }
}

fn span_fault(start: Option<Moment>, end: Option<Moment>) -> Option<&'static str> {
    match (start, end) {
        (Some(Moment::Once(start)), Some(Moment::Once(end))) if end <= start => {
            Some("the end must be after the start")
        }
        (Some(Moment::Once(_)), Some(Moment::Once(_)))
        | (Some(Moment::Daily(_)), Some(Moment::Daily(_))) => None,
        (None, _) | (_, None) => Some("give both a `start` and an `end`"),
        _ => Some("`start` and `end` must both be dates, or both be times of day"),
    }
}

impl Station {
    fn faults(&self, antennas: &Antennas) -> Vec<(String, String)> {
        let mut faults = Vec::new();
        for (at, outage) in self.outages.iter().flatten().enumerate() {
            let fault = span_fault(outage.start, outage.end);
            faults.extend(fault.map(|fault| (format!("outages[{at}]"), fault.into())));
            if let Some(antenna) = outage.antenna.as_ref().filter(|it| !antennas.0.contains(it)) {
                let message = format!("\"{antenna}\" is not among the station's `antennas`");
                faults.push((format!("outages[{at}].antenna"), message));
            }
        }
        for (at, spell) in self.rain.iter().flat_map(|rain| &rain.0).enumerate() {
            let fault = match spell {
                Spell { chance: None, .. } => Some("rain needs a `chance`"),
                Spell { start: None, end: None, .. } => None,
                Spell { start, end, .. } => span_fault(*start, *end),
            };
            faults.extend(fault.map(|fault| (format!("rain[{at}]"), fault.into())));
        }
        faults
    }
}

impl Satellite {
    fn faults(&self) -> Vec<(String, String)> {
        let contact = self.contact.as_ref().and_then(Contact::fault);
        let contacts = match self.contacts_per_day {
            Some(Range { min: Some(min), max: Some(max) }) if min.0 > max.0 => {
                Some("min is over max")
            }
            _ => None,
        };
        let recorder = self.recorder.as_ref().and_then(Recorder::fault);
        [("contact", contact), ("contacts_per_day", contacts), ("recorder", recorder)]
            .into_iter()
            .filter_map(|(field, fault)| Some((field.into(), fault?.into())))
            .collect()
    }
}

impl Recorder {
    fn fault(&self) -> Option<&'static str> {
        let (Some(capacity), Some(_)) = (self.capacity, self.per_hour) else {
            return Some("a recorder needs its `capacity`, and what it gains `perHour`");
        };
        if capacity.0 == 0.0 || self.per_contact.is_some_and(|amount| amount.0 == 0.0) {
            return Some("`capacity` and `perContact` must be over 0");
        }
        self.initial
            .filter(|initial| initial.0 > capacity.0)
            .map(|_| "`initial` is over `capacity`")
    }
}
