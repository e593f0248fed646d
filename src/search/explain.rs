//! Says what rules out more reward, or every policy.
//!
//! This is the paper's outer loop, run for a few rounds: take the richest candidate that the
//! conflicts so far allow, refute it, and cut the refutation down to the decisions that matter.

use super::cdcl::Verdict;
use super::cycles::{Cycle, first_cycles, simple_cycle};
use super::goal::{Goal, ParetoPoint, Region};
use super::literal::Lit;
use super::model::Model;
use super::score::{Score, reward_of};
use super::solver::{Policy, SharedClause, Solver};
use crate::plan::Atom;
use crate::risk::risk_of;
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Graph, Layout};

const MOST_CONFLICTS: usize = 3;
const MOST_CYCLES: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Conflict {
    pub decisions: Vec<Atom>,
    /// Every policy with these decisions has at least this risk. 1: there is none.
    pub min_risk: f64,
    pub cycles: Vec<Cycle>,
    pub chance_constraints: Vec<u32>,
    pub forgone_reward: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub conflicts: Vec<Conflict>,
    /// Where there is no policy within the bound: the least cost of any, if that was proven.
    /// Infinite if there is none at all.
    pub least_cost: Option<f64>,
    /// The effort ran out, so under another cap it would hardly get further.
    pub is_cut_short: bool,
}

/// Explains the proven answer `best` under `cap`. A halt only makes the explanation shorter.
pub fn explain(
    model: &Model,
    (cap, best): (f64, Option<&Policy>),
    search_work: usize,
    stop: &Stop,
    memory_bytes: usize,
) -> Explanation {
    let mut explanation = Explanation::default();
    let Some(layout) = &model.layout else {
        let cycles = simple_cycle(model, &[], &mut Pace::new(stop)).into_iter().flatten().collect();
        explanation.conflicts.push(Conflict { min_risk: 1.0, cycles, ..Conflict::default() });
        explanation.least_cost = Some(f64::INFINITY);
        return explanation;
    };
    let objective = &model.objective;
    if best.is_some_and(|best| objective.grid.richer(best.reward) > objective.best) {
        return explanation;
    }
    // With no policy the explanation is the whole answer, and worth a longer search.
    let least_effort = if best.is_some() { 6_000 } else { 10_000_000 };
    let effort = least_effort + search_work / 30;
    let halted =
        Explainer::new(model, layout, cap, effort, stop, memory_bytes).and_then(|mut explainer| {
            match best {
                Some(best) => {
                    explainer.why_not_more(best.reward, &mut explanation.conflicts)?;
                    explanation.is_cut_short =
                        explainer.effort_left() == 0 && !explanation.conflicts.is_empty();
                    Ok(())
                }
                None => explainer.why_not_any(&mut explanation),
            }
        });
    debug_assert!(halted.is_ok() || halted == Err(Halt::MemoryLimit) || stop.check().is_err());
    explanation
}

/// The least cost under some assumptions, as far as it was found.
struct Safest {
    /// No policy costs less.
    floor: f64,
    proven: bool,
    /// The edges of the safest policy seen: those that it keeps, then those that it drops.
    witness: Option<Vec<u32>>,
}

/// Atoms that hold in a candidate, and those of their literals that no policy has together.
type Refutation = (Vec<Atom>, Vec<Lit>);

struct Explainer<'a> {
    model: &'a Model,
    layout: &'a Layout,
    cap: f64,
    tester: Solver<'a>,
    /// Ignores time, so it proposes what would be best if everything fitted.
    proposer: Solver<'a>,
    graph: Graph<'a>,
    effort: usize,
    stop: &'a Stop,
    memory_bytes: usize,
}

impl<'a> Explainer<'a> {
    fn new(
        model: &'a Model,
        layout: &'a Layout,
        cap: f64,
        effort: usize,
        stop: &'a Stop,
        memory_bytes: usize,
    ) -> Result<Self, Halt> {
        let memory_bytes = memory_bytes / 4;
        let mut tester = Solver::new(model, layout, stop, memory_bytes)?;
        tester.adopt_presolve();
        let mut proposer = Solver::new(model, layout, stop, memory_bytes)?;
        proposer.core.theory.keeps_time = false;
        Ok(Self {
            model,
            layout,
            cap,
            tester,
            proposer,
            graph: Graph::new(layout),
            effort,
            stop,
            memory_bytes,
        })
    }

    fn effort_left(&self) -> usize {
        self.effort.saturating_sub(self.tester.work() + self.proposer.work() + self.graph.work)
    }

    fn why_not_any(&mut self, explanation: &mut Explanation) -> Result<(), Halt> {
        let (conflict, safest) = self.conflict(&[])?;
        explanation.conflicts.push(conflict);
        explanation.least_cost = safest.proven.then_some(safest.floor);
        Ok(())
    }

    fn why_not_more(&mut self, best: Score, conflicts: &mut Vec<Conflict>) -> Result<(), Halt> {
        while conflicts.len() < MOST_CONFLICTS && (conflicts.is_empty() || self.effort_left() > 0) {
            let Some((reward, values)) = self.richest_candidate(best)? else { break };
            self.tester.set_goal(&Goal::capped(self.cap));
            let Some((atoms, core)) = self.refute(&values, conflicts.is_empty())? else { break };
            let core = self.tester.shrink(&[], core, self.effort_left().max(self.effort / 2))?;
            let decisions =
                atoms.into_iter().filter(|&atom| core.contains(&self.model.logic.lit(atom)));
            let decisions = decisions.collect();
            let (conflict, _) = self.conflict(&core)?;
            conflicts.push(Conflict {
                decisions,
                forgone_reward: Some(reward_of(reward)),
                ..conflict
            });
            self.proposer.import([&SharedClause::against(&core)]);
        }
        Ok(())
    }

    /// The decisions that would earn most, if that is more than `best`, with their reward.
    fn richest_candidate(&mut self, best: Score) -> Result<Option<(Score, Vec<Atom>)>, Halt> {
        let (model, mut candidate) = (self.model, None);
        let best_payoffs = model.objective.terms.iter().map(|payoffs| payoffs[0].lit);
        let best_payoffs: Vec<Lit> = best_payoffs.collect();
        loop {
            let floor =
                model.objective.grid.richer(candidate.as_ref().map_or(best, |(reward, _)| *reward));
            self.proposer.set_goal(&Goal::new(Region { floor, ..Region::ALL }));
            if self.proposer.solve(&[], &best_payoffs, self.effort / 8)? != Verdict::Found {
                return Ok(candidate);
            }
            let decisions = model.plan.network.decisions().iter().zip(0..);
            let values = decisions
                .flat_map(|(d, at)| (0..d.values.len() as u32).map(move |v| Atom::is(at, v)));
            let chosen = values
                .filter(|&atom| self.proposer.trail().is_true(model.logic.lit(atom)))
                .collect();
            candidate = Some((self.proposer.outlook().0, chosen));
        }
    }

    /// Tries first to rule out every option that earns as much, as that says more.
    fn refute(&mut self, chosen: &[Atom], insist: bool) -> Result<Option<Refutation>, Halt> {
        let (model, plan) = (self.model, &self.model.plan);
        let rewards = |atom: &Atom| plan.network.choice(atom.choice).rewards();
        let earning =
            chosen.iter().filter(|atom| rewards(atom).iter().any(|&reward| reward != 0.0));
        let as_good = earning.flat_map(|atom| {
            let (rewards, own) = (rewards(atom), rewards(atom)[atom.value as usize]);
            let poorer = (0..rewards.len() as u32).filter(|&value| rewards[value as usize] < own);
            let alone = rewards.iter().filter(|&&reward| reward == own).count() == 1;
            if alone
                || rewards.iter().any(|&reward| reward > own)
                || !plan.network.choice(atom.choice).guard.is_empty()
            {
                vec![*atom]
            } else {
                poorer.map(|value| Atom::is(atom.choice, value).negated()).collect()
            }
        });
        let as_good: Vec<Atom> = as_good.collect();
        let last_effort = if insist { 4 * self.effort } else { self.effort_left() };
        for (atoms, effort) in [(as_good, self.effort_left() / 4), (chosen.to_vec(), last_effort)] {
            let assumed: Vec<Lit> = atoms.iter().map(|&atom| model.logic.lit(atom)).collect();
            if let Verdict::Refuted(core) = self.tester.solve(&assumed, &[], effort)? {
                return Ok(Some((atoms, core)));
            }
        }
        Ok(None)
    }

    /// All but the decisions and the reward, for assumptions that no policy within the cap meets.
    fn conflict(&mut self, core: &[Lit]) -> Result<(Conflict, Safest), Halt> {
        let safest = self.safest(core)?;
        let chance_constraints = self.chance_constraints(core, &safest)?;
        let cycles = match &safest.witness {
            Some(edges) => first_cycles(
                self.model,
                &mut self.graph,
                edges,
                MOST_CYCLES,
                &mut Pace::new(self.stop),
            )?,
            None => self.cycles_of_completions(core, &chance_constraints)?,
        };
        let min_risk = if safest.floor.is_finite() {
            risk_of(safest.floor).min(1f64.next_down())
        } else {
            1.0
        };
        Ok((Conflict { min_risk, cycles, chance_constraints, ..Conflict::default() }, safest))
    }

    fn safest(&mut self, core: &[Lit]) -> Result<Safest, Halt> {
        let (mut least, mut witness, mut cap) = (f64::INFINITY, None, f64::MAX);
        let limit = self.tester.work() + self.effort_left().max(self.effort / 2);
        while cap > self.cap {
            self.tester.set_goal(&Goal::capped(cap));
            match self.tester.solve(core, &[], limit.saturating_sub(self.tester.work()))? {
                Verdict::Refuted(_) => break,
                Verdict::Found if self.tester.work() <= limit => {}
                _ => return Ok(Safest { floor: self.cap, proven: false, witness: None }),
            }
            least = self.tester.outlook().1;
            cap = ParetoPoint::past(0, least, self.model.objective.grid).safer;
            let mut edges = self.edges_of(&self.tester, &[]);
            edges.sort_by_key(|&edge| !self.tester.trail().is_true(self.model.kept(edge)));
            witness = Some(edges);
        }
        Ok(Safest { floor: least, proven: true, witness })
    }

    /// The edges that a solver's decisions switch on: certain ones, then those in the given chance
    /// constraints, then by how much it would cost to drop them.
    fn edges_of(&self, solver: &Solver<'_>, chance_constraints: &[u32]) -> Vec<u32> {
        let model = self.model;
        let certain =
            (0..model.switches.len() as u32).filter(|&e| model.hazard_of[e as usize].is_none());
        let budgets = chance_constraints.iter().map(|&at| at as usize + 1).chain([0]);
        let uncertain = budgets.map(|at| &model.budgets[at]).flat_map(|budget| {
            budget.by_cost.iter().flat_map(|&hazard| budget.edges[hazard as usize].iter().copied())
        });
        certain
            .chain(uncertain)
            .filter(|&edge| model.decided_by(edge).iter().all(|&lit| solver.trail().is_true(lit)))
            .collect()
    }

    /// A cycle for each of a few ways to decide the rest, each way avoiding the cycles before it.
    fn cycles_of_completions(
        &mut self,
        core: &[Lit],
        chance_constraints: &[u32],
    ) -> Result<Vec<Cycle>, Halt> {
        let mut cycles: Vec<Cycle> = Vec::new();
        self.proposer.set_goal(&Goal::new(Region::ALL));
        while cycles.len() < MOST_CYCLES && (cycles.is_empty() || self.effort_left() > 0) {
            let mut assumed = core.to_vec();
            assumed.extend(cycles.iter().filter_map(|cycle| self.way_round(cycle, core)));
            if assumed.len() < core.len() + cycles.len()
                || self.proposer.solve(&assumed, &[], self.effort)? != Verdict::Found
            {
                break;
            }
            let edges = self.edges_of(&self.proposer, chance_constraints);
            let most = MOST_CYCLES - cycles.len();
            let mut found = first_cycles(
                self.model,
                &mut self.graph,
                &edges,
                most.min(2),
                &mut Pace::new(self.stop),
            )?;
            found.retain(|cycle| !cycles.contains(cycle));
            if found.is_empty() {
                break;
            }
            cycles.append(&mut found);
        }
        Ok(cycles)
    }

    /// A literal that avoids the cycle and is not ruled out by the core alone.
    fn way_round(&self, cycle: &Cycle, core: &[Lit]) -> Option<Lit> {
        cycle.decided.iter().rfind(|lit| !core.contains(lit)).map(|&lit| !lit)
    }

    /// Waives the chance constraints one by one, and returns those that the floor needs.
    fn chance_constraints(&mut self, core: &[Lit], safest: &Safest) -> Result<Vec<u32>, Halt> {
        let below =
            ParetoPoint::past(0, safest.floor.min(f64::MAX), self.model.objective.grid).safer;
        let goal = Goal::capped(if safest.proven { below.max(self.cap) } else { self.cap });
        let mut needed: Vec<u32> = (0..self.model.budgets.len() as u32 - 1).collect();
        let mut effort = self.effort;
        for waived in needed.clone() {
            let rest: Vec<u32> = needed.iter().copied().filter(|&at| at != waived).collect();
            let mut solver = Solver::new(self.model, self.layout, self.stop, self.memory_bytes)?;
            for (cap, at) in solver.core.theory.dominance.caps[1..].iter_mut().zip(0..) {
                *cap = if rest.contains(&at) { *cap } else { f64::INFINITY };
            }
            solver.set_goal(&goal);
            if matches!(solver.solve(core, &[], effort)?, Verdict::Refuted(_)) {
                needed = rest;
            }
            let Some(left) = effort.checked_sub(solver.work() + self.model.variables()) else {
                break;
            };
            effort = left;
        }
        Ok(needed)
    }
}
