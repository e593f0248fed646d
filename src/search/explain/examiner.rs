//! Questions about one model, be it the plan or an excerpt, under some assumed decisions.

use super::causes::Causes;
use super::cycles::decided;
use super::effort::Effort;
use super::facts::Facts;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::{Goal, ParetoPoint, Region};
use crate::search::solver::{SharedClause, Solver};
use crate::stop::Halt;
use crate::temporal::{Graph, Layout};

const MOST_CYCLES: usize = 4;
const MOST_CASES: usize = 12;
const COARSE_STEP: f64 = 0.85;

pub struct Examiner<'a> {
    pub model: &'a Model,
    layout: &'a Layout,
    /// The query's.
    pub cap: f64,
    pub effort: &'a Effort<'a>,
    pub tester: Solver<'a>,
    /// Ignores time, so it proposes what could be decided if everything fitted.
    pub proposer: Solver<'a>,
    graph: Graph<'a>,
}

/// The least cost under some assumptions, as far as it was found.
pub struct Safest {
    /// No policy costs less.
    pub floor: f64,
    /// Some policy costs that much, or none exists.
    pub is_exact: bool,
    /// That policy.
    witness: Option<Facts>,
}

impl Safest {
    pub const IMPOSSIBLE: Self = Self { floor: f64::INFINITY, is_exact: true, witness: None };
}

impl<'a> Examiner<'a> {
    pub fn new(
        (model, layout): (&'a Model, &'a Layout),
        cap: f64,
        effort: &'a Effort<'a>,
        proposes_within_quotas: bool,
    ) -> Result<Self, Halt> {
        let mut tester = Solver::new(model, layout, effort.stop, effort.memory_bytes)?;
        tester.adopt_presolve();
        let mut proposer = Solver::new(model, layout, effort.stop, effort.memory_bytes)?;
        proposer.cdcl.theory.keeps_time = false;
        proposer.cdcl.theory.keeps_quotas = proposes_within_quotas;
        Ok(Self { model, layout, cap, effort, tester, proposer, graph: Graph::new(layout) })
    }

    /// The highest cap that is known to admit no policy.
    pub fn cap_under(&self, safest: &Safest) -> f64 {
        match safest.floor {
            f64::INFINITY => f64::MAX,
            floor => ParetoPoint::past(0, floor, self.model.objective.grid).safer.max(self.cap),
        }
    }

    /// The decisions that follow from these without a thought of time.
    pub fn implied(&mut self, assumed: &[Lit]) -> Result<Facts, Halt> {
        self.proposer.set_goal(&Goal::new(Region::ALL));
        self.effort.using(&mut self.proposer, |proposer| {
            let mut is_consistent = proposer.propagate_root()?;
            for &lit in assumed {
                is_consistent = is_consistent && proposer.cdcl.probe(lit)?;
            }
            Ok(Facts::of(proposer))
        })
    }

    /// A cycle or an overload that these decisions meet in every outcome.
    pub fn certain_cause(&mut self, facts: &Facts) -> Result<Causes, Halt> {
        let edges: Vec<u32> = self.certain_edges(facts).collect();
        self.find(facts, &edges, 1)
    }

    fn certain_edges(&self, facts: &Facts) -> impl Iterator<Item = u32> {
        let model = self.model;
        let edges =
            (0..model.edges.len() as u32).filter(|&e| model.hazard_of[e as usize].is_none());
        edges.filter(move |&edge| facts.switches_on(model, edge))
    }

    /// Certain ones, then those in chance constraints, then by how much it would cost to drop them.
    fn edges(&self, facts: &Facts) -> Vec<u32> {
        let (own, scoped) = self.model.budgets.split_at(1);
        let uncertain = scoped.iter().chain(own).flat_map(|budget| {
            budget.by_cost.iter().flat_map(|&hazard| budget.edges[hazard as usize].iter().copied())
        });
        let uncertain = uncertain.filter(|&edge| facts.switches_on(self.model, edge));
        self.certain_edges(facts).chain(uncertain).collect()
    }

    fn find(&mut self, facts: &Facts, edges: &[u32], most: usize) -> Result<Causes, Halt> {
        self.effort.spend(self.model.edges.len());
        Causes::find((self.model, self.layout, &mut self.graph), (facts, edges), most, self.effort)
    }

    /// For assumptions that no real policy within the cap meets.
    pub fn safest(&mut self, assumed: &[Lit], steps: usize) -> Result<Safest, Halt> {
        // Then no cap admits more than the query's does. That says nothing of a relaxation, which
        // leaves out risk that real policies run.
        let has_all_policies = self.cap == f64::MAX || self.model.budgets[0].kept.is_empty();
        if has_all_policies && self.effort.relax.is_none() {
            return Ok(Safest::IMPOSSIBLE);
        }
        let (mut safest, mut cap) = (Safest::IMPOSSIBLE, f64::MAX);
        let limit = self.tester.work() + steps;
        while cap > self.cap || safest.witness.is_none() {
            self.tester.set_goal(&Goal::capped(cap));
            let steps = limit.saturating_sub(self.tester.work());
            match self.effort.solve(&mut self.tester, assumed, &[], steps)? {
                Verdict::Refuted(_) => break,
                Verdict::Found if self.tester.work() <= limit => {}
                _ => return Ok(Safest { floor: self.cap, is_exact: false, witness: None }),
            }
            (safest.floor, safest.witness) =
                (self.tester.outlook().1, Some(Facts::of(&self.tester)));
            cap = ParetoPoint::past(0, safest.floor, self.model.objective.grid).safer;
            if self.effort.relax.is_some() {
                // The least risk of a relaxation is only a floor, and not worth all its digits.
                cap *= COARSE_STEP;
                safest.floor = cap.max(self.cap);
            }
        }
        Ok(safest)
    }

    /// What makes even the safest policy give up on some outcomes.
    pub fn causes_of_risk(&mut self, safest: &Safest, implied: &Facts) -> Result<Causes, Halt> {
        let (model, Some(witness)) = (self.model, &safest.witness) else {
            return Ok(Causes::default());
        };
        let mut edges = self.edges(witness);
        edges.sort_by_key(|&edge| {
            let is_dropped = !witness.has(model.kept(edge));
            let is_own = || !model.decided(edge).is_empty() && implied.switches_on(model, edge);
            (is_dropped, is_dropped && !is_own())
        });
        self.find(witness, &edges, MOST_CYCLES)
    }

    /// A cause for each of a few ways to decide, each way avoiding the causes before it. The
    /// proposer is of no other use afterwards.
    pub fn cases(&mut self) -> Result<Causes, Halt> {
        let mut all = Causes::default();
        while all.len() < MOST_CASES {
            let steps = self.effort.left();
            if self.effort.solve(&mut self.proposer, &[], &[], steps)? != Verdict::Found {
                return Ok(all);
            }
            let facts = Facts::of(&self.proposer);
            let mut found = self.find(&facts, &self.edges(&facts), MOST_CYCLES)?;
            let lits: Vec<Lit> =
                found.conditions().flat_map(|it| decided(self.model, it)).collect();
            if found.is_empty() {
                return Ok(all);
            }
            found.cycles.retain(|cycle| !all.cycles.contains(cycle));
            all.cycles.append(&mut found.cycles);
            all.overloads.append(&mut found.overloads);
            let lits = rustc_hash::FxHashSet::from_iter(lits);
            self.proposer.import([&SharedClause::against(&Vec::from_iter(lits))]);
        }
        // Among many cases, orders that go round in a circle are no reason: nobody meant those.
        all.cycles.retain(|cycle| cycle.bounds.len() == 1 || cycle.bounds.iter().any(|it| it.1));
        all.cycles.truncate(MOST_CYCLES);
        Ok(all)
    }

    /// Waives the chance constraints one by one, and returns those that the floor needs.
    pub fn chance_constraints(&self, assumed: &[Lit], safest: &Safest) -> Result<Vec<u32>, Halt> {
        let (goal, effort) = (Goal::capped(self.cap_under(safest)), self.effort);
        let mut needed: Vec<u32> = (0..self.model.budgets.len() as u32 - 1).collect();
        for waived in needed.clone() {
            let rest: Vec<u32> = needed.iter().copied().filter(|&at| at != waived).collect();
            let mut solver =
                Solver::new(self.model, self.layout, effort.stop, effort.memory_bytes)?;
            for (cap, at) in solver.cdcl.theory.dominance.caps[1..].iter_mut().zip(0..) {
                *cap = if rest.contains(&at) { *cap } else { f64::INFINITY };
            }
            solver.set_goal(&goal);
            if let Verdict::Refuted(_) = effort.solve(&mut solver, assumed, &[], effort.left())? {
                needed = rest;
            }
            effort.spend(self.model.variables());
            if effort.left() == 0 {
                break;
            }
        }
        Ok(needed)
    }
}
