//! `EvaluatePolicy`: the exact figures of a given policy, and runs of it drawn at random.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Answer, status_of};
use crate::api::names::quoted;
use crate::api::{Failure, Resources, messages, v1};
use crate::evaluate::{Evaluator, Tally, Unevaluable, simulate};
use crate::plan::Network;
use crate::ranges::{Unranged, complete};
use crate::risk::RISK_TOLERANCE;
use crate::stop::Pace;

impl Answer<'_> {
    /// With so many runs to simulate.
    pub(super) fn evaluation(
        &mut self,
        policy: &v1::Policy,
        runs: u64,
        seed: u64,
    ) -> Result<v1::EvaluatePolicyResponse, Failure> {
        let (plan, Resources { stop, memory_bytes, .. }) = (&self.problem.plan, self.resources);
        let (chosen, mut times, mut faults) = messages::read_policy(&plan.network, policy);
        for (&event, &time) in &self.setting.situation.times {
            times[event as usize].get_or_insert(time);
        }
        let (mut ranges, given) = messages::read_ranges(&plan.network, policy, &mut faults);
        let mut evaluator = Evaluator::new(plan, &[], stop, memory_bytes);
        let (mut halt, mut tally) = (None, Tally::default());
        let evaluated = evaluator.evaluate(&chosen, &times, &ranges).and_then(|mut truth| {
            let is_open = truth.ranges.iter().any(|it| given.binary_search(&it.episode).is_err());
            if !faults.is_empty() || !is_open && runs == 0 {
                return Ok(truth);
            }
            let policy = (&evaluator.values(&chosen)?[..], &times[..]);
            if is_open {
                let open = Unranged { decisions: policy.0, times: &times, given: &given };
                let tuning = &self.problem.instance.engine.tuning;
                halt = complete(plan, open, &mut ranges, tuning, self.resources.allowance()).err();
                let grace = self.last_chance();
                truth = Evaluator::new(plan, &[], &grace, memory_bytes)
                    .evaluate(&chosen, &times, &ranges)?;
            }
            if !truth.breaches.is_empty() {
                tally = Tally { runs, misses: runs };
            } else if runs > 0 {
                let ((values, times), pace) = (policy, &mut Pace::new(stop));
                halt = simulate(plan, values, times, runs, seed, &mut tally, pace).err().or(halt);
            }
            Ok(truth)
        });
        if let Err(Unevaluable::Missing { decisions, events }) = &evaluated {
            let mut missing = messages::missing(&plan.network, decisions, events);
            let named: FxHashSet<&str> = faults.iter().map(|f| f.field.as_str()).collect();
            missing.retain(|fault| !named.contains(fault.field.as_str()));
            faults.append(&mut missing);
        }
        let (halt, policy) = match evaluated {
            Ok(truth) if faults.is_empty() => (halt, Some(self.message(&truth))),
            Err(Unevaluable::Halted(halt)) if faults.is_empty() => (Some(halt), None),
            _ => return Err(Failure::Invalid(faults)),
        };
        let mut warnings =
            policy.as_ref().map_or(Vec::new(), |it| broken_bounds(&plan.network, it));
        if policy.is_some() && halt.is_some() {
            warnings.push(STOPPED.into());
        }
        let (Tally { runs, misses }, [low, high]) = (tally, tally.interval());
        let simulation = (runs > 0).then_some(v1::Simulation { runs, misses, low, high });
        let job = self.job(halt.map_or(v1::Status::Optimal, status_of));
        Ok(v1::EvaluatePolicyResponse { job, policy, warnings, simulation })
    }
}

const STOPPED: &str = "stopped early: the figures are exact, but ranges that were left out may not be \
                       the best, and fewer runs may have been drawn";

/// A warning for each chance constraint that the policy breaks.
fn broken_bounds(network: &Network, policy: &v1::Policy) -> Vec<String> {
    let chances = network.chance_constraints.iter();
    let bounds: FxHashMap<&String, f64> = chances.map(|it| (&it.id, it.risk_bound)).collect();
    let broken = |(id, risk): &(&String, &f64)| **risk > bounds[id] * (1.0 + RISK_TOLERANCE);
    let warn = |(id, risk): (&String, &f64)| {
        let (bound, id) = (bounds[id], quoted(id));
        format!(
            "the policy breaks the chance constraint {id}: its risk there is {risk}, over {bound}"
        )
    };
    policy.scoped_risks.iter().filter(broken).map(warn).collect()
}
