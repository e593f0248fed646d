//! Conflicts as sentences.

use std::collections::{HashMap, HashSet};

use super::document::{Block, abridge, and_list};
use super::glossary::Glossary;
use super::numbers::{count, decimal, exact_percent, percent_down};
use crate::api::v1;
use crate::api::v1::conflict::{Cycle, bound::Side};

type Amounts = Vec<(f64, String)>;

/// `most` is how many items a list within a sentence may name.
pub fn explain(conflict: &v1::Conflict, risk_bound: f64, words: &Glossary, most: usize) -> Block {
    let decided = conflict.decisions.iter().flat_map(|term| words.tests(term, |_, _| true));
    let decided = abridge(decided.collect(), most);
    let subject = match conflict.forgone_reward {
        _ if decided.is_empty() => "Whatever is decided, the plan".into(),
        Some(reward) => {
            format!("Choosing {} would earn {} but", and_list(&decided), decimal(reward))
        }
        None => format!("Choosing {}", and_list(&decided)),
    };
    let kept = conflict.chance_constraints.iter().map(|id| words.chance_constraints.of(id).into());
    let kept = and_list(&kept.collect::<Vec<_>>());
    // All that may be proven is that the bound is passed.
    let risk = match conflict.min_risk / risk_bound {
        excess if excess > 1.0 && excess < 1.0 + 1e-6 => {
            format!("over {}", exact_percent(risk_bound))
        }
        // With distributions, a proof may stop just short of it.
        excess if excess > 0.999 && excess < 1.0 => format!("about {} or more", exact_percent(risk_bound)),
        _ => format!("at least {}", percent_down(conflict.min_risk, risk_bound)),
    };
    let outcome = match (conflict.min_risk >= 1.0, kept.is_empty()) {
        (true, true) => "has no schedule that can succeed".into(),
        (true, false) => format!("has no schedule that keeps the risk bound of {kept}"),
        (false, true) => format!("fails with probability {risk}"),
        (false, false) => {
            format!("fails with probability {risk} if it keeps the risk bound of {kept}")
        }
    };
    let mut reasons: Vec<_> = conflict
        .cycles
        .iter()
        .take(most)
        .map(|cycle| overrun(cycle, conflict, words, most))
        .collect();
    if conflict.cycles.len() > most {
        reasons.push(format!("And {}.", count(conflict.cycles.len() - most, "more overrun")));
    }
    Block::Point(
        format!("{subject} {outcome}{}", if reasons.is_empty() { '.' } else { ':' }),
        reasons,
    )
}

/// "If Slip = yes, then Change (at least 20) would overrun Trip (at most 15) by 5."
fn overrun(cycle: &Cycle, conflict: &v1::Conflict, words: &Glossary, most: usize) -> String {
    let (mut needed, mut allowed) = sides(cycle, words);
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
    format!("{}{clash}.", premise(cycle, conflict, words, most))
}

/// The causes of a cycle, other than the decisions that the conflict has already named.
fn premise(cycle: &Cycle, conflict: &v1::Conflict, words: &Glossary, most: usize) -> String {
    let decided =
        |choice: &String| conflict.decisions.as_ref().and_then(|term| term.all.get(choice));
    let causes: Vec<_> =
        cycle.causes.iter().filter(|it| decided(&it.choice) != Some(&it.value)).collect();
    let choices: HashSet<_> = causes.iter().map(|it| &it.choice).collect();
    let tests = causes.iter().map(|it| words.test(&it.choice, &it.value, true));
    let tests = and_list(&abridge(tests.collect(), most));
    match causes.len() {
        0 => String::new(),
        all if all == choices.len() => format!("If {tests}, then "),
        // Outcomes that exclude each other still clash, as one schedule has to serve them all.
        _ => format!("If the schedule allows for each of {tests}, then "),
    }
}

/// The time that a cycle's bounds take, and the time that they give, each as amounts with words.
fn sides(cycle: &Cycle, words: &Glossary) -> (Amounts, Amounts) {
    let mut ranges: HashMap<&str, (Option<f64>, Option<f64>)> = HashMap::new();
    for bound in &cycle.bounds {
        let range = ranges.entry(&bound.id).or_default();
        match bound.side {
            Some(Side::Min(min)) => range.0 = Some(min),
            Some(Side::Max(max)) => range.1 = Some(max),
            None => {}
        }
    }
    let (mut needed, mut allowed) = (Vec::new(), Vec::new());
    for id in cycle.bounds.iter().map(|bound| bound.id.as_str()) {
        let label = words.bounds.of(id);
        let one = |qualifier, value| match words.span(id).and_then(|it| words.date_of(it, value)) {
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
        // Nature plays against the schedule: its maximum takes time, and its minimum gives it.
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

/// One side of a cycle. Bounds of zero only put events in order, so they are the first to go unnamed.
fn phrase(bounds: Amounts, words: &Glossary, most: usize) -> String {
    let mut by_size: Vec<_> = (0..bounds.len()).collect();
    by_size.sort_by(|a, b| bounds[*b].0.abs().total_cmp(&bounds[*a].0.abs()));
    let telling = bounds.iter().filter(|(value, _)| *value != 0.0).count();
    let named = match most {
        usize::MAX => bounds.len(),
        _ if telling == 0 => bounds.len().min(most),
        _ => telling.min(most),
    };
    let rest: f64 = by_size.split_off(named).iter().map(|index| bounds[*index].0).sum();
    by_size.sort();
    let mut items: Vec<_> = by_size.iter().map(|index| bounds[*index].1.clone()).collect();
    if telling > named {
        items.push(format!(
            "{} ({} in all)",
            count(telling - named, "smaller bound"),
            words.amount(rest)
        ));
    } else if telling == 0 && bounds.len() > named {
        items.push(format!("{} more", bounds.len() - named));
    }
    and_list(&items)
}
