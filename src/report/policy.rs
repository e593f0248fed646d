//! The tables that describe one policy.

use std::collections::{BTreeMap, HashSet};

use super::document::{Block, Section, Table};
use super::glossary::{Glossary, Kind, Span};
use super::numbers::{decimal, exact_percent, percent, percent_up};
use super::presence::{Presence, Situation};
use crate::api::v1;

pub static NOTHING_KNOWN: BTreeMap<String, String> = BTreeMap::new();

pub struct PolicyView<'a> {
    pub words: &'a Glossary<'a>,
    pub policy: &'a v1::Policy,
    pub situation: Situation<'a>,
}

impl<'a> PolicyView<'a> {
    /// `known` holds the outcomes that a rule of weak consistency is for.
    pub fn new(
        words: &'a Glossary,
        policy: &'a v1::Policy,
        known: &'a BTreeMap<String, String>,
    ) -> Self {
        Self { words, policy, situation: Situation::new(words.plan, policy, known) }
    }

    pub fn is_left_to_nature(&self, span: &Span) -> bool {
        span.kind == Kind::Uncontrollable && self.situation.guard(span.when) != Presence::Never
    }

    /// The outcomes under which a dropped bound applies. Any one of them is enough.
    pub fn causes(&self, exposure: &v1::Exposure) -> Vec<String> {
        let span = self.words.span(&exposure.id);
        span.map(|span| self.situation.open_terms(span.when, self.words)).unwrap_or_default()
    }

    /// The table of decisions, without those that are `shown` elsewhere.
    pub fn decisions(&self, shown: &HashSet<&str>) -> Option<Section> {
        let decisions = self.words.plan.decisions.iter().filter(|it| !shown.contains(&*it.id));
        let rows = decisions.filter_map(|decision| {
            let value = self.policy.decisions.get(&decision.id)?;
            let option = decision.options.iter().find(|option| option.value == *value)?;
            let label = self.words.choices.of(&decision.id).into();
            let condition = self.situation.condition(&decision.when, self.words);
            Some(vec![label, value.clone(), decimal(option.reward), condition])
        });
        table("Decisions", &["Decision", "Choice", ">Reward", "Only when"], rows.collect())
    }

    /// The scheduled events, in order of time and then in the plan's order.
    pub fn slots(&self) -> Vec<(&'a str, &'a v1::policy::Slot)> {
        let events = self.words.plan.events.iter();
        let mut slots: Vec<_> = events
            .filter_map(|event| Some((&*event.id, self.policy.schedule.get(&event.id)?)))
            .collect();
        slots.sort_by(|a, b| a.1.time().total_cmp(&b.1.time()));
        slots
    }

    /// The table of events, without those that are `shown` elsewhere.
    pub fn schedule(&self, shown: &HashSet<&str>) -> Option<Section> {
        let mut slots = self.slots();
        slots.retain(|(event, _)| !shown.contains(event));
        let rows = slots.into_iter().map(|(event, slot)| {
            vec![
                self.words.events.of(event).into(),
                self.words.time(slot.time()),
                window(slot, self.words),
            ]
        });
        table(&self.words.with_unit("Schedule"), &["Event", ">Time", "Window"], rows.collect())
    }

    pub fn failures(&self) -> Section {
        const TITLE: &str = "How it can fail";
        let point =
            |it: &v1::Exposure| vec![self.words.bounds.of(&it.id).into(), it.reason.clone()];
        // A policy that breaks a booking or a quota cannot be run at all, so its other risks do not
        // matter.
        let broken = broken(self.policy).map(point).collect();
        if let Some(section) = table("What it breaks", &["Booking or quota", "Why"], broken) {
            return section;
        }
        let enforced: HashSet<&String> = self.policy.enforced.iter().collect();
        let rows = self.policy.dropped.iter().map(|exposure| {
            let span = self.words.span(&exposure.id);
            let condition = |span: &Span| {
                let guard = self.situation.condition(span.when, self.words);
                match (enforced.contains(&exposure.id), guard.is_empty()) {
                    (false, _) => guard,
                    (true, true) => "a duration leaves its range".into(),
                    (true, false) => format!("{guard}, and a duration leaves its range"),
                }
            };
            vec![
                percent(exposure.probability),
                self.words.title(&exposure.id),
                span.map(|span| self.words.range(span)).unwrap_or_default(),
                span.map(condition).unwrap_or_default(),
            ]
        });
        let Some(mut section) =
            table(TITLE, &[">Chance", "Missed", "Bound", "When"], rows.collect())
        else {
            let safe = "It cannot: the schedule meets every bound, whatever happens.";
            return Section::new(TITLE, vec![Block::Text(safe.into())]);
        };
        let sum: f64 = self.policy.dropped.iter().map(|exposure| exposure.probability).sum();
        if sum > self.policy.risk * 1.001 {
            let overlap = "Some of these happen together, so they add up to more than the risk.";
            section.blocks.push(Block::Text(overlap.into()));
        }
        section
    }

    /// The durations that the schedule allows for, and how much of the risk each has taken.
    pub fn ranges(&self) -> Option<Section> {
        let episodes = self.words.plan.episodes.iter();
        let mut ranges: Vec<_> =
            episodes.filter_map(|it| Some((&it.id, self.policy.ranges.get(&it.id)?))).collect();
        ranges.sort_by(|a, b| b.1.risk.total_cmp(&a.1.risk));
        let rows = ranges.into_iter().map(|(id, range)| {
            let (label, amount) = (self.words.bounds.of(id), |end| self.words.amount(end));
            let (allowed, left) =
                match (inward(range.min, f64::ceil), inward(range.max, f64::floor)) {
                    (None, None) => return vec![percent(0.0), format!("any duration for {label}")],
                    (None, Some(max)) => (format!("up to {}", amount(max)), "exceeded"),
                    (Some(min), None) => (format!("{} or more", amount(min)), "shorter"),
                    (Some(min), Some(max)) => {
                        (format!("{} to {}", decimal(min.min(max)), amount(max)), "outside it")
                    }
                };
            let often = percent(range.below + range.above);
            vec![percent(range.risk), format!("{allowed} for {label}, {left} {often} of the time")]
        });
        table("Ranges", &[">Risk", "The schedule allows"], rows.collect())
    }

    pub fn chance_constraints(&self) -> Option<Section> {
        let rows = self.words.plan.chance_constraints.iter().filter_map(|chance| {
            let (risk, bound) = (*self.policy.scoped_risks.get(&chance.id)?, chance.risk_bound());
            let is_kept = is_within(risk, bound);
            Some(vec![
                self.words.chance_constraints.of(&chance.id).into(),
                percent_up(risk, if is_kept { bound } else { 1.0 }),
                exact_percent(bound),
                if is_kept { "yes" } else { "NO" }.into(),
            ])
        });
        table("Chance constraints", &["Constraint", ">Risk", ">Bound", "Kept"], rows.collect())
    }
}

/// An end of a range to five digits, rounded so that the schedule allows for what is shown.
fn inward(end: Option<f64>, round: fn(f64) -> f64) -> Option<f64> {
    let scale = 10f64.powi((4 - end?.max(1e-6).log10().floor() as i32).clamp(0, 6));
    Some(round((end? * 1e6).round() / (1e6 / scale)) / scale)
}

/// The bookings and quotas that a policy breaks.
pub fn broken(policy: &v1::Policy) -> impl Iterator<Item = &v1::Exposure> {
    policy.dropped.iter().filter(|exposure| !exposure.reason.is_empty())
}

/// Whether a risk is within a bound, with the tolerance that the engine uses to admit a policy.
pub fn is_within(risk: f64, bound: f64) -> bool {
    risk <= bound * (1.0 + 1e-9)
}

pub fn window(slot: &v1::policy::Slot, words: &Glossary) -> String {
    let time = |time| words.time_beside(time, slot.time());
    match (slot.earliest, slot.latest) {
        (Some(earliest), Some(latest)) if earliest == latest => "fixed".into(),
        (Some(earliest), Some(latest)) => format!("{} to {}", time(earliest), time(latest)),
        (Some(earliest), None) => format!("{} or later", time(earliest)),
        (None, Some(latest)) => format!("{} or earlier", time(latest)),
        (None, None) => "any time".into(),
    }
}

/// A section of one table, unless that has no rows.
pub fn table(
    title: &str,
    headings: &'static [&'static str],
    rows: Vec<Vec<String>>,
) -> Option<Section> {
    let unused = rows.iter().all(|row| row.last().is_some_and(String::is_empty));
    let headings = &headings[..headings.len() - usize::from(unused)];
    (!rows.is_empty()).then(|| Section::new(title, vec![Block::Table(Table { headings, rows })]))
}
