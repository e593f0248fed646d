//! Propagates the quotas' pseudo-Boolean constraints. The slack of one is its bound less the
//! weights of its true literals, and no literal that weighs more than that may become true.

use super::{Inference, State, Trail};
use crate::search::literal::Lit;
use crate::search::model::PseudoBooleans;
use crate::search::solver::cdcl::{Premise, Propagation, Reason};

pub struct Quotas<'a> {
    constraints: &'a PseudoBooleans,
    slacks: Vec<i128>,
    /// The true literals that have lowered a slack, each with its place on the trail.
    counted: Vec<(Lit, usize)>,
}

impl<'a> Quotas<'a> {
    pub fn new(constraints: &'a PseudoBooleans) -> Self {
        Self { constraints, slacks: constraints.bounds.clone(), counted: Vec::new() }
    }

    #[inline]
    pub fn propagate(&mut self, lit: Lit, state: &mut State<'_>) -> Propagation {
        if lit == Lit::TRUE {
            return self.enforce(0..self.slacks.len() as u32, state);
        }
        let own = self.constraints.of_lit.get(lit.index());
        if own.is_empty() {
            return Ok(None);
        }
        self.counted.push((lit, state.trail.position(lit)));
        own.iter().for_each(|&(constraint, weight)| self.slacks[constraint as usize] -= weight);
        self.enforce(own.iter().map(|(constraint, _)| *constraint), state)
    }

    fn enforce(
        &self,
        constraints: impl Iterator<Item = u32>,
        state: &mut State<'_>,
    ) -> Propagation {
        let mut work = 0;
        for constraint in constraints {
            let (slack, trail) = (self.slacks[constraint as usize], &mut state.trail);
            if slack < 0 {
                state.conflict.clear();
                state.conflict.extend(self.blame(constraint, 0, trail, trail.len()));
                return Ok(Some(Premise::NONE));
            }
            work += 1;
            let terms = &self.constraints.terms[constraint as usize];
            for &(lit, _) in terms.iter().take_while(|(_, weight)| *weight > slack) {
                work += 1;
                if trail.is_open(lit) {
                    trail.assign(!lit, Reason::Lazy(Inference::OverQuota { constraint }));
                }
            }
        }
        state.pace.spend(work).map(|()| None)
    }

    pub fn explain(&self, lit: Lit, constraint: u32, trail: &Trail, causes: &mut Vec<Lit>) {
        let own = self.constraints.of_lit[(!lit).index()].iter().find(|(at, _)| *at == constraint);
        let weight = own.map_or(0, |&(_, weight)| weight);
        causes.extend(self.blame(constraint, weight, trail, trail.position(lit)));
    }

    /// The negations of the heaviest literals that were true at a length of the trail, as many as
    /// it takes for them and `weight` to exceed the bound.
    fn blame(
        &self,
        at: u32,
        mut weight: i128,
        trail: &Trail,
        length: usize,
    ) -> impl Iterator<Item = Lit> {
        let (terms, bound) =
            (&self.constraints.terms[at as usize], self.constraints.bounds[at as usize]);
        terms.iter().filter(move |(lit, _)| trail.was_true(*lit, length)).map_while(
            move |&(lit, own)| {
                let is_needed = weight <= bound;
                weight += own;
                is_needed.then_some(!lit)
            },
        )
    }

    pub fn undo(&mut self, length: usize) {
        while let Some((lit, _)) = self.counted.pop_if(|(_, position)| *position >= length) {
            for &(constraint, weight) in &self.constraints.of_lit[lit.index()] {
                self.slacks[constraint as usize] += weight;
            }
        }
    }
}
