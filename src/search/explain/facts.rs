//! What a solver held true at some moment.

use crate::plan::{Atom, Term};
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::Solver;

/// Whether each literal was true, by its index.
pub struct Facts(Vec<bool>);

impl Facts {
    pub fn of(solver: &Solver<'_>) -> Self {
        let mut holds = vec![false; 2 * solver.trail().variables()];
        solver.trail().lits.iter().for_each(|lit| holds[lit.index()] = true);
        Self(holds)
    }

    pub fn has(&self, lit: Lit) -> bool {
        self.0[lit.index()]
    }

    /// A term that makes a guard over decisions hold.
    pub fn term_of<'g>(&self, model: &Model, guard: &'g [Term]) -> Option<&'g [Atom]> {
        let holds = |term: &&Term| term.iter().all(|&atom| self.has(model.logic.lit(atom)));
        guard.iter().find(holds).map(|term| &term[..]).or(guard.is_empty().then_some(&[]))
    }

    /// Whether a guard over decisions cannot hold.
    pub fn rules_out(&self, model: &Model, guard: &[Term]) -> bool {
        let fails = |term: &Term| term.iter().any(|&atom| self.has(!model.logic.lit(atom)));
        !guard.is_empty() && guard.iter().all(fails)
    }

    /// Whether the decisions in an edge's label hold.
    pub fn switches_on(&self, model: &Model, edge: u32) -> bool {
        model.decided_by(edge).iter().all(|&lit| self.has(lit))
    }
}
