//! Overloads and quotas as sentences.

use crate::api::v1::conflict::{Overload, Total, total::Side};
use crate::report::document::{abridge, and_list};
use crate::report::glossary::Glossary;
use crate::report::numbers::decimal;

/// "A and B need 377 min on Kiruna between 0 and 360, and it has 360 min."
pub fn overload(overload: &Overload, words: &Glossary, most: usize) -> String {
    let names = overload.ids.iter().map(|id| words.bounds.of(id).into());
    let names = and_list(&abridge(names.collect(), most));
    let (needed, available) = (words.amount(overload.needed), words.amount(overload.available));
    let when = format!("between {}", span(overload.start, overload.end, "and", words));
    if overload.resource.is_empty() {
        let tasks = overload.ids.len();
        return format!(
            "{tasks} tasks that must follow one another ({names}) need {needed} {when}, and do \
             not fit in {available}."
        );
    }
    let resource = words.plan.resources.iter().find(|it| it.id == overload.resource);
    let mut outages = resource.into_iter().flat_map(|it| &it.outages);
    let is_cut = outages.any(|it| it.start < overload.end && it.end > overload.start);
    let has = if is_cut { "its outages leave" } else { "it has" };
    let units = match resource.and_then(|it| it.capacity).unwrap_or(1) {
        1 => String::new(),
        capacity => format!(", counted over each of its {capacity} units"),
    };
    let (need, on) = (
        if overload.ids.len() == 1 { "needs" } else { "need" },
        words.resources.of(&overload.resource),
    );
    if is_cut && overload.available == 0.0 {
        return format!("{names} {need} {on} {when}, and it is out all that time.");
    }
    format!("{names} {need} {needed} on {on} {when}, and {has} {available}{units}.")
}

/// "Contacts needs at least 12, and at most 9 can be had."
pub fn total(total: &Total, words: &Glossary) -> String {
    let (quota, reachable) = (words.bounds.of(&total.quota), decimal(total.reachable));
    match total.side {
        Some(Side::Min(min)) => {
            let own = words.plan.quotas.iter().find(|it| it.id == total.quota);
            let all = own.map_or(min, |it| it.shares.iter().map(|it| it.amount.max(0.0)).sum());
            let (needs, sum) =
                (format!("The quota {quota} needs at least {}", decimal(min)), decimal(all));
            match all < min - 1e-6 {
                true if sum == reachable => {
                    format!("{needs}, and its shares add up to only {sum}.")
                }
                true => format!(
                    "{needs}, and its shares add up to only {sum}. With the rest of the plan, at most \
                     {reachable} can be had."
                ),
                false => format!("{needs}, and at most {reachable} can be had."),
            }
        }
        Some(Side::Max(max)) => {
            format!(
                "The quota {quota} allows at most {}, and would come to {reachable} or more.",
                decimal(max)
            )
        }
        None => format!("The quota {quota} cannot be met."),
    }
}

/// Two times with a word between them.
pub fn span(start: f64, end: f64, word: &str, words: &Glossary) -> String {
    let zone = if words.clock.utc(start).is_some() { " UTC" } else { "" };
    format!("{} {word} {}{zone}", words.time(start), words.time_beside(end, start))
}
