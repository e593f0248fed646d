//! Policies of a model, one after another, for a caller that judges each and rules more out.

use super::knowledge::Knowledge;
use super::model::Model;
use super::score::Score;
use super::solver::cdcl::Verdict;
use super::solver::goal::{Goal, Region};
use super::solver::{Policy, SharedClause, Solver};
use crate::plan::Atom;
use crate::stop::{Halt, Stop};

pub struct Candidates<'a> {
    solver: Solver<'a>,
    known: &'a Knowledge,
    is_new: bool,
}

pub enum Candidate {
    Found(Policy),
    NoneLeft,
    Undecided,
}

impl<'a> Candidates<'a> {
    /// `known` is what a search of the model has learned. `None` if the model has no policy.
    pub fn new(
        model: &'a Model,
        known: &'a Knowledge,
        stop: &'a Stop,
        memory_bytes: usize,
    ) -> Result<Option<Self>, Halt> {
        let Some(layout) = &model.layout else { return Ok(None) };
        let mut solver = Solver::new(model, layout, stop, memory_bytes)?;
        solver.adopt_presolve();
        solver.adopt_activities(&known.activities);
        Ok(Some(Self { solver, known, is_new: true }))
    }

    pub fn work(&self) -> usize {
        self.solver.work()
    }

    /// For good: no later candidate has all of these decisions.
    pub fn forbid(&mut self, decisions: &[Atom]) {
        let logic = &self.solver.model.logic;
        let lits = Vec::from_iter(decisions.iter().map(|&atom| logic.lit(atom)));
        self.solver.import([&SharedClause::against(&lits)]);
    }

    /// Any policy that earns `floor` or more within the cap.
    pub fn next(&mut self, floor: Score, cap: f64, effort: usize) -> Result<Candidate, Halt> {
        let goal = Goal::new(Region { floor, cap });
        self.solver.set_goal(&goal);
        if std::mem::take(&mut self.is_new) {
            // The policies that the search found are only candidates, so nothing may rest on them.
            let clauses = self.known.clauses_from(0);
            let holding = clauses.iter().filter(|it| it.validity.holds_in(&goal.region, false));
            self.solver.import(holding.map(|it| &**it));
        }
        Ok(match self.solver.solve(&[], &[], effort)? {
            Verdict::Found => Candidate::Found(self.solver.policy()?),
            Verdict::Refuted(_) => Candidate::NoneLeft,
            Verdict::Undecided => Candidate::Undecided,
        })
    }
}
