//! Large neighbourhood search: improves a policy by solving one neighbourhood of it at a time.
//!
//! Under the risk bound itself, a step could only spend what its own neighbourhood saves. So most
//! steps walk under a price on risk instead, which is steered to keep the walk near the bound.

mod neighbours;
mod rins;

use std::sync::Arc;

use fastrand::Rng;

use self::neighbours::Neighbours;
pub use self::rins::Rins;
use super::context::{Context, Scope, Search};
use crate::search::literal::Lit;
use crate::search::policy::Policy;
use crate::search::score::{Score, reward_of, tie};
use crate::search::solver::{Goal, ParetoPoint, Region, Slope, Solver, Verdict};
use crate::stop::Halt;

#[derive(Clone)]
struct Walk {
    cap: f64,
    /// The policy that the walk is at, which may be over the cap.
    current: Option<Arc<Policy>>,
    /// Reward per unit of cost. 0 where there is no risk to trade.
    price: f64,
    steps: u32,
}

pub struct Lns<'a> {
    context: Context<'a>,
    solver: Solver<'a>,
    neighbours: Neighbours<'a>,
    rng: Rng,
    /// One at the query's cap, and for a curve, some more down to no risk.
    walks: Vec<Walk>,
    /// How many decisions a step frees. It grows for as long as steps can be finished.
    size: f64,
    typical_reward: f64,
    found: Option<Score>,
}

impl<'a> Lns<'a> {
    pub fn new(context: Context<'a>, seed: u64) -> Result<Self, Halt> {
        let (model, cap) = (context.model, context.question.cap);
        let presolve = context.presolved()?;
        let walks = context.tuning().curve_walks;
        let lower = (0..walks).filter(|_| context.question.scope == Scope::Curve);
        let caps = lower.map(|at| cap.min(3.0) * f64::from(at) / f64::from(walks)).chain([cap]);
        Ok(Self {
            context,
            solver: context.solver()?,
            neighbours: Neighbours::new(model, presolve, context.stop)?,
            rng: Rng::with_seed(seed),
            walks: caps.map(|cap| Walk { cap, current: None, price: 0.0, steps: 0 }).collect(),
            size: 6.0,
            typical_reward: model.objective.typical_reward(),
            found: None,
        })
    }

    /// One neighbourhood, if there is a policy to start from.
    fn step(&mut self, walk: &mut Walk) -> Result<(), Halt> {
        let (model, tuning) = (self.context.model, self.context.tuning());
        let (cap, objective, unit) = (walk.cap, &model.objective, self.typical_reward);
        let Some(best) = self.context.knowledge().within(cap).last().cloned() else {
            return Ok(());
        };
        if walk.steps == 0 && cap > 1e-100 && cap < 10.0 && !model.budgets[0].kept.is_empty() {
            walk.price = 0.2 * reward_of(objective.best - best.reward).max(unit) / cap;
        }
        walk.steps = walk.steps.saturating_add(1);
        let worth = |policy: &Policy| reward_of(policy.reward) - walk.price * policy.cost;
        let keeps_up = |current: &Arc<Policy>| worth(current) > worth(&best) - unit;
        let mut current = walk.current.take().filter(keeps_up).unwrap_or_else(|| Arc::clone(&best));
        if self.rng.f64() < tuning.polishing {
            let mut goal = Goal::new(Region { floor: tie(best.reward), cap });
            goal.add(ParetoPoint::past(best.reward, best.cost, objective.grid));
            let start = if self.rng.bool() { &best } else { &current };
            self.search(start, goal, 3, false)?;
        } else {
            let mut goal = Goal::capped(if walk.price > 0.0 { 1.5 * cap } else { cap });
            let slack = -tuning.temperature * unit * (1.0 - self.rng.f64()).ln();
            goal.slope = Some(Slope { price: walk.price, least: worth(&current) - slack });
            let (clusters, kick) = (if self.rng.f64() < 0.2 { 2 } else { 1 }, self.rng.f64() < 0.3);
            current = self.search(&current, goal, clusters, kick)?.unwrap_or(current);
        }
        if walk.price > 0.0 {
            let (rate, nominal) = ((1.0 / (10.0 + f64::from(walk.steps))).max(0.006), unit / cap);
            walk.price *= if current.cost > cap { 1.0 + rate } else { 1.0 - rate };
            walk.price = walk.price.clamp(1e-4 * nominal, 1e4 * nominal);
        }
        walk.current = Some(current);
        Ok(())
    }

    /// The best policy that the goal wants around `start`. With `kick`, one decision must change.
    fn search(
        &mut self,
        start: &Policy,
        mut goal: Goal,
        clusters: usize,
        kick: bool,
    ) -> Result<Option<Arc<Policy>>, Halt> {
        let (grid, before, mut best) =
            (self.context.model.objective.grid, self.solver.work(), None);
        let disturbed = self.disturbed(start);
        self.neighbours.choose(clusters, disturbed, self.size, start, &mut self.rng);
        let (pins, phases) = self.pins_and_phases(start, kick);
        let order = self.neighbours.held_order(start, &mut self.solver.cdcl.state.pace)?;
        let mut finished = !self.solver.pin(pins, &order)?;
        // The more the pinning has cost, the longer a step must search to be worth it.
        let (tuning, pinning) = (self.context.tuning(), self.solver.work() - before);
        let effort = tuning.neighbourhood_effort + tuning.neighbourhood_effort_per_pin * pinning;
        let limit = self.solver.work() + effort;
        self.solver.hint_phases(phases);
        while !finished && let Some(effort) = limit.checked_sub(self.solver.work()) {
            self.solver.tighten(&goal);
            match self.solver.solve(&[], &[], effort)? {
                Verdict::Undecided => break,
                Verdict::Refuted(_) => finished = true,
                Verdict::Found => {
                    let policy = Arc::new(self.solver.policy()?);
                    if let Some(slope) = &mut goal.slope {
                        slope.least = reward_of(policy.reward) - slope.price * policy.cost
                            + 1e-4 * self.typical_reward;
                    } else {
                        goal.region.floor = tie(policy.reward).max(goal.region.floor);
                        goal.add(ParetoPoint::past(policy.reward, policy.cost, grid));
                    }
                    if self.context.offer_if_useful(&policy) {
                        self.found = self.found.max(Some(policy.reward));
                    }
                    best = Some(policy);
                }
            }
        }
        let most = self.neighbours.movable.len().max(2) as f64;
        self.size = (self.size * if finished { 1.02 } else { 0.88 }).clamp(2.0, most);
        Ok(best)
    }

    /// Half the time, a decision that differs from the query's hint: the gains are likeliest there.
    fn disturbed(&mut self, start: &Policy) -> Option<u32> {
        let hint = self.context.question.hint.filter(|_| self.rng.bool())?;
        let differs = |&&at: &&u32| hint.decisions[at as usize] != start.decisions[at as usize];
        self.rng.choice(Vec::from_iter(self.neighbours.movable.iter().filter(differs).copied()))
    }

    /// The literals of `start` that are pinned, and the literals to try first for the rest.
    fn pins_and_phases(&mut self, start: &Policy, kick: bool) -> (Vec<Lit>, Vec<Lit>) {
        let (model, rng) = (self.context.model, &mut self.rng);
        let (mut hazards, mut phases) = (model.hazard_literals(&start.dropped), Vec::new());
        let count = hazards.len() as u32;
        let elsewhere = (0..self.size as usize).filter_map(|_| rng.choice(0..count));
        for hazard in self.neighbours.hazards().chain(elsewhere) {
            let lit = std::mem::replace(&mut hazards[hazard as usize], Lit::TRUE);
            phases.extend((lit != Lit::TRUE).then_some(lit));
        }
        for &decision in &self.neighbours.free {
            let (rewards, now) =
                (model.plan.network.choice(decision).rewards(), start.decisions[decision as usize]);
            let earned = rewards.get(now as usize).copied().unwrap_or(f64::NEG_INFINITY);
            let other = rng.choice(0..rewards.len() as u32).filter(|_| rng.f64() < 0.15);
            let value = other.filter(|&other| rewards[other as usize] >= earned).unwrap_or(now);
            phases.extend(model.value_literals(decision, value));
        }
        let seed = self.neighbours.free.first().filter(|_| kick).map(|&seed| seed as usize);
        let kicked =
            seed.and_then(|seed| model.logic.values[seed].get(start.decisions[seed] as usize));
        let held = self.neighbours.held(&start.decisions).map(|atom| model.logic.lit(atom));
        (kicked.map(|&lit| !lit).into_iter().chain(held).chain(hazards).collect(), phases)
    }
}

impl Search for Lns<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let limit = self.work() + effort;
        while self.work() < limit {
            let at = self.rng.usize(..self.walks.len());
            let mut walk = self.walks[at].clone();
            self.step(&mut walk)?;
            self.walks[at] = walk;
            self.solver.spend(1000)?;
        }
        self.context.counts.collect(&mut self.solver);
        Ok(true)
    }

    fn work(&self) -> usize {
        self.solver.work()
    }

    fn found(&self) -> Option<Score> {
        self.found
    }
}
