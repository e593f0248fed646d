//! The exact cost of the hazards dropped from one budget, and which drops made it too high.

use std::ops::Range;

use super::{Inference, Trail};
use crate::risk::{Ledger, Odds};
use crate::search::literal::Lit;
use crate::search::model::Budget;
use crate::search::solver::cdcl::Reason;
use crate::stop::Halt;

/// A hazard that was considered for dropping, and what it would add.
pub type Drop = Option<(u32, f64)>;

pub struct Risk<'a> {
    budget: &'a Budget,
    ledger: Ledger<'a>,
    /// The length of the trail at each drop.
    stamps: Vec<usize>,
    /// The hazards that are still open at the root, costliest first.
    open: Vec<u32>,
    /// The scans of `keep_costly_hazards` that have not been undone.
    scans: Vec<Scan>,
}

struct Scan {
    trail_length: usize,
    drops: usize,
    cap: f64,
}

impl<'a> Risk<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        let (ledger, open) = (Ledger::new(&budget.hazards), budget.by_cost.clone());
        Self { budget, ledger, stamps: Vec::new(), open, scans: Vec::new() }
    }

    pub fn cost(&self) -> f64 {
        self.ledger.total()
    }

    /// Returns the work done.
    pub fn drop_hazard(
        &mut self,
        hazard: u32,
        stamp: usize,
        odds: &mut Odds<'_>,
    ) -> Result<usize, Halt> {
        let work = self.ledger.push(hazard, odds)?;
        self.stamps.push(stamp);
        Ok(work)
    }

    pub fn undo(&mut self, length: usize) {
        while self.stamps.pop_if(|stamp| *stamp > length).is_some() {
            self.ledger.pop();
        }
        while self.scans.pop_if(|scan| scan.trail_length > length).is_some() {}
    }

    /// Leaves the hazards that the trail has assigned out of later scans.
    pub fn focus(&mut self, trail: &Trail) {
        let is_open = |hazard: &u32| trail.is_open(self.budget.kept[*hazard as usize]);
        self.open = self.budget.by_cost.iter().copied().filter(is_open).collect();
    }

    /// Keeps each hazard whose dropping would exceed the cap. Returns the work done.
    pub fn keep_costly_hazards(&mut self, cap: f64, trail: &mut Trail) -> usize {
        if self.scans.last().is_some_and(|scan| scan.drops == self.stamps.len() && scan.cap <= cap)
        {
            return 0;
        }
        let (total, mut work) = (self.cost(), 0);
        // By Boole's bound, a hazard adds no more than it costs alone.
        for &hazard in self.open.iter().take_while(|&&h| total + self.budget.hazards.alone(h) > cap)
        {
            let (kept, extra) = (self.budget.kept[hazard as usize], self.ledger.extra(hazard));
            if trail.is_open(kept) && total + extra > cap {
                trail.assign(kept, Reason::Lazy(Inference::TooRisky { extra }));
            }
            work += 1;
        }
        self.scans.push(Scan { trail_length: trail.len(), drops: self.stamps.len(), cap });
        work
    }

    fn drops_at(&self, length: usize) -> usize {
        self.stamps.partition_point(|&stamp| stamp <= length)
    }

    pub fn cost_at(&self, length: usize, drop: Drop) -> f64 {
        self.ledger.total_after(self.drops_at(length)) + drop.map_or(0.0, |(_, extra)| extra)
    }

    /// Names enough of the drops within a span of the trail to exceed `cap`, together with those
    /// before the span and `drop`. Returns about how much they cost.
    pub fn explain(&self, span: Range<usize>, drop: Drop, cap: f64, lits: &mut Vec<Lit>) -> f64 {
        let (hazards, cost) = (&self.budget.hazards, self.cost_at(span.end, drop));
        debug_assert!(cost > cap);
        let mut spare = cost * (1.0 - 1e-13) - cap;
        // What a drop added depends on the earlier ones of its group, so those must stay with it.
        let mut named: smallvec::SmallVec<[u32; 16]> =
            drop.iter().map(|&(hazard, _)| hazards.group_of(hazard)).collect();
        for at in (self.drops_at(span.start)..self.drops_at(span.end)).rev() {
            let (hazard, increase) = self.ledger.entry(at);
            if increase < spare && !named.contains(&hazards.group_of(hazard)) {
                spare -= increase;
            } else {
                named.push(hazards.group_of(hazard));
                lits.push(self.budget.kept[hazard as usize]);
            }
        }
        cap + spare
    }
}
