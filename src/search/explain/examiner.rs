//! Questions about one model, be it the plan or an excerpt, under some assumed decisions.

use rustc_hash::FxHashSet;

use super::causes::{Causes, decided};
use super::effort::{Effort, compiling};
use super::facts::Facts;
use super::overloads::{Overload, Scene};
use crate::search::cycles::Cycle;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::{Goal, ParetoPoint, Region, SharedClause, Solver, Verdict};
use crate::stop::{Halt, Pace};
use crate::temporal::Graph;

/// The factor by which the cap falls at each step toward the least risk of a relaxation.
const COARSE_STEP: f64 = 0.85;

pub struct Examiner<'a> {
    pub model: &'a Model,
    /// The query's cap on cost.
    pub cap: f64,
    pub effort: &'a Effort<'a>,
    /// Knows all of the model, so it refutes what does not fit.
    pub tester: Solver<'a>,
    /// Ignores time and quotas, so it proposes what could be decided if everything fitted.
    pub proposer: Solver<'a>,
    graph: Graph<'a>,
}

/// The least cost under some assumptions, as far as it was found, and what forces it.
#[derive(Default)]
pub struct Safest {
    /// No policy costs less.
    pub floor: f64,
    /// Some policy costs that much, or none exists.
    pub is_exact: bool,
    pub chance_constraints: Vec<u32>,
    pub causes: Causes,
}

impl Safest {
    pub fn impossible(causes: Causes) -> Self {
        Self { floor: f64::INFINITY, is_exact: true, causes, ..Self::default() }
    }
}

impl<'a> Examiner<'a> {
    pub fn new(model: &'a Model, cap: f64, effort: &'a Effort<'a>) -> Result<Self, Halt> {
        let mut tester = effort.solver(model)?;
        tester.adopt_presolve();
        let mut proposer = effort.solver(model)?;
        proposer.cdcl.theory.keeps_time = false;
        proposer.cdcl.theory.keeps_quotas = false;
        Ok(Self { model, cap, effort, tester, proposer, graph: Graph::new(&model.layout) })
    }

    /// The highest cap that is known to admit no policy, given that none costs less than `floor`.
    pub fn cap_under(&self, floor: f64) -> f64 {
        match floor {
            f64::INFINITY => f64::MAX,
            floor => ParetoPoint::past(0, floor, self.model.objective.grid).safer.max(self.cap),
        }
    }

    /// What follows from the assumptions by propagation, if time is ignored.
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

    /// Examines an excerpt in which no policy is within the cap. If no one cause rules them all
    /// out, and the excerpt is of a MUS, it argues case by case.
    pub fn whole_excerpt(mut self, is_mus: bool) -> Result<Safest, Halt> {
        let (model, effort) = (self.model, self.effort);
        // A quota holds an excerpt to the given decisions, so here the proposer must heed quotas.
        self.proposer.cdcl.theory.keeps_quotas = true;
        let implied = self.implied(&[])?;
        let mut certain = self.certain_cause(&implied)?;
        if certain.is_empty() && model.plan.network.decision_count > 2 && effort.left() > 0 {
            // Presolve finds the resources behind pairwise orderings, which may be overloaded.
            model.presolved(effort.stop, effort.memory_bytes)?;
            certain = self.certain_cause(&implied)?;
        }
        if !certain.is_empty() {
            return Ok(Safest::impossible(certain));
        }
        let mut safest = self.safest(&[], &implied, effort.left().max(compiling(0)))?;
        if safest.causes.is_empty() && is_mus {
            safest.causes = self.cases()?;
        }
        Ok(safest)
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

    /// The edges that the facts switch on: first those that apply in every outcome, then those in
    /// chance constraints, then the rest from the costliest to drop.
    fn edges(&self, facts: &Facts) -> Vec<u32> {
        let (own, scoped) = self.model.budgets.split_at(1);
        let uncertain = scoped.iter().chain(own).flat_map(|budget| {
            budget.by_cost.iter().flat_map(|&hazard| budget.edges[hazard as usize].iter().copied())
        });
        let uncertain = uncertain.filter(|&edge| facts.switches_on(self.model, edge));
        self.certain_edges(facts).chain(uncertain).collect()
    }

    /// Activates the edges in order, and notes the cycles closed by the first `most` that do not
    /// fit, at most one for each hazard. If there is no cycle, it looks for an overload.
    fn find(&mut self, facts: &Facts, edges: &[u32], most: usize) -> Result<Causes, Halt> {
        let Self { model, effort, ref mut graph, .. } = *self;
        effort.spend(model.edges.len());
        let (start, mut causes, mut given_up) = (graph.mark(), Causes::default(), Vec::new());
        let mut pace = Pace::new(effort.stop);
        for &edge in edges {
            let (kept, mark, mut blamed) = (model.kept(edge), graph.mark(), Vec::new());
            pace.spend(4)?;
            if !given_up.contains(&kept) && !graph.activate(edge, &mut blamed) {
                graph.undo(mark);
                given_up.push(kept);
                causes.cycles.extend(Cycle::among(model, &blamed, &mut pace)?);
                if causes.cycles.len() >= most || kept == Lit::TRUE {
                    break;
                }
            }
        }
        if causes.cycles.is_empty() {
            let overload = Scene { model, graph, facts, effort }.overload();
            // An overload cannot state ranges, so one that rests on them is not reported.
            let is_plain =
                |it: &Overload| !it.conditions.iter().any(|atom| model.plan.is_step(atom.choice));
            causes.overloads.extend(overload.filter(is_plain));
        }
        graph.undo(start);
        effort.spend(pace.spent + std::mem::take(&mut graph.work));
        Ok(causes)
    }

    /// For assumptions that no real policy within the cap meets. It lowers the cap from the top
    /// until no policy is left, and finds what makes the last policy give up on some outcomes.
    pub fn safest(
        &mut self,
        assumed: &[Lit],
        implied: &Facts,
        steps: usize,
    ) -> Result<Safest, Halt> {
        let (model, effort) = (self.model, self.effort);
        let (mut safest, mut witness) = (Safest::impossible(Causes::default()), None);
        // If the query's cap admits every policy, there is none at any cap. That does not follow
        // for a relaxation, which leaves out risk that real policies run.
        let admits_all = self.cap == f64::MAX || model.budgets[0].kept.is_empty();
        let may_have_policy = !admits_all || effort.relax.is_some();
        let (limit, mut cap) = (self.tester.work() + steps, f64::MAX);
        while may_have_policy && (cap > self.cap || witness.is_none()) {
            self.tester.set_goal(&Goal::capped(cap));
            let steps = limit.saturating_sub(self.tester.work());
            match effort.solve(&mut self.tester, assumed, &[], steps)? {
                Verdict::Refuted(_) => break,
                Verdict::Found if self.tester.work() <= limit => {}
                _ => {
                    (safest.floor, safest.is_exact, witness) = (self.cap, false, None);
                    break;
                }
            }
            (safest.floor, witness) = (self.tester.outlook().1, Some(Facts::of(&self.tester)));
            cap = ParetoPoint::past(0, safest.floor, model.objective.grid).safer;
            if effort.relax.is_some() {
                // The least risk of a relaxation is only a lower bound, so it need not be precise.
                cap *= COARSE_STEP;
                safest.floor = cap.max(self.cap);
            }
        }
        safest.chance_constraints = self.chance_constraints(assumed, safest.floor)?;
        if let Some(witness) = witness {
            // The kept edges fit together, so each cycle is closed by one that was dropped. Of
            // those, the ones that the assumptions switch on come first.
            let mut edges = self.edges(&witness);
            edges.sort_by_key(|&edge| {
                let is_dropped = !witness.has(model.kept(edge));
                let is_own = || !model.decided(edge).is_empty() && implied.switches_on(model, edge);
                (is_dropped, is_dropped && !is_own())
            });
            safest.causes = self.find(&witness, &edges, model.engine.tuning.most_listed_cycles)?;
        }
        Ok(safest)
    }

    /// Finds a cause for each of a few ways to decide, where each way avoids the causes before it.
    fn cases(mut self) -> Result<Causes, Halt> {
        let (tuning, mut all) = (&self.model.engine.tuning, Causes::default());
        while all.len() < tuning.most_cases {
            let steps = self.effort.left();
            if self.effort.solve(&mut self.proposer, &[], &[], steps)? != Verdict::Found {
                return Ok(all);
            }
            let facts = Facts::of(&self.proposer);
            let mut found = self.find(&facts, &self.edges(&facts), tuning.most_listed_cycles)?;
            if found.is_empty() {
                return Ok(all);
            }
            let lits: FxHashSet<Lit> =
                found.conditions().flat_map(|it| decided(self.model, it)).collect();
            self.proposer.import([&SharedClause::against(&Vec::from_iter(lits))]);
            found.cycles.retain(|cycle| !all.cycles.contains(cycle));
            all.cycles.append(&mut found.cycles);
            all.overloads.append(&mut found.overloads);
        }
        // There are too many cases to list. Leave out cycles of several lower bounds alone: they only
        // say that tasks cannot be ordered in a circle, which nobody intended.
        all.cycles.retain(|cycle| cycle.bounds.len() == 1 || cycle.bounds.iter().any(|it| it.1));
        all.cycles.truncate(tuning.most_listed_cycles);
        Ok(all)
    }

    /// Waives the chance constraints one by one, and returns those that the floor needs.
    fn chance_constraints(&self, assumed: &[Lit], floor: f64) -> Result<Vec<u32>, Halt> {
        let (goal, effort) = (Goal::capped(self.cap_under(floor)), self.effort);
        let mut needed: Vec<u32> = (0..self.model.budgets.len() as u32 - 1).collect();
        for waived in needed.clone() {
            let rest: Vec<u32> = needed.iter().copied().filter(|&at| at != waived).collect();
            let mut solver = effort.solver(self.model)?;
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
