//! Brings a policy as close to an earlier one as it can be without a loss.
//!
//! The searches care only for reward and risk, and on their way change much that they need not.

use super::literal::Lit;
use super::model::Model;
use super::searches::context::Hint;
use super::solver::cdcl::Verdict;
use super::solver::goal::{Goal, Region};
use super::solver::{Policy, Solver};
use crate::plan::{IDLE, ORIGIN, Ticks};
use crate::stop::{Halt, Stop};
use crate::temporal::Edge;

/// Work for each edge, task and variable: on one decision or event, and on all of them.
const EFFORT: [usize; 2] = [100, 10_000];
const LEAST_SIZE: usize = 1000;

pub struct Steering<'a> {
    solver: Solver<'a>,
    previous: &'a Hint,
    size: usize,
}

impl<'a> Steering<'a> {
    /// `None` if the model has no policy.
    pub fn new(
        model: &'a Model,
        previous: &'a Hint,
        stop: &'a Stop,
        memory_bytes: usize,
    ) -> Result<Option<Self>, Halt> {
        stop.check()?;
        let Some(layout) = &model.layout else { return Ok(None) };
        let size =
            (model.variables() + model.edges.len() + model.resources.tasks.len()).max(LEAST_SIZE);
        Ok(Some(Self { solver: Solver::new(model, layout, stop, memory_bytes)?, previous, size }))
    }

    pub fn work(&self) -> usize {
        self.solver.work()
    }

    fn want_no_worse_than(&mut self, policy: &Policy, cap: f64) {
        // The same drops can sum to a rounding error more.
        let cap = (policy.cost * (1.0 + 1e-12)).min(cap);
        self.solver.set_goal(&Goal::new(Region { floor: policy.reward, cap }));
        self.solver.cdcl.theory.collisions.hint = policy.times.iter().copied().map(Some).collect();
    }

    /// Gives one decision after another its previous value, where the other changes can make up for
    /// that. However it ends, `policy` is no poorer and no riskier than it was.
    pub fn restore_decisions(&mut self, policy: &mut Policy, cap: f64) -> Result<(), Halt> {
        let (model, before) = (self.solver.model, &self.previous.decisions);
        let limit = self.solver.work() + EFFORT[1] * self.size;
        let lit = |at: u32, value: u32| model.logic.values[at as usize][value as usize];
        for &decision in &model.plan.decision_order {
            let (now, then) = (policy.decisions[decision as usize], before[decision as usize]);
            if now == then || now == IDLE || then == IDLE || self.solver.work() > limit {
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
            self.want_no_worse_than(policy, cap);
            if self.solver.pin(kept, &[])?
                && self.solver.solve(&[lit(decision, then)], &changed, EFFORT[0] * self.size)?
                    == Verdict::Found
            {
                let found = self.solver.policy()?;
                if self.distance(&found) < self.distance(policy) {
                    *policy = found;
                }
            }
        }
        Ok(())
    }

    fn distance(&self, policy: &Policy) -> usize {
        let pairs = policy.decisions.iter().zip(&self.previous.decisions);
        pairs.filter(|&(&now, &then)| now != then && now != IDLE && then != IDLE).count()
    }

    /// Gives one event after another its `wanted` time, where another order of the bookings allows
    /// that and moves none that has its own. However it ends, `times` keep all that `policy` does.
    pub fn restore_times(
        &mut self,
        policy: &Policy,
        wanted: &[Option<Ticks>],
        times: &mut Vec<Ticks>,
    ) -> Result<(), Halt> {
        let (model, limit) = (self.solver.model, self.solver.work() + EFFORT[1] * self.size);
        let kept =
            model.hazard_literals(&policy.dropped).into_iter().filter(|lit| lit.is_positive());
        let pins: Vec<Lit> = model
            .literals_of(&policy.decisions, &[])
            .take_while(|lit| model.logic.hazard_of(*lit).is_none())
            .chain(kept)
            .collect();
        self.solver.set_goal(&Goal::capped(f64::MAX));
        for late in 1..times.len() {
            if wanted[late].is_none_or(|time| time == times[late]) || self.solver.work() > limit {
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
                && self.solver.solve(&[], &[], EFFORT[0] * self.size)? == Verdict::Found
            {
                *times = self.solver.cdcl.theory.time.graph.schedule();
            }
        }
        Ok(())
    }
}
