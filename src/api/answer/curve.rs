//! `SweepRisk`: the steps of the risk curve, each sent once it is proven.

use super::{Answer, halted, status_of, verdict};
use crate::api::certify::Claim;
use crate::api::problem::lock;
use crate::api::{Failure, Response, v1};
use crate::search::{Scope, cap_of};
use crate::stop::Stop;

/// Steps are proven richest first, so a count says which have been checked.
#[derive(Default)]
struct Steps {
    checked: usize,
    unsent: Vec<v1::Policy>,
}

impl Answer<'_> {
    pub(super) fn curve(&mut self, max_risk: f64) -> Result<v1::SweepRiskResponse, Failure> {
        let mut steps = Steps::default();
        let mut searched = Ok(());
        if !lock(&self.problem.knowledge).curve(cap_of(max_risk)).1 {
            searched = halted(self.search(max_risk, Scope::Curve, |answer| {
                let before = steps.checked;
                answer.check_steps(&mut steps, max_risk, answer.resources.stop)?;
                if answer.resources.progress && steps.checked > before {
                    let (job, policies) =
                        (answer.job(v1::Status::Searching), std::mem::take(&mut steps.unsent));
                    (answer.emit)(Response::Sweep(v1::SweepRiskResponse {
                        job,
                        policies,
                        warnings: Vec::new(),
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
        let warnings = std::mem::take(&mut self.warnings);
        Ok(v1::SweepRiskResponse { job: self.job(status), policies: steps.unsent, warnings })
    }

    /// True if the curve is complete.
    fn check_steps(
        &mut self,
        steps: &mut Steps,
        risk_bound: f64,
        stop: &Stop,
    ) -> Result<bool, Failure> {
        let (proven, complete) = lock(&self.problem.knowledge).curve(cap_of(risk_bound));
        for policy in proven.iter().skip(steps.checked) {
            steps.unsent.push(self.certify(policy, Claim::Strong { risk_bound }, stop)?);
            steps.checked += 1;
            stop.check().map_err(Failure::Halted)?;
        }
        Ok(complete)
    }
}
