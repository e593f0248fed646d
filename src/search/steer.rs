//! Brings a policy as close to an earlier one as it can be without a loss.
//!
//! The searches care only for reward and risk, and on their way change much that they need not.

use std::sync::Arc;

use super::instance::{Instance, renumbered};
use super::literal::Lit;
use super::model::{Mode, Model};
use super::policy::Policy;
use super::searches::context::{Allowance, Hint};
use super::solver::{Goal, Region, Solver, Verdict};
use super::subproblem::{Gap, Master, Subproblem};
use crate::plan::{IDLE, ORIGIN, Ticks};
use crate::stop::Halt;
use crate::temporal::Edge;

impl Instance {
    /// Runs a task on a solver that has this policy. Returns the work that it took. A halt within
    /// the task only ends it early, since each of its steps leaves a policy.
    pub fn steer(
        &self,
        policy: &Policy,
        may: Allowance<'_>,
        task: impl FnOnce(&mut Steering<'_>) -> Result<(), Halt>,
    ) -> Result<usize, Halt> {
        may.stop.check()?;
        let mut subproblem = self.subproblem(may);
        let model = &match &mut subproblem {
            None => Arc::clone(self.model(Mode::Strong, may)?),
            Some(subproblem) => {
                let master = Arc::new(subproblem.master(Master::Around(policy))?);
                let engine = self.engine.with_references(Vec::new());
                Arc::new(self.compile(&master, Mode::Strong, &engine, may)?)
            }
        };
        let solver = Solver::new(model, may.stop, may.memory_bytes / 4)?;
        let size = (model.variables() + model.edges.len() + model.resources.tasks.len()).max(1000);
        let tuning = &self.engine.tuning;
        let (effort, limit) = (tuning.steering_each * size, tuning.steering_all * size);
        let mut steering = Steering { model, solver, subproblem, effort, limit, judging: 0 };
        _ = task(&mut steering);
        Ok(steering.work())
    }
}

pub struct Steering<'a> {
    model: &'a Arc<Model>,
    solver: Solver<'a>,
    subproblem: Option<Box<dyn Subproblem + 'a>>,
    /// The work on one decision or event, and on all of them.
    effort: usize,
    limit: usize,
    /// The subproblem's work.
    judging: usize,
}

impl Steering<'_> {
    fn work(&self) -> usize {
        self.solver.work() + self.judging
    }

    /// The candidate as a real policy, if it costs no more than `cap`.
    fn realize(&mut self, candidate: Policy, cap: f64) -> Result<Option<Policy>, Halt> {
        let Some(subproblem) = &mut self.subproblem else { return Ok(Some(candidate)) };
        let (region, tolerance) = (Region { floor: candidate.reward, cap }, subproblem.tolerance());
        let gap = Gap { region, accepted: cap, wanted: cap, tolerance };
        let finding = subproblem.realize(&candidate, gap)?;
        self.judging += finding.work;
        let real = finding.policy.filter(|it| it.cost <= cap && it.reward >= candidate.reward);
        Ok(real.map(|real| Policy { dropped: candidate.dropped, ..real }))
    }

    /// Gives one decision after another its previous value, where the other changes can make up for
    /// that. However it ends, `policy` is no poorer than it was, and costs no more than `cap`.
    pub fn restore_decisions(
        &mut self,
        policy: &mut Policy,
        previous: &Hint,
        cap: f64,
    ) -> Result<(), Halt> {
        let (model, before) = (self.model, &previous.decisions);
        *policy = renumbered(std::mem::take(policy), Some(model));
        let lit = |at: u32, value: u32| model.logic.values[at as usize][value as usize];
        for &decision in &model.plan.decision_order {
            let (now, then) = (policy.decisions[decision as usize], before[decision as usize]);
            if now == then || now == IDLE || then == IDLE || self.work() > self.limit {
                continue;
            }
            let (mut kept, mut changed) = (Vec::new(), Vec::new());
            for &at in model.plan.decision_order.iter().filter(|&&at| at != decision) {
                let (now, then) = (policy.decisions[at as usize], before[at as usize]);
                // A nested decision has to give way if the outer one no longer reaches it.
                let is_outer = model.logic.parents[at as usize] == Lit::TRUE;
                match (now, then) {
                    (IDLE, IDLE) => {}
                    (IDLE, then) => changed.push(lit(at, then)),
                    _ if now == then && is_outer => kept.push(lit(at, now)),
                    _ => changed.push(lit(at, now)),
                }
            }
            let is_live = |lit: &Lit| {
                model.logic.choice_of(*lit).is_none_or(|at| {
                    policy.decisions[at as usize] != IDLE || !model.logic.dormant[at as usize]
                })
            };
            changed.retain(is_live);
            changed.extend(model.hazard_literals(&policy.dropped));
            self.solver.set_goal(&Goal::new(Region { floor: policy.reward, cap }));
            self.solver.cdcl.theory.collisions.hint = Hint::from(&*policy).times;
            if self.solver.pin(kept, &[])?
                && self.solver.solve(&[lit(decision, then)], &changed, self.effort)?
                    == Verdict::Found
                && let candidate = self.solver.policy()?
                && previous.distance(&candidate) < previous.distance(policy)
                && let Some(real) = self.realize(candidate, cap)?
            {
                *policy = real;
            }
        }
        Ok(())
    }

    /// Gives one event after another its `wanted` time, where another order of the bookings allows
    /// that and moves none that has its own. However it ends, `times` keep all that they did.
    pub fn restore_times(
        &mut self,
        policy: &Policy,
        wanted: &[Option<Ticks>],
        times: &mut Vec<Ticks>,
    ) -> Result<(), Halt> {
        let model = self.model;
        let dropped = Vec::from_iter(model.missed(&policy.decisions, times));
        let kept = model.hazard_literals(&dropped).into_iter().filter(|lit| lit.is_positive());
        let pins: Vec<Lit> = model
            .literals_of(&policy.decisions, &[])
            .take_while(|lit| model.logic.hazard_of(*lit).is_none())
            .chain(kept)
            .collect();
        self.solver.set_goal(&Goal::capped(f64::MAX));
        for late in 1..times.len() {
            if wanted[late].is_none_or(|time| time == times[late]) || self.work() > self.limit {
                continue;
            }
            let mut edges = Vec::new();
            for (event, (&time, &wanted)) in (0..).zip(times.iter().zip(wanted)).skip(1) {
                match wanted {
                    Some(wanted) if wanted == time || event as usize == late => {
                        edges.extend(Edge::fixing(event, wanted))
                    }
                    // With no bound at all, it would be put far in the past.
                    _ => edges.push(Edge {
                        from: event,
                        to: ORIGIN,
                        limit: -time.min(wanted.unwrap_or(0)).min(0),
                    }),
                }
            }
            self.solver.cdcl.theory.collisions.hint = times.iter().copied().map(Some).collect();
            if self.solver.pin(pins.iter().copied(), &edges)?
                && self.solver.solve(&[], &[], self.effort)? == Verdict::Found
            {
                *times = self.solver.cdcl.theory.time.graph.schedule();
            }
        }
        Ok(())
    }
}

impl Hint {
    /// How many of its decisions a policy makes otherwise.
    pub fn distance(&self, policy: &Policy) -> usize {
        let pairs = policy.decisions.iter().zip(&self.decisions);
        pairs.filter(|&(&now, &then)| now != then && now != IDLE && then != IDLE).count()
    }
}
