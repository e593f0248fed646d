//! Runs one query and words its messages.

mod best;
mod cadence;
mod curve;
mod evaluation;
mod reasons;
mod replan;
mod rules;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use self::cadence::Cadence;
use super::certify::{Claim, certify};
use super::situated::Setting;
use super::{Failure, Problem, Query, Resources, Response, v1};
use crate::plan::{nearest_tick, to_time};
use crate::ranges::leaned_on;
use crate::search::{Counts, Job, Policy, Question};
use crate::stop::{Halt, Stop};

/// How long a stopped query may take to check what it found last.
const GRACE: Duration = Duration::from_millis(40);
/// The most of a time limit that is kept back to bring the answer close to a previous policy.
const STEERING: Duration = Duration::from_millis(500);
/// Steps of work for each requirement and event on checking a policy and wording its message.
const CHECKING: usize = 100;

pub struct Answer<'a> {
    problem: &'a Problem,
    setting: &'a Setting<'a>,
    resources: Resources<'a>,
    emit: &'a mut (dyn FnMut(Response) + Send),
    counts: &'a Counts,
    cadence: Cadence<'a>,
    learning: u64,
    warnings: Vec<String>,
    /// The most risk to take on for the sake of previous times, so that messages keep their order.
    steering_risk: f64,
}

/// The final message of a query.
pub fn answer(
    problem: &Problem,
    setting: &Setting<'_>,
    query: &Query,
    resources: Resources<'_>,
    emit: &mut (dyn FnMut(Response) + Send),
) -> Result<Response, Failure> {
    let (counts, learning, warnings) = (&Counts::default(), problem.learning(), Vec::new());
    let mut answer = Answer {
        problem,
        setting,
        resources,
        emit,
        counts,
        cadence: Cadence::new(counts, resources),
        learning,
        warnings,
        steering_risk: 0.0,
    };
    let response = match query {
        Query::Strong { risk_bound, method, .. } => {
            answer.best(*risk_bound, *method).map(Response::Strong)
        }
        Query::Sweep { max_risk, .. } => answer.curve(*max_risk).map(Response::Sweep),
        Query::Weak { risk_bound } => answer.rules(*risk_bound).map(Response::Weak),
        Query::Evaluate { policy, runs, seed, .. } => {
            answer.evaluation(policy, *runs, *seed).map(Response::Evaluate)
        }
    };
    problem.note_learning(answer.learning);
    response
}

pub fn status_of(halt: Halt) -> v1::Status {
    match halt {
        Halt::Cancelled => v1::Status::Cancelled,
        Halt::TimeLimit => v1::Status::TimeLimit,
        Halt::MemoryLimit => v1::Status::MemoryLimit,
    }
}

fn verdict(feasible: bool) -> v1::Status {
    if feasible { v1::Status::Optimal } else { v1::Status::Infeasible }
}

/// Tells a halt, which is a status, from a failure.
fn halted<T>(result: Result<T, Failure>) -> Result<Result<T, Halt>, Failure> {
    match result {
        Err(Failure::Halted(halt)) => Ok(Err(halt)),
        other => other.map(Ok),
    }
}

impl Answer<'_> {
    fn job(&self, status: v1::Status) -> Option<v1::Job> {
        Some(v1::Job {
            status: status.into(),
            nodes: self.counts.nodes.load(Ordering::Relaxed),
            conflicts_learned: self.counts.conflicts_learned.load(Ordering::Relaxed),
            conflicts_reused: self.counts.conflicts_reused.load(Ordering::Relaxed),
            ..v1::Job::default()
        })
    }

    fn certify(
        &mut self,
        policy: &Policy,
        claim: Claim<'_>,
        stop: &Stop,
    ) -> Result<v1::Policy, Failure> {
        const TOO_FAR: &str = "some times are too far from the origin to be written to a millionth, \
                               and are rounded";
        let exact = policy.times.iter().all(|&time| nearest_tick(to_time(time)) == time);
        if !exact && !self.warnings.iter().any(|warning| warning == TOO_FAR) {
            self.warnings.push(TOO_FAR.into());
        }
        self.cadence.charge(CHECKING * (self.problem.plan.requirements.len() + policy.times.len()));
        let truth = match (&self.setting.previous, claim) {
            (Some(previous), Claim::Strong { risk_bound }) => {
                self.close_to(&previous.hint(), policy, risk_bound, stop)
            }
            _ => certify(&self.problem.plan, policy, claim, stop, self.resources.memory_bytes),
        };
        Ok(self.message(&truth?))
    }

    /// For a query that allows no tail: names an episode whose distribution has one to the end.
    fn warn_of_endless_durations(&mut self, consequence: &str) {
        let (network, sides) = (&self.problem.plan.network, leaned_on(&self.problem.plan));
        if let Some(side) = sides.into_iter().find(|&side| network.tail(side).widest().is_none()) {
            let id = super::names::quoted(network.item_id(side.episode));
            self.warnings.push(format!("{id} has a distribution and no max, so {consequence}"));
        }
    }

    /// The signal under which to check what was found: the query's own, until that has fired.
    fn last_chance(&self) -> Stop {
        match self.resources.stop.check() {
            Ok(()) => self.resources.stop.later_by(GRACE),
            Err(_) => Stop::new(Some(Instant::now() + GRACE)),
        }
    }

    /// Calls `report`, which says whether it had anything to say, unless it is too soon for that.
    fn now_and_then(
        &mut self,
        report: impl FnOnce(&mut Self) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        let start = self.cadence.now();
        if self.cadence.is_due(start) && report(self)? {
            self.cadence.rest_after(start);
            let learning = self.problem.learning();
            self.problem.note_learning(std::mem::replace(&mut self.learning, learning));
        }
        Ok(())
    }

    /// Searches until what is known answers the query, reporting on the way.
    fn search(
        &mut self,
        risk_bound: f64,
        question: Question<'_>,
        mut report: impl FnMut(&mut Self) -> Result<bool, Failure>,
    ) -> Result<(), Failure> {
        let (problem, counts) = (self.problem, self.counts);
        let (resources, stop) = (self.resources, self.resources.stop);
        stop.check().map_err(Failure::Halted)?;
        let hint = self.setting.hint(risk_bound);
        let question = Question { hint: hint.as_ref(), ..question };
        let spared = if self.setting.previous.is_some() { STEERING } else { Duration::ZERO };
        let (setting, stop, mut failure) = (self.setting, &stop.sparing(spared).child(), None);
        let mut progress = || {
            if let Err(error) = self.now_and_then(&mut report) {
                failure.get_or_insert(error);
                stop.cancel();
            }
        };
        let allowance = Resources { stop, ..resources }.allowance();
        let outcome = setting.inherit(problem, allowance).and_then(|()| {
            problem.instance.search(Job { question, allowance, counts }, &mut progress)
        });
        failure.map_or(outcome.map_err(Failure::Halted), Err)
    }
}
