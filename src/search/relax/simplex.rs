//! A bounded dual simplex with steepest-edge pricing and a long-step ratio test.
//!
//! It is ours because the search needs what LP libraries do not give: a warm start after any change
//! of bounds, rows or gains, counted work, and a bound that rounding cannot make false. Every
//! variable is boxed, so any basis is dual feasible and any dual values give a true bound. That
//! bound, in `Certificate`, is all that a proof rests on.

use super::factors::{Factors, ZERO};
use crate::search::tuning::PIVOTS;

/// For rows and gains whose largest coefficients are about 1.
const PRIMAL_TOLERANCE: f64 = 1e-9;
const DUAL_TOLERANCE: f64 = 1e-11;
const LEAST_PIVOT: f64 = 1e-8;
const NONBASIC: u32 = u32::MAX;

pub type Entries = Vec<(u32, f64)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Optimal,
    /// The objective has fallen under the cutoff.
    CutOff,
    Infeasible,
    /// The values mean nothing yet.
    Unfinished,
}

/// Within the rows, the objective is at most `bound`, plus each column's `reduced` gain times how
/// far it is from the better of its bounds. After `Infeasible`, the objective is taken as 0.
#[derive(Default)]
pub struct Certificate {
    pub bound: f64,
    pub reduced: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Variable {
    bounds: [f64; 2],
    value: f64,
    /// The gain, or a little more once it has been perturbed.
    cost: f64,
    reduced: f64,
    /// While it is basic: its row, and about the squared norm of that row of the inverse.
    place: u32,
    weight: f64,
}

impl Variable {
    fn new(bounds: [f64; 2], place: u32) -> Self {
        Self { bounds, value: bounds[0], cost: 0.0, reduced: 0.0, place, weight: 1.0 }
    }
}

/// Maximises. Each row has a slack variable, numbered after the columns, with which it sums to 0.
#[derive(Default)]
pub struct Simplex {
    gains: Vec<f64>,
    /// Each with the sum of the sizes of its coefficients.
    rows: Vec<(Entries, f64)>,
    columns: Vec<Entries>,
    variables: Vec<Variable>,
    /// By row.
    basic: Vec<u32>,
    factors: Factors,
    is_factored: bool,
    /// Pivots since the objective last fell.
    stalls: usize,
    /// By row: a row of the inverse, and three columns being solved for.
    vectors: [Vec<f64>; 4],
    /// The pivot row: by variable, and the variables that are in it.
    alphas: Vec<f64>,
    touched: Vec<u32>,
    candidates: Vec<(f64, u32)>,
    pub work: usize,
}

impl Simplex {
    /// Each column is between 0 and 1.
    pub fn new(columns: usize) -> Self {
        let variables = vec![Variable::new([0.0, 1.0], NONBASIC); columns];
        Self {
            gains: vec![0.0; columns],
            columns: vec![Vec::new(); columns],
            variables,
            ..Self::default()
        }
    }

    pub fn set_gains(&mut self, gains: &[f64]) {
        self.gains.copy_from_slice(gains);
        self.variables.iter_mut().zip(gains).for_each(|(variable, gain)| variable.cost = *gain);
        self.is_factored = false;
    }

    pub fn bounds(&self, column: u32) -> [f64; 2] {
        self.variables[column as usize].bounds
    }

    /// They must be between 0 and 1.
    pub fn set_bounds(&mut self, column: u32, bounds: [f64; 2]) {
        self.variables[column as usize].bounds = bounds;
    }

    pub fn value(&self, column: u32) -> f64 {
        self.variables[column as usize].value
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// The entries sum to at most `limit`, or to exactly that.
    pub fn add_row(&mut self, entries: Entries, limit: f64, is_equation: bool) -> usize {
        let row = self.rows.len();
        entries.iter().for_each(|&(column, a)| self.columns[column as usize].push((row as u32, a)));
        let norm = entries.iter().map(|(_, a)| a.abs()).sum();
        self.rows.push((entries, norm));
        self.basic.push(self.variables.len() as u32);
        self.variables.push(Variable::new([-limit; 2], row as u32));
        if !is_equation {
            self.set_limit(row, limit);
        }
        self.is_factored = false;
        row
    }

    pub fn set_limit(&mut self, row: usize, limit: f64) {
        let reach = self.rows[row].1 + 1.0;
        self.variables[self.columns.len() + row].bounds =
            [-limit.clamp(-reach, reach), reach + 1.0];
    }

    pub fn is_tight(&self, row: usize) -> bool {
        self.variables[self.columns.len() + row].place == NONBASIC
    }

    /// Rows that are to go must not be tight. The others keep their order.
    pub fn retain_rows(&mut self, keep: &[bool]) {
        let (count, mut kept) = (self.columns.len(), keep.iter());
        self.rows.retain(|_| kept.next() == Some(&true));
        let mut kept = std::iter::repeat_n(&true, count).chain(keep);
        self.variables.retain(|_| kept.next() == Some(&true));
        self.columns.iter_mut().for_each(Vec::clear);
        for ((entries, _), row) in self.rows.iter().zip(0..) {
            entries.iter().for_each(|&(column, a)| self.columns[column as usize].push((row, a)));
            self.work += entries.len();
        }
        self.is_factored = false;
    }

    /// Adds a multiple of a variable's column to a vector by row.
    fn scatter(columns: &[Entries], variable: usize, times: f64, vector: &mut [f64]) {
        match columns.get(variable) {
            Some(column) => column.iter().for_each(|&(row, a)| vector[row as usize] += times * a),
            None => vector[variable - columns.len()] += times,
        }
    }

    /// Factors the basis, and works out the reduced gains and the basic values afresh.
    fn refactor(&mut self) {
        let (count, rows) = (self.columns.len(), self.rows.len());
        let basic: Vec<u32> =
            (0..count as u32).filter(|&at| self.variables[at as usize].place != NONBASIC).collect();
        let open = (0..rows).map(|row| self.is_tight(row)).collect();
        let owners = self.factors.factor(&basic, &self.columns, open);
        self.basic = owners
            .iter()
            .zip(count as u32..)
            .map(|(owner, slack)| owner.unwrap_or(slack))
            .collect();
        self.variables.iter_mut().for_each(|own| (own.place, own.reduced) = (NONBASIC, own.cost));
        self.basic.iter().zip(0..).for_each(|(&at, row)| self.variables[at as usize].place = row);
        self.vectors.iter_mut().for_each(|vector| vector.resize(rows, 0.0));
        self.alphas.resize(count + rows, 0.0);
        let [duals, values, ..] = &mut self.vectors;
        duals
            .iter_mut()
            .zip(&self.basic)
            .for_each(|(dual, &at)| *dual = self.variables[at as usize].cost);
        self.factors.solve_transposed(duals);
        for (row, &dual) in duals.iter().enumerate().filter(|(_, dual)| **dual != 0.0) {
            self.variables[count + row].reduced -= dual;
            self.rows[row]
                .0
                .iter()
                .for_each(|&(at, a)| self.variables[at as usize].reduced -= dual * a);
            self.work += self.rows[row].0.len() / 2;
        }
        values.fill(0.0);
        for (at, own) in self
            .variables
            .iter()
            .enumerate()
            .filter(|(_, own)| own.place == NONBASIC && own.value != 0.0)
        {
            Self::scatter(&self.columns, at, -own.value, values);
        }
        self.factors.solve(values);
        for (&at, &value) in self.basic.iter().zip(values.iter()) {
            (self.variables[at as usize].value, self.variables[at as usize].reduced) = (value, 0.0);
        }
        self.work += 100 + 4 * self.factors.size() + 10 * rows + count;
        self.is_factored = true;
    }

    /// Puts each nonbasic variable at the bound that its reduced gain asks for.
    fn restore_dual_feasibility(&mut self) {
        let (shift, mut has_moved) = (&mut self.vectors[1], false);
        shift.fill(0.0);
        for (at, own) in
            self.variables.iter_mut().enumerate().filter(|(_, own)| own.place == NONBASIC)
        {
            let is_high = if own.reduced.abs() > DUAL_TOLERANCE {
                own.reduced > 0.0
            } else {
                own.value > own.bounds[0] && own.value >= own.bounds[1]
            };
            let step = own.bounds[usize::from(is_high)] - own.value;
            if step != 0.0 {
                Self::scatter(&self.columns, at, step, shift);
                (own.value, has_moved) = (own.bounds[usize::from(is_high)], true);
            }
        }
        self.work += self.variables.len() / 2;
        if has_moved {
            self.shift_basics(1, 1.0, true);
        }
    }

    /// Moves the basic variables against one of the vectors, which is first solved for if need be.
    fn shift_basics(&mut self, vector: usize, times: f64, solve: bool) {
        if solve {
            self.factors.solve(&mut self.vectors[vector]);
        }
        for (&at, step) in self.basic.iter().zip(&self.vectors[vector]) {
            self.variables[at as usize].value -= times * step;
        }
        self.work += (self.factors.size() + self.basic.len()) / 4;
    }

    fn objective(&self) -> f64 {
        self.variables[..self.columns.len()].iter().map(|own| own.cost * own.value).sum()
    }

    /// Goes on from the last basis, for a few hundred pivots at most.
    pub fn solve(&mut self, cutoff: f64) -> Outcome {
        let mut objective = f64::NAN;
        for _ in 0..PIVOTS[1] {
            if self.stalls > 200 + 2 * self.rows.len() {
                self.perturb();
            }
            if !self.is_factored || self.factors.updates >= PIVOTS[0] {
                self.refactor();
                objective = f64::NAN;
            }
            if objective.is_nan() {
                self.restore_dual_feasibility();
                objective = self.objective();
            }
            if objective < cutoff {
                return Outcome::CutOff;
            }
            let Some((row, excess)) = self.most_infeasible() else {
                self.stalls = 0;
                return Outcome::Optimal;
            };
            self.find_pivot_row(row, excess);
            let fall = self.ratio_test(excess.abs()).map(|(entering, fall)| {
                self.pivot(row, entering as usize, excess);
                fall
            });
            self.touched.drain(..).for_each(|at| self.alphas[at as usize] = 0.0);
            let Some(fall) = fall else { return Outcome::Infeasible };
            objective -= fall;
            self.stalls = if fall > 1e-12 { 0 } else { self.stalls + 1 };
        }
        Outcome::Unfinished
    }

    /// Breaks the ties that it may be going round in. The certificate keeps to the true gains.
    fn perturb(&mut self) {
        let mut rng = fastrand::Rng::with_seed(self.work as u64);
        for (own, gain) in self.variables.iter_mut().zip(&self.gains) {
            let away = if own.value > own.bounds[0] { 1e-8 } else { -1e-8 };
            own.cost = gain + away * (1.0 + rng.f64());
        }
        (self.stalls, self.is_factored) = (0, false);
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
            for &(at, a) in self.rows[row].0.iter().chain(&slack) {
                let alpha = &mut self.alphas[at as usize];
                if *alpha == 0.0 {
                    self.touched.push(at);
                }
                // Never quite 0 again, so that it is not listed twice.
                *alpha = *alpha + times * a + 1e-100;
            }
            self.work += self.rows[row].0.len() / 2;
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

    /// Works out from the rows themselves what the last solve has shown.
    pub fn certify(&mut self, outcome: Outcome, certificate: &mut Certificate) {
        let (count, is_ray) = (self.columns.len(), outcome == Outcome::Infeasible);
        let reduced = &mut certificate.reduced;
        reduced.clear();
        reduced.extend(self.gains.iter().map(|&gain| if is_ray { 0.0 } else { gain }));
        let (mut bound, mut size) = (0.0, 0.0);
        for (row, ((entries, norm), slack)) in
            self.rows.iter().zip(&self.variables[count..]).enumerate()
        {
            let dual = if is_ray { -self.vectors[0][row] } else { -slack.reduced };
            if dual.abs() > ZERO {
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
        certificate.bound = if bound.is_nan() { f64::INFINITY } else { bound };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A feasible point with the bound as its objective proves both right.
    #[test]
    fn the_bound_is_met_by_a_feasible_point_or_the_rows_are_refuted() {
        let (mut certificate, mut solved) = (Certificate::default(), [0, 0]);
        for seed in 0..300 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let gains: Vec<f64> = (0..14).map(|_| f64::from(rng.i8(-2..5))).collect();
            let (mut lp, mut rows) = (Simplex::new(gains.len()), Vec::new());
            lp.set_gains(&gains);
            for _ in 0..12 {
                let entries = (0..14).map(|at| (at, f64::from(rng.i8(-4..9) / 3) / 2.0));
                let entries: Entries = entries.filter(|entry| entry.1 != 0.0).collect();
                rows.push((entries, f64::from(rng.u8(0..8)) / 2.0, rng.u8(..8) == 0));
                let (entries, limit, is_equation) = rows[rows.len() - 1].clone();
                lp.add_row(entries, limit, is_equation);
                lp.set_bounds(rng.u32(..14), [[0.0, 0.0], [1.0, 1.0], [0.0, 1.0]][rng.usize(..3)]);
                let outcomes = std::iter::repeat_with(|| lp.solve(f64::NEG_INFINITY));
                let outcome = outcomes.take(100).find(|&it| it != Outcome::Unfinished).unwrap();
                lp.certify(outcome, &mut certificate);
                solved[usize::from(outcome == Outcome::Optimal)] += 1;
                if outcome == Outcome::Infeasible {
                    assert!(certificate.bound < 0.0, "{seed}");
                    continue;
                }
                let earned: f64 = (0..14).map(|at| gains[at as usize] * lp.value(at)).sum();
                assert!((certificate.bound - earned).abs() < 1e-7, "{seed}");
                for (entries, limit, is_equation) in &rows {
                    let used: f64 = entries.iter().map(|&(at, a)| a * lp.value(at)).sum();
                    assert!(used < limit + 1e-7 && (!is_equation || used > limit - 1e-7), "{seed}");
                }
            }
        }
        assert!(solved[0] > 1000 && solved[1] > 1000, "{solved:?}");
    }
}
