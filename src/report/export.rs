//! A policy's bookings as CSV and as iCalendar.

use icalendar::{Calendar, Component, Event, EventLike, EventStatus};
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::document::{abridge, and_list, printable};
use super::glossary::Glossary;
use super::numbers::decimal;
use super::policy::{NOTHING_KNOWN, PolicyView, broken};
use super::roster::{Booked, Change, Changes, Roster};
use super::summary::Answer;
use crate::api::{clock_of, v1};

const COLUMNS: [&str; 11] = [
    "id",
    "name",
    "resource",
    "start",
    "end",
    "hold_start",
    "hold_end",
    "state",
    "amount",
    "risk",
    "change",
];
/// A calendar's revisions count in 31 bits, so they are seconds since 2020.
const FIRST_REVISION: i64 = 1_577_836_800;

#[derive(Clone, Copy, PartialEq)]
pub enum Export {
    Csv,
    Calendar,
}

impl Export {
    /// Why no answer to this plan could be exported, if that is so.
    pub fn check(self, plan: &v1::Plan, resources: &[String]) -> Result<(), String> {
        let is_known = |id: &&String| plan.resources.iter().any(|it| it.id == **id);
        if plan.bookings.is_empty() {
            Err("the plan has no bookings".into())
        } else if self == Self::Calendar && clock_of(plan).epoch().is_none() {
            Err("a calendar needs a plan with an epoch".into())
        } else if let Some(id) = resources.iter().find(|id| !is_known(id)) {
            let known = plan.resources.iter().map(|it| it.id.clone()).collect();
            let known = and_list(&abridge(known, 8));
            Err(format!("the plan has no resource \"{id}\", only {known}"))
        } else {
            Ok(())
        }
    }

    /// Only what is on `resources`, unless that is empty.
    pub fn write(
        self,
        answer: Answer,
        policy: &v1::Policy,
        resources: &[String],
    ) -> Result<Vec<u8>, String> {
        if broken(policy).next().is_some() {
            return Err("the policy cannot be run".into());
        }
        let words = Glossary::new(answer.plan);
        let view = PolicyView::new(&words, policy, &NOTHING_KNOWN);
        let roster = Roster::new(&view).ok_or("the plan has no bookings")?;
        let changes = Changes::new(&roster, answer.previous());
        let is_wanted = |id: &str| resources.is_empty() || resources.iter().any(|it| it == id);
        match self {
            Self::Csv => to_csv(&roster, &changes, is_wanted).map_err(|error| error.to_string()),
            Self::Calendar => to_calendar(&roster, &changes, is_wanted).map(String::into_bytes),
        }
    }
}

fn to_csv(
    roster: &Roster,
    changes: &Changes,
    is_wanted: impl Fn(&str) -> bool,
) -> csv::Result<Vec<u8>> {
    let clock = roster.words().clock;
    let time = |time| clock.instant(time).map_or_else(|| decimal(time), |it| it.to_string());
    // Quotes keep a cell whole in a spreadsheet that also splits at semicolons or spaces.
    let mut writer = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::Always)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    writer.write_record(COLUMNS)?;
    let lanes = roster.lanes().into_iter().filter(|(resource, _)| is_wanted(&resource.id));
    for (booked, hold) in lanes.flat_map(|(_, holds)| holds) {
        writer.write_record([
            cell(&roster.contacts[booked.index].id),
            cell(&booked.label),
            cell(hold.resource),
            time(booked.start),
            time(booked.end),
            time(hold.from),
            time(hold.until),
            cell(&hold.booking.state),
            hold.booking.amount.unwrap_or(1).to_string(),
            cell(&roster.risks_of(booked).join("; ")),
            changes.of(booked.index).map_or("", Change::name).into(),
        ])?;
    }
    let table = writer.into_inner().map_err(|error| error.into_error())?;
    // Without the mark, Excel takes UTF-8 for the system's code page.
    Ok(if table.is_ascii() { table } else { ["\u{feff}".as_bytes(), &table].concat() })
}

/// Text that no spreadsheet takes for a formula.
fn cell(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}") } else { text.into() }
}

fn to_calendar(
    roster: &Roster,
    changes: &Changes,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<String, String> {
    let (name, now) = (&roster.words().plan.name, Timestamp::now());
    let mut calendar = Calendar::empty();
    calendar.append_property(("VERSION", "2.0"));
    calendar.append_property(("PRODID", concat!("-//ptpn//", env!("CARGO_PKG_VERSION"), "//EN")));
    if !name.is_empty() {
        calendar.name(&printable(name));
    }
    let is_here = |it: &&Booked| it.holds.iter().any(|hold| is_wanted(hold.resource));
    let mut listed = vec![false; roster.contacts.len()];
    for booked in roster.booked.iter().filter(is_here) {
        listed[booked.index] = true;
        calendar.push(event(roster, booked, now)?.status(EventStatus::Confirmed).done());
    }
    // A contact that has moved to another resource is cancelled in the calendar of its old one.
    for former in [Change::Removed, Change::Moved].into_iter().flat_map(|it| changes.former(it)) {
        if !listed[former.index] && (former.holds.is_empty() || is_here(&former)) {
            calendar.push(event(roster, former, now)?.status(EventStatus::Cancelled).done());
        }
    }
    Ok(calendar.to_string())
}

fn event<'a>(roster: &Roster<'a>, booked: &Booked<'a>, now: Timestamp) -> Result<Event, String> {
    let (words, contact) = (roster.words(), &roster.contacts[booked.index]);
    // A calendar has whole seconds, and years of four digits.
    let second = |time, round: fn(f64) -> f64| {
        let instant = words.clock.instant(time)?.as_millisecond() as f64;
        let instant = Timestamp::from_second(round(instant / 1e3) as i64).ok()?;
        Some(stamp(instant)).filter(|text| !text.starts_with('-'))
    };
    let (Some(start), Some(end)) =
        (second(booked.start, f64::floor), second(booked.end, f64::ceil))
    else {
        return Err(format!("{} is at a time that no calendar has", booked.label));
    };
    let holds = booked.holds.iter().map(|hold| {
        let state = &hold.booking.state;
        let state = if state.is_empty() { String::new() } else { format!(" in state {state}") };
        let resource = words.resources.of(hold.resource);
        format!("Holds {resource}{state} from {}", words.period(hold.from, hold.until))
    });
    let risks = roster.risks_of(booked).into_iter().map(|risk| format!("Risk: {risk}"));
    let lines = [format!("Id: {}", contact.id)].into_iter().chain(holds).chain(risks);

    let mut event = Event::new();
    event
        .uid(&uid(&words.plan.name, contact.events))
        .add_property("DTSTAMP", stamp(now))
        .add_property("SEQUENCE", (now.as_second() - FIRST_REVISION).max(0).to_string())
        .add_property("DTSTART", &start)
        .summary(&printable(&booked.label))
        .location(&printable(&roster.named(roster.places(booked))))
        .description(&Vec::from_iter(lines.map(|it| printable(&it).into_owned())).join("\n"));
    // An event may not end when it starts; with no end, it has no length.
    if end > start {
        event.add_property("DTEND", end);
    }
    Ok(event)
}

fn stamp(instant: Timestamp) -> String {
    instant.strftime("%Y%m%dT%H%M%SZ").to_string()
}

/// Calendars that users hold depend on this never changing.
fn uid(plan_name: &str, [start, end]: [&str; 2]) -> String {
    let parts = [plan_name, start, end].map(|part| format!("{}:{part}", part.len()));
    let digest = Sha256::digest(parts.concat());
    digest[..16].iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "@ptpn"
}
