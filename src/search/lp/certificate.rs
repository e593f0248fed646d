//! The bound that dual values prove, worked out so that rounding cannot make it false.

use super::sparse::ZERO;
use super::{Outcome, Row, Simplex};

/// Within the rows, the objective is at most `bound`, plus each column's `reduced` gain times how
/// far it is from the better of its bounds. After `Infeasible`, the objective is taken as 0.
#[derive(Default)]
pub struct Certificate {
    pub bound: f64,
    pub reduced: Vec<f64>,
    /// The rows that it rests on.
    pub rows: Vec<usize>,
    /// The size of the terms of `bound`, which an error in the rows would be in proportion to.
    pub size: f64,
}

impl Simplex {
    /// Works out from the rows themselves what the last solve has shown.
    pub fn certify(&mut self, outcome: Outcome, certificate: &mut Certificate) {
        self.certify_by(outcome, ZERO, certificate);
    }

    /// The same from the rows whose dual values are over `least_dual` in size.
    pub fn certify_by(&mut self, outcome: Outcome, least_dual: f64, certificate: &mut Certificate) {
        let (count, is_ray) = (self.columns.len(), outcome == Outcome::Infeasible);
        let reduced = &mut certificate.reduced;
        reduced.clear();
        certificate.rows.clear();
        reduced.extend(self.gains.iter().map(|&gain| if is_ray { 0.0 } else { gain }));
        let (mut bound, mut size) = (0.0, 0.0);
        for (row, (Row { entries, norm, .. }, slack)) in
            self.rows.iter().zip(&self.variables[count..]).enumerate()
        {
            let dual = if is_ray { -self.vectors[0].values[row] } else { -slack.reduced };
            if dual.abs() > least_dual {
                certificate.rows.push(row);
                let limit = -slack.bounds[usize::from(dual < 0.0)];
                entries.iter().for_each(|&(at, a)| reduced[at as usize] -= dual * a);
                (bound, size) = (bound + dual * limit, size + dual.abs() * (norm + limit.abs()));
                self.work += entries.len() / 2;
            }
        }
        for (gain, own) in reduced.iter().zip(&self.variables) {
            let most = gain * own.bounds[usize::from(*gain > 0.0)];
            (bound, size) = (bound + most, size + most.abs());
        }
        self.work += self.variables.len() / 2;
        // More than the rounding of these sums, and of the coefficients themselves.
        let bound = bound + size * (1e-14 + 1e-17 * self.variables.len() as f64);
        certificate.size = size;
        certificate.bound = if bound.is_nan() { f64::INFINITY } else { bound };
    }
}
