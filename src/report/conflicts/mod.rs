//! Conflicts as sentences.

mod cycles;
mod resources;
mod set;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};

use super::document::{Block, abridge, and_list};
use super::glossary::Glossary;
use super::numbers::{count, decimal, exact_percent, percent_down};
use crate::api::v1;

/// `most` is how many items a list within a sentence may name.
pub fn explain(conflict: &v1::Conflict, risk_bound: f64, words: &Glossary, most: usize) -> Block {
    let totals = conflict.totals.iter().map(|it| resources::total(it, words));
    let overloads = conflict.overloads.iter().map(|it| {
        let premise = premise(&it.causes, &it.unless, conflict, words, most);
        premise + &resources::overload(it, words, most)
    });
    let cycles = conflict.cycles.iter().map(|it| {
        premise(&it.causes, &it.unless, conflict, words, most) + &cycles::overrun(it, words, most)
    });
    let mut reasons: Vec<String> = totals.chain(overloads).chain(cycles).collect();
    if reasons.len() > most.saturating_add(1) {
        let rest = reasons.split_off(most).len();
        reasons.push(format!("And {}.", count(rest, "more case")));
    }
    reasons.extend(set::summary(conflict, words, most));
    let (subject, outcome) = (subject(conflict, words, most), outcome(conflict, risk_bound, words));
    let end = if reasons.is_empty() { '.' } else { ':' };
    Block::Point(format!("{subject} {outcome}{end}"), reasons)
}

/// "Choosing pass7 = kiruna (worth 10) together with pass9 = kiruna (worth 12)".
fn subject(conflict: &v1::Conflict, words: &Glossary, most: usize) -> String {
    let mut decided = conflict.decisions.as_ref().map_or(Vec::new(), |term| options(term, words));
    let is_left_out = |id: &str| conflict.left_out.as_ref().is_some_and(|it| it.choice == id);
    let first = decided.iter().position(|(id, _)| is_left_out(id)).map(|at| decided.remove(at).1);
    let others = and_list(&abridge(decided.into_iter().map(|it| it.1).collect(), most));
    match first {
        None if others.is_empty() => "Whatever is decided, the plan".into(),
        None => format!("Choosing {others}"),
        Some(first) if others.is_empty() => format!("Choosing {first}"),
        Some(first) => format!("Choosing {first} together with {others}"),
    }
}

/// Describes what a term says of each decision. The reward is added if all the options that the
/// term allows have the same one.
pub fn options<'t>(term: &'t v1::Term, words: &Glossary) -> Vec<(&'t str, String)> {
    let mut ids: Vec<&str> = term.all.keys().map(String::as_str).collect();
    ids.extend(term.none.iter().map(|it| it.choice.as_str()));
    ids.sort_unstable();
    ids.dedup();
    let named = words.plan.decisions.iter().filter(|it| ids.binary_search(&&*it.id).is_ok());
    let decisions: HashMap<&str, &v1::Decision> = named.map(|it| (&*it.id, it)).collect();
    let worded = |id: &'t str| {
        let is_allowed = |value: &String| {
            term.all.get(id).is_none_or(|only| only == value)
                && !term.none.iter().any(|it| it.choice == id && it.value == *value)
        };
        let options = decisions.get(id).into_iter().flat_map(|it| &it.options);
        let mut rewards = options.filter(|it| is_allowed(&it.value)).map(|it| it.reward);
        // A guarded decision also lacks a value where it is not reached, and then earns nothing.
        let has_value =
            term.all.contains_key(id) || decisions.get(id).is_some_and(|it| it.when.is_empty());
        let worth = rewards.next().filter(|&first| rewards.all(|other| other == first));
        let tests = words.tests(term, |choice, _| choice == id).join(" and ");
        match worth.filter(|&worth| worth != 0.0 && has_value) {
            Some(worth) => (id, format!("{tests} (worth {})", decimal(worth))),
            None => (id, tests),
        }
    };
    ids.iter().map(|id| worded(id)).collect()
}

fn outcome(conflict: &v1::Conflict, risk_bound: f64, words: &Glossary) -> String {
    let kept = conflict.chance_constraints.iter().map(|id| words.chance_constraints.of(id).into());
    let kept = and_list(&kept.collect::<Vec<_>>());
    // The proof may show only that the risk is over the bound, and not by how much.
    let risk = match conflict.min_risk {
        risk if risk > risk_bound * (1.0 + 1e-6) => {
            format!("fails with probability at least {}", percent_down(risk, risk_bound))
        }
        // With distributions, the proven risk may fall just short of the bound.
        risk if risk < risk_bound => {
            format!("fails with probability about {} or more", exact_percent(risk_bound))
        }
        _ if risk_bound == 0.0 => "has no schedule that is sure to succeed".into(),
        _ => format!("fails with probability over {}", exact_percent(risk_bound)),
    };
    match (conflict.min_risk >= 1.0, kept.is_empty()) {
        (true, true) => "has no schedule that can succeed".into(),
        (true, false) => format!("has no schedule that keeps the risk bound of {kept}"),
        (false, true) => risk,
        (false, false) => format!("{risk} if it keeps the risk bound of {kept}"),
    }
}

/// The "If …, then" that opens the sentence for a cycle or an overload. It leaves out conditions
/// that follow from the conflict's heading or from each other.
fn premise(
    causes: &[v1::Assignment],
    unless: &[v1::Assignment],
    conflict: &v1::Conflict,
    words: &Glossary,
    most: usize,
) -> String {
    let nothing = v1::Term::default();
    let heading = conflict.decisions.as_ref().unwrap_or(&nothing);
    let mut values: HashMap<&String, Vec<&String>> = HashMap::new();
    causes.iter().for_each(|it| values.entry(&it.choice).or_default().push(&it.value));
    let is_denied =
        |it: &v1::Assignment| values.get(&it.choice).is_some_and(|all| all.contains(&&it.value));
    let are_exclusive = values.len() < causes.len() || unless.iter().any(is_denied);
    let causes = causes.iter().filter(|it| heading.all.get(&it.choice) != Some(&it.value));
    let unless = unless.iter().filter(|it| {
        let follows = heading.none.contains(it) || heading.all.contains_key(&it.choice);
        !follows && (is_denied(it) || !values.contains_key(&it.choice))
    });
    let tests = causes.map(|it| (it, true)).chain(unless.map(|it| (it, false)));
    let is_forced = |it: &&v1::Decision| it.options.len() == 1 && it.when.is_empty();
    let forced: HashSet<_> =
        words.plan.decisions.iter().filter(is_forced).map(|it| &it.id).collect();
    let mut tests: Vec<_> = tests.filter(|(it, _)| !forced.contains(&it.choice)).collect();
    // If the list has to be cut short, outcomes come first, as the reader needs them most.
    if tests.len() > most {
        let drawn: HashSet<_> = words.plan.contingencies.iter().map(|it| &it.id).collect();
        tests.sort_by_key(|(it, _)| !drawn.contains(&it.choice));
    }
    let tests = tests.iter().map(|(it, holds)| words.test(&it.choice, &it.value, *holds));
    match and_list(&abridge(tests.collect(), most)) {
        tests if tests.is_empty() => tests,
        // Outcomes that exclude each other still clash, as one schedule has to serve them all.
        tests if are_exclusive => format!("If the schedule allows for each of {tests}, then "),
        tests => format!("If {tests}, then "),
    }
}
