//! Sums up the items of a conflict that its causes have not named: by quota, by resource, and the rest.

use std::collections::{BTreeMap, HashSet};

use super::resources::span;
use crate::api::v1;
use crate::report::document::{abridge, and_list};
use crate::report::glossary::{Glossary, Kind, Span};
use crate::report::numbers::{count, decimal};

pub fn summary(conflict: &v1::Conflict, words: &Glossary, most: usize) -> Vec<String> {
    let size = conflict.items.len() + conflict.outages.len();
    let untold = untold(conflict, words, most);
    let spans = || {
        conflict.items.iter().filter(|id| untold.contains(&***id)).filter_map(|id| words.span(id))
    };
    let mut lines = Vec::from_iter(quotas(&untold, words, most));
    lines.extend(resources(conflict, spans().collect(), words, most));
    lines.extend(bounds(spans().filter(|it| it.kind != Kind::Booking).collect(), words, most));
    let items = count(size, "item");
    match (size, conflict.minimal) {
        (0, true) => lines.push("The guards of these decisions rule it out by themselves.".into()),
        (0, false) => {}
        (_, false) => lines.push(format!(
            "That is {items} of the plan, and some may not be needed: the search for fewer was cut short."
        )),
        (2.., true) if !lines.is_empty() || conflict.cycles.len() != 1 => {
            lines.push(format!("That is {items} of the plan, and each is needed."));
        }
        _ => {}
    }
    lines
}

/// The items of a conflict that its cycles, overloads and totals do not name. Unless everything is
/// to be listed, this also leaves out the windows and lengths of tasks in an overload, and those of
/// bookings if there are many.
fn untold<'c>(conflict: &'c v1::Conflict, words: &Glossary, most: usize) -> HashSet<&'c str> {
    let mut untold: HashSet<&str> = conflict.items.iter().map(String::as_str).collect();
    let tasks = || conflict.overloads.iter().flat_map(|it| &it.ids);
    let bounds = conflict.cycles.iter().flat_map(|it| &it.bounds).map(|it| &it.id);
    for id in bounds.chain(tasks()).chain(conflict.totals.iter().map(|it| &it.quota)) {
        untold.remove(id.as_str());
    }
    if most < usize::MAX {
        let bookings = conflict
            .items
            .iter()
            .filter_map(|id| words.span(id))
            .filter(|it| it.kind == Kind::Booking);
        let is_many = bookings.clone().count() > 3;
        let bookings = bookings.filter(|_| is_many);
        let ends = tasks()
            .filter_map(|id| words.span(id))
            .chain(bookings)
            .flat_map(|it| [it.start, it.end]);
        let origin = words.plan.events.first().map(|it| it.id.as_str());
        let events: HashSet<&str> = ends.chain(origin).collect();
        let confines = |it: &Span| {
            let is_within = events.contains(it.start) && events.contains(it.end);
            it.kind != Kind::Booking && it.start != it.end && is_within
        };
        untold.retain(|id| !words.span(id).is_some_and(confines));
    }
    untold
}

fn quotas(untold: &HashSet<&str>, words: &Glossary, most: usize) -> Option<String> {
    let worded = |quota: &v1::Quota| {
        let finite = |bound: Option<f64>| bound.filter(|it| it.is_finite()).map(decimal);
        let range = match (finite(quota.min), finite(quota.max)) {
            (Some(min), Some(max)) if min == max => format!("exactly {min}"),
            (Some(min), Some(max)) => format!("{min} to {max}"),
            (Some(min), None) => format!("at least {min}"),
            (None, max) => format!("at most {}", max.unwrap_or_default()),
        };
        format!("{} ({range})", words.bounds.of(&quota.id))
    };
    let own = words.plan.quotas.iter().filter(|it| untold.contains(&*it.id));
    listing("quota", own.map(worded).collect(), most).map(|list| format!("It rests on {list}."))
}

/// A line for each resource, the busiest first.
fn resources(
    conflict: &v1::Conflict,
    spans: Vec<&Span>,
    words: &Glossary,
    most: usize,
) -> Vec<String> {
    let mut loads: BTreeMap<&str, [Vec<String>; 2]> = BTreeMap::new();
    for (booking, resource) in
        spans.iter().flat_map(|it| it.resources.iter().map(move |on| (it, on)))
    {
        loads.entry(resource).or_default()[0].push(words.bounds.of(booking.id).into());
    }
    for outage in &conflict.outages {
        let when = span(outage.start, outage.end, "to", words);
        loads.entry(&outage.resource).or_default()[1].push(format!("from {when}"));
    }
    let mut loads: Vec<_> = loads.into_iter().collect();
    loads.sort_by_key(|(_, [bookings, outages])| (outages.is_empty(), usize::MAX - bookings.len()));
    let rest =
        loads.split_off(if loads.len() > most.saturating_add(1) { most } else { loads.len() });
    let line = |(resource, [bookings, outages]): (&str, [Vec<String>; 2])| {
        let on = words.resources.of(resource);
        let out =
            (!outages.is_empty()).then(|| format!("is out {}", and_list(&abridge(outages, most))));
        let holds = listing("booking", bookings, most).map(|list| format!("has to fit {list}"));
        format!("{on} {}.", Vec::from_iter(out.into_iter().chain(holds)).join(", and "))
    };
    let mut lines: Vec<String> = loads.into_iter().map(line).collect();
    if !rest.is_empty() {
        let bookings = count(rest.iter().map(|it| it.1[0].len()).sum(), "booking");
        lines.push(format!("{} to fit {bookings}.", count(rest.len(), "more resource") + " have"));
    }
    lines
}

/// Lists bounds, each with its range and its guard. A very long list is only counted, as a sample
/// of it would not help.
fn bounds(spans: Vec<&Span>, words: &Glossary, most: usize) -> Option<String> {
    if spans.len() > most.saturating_mul(4) {
        return Some(format!(
            "It rests on {} episodes and constraints; --full lists them.",
            spans.len()
        ));
    }
    let worded = |span: &&Span| {
        let terms = span.when.iter().map(|term| words.tests(term, |_, _| true).join(" and "));
        let terms: Vec<String> = terms.collect();
        let is_guarded = !terms.is_empty() && terms.iter().all(|it| !it.is_empty());
        let is_ban = span.start == span.end
            && (span.min.is_some_and(|min| min > 0.0) || span.max.is_some_and(|max| max < 0.0));
        let (label, mut details) = (words.bounds.of(span.id), Vec::new());
        if label == span.id && span.start != span.end {
            details.push(format!(
                "{} → {}",
                words.events.of(span.start),
                words.events.of(span.end)
            ));
        }
        details.push(if is_ban { "not met".into() } else { words.range(span) });
        details.extend(is_guarded.then(|| format!("if {}", abridge(terms, most).join(" or "))));
        format!("{label} ({})", details.join(", "))
    };
    let all = and_list(&abridge(spans.iter().map(worded).collect(), most.saturating_mul(2)));
    (!all.is_empty()).then(|| format!("It rests on {all}."))
}

/// "the quota a", "3 quotas: a, b and c".
fn listing(noun: &str, names: Vec<String>, most: usize) -> Option<String> {
    match names.len() {
        0 => None,
        1 => Some(format!("the {noun} {}", names[0])),
        all => Some(format!("{}: {}", count(all, noun), and_list(&abridge(names, most)))),
    }
}
