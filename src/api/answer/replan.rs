//! Sends a policy as close to the previous one as it can be, with what has changed.

use std::sync::Arc;

use super::Answer;
use crate::api::certify::{Claim, certify};
use crate::api::{Failure, messages, situation, v1};
use crate::evaluate::{Evaluation, Evaluator, Unevaluable};
use crate::plan::{IDLE, Ranges, Ticks};
use crate::ranges::{complete, narrowed, spare_risk};
use crate::risk::cap_of;
use crate::search::{Hint, Mode, Policy, Steering};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::nearest_schedule;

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
        let (problem, own_stop, memory_bytes) =
            (self.problem, self.resources.stop, self.resources.memory_bytes);
        // A model knows nothing of ranges, so with distributions only the times are steered.
        let is_modelled = problem.findings.is_none();
        let model = is_modelled.then(|| problem.model(Mode::Strong, own_stop, memory_bytes).ok());
        let steering = |model| Steering::new(model, previous, own_stop, memory_bytes / 4).ok()?;
        let mut steering = model.flatten().and_then(steering);
        let mut policy = policy.clone();
        if steering
            .as_mut()
            .is_some_and(|it| it.restore_decisions(&mut policy, cap_of(risk_bound)).is_err())
        {
            steering = None;
        }
        let mut truth =
            certify(&problem.plan, &policy, Claim::Strong { risk_bound }, stop, memory_bytes)?;
        if is_modelled {
            problem.knowledge.lock().offer(Arc::new(policy.clone()));
        }

        let mut wanted = vec![None; policy.times.len()];
        truth
            .schedule
            .iter()
            .for_each(|&(event, ..)| wanted[event as usize] = previous.times[event as usize]);
        let mut times = policy.times.clone();
        let mut retime = || {
            self.keep_times(&policy, &wanted, (&mut times, &mut truth), stop)?;
            if !is_modelled {
                return self.narrow_ranges(&policy, &wanted, (&times, &mut truth), stop);
            }
            let Some(steering) =
                steering.as_mut().filter(|_| !problem.plan.network.bookings.is_empty())
            else {
                return Ok(());
            };
            let mut reordered = times.clone();
            // Cut short, it still leaves times that hold.
            let _ = steering.restore_times(&policy, &wanted, &mut reordered);
            if self.adopt(&policy, reordered, (&mut times, &mut truth), stop)? {
                self.keep_times(&policy, &wanted, (&mut times, &mut truth), stop)?;
            }
            Ok::<(), Halt>(())
        };
        // A policy at other times is better than none.
        let _ = retime();
        self.cadence.charge(steering.map_or(0, |it| it.work()));
        Ok(truth)
    }

    /// Without changing the order of any bookings.
    fn keep_times(
        &self,
        policy: &Policy,
        wanted: &[Option<Ticks>],
        (times, truth): (&mut Vec<Ticks>, &mut Evaluation),
        stop: &Stop,
    ) -> Result<bool, Halt> {
        let nearest = nearest_schedule(&truth.met, times, wanted, &mut Pace::new(stop))?;
        self.adopt(policy, nearest, (times, truth), stop)
    }

    /// A range that is a little wider than before would move events for no gain to speak of. So the
    /// ranges give way, much or a little, where the risk then stays within ε.
    fn narrow_ranges(
        &self,
        policy: &Policy,
        wanted: &[Option<Ticks>],
        (times, truth): (&[Ticks], &mut Evaluation),
        stop: &Stop,
    ) -> Result<(), Halt> {
        let (plan, memory_bytes) = (&self.problem.plan, self.resources.memory_bytes);
        let given = |times: &[Ticks]| Vec::from_iter(times.iter().copied().map(Some));
        let (risk, spare) = (truth.failure.yes, spare_risk(truth.failure.yes));
        let mut evaluator = Evaluator::new(plan, &[], stop, memory_bytes);
        let values = evaluator.values(&policy.decisions)?;
        for more in [0.25, spare / (2 * policy.ranges.len() + 1) as f64] {
            let narrow = narrowed(plan, &policy.ranges, more);
            let Ok(loose) = evaluator.evaluate(&policy.decisions, &given(times), &narrow) else {
                break;
            };
            let other = nearest_schedule(&loose.met, times, wanted, &mut Pace::new(stop))?;
            if other == times {
                break;
            }
            let (other, mut ranges) = (given(&other), Ranges::new());
            complete(plan, (&values, &other), (&mut ranges, &[]), stop, memory_bytes)?;
            let Ok(found) = evaluator.evaluate(&policy.decisions, &other, &ranges) else { break };
            let mut scopes = plan.network.chance_constraints.iter().zip(&found.scoped_risks);
            if found.failure.no > 0.0
                && found.failure.yes <= self.steering_risk.clamp(risk, risk + spare)
                && scopes.all(|(chance, &risk)| risk <= chance.risk_bound)
            {
                *truth = found;
                break;
            }
        }
        Ok(())
    }

    /// Takes other times for the policy if the evaluator finds them no worse.
    fn adopt(
        &self,
        policy: &Policy,
        other: Vec<Ticks>,
        (times, truth): (&mut Vec<Ticks>, &mut Evaluation),
        stop: &Stop,
    ) -> Result<bool, Halt> {
        if other == *times {
            return Ok(false);
        }
        let given: Vec<_> = other.iter().copied().map(Some).collect();
        let mut evaluator =
            Evaluator::new(&self.problem.plan, &[], stop, self.resources.memory_bytes);
        let found = match evaluator.evaluate(&policy.decisions, &given, &policy.ranges) {
            Ok(found) => found,
            Err(Unevaluable::Halted(halt)) => return Err(halt),
            Err(Unevaluable::Missing { .. }) => return Ok(false),
        };
        let risks = |it: &Evaluation| {
            Vec::from_iter(it.scoped_risks.iter().copied().chain([it.failure.yes]))
        };
        let is_as_safe = found.failure.no > 0.0
            && risks(&found).iter().zip(risks(truth)).all(|(new, old)| *new <= old * (1.0 + 1e-12));
        if is_as_safe {
            (*times, *truth) = (other, found);
        }
        Ok(is_as_safe)
    }
}
