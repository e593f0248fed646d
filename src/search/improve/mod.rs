//! Improves a policy by solving one neighbourhood of it at a time.
//!
//! Under the risk bound itself, a step could only spend what its own neighbourhood saves. So most
//! steps walk under a price on risk instead, which is steered to keep the walk near the bound.

mod neighbours;

use std::sync::Arc;

use fastrand::Rng;

use self::neighbours::Neighbours;
use super::goal::{Goal, Region, Slope, Step};
use super::literal::Lit;
use super::quest::Quest;
use super::score::{NO_FLOOR, reward_of};
use super::solver::{Policy, Solver, Verdict};
use crate::stop::Halt;

/// The share of steps that try to beat the best policy outright.
const POLISHING: f64 = 0.1;
/// How much a step of the walk may lose on average, in stakes.
const TEMPERATURE: f64 = 0.02;

pub struct Improver<'a> {
    quest: Quest<'a>,
    solver: Solver<'a>,
    neighbours: Neighbours<'a>,
    rng: Rng,
    /// Where the walk is. It may be over the risk bound.
    current: Option<Arc<Policy>>,
    /// Reward per unit of cost. 0 where there is no risk to trade.
    price: f64,
    /// How many decisions a step frees. It grows for as long as steps can be finished.
    size: f64,
    stake: f64,
    steps: u32,
}

impl<'a> Improver<'a> {
    pub fn new(quest: Quest<'a>, seed: u64) -> Result<Self, Halt> {
        let stake = quest.model.objective.stake();
        let tradable = quest.cap > 1e-100 && quest.cap < 10.0;
        Ok(Self {
            quest,
            solver: quest.solver()?,
            neighbours: Neighbours::new(quest.model, quest.stop)?,
            rng: Rng::with_seed(seed),
            current: None,
            price: if tradable { f64::NAN } else { 0.0 },
            size: 6.0,
            stake,
            steps: 0,
        })
    }

    pub fn work(&self) -> usize {
        self.solver.work()
    }

    /// One neighbourhood, if there is a policy to start from.
    pub fn step(&mut self) -> Result<(), Halt> {
        let (cap, objective) = (self.quest.cap, &self.quest.model.objective);
        let Some(best) = self.quest.knowledge().within(cap).last().cloned() else { return Ok(()) };
        if self.steps == 0 && self.price != 0.0 {
            self.price = 0.2 * reward_of(objective.best - best.reward).max(self.stake) / cap;
        }
        self.steps = self.steps.saturating_add(1);
        let worth = |policy: &Policy| reward_of(policy.reward) - self.price * policy.cost;
        let keeps_up = |current: &Arc<Policy>| worth(current) > worth(&best) - self.stake;
        let mut current = self.current.take().filter(keeps_up).unwrap_or_else(|| Arc::clone(&best));
        if self.rng.f64() < POLISHING {
            let mut goal = Goal::new(Region { floor: objective.grid.tie(best.reward), cap });
            goal.add(Step::past(best.reward, best.cost, objective.grid));
            let start = if self.rng.bool() { &best } else { &current };
            self.search(start, goal, 3, false)?;
        } else {
            let loosened = if self.price > 0.0 { 1.5 * cap } else { cap };
            let mut goal = Goal::new(Region { floor: NO_FLOOR, cap: loosened });
            let slack = -TEMPERATURE * self.stake * (1.0 - self.rng.f64()).ln();
            goal.slope = Some(Slope { price: self.price, least: worth(&current) - slack });
            let (clusters, kick) = (if self.rng.f64() < 0.2 { 2 } else { 1 }, self.rng.f64() < 0.3);
            current = self.search(&current, goal, clusters, kick)?.unwrap_or(current);
        }
        if self.price > 0.0 {
            let (rate, nominal) =
                ((1.0 / (10.0 + f64::from(self.steps))).max(0.006), self.stake / cap);
            self.price *= if current.cost > cap { 1.0 + rate } else { 1.0 - rate };
            self.price = self.price.clamp(1e-4 * nominal, 1e4 * nominal);
        }
        self.current = Some(current);
        self.quest.counts.collect(&mut self.solver);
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
        let grid = self.quest.model.objective.grid;
        self.neighbours.choose(clusters, self.size, &start.decisions, &mut self.rng);
        let (pins, leanings) = self.pins_and_leanings(start, kick);
        let (before, mut best) = (self.solver.work(), None);
        let mut finished = !self.solver.pin(pins)?;
        // Where pinning is dear, a step must do more to be worth it.
        let limit = self.solver.work() + 40_000 + 16 * (self.solver.work() - before);
        self.solver.lean_toward(leanings);
        while !finished && let Some(effort) = limit.checked_sub(self.solver.work()) {
            self.solver.tighten(&goal);
            match self.solver.solve(&[], &[], effort)? {
                Verdict::Undecided => break,
                Verdict::Refuted(_) => finished = true,
                Verdict::Found => {
                    let policy = Arc::new(self.solver.policy()?);
                    if let Some(slope) = &mut goal.slope {
                        slope.least = reward_of(policy.reward) - slope.price * policy.cost
                            + 1e-4 * self.stake;
                    } else {
                        goal.region.floor = grid.tie(policy.reward).max(goal.region.floor);
                        goal.add(Step::past(policy.reward, policy.cost, grid));
                    }
                    self.quest.offer_if_best(&policy);
                    best = Some(policy);
                }
            }
        }
        let most = self.neighbours.movable.len().max(2) as f64;
        self.size = (self.size * if finished { 1.02 } else { 0.88 }).clamp(2.0, most);
        Ok(best)
    }

    /// What stays as it is in `start`, and what to try first for the rest.
    fn pins_and_leanings(&mut self, start: &Policy, kick: bool) -> (Vec<Lit>, Vec<Lit>) {
        let (model, rng) = (self.quest.model, &mut self.rng);
        let (mut hazards, mut leanings) = (model.hazard_literals(&start.dropped), Vec::new());
        let count = hazards.len() as u32;
        let elsewhere = (0..self.size as usize).filter_map(|_| rng.choice(0..count));
        for hazard in self.neighbours.hazards().chain(elsewhere) {
            let lit = std::mem::replace(&mut hazards[hazard as usize], Lit::TRUE);
            leanings.extend((lit != Lit::TRUE).then_some(lit));
        }
        for &decision in &self.neighbours.free {
            let (rewards, now) =
                (model.plan.network.choice(decision).rewards(), start.decisions[decision as usize]);
            let earned = rewards.get(now as usize).copied().unwrap_or(f64::NEG_INFINITY);
            let other = rng.choice(0..rewards.len() as u32).filter(|_| rng.f64() < 0.15);
            let value = other.filter(|&other| rewards[other as usize] >= earned).unwrap_or(now);
            leanings.extend(model.value_literals(decision, value));
        }
        let seed = self.neighbours.free.first().filter(|_| kick).map(|&seed| seed as usize);
        let kicked =
            seed.and_then(|seed| model.logic.values[seed].get(start.decisions[seed] as usize));
        let held = self.neighbours.held(&start.decisions).map(|atom| model.logic.lit(atom));
        (kicked.map(|&lit| !lit).into_iter().chain(held).chain(hazards).collect(), leanings)
    }
}
