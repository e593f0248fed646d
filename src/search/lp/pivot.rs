//! One step of the dual simplex: the row that leaves, the ratio test, and the update.

use super::{DUAL_TOLERANCE, LEAST_PIVOT, NONBASIC, Outcome, PRIMAL_TOLERANCE, Simplex};

impl Simplex {
    /// One pivot, and how far it takes the objective down.
    pub(super) fn step(&mut self) -> Result<f64, Outcome> {
        let stalls = std::mem::take(&mut self.stalls);
        let row = self.merits.best(&mut self.work).ok_or(Outcome::Optimal)?;
        let excess = self.variables[self.basic[row as usize] as usize].excess();
        self.find_pivot_row(row, excess);
        let entering = self.ratio_test(excess.abs());
        entering.into_iter().for_each(|(entering, _)| self.pivot(row, entering as usize, excess));
        self.work += std::mem::take(&mut self.factors.work);
        let (_, fall) = entering.ok_or(Outcome::Infeasible)?;
        self.stalls = if fall > 1e-12 { 0 } else { stalls + 1 };
        Ok(fall)
    }

    /// Signed so that a variable with a positive entry would mend the row by rising.
    fn find_pivot_row(&mut self, row: u32, excess: f64) {
        let (inverse, alphas) = (&mut self.vectors[0], &mut self.alphas);
        inverse.clear();
        alphas.clear();
        inverse.add(row, excess.signum());
        self.factors.solve_transposed(inverse);
        for (row, times) in inverse.entries() {
            let own = &self.rows[row as usize];
            if alphas.is_crowded() {
                alphas.subtract_unlisted(&own.entries[..own.live], -times);
            } else {
                own.entries[..own.live].iter().for_each(|&(at, a)| _ = alphas.add(at, times * a));
            }
            alphas.add(self.columns.len() as u32 + row, times);
            self.work += 2 + own.live / 2;
        }
        self.work += 60 + alphas.relist() + 5 * alphas.places.len();
    }

    /// Passes the variables that merely go to their other bound, and moves them there. Returns the
    /// one that enters, and how far the objective falls. `None` if it would fall for ever.
    fn ratio_test(&mut self, mut slope: f64) -> Option<(u32, f64)> {
        let (variables, alphas, candidates) =
            (&mut self.variables, &self.alphas.values, &mut self.candidates);
        candidates.resize(self.alphas.places.len(), (0.0, 0));
        let mut count = 0;
        for (at, alpha) in self.alphas.entries() {
            let own = &variables[at as usize];
            // No branch, as none could be predicted.
            let can_help = own.value != own.bounds[usize::from(alpha > 0.0)];
            candidates[count].1 = at;
            count += usize::from((own.place == NONBASIC) & can_help & (alpha.abs() > LEAST_PIVOT));
        }
        candidates.truncate(count);
        for (ratio, at) in candidates.iter_mut() {
            *ratio = (-variables[*at as usize].reduced / alphas[*at as usize]).max(0.0);
        }
        let size = |at: u32| alphas[at as usize].abs();
        let reach = |at: u32| {
            size(at) * (variables[at as usize].bounds[1] - variables[at as usize].bounds[0])
        };
        let (mut passed, mut sorted, mut fall, mut ratio) = (0, 0, 0.0, 0.0);
        let entering = loop {
            // Most steps pass only a few, so ever more of the rest are sorted as they are needed.
            let (rest, by_ratio) =
                (&mut candidates[passed..], |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0));
            if passed < 2 {
                let nearest = (0..rest.len()).min_by(|&a, &b| by_ratio(&rest[a], &rest[b]))?;
                rest.swap(0, nearest);
            } else if passed >= sorted {
                let count = (8 * passed).min(rest.len().checked_sub(1)?);
                rest.select_nth_unstable_by(count, by_ratio).0.sort_unstable_by(by_ratio);
                sorted = passed + count + 1;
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
        self.vectors[1].clear();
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
        self.shift_basics();
        Some((entering, fall))
    }

    fn pivot(&mut self, row: u32, entering: usize, excess: f64) {
        let (leaving, alpha) = (self.basic[row as usize] as usize, self.alphas.values[entering]);
        let [inverse, _, column, projected] = &mut self.vectors;
        column.clear();
        Self::scatter(&self.columns, entering, 1.0, column);
        self.factors.solve(column);
        let pivot = column.values[row as usize];
        if (pivot * excess.signum() - alpha).abs() > 1e-6 * alpha.abs() {
            self.is_factored = false;
            if self.factors.updates() > 0 || pivot.abs() < LEAST_PIVOT / 2.0 {
                return;
            }
        }
        projected.copy_from(inverse);
        let norm: f64 = projected.entries().map(|(_, a)| a * a).sum();
        self.factors.solve(projected);
        let bound = self.variables[leaving].bounds[usize::from(excess > 0.0)];
        let step = (self.variables[leaving].value - bound) / pivot;
        for (at, entry) in column.entries() {
            let (own, times) =
                (&mut self.variables[self.basic[at as usize] as usize], entry / pivot);
            let along = 2.0 * excess.signum() * projected.values[at as usize];
            own.weight = (own.weight + times * (times * norm - along)).clamp(1e-4, 1e12);
            own.value -= step * entry;
            self.merits.set(at, own.merit());
        }
        let dual_step = self.variables[entering].reduced / alpha;
        for (at, alpha) in self.alphas.entries() {
            let own = &mut self.variables[at as usize];
            own.reduced -= dual_step * alpha * f64::from(u8::from(own.place == NONBASIC));
        }
        self.work += 6 * column.places.len();
        self.factors.update(row, column);
        let own = &mut self.variables[leaving];
        (own.value, own.place, own.reduced) = (bound, NONBASIC, -dual_step * excess.signum());
        let own = &mut self.variables[entering];
        (own.value, own.place, own.reduced) = (own.value + step, row, 0.0);
        own.weight = (norm / (pivot * pivot)).clamp(1e-4, 1e12);
        self.basic[row as usize] = entering as u32;
        self.merits.set(row, own.merit());
    }
}
