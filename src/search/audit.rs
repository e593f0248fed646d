//! Holds whatever prunes against admissible policies, so that a false proof is never an answer.
//!
//! Every query holds its rows and bounds against the policies that it knows itself. Tests add
//! references, which were found some other way, as SCIP does with its debug solution. Every clause
//! and explanation is held against those too.

use std::sync::{Arc, OnceLock};

use super::tuning::Tuning;
use crate::evaluate::Evaluator;
use crate::plan::{Cube, Part, Plan, Ranges, Side, Ticks};
use crate::situation::is_obeyed;
use crate::stop::{Halt, Stop};

/// How the searches of one plan are steered and checked.
#[derive(Clone, Debug, Default)]
pub struct Engine {
    pub tuning: Tuning,
    pub audit: Audit,
}

impl Engine {
    /// For a plan that is made from this one's. It shares the alarm.
    pub fn with_references(&self, references: Vec<Reference>) -> Self {
        Self { audit: Audit { references: references.into(), ..self.audit.clone() }, ..*self }
    }

    /// For an edited plan: with those of the references that it admits.
    pub fn for_plan(&self, plan: &Plan) -> Self {
        let references = self.audit.strong_references();
        self.with_references(references.filter_map(|it| it.clone().admitted_by(plan)).collect())
    }

    /// For the `plan` of one part: with what each reference does there.
    pub fn for_part(&self, part: &Part, plan: &Plan) -> Self {
        let range = |(&side, &reach): (&Side, &Ticks)| {
            let episode = part.constraints.binary_search(&side.episode).ok()? as u32;
            Some((Side { episode, ..side }, reach))
        };
        let own = |whole: &Reference| Reference {
            decisions: (part.choices.iter())
                .filter_map(|&at| whole.decisions.get(at as usize).copied())
                .collect(),
            times: part.events.iter().map(|&at| whole.times[at as usize]).collect(),
            ranges: whole.ranges.iter().filter_map(range).collect(),
            ..Reference::default()
        };
        self.with_references(self.audit.strong_references().map(own).collect()).for_plan(plan)
    }
}

/// Its clones share one alarm.
#[derive(Clone, Debug, Default)]
pub struct Audit {
    alarm: Arc<OnceLock<String>>,
    pub references: Arc<[Reference]>,
}

impl Audit {
    /// Raises the alarm, for good, unless `holds`.
    #[inline]
    pub fn ensure(&self, holds: bool, contradiction: impl FnOnce() -> String) {
        if !holds {
            self.alarm.get_or_init(contradiction);
        }
    }

    /// The first that was found. From then on, nothing that was proven of the plan can be trusted.
    pub fn contradiction(&self) -> Option<&str> {
        self.alarm.get().map(String::as_str)
    }

    /// Fails once more search would be wasted.
    pub fn check(&self) -> Result<(), Halt> {
        self.contradiction().map_or(Ok(()), |_| Err(Halt::Cancelled))
    }

    /// Those that know no outcome in advance.
    pub fn strong_references(&self) -> impl Iterator<Item = &Reference> {
        self.references.iter().filter(|it| it.outcomes.is_empty())
    }
}

/// A policy that the evaluator has found admissible, and that no proof may therefore rule out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reference {
    pub decisions: Vec<u32>,
    pub times: Vec<Ticks>,
    pub ranges: Ranges,
    /// For weak consistency, a scenario of positive probability in which it succeeds.
    pub outcomes: Cube,
    pub reward: f64,
    pub cost: f64,
}

impl Reference {
    /// With its reward and cost in the plan, if it keeps the chance constraints by more than a
    /// proof with distributions is allowed to miss.
    pub fn admitted_by(self, plan: &Plan) -> Option<Self> {
        let (stop, times) = (Stop::default(), Vec::from_iter(self.times.iter().copied().map(Some)));
        let mut evaluator = Evaluator::new(plan, &self.outcomes, &stop, 1 << 28);
        let truth = evaluator.evaluate(&self.decisions, &times, &self.ranges).ok()?;
        let decisions = evaluator.values(&self.decisions).ok()?;
        let mut scopes = plan.network.chance_constraints.iter().zip(&truth.scoped_risks);
        let is_admissible = truth.failure.no > 1e-9
            && (self.outcomes.is_empty() || truth.failure.yes == 0.0)
            && scopes.all(|(chance, &risk)| risk <= 0.998 * chance.risk_bound)
            && is_obeyed(plan, &decisions, &self.times);
        let (reward, cost) = (truth.reward, truth.failure.cost());
        is_admissible.then_some(Self { decisions, reward, cost, ..self })
    }
}
