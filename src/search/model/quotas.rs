//! Quotas as pseudo-Boolean constraints.

use super::Logic;
use crate::lists::Lists;
use crate::plan::{Constraint, Plan};
use crate::search::literal::Lit;
use crate::search::score::gcd;
use crate::stop::{Halt, Pace};

/// In each constraint, the weights of the true literals add up to at most its bound. A quota gives
/// one for its `max`, and one over the negated literals for its `min`.
#[derive(Debug, Default)]
pub struct PseudoBooleans {
    /// Positive weights, heaviest first, with no variable twice.
    pub terms: Lists<(Lit, i128)>,
    pub bounds: Vec<i128>,
    /// By literal: each constraint that it counts in, with its weight.
    pub of_lit: Lists<(u32, i128)>,
}

impl PseudoBooleans {
    pub fn new(plan: &Plan, logic: &mut Logic, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let mut all = Self::default();
        for constraint in plan.network.constraints() {
            let quota = match constraint {
                Constraint::Quota(quota) => quota,
                // `Model::new` compiles these into edges and resources.
                Constraint::Item(_) | Constraint::Booking(_) => continue,
            };
            let (mut shares, mut constant) = (Vec::with_capacity(quota.shares.len()), 0);
            for (guard, amount) in &quota.shares {
                pace.spend(8 + 4 * guard.len())?;
                let lit = logic.guard(plan, guard);
                // As an amount of the positive literal, so that repeats of a variable add up.
                if !lit.is_positive() {
                    constant += amount;
                }
                shares.push((lit.var(), if lit.is_positive() { *amount } else { -amount }));
            }
            shares.sort_unstable();
            let merged = shares.chunk_by(|a, b| a.0 == b.0);
            let merged = merged.map(|same| (Lit::of(same[0].0), same.iter().map(|s| s.1).sum()));
            let merged: Vec<(Lit, i128)> = merged.collect();
            for (bound, sign) in [(quota.max, 1), (quota.min, -1)] {
                if let Some(bound) = bound {
                    let terms = merged.iter().map(|&(lit, weight)| (lit, sign * weight));
                    all.push(terms, sign * (bound - constant));
                }
            }
        }
        Ok(all)
    }

    fn push(&mut self, shares: impl Iterator<Item = (Lit, i128)>, mut bound: i128) {
        let mut terms = Vec::new();
        for (lit, weight) in shares {
            if lit == Lit::TRUE || weight < 0 {
                bound -= weight;
            }
            if lit != Lit::TRUE && weight != 0 {
                terms.push((if weight < 0 { !lit } else { lit }, weight.abs()));
            }
        }
        if terms.iter().map(|term| term.1).sum::<i128>() > bound {
            // Every sum is a multiple of the weights' common divisor. Rounding the bound down to
            // one tightens the LP.
            let step = terms.iter().fold(0, |step, term| gcd(step, term.1 as u128)).max(1) as i128;
            bound -= bound.rem_euclid(step);
            terms.sort_by_key(|term| -term.1);
            self.terms.push(terms);
            self.bounds.push(bound);
        }
    }

    /// Whether the literals that hold weigh too much for some constraint.
    pub fn is_violated(&self, holds: impl Fn(Lit) -> bool) -> bool {
        self.terms.iter().zip(&self.bounds).any(|(terms, &bound)| {
            let taken = terms.iter().filter(|(lit, _)| holds(*lit));
            taken.map(|(_, weight)| weight).sum::<i128>() > bound
        })
    }

    pub fn index(&mut self, variables: usize) {
        let terms = self.terms.iter().zip(0u32..);
        let keyed = terms.flat_map(|(own, at)| own.iter().map(move |t| (t.0.index(), (at, t.1))));
        self.of_lit = Lists::grouped(if self.bounds.is_empty() { 0 } else { 2 * variables }, keyed);
    }
}
