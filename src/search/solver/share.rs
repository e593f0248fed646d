//! What a solver takes from others, and gives them.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Solver;
use super::cdcl::{Learned, Premise};
use super::goal::Region;
use super::theories::Overload;
use crate::search::literal::Lit;
use crate::search::model::Valuation;
use crate::search::score::Score;

/// The goals under which a learned clause holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Validity {
    premise: Premise,
    region: Region,
}

impl Validity {
    const ALWAYS: Self = Self { premise: Premise::NONE, region: Region::ALL };

    /// A key that ignores the parts of the region that the premise does not name.
    pub fn key(&self) -> impl std::hash::Hash {
        let floor = self.premise.has(Premise::FLOOR).then_some(self.region.floor);
        (self.premise, floor, self.premise.has(Premise::CAP).then_some(self.region.cap.to_bits()))
    }

    /// The most that a policy may cost for it to hold.
    pub fn cap(&self) -> f64 {
        if self.premise.has(Premise::CAP) { self.region.cap } else { f64::MAX }
    }

    pub fn holds_in(&self, region: &Region, front_is_kept: bool) -> bool {
        (!self.premise.has(Premise::FLOOR) || region.floor >= self.region.floor)
            && (!self.premise.has(Premise::CAP) || region.cap <= self.region.cap)
            && (!self.premise.has(Premise::FRONT) || front_is_kept)
            && !self.premise.has(Premise::PINS)
    }
}

/// The regions that clauses were learned under. A clause's `epoch` is the number of its region.
#[derive(Default)]
pub struct Regions {
    all: Vec<Region>,
    numbers: FxHashMap<(Score, u64), u32>,
}

impl Regions {
    pub fn number(&mut self, region: Region) -> u32 {
        *self.numbers.entry((region.floor, region.cap.to_bits())).or_insert_with(|| {
            self.all.push(region);
            self.all.len() as u32 - 1
        })
    }

    pub fn validity(&self, clause: &Learned) -> Validity {
        Validity { premise: clause.premise, region: self.all[clause.epoch as usize] }
    }
}

/// A learned clause outside any solver. Every policy that it is valid for has one of the literals,
/// where a hazard counts as dropped only if the policy's schedule misses it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedClause {
    pub lits: Vec<Lit>,
    pub glue: u32,
    pub validity: Validity,
}

impl SharedClause {
    /// Forbids these literals together, under every goal, and is never forgotten.
    pub fn against(lits: &[Lit]) -> Self {
        let lits = if lits.is_empty() { &[Lit::TRUE] } else { lits };
        Self { lits: lits.iter().map(|&lit| !lit).collect(), glue: 0, validity: Validity::ALWAYS }
    }

    pub fn is_met_by(&self, policy: &Valuation) -> bool {
        self.lits.iter().any(|&lit| policy.holds(lit))
    }

    /// The clauses that are most worth keeping have the lowest rank.
    pub fn rank(&self) -> u32 {
        self.glue * if self.validity.premise == Premise::NONE { 1 } else { 2 }
    }
}

impl Solver<'_> {
    /// Hands out the clauses that are worth keeping, each once. Those that name an ordering of
    /// bookings mean nothing to another solver.
    pub fn export(&mut self, most_glue: u32) -> Vec<Arc<SharedClause>> {
        let (mut clauses, variables) = (Vec::new(), self.model.variables());
        let mut add = |lits: &[Lit], glue: u32, validity: Validity| {
            if lits.iter().all(|lit| lit.var() < variables) {
                clauses.push(Arc::new(SharedClause { lits: lits.to_vec(), glue, validity }));
            }
        };
        self.cdcl.state.clauses.export(|lits, clause| {
            if clause.glue <= most_glue || clause.premise == Premise::NONE {
                add(lits, clause.glue, self.regions.validity(clause));
            }
        });
        for mut cycle in self.cdcl.theory.time.cycles.drain(..) {
            cycle.sort_unstable();
            cycle.dedup();
            add(&cycle, cycle.len() as u32 / 2 + 1, Validity::ALWAYS);
        }
        clauses
    }

    /// Takes in those of the clauses that hold under the goal, and counts them. The goal's front
    /// must include every policy that was known when they were learned. Goes back to level 0 if
    /// there are any.
    pub fn import<'c>(&mut self, clauses: impl IntoIterator<Item = &'c SharedClause>) -> u64 {
        let (region, variables) = (self.goal().region, self.model.variables());
        let applies = |clause: &&SharedClause| {
            clause.validity.holds_in(&region, true)
                && clause.lits.iter().all(|l| l.var() < variables)
        };
        let clauses: Vec<&SharedClause> = clauses.into_iter().filter(applies).collect();
        if !clauses.is_empty() {
            self.unpin();
            // What the caller forbids is no inference, and the audit must not take it for one.
            for forbidden in clauses.iter().filter(|clause| clause.glue == 0) {
                self.cdcl.theory.references.retain(|it| forbidden.is_met_by(it));
            }
            self.cdcl.rebuild(|own, _| {
                for SharedClause { lits, glue, validity } in &clauses {
                    let epoch = self.regions.number(validity.region);
                    own.learn(lits, Learned::new(validity.premise, epoch, *glue).imported());
                }
            });
            self.focus();
        }
        clauses.len() as u64
    }

    /// Takes in what presolve has found, once it has run. Goes back to level 0 when it does so.
    pub fn adopt_presolve(&mut self) {
        let Some(presolve) = self.model.presolve.get().filter(|_| !self.has_presolve) else {
            return;
        };
        self.has_presolve = true;
        self.unpin();
        self.cdcl.rebuild(|clauses, theories| {
            for &lit in &presolve.failed {
                clauses.learn(&[!lit], Learned::new(Premise::NONE, 0, 0).imported());
            }
            theories.time.presolve = Some(presolve);
            let found = Some(&presolve.resources).filter(|found| !found.tasks.is_empty());
            theories.overloads.extend(found.map(Overload::new));
        });
        self.focus();
    }

    /// How much each variable of the model has taken part in recent conflicts.
    pub fn activities(&self) -> Vec<f32> {
        self.cdcl.state.order.activities().take(self.model.variables()).collect()
    }

    /// Starts with the variables that took part in another search's conflicts.
    pub fn adopt_activities(&mut self, activities: &[f32]) {
        let state = &mut self.cdcl.state;
        for (own, other) in state.order.activity.iter_mut().zip(activities) {
            *own += 10.0 * f64::from(*other);
        }
        state.order.refill(&state.trail);
    }
}
