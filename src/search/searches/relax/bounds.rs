//! Keeps the columns' bounds in step with the trail, and turns a certificate back into literals.

use super::columns::Columns;
use crate::search::literal::Lit;
use crate::search::lp::{Certificate, Simplex};
use crate::search::solver::Trail;

/// A column, with the literal that has fixed it and that literal's place on the trail.
struct Fixed {
    column: u32,
    lit: Lit,
    position: usize,
}

#[derive(Default)]
pub struct Bounds {
    fixed: Vec<Fixed>,
    read: usize,
    changed: Vec<u32>,
    losses: Vec<(f64, Lit)>,
}

impl Bounds {
    /// Returns whether the LP's values may no longer be optimal, and the work done.
    pub fn follow(
        &mut self,
        trail: &mut Trail,
        columns: &Columns<'_>,
        simplex: &mut Simplex,
    ) -> (bool, usize) {
        self.read = self.read.min(trail.unchanged);
        let work = 2 * (trail.len() - self.read);
        while let Some(Fixed { column, .. }) = self.fixed.pop_if(|own| own.position >= self.read) {
            simplex.set_bounds(column, [0.0, 1.0]);
            self.changed.push(column);
        }
        for (position, &lit) in trail.lits.iter().enumerate().skip(self.read) {
            let Some(sum) = columns.sum(lit.var()) else { continue };
            for (column, value) in sum.fixed_by(lit) {
                if simplex.bounds(column) == [0.0, 1.0] {
                    self.changed.push(column);
                    simplex.set_bounds(column, [value; 2]);
                    self.fixed.push(Fixed { column, lit, position });
                }
            }
        }
        (self.read, trail.unchanged) = (trail.len(), trail.len());
        (self.changed.drain(..).any(|column| !simplex.is_at_rest(column)), work)
    }

    /// Appends the false literals that the certificate rests on, less those that are worth no more
    /// than `spare` together. What level 0 has fixed rests on the goal, which the caller names.
    pub fn explain(
        &mut self,
        certificate: &Certificate,
        simplex: &Simplex,
        trail: &Trail,
        mut spare: f64,
        lits: &mut Vec<Lit>,
    ) {
        self.losses.clear();
        let loss = |own: &Fixed| {
            let reduced = certificate.reduced[own.column as usize];
            (if simplex.bounds(own.column)[0] == 0.0 { reduced } else { -reduced }).max(0.0)
        };
        let by_lit = self.fixed.chunk_by(|a, b| a.lit == b.lit);
        for same in by_lit.filter(|same| trail.level(same[0].lit) > 0) {
            let loss: f64 = same.iter().map(loss).sum();
            self.losses.extend((loss > 0.0).then_some((loss, same[0].lit)));
        }
        self.losses.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for &(loss, lit) in &self.losses {
            spare -= loss * (1.0 + 1e-9);
            lits.extend((spare <= 0.0).then_some(!lit));
        }
    }

    /// Reduced-cost fixing: the open literals whose negation would lower the bound by more than
    /// `slack`. Also returns the least margin by which one of them does.
    pub fn implied(
        columns: &Columns<'_>,
        certificate: &Certificate,
        simplex: &Simplex,
        trail: &Trail,
        slack: f64,
    ) -> (Vec<Lit>, f64) {
        let (mut implied, mut spare) = (Vec::new(), f64::INFINITY);
        for sum in columns.sums.iter().filter(|sum| trail.is_open(sum.lit)) {
            let reduced = sum.columns.iter().map(|&column| certificate.reduced[column as usize]);
            let most = reduced.fold(f64::NEG_INFINITY, f64::max);
            let is_alone = sum.block.len() == 1 && sum.columns.len() == 1;
            let over = most.abs() * (1.0 - 1e-9) - slack;
            // If another literal has fixed a column on its poor side, the bound already counts that
            // loss.
            let good = f64::from(u8::from(most > 0.0));
            let is_unpaid = |&column: &u32| simplex.bounds(column).contains(&good);
            if over > 0.0 && (most < 0.0 || is_alone) && sum.columns.iter().all(is_unpaid) {
                implied.push(if most < 0.0 { !sum.lit } else { sum.lit });
                spare = spare.min(over);
            }
        }
        (implied, spare)
    }
}
