//! Episodes and constraints, and the chance constraints over them.

use std::sync::Arc;

use super::{NOISE, Owner, Reader, out_of_range, quoted, v1};
use crate::api::check_risk_bound;
use crate::plan::{ChanceConstraint, Item, LARGEST_BOUND, ORIGIN, Ticks, ticks_down, ticks_up};
use crate::stop::{Halt, Pace};

/// What episodes and constraints have in common.
struct Span<'a> {
    id: &'a String,
    start: &'a str,
    end: &'a str,
    min: Option<f64>,
    max: Option<f64>,
    when: &'a [v1::Term],
    episode: Option<&'a v1::Episode>,
}

impl Span<'_> {
    fn is_uncontrollable(&self) -> bool {
        self.episode.is_some_and(|episode| episode.uncontrollable)
    }
}

impl Reader<'_> {
    pub(super) fn items(&mut self, pace: &mut Pace<'_>) -> Result<Vec<Item>, Halt> {
        let plan = self.plan;
        let episodes = plan.episodes.iter().map(|e| {
            let (id, start, end, min, max, when) = (&e.id, &e.start, &e.end, e.min, e.max, &e.when);
            Span { id, start, end, min, max, when, episode: Some(e) }
        });
        let constraints = plan.constraints.iter().map(|c| {
            let (id, start, end, min, max, when) = (&c.id, &c.start, &c.end, c.min, c.max, &c.when);
            Span { id, start, end, min, max, when, episode: None }
        });
        let mut items = Vec::with_capacity(plan.episodes.len() + plan.constraints.len());
        for (index, span) in episodes.chain(constraints).enumerate() {
            pace.spend(4 + span.when.len())?;
            self.owner = Owner::Item(index);
            items.push(self.item(&span));
        }
        Ok(items)
    }

    /// The bound, unless it is absent, stands for absent, or is at fault.
    fn bound(&mut self, field: &str, bound: Option<f64>, span: &Span<'_>) -> Option<f64> {
        let absent = if field == "max" { f64::INFINITY } else { f64::NEG_INFINITY };
        let bound = bound?;
        if span.episode.is_some() && bound < -NOISE {
            self.fault(field, &format!("an episode's duration cannot be negative, as {bound} is"));
        } else if (-LARGEST_BOUND..=LARGEST_BOUND).contains(&bound) {
            return Some(if span.episode.is_some() { bound.max(0.0) } else { bound });
        } else if bound != absent {
            self.fault(field, &out_of_range("a bound", bound));
        }
        None
    }

    fn bounds(&mut self, span: &Span<'_>) -> (Option<Ticks>, Option<Ticks>) {
        let min = self.bound("min", span.min, span).or(span.episode.is_some().then_some(0.0));
        let max = self.bound("max", span.max, span);
        if let Some((min, max)) = min.zip(max).filter(|(min, max)| min - max > NOISE) {
            self.fault("min", &format!("min {min} is over max {max}"));
        }
        if !span.is_uncontrollable() {
            return (min.map(ticks_down), max.map(ticks_up));
        }
        let is_drawn = span.episode.is_some_and(|episode| episode.distribution.is_some());
        if !is_drawn && span.max.is_none_or(|max| max == f64::INFINITY) {
            self.fault("max", "an uncontrollable episode needs a finite max or a distribution");
        }
        let max = max.map(ticks_down);
        (min.map(|min| ticks_up(min).min(max.unwrap_or(Ticks::MAX))), max)
    }

    fn item(&mut self, span: &Span<'_>) -> Item {
        let (start, end) = (self.event("start", span.start), self.event("end", span.end));
        let (min, max) = self.bounds(span);
        let law = span.episode.and_then(|episode| self.law(episode, min.unwrap_or(0), max));
        let (min, max) = law.as_ref().map_or((min, max), |law| (Some(law.least), law.most));
        if span.is_uncontrollable() && end == Some(ORIGIN) {
            let origin = quoted(span.end);
            self.fault(
                "end",
                &format!("an uncontrollable episode cannot end at the origin, {origin}"),
            );
        }
        Item {
            is_episode: span.episode.is_some(),
            imposed: false,
            id: span.id.clone(),
            start: start.unwrap_or(ORIGIN),
            end: end.unwrap_or(ORIGIN),
            min,
            max,
            guard: self.guard(span.when),
            uncontrollable: span.is_uncontrollable() && start.is_some() && end.is_some(),
            law: law.map(Arc::new),
        }
    }

    pub(super) fn chance_constraint(&mut self, chance: &v1::ChanceConstraint) -> ChanceConstraint {
        let spans = self.plan.episodes.len() + self.plan.constraints.len();
        let mut scope = Vec::new();
        for (at, id) in chance.scope.iter().enumerate() {
            let problem = match self.ids.items.find(id) {
                Some(item) if (item as usize) < spans => {
                    scope.push(item);
                    continue;
                }
                Some(_) => format!("{} is a booking or quota, and is never at risk", quoted(id)),
                None => self.suggester.unknown("episode or constraint", id, &self.ids.items),
            };
            self.fault(&format!("scope[{at}]"), &problem);
        }
        scope.sort_unstable();
        scope.dedup();
        let risk_bound = check_risk_bound(chance.risk_bound).unwrap_or_else(|problem| {
            self.fault("risk_bound", &problem);
            0.0
        });
        ChanceConstraint { id: chance.id.clone(), scope, risk_bound }
    }
}
