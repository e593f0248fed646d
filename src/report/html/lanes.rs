//! One lane for each resource, and a card for each contact or request that can be picked.

use std::collections::{BTreeSet, HashMap};

use super::axis::{Axis, CLOCK_STEPS, Tick};
use super::cards::{self, Card};
use crate::api::v1;
use crate::report::roster::{Booked, Change, Changes, Hold, Roster};

/// A resource of large capacity has at most this many rows, and further holds share them.
const MOST_ROWS: usize = 8;

pub struct Chart {
    pub title: String,
    pub period: String,
    /// What the script needs to label the axis as it zooms, in JSON.
    pub scale: String,
    pub ticks: Vec<Tick>,
    pub lanes: Vec<Lane>,
    pub marks_changes: bool,
    /// The booked contacts in order of time, and then the requests that were left out.
    pub cards: Vec<Card>,
    pub left_out: usize,
    /// The label of a resource, and the contacts on it.
    pub schedules: Vec<(String, Vec<Row>)>,
}

/// A contact's card, and its cells in a table.
type Row = (usize, [String; 6]);

pub struct Lane {
    pub label: String,
    pub rows: usize,
    /// The CSS style and the description of each outage.
    pub outages: Vec<(String, String)>,
    /// Where contacts were before a re-plan.
    pub ghosts: Vec<(String, String)>,
    pub bars: Vec<Bar>,
}

pub struct Bar {
    pub card: usize,
    pub row: usize,
    pub classes: String,
    /// This field and the next three are CSS styles. They place the contact, the contact with its
    /// set-up and teardown, its window, and the room for its label.
    pub contact: String,
    pub hold: String,
    pub slack: String,
    pub label: String,
}

impl Chart {
    pub fn new(roster: &Roster, changes: &Changes, conflicts: &[v1::Conflict], bound: f64) -> Self {
        let words = roster.words();
        let former =
            [Change::Removed, Change::Moved, Change::Lost].map(|it| changes.former(it)).concat();
        let former_times = former.iter().flat_map(|it| [it.start, it.end]);
        let axis = Axis::around(roster.horizon().into_iter().flatten().chain(former_times));
        let card_of: HashMap<_, _> =
            roster.booked.iter().zip(0..).map(|(it, card)| (it.index, card)).collect();
        let mut ghosts: HashMap<&str, Vec<_>> = HashMap::new();
        for it in &former {
            let about = format!("{} was here, from {}", it.label, words.period(it.start, it.end));
            for resource in it.resources() {
                ghosts
                    .entry(resource)
                    .or_default()
                    .push((axis.place(it.start, it.end), about.clone()));
            }
        }
        let lanes = roster.lanes().into_iter().map(|(resource, holds)| {
            let outages =
                resource.outages.iter().filter(|it| it.end > axis.low && it.start < axis.high);
            let outage = |it: &v1::resource::Outage| {
                (
                    axis.place(it.start, it.end),
                    format!("Out from {}", words.period(it.start, it.end)),
                )
            };
            let bars = bars(holds, roster, changes, &axis, &card_of);
            Lane {
                label: words.resources.of(&resource.id).into(),
                rows: bars.iter().map(|it| it.row + 1).max().unwrap_or(1),
                outages: outages.map(outage).collect(),
                ghosts: ghosts.remove(&*resource.id).unwrap_or_default(),
                bars,
            }
        });
        let schedules = roster.by_place().into_iter().map(|(resource, holds)| {
            let rows = holds
                .iter()
                .map(|(it, hold)| (card_of[&it.index], cells(it, hold, roster, changes)));
            (words.resources.of(resource).into(), rows.collect())
        });
        let booked = roster.booked.iter().map(|it| cards::booked(it, roster, changes));
        let left_out = cards::left_out(roster, changes, conflicts, bound, &axis);
        Self {
            title: words.with_unit("Schedule"),
            period: words.period(axis.low, axis.high),
            scale: scale(roster, &axis),
            ticks: axis.time_ticks(words.clock),
            lanes: lanes.collect(),
            marks_changes: changes.are_known(),
            left_out: left_out.len(),
            cards: booked.chain(left_out).collect(),
            schedules: schedules.collect(),
        }
    }
}

fn scale(roster: &Roster, axis: &Axis) -> String {
    let clock = roster.words().clock;
    let mut lengths: Vec<_> = roster.booked.iter().map(|it| it.end - it.start).collect();
    lengths.sort_by(f64::total_cmp);
    let usual = lengths.get(lengths.len() / 2).map(|it| it / (axis.high - axis.low));
    let second = |time| Some(clock.instant(time)?.as_millisecond() as f64 / 1e3);
    let on_clock = second(axis.low).zip(second(axis.high)).filter(|(low, high)| low < high);
    let (low, high) = on_clock.unwrap_or((axis.low, axis.high));
    let steps = on_clock.map(|_| CLOCK_STEPS);
    serde_json::json!({ "low": low, "high": high, "clockSteps": steps, "usual": usual }).to_string()
}

fn bars(
    mut holds: Vec<(&Booked, Hold)>,
    roster: &Roster,
    changes: &Changes,
    axis: &Axis,
    card_of: &HashMap<usize, usize>,
) -> Vec<Bar> {
    holds.sort_by(|a, b| a.1.from.total_cmp(&b.1.from));
    // For each row: when it is next free, and its last bar with that bar's start.
    let (mut bars, mut rows) = (Vec::<Bar>::new(), Vec::<(f64, usize, f64)>::new());
    for (booked, hold) in holds {
        let free = rows.iter().position(|row| row.0 <= hold.from + 5e-7);
        let row = free.unwrap_or(if rows.len() < MOST_ROWS {
            rows.len()
        } else {
            bars.len() % MOST_ROWS
        });
        let taken = (hold.until, bars.len(), booked.start);
        if row == rows.len() {
            rows.push(taken);
        } else {
            let (_, last, start) = std::mem::replace(&mut rows[row], taken);
            bars[last].label = axis.place(start, booked.start);
        }
        let [start, end] =
            roster.contacts[booked.index].events.map(|it| &roster.view.policy.schedule[it]);
        let risk = booked.is_at_risk().then_some("at-risk");
        let classes = risk.into_iter().chain(changes.of(booked.index).map(Change::name));
        bars.push(Bar {
            card: card_of[&booked.index],
            row,
            classes: Vec::from_iter(classes).join(" "),
            contact: axis.place(booked.start, booked.end),
            hold: axis.place(hold.from, hold.until),
            slack: axis.place(start.earliest.unwrap_or(f64::MIN), end.latest.unwrap_or(f64::MAX)),
            label: axis.place(booked.start, axis.high),
        });
    }
    bars
}

fn cells(booked: &Booked, hold: &Hold, roster: &Roster, changes: &Changes) -> [String; 6] {
    let words = roster.words();
    let others: BTreeSet<_> =
        booked.resources().into_iter().filter(|it| *it != hold.resource).collect();
    let state =
        Some(&hold.booking.state).filter(|it| !it.is_empty()).map(|it| format!("state {it}"));
    let change = changes.of(booked.index).map(|it| it.name().into());
    let risks = roster.risks_of(booked).into_iter().map(|it| format!("risk: {it}"));
    [
        booked.label.clone(),
        words.time(booked.start),
        words.time_beside(booked.end, booked.start),
        words.length(hold.booking.setup),
        roster.named(others),
        Vec::from_iter(change.into_iter().chain(state).chain(risks)).join(" · "),
    ]
}
