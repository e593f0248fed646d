//! Weak consistency (the paper's Algorithm 1), over sets of scenarios rather than single ones.
//!
//! The likeliest open set is solved for its likeliest scenario. The answer is kept for all of the
//! set that agrees on the outcomes which it rests on, and the remainder is split and queued.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::goal::{Goal, RISK_TOLERANCE, Region};
use super::literal::Lit;
use super::model::Model;
use super::quest::Counts;
use super::solver::{Policy, Solver, Verdict};
use crate::plan::{Atom, Cube, Plan, satisfied};
use crate::risk::Odds;
use crate::stop::{Halt, Stop};

/// The scenarios that have these outcomes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Cell {
    outcomes: Cube,
    probability: f64,
}

impl Eq for Cell {}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        self.probability
            .total_cmp(&other.probability)
            .then_with(|| other.outcomes.cmp(&self.outcomes))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Rule {
    pub outcomes: Cube,
    pub probability: f64,
    pub policy: Policy,
}

/// All scenarios, split into those with a rule, the hopeless and the open. It holds at every bound.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partition {
    pub rules: Vec<Arc<Rule>>,
    pub hopeless: f64,
    open: BinaryHeap<Cell>,
    /// The probability of `open` as last summed, and as kept up by subtraction since.
    open_mass: (f64, f64),
    /// Cells solved so far.
    pub steps: u64,
    bytes: usize,
}

impl Default for Partition {
    fn default() -> Self {
        let open = BinaryHeap::from([Cell { outcomes: Cube::new(), probability: 1.0 }]);
        Self { rules: Vec::new(), hopeless: 0.0, open, open_mass: (1.0, 1.0), steps: 0, bytes: 0 }
    }
}

impl Partition {
    /// Whether the plan is weakly consistent at this bound, if that is known yet.
    pub fn verdict(&mut self, risk_bound: f64) -> Option<bool> {
        let allowed = risk_bound * (1.0 + RISK_TOLERANCE);
        if self.hopeless > allowed || self.open.is_empty() {
            return Some(self.hopeless <= allowed && !self.rules.is_empty());
        }
        let (summed, running) = self.open_mass;
        if self.rules.is_empty() || self.hopeless + running - 1e-9 * summed > allowed {
            return None;
        }
        let exact = self.open.iter().map(|cell| cell.probability).sum();
        self.open_mass = (exact, exact);
        (self.hopeless + exact <= allowed).then_some(true)
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether it can be about this plan.
    pub fn fits(&self, plan: &Plan) -> bool {
        let known = |atom: &Atom| {
            let choice = plan.network.choices.get(atom.choice as usize);
            choice.is_some_and(|choice| (atom.value as usize) < choice.probabilities(None).len())
        };
        self.open.iter().all(|cell| cell.outcomes.iter().all(known))
            && self
                .rules
                .iter()
                .all(|rule| rule.policy.fits(plan) && rule.outcomes.iter().all(known))
    }
}

/// Solves the cells of a partition. Its conflicts carry over from one to the next.
pub struct Scout<'a> {
    model: &'a Model,
    /// `None` if no scenario has a policy.
    solver: Option<Solver<'a>>,
    odds: Odds<'a>,
    /// The contingencies, parents first.
    order: Vec<u32>,
    /// The hazards' literals, likeliest first.
    robust: Vec<Lit>,
    memory_bytes: usize,
}

impl<'a> Scout<'a> {
    pub fn new(model: &'a Model, stop: &'a Stop, memory_bytes: usize) -> Result<Self, Halt> {
        let (plan, budget) = (&*model.plan, &model.budgets[0]);
        let solver =
            model.layout.as_ref().map(|layout| Solver::new(model, layout, stop, memory_bytes / 4));
        let mut order: Vec<u32> =
            (plan.network.decision_count as u32..plan.network.choices.len() as u32).collect();
        order.sort_unstable_by_key(|&contingency| plan.rank[contingency as usize]);
        let robust = budget.by_cost.iter().map(|&hazard| budget.kept[hazard as usize]).collect();
        let odds = Odds::new(plan, stop, memory_bytes / 2);
        Ok(Self { model, solver: solver.transpose()?, odds, order, robust, memory_bytes })
    }

    /// Settles the likeliest open cell, or a part of it. A halt leaves the partition as it was.
    pub fn advance(&mut self, partition: &mut Partition, counts: &Counts) -> Result<(), Halt> {
        let Some(cell) = partition.open.peek().cloned() else { return Ok(()) };
        // Messages for the rules take several times their own size.
        if partition.bytes > self.memory_bytes / 16 {
            return Err(Halt::MemoryLimit);
        }
        let scenario = self.likely_scenario(&cell);
        let mut matters = vec![false; scenario.len()];
        cell.outcomes.iter().for_each(|atom| matters[atom.choice as usize] = true);
        let solved = self.solve(&cell, &scenario, &mut matters);
        self.solver.iter_mut().for_each(|solver| counts.collect(solver));
        let policy = solved?;
        if let Some(policy) = &policy {
            self.mark_what_it_needs(policy, &scenario, &mut matters);
        }
        let (settled, rest) = self.split(cell, &scenario, &matters)?;

        partition.open.pop();
        partition.steps += 1;
        partition.open_mass.1 -= settled.probability;
        partition.bytes += rest.iter().map(|cell| 48 + 12 * cell.outcomes.len()).sum::<usize>();
        partition.open.extend(rest);
        let Cell { outcomes, probability } = settled;
        match policy {
            None => partition.hopeless += probability,
            Some(policy) if probability > 0.0 => {
                partition.bytes += policy.bytes() + 8 * self.model.plan.network.items.len();
                partition.rules.push(Arc::new(Rule { outcomes, probability, policy }));
            }
            Some(_) => {}
        }
        Ok(())
    }

    /// A value for each contingency, by its index among all choices.
    fn likely_scenario(&self, cell: &Cell) -> Vec<u32> {
        let network = &self.model.plan.network;
        let mut values = vec![0; network.choices.len()];
        for &contingency in &self.order {
            let choice = network.choice(contingency);
            let case = choice.cases().iter().position(|case| satisfied(&case.given, &values));
            let outcomes = choice.probabilities(case).iter().zip(0..);
            let likeliest =
                outcomes.min_by(|a, b| b.0.total_cmp(a.0)).map_or(0, |(_, value)| value);
            let fixed = cell.outcomes.binary_search_by_key(&contingency, |atom| atom.choice);
            values[contingency as usize] = fixed.map_or(likeliest, |at| cell.outcomes[at].value);
        }
        values
    }

    /// The best policy for the scenario. Marks the outcomes that rule out a better one, or any.
    fn solve(
        &mut self,
        cell: &Cell,
        scenario: &[u32],
        matters: &mut [bool],
    ) -> Result<Option<Policy>, Halt> {
        let (model, grid) = (self.model, self.model.objective.grid);
        let Some(solver) = &mut self.solver else { return Ok(None) };
        let lit = |contingency: u32| {
            model.logic.lit(Atom::is(contingency, scenario[contingency as usize]))
        };
        let fixed: Vec<Lit> = cell.outcomes.iter().map(|atom| lit(atom.choice)).collect();
        let free = self.order.iter().filter(|&&contingency| !matters[contingency as usize]);
        let assumed: Vec<Lit> = fixed.iter().copied().chain(free.map(|&c| lit(c))).collect();
        let from = |floor| Goal::new(Region { floor, ..Region::ALL });

        let (mut best, start) = (None, solver.work());
        solver.set_goal(&Goal::new(Region::ALL));
        let core = loop {
            if let Verdict::Refuted(core) = solver.solve(&assumed, &[], usize::MAX)? {
                break core;
            }
            let policy = solver.policy()?;
            solver.tighten(&from(grid.richer(policy.reward)));
            best = Some(policy);
        };
        let effort = 20_000 + (solver.work() - start) / 2;
        let core = solver.shrink(&fixed, core, effort)?;
        for &contingency in &self.order {
            matters[contingency as usize] |= core.contains(&lit(contingency));
        }
        // The more outcomes a policy survives, the more scenarios its rule covers.
        if let Some(policy) = &mut best {
            solver.set_goal(&from(grid.tie(policy.reward)));
            if solver.solve(&assumed, &self.robust, effort)? == Verdict::Found {
                *policy = solver.policy()?;
            }
        }
        Ok(best)
    }

    /// Marks outcomes that keep the policy from failing, and its reward from changing.
    fn mark_what_it_needs(&self, policy: &Policy, scenario: &[u32], matters: &mut [bool]) {
        let (model, plan) = (self.model, &self.model.plan);
        let drawn = |cube: &'a Cube| {
            let (decided, drawn) = plan.network.split(cube);
            satisfied(decided, &policy.decisions).then_some(drawn)
        };
        let mut must_fail: Vec<&[Atom]> = Vec::new();
        for (edge, switch) in model.edges.iter().zip(&model.switches) {
            if !edge.is_met(&policy.times) {
                must_fail.extend(drawn(&plan.requirements[switch.requirement as usize].when));
            }
        }
        for (at, decision) in plan.network.decisions().iter().enumerate() {
            let reward = decision.rewards().get(policy.decisions[at] as usize);
            if plan.left_to_chance[at] && reward.is_some_and(|&reward| reward != 0.0) {
                let ways = plan.reached[at].iter().filter_map(drawn);
                let unmarked =
                    |way: &&[Atom]| way.iter().filter(|a| !matters[a.choice as usize]).count();
                match ways.clone().filter(|way| satisfied(way, scenario)).min_by_key(unmarked) {
                    Some(way) => way.iter().for_each(|atom| matters[atom.choice as usize] = true),
                    None => must_fail.extend(ways),
                }
            }
        }
        must_fail.sort_by_key(|cube| cube.len());
        for cube in must_fail {
            let failing = cube.iter().filter(|atom| !atom.allows(scenario[atom.choice as usize]));
            if let Some(atom) = failing.min_by_key(|atom| !matters[atom.choice as usize]) {
                matters[atom.choice as usize] = true;
            }
        }
    }

    /// The part of the cell that agrees with the scenario where it matters, and the other parts.
    fn split(
        &mut self,
        mut cell: Cell,
        scenario: &[u32],
        matters: &[bool],
    ) -> Result<(Cell, Vec<Cell>), Halt> {
        let (plan, mut rest) = (&self.model.plan, Vec::new());
        for &contingency in self.order.iter().filter(|&&contingency| matters[contingency as usize])
        {
            let Err(place) = cell.outcomes.binary_search_by_key(&contingency, |atom| atom.choice)
            else {
                continue;
            };
            let whole = cell.clone();
            for value in 0..plan.network.choice(contingency).values.len() as u32 {
                let mut outcomes = whole.outcomes.clone();
                outcomes.insert(place, Atom::is(contingency, value));
                let part = Cell { probability: self.odds.any(&[&outcomes])?.yes, outcomes };
                if value == scenario[contingency as usize] {
                    cell = part;
                } else if part.probability > 0.0 {
                    rest.push(part);
                }
            }
        }
        Ok((cell, rest))
    }
}
