//! A query in a situation is the same query of an edited plan, which has a cache of its own.
//!
//! Facts pass only from a wider plan to a narrower one, so none outlives what it rests on.

use std::sync::Arc;

use parking_lot::Mutex;

use super::answer::{answer, status_of};
use super::{Failure, Problem, Query, Resources, Response, situation, v1};
use crate::ranges::Findings;
use crate::search::{Hint, Model, Policy};
use crate::situation::{Previous, Situation, is_obeyed};

/// The latest situations of a plan, oldest first.
#[derive(Default)]
pub struct Recent(Mutex<Vec<Arc<(Situation, Problem)>>>);

impl Recent {
    const MOST: usize = 6;

    /// Makes one the latest, and returns the memory that those which are kept hold.
    fn keep(&self, latest: Arc<(Situation, Problem)>, most_bytes: usize) -> usize {
        let mut kept = self.0.lock();
        kept.retain(|it| it.0 != latest.0);
        kept.push(latest);
        let bytes =
            |kept: &[Arc<(Situation, Problem)>]| kept.iter().map(|it| it.1.memory_bytes()).sum();
        while kept.len() > Self::MOST || bytes(&kept) > most_bytes {
            kept.remove(0);
        }
        bytes(&kept)
    }
}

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
    pub(super) fn run_in(
        &self,
        message: &v1::Situation,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        let (situation, previous) = situation::read(&self.plan.network, message)?;
        let task = |problem: &Self, setting: Setting<'_>| {
            answer(problem, &setting, query, resources, emit)
        };
        match self.edited(situation, previous, resources, task) {
            Err(Failure::Halted(halt)) => Ok(Response::empty(query, status_of(halt))),
            other => other,
        }
    }

    /// Runs a task on the plan as it is in a situation.
    pub(super) fn edited<T>(
        &self,
        situation: Situation,
        previous: Option<Previous>,
        resources: Resources<'_>,
        task: impl FnOnce(&Self, Setting<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (unchanged, recent) = (Situation::default(), self.recent.0.lock().clone());
        if situation == unchanged {
            return task(self, Setting { previous, ..Setting::default() });
        }
        let (same, others): (Vec<_>, Vec<_>) = recent.iter().partition(|it| it.0 == situation);
        let edited = match same.first() {
            Some(&known) => Arc::clone(known),
            None => match situation.apply(&self.plan, resources.stop, resources.memory_bytes) {
                Ok(Some(plan)) => {
                    let engine = self.engine.for_plan(&plan);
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

    /// The relatives that have every policy of `problem`, each with the test of whether one of its
    /// own is the same there.
    fn wider(
        &self,
        problem: &Problem,
    ) -> impl Iterator<Item = (&Problem, impl Fn(&Policy) -> bool)> {
        let wider = self.relatives.iter().filter(|(other, _)| self.situation.narrows(other));
        wider.map(move |&(other, wider)| {
            let earns_the_same = other.change_cost == self.situation.change_cost;
            let stands = move |policy: &Policy| {
                earns_the_same && is_obeyed(&problem.plan, &policy.decisions, &policy.times)
            };
            (wider, stands)
        })
    }

    /// Gives `problem` what holds of all that its relatives have learned.
    pub fn inherit(&self, problem: &Problem, model: &Model) {
        for (wider, stands) in self.wider(problem) {
            let learned = wider.knowledge.lock().clone();
            problem.knowledge.lock().inherit(&learned, model, stands);
        }
    }

    /// The same for a plan with distributions.
    pub fn inherit_findings(&self, problem: &Problem, own: &Mutex<Findings>) {
        for (wider, stands) in self.wider(problem) {
            let learned = wider.findings.as_ref().map(|findings| findings.lock().clone());
            own.lock().inherit(learned.unwrap_or_default(), stands);
        }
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
        Some(Hint {
            decisions: best.decisions.clone(),
            times: best.times.iter().copied().map(Some).collect(),
        })
    }
}

impl Previous {
    pub(super) fn hint(&self) -> Hint {
        Hint { decisions: self.decisions.clone(), times: self.times.clone() }
    }
}
