//! A policy's bookings as iCalendar.

use std::collections::{BTreeMap, HashMap, HashSet};

use icalendar::{Calendar, Component, Event, EventLike, EventStatus};
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::Wanted;
use crate::api::v1;
use crate::report::document::printable;
use crate::report::roster::{Booked, Change, Changes, Roster, stem};

/// A calendar's revision numbers have 31 bits, so they count seconds since 2020 and not 1970.
const FIRST_REVISION: i64 = 1_577_836_800;
/// A calendar must have at least one component. An empty one gets this time zone, which is not
/// displayed.
const UTC: &str = "BEGIN:VTIMEZONE\r\nTZID:UTC\r\nBEGIN:STANDARD\r\nDTSTART:19700101T000000\r\n\
                   TZOFFSETFROM:+0000\r\nTZOFFSETTO:+0000\r\nEND:STANDARD\r\nEND:VTIMEZONE\r\n";

/// What an event is made from.
struct Entry<'a> {
    events: [&'a str; 2],
    /// The resource that its UID is tied to, if any.
    place: Option<&'a str>,
    times: [f64; 2],
    label: String,
    location: String,
    lines: Vec<String>,
}

struct Writer<'a, 'r> {
    roster: &'r Roster<'a>,
    wanted: &'r Wanted<'r>,
    now: Timestamp,
    calendar: Calendar,
    uids: HashSet<String>,
}

pub fn write<'a>(
    roster: &Roster<'a>,
    changes: &Changes<'a>,
    wanted: &Wanted,
    situation: Option<&'a v1::Situation>,
) -> Result<Vec<u8>, String> {
    let (name, mut calendar) = (&roster.words().plan.name, Calendar::empty());
    calendar.append_property(("VERSION", "2.0"));
    calendar.append_property(("PRODID", concat!("-//ptpn//", env!("CARGO_PKG_VERSION"), "//EN")));
    if !name.is_empty() {
        calendar.name(&printable(name));
    }
    let mut writer =
        Writer { roster, wanted, now: Timestamp::now(), calendar, uids: HashSet::new() };
    let is_here = |it: &&Booked| it.holds.iter().any(|hold| wanted.has(hold.resource));
    for booked in roster.booked.iter().filter(is_here).filter(|it| !changes.is_void(it)) {
        writer.add(writer.entry(booked), EventStatus::Confirmed)?;
    }
    let former =
        [Change::Removed, Change::Moved, Change::Lost].map(|it| changes.former(it)).concat();
    for booked in former.iter().copied().filter(|it| it.holds.is_empty() || is_here(it)) {
        writer.add(writer.entry(booked), EventStatus::Cancelled)?;
    }
    for entry in situation.map(|it| writer.published(it, &former)).unwrap_or_default() {
        writer.add(entry, EventStatus::Cancelled)?;
    }
    let mut text = writer.calendar.to_string();
    if let Some(end) = text.rfind("END:VCALENDAR").filter(|_| writer.uids.is_empty()) {
        text.insert_str(end, UTC);
    }
    Ok(text.into_bytes())
}

impl<'a> Writer<'a, '_> {
    /// The antenna to put into a contact's UID. A contact that moves is cancelled in the calendar
    /// of one antenna and confirmed in that of another, so it needs a UID for each calendar. The
    /// calendar with the first of the `possible` antennas uses the UID with no antenna.
    fn place(&self, possible: &[&'a str]) -> Option<&'a str> {
        let first = possible.iter().copied().find(|it| self.wanted.has(it));
        first.filter(|it| possible.first() != Some(it))
    }

    /// The resources that a contact holds on some of its bookings, in their order.
    fn possible(&self, contact: usize) -> Vec<&'a str> {
        let resources = self.roster.contacts[contact].bookings.iter().flat_map(|it| &it.resources);
        let all = Vec::from_iter(resources.map(String::as_str));
        let equipment =
            Vec::from_iter(all.iter().copied().filter(|it| self.roster.equipment.contains(it)));
        if equipment.is_empty() { all } else { equipment }
    }

    fn entry(&self, booked: &Booked<'a>) -> Entry<'a> {
        let (roster, words) = (self.roster, self.roster.words());
        let (contact, places) = (&roster.contacts[booked.index], roster.places(booked));
        let holds = booked.holds.iter().map(|hold| {
            let state = &hold.booking.state;
            let state = if state.is_empty() { String::new() } else { format!(" in state {state}") };
            let resource = words.resources.of(hold.resource);
            format!("Holds {resource}{state} from {}", words.period(hold.from, hold.until))
        });
        let risks = roster.risks_of(booked).into_iter().map(|risk| format!("Risk: {risk}"));
        Entry {
            events: contact.events,
            place: self.place(&self.possible(booked.index)),
            times: [booked.start, booked.end],
            label: booked.label.clone(),
            location: roster.named(places),
            lines: [format!("Id: {}", contact.id)].into_iter().chain(holds).chain(risks).collect(),
        }
    }

    /// The contacts of the previous policy, under the ids that they had then, that the list of
    /// changes may miss: a pass may have another id or antenna by now, or have left the plan.
    /// `former` are the contacts that the list does have.
    fn published(&self, situation: &'a v1::Situation, former: &[&Booked<'a>]) -> Vec<Entry<'a>> {
        let (roster, Some(previous)) = (self.roster, &situation.previous) else {
            return Vec::new();
        };
        let mut by_id: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (event, time) in previous.schedule.iter().filter_map(|(id, it)| Some((&**id, it.time?)))
        {
            stem([event; 2])
                .into_iter()
                .for_each(|id| by_id.entry(id).or_default().push((event, time)));
        }
        let known = HashSet::<_>::from_iter(roster.words().plan.events.iter().map(|it| &*it.id));
        let contacts: HashMap<_, _> = roster.contacts.iter().map(|it| it.events).zip(0..).collect();
        let told = roster.booked.iter().chain(former.iter().copied());
        let starts = HashSet::<_>::from_iter(told.map(|it| (it.start * 1e3).round() as i64));
        let entry = |(id, mut events): (&'a str, Vec<(&'a str, f64)>)| {
            events.sort_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(a.0)));
            let [(start, from), (end, until)] = events[..] else { return None };
            let contact = contacts.get(&[start, end]).copied();
            let is_pass = contact.is_some_and(|it: usize| roster.contacts[it].pass.is_some());
            let value = previous.decisions.get(id).map(String::as_str);
            // A past contact that is merely missing from the new table did take place, and is not
            // cancelled.
            let is_history = situation.now.is_some_and(|now| until <= now)
                && !starts.contains(&((from * 1e3).round() as i64));
            let is_elsewhere = value.is_some_and(|it| self.is_elsewhere(it));
            if !is_pass && known.contains(start) || is_history || is_elsewhere {
                return None;
            }
            let possible = value.map(|it| self.siblings(it));
            Some(Entry {
                events: [start, end],
                place: possible.and_then(|it| self.place(&it)),
                times: [from, until],
                label: id.into(),
                location: value
                    .filter(|it| roster.equipment.contains(it))
                    .unwrap_or_default()
                    .into(),
                lines: vec![format!("Id: {id}")],
            })
        };
        by_id.into_iter().filter_map(entry).collect()
    }

    /// Whether this calendar is of certain antennas only, and the option is a different antenna.
    fn is_elsewhere(&self, option: &str) -> bool {
        let is_equipment = |it: &&str| self.roster.equipment.contains(it);
        let are_antennas = self.wanted.0.as_ref().is_some_and(|it| it.iter().all(is_equipment));
        are_antennas && is_equipment(&option) && !self.wanted.has(option)
    }

    /// The antennas of an antenna's station.
    fn siblings(&self, antenna: &str) -> Vec<&'a str> {
        let station = |id: &str| id.rsplit_once('.').map_or(id, |it| it.0).to_owned();
        let ids = self.roster.words().plan.resources.iter().map(|it| &*it.id);
        ids.filter(|id| station(id) == station(antenna)).collect()
    }

    /// Of entries with one UID, only the first is added.
    fn add(&mut self, entry: Entry<'_>, status: EventStatus) -> Result<(), String> {
        let words = self.roster.words();
        let uid = uid(&words.plan.name, entry.events[0], entry.events[1], entry.place);
        if !self.uids.insert(uid.clone()) {
            return Ok(());
        }
        // A calendar has whole seconds, and years of four digits.
        let second = |time, round: fn(f64) -> f64| {
            let instant = words.clock.instant(time)?.as_millisecond() as f64;
            let instant = Timestamp::from_second(round(instant / 1e3) as i64).ok()?;
            Some(stamp(instant)).filter(|text| !text.starts_with('-'))
        };
        let (Some(start), Some(end)) =
            (second(entry.times[0], f64::floor), second(entry.times[1], f64::ceil))
        else {
            return Err(format!("{} is at a time that no calendar has", entry.label));
        };
        // Outlook shows a cancelled event as it does any other.
        let mark = if status == EventStatus::Cancelled { "Cancelled: " } else { "" };
        let mut event = Event::new();
        event
            .uid(&uid)
            .add_property("DTSTAMP", stamp(self.now))
            .add_property("SEQUENCE", (self.now.as_second() - FIRST_REVISION).max(0).to_string())
            .add_property("DTSTART", &start)
            .summary(&format!("{mark}{}", printable(&entry.label)))
            .location(&printable(&entry.location))
            .description(&Vec::from_iter(entry.lines.iter().map(|it| printable(it))).join("\n"))
            .status(status);
        // An event may not end when it starts; with no end, it has no length.
        if end > start {
            event.add_property("DTEND", end);
        }
        self.calendar.push(event);
        Ok(())
    }
}

fn stamp(instant: Timestamp) -> String {
    instant.strftime("%Y%m%dT%H%M%SZ").to_string()
}

/// The UID of a contact's event. Calendars that users hold depend on this never changing.
fn uid(plan_name: &str, start: &str, end: &str, place: Option<&str>) -> String {
    let parts = [plan_name, start, end].into_iter().chain(place);
    let digest =
        Sha256::digest(String::from_iter(parts.map(|part| format!("{}:{part}", part.len()))));
    digest[..16].iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "@ptpn"
}
