//! LNS whose neighbourhoods are solved by branch and cut, so that they can be far larger. Half of
//! them leave out the options that neither the policy nor the LP's solution takes: RINS, by Danna,
//! Rothberg and Le Pape.

use std::sync::Arc;

use fastrand::Rng;

use super::neighbours::Neighbours;
use crate::search::literal::Lit;
use crate::search::policy::Policy;
use crate::search::score::{Score, reward_of, score_of};
use crate::search::searches::context::{Context, Search};
use crate::search::searches::relax::Relaxation;
use crate::search::solver::{CdclT, Goal, Region, Solver, Verdict};
use crate::stop::Halt;

/// The neighbourhood at hand, which may take several turns.
struct Step {
    /// `None` for the first dive.
    is_narrowed: Option<bool>,
    limit: usize,
}

pub struct Rins<'a> {
    context: Context<'a>,
    solver: Solver<'a>,
    relaxation: Relaxation<'a>,
    neighbours: Neighbours<'a>,
    rng: Rng,
    /// By literal: whether it is 0 in the LP's solution for the whole plan. Empty until there is one.
    is_shunned: Vec<bool>,
    step: Option<Step>,
    /// The policy that its walk is at, which may be a little poorer than the best.
    current: Option<Arc<Policy>>,
    /// How many decisions a step frees, without narrowing and with it.
    sizes: [f64; 2],
    typical_reward: f64,
    found: Option<Score>,
}

impl<'a> Rins<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let (mut relaxation, mut solver) = (Relaxation::new(context)?, context.solver()?);
        relaxation.is_diving = true;
        solver.set_goal(&Goal::capped(context.question.cap));
        Ok(Self {
            context,
            solver,
            relaxation,
            neighbours: Neighbours::new(context.model, context.presolved()?, context.stop)?,
            rng: Rng::with_seed(0),
            is_shunned: Vec::new(),
            step: None,
            current: None,
            sizes: [20.0, 60.0],
            typical_reward: context.model.objective.typical_reward(),
            found: None,
        })
    }

    fn resume(&mut self, effort: usize) -> Result<Verdict, Halt> {
        let relaxation = &mut self.relaxation;
        self.solver.resume(effort, Some(&mut |cdcl: &mut CdclT<'a>| relaxation.advise(cdcl)))
    }

    fn want(&mut self, floor: Score) {
        self.solver.tighten(&Goal::new(Region { floor, cap: self.context.question.cap }));
    }

    /// Keeps the LP's solution, and starts a dive from it.
    fn begin_dive(&mut self) -> Result<(), Halt> {
        let (model, tuning) = (self.context.model, self.context.tuning());
        let is_shunned = |lit: Lit| self.relaxation.value(lit).is_some_and(|value| value < 1e-4);
        self.is_shunned = (0..2 * model.variables() as u32).map(Lit).map(is_shunned).collect();
        let limit = 10 * self.work() + tuning.dive_effort * model.variables();
        self.step = self.solver.pin([], &[])?.then_some(Step { is_narrowed: None, limit });
        Ok(())
    }

    fn begin_step(&mut self, best: Arc<Policy>) -> Result<(), Halt> {
        let (tuning, unit) = (self.context.tuning(), self.typical_reward);
        let keeps_up = |it: &Arc<Policy>| {
            reward_of(best.reward - it.reward) < 6.0 * tuning.relaxed_temperature * unit
        };
        let current = self.current.take().filter(keeps_up).unwrap_or_else(|| Arc::clone(&best));
        let best = &*Arc::clone(self.current.insert(current));
        let (model, before, is_narrowed) = (self.context.model, self.work(), self.rng.bool());
        self.relaxation.is_diving = false;
        let (size, clusters) = (self.sizes[usize::from(is_narrowed)], self.rng.usize(1..=3));
        self.neighbours.choose(clusters, None, size, best, &mut self.rng);
        let mut pins =
            Vec::from_iter(self.neighbours.held(&best.decisions).map(|it| model.logic.lit(it)));
        for &decision in self.neighbours.free.iter().filter(|_| is_narrowed) {
            let options = model.options(decision).iter().zip(0..);
            let others = options.filter(|(_, at)| *at != best.decisions[decision as usize]);
            // An option that earns nothing often makes room, or just follows from a guard.
            let rewards = model.plan.network.choice(decision).rewards();
            let shunned = others
                .filter(|&(lit, at)| self.is_shunned[lit.index()] && rewards[at as usize] != 0.0);
            pins.extend(shunned.map(|(&lit, _)| !lit));
        }
        // A step that may lose must change something, or it would find the same policy.
        let seed = self.neighbours.free.first().filter(|_| self.rng.bool()).map(|&at| at as usize);
        let kicked = seed.and_then(|at| model.logic.values[at].get(best.decisions[at] as usize));
        let slack = -tuning.relaxed_temperature * unit * (1.0 - self.rng.f64()).ln();
        let floor = kicked
            .map_or(model.objective.grid.richer(best.reward), |_| best.reward - score_of(slack));
        pins.splice(..0, kicked.map(|&lit| !lit));
        let order = self.neighbours.held_order(best, &mut self.solver.cdcl.state.pace)?;
        if self.solver.pin(pins, &order)? {
            self.solver.hint_phases(model.literals_of(&best.decisions, &best.dropped));
            self.want(floor);
            let effort = tuning.relaxed_effort
                + tuning.neighbourhood_effort_per_pin * (self.work() - before);
            self.step = Some(Step { is_narrowed: Some(is_narrowed), limit: self.work() + effort });
        }
        self.solver.spend(1000 + 4 * model.variables() + std::mem::take(&mut self.neighbours.work))
    }

    fn end_step(&mut self, is_finished: bool) {
        if let Some(is_narrowed) = self.step.take().and_then(|step| step.is_narrowed) {
            let (size, most) =
                (&mut self.sizes[usize::from(is_narrowed)], self.neighbours.movable.len());
            *size = (*size * if is_finished { 1.15 } else { 0.8 }).clamp(2.0, most.max(2) as f64);
        }
    }
}

impl Search for Rins<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let (context, end) = (self.context, self.work() + effort);
        while let Some(left) = end.checked_sub(self.work()).filter(|&left| left > 0) {
            let (is_rooted, limit) =
                (!self.is_shunned.is_empty(), self.step.as_ref().map(|it| it.limit));
            if is_rooted && limit.is_none() {
                match context.richest() {
                    Some(best) => self.begin_step(best)?,
                    None => return Ok(false),
                }
                continue;
            }
            match self.resume(left.min(limit.unwrap_or(usize::MAX).saturating_sub(self.work())))? {
                Verdict::Refuted(_) if !is_rooted => return Ok(false),
                Verdict::Refuted(_) => self.end_step(true),
                Verdict::Found => {
                    let policy = Arc::new(self.solver.policy()?);
                    if context.offer_if_useful(&policy) {
                        self.found = self.found.max(Some(policy.reward));
                    }
                    self.current = Some(Arc::clone(&policy));
                    if !is_rooted {
                        self.begin_dive()?;
                    } else if self.step.as_ref().is_some_and(|step| step.is_narrowed.is_none()) {
                        self.end_step(true);
                    } else {
                        self.want(context.model.objective.grid.richer(policy.reward));
                    }
                }
                Verdict::Undecided if !is_rooted && self.relaxation.first_bound.is_some() => {
                    self.begin_dive()?
                }
                Verdict::Undecided if limit.is_some_and(|it| self.work() >= it) => {
                    self.end_step(false)
                }
                Verdict::Undecided => {}
            }
        }
        context.counts.collect(&mut self.solver);
        Ok(true)
    }

    fn work(&self) -> usize {
        self.solver.work()
    }

    fn is_diving(&self) -> bool {
        self.relaxation.is_diving
    }

    fn found(&self) -> Option<Score> {
        self.found
    }
}
