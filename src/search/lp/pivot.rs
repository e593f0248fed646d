//! One step of the dual simplex: the row that leaves, the ratio test, and the update.

use super::factors::ZERO;
use super::{DUAL_TOLERANCE, LEAST_PIVOT, NONBASIC, Outcome, PRIMAL_TOLERANCE, Simplex, Variable};

impl Simplex {
    /// One pivot, and how far it takes the objective down.
    pub(super) fn step(&mut self) -> Result<f64, Outcome> {
        let stalls = std::mem::take(&mut self.stalls);
        let (row, excess) = self.most_infeasible().ok_or(Outcome::Optimal)?;
        self.find_pivot_row(row, excess);
        let entering = self.ratio_test(excess.abs());
        entering.into_iter().for_each(|(entering, _)| self.pivot(row, entering as usize, excess));
        self.touched.drain(..).for_each(|at| self.alphas[at as usize] = 0.0);
        let (_, fall) = entering.ok_or(Outcome::Infeasible)?;
        self.stalls = if fall > 1e-12 { 0 } else { stalls + 1 };
        Ok(fall)
    }

    /// A row, and by how much its variable is over its upper bound, or under the lower if negative.
    fn most_infeasible(&mut self) -> Option<(usize, f64)> {
        let (mut best, mut most) = (None, 0.0);
        for (row, &at) in self.basic.iter().enumerate() {
            let Variable { value, bounds, weight, .. } = self.variables[at as usize];
            let excess =
                if value < bounds[0] { value - bounds[0] } else { (value - bounds[1]).max(0.0) };
            if excess.abs() > PRIMAL_TOLERANCE && excess * excess > most * weight {
                (best, most) = (Some((row, excess)), excess * excess / weight);
            }
        }
        self.work += self.basic.len() / 2;
        best
    }

    /// Signed so that a variable with a positive entry would mend the row by rising.
    fn find_pivot_row(&mut self, row: usize, excess: f64) {
        let inverse = &mut self.vectors[0];
        inverse.fill(0.0);
        inverse[row] = excess.signum();
        self.factors.solve_transposed(inverse);
        for (row, &times) in inverse.iter().enumerate().filter(|(_, times)| times.abs() > ZERO) {
            let slack = [((self.columns.len() + row) as u32, 1.0)];
            let live = &self.rows[row].entries[..self.rows[row].live];
            for &(at, a) in live.iter().chain(&slack) {
                let alpha = &mut self.alphas[at as usize];
                if *alpha == 0.0 {
                    self.touched.push(at);
                }
                // Never quite 0 again, so that it is not listed twice.
                *alpha = *alpha + times * a + 1e-100;
            }
            self.work += live.len() / 2;
        }
        self.work += 20 + self.factors.size() / 3 + 2 * self.touched.len();
    }

    /// Passes the variables that merely go to their other bound, and moves them there. Returns the
    /// one that enters, and how far the objective falls. `None` if it would fall for ever.
    fn ratio_test(&mut self, mut slope: f64) -> Option<(u32, f64)> {
        let (variables, alphas, candidates) =
            (&mut self.variables, &self.alphas, &mut self.candidates);
        candidates.clear();
        for &at in &self.touched {
            let (own, alpha) = (&variables[at as usize], alphas[at as usize]);
            let can_help =
                if alpha > 0.0 { own.value < own.bounds[1] } else { own.value > own.bounds[0] };
            if own.place == NONBASIC && can_help && alpha.abs() > LEAST_PIVOT {
                candidates.push(((-own.reduced / alpha).max(0.0), at));
            }
        }
        let size = |at: u32| alphas[at as usize].abs();
        let reach = |at: u32| {
            size(at) * (variables[at as usize].bounds[1] - variables[at as usize].bounds[0])
        };
        let (mut passed, mut fall, mut ratio) = (0, 0.0, 0.0);
        let entering = loop {
            // Most steps pass only a few, so the rest is sorted only once that stops being so.
            let rest = &mut candidates[passed..];
            if passed == 4 {
                rest.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            } else if passed < 4 {
                let nearest = (0..rest.len()).min_by(|&a, &b| rest[a].0.total_cmp(&rest[b].0))?;
                rest.swap(0, nearest);
            }
            let &(next, at) = rest.first()?;
            fall += slope * (next - std::mem::replace(&mut ratio, next));
            if slope - reach(at) <= PRIMAL_TOLERANCE {
                // Of those that all but tie, the largest pivot is the safest (Harris).
                let tied =
                    rest.iter().filter(|other| (other.0 - next) * size(at) <= DUAL_TOLERANCE);
                let tied = tied.filter(|other| (other.0 - next) * size(other.1) <= DUAL_TOLERANCE);
                break tied.max_by(|a, b| size(a.1).total_cmp(&size(b.1)))?.1;
            }
            slope -= reach(at);
            passed += 1;
        };
        self.vectors[1].fill(0.0);
        for &(_, at) in &candidates[..passed] {
            let own = &mut variables[at as usize];
            let bound = own.bounds[usize::from(alphas[at as usize] > 0.0)];
            Self::scatter(
                &self.columns,
                at as usize,
                bound - std::mem::replace(&mut own.value, bound),
                &mut self.vectors[1],
            );
        }
        if passed > 0 {
            self.shift_basics(1, 1.0, true);
        }
        Some((entering, fall))
    }

    fn pivot(&mut self, row: usize, entering: usize, excess: f64) {
        let (leaving, alpha) = (self.basic[row] as usize, self.alphas[entering]);
        let [inverse, _, column, projected] = &mut self.vectors;
        column.fill(0.0);
        Self::scatter(&self.columns, entering, 1.0, column);
        self.factors.solve(column);
        let pivot = column[row];
        if (pivot * excess.signum() - alpha).abs() > 1e-6 * alpha.abs() {
            self.is_factored = false;
            if self.factors.updates > 0 || pivot.abs() < LEAST_PIVOT / 2.0 {
                return;
            }
        }
        projected.copy_from_slice(inverse);
        self.factors.solve(projected);
        let norm: f64 = inverse.iter().map(|a| a * a).sum();
        for (at, &entry) in column.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            let (weight, times) =
                (&mut self.variables[self.basic[at] as usize].weight, entry / pivot);
            *weight = (*weight + times * (times * norm - 2.0 * excess.signum() * projected[at]))
                .clamp(1e-4, 1e12);
        }
        let dual_step = self.variables[entering].reduced / alpha;
        for &at in &self.touched {
            let own = &mut self.variables[at as usize];
            if own.place == NONBASIC {
                own.reduced -= dual_step * self.alphas[at as usize];
            }
        }
        let bound = self.variables[leaving].bounds[usize::from(excess > 0.0)];
        let step = (self.variables[leaving].value - bound) / pivot;
        self.work += self.factors.size() / 4 + self.basic.len();
        self.factors.update(row, column);
        self.shift_basics(2, step, false);
        let own = &mut self.variables[leaving];
        (own.value, own.place, own.reduced) = (bound, NONBASIC, -dual_step * excess.signum());
        let own = &mut self.variables[entering];
        (own.value, own.place, own.reduced) = (own.value + step, row as u32, 0.0);
        (own.weight, self.basic[row]) =
            ((norm / (pivot * pivot)).clamp(1e-4, 1e12), entering as u32);
    }
}
