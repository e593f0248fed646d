//! Which limit bounds each kind of part of a plan, and how a refusal says so.

use super::validate::choice_field;
use super::{Fault, v1};
use crate::plan::Limits;

/// Parts that are counted together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Events,
    Choices,
    Spans,
    Chances,
    Cells,
    Holds,
    Rules,
    Shares,
    Samples,
    /// Of one choice. All others are counted over the whole plan.
    Values,
}

impl Part {
    pub const KINDS: usize = Self::Values as usize + 1;

    /// The limit's flag and its value.
    pub fn limit(self, limits: &Limits) -> (&'static str, usize) {
        match self {
            Self::Events => ("max-events", limits.max_events),
            Self::Choices => ("max-choices", limits.max_choices),
            Self::Samples => ("max-samples", limits.max_samples),
            Self::Values => ("max-values", limits.max_values),
            _ => ("max-constraints", limits.max_constraints),
        }
    }

    /// Says that there are too many. The `count` may be in words, such as "at least 5".
    pub fn excess(self, count: &str, limits: &Limits) -> Fault {
        let (field, what) = match self {
            Self::Events => ("events", "events"),
            Self::Choices => ("decisions", "decisions and contingencies"),
            Self::Spans => ("constraints", "episodes and constraints"),
            Self::Chances => ("chance_constraints", "chance constraints"),
            Self::Cells => ("contingencies", "probabilities in its cases"),
            Self::Holds => ("bookings", "bookings, counted once for each resource"),
            Self::Rules => ("resources", "resources, outages and changeovers"),
            Self::Shares => ("quotas", "quotas and shares"),
            Self::Samples => ("episodes", "samples"),
            Self::Values => ("", "values"),
        };
        let owner = if self == Self::Values { "choice" } else { "plan" };
        let (limit, most) = self.limit(limits);
        over(field.into(), &format!("the {owner} has {count} {what}"), limit, most)
    }
}

pub fn over(field: String, what: &str, limit: &str, most: usize) -> Fault {
    Fault { field, message: format!("{what}, over the limit {limit} of {most}") }
}

pub fn check_counts(plan: &v1::Plan, limits: &Limits) -> Result<(), Fault> {
    // The pattern names every field, so that a new list does not compile until it is counted.
    let v1::Plan {
        events,
        decisions,
        contingencies,
        episodes,
        constraints,
        chance_constraints,
        resources,
        bookings,
        quotas,
        name: _,
        time_unit: _,
        epoch: _,
    } = plan;
    let table_size = |c: &v1::Contingency| c.cases.len().saturating_mul(c.outcomes.len());
    let cells = contingencies.iter().map(table_size).fold(0, usize::saturating_add);
    let holds = bookings.iter().map(|booking| booking.resources.len().max(1)).sum();
    let rules = resources.iter().map(|it| 1 + it.outages.len() + it.changeovers.len()).sum();
    let shares = quotas.iter().map(|quota| 1 + quota.shares.len()).sum();
    let recorded = |episode: &v1::Episode| match episode.distribution.as_ref()?.kind.as_ref()? {
        v1::distribution::Kind::Samples(samples) => Some(samples.values.len()),
        _ => None,
    };
    for (part, count) in [
        (Part::Events, events.len()),
        (Part::Choices, decisions.len() + contingencies.len()),
        (Part::Spans, episodes.len() + constraints.len()),
        (Part::Chances, chance_constraints.len()),
        (Part::Cells, cells),
        (Part::Holds, holds),
        (Part::Rules, rules),
        (Part::Shares, shares),
        (Part::Samples, episodes.iter().filter_map(recorded).sum()),
    ] {
        if count > part.limit(limits).1 {
            return Err(part.excess(&count.to_string(), limits));
        }
    }
    let options = decisions.iter().map(|decision| decision.options.len());
    let values = options.chain(contingencies.iter().map(|c| c.outcomes.len()));
    match values.enumerate().find(|(_, count)| *count > limits.max_values) {
        Some((choice, count)) => Err(Fault {
            field: choice_field(plan, choice),
            ..Part::Values.excess(&count.to_string(), limits)
        }),
        None => Ok(()),
    }
}
