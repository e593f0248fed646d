//! Keeps each quota by the room that its true literals leave.

use super::{Facts, Inference, State, Trail};
use crate::search::literal::Lit;
use crate::search::model::PseudoBooleans;
use crate::search::solver::cdcl::{Premise, Propagation, Reason};

pub struct Quotas<'a> {
    ceilings: &'a PseudoBooleans,
    bounds: Vec<i128>,
    /// The literals that have taken room, each with its place on the trail.
    counted: Vec<(Lit, usize)>,
}

impl<'a> Quotas<'a> {
    pub fn new(ceilings: &'a PseudoBooleans) -> Self {
        Self { ceilings, bounds: ceilings.bounds.clone(), counted: Vec::new() }
    }

    #[inline]
    pub fn propagate(&mut self, lit: Lit, state: &mut State<'_>) -> Propagation {
        if lit == Lit::TRUE {
            return self.enforce(0..self.bounds.len() as u32, state);
        }
        let own = self.ceilings.of_lit.get(lit.index());
        if own.is_empty() {
            return Ok(None);
        }
        self.counted.push((lit, state.trail.position(lit)));
        own.iter().for_each(|&(ceiling, weight)| self.bounds[ceiling as usize] -= weight);
        self.enforce(own.iter().map(|(ceiling, _)| *ceiling), state)
    }

    fn enforce(&self, ceilings: impl Iterator<Item = u32>, state: &mut State<'_>) -> Propagation {
        let mut work = 0;
        for ceiling in ceilings {
            let (room, trail) = (self.bounds[ceiling as usize], &mut state.trail);
            if room < 0 {
                state.conflict.clear();
                self.blame(ceiling, 0, (trail, trail.len()), &mut state.conflict);
                return Ok(Some(Premise::NONE));
            }
            work += 1;
            for &(lit, _) in self.ceilings.terms[ceiling as usize].iter().take_while(|t| t.1 > room)
            {
                work += 1;
                if trail.is_open(lit) {
                    trail.assign(!lit, Reason::Lazy(Inference::OverQuota { ceiling }));
                }
            }
        }
        state.pace.spend(work).map(|()| None)
    }

    pub fn explain(&self, lit: Lit, ceiling: u32, trail: &Trail, causes: &mut Vec<Lit>) {
        let own = self.ceilings.of_lit[(!lit).index()].iter().find(|own| own.0 == ceiling);
        self.blame(ceiling, own.map_or(0, |own| own.1), (trail, trail.position(lit)), causes);
    }

    /// The heaviest literals that were true at a length of the trail, until they and `weight` are
    /// too much.
    fn blame(&self, ceiling: u32, mut weight: i128, at: (&Trail, usize), causes: &mut Vec<Lit>) {
        for &(lit, own) in &self.ceilings.terms[ceiling as usize] {
            if weight > self.ceilings.bounds[ceiling as usize] {
                break;
            } else if at.0.was_true(lit, at.1) {
                causes.push(!lit);
                weight += own;
            }
        }
    }

    pub fn undo(&mut self, length: usize) {
        while let Some((lit, _)) = self.counted.pop_if(|(_, position)| *position >= length) {
            for &(ceiling, weight) in &self.ceilings.of_lit[lit.index()] {
                self.bounds[ceiling as usize] += weight;
            }
        }
    }

    pub fn refutes(&self, holds: Facts<'_>) -> bool {
        self.ceilings.terms.iter().zip(&self.ceilings.bounds).any(|(terms, room)| {
            terms.iter().filter(|term| holds(term.0)).map(|term| term.1).sum::<i128>() > *room
        })
    }
}
