//! A negative cycle as a sentence.

use std::collections::HashMap;

use crate::api::v1::conflict::{Bound, Cycle, bound::Side};
use crate::report::document::{abridge, and_list};
use crate::report::glossary::{Glossary, Kind};
use crate::report::numbers::{count, decimal};

type Amounts = Vec<(f64, String)>;

/// "Change (at least 20) would overrun Trip (at most 15) by 5."
pub fn overrun(cycle: &Cycle, words: &Glossary, most: usize) -> String {
    // A minimum of zero only puts two events in order, and adds no time to either side.
    let is_link = |bound: &&Bound| {
        let span = words.span(&bound.id).filter(|it| it.kind != Kind::Uncontrollable);
        let is_dated = span.is_some_and(|it| words.date_of(it, 0.0).is_some());
        let is_twice = || cycle.bounds.iter().any(|it| it.id == bound.id && it.side != bound.side);
        bound.side == Some(Side::Min(0.0)) && span.is_some() && !is_dated && !is_twice()
    };
    let (mut links, others): (Vec<&Bound>, Vec<&Bound>) = cycle.bounds.iter().partition(is_link);
    let (mut needed, mut allowed) = sides(&others, words);
    if needed.is_empty() || allowed.is_empty() {
        links.clear();
        (needed, allowed) = sides(&Vec::from_iter(&cycle.bounds), words);
    }
    let shortfall = words.amount(cycle.shortfall);
    let clash = match (needed.len(), allowed.len()) {
        (1, 0) if words.span(&cycle.bounds[0].id).is_some_and(|span| span.start == span.end) => {
            format!("\"{}\" is not met", words.bounds.of(&cycle.bounds[0].id))
        }
        (0, _) | (_, 0) => {
            needed.append(&mut allowed);
            let together = if needed.len() > 1 { " together" } else { "" };
            format!("{} cannot be met{together}, by {shortfall}", phrase(needed, words, most))
        }
        _ => {
            let needed = phrase(needed, words, most);
            format!("{needed} would overrun {} by {shortfall}", phrase(allowed, words, most))
        }
    };
    let links = links.iter().map(|bound| words.bounds.of(&bound.id).into());
    match and_list(&abridge(links.collect(), most)) {
        links if links.is_empty() => format!("{clash}."),
        links => format!("{clash}, given the order set by {links}."),
    }
}

/// Splits bounds into those that need time and those that allow it, each as an amount with its
/// description.
fn sides(bounds: &[&Bound], words: &Glossary) -> (Amounts, Amounts) {
    let mut ranges: HashMap<&str, (Option<f64>, Option<f64>)> = HashMap::new();
    for bound in bounds {
        let range = ranges.entry(&bound.id).or_default();
        match bound.side {
            Some(Side::Min(min)) => range.0 = Some(min),
            Some(Side::Max(max)) => range.1 = Some(max),
            None => {}
        }
    }
    let (mut needed, mut allowed) = (Vec::new(), Vec::new());
    for id in bounds.iter().map(|bound| bound.id.as_str()) {
        let label = words.bounds.of(id);
        let date = |value| match words.span(id) {
            Some(span) => words.date_of(span, value),
            // What a situation imposes is no part of the plan, and counts from the origin.
            None => words.clock.utc(value).map(|utc| format!("{utc} UTC")),
        };
        let one = |qualifier, value| match date(value) {
            Some(date) if qualifier == "at least" => {
                (value, format!("{label} (not before {date})"))
            }
            Some(date) => (value, format!("{label} (by {date})")),
            None => (value, format!("{label} ({qualifier} {})", words.amount(value))),
        };
        let both = |quality, min, max| {
            (
                max - min,
                format!("the {quality} of {label} ({} to {})", decimal(min), words.amount(max)),
            )
        };
        // An uncontrollable duration is taken at its worst: its maximum needs time, and its minimum
        // allows it.
        match (ranges.remove(id).unwrap_or_default(), words.is_uncontrollable(id)) {
            ((Some(min), None), false) => needed.push(one("at least", min)),
            ((None, Some(max)), false) => allowed.push(one("at most", max)),
            ((Some(min), Some(max)), false) => allowed.push(both("slack", min, max)),
            ((Some(min), None), true) => allowed.push(one("may take only", min)),
            ((None, Some(max)), true) => needed.push(one("may take up to", max)),
            ((Some(min), Some(max)), true) => needed.push(both("uncertainty", min, max)),
            ((None, None), _) => {}
        }
    }
    (needed, allowed)
}

/// Describes one side of a cycle. If it has too many bounds to name, the smallest are left out.
fn phrase(bounds: Amounts, words: &Glossary, most: usize) -> String {
    let mut by_size: Vec<_> = (0..bounds.len()).collect();
    by_size.sort_by(|a, b| bounds[*b].0.abs().total_cmp(&bounds[*a].0.abs()));
    let unnamed = by_size.split_off(bounds.len().min(most));
    by_size.sort();
    let mut items: Vec<_> = by_size.iter().map(|index| bounds[*index].1.clone()).collect();
    if !unnamed.is_empty() {
        let rest = words.amount(unnamed.iter().map(|index| bounds[*index].0).sum());
        items.push(format!("{} ({rest} in all)", count(unnamed.len(), "smaller bound")));
    }
    and_list(&items)
}
