//! Picks the fractional literal to branch on, by pseudo-costs: how far the bound has fallen for
//! each side of it before.

use super::columns::Columns;
use crate::search::literal::Lit;
use crate::search::theories::Trail;

struct Branch {
    lit: Lit,
    value: f64,
    bound: f64,
    depth: usize,
    is_measured: bool,
}

#[derive(Default)]
pub struct Branching {
    /// By literal: the sum of the falls for each unit that it was moved, and their number.
    falls: Vec<(f64, f64)>,
    overall: (f64, f64),
    path: Vec<Branch>,
}

impl Branching {
    pub fn new(variables: usize) -> Self {
        Self { falls: vec![(0.0, 0.0); 2 * variables], ..Self::default() }
    }

    fn record(&mut self, lit: Lit, moved: f64, fall: f64) {
        let rate = fall.clamp(0.0, 5.0) / moved.max(0.01);
        for (sum, count) in [&mut self.falls[lit.index()], &mut self.overall] {
            (*sum, *count) = (*sum + rate, *count + 1.0);
        }
    }

    /// After a solve, which follows either a branch or the backjump that has reversed one.
    pub fn observe(&mut self, trail: &Trail, bound: f64) {
        while let Some(branch) =
            self.path.pop_if(|own| own.depth >= trail.depth() || !trail.is_true(own.lit))
        {
            if branch.depth == trail.depth() && trail.is_false(branch.lit) {
                self.record(!branch.lit, branch.value, branch.bound - bound);
            }
        }
        if let Some(last) = self.path.last_mut().filter(|last| !last.is_measured) {
            last.is_measured = true;
            let (lit, moved, fall) = (last.lit, 1.0 - last.value, last.bound - bound);
            self.record(lit, moved, fall);
        }
    }

    /// Until a literal has a history, what it has at stake stands in for it.
    pub fn pick(
        &mut self,
        columns: &Columns<'_>,
        (values, stakes): (&[f64], &[f64]),
        trail: &Trail,
        bound: f64,
    ) -> Option<Lit> {
        let mean = (self.overall.0 + 1e-9) / (self.overall.1 + 1e-3);
        let mut best: Option<(f64, Lit, f64)> = None;
        for (sum, stake) in columns
            .sums
            .iter()
            .zip(stakes)
            .filter(|(sum, _)| sum.is_choice && trail.is_open(sum.lit))
        {
            let value: f64 = sum.columns.iter().map(|&column| values[column as usize]).sum();
            if !(1e-6..1.0 - 1e-6).contains(&value) {
                continue;
            }
            let fall = |lit: Lit, moved: f64| {
                let (sum, count) = self.falls[lit.index()];
                (moved * (sum + 0.5 * mean * stake) / (count + 0.5)).max(1e-3 * mean)
            };
            let (up, down) = (fall(sum.lit, 1.0 - value), fall(!sum.lit, value));
            if best.is_none_or(|best| up * down > best.0) {
                best = Some(if up <= down {
                    (up * down, sum.lit, value)
                } else {
                    (up * down, !sum.lit, 1.0 - value)
                });
            }
        }
        let (_, lit, value) = best?;
        self.path.push(Branch { lit, value, bound, depth: trail.depth(), is_measured: false });
        Some(lit)
    }
}
