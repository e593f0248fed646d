//! The relaxation's LP: the least sum of some variables, each from 0 to 1, over rows that each
//! have a source.

use smallvec::SmallVec;

use crate::search::Tuning;
use crate::search::lp::{Certificate, Entries, Mark, Outcome, Simplex};
use crate::stop::{Halt, Pace};

pub type Terms = SmallVec<[(usize, f64); 4]>;

/// A row that the solution misses by less than this is not worth adding.
const LEAST_VIOLATION: f64 = 4e-9;

pub struct Program<Source> {
    simplex: Simplex,
    /// By variable: whether it is part of the sum.
    counts: Vec<bool>,
    /// By row.
    sources: Vec<Source>,
    outcome: Outcome,
    /// The latest solution.
    pub values: Vec<f64>,
}

impl<Source> Program<Source> {
    pub fn new(counts: Vec<bool>, tuning: &Tuning) -> Self {
        let mut simplex = Simplex::new(counts.len(), tuning);
        simplex.set_gains(&Vec::from_iter(counts.iter().map(|&counts| -f64::from(counts))));
        // That also keeps at 0 whatever does not matter.
        simplex.perturb(1e-6 / counts.len().max(1) as f64);
        let values = vec![0.0; counts.len()];
        Self { simplex, counts, sources: Vec::new(), outcome: Outcome::Optimal, values }
    }

    /// Adds that the terms sum to at least `least`, if the solution violates that or `always`.
    pub fn add(&mut self, mut terms: Terms, least: f64, always: bool, source: Source) -> bool {
        terms.sort_unstable_by_key(|&(variable, _)| variable);
        let merged = terms.chunk_by(|a, b| a.0 == b.0);
        let merged = merged.map(|same| (same[0].0 as u32, same.iter().map(|term| term.1).sum()));
        let mut entries: Entries = merged.filter(|&(_, factor)| factor != 0.0).collect();
        let size = entries.iter().map(|(_, factor)| factor.abs()).fold(least.abs(), f64::max);
        let sum: f64 = entries.iter().map(|&(at, factor)| factor * self.values[at as usize]).sum();
        let shortfall = (least - sum) / size;
        let adds =
            size.is_normal() && shortfall.is_finite() && (always || shortfall > LEAST_VIOLATION);
        if adds {
            entries.iter_mut().for_each(|(_, factor)| *factor /= -size);
            self.simplex.add_row(entries, -least / size, false);
            self.sources.push(source);
        }
        adds
    }

    /// The least sum. It is infinite if no solution was found.
    pub fn solve(&mut self, pace: &mut Pace<'_>) -> Result<f64, Halt> {
        for _ in 0..5 + self.simplex.row_count() {
            self.outcome = self.simplex.solve(f64::NEG_INFINITY);
            pace.spend(std::mem::take(&mut self.simplex.work))?;
            if self.outcome != Outcome::Unfinished {
                break;
            }
        }
        self.values.iter_mut().zip(0..).for_each(|(value, at)| *value = self.simplex.value(at));
        Ok(self.sum())
    }

    fn sum(&self) -> f64 {
        let counted = self.values.iter().zip(&self.counts).filter(|(_, counts)| **counts);
        let sum = counted.map(|(value, _)| value).sum();
        if self.outcome == Outcome::Optimal { sum } else { f64::INFINITY }
    }

    /// Rows that together keep the sum over `cutoff`, if the last solve shows that.
    pub fn refutation(&mut self, cutoff: f64) -> Option<Vec<usize>> {
        let needed = if self.outcome == Outcome::Infeasible { 0.0 } else { cutoff };
        let mut certificate = Certificate::default();
        // Rows of little weight are left out where the proof can do without them.
        let is_refuted = self.sum() > cutoff
            && [1e-3, 1e-5, 0.0].into_iter().any(|least_dual| {
                self.simplex.certify_by(self.outcome, least_dual, &mut certificate);
                // The rows come from tails that were themselves rounded.
                -certificate.bound - 1e-12 * certificate.size > needed
            });
        is_refuted.then_some(certificate.rows)
    }

    pub fn source(&self, row: usize) -> &Source {
        &self.sources[row]
    }

    pub fn mark(&self) -> Mark {
        self.simplex.mark()
    }

    pub fn undo(&mut self, mark: &Mark) {
        self.simplex.undo(mark);
        self.sources.truncate(self.simplex.row_count());
    }

    /// An estimate.
    pub fn memory_bytes(&self) -> usize {
        512 * self.sources.len()
    }
}
