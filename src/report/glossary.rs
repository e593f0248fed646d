//! A plan's own words: the names of its parts, and its unit of time.

use std::collections::HashMap;

use super::document::{abridge, and_list};
use super::numbers::decimal;
use crate::api::{Clock, clock_of, v1};
use crate::formats::display_name;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Episode,
    Uncontrollable,
    Constraint,
    Booking,
}

/// An episode, a constraint or a booking.
pub struct Span<'p> {
    pub id: &'p str,
    pub kind: Kind,
    pub start: &'p str,
    pub end: &'p str,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub when: &'p [v1::Term],
    /// What a booking holds.
    pub resources: &'p [String],
}

/// A label for each id.
pub struct Labels<'p>(HashMap<&'p str, String>);

impl<'p> Labels<'p> {
    /// Names may repeat, so one that does is followed by the start of its id.
    fn new(parts: impl Iterator<Item = (&'p String, &'p String, &'p str)>) -> Self {
        let names: Vec<_> = parts
            .map(|(id, name, activity)| (id.as_str(), display_name(id, name, activity)))
            .collect();
        let mut uses = HashMap::new();
        names.iter().for_each(|(_, name)| *uses.entry(*name).or_insert(0) += 1);
        let label = |id: &str, name: &str| {
            let is_uuid = id.len() >= 36 && id.matches('-').count() >= 4 && id.is_ascii();
            match uses[name] {
                1 => name.to_string(),
                _ if is_uuid => format!("{name} [{}]", &id[..id.len() - 28]),
                _ => format!("{name} [{id}]"),
            }
        };
        Self(names.iter().map(|&(id, name)| (id, label(id, name))).collect())
    }

    pub fn of<'a>(&'a self, id: &'a str) -> &'a str {
        self.0.get(id).map_or(id, String::as_str)
    }
}

pub struct Glossary<'p> {
    pub plan: &'p v1::Plan,
    pub clock: Clock,
    pub spans: Vec<Span<'p>>,
    span_indices: HashMap<&'p str, usize>,
    pub events: Labels<'p>,
    pub choices: Labels<'p>,
    /// Of episodes, constraints, bookings and quotas.
    pub bounds: Labels<'p>,
    pub resources: Labels<'p>,
    pub chance_constraints: Labels<'p>,
}

impl<'p> Glossary<'p> {
    pub fn new(plan: &'p v1::Plan) -> Self {
        let episodes = plan.episodes.iter().map(|episode| {
            let v1::Episode { id, start, end, max, when, .. } = episode;
            let kind = if episode.uncontrollable { Kind::Uncontrollable } else { Kind::Episode };
            Span {
                id,
                kind,
                start,
                end,
                min: episode.min.or(Some(0.0)),
                max: *max,
                when,
                resources: &[],
            }
        });
        let constraints = plan.constraints.iter().map(|constraint| {
            let v1::Constraint { id, start, end, min, max, when, .. } = constraint;
            Span {
                id,
                kind: Kind::Constraint,
                start,
                end,
                min: *min,
                max: *max,
                when,
                resources: &[],
            }
        });
        let bookings = plan.bookings.iter().map(|booking| {
            let v1::Booking { id, start, end, when, resources, .. } = booking;
            Span { id, kind: Kind::Booking, start, end, min: Some(0.0), max: None, when, resources }
        });
        let finite = |bound: Option<f64>| bound.filter(|bound| bound.is_finite());
        let spans: Vec<_> = episodes
            .chain(constraints)
            .chain(bookings)
            .map(|span| Span { min: finite(span.min), max: finite(span.max), ..span })
            .collect();
        let decisions = plan.decisions.iter().map(|it| (&it.id, &it.name, ""));
        let contingencies = plan.contingencies.iter().map(|it| (&it.id, &it.name, ""));
        let activities = plan.episodes.iter().map(|it| (&it.id, &it.name, &*it.activity));
        let requirements = (plan.constraints.iter().map(|it| (&it.id, &it.name, "")))
            .chain(plan.bookings.iter().map(|it| (&it.id, &it.name, "")))
            .chain(plan.quotas.iter().map(|it| (&it.id, &it.name, "")));
        Self {
            plan,
            clock: clock_of(plan),
            span_indices: spans.iter().enumerate().map(|(index, span)| (span.id, index)).collect(),
            spans,
            events: Labels::new(plan.events.iter().map(|it| (&it.id, &it.name, ""))),
            choices: Labels::new(decisions.chain(contingencies)),
            bounds: Labels::new(activities.chain(requirements)),
            resources: Labels::new(plan.resources.iter().map(|it| (&it.id, &it.name, ""))),
            chance_constraints: Labels::new(
                plan.chance_constraints.iter().map(|it| (&it.id, &it.name, "")),
            ),
        }
    }

    pub fn span(&self, id: &str) -> Option<&Span<'p>> {
        self.span_indices.get(id).map(|index| &self.spans[*index])
    }

    /// A span's label, with its events if it has no name to go by.
    pub fn title(&self, id: &str) -> String {
        match (self.bounds.of(id), self.span(id)) {
            (label, Some(span)) if label == id && span.start != span.end => {
                format!("{id} ({} → {})", self.events.of(span.start), self.events.of(span.end))
            }
            (label, _) => label.into(),
        }
    }

    pub fn is_uncontrollable(&self, id: &str) -> bool {
        self.span(id).is_some_and(|span| span.kind == Kind::Uncontrollable)
    }

    /// "Weather = rain", or with `≠`.
    pub fn test(&self, choice: &str, value: &str, holds: bool) -> String {
        format!("{} {} {value}", self.choices.of(choice), if holds { '=' } else { '≠' })
    }

    /// Those tests of a term that `keep` accepts, given a choice and a value.
    pub fn tests(&self, term: &v1::Term, keep: impl Fn(&str, &str) -> bool) -> Vec<String> {
        let all = term.all.iter().map(|(choice, value)| (choice, value, true));
        all.chain(term.none.iter().map(|it| (&it.choice, &it.value, false)))
            .filter(|(choice, value, _)| keep(choice, value))
            .map(|(choice, value, holds)| self.test(choice, value, holds))
            .collect()
    }

    /// "15 min".
    pub fn amount(&self, value: f64) -> String {
        const COUNTABLE: [&str; 6] = ["millisecond", "second", "minute", "hour", "day", "week"];
        let unit = self.plan.time_unit.as_str();
        let plural = if value != 1.0 && COUNTABLE.contains(&unit) { "s" } else { "" };
        format!("{} {unit}{plural}", decimal(value)).trim_end().into()
    }

    /// "4 h 12 min" if the plan's unit is known, and else as `amount`.
    pub fn length(&self, value: f64) -> String {
        let seconds = self.clock.seconds_per_unit().map(|unit| (unit * value).round() as u64);
        let (large, small) = match seconds {
            Some(seconds @ 60..3_600) => ((seconds / 60, "min"), (seconds % 60, "s")),
            Some(seconds @ 3_600..) => {
                let minutes = seconds.saturating_add(30) / 60;
                ((minutes / 60, "h"), (minutes % 60, "min"))
            }
            _ => return self.amount(value),
        };
        let parts = [large, small].into_iter().filter(|(number, _)| *number > 0);
        Vec::from_iter(parts.map(|(number, unit)| format!("{number} {unit}"))).join(" ")
    }

    /// "2026-12-20 00:07:50 to 00:12:00 UTC", or "15 to 25 min".
    pub fn period(&self, start: f64, end: f64) -> String {
        match self.clock.utc_beside(end, start) {
            Some(end) => format!("{} to {end} UTC", self.time(start)),
            None => format!("{} to {}", self.time(start), self.amount(end)),
        }
    }

    /// A time from the origin: by the clock if the plan has an epoch, and else as a number.
    pub fn time(&self, time: f64) -> String {
        self.clock.utc(time).unwrap_or_else(|| decimal(time))
    }

    /// Like `time`, but with no date if it is that of `shown`, which the reader has just seen.
    pub fn time_beside(&self, time: f64, shown: f64) -> String {
        self.clock.utc_beside(time, shown).unwrap_or_else(|| decimal(time))
    }

    /// "2026-12-20 00:07:50 UTC" for a bound that is a deadline or a release time on the plan's clock.
    pub fn date_of(&self, span: &Span, bound: f64) -> Option<String> {
        let origin = &self.plan.events.first()?.id;
        let is_dated = span.kind == Kind::Constraint && span.start == origin && span.end != origin;
        Some(format!("{} UTC", self.clock.utc(bound).filter(|_| is_dated)?))
    }

    /// "15 to 25 min", "at most 30 min", or for a booking "holds Kiruna".
    pub fn range(&self, span: &Span) -> String {
        if span.kind == Kind::Booking {
            let held = span.resources.iter().map(|id| self.resources.of(id).into());
            return format!("holds {}", and_list(&abridge(held.collect(), 4)));
        }
        match [span.min, span.max].map(|bound| self.date_of(span, bound?)) {
            [Some(min), Some(max)] if min == max => return format!("at {min}"),
            [Some(min), Some(max)] => return format!("{min} to {max}"),
            [Some(min), None] => return format!("not before {min}"),
            [None, Some(max)] => return format!("by {max}"),
            [None, None] => {}
        }
        match (span.min, span.max) {
            (Some(min), Some(max)) if min == max => format!("exactly {}", self.amount(max)),
            (Some(min), Some(max)) => format!("{} to {}", decimal(min), self.amount(max)),
            (Some(min), None) => format!("at least {}", self.amount(min)),
            (None, Some(max)) => format!("at most {}", self.amount(max)),
            (None, None) => "unbounded".into(),
        }
    }

    /// A title, with the unit of the times below it.
    pub fn with_unit(&self, title: &str) -> String {
        match self.plan.time_unit.as_str() {
            _ if self.clock.epoch().is_some() => format!("{title} (UTC)"),
            "" => title.into(),
            unit => format!("{title} ({unit})"),
        }
    }
}
