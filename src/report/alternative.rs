//! The reply to "why not this?".

use super::changes;
use super::conflicts::{explain, options};
use super::document::{Block, Section, and_list};
use super::glossary::Glossary;
use super::numbers::{decimal, exact_percent};
use super::summary::Answer;
use crate::api::Response;
use crate::api::v1::{Alternative, Changes, Status};

/// The sections of the reply. There are none unless the query asked about options, and the plan has
/// a policy or may have one.
pub fn sections(answer: Answer, words: &Glossary, most: usize) -> Vec<Section> {
    let (Some(term), Response::Strong(message)) = (answer.query.why_not(), answer.response) else {
        return Vec::new();
    };
    let Some(other) =
        message.alternative.as_ref().filter(|_| answer.status() != Status::Infeasible)
    else {
        return Vec::new();
    };
    let wanted = and_list(&Vec::from_iter(options(term, words).into_iter().map(|it| it.1)));
    let changes = other.policy.as_ref().and_then(|policy| policy.changes.as_ref());
    let changes = changes.filter(|it| **it != Changes::default());
    let verdict = match changes.is_none() && other.cost.is_some() {
        true => "The answer has it already.".into(),
        false => verdict(answer, other),
    };
    let mut sections = vec![Section::new(format!("Why not {wanted}"), vec![Block::Text(verdict)])];
    sections.extend(changes.map(|it| changes::section("What would change", it, words)));
    let reasons = other.conflicts.iter().map(|it| explain(it, answer.risk_bound(), words, most));
    let title = match other.status() {
        Status::Infeasible => "What rules it out",
        _ => "Why it cannot just be added",
    };
    sections.extend((!other.conflicts.is_empty()).then(|| Section::new(title, reasons.collect())));
    sections
}

fn verdict(answer: Answer, other: &Alternative) -> String {
    let bound = exact_percent(answer.risk_bound());
    let Some(policy) = &other.policy else {
        return match (other.status(), other.least_cost) {
            (Status::Infeasible, _) => format!("It is ruled out: no policy within {bound} has it."),
            (_, 0.0) => "No policy with it was found in time, but one may exist.".into(),
            (_, least) => format!(
                "No policy with it was found in time. If one exists, it is proven to cost at least {}.",
                decimal(least)
            ),
        };
    };
    let figures = answer.figures(policy);
    let is_proven = other.status() == Status::Optimal && answer.status() == Status::Optimal;
    let range = match (decimal(other.least_cost), other.most_cost.map(decimal)) {
        (least, Some(most)) => {
            format!("That is not proven: the true cost is from {least} to {most}.")
        }
        (least, None) => format!("That is not proven: the true cost is {least} or more."),
    };
    match (other.cost, is_proven) {
        (None, _) => format!("It is in a better policy than the one above, with {figures}."),
        (Some(0.0), true) => {
            format!(
                "It costs no reward, and that is proven: the best policy with it has {figures}."
            )
        }
        (Some(cost), true) => format!(
            "It costs {}, and that is proven: the best policy with it has {figures}.",
            decimal(cost)
        ),
        (Some(cost), false) => format!(
            "It costs {} among the policies that were found: the best with it has {figures}. {range}",
            decimal(cost)
        ),
    }
}
