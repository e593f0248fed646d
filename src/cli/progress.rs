//! The live line that a terminal shows during a query.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::api::Response;
use crate::api::v1::{self, Status};
use crate::report::{count, decimal, percent};

/// Clears its line when it is dropped.
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn new() -> Self {
        Self(std::io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg}");
            let bar = ProgressBar::new_spinner()
                .with_style(style.expect("the template is well formed"))
                .with_message("searching")
                .with_finish(ProgressFinish::AndClear);
            bar.enable_steady_tick(Duration::from_millis(100));
            bar
        }))
    }

    pub fn is_shown(&self) -> bool {
        self.0.is_some()
    }

    /// `so_far` holds all that the stream has said.
    pub fn show(&mut self, so_far: &Response) {
        if let Some(bar) = &self.0 {
            bar.set_message(describe(so_far));
        }
    }
}

fn describe(so_far: &Response) -> String {
    let is_queued =
        |job: &Option<v1::Job>| job.as_ref().is_some_and(|it| it.status() == Status::Queued);
    match so_far {
        Response::Strong(v1::CheckStrongResponse { job, .. })
        | Response::Weak(v1::CheckWeakResponse { job, .. })
        | Response::Sweep(v1::SweepRiskResponse { job, .. })
            if is_queued(job) =>
        {
            "queued".into()
        }
        Response::Strong(message) => match (&message.policy, message.reward_bound) {
            (Some(policy), Some(bound)) => {
                let gap = (bound - policy.reward) / bound.abs().max(policy.reward.abs()).max(1e-9);
                let (best, bound) = (decimal(policy.reward), decimal(bound));
                format!(
                    "best {best}  bound {bound}  gap {:.1}%  risk {}",
                    100.0 * gap,
                    percent(policy.risk)
                )
            }
            (Some(policy), None) => format!("best {}", decimal(policy.reward)),
            (None, Some(bound)) => format!("no policy yet  bound {}", decimal(bound)),
            (None, None) => "searching".into(),
        },
        Response::Weak(message) => {
            let (covered, hopeless) = (percent(message.covered), percent(message.hopeless));
            format!(
                "{}  covered {covered}  hopeless {hopeless}",
                count(message.rules.len(), "rule")
            )
        }
        Response::Sweep(message) => format!("{} proven", count(message.policies.len(), "step")),
        Response::Evaluate(_) => "evaluating".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_best_reward_the_bound_and_the_gap() {
        let policy = Some(v1::Policy { reward: 70.0, risk: 0.013, ..Default::default() });
        let message =
            v1::CheckStrongResponse { policy, reward_bound: Some(100.0), ..Default::default() };
        assert_eq!(
            describe(&Response::Strong(message)),
            "best 70  bound 100  gap 30.0%  risk 1.3%"
        );
    }
}
