//! `SweepRisk`: the steps of the risk curve, each sent once it is proven.

use std::sync::Arc;

use super::{Answer, halted, status_of, verdict};
use crate::api::certify::Claim;
use crate::api::{Failure, Response, v1};
use crate::risk::cap_of;
use crate::search::{Policy, Question, Scope};
use crate::stop::Stop;

/// Steps are proven richest first, so the last that was checked says which have been.
#[derive(Default)]
struct Steps {
    checked: usize,
    safest: Option<Arc<Policy>>,
    /// As it was sent, at times that may make it a hair safer.
    least_risk: Option<f64>,
    unsent: Vec<v1::Policy>,
}

const MOST_CANDIDATES: usize = 32;

impl Answer<'_> {
    pub(super) fn curve(&mut self, max_risk: f64) -> Result<v1::SweepRiskResponse, Failure> {
        let mut steps = Steps::default();
        let mut searched = Ok(());
        if !self.problem.curve(max_risk).1 {
            let question = Question::new(cap_of(max_risk), Scope::Curve);
            searched = halted(self.search(max_risk, question, |answer| {
                let before = steps.checked;
                answer.check_steps(&mut steps, max_risk, answer.resources.stop)?;
                if answer.resources.progress && steps.checked > before {
                    let (job, policies) =
                        (answer.job(v1::Status::Searching), std::mem::take(&mut steps.unsent));
                    (answer.emit)(Response::Sweep(v1::SweepRiskResponse {
                        job,
                        policies,
                        ..Default::default()
                    }));
                }
                Ok(steps.checked > before)
            }))?;
        }
        let checked = halted(self.check_steps(&mut steps, max_risk, &self.last_chance()))?;
        let status = match searched.and(checked) {
            Err(halt) => status_of(halt),
            Ok(false) => return Err(Failure::Internal("the sweep ended without a proof".into())),
            Ok(true) => verdict(steps.checked > 0),
        };
        let is_stopped = !matches!(status, v1::Status::Optimal | v1::Status::Infeasible);
        let candidates = if is_stopped { self.candidates(max_risk, &steps)? } else { Vec::new() };
        let (warnings, policies) = (std::mem::take(&mut self.warnings), steps.unsent);
        Ok(v1::SweepRiskResponse { job: self.job(status), policies, candidates, warnings })
    }

    /// As many as can be checked in a moment, taken so that they spread over the range of risk.
    fn candidates(&mut self, risk_bound: f64, steps: &Steps) -> Result<Vec<v1::Policy>, Failure> {
        let safest = steps.safest.as_deref();
        let known = self.problem.instance.knowledge().candidates(cap_of(risk_bound), safest);
        let (stop, mut checked) = (self.last_chance(), Vec::new());
        let mut order: Vec<usize> = (0..known.len()).collect();
        order.sort_by_key(|&at| if at + 1 == known.len() { 1 } else { at.reverse_bits() });
        for at in order.into_iter().take(MOST_CANDIDATES) {
            let Ok(policy) = halted(self.certify(&known[at], Claim::Strong { risk_bound }, &stop))?
            else {
                break;
            };
            checked.push(policy);
        }
        checked.sort_by(|a, b| b.risk.total_cmp(&a.risk));
        Ok(checked)
    }

    /// True if the curve is complete.
    fn check_steps(
        &mut self,
        steps: &mut Steps,
        risk_bound: f64,
        stop: &Stop,
    ) -> Result<bool, Failure> {
        let (proven, complete) = self.problem.curve(risk_bound);
        for policy in &proven {
            let is_sent =
                |last: &Arc<Policy>| policy.reward >= last.reward || policy.cost >= last.cost;
            if steps.safest.as_ref().is_some_and(is_sent) {
                continue;
            }
            let step = self.certify(policy, Claim::Strong { risk_bound }, stop)?;
            if self.setting.previous.is_none() || steps.least_risk.is_none_or(|it| step.risk < it) {
                steps.least_risk = Some(step.risk);
                steps.unsent.push(step);
            }
            (steps.checked, steps.safest) = (steps.checked + 1, Some(Arc::clone(policy)));
            stop.check().map_err(Failure::Halted)?;
        }
        Ok(complete)
    }
}
