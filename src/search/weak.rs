//! Weak consistency (the paper's Algorithm 1), over sets of scenarios rather than single ones.
//!
//! The likeliest open set is solved for its likeliest scenario. The answer is kept for all of the
//! set that agrees on the outcomes which it rests on, and the remainder is split and queued.

use parking_lot::Mutex;

use super::knowledge::Knowledge;
use super::knowledge::partition::{Cell, Partition};
use super::literal::Lit;
use super::model::Model;
use super::policy::Policy;
use super::score::tie;
use super::searches::context::{Allowance, Counts, Job, Question, Scope};
use super::searches::threads;
use super::solver::{Goal, Region, Solver, Verdict};
use crate::plan::{Atom, satisfied};
use crate::risk::Odds;
use crate::stop::{Halt, Stop};

/// Solves the cells of a partition. Its conflicts carry over from one to the next.
pub struct ScenarioSolver<'a> {
    model: &'a Model,
    solver: Solver<'a>,
    odds: Odds<'a>,
    /// The contingencies, parents first.
    order: Vec<u32>,
    /// The hazards' literals, likeliest first.
    robust: Vec<Lit>,
    stop: &'a Stop,
    memory_bytes: usize,
}

impl<'a> ScenarioSolver<'a> {
    pub fn new(model: &'a Model, stop: &'a Stop, memory_bytes: usize) -> Result<Self, Halt> {
        let (plan, budget) = (&*model.plan, &model.budgets[0]);
        let solver = Solver::new(model, stop, memory_bytes / 4)?;
        let mut order: Vec<u32> =
            (plan.network.decision_count as u32..plan.network.choices.len() as u32).collect();
        order.sort_unstable_by_key(|&contingency| plan.rank[contingency as usize]);
        let robust = budget.by_cost.iter().map(|&hazard| budget.kept[hazard as usize]).collect();
        let odds = Odds::new(plan, stop, memory_bytes / 2);
        Ok(Self { model, solver, odds, order, robust, stop, memory_bytes })
    }

    /// Solves the likeliest open cell, or a part of it. A halt leaves the partition as it was.
    pub fn advance(&mut self, partition: &mut Partition, counts: &Counts) -> Result<(), Halt> {
        let Some(cell) = partition.likeliest().cloned() else { return Ok(()) };
        // Messages for the rules take several times their own size.
        if partition.bytes() > self.memory_bytes / 16 {
            return Err(Halt::MemoryLimit);
        }
        let scenario = self.likely_scenario(&cell);
        let mut matters = vec![false; scenario.len()];
        cell.outcomes.iter().for_each(|atom| matters[atom.choice as usize] = true);
        let before = self.solver.work();
        let solved = self.solve(&cell, &scenario, &mut matters, counts);
        counts.add_work(self.solver.work() - before);
        counts.collect(&mut self.solver);
        let policy = solved?;
        if let Some(policy) = &policy {
            self.mark_what_it_needs(policy, &scenario, &mut matters);
        }
        let (solved, rest) = self.split(cell, &scenario, &matters)?;
        self.audit(&solved, policy.as_ref());
        partition.replace_likeliest(solved, policy, rest, &self.model.plan);
        Ok(())
    }

    /// No reference for a scenario of the cell may earn more than the cell's policy.
    fn audit(&self, cell: &Cell, policy: Option<&Policy>) {
        let (model, most) = (self.model, policy.map(|policy| policy.reward));
        for own in &model.references {
            let is_within = cell.outcomes.iter().all(|&atom| own.holds(model.logic.lit(atom)));
            model.engine.audit.ensure(!is_within || Some(tie(own.reward)) <= most, || {
                format!("a better policy than its rule's succeeds where {:?}", cell.outcomes)
            });
        }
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
        counts: &Counts,
    ) -> Result<Option<Policy>, Halt> {
        let (model, grid) = (self.model, self.model.objective.grid);
        let solver = &mut self.solver;
        let lit = |contingency: u32| {
            model.logic.lit(Atom::is(contingency, scenario[contingency as usize]))
        };
        let fixed: Vec<Lit> = cell.outcomes.iter().map(|atom| lit(atom.choice)).collect();
        let free = self.order.iter().filter(|&&contingency| !matters[contingency as usize]);
        let assumed: Vec<Lit> = fixed.iter().copied().chain(free.map(|&c| lit(c))).collect();
        let from = |floor| Goal::new(Region { floor, ..Region::ALL });

        let (mut best, start) = (None, solver.work());
        solver.set_goal(&Goal::new(Region::ALL));
        let tuning = &model.engine.tuning;
        let (patience, per_edge) = (tuning.scenario_effort, tuning.scenario_effort_per_edge);
        let limit = start + patience + per_edge * model.edges.len();
        let core = loop {
            let Some(left) = limit.checked_sub(solver.work() + 1) else { break None };
            match solver.solve(&assumed, &[], left)? {
                Verdict::Refuted(core) => break Some(core),
                Verdict::Undecided => break None,
                Verdict::Found => {
                    let policy = solver.policy()?;
                    solver.tighten(&from(grid.richer(policy.reward)));
                    best = Some(policy);
                }
            }
        };
        let effort = 20_000 + (solver.work() - start) / 2;
        let core = match core {
            Some(core) => solver.shrink(&fixed, core, effort)?,
            None => {
                let given: Vec<Lit> = adverse(model, scenario).into_iter().map(lit).collect();
                let allowance = Allowance::alone(self.stop, self.memory_bytes / 4 * 3);
                let hard = solve_hard(model, &given, counts, allowance)?;
                let [before, after] = [&best, &hard].map(|it| it.as_ref().map(|it| it.reward));
                model.engine.audit.ensure(before.map(tie) <= after, || {
                    "the best policy for a scenario earns less than an earlier one".into()
                });
                best = hard;
                given
            }
        };
        for &contingency in &self.order {
            matters[contingency as usize] |= core.contains(&lit(contingency));
        }
        // The more outcomes a policy survives, the more scenarios its rule covers.
        if let Some(policy) = &mut best {
            solver.set_goal(&from(tie(policy.reward)));
            solver.hint_phases(model.literals_of(&policy.decisions, &[]));
            if solver.solve(&assumed, &self.robust, effort)? == Verdict::Found {
                *policy = solver.policy()?;
            }
        }
        Ok(best)
    }

    /// Marks outcomes that keep the policy from failing, and its reward from changing.
    fn mark_what_it_needs(&self, policy: &Policy, scenario: &[u32], matters: &mut [bool]) {
        let (model, plan) = (self.model, &self.model.plan);
        let drawn = |cube: &'a [Atom]| {
            let (decided, drawn) = plan.network.split(cube);
            satisfied(decided, &policy.decisions).then_some(drawn)
        };
        let mut must_fail: Vec<&[Atom]> = Vec::new();
        for (edge, index) in model.edges.iter().zip(0..) {
            if !edge.is_met(&policy.times) {
                must_fail.extend(drawn(model.label(index)));
            }
        }
        for (at, decision) in plan.network.decisions().iter().enumerate() {
            let reward = decision.rewards().get(policy.decisions[at] as usize);
            if plan.left_to_chance[at] && reward.is_some_and(|&reward| reward != 0.0) {
                let ways = plan.reached[at].iter().filter_map(|cube| drawn(cube));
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

/// The contingencies through which a scenario adds a bound or can change a reward. Left to choose
/// the others' outcomes, a search finds nothing better than it does in the scenario.
fn adverse(model: &Model, scenario: &[u32]) -> Vec<u32> {
    let (plan, hazards) = (&model.plan, &model.budgets[0].hazards);
    let cubes = (0..hazards.len() as u32).map(|hazard| hazards.cube(hazard));
    let guards = plan.reached.iter().flatten().flat_map(|cube| plan.network.split(cube).1);
    let atoms = cubes.filter(|cube| satisfied(cube, scenario)).flatten().chain(guards);
    let mut contingencies: Vec<u32> = atoms.map(|atom| atom.choice).collect();
    contingencies.sort_unstable();
    contingencies.dedup();
    contingencies
}

/// The best policy under known outcomes, by the searches of strong consistency.
fn solve_hard(
    model: &Model,
    given: &[Lit],
    counts: &Counts,
    allowance: Allowance<'_>,
) -> Result<Option<Policy>, Halt> {
    let knowledge = Mutex::new(Knowledge::default());
    let question = Question { given, ..Question::new(f64::MAX, Scope::Best) };
    threads::search(model, &knowledge, Job { question, allowance, counts }, &mut || ())?;
    Ok(knowledge.into_inner().within(f64::MAX).last().map(|policy| Policy::clone(policy)))
}
