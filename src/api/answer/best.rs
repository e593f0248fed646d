//! `CheckStrong`: the best policy so far, its bound, and in the end why there is no better one.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Answer, halted, status_of, verdict};
use crate::api::certify::Claim;
use crate::api::{Failure, Method, Response, v1};
use crate::risk::cap_of;
use crate::search::{Policy, Question, Scope, Standing, reward_of};
use crate::stop::Stop;

/// The latest that was checked, and so can be sent.
#[derive(Default)]
struct Latest {
    source: Option<Arc<Policy>>,
    policy: Option<v1::Policy>,
    reward_bound: Option<f64>,
}

impl Answer<'_> {
    pub(super) fn best(
        &mut self,
        risk_bound: f64,
        method: Method,
    ) -> Result<v1::CheckStrongResponse, Failure> {
        let (problem, cap, mut latest) = (self.problem, cap_of(risk_bound), Latest::default());
        let standing = || problem.standing(risk_bound);
        let mut searched = Ok(());
        if risk_bound == 0.0 {
            self.warn_of_endless_durations("no policy that leans on it is free of risk");
        }
        if standing().is_proven {
            let known = problem.instance.knowledge().conflicts_under(cap);
            self.counts.conflicts_reused.store(known, Ordering::Relaxed);
        } else {
            let (gap, cda_only) = (method.gap, method.search == v1::Search::Cda);
            let question = Question { gap, cda_only, ..Question::new(cap, Scope::Best) };
            searched = halted(self.search(risk_bound, question, |answer| {
                let (standing, stop) = (standing(), answer.resources.stop);
                let news = answer.catch_up(&mut latest, &standing, risk_bound, stop)?;
                if news && answer.resources.progress && !standing.is_proven {
                    let (job, policy) = (answer.job(v1::Status::Searching), latest.policy.clone());
                    let reward_bound = latest.reward_bound;
                    (answer.emit)(Response::Strong(v1::CheckStrongResponse {
                        job,
                        policy,
                        reward_bound,
                        ..Default::default()
                    }));
                }
                Ok(news && latest.policy.is_some())
            }))?;
        }
        let standing = standing();
        let checked =
            halted(self.catch_up(&mut latest, &standing, risk_bound, &self.last_chance()))?;
        let mut response =
            v1::CheckStrongResponse { reward_bound: latest.reward_bound, ..Default::default() };
        let status = match searched.and(checked) {
            Err(halt) => status_of(halt),
            Ok(_) if !standing.is_proven && method.gap.is_some() => v1::Status::GapReached,
            Ok(_) if !standing.is_proven => {
                return Err(Failure::Internal("the search ended without a proof".into()));
            }
            Ok(_) => {
                // A riskier policy may earn a hair more than the answer.
                let is_richest = standing.best.as_ref().map(|best| reward_of(best.reward))
                    == standing.reward_bound;
                if is_richest {
                    response.reward_bound = latest.policy.as_ref().map(|policy| policy.reward);
                }
                if !self.setting.omits_reasons {
                    self.explain(standing.best, risk_bound, &mut response);
                }
                verdict(latest.policy.is_some())
            }
        };
        if let Some(policy) = &latest.source {
            self.warn_of_sidesteps(policy);
        }
        let (job, warnings) = (self.job(status), std::mem::take(&mut self.warnings));
        Ok(v1::CheckStrongResponse { job, policy: latest.policy, warnings, ..response })
    }

    /// True if there is a better policy or a lower bound.
    fn catch_up(
        &mut self,
        latest: &mut Latest,
        now: &Standing,
        risk_bound: f64,
        stop: &Stop,
    ) -> Result<bool, Failure> {
        let mut news = false;
        // The margin keeps a bound above the evaluator's sum of the same rewards.
        let bound = now
            .reward_bound
            .map(|b| if b.fract() == 0.0 { b } else { b + 1e-12 * b.abs().max(1.0) });
        if bound.is_some_and(|bound| latest.reward_bound.is_none_or(|sent| bound < sent)) {
            (latest.reward_bound, news) = (bound, true);
        }
        if let Some(best) = &now.best
            && latest.source.as_ref().is_none_or(|source| !Arc::ptr_eq(source, best))
        {
            let is_richer = latest.source.as_ref().is_none_or(|sent| best.reward > sent.reward);
            let sent = latest.policy.as_ref().filter(|_| !is_richer);
            self.steering_risk = sent.map_or(risk_bound, |sent| sent.risk);
            latest.policy = Some(self.certify(best, Claim::Strong { risk_bound }, stop)?);
            (latest.source, news) = (Some(Arc::clone(best)), true);
        }
        Ok(news)
    }
}
