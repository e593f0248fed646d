//! The policies of a master, one after another, for a caller that judges each and rules more out.

use rustc_hash::FxHashSet;

use crate::plan::Atom;
use crate::search::knowledge::Knowledge;
use crate::search::model::Model;
use crate::search::policy::Policy;
use crate::search::searches::context::Allowance;
use crate::search::solver::{Goal, Region, SharedClause, Solver, Verdict};
use crate::search::subproblem::{Gap, Nogood};
use crate::stop::Halt;

pub struct Candidates<'a> {
    solver: Solver<'a>,
    /// What a search of the master has learned, until the solver has taken it in.
    learned: Option<&'a Knowledge>,
    forbidden: FxHashSet<Vec<Atom>>,
    /// Where the master and all that has been forbidden hold.
    valid: Region,
}

pub enum Candidate {
    Found(Policy),
    NoneLeft,
    Undecided,
}

impl<'a> Candidates<'a> {
    /// For a master that is relaxed up to `cap`.
    pub fn new(
        model: &'a Model,
        learned: &'a Knowledge,
        cap: f64,
        may: Allowance<'a>,
    ) -> Result<Self, Halt> {
        let mut solver = Solver::new(model, may.stop, may.memory_bytes / 2)?;
        solver.adopt_presolve();
        solver.adopt_activities(&learned.activities);
        let (forbidden, valid) = (FxHashSet::default(), Region { cap, ..Region::ALL });
        Ok(Self { solver, learned: Some(learned), forbidden, valid })
    }

    /// For good: no later candidate has the nogood's decisions.
    pub fn forbid(&mut self, Nogood { decisions, region, .. }: &Nogood) {
        if self.forbidden.insert(decisions.clone()) {
            let lits = decisions.iter().map(|&atom| self.solver.model.logic.lit(atom));
            self.solver.import([&SharedClause::against(&Vec::from_iter(lits))]);
            self.valid.floor = self.valid.floor.max(region.floor);
            self.valid.cap = self.valid.cap.min(region.cap);
        }
    }

    /// Any candidate for the gap, unless the solver's work passes `limit`.
    pub fn next(&mut self, gap: Gap, limit: usize) -> Result<Candidate, Halt> {
        let effort = limit.checked_sub(self.solver.work());
        let Some(effort) = effort.filter(|_| self.valid.contains(&gap.region)) else {
            return Ok(Candidate::Undecided);
        };
        let goal = Goal::new(Region { cap: gap.wanted, ..gap.region });
        self.solver.set_goal(&goal);
        if let Some(learned) = self.learned.take() {
            // The policies that the search found are only candidates, so nothing may rest on them.
            let clauses = learned.clauses_from(0);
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
