//! `CheckWeak`: rules as they are found, until the verdict is known.

use super::{Answer, halted, status_of, verdict};
use crate::api::certify::Claim;
use crate::api::{Failure, Resources, Response, messages, v1};
use crate::search::{Mode, Partition, ScenarioSolver};

impl Answer<'_> {
    pub(super) fn rules(&mut self, risk_bound: f64) -> Result<v1::CheckWeakResponse, Failure> {
        if !self.problem.plan.network.chance_constraints.is_empty() {
            self.warnings
                .push("the plan's chance constraints play no part in weak consistency".into());
        }
        self.warn_of_endless_durations("weak consistency gives up every scenario that leans on it");
        let mut partition = self.problem.partition.lock().clone();
        let mut response = v1::CheckWeakResponse::default();
        let outcome = halted(self.solve_scenarios(&mut partition, risk_bound, &mut response));
        response.hopeless = partition.hopeless.min(1.0);
        let status = outcome?.map_or_else(status_of, verdict);
        self.problem.keep_partition(partition);
        let warnings = std::mem::take(&mut self.warnings);
        Ok(v1::CheckWeakResponse { job: self.job(status), warnings, ..response })
    }

    /// Leaves the rules that it has not sent in `unsent`.
    fn solve_scenarios(
        &mut self,
        partition: &mut Partition,
        risk_bound: f64,
        unsent: &mut v1::CheckWeakResponse,
    ) -> Result<bool, Failure> {
        let (problem, Resources { stop, memory_bytes, progress, .. }) =
            (self.problem, self.resources);
        let (mut checked, mut solver) = (0, None);
        loop {
            for rule in &partition.rules[checked..] {
                stop.check().map_err(Failure::Halted)?;
                let policy = Some(self.certify(
                    &rule.policy,
                    Claim::Weak { outcomes: &rule.outcomes },
                    stop,
                )?);
                let named = rule
                    .outcomes
                    .iter()
                    .map(|a| messages::named(&problem.plan.network, a.choice, a.value));
                let (outcomes, probability) = (named.collect(), rule.probability);
                unsent.rules.push(v1::check_weak_response::Rule { outcomes, probability, policy });
                unsent.covered = (unsent.covered + probability).min(1.0);
            }
            checked = partition.rules.len();
            if let Some(consistent) = partition.verdict(risk_bound) {
                return Ok(consistent);
            }
            self.now_and_then(|answer| {
                let news =
                    progress && (!unsent.rules.is_empty() || unsent.hopeless < partition.hopeless);
                if news {
                    unsent.hopeless = partition.hopeless;
                    let (job, rules) =
                        (answer.job(v1::Status::Searching), std::mem::take(&mut unsent.rules));
                    (answer.emit)(Response::Weak(v1::CheckWeakResponse {
                        job,
                        rules,
                        ..unsent.clone()
                    }));
                }
                Ok(news)
            })?;
            stop.check().map_err(Failure::Halted)?;
            let solver = match &mut solver {
                Some(solver) => solver,
                None => {
                    let model = problem.instance.model(Mode::Weak, self.resources.allowance());
                    solver.insert(
                        model
                            .and_then(|m| ScenarioSolver::new(m, stop, memory_bytes))
                            .map_err(Failure::Halted)?,
                    )
                }
            };
            solver.advance(partition, self.counts).map_err(Failure::Halted)?;
        }
    }
}
