//! "Why not this?": the answer, the best policy that has the options asked about, and what parts them.

use super::answer::{answer, status_of};
use super::situated::Setting;
use super::{Failure, Problem, Query, Resources, Response, conflicts, situation, v1};
use crate::plan::{Atom, IDLE};
use crate::search::{Explanation, Subject};
use crate::situation::{Previous, Situation};

/// Of the time that is left: for the answer, and then for the alternative. Reasons get the rest.
const SHARES: [f64; 2] = [0.45, 0.8];

/// One of the two searches, with all that it needs but a situation.
#[derive(Clone, Copy)]
struct Search<'a> {
    problem: &'a Problem,
    query: &'a Query,
    resources: Resources<'a>,
}

impl Problem {
    pub(super) fn why_not(
        &self,
        query: &Query,
        risk_bound: f64,
        options: &v1::Term,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        let network = &self.plan.network;
        let wanted = situation::options(network, options)?;
        let (situation, previous) =
            situation::read(network, query.situation().unwrap_or(&v1::Situation::default()))?;
        let search = Search { problem: self, query, resources };
        let mut response = search.run(situation.clone(), previous, SHARES[0], emit)?;
        let reasons = |situation: &Situation, subject| {
            let task = |it: &Problem, _: Setting<'_>| {
                let found = it.reasons(risk_bound, subject, None, resources).unwrap_or_default();
                Ok(worded(it, &found))
            };
            self.edited(situation.clone(), None, resources, task).unwrap_or_default()
        };
        if status(&response) == v1::Status::Infeasible {
            response.conflicts = reasons(&situation, Subject::Infeasible(&[]));
            let status = v1::Status::Infeasible.into();
            response.alternative = Some(v1::Alternative { status, ..Default::default() });
            return Ok(Response::Strong(response));
        }

        let answer = response.policy.as_ref().map(|policy| situation::previous(network, policy));
        let has = |it: &Previous| {
            wanted.iter().all(|atom| atom.allows(it.decisions[atom.choice as usize]))
        };
        let mut narrower = situation.clone();
        narrower.require.extend(&wanted);
        let other = match answer.as_ref().is_some_and(has) {
            true => as_its_own_alternative(&response),
            false => {
                let quiet =
                    Search { resources: Resources { progress: false, ..resources }, ..search };
                quiet.run(narrower.clone(), answer.clone(), SHARES[1], &mut drop)?
            }
        };
        let mut alternative = compare(&response, other);
        // To a model, such a decision has a value even where nothing reaches it.
        let is_plain = |atom: &Atom| !self.plan.left_to_chance[atom.choice as usize];
        alternative.conflicts = match (alternative.status(), &answer) {
            (v1::Status::Infeasible, _) if wanted.iter().all(is_plain) => {
                reasons(&situation, Subject::Infeasible(&wanted))
            }
            (v1::Status::Infeasible, _) => reasons(&narrower, Subject::Infeasible(&[])),
            (_, Some(answer)) if !has(answer) && !alternative.better => {
                let is_valued = |(at, &value): (usize, &u32)| {
                    if value == IDLE && self.plan.left_to_chance[at] { 0 } else { value }
                };
                let decisions = Vec::from_iter(answer.decisions.iter().enumerate().map(is_valued));
                let task = |it: &Problem, _: Setting<'_>| {
                    let subject = Subject::Beside(&decisions, &wanted);
                    Ok(worded(
                        it,
                        &it.reasons(risk_bound, subject, None, resources).unwrap_or_default(),
                    ))
                };
                self.edited(situation, None, resources, task).unwrap_or_default()
            }
            _ => Vec::new(),
        };
        Ok(Response::Strong(v1::CheckStrongResponse { alternative: Some(alternative), ..response }))
    }
}

impl Search<'_> {
    fn run(
        self,
        situation: Situation,
        previous: Option<Previous>,
        share: f64,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<v1::CheckStrongResponse, Failure> {
        let resources =
            Resources { stop: &self.resources.stop.within_share(share), ..self.resources };
        let task = |problem: &Problem, setting: Setting<'_>| {
            answer(problem, &setting.without_reasons(), self.query, resources, emit)
        };
        let response = match self.problem.edited(situation, previous, resources, task) {
            Err(Failure::Halted(halt)) => Response::empty(self.query, status_of(halt)),
            other => other?,
        };
        let Response::Strong(response) = response else {
            return Err(Failure::Internal("only a strong query has an alternative".into()));
        };
        Ok(response)
    }
}

fn status(response: &v1::CheckStrongResponse) -> v1::Status {
    response.job.as_ref().map_or(v1::Status::Unspecified, v1::Job::status)
}

fn worded(problem: &Problem, explanation: &Explanation) -> Vec<v1::Conflict> {
    explanation.conflicts.iter().map(|it| conflicts::conflict(&problem.plan.network, it)).collect()
}

fn as_its_own_alternative(response: &v1::CheckStrongResponse) -> v1::CheckStrongResponse {
    let unchanged = |policy| v1::Policy { changes: Some(v1::Changes::default()), ..policy };
    v1::CheckStrongResponse { policy: response.policy.clone().map(unchanged), ..response.clone() }
}

fn compare(answer: &v1::CheckStrongResponse, other: v1::CheckStrongResponse) -> v1::Alternative {
    let reward = |it: &v1::CheckStrongResponse| it.policy.as_ref().map(|policy| policy.reward);
    // Rewards that count as tied differ by nothing.
    let lead = |more: Option<f64>, less: Option<f64>| {
        let (more, less) = more.zip(less)?;
        Some(if more - less > 1e-9 * more.abs().max(1.0) { more - less } else { 0.0 })
    };
    let (own, others) = (reward(answer), reward(&other));
    let better = others.is_some() && lead(others, own).is_none_or(|lead| lead > 0.0);
    let is_infeasible = status(&other) == v1::Status::Infeasible;
    // Whatever has the options is a policy of the plan too.
    let bounds = [other.reward_bound, answer.reward_bound].into_iter().flatten();
    let reward_bound = bounds.reduce(f64::min).filter(|_| !is_infeasible);
    v1::Alternative {
        status: status(&other).into(),
        reward_bound,
        better,
        cost: lead(own, others).filter(|_| !better),
        least_cost: lead(own, reward_bound).unwrap_or(0.0),
        most_cost: lead(answer.reward_bound, others),
        policy: other.policy,
        conflicts: Vec::new(),
    }
}
