//! The details of a contact, or of a request that was left out.

use std::collections::{BTreeSet, HashMap};

use super::MOST_ITEMS;
use super::axis::Axis;
use crate::api::v1;
use crate::report::conflicts::explain;
use crate::report::document::{Block, abridge};
use crate::report::glossary::Kind;
use crate::report::numbers::decimal;
use crate::report::policy::window;
use crate::report::presence::choices_read;
use crate::report::roster::{Booked, Changes, Roster, chosen};

const MOST_REASONS: usize = 2;

#[derive(Default)]
pub struct Card {
    pub label: String,
    pub facts: Vec<(&'static str, String)>,
    /// For a request that was left out: its worth, its window, where it could be, and why it is not.
    pub cells: [String; 4],
    /// The style of that window on the axis.
    pub window: String,
}

pub fn booked<'a>(booked: &Booked<'a>, roster: &Roster<'a>, changes: &Changes<'a>) -> Card {
    let (words, view, contact) = (roster.words(), roster.view, &roster.contacts[booked.index]);
    let period = words.period(booked.start, booked.end);
    let mut facts =
        vec![("When", format!("{period} ({})", words.length(booked.end - booked.start)))];
    facts.extend(booked.holds.iter().map(|hold| {
        let v1::Booking { setup, teardown, state, amount, .. } = hold.booking;
        let parts = [
            Some(words.resources.of(hold.resource).into()),
            amount.filter(|it| *it > 1).map(|it| format!("{it} of it")),
            (!state.is_empty()).then(|| format!("in state {state}")),
            (*setup > 0.0).then(|| format!("{} of set-up", words.length(*setup))),
            (*teardown > 0.0).then(|| format!("{} of teardown", words.length(*teardown))),
        ];
        ("Holds", Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }));
    let [start, end] = contact.events.map(|it| window(&view.policy.schedule[it], words));
    facts.push(("Slack", format!("start {start}; end {end}")));
    if let Some((request, option)) =
        contact.request.and_then(|it| Some((it, chosen(it, view.policy)?)))
    {
        let test = words.test(&request.id, &option.value, true);
        facts.push(("Decision", format!("{test}, worth {}", decimal(option.reward))));
    }
    facts.extend(roster.risks_of(booked).into_iter().map(|it| ("Risk", it)));
    facts.extend(changes.told(booked.index).map(|change| match changes.before(booked.index) {
        Some(before) => {
            ("Change", format!("{change}; it was at {}", roster.place_and_time(before)))
        }
        None => ("Change", change),
    }));
    facts.push(("Id", contact.id.clone()));
    Card { label: booked.label.clone(), facts, ..Default::default() }
}

pub fn left_out<'a>(
    roster: &Roster<'a>,
    changes: &Changes<'a>,
    conflicts: &[v1::Conflict],
    bound: f64,
    axis: &Axis,
) -> Vec<Card> {
    let (words, limits) = (roster.words(), limits(roster));
    let mut reasons: HashMap<&str, Vec<String>> = HashMap::new();
    for conflict in conflicts {
        let Block::Point(claim, why) = explain(conflict, bound, words, MOST_ITEMS) else {
            continue;
        };
        // A conflict that has a request at the value which the policy gave it is not a reason
        // against that request.
        let stands = |id: &str| {
            let value = conflict.decisions.as_ref().and_then(|term| term.all.get(id));
            value.is_some() && value == roster.view.policy.decisions.get(id)
        };
        for decision in choices_read(conflict.decisions.as_slice()).filter(|id| !stands(id)) {
            reasons.entry(decision).or_default().push(format!("{claim} {}", why.join(" ")));
        }
    }
    for (decision, quota) in roster.full_quotas() {
        let fact = format!("It counts toward {}, which is full.", words.bounds.of(&quota.id));
        reasons.entry(decision).or_default().push(fact);
    }
    let card = |request: &Vec<usize>| {
        let contacts = || request.iter().map(|&index| &roster.contacts[index]);
        let first = &roster.contacts[request[0]];
        let from = contacts().filter_map(|it| limits.get(it.events[0])?[0]).reduce(f64::min);
        let until = contacts().filter_map(|it| limits.get(it.events[1])?[1]).reduce(f64::max);
        let wanted: BTreeSet<&str> = (contacts().flat_map(|it| &it.bookings))
            .flat_map(|it| it.resources.iter().map(String::as_str))
            .collect();
        let wanted = wanted.into_iter().map(|id| words.resources.of(id).into());
        let removed = request.iter().filter_map(|&index| changes.before(index));
        let removed = removed.map(|it| {
            let change = changes.told(it.index).unwrap_or_default();
            format!("It was at {}, and is {change}.", roster.place_and_time(it))
        });
        let why = first.request.and_then(|it| reasons.get(&*it.id)).into_iter().flatten();
        let cells = [
            first.forgone(roster.view.policy).map(decimal).unwrap_or_default(),
            from.zip(until).map(|(from, until)| words.period(from, until)).unwrap_or_default(),
            abridge(wanted.collect(), 4).join(", "),
            Vec::from_iter(removed.chain(why.take(MOST_REASONS).cloned())).join(" "),
        ];
        let facts = ["Worth", "Possible", "Could use", "Note"].into_iter().zip(cells.clone());
        Card {
            label: roster.request_label(request),
            facts: facts.filter(|(_, fact)| !fact.is_empty()).collect(),
            window: from
                .zip(until)
                .map(|(from, until)| axis.place(from, until))
                .unwrap_or_default(),
            cells,
        }
    };
    roster.left_out.iter().map(card).collect()
}

/// The earliest and the latest time that any constraint from the origin gives each event.
fn limits<'a>(roster: &Roster<'a>) -> HashMap<&'a str, [Option<f64>; 2]> {
    let (words, mut limits) = (roster.words(), HashMap::<_, [Option<f64>; 2]>::new());
    let origin = words.plan.events.first().map(|it| &*it.id);
    for span in
        words.spans.iter().filter(|it| it.kind == Kind::Constraint && Some(it.start) == origin)
    {
        let [from, until] = limits.entry(span.end).or_default();
        *from = from.iter().copied().chain(span.min).reduce(f64::min);
        *until = until.iter().copied().chain(span.max).reduce(f64::max);
    }
    limits
}
