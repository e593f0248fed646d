//! How a policy differs from the previous one.

use super::document::{Block, Section, Table};
use super::glossary::Glossary;
use super::numbers::count;
use crate::api::v1::changes::{Activity, Placement};
use crate::api::v1::{self, Changes};

pub fn section(title: &str, changes: &Changes, words: &Glossary) -> Section {
    let Changes { added, removed, moved, decisions, previous_times, lost } = changes;
    let place = |placement: &Option<Placement>| {
        let Some(Placement { start, end, resources, .. }) = placement else { return String::new() };
        let times = match (*start, *end) {
            (Some(start), Some(end)) => {
                format!("{} to {}", words.time(start), words.time_beside(end, start))
            }
            (Some(start), None) => format!("from {}", words.time(start)),
            (None, end) => end.map(|end| format!("until {}", words.time(end))).unwrap_or_default(),
        };
        let resources = resources.iter().map(|id| words.resources.of(id));
        Vec::from_iter([&*times].into_iter().chain(resources)).join(", ")
    };
    let name = |activity: &Activity| {
        let item = [&activity.after, &activity.before]
            .into_iter()
            .flatten()
            .find_map(|it| it.items.first());
        let is_booked = [&activity.after, &activity.before]
            .into_iter()
            .flatten()
            .any(|it| !it.resources.is_empty());
        match item {
            Some(item) if !is_booked || activity.decision.is_empty() => {
                words.bounds.of(item).to_owned()
            }
            _ => words.choices.of(&activity.decision).to_owned(),
        }
    };
    let kinds = [("lost", lost), ("added", added), ("removed", removed), ("moved", moved)];
    let activities = kinds.iter().flat_map(|(kind, list)| list.iter().map(move |it| (kind, it)));
    let mut rows: Vec<_> = activities
        .map(|(&kind, it)| vec![kind.into(), name(it), place(&it.before), place(&it.after)])
        .collect();
    let altered = decisions.iter().filter(|it| !it.before.is_empty() && !it.after.is_empty());
    let mut summary =
        format!("{} added, {} removed and {} moved.", added.len(), removed.len(), moved.len());
    if rows.is_empty() {
        let row = |it: &v1::changes::Decision| {
            vec![
                "decided".into(),
                words.choices.of(&it.id).into(),
                it.before.clone(),
                it.after.clone(),
            ]
        };
        rows = altered.map(row).collect();
        summary = match (rows.len(), previous_times.len()) {
            (0, 0) => "Nothing has changed.".into(),
            (changed, shifted) => format!(
                "{} changed and {} moved.",
                count(changed, "decision"),
                count(shifted, "event")
            ),
        };
    }
    let table = (!rows.is_empty())
        .then_some(Block::Table(Table { headings: &["Change", "What", "Before", "After"], rows }));
    Section::new(words.with_unit(title), [Block::Text(summary)].into_iter().chain(table).collect())
}
