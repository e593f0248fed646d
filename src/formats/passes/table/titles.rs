//! Finds the names of satellites and stations in titles and in file names.

use std::collections::HashMap;

use super::header::{ANTENNA, SATELLITE, SATELLITE_ID, STATION, is_among, key};
use super::names::{Listed, Role, folded};
use crate::formats::diagnostic::quote;

/// STK's classes of objects that fly. In a title, a part such as a sensor follows its object.
const SATELLITES: [&str; 2] = ["Satellite", "LaunchVehicle"];
const STATIONS: [&str; 6] = ["Facility", "Place", "Target", "GroundVehicle", "Ship", "AreaTarget"];
const PARTS: [&str; 5] = ["Sensor", "Antenna", "Receiver", "Transmitter", "Radar"];

/// What is known of the rows that follow.
#[derive(Clone, Default)]
pub struct Subject {
    pub satellite: Option<String>,
    pub station: Option<String>,
    pub antenna: Option<String>,
    /// Nothing said which end of a link is which.
    pub is_guessed: bool,
}

/// One end of a link.
#[derive(Clone, PartialEq)]
pub struct Object {
    role: Option<Role>,
    name: String,
    part: Option<String>,
}

/// Reads the titles of one file in order.
pub struct Titles<'a> {
    listed: &'a Listed,
    /// The objects of an STK report, by the name that its sections use. `None` if two objects share
    /// the name.
    objects: HashMap<String, Option<Object>>,
    pub subject: Subject,
}

impl Object {
    /// `Facility-Hill-Sensor-Dish`, `Facility/Hill`, or a plain name.
    pub fn new(text: &str) -> Self {
        let text = text.trim();
        let after = |classes: &[&str]| {
            classes.iter().find_map(|class| text.strip_prefix(class)?.strip_prefix(['-', '/']))
        };
        let (role, rest) = match (after(&SATELLITES), after(&STATIONS)) {
            (Some(rest), _) => (Some(Role::Satellite), rest),
            (_, Some(rest)) => (Some(Role::Station), rest),
            _ => return Self { role: None, name: text.into(), part: None },
        };
        let marks = PARTS.iter().flat_map(|class| [format!("-{class}-"), format!("/{class}/")]);
        let spans = Vec::from_iter(marks.filter_map(|it| Some((rest.find(&it)?, it.len()))));
        let name = &rest[..spans.iter().min().map_or(rest.len(), |first| first.0)];
        let part = spans.iter().max().map(|(at, length)| rest[at + length..].into());
        Self { role, name: name.into(), part }
    }
}

fn link(text: &str) -> Option<(&str, &str)> {
    let ends = ["-To-", "_To_", "-to-", "_to_"].iter().find_map(|word| text.split_once(word));
    let is_path = |(from, _): &(&str, &str)| !from.contains(' ') && !from.contains(':');
    let in_words = || text.split_once(" to ").or(text.split_once(" To ")).filter(is_path);
    ends.or_else(|| in_words().filter(|(_, to)| !to.contains([' ', ':'])))
}

impl<'a> Titles<'a> {
    pub fn new(listed: &'a Listed) -> Self {
        Self { listed, objects: HashMap::new(), subject: Subject::default() }
    }

    /// Returns whether the title names anything.
    pub fn read(&mut self, title: &str) -> Result<bool, String> {
        let (head, value) = title.split_once(':').unwrap_or((title, ""));
        let (from, to) = link(head).unwrap_or((head, ""));
        let objects = from.split(',').chain(to.split(',')).filter(|it| !it.trim().is_empty());
        let objects = Vec::from_iter(objects.map(Object::new));
        let is_report = !objects.is_empty() && objects.iter().all(|it| it.role.is_some());
        if is_report && (objects.len() > 2 || !value.is_empty()) {
            self.open_report(objects);
        } else if let Some(subject) = self.of_link(head)? {
            self.subject = subject;
        } else if let ([only], true) = (&objects[..], is_report) {
            self.name(only.role, &only.name);
        } else {
            // One line may have several labels.
            let pieces = title.split([',', ';', '|']).flat_map(|it| it.split("  "));
            let labelled = pieces.filter_map(|it| it.split_once(':'));
            let read =
                labelled.filter(|(label, value)| self.read_label(label, value.trim())).count();
            return Ok(read > 0 || self.read_words(title));
        }
        Ok(true)
    }

    /// The first title of an STK report lists all that its sections are about.
    fn open_report(&mut self, objects: Vec<Object>) {
        (self.objects, self.subject) = Default::default();
        for role in [Role::Satellite, Role::Station].map(Some) {
            let mut own = objects.iter().filter(|it| it.role == role);
            if let Some(first) = own.next().filter(|first| own.all(|it| it.name == first.name)) {
                self.name(role, &first.name);
            }
        }
        for object in objects {
            let called = object.part.clone().unwrap_or(object.name.clone());
            self.objects.entry(called).and_modify(|it| *it = None).or_insert(Some(object));
        }
    }

    /// `None` if the text is not of the form `Hill-To-Wren`.
    pub fn of_link(&self, text: &str) -> Result<Option<Subject>, String> {
        link(text).map(|(from, to)| self.of_ends([from, to], Role::Station)).transpose()
    }

    /// Decides which end of a link is the satellite. With nothing to go by, not even "sat" in one
    /// name, the first end gets the role `usual`.
    pub fn of_ends(&self, ends: [&str; 2], usual: Role) -> Result<Subject, String> {
        let object = |text: &str| match self.objects.get(text.trim()) {
            Some(Some(known)) => Ok(known.clone()),
            Some(None) => Err(format!("several objects in the title are called {}", quote(text))),
            None => {
                let object = Object::new(text);
                Ok(Object { role: object.role.or(self.listed.role_of(&object.name)), ..object })
            }
        };
        let (from, to) = (object(ends[0])?, object(ends[1])?);
        let first = match (from.role, to.role) {
            (Some(one), Some(other)) if one == other => {
                let [from, to] = ends.map(quote);
                return Err(format!("{from} and {to} are each a {}", one.noun()));
            }
            (one, other) => one.or(other.map(Role::other)),
        };
        let usual = match [&from, &to].map(|end| end.name.to_lowercase().contains("sat")) {
            [true, false] => Role::Satellite,
            [false, true] => Role::Station,
            _ => usual,
        };
        let (satellite, station) =
            if first.unwrap_or(usual) == Role::Satellite { (from, to) } else { (to, from) };
        Ok(Subject {
            satellite: Some(satellite.name),
            station: Some(station.name),
            antenna: station.part,
            is_guessed: first.is_none(),
        })
    }

    /// `Target: Wren`, `Observer: Hill`.
    fn read_label(&mut self, label: &str, name: &str) -> bool {
        let label = key(label);
        let is_among = |aliases| is_among(&label, aliases) && label != "name";
        // A location or a catalogue number often follows the name.
        let is_detail = |known: &Option<String>| {
            known.is_some()
                && [SATELLITE_ID, "location mission stationid"].into_iter().any(is_among)
        };
        match () {
            () if name.is_empty() => return false,
            () if is_among(SATELLITE) && is_detail(&self.subject.satellite) => {}
            () if is_among(SATELLITE) => self.name(Some(Role::Satellite), name),
            () if is_among(STATION) && is_detail(&self.subject.station) => {}
            () if is_among(STATION) => self.name(Some(Role::Station), name),
            () if is_among(ANTENNA) => self.subject.antenna = Some(name.into()),
            () => return false,
        }
        true
    }

    /// `Upcoming passes for WREN`, `Passes of WREN over HILL`, or names from the network file.
    fn read_words(&mut self, title: &str) -> bool {
        let clause = title.split([',', ';']).next().unwrap_or_default();
        let words = Vec::from_iter(clause.split_whitespace());
        let is_word = |word: &str, list: &str| is_among(&folded(word), list);
        let is_link = |word: &&str| is_word(word, "for of over at from on in between to");
        let mut found = self.listed.mentioned_in(title);
        if words.iter().any(|word| is_word(word, "passes contacts accesses")) {
            for (at, word) in words.iter().enumerate().filter(|(_, word)| is_link(word)) {
                let name = words[at + 1..].split(is_link).next().unwrap_or_default().join(" ");
                let is_name =
                    name.starts_with(char::is_uppercase) || self.listed.role_of(&name).is_some();
                let role = match () {
                    () if is_word(word, "for of") => Role::Satellite,
                    () if is_word(word, "over at") => Role::Station,
                    () => continue,
                };
                let role = self.listed.role_of(&name).unwrap_or(role);
                found[role as usize] =
                    Some(name).filter(|_| is_name).or(found[role as usize].take());
            }
        }
        let has_found = found.iter().any(Option::is_some);
        for (role, name) in [Role::Satellite, Role::Station].into_iter().zip(found) {
            name.inspect(|name| self.name(Some(role), name));
        }
        has_found
    }

    fn name(&mut self, role: Option<Role>, name: &str) {
        match role {
            Some(Role::Satellite) => self.subject.satellite = Some(name.into()),
            Some(Role::Station) => {
                (self.subject.station, self.subject.antenna) = (Some(name.into()), None);
            }
            None => {}
        }
    }
}
