//! A query in a situation is the same query of an edited plan, which has a cache of its own.
//!
//! Facts pass only from a wider plan to a narrower one, so none outlives what it rests on.

use std::sync::Arc;

use super::{Failure, Problem, Resources, situation};
use crate::search::{Allowance, Hint, Policy};
use crate::situation::{Previous, Situation, is_obeyed};
use crate::stop::Halt;

/// What a query has to go by, besides its plan.
#[derive(Default)]
pub struct Setting<'a> {
    pub situation: Situation,
    pub previous: Option<Previous>,
    pub omits_reasons: bool,
    /// The same plan in other situations, the likeliest to be of use last.
    relatives: Vec<(&'a Situation, &'a Problem)>,
}

impl Problem {
    /// Runs a task on the plan as it is in a situation.
    pub(super) fn edited<T>(
        &self,
        situation: Situation,
        previous: Option<Previous>,
        resources: Resources<'_>,
        task: impl FnOnce(&Self, Setting<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (unchanged, recent) = (Situation::default(), self.recent.all());
        if situation == unchanged {
            return task(self, Setting { previous, ..Setting::default() });
        }
        let (same, others): (Vec<_>, Vec<_>) = recent.iter().partition(|it| it.0 == situation);
        let edited = match same.first() {
            Some(&known) => Arc::clone(known),
            None => match situation.apply(&self.plan, resources.stop, resources.memory_bytes) {
                Ok(Some(plan)) => {
                    let engine = self.instance.engine.for_plan(&plan);
                    Arc::new((situation.clone(), Self::of(plan, engine)))
                }
                Ok(None) => {
                    return Err(situation::impossible(&self.plan.network, &situation.observed));
                }
                Err(halt) => return Err(Failure::Halted(halt)),
            },
        };
        let mut relatives: Vec<_> =
            others.iter().map(|it| (&it.0, &it.1)).chain([(&unchanged, self)]).collect();
        relatives.sort_by_key(|(other, _)| (situation.narrows(other), other.require.len()));
        let response =
            task(&edited.1, Setting { situation, previous, relatives, omits_reasons: false });
        self.note_situations(self.recent.keep(edited, resources.memory_bytes / 8));
        response
    }
}

impl Setting<'_> {
    pub fn without_reasons(self) -> Self {
        Self { omits_reasons: true, ..self }
    }

    /// Gives `problem` what holds of all that was learned in the situations that this one narrows.
    pub fn inherit(&self, problem: &Problem, allowance: Allowance<'_>) -> Result<(), Halt> {
        for (other, wider) in self.relatives.iter().filter(|(it, _)| self.situation.narrows(it)) {
            let earns_the_same = other.change_cost == self.situation.change_cost;
            let stands = |policy: &Policy| {
                earns_the_same && is_obeyed(&problem.plan, &policy.decisions, &policy.times)
            };
            problem.instance.inherit(&wider.instance, stands, allowance)?;
        }
        Ok(())
    }

    /// Where a search may start: the previous policy, or else a relative's answer.
    pub fn hint(&self, risk_bound: f64) -> Option<Hint> {
        if let Some(previous) = &self.previous {
            return Some(previous.hint());
        }
        let best = self
            .relatives
            .iter()
            .rev()
            .find_map(|(_, problem)| problem.standing(risk_bound).best)?;
        Some(Hint::from(&*best))
    }
}

impl Previous {
    pub(super) fn hint(&self) -> Hint {
        Hint { decisions: self.decisions.clone(), times: self.times.clone() }
    }
}
