//! Sends a policy as close to the previous one as it can be, with what has changed.

use std::sync::Arc;

use super::Answer;
use crate::api::certify::{Claim, certify};
use crate::api::{Failure, messages, situation, v1};
use crate::evaluate::{Evaluation, Evaluator, Unevaluable};
use crate::plan::{IDLE, Ranges, Ticks};
use crate::ranges::{Unranged, complete, narrowed};
use crate::risk::{cap_of, cost_of, risk_of};
use crate::search::{Allowance, Hint, Policy, Steering};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, nearest_schedule};

/// A policy whose times are being brought toward previous ones.
struct Retiming<'a> {
    policy: Policy,
    truth: Evaluation,
    /// The previous time of each event that the policy schedules.
    wanted: Vec<Option<Ticks>>,
    /// The risk that it may have with other ranges, and still be the least within the tolerance.
    most_risk: f64,
    stop: &'a Stop,
}

impl Answer<'_> {
    pub(super) fn message(&self, truth: &Evaluation) -> v1::Policy {
        let plan = &self.problem.plan;
        let changes = self.setting.previous.as_ref().map(|previous| {
            let (mut decisions, mut times) =
                (vec![IDLE; previous.decisions.len()], vec![None; previous.times.len()]);
            truth
                .decisions
                .iter()
                .for_each(|&(decision, value)| decisions[decision as usize] = value);
            truth.schedule.iter().for_each(|&(event, time, _)| times[event as usize] = time);
            situation::changes(plan, previous, &decisions, &times)
        });
        v1::Policy { changes, ..messages::policy(&plan.network, truth) }
    }

    /// A policy that is no worse. Whatever takes a search ends with the query, and only the checks
    /// go on until `stop`.
    pub(super) fn close_to(
        &self,
        previous: &Hint,
        policy: &Policy,
        risk_bound: f64,
        stop: &Stop,
    ) -> Result<Evaluation, Failure> {
        let (instance, allowance) = (&self.problem.instance, self.resources.allowance());
        let (tolerance, risk) = (instance.knowledge().tolerance, risk_of(policy.cost));
        let spare = tolerance.spare(risk);
        let most_risk = self.steering_risk.clamp(risk, risk + spare);
        let mut steered = policy.clone();
        if previous.distance(policy) > 0 {
            // The same drops can sum to a rounding error more.
            let cap =
                if most_risk > risk { cost_of(most_risk) } else { policy.cost * (1.0 + 1e-12) };
            let cap = cap.min(policy.cost + 1.0).min(cap_of(risk_bound));
            let work = instance
                .steer(policy, allowance, |it| it.restore_decisions(&mut steered, previous, cap));
            self.cadence.charge(work.unwrap_or(0));
        }
        let (policy, claim) = (steered, Claim::Strong { risk_bound });
        let truth = certify(&self.problem.plan, &policy, claim, stop, allowance.memory_bytes)?;
        instance.knowledge().offer(Arc::new(policy.clone()));
        let mut wanted = vec![None; policy.times.len()];
        for &(event, ..) in &truth.schedule {
            wanted[event as usize] = previous.times[event as usize];
        }
        let mut retiming = Retiming { policy, truth, wanted, most_risk, stop };
        // A policy at other times is better than none.
        _ = self.retime(&mut retiming, spare);
        Ok(retiming.truth)
    }

    /// First within the policy's own order of bookings, and then by changing that.
    fn retime(&self, own: &mut Retiming<'_>, spare: f64) -> Result<(), Halt> {
        self.move_nearer(own, spare)?;
        let mut times = own.policy.times.clone();
        let is_moved =
            times.iter().zip(&own.wanted).any(|(&time, it)| it.is_some_and(|it| it != time));
        if is_moved && !self.problem.plan.network.bookings.is_empty() {
            let (policy, allowance) = (&own.policy, self.resources.allowance());
            let reorder = |it: &mut Steering<'_>| it.restore_times(policy, &own.wanted, &mut times);
            self.cadence.charge(self.problem.instance.steer(policy, allowance, reorder)?);
            if self.adopt(own, times)? {
                self.move_nearer(own, spare)?;
            }
        }
        Ok(())
    }

    /// Without changing the order of any bookings. A range that is a little wider than before would
    /// move events for no gain to speak of, so the ranges then give way too, much or a little.
    fn move_nearer(&self, own: &mut Retiming<'_>, spare: f64) -> Result<(), Halt> {
        let nearest = |own: &Retiming<'_>, met: &[Edge]| {
            nearest_schedule(met, &own.policy.times, &own.wanted, &mut Pace::new(own.stop))
        };
        let times = nearest(own, &own.truth.met)?;
        self.adopt(own, times)?;
        let sides = own.policy.ranges.len();
        for more in [0.25, spare / (2 * sides + 1) as f64].into_iter().filter(|_| sides > 0) {
            let narrow = narrowed(&self.problem.plan, &own.policy.ranges, more);
            let Some(loose) = self.evaluate(own, &own.policy.times, &narrow)? else { break };
            let times = nearest(own, &loose.met)?;
            if times == own.policy.times || self.adopt(own, times)? {
                break;
            }
        }
        Ok(())
    }

    /// Takes other times for the policy if the evaluator finds them no worse, or with ranges of
    /// their own, within the tolerance.
    fn adopt(&self, own: &mut Retiming<'_>, times: Vec<Ticks>) -> Result<bool, Halt> {
        if times == own.policy.times {
            return Ok(false);
        }
        let risks = |it: &Evaluation| {
            Vec::from_iter(it.scoped_risks.iter().copied().chain([it.failure.yes]))
        };
        let is_within = |found: &Evaluation, bounds: &[f64]| {
            found.failure.no > 0.0
                && risks(found).iter().zip(bounds).all(|(risk, bound)| risk <= bound)
        };
        let as_before = Vec::from_iter(risks(&own.truth).iter().map(|risk| risk * (1.0 + 1e-12)));
        let mut ranges = own.policy.ranges.clone();
        let mut found = self.evaluate(own, &times, &ranges)?.filter(|it| is_within(it, &as_before));
        if found.is_none() && !ranges.is_empty() {
            ranges = self.best_ranges(own, &times)?;
            let chances = self.problem.plan.network.chance_constraints.iter();
            let bounds = Vec::from_iter(chances.map(|it| it.risk_bound).chain([own.most_risk]));
            found = self.evaluate(own, &times, &ranges)?.filter(|it| is_within(it, &bounds));
        }
        let Some(truth) = found else { return Ok(false) };
        (own.policy.times, own.policy.ranges, own.truth) = (times, ranges, truth);
        Ok(true)
    }

    fn best_ranges(&self, own: &Retiming<'_>, times: &[Ticks]) -> Result<Ranges, Halt> {
        let (plan, memory_bytes) = (&self.problem.plan, self.resources.memory_bytes);
        let values =
            Evaluator::new(plan, &[], own.stop, memory_bytes).values(&own.policy.decisions)?;
        let (times, mut ranges) = (Vec::from_iter(times.iter().copied().map(Some)), Ranges::new());
        let open = Unranged { decisions: &values, times: &times, given: &[] };
        let tuning = &self.problem.instance.engine.tuning;
        complete(plan, open, &mut ranges, tuning, Allowance::alone(own.stop, memory_bytes))?;
        Ok(ranges)
    }

    /// The policy's decisions with these times and ranges.
    fn evaluate(
        &self,
        own: &Retiming<'_>,
        times: &[Ticks],
        ranges: &Ranges,
    ) -> Result<Option<Evaluation>, Halt> {
        let times = Vec::from_iter(times.iter().copied().map(Some));
        let mut evaluator =
            Evaluator::new(&self.problem.plan, &[], own.stop, self.resources.memory_bytes);
        match evaluator.evaluate(&own.policy.decisions, &times, ranges) {
            Ok(found) => Ok(Some(found)),
            Err(Unevaluable::Halted(halt)) => Err(halt),
            Err(Unevaluable::Missing { .. }) => Ok(None),
        }
    }
}
