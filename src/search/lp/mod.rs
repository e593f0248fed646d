//! The one LP solver: a bounded dual simplex with steepest-edge pricing and a long-step ratio test.
//!
//! It is ours because the search needs what LP libraries do not give: a warm start after any change
//! of bounds, rows or gains, counted work, and a bound that rounding cannot make false. Every
//! variable is boxed, so any basis is dual feasible and any dual values give a true bound. That
//! bound, in `Certificate`, is all that a proof rests on.

mod factors;
mod pivot;
#[cfg(test)]
mod tests;

use self::factors::{Factors, ZERO};
use super::tuning::Tuning;

/// For rows and gains whose largest coefficients are about 1.
const PRIMAL_TOLERANCE: f64 = 1e-9;
const DUAL_TOLERANCE: f64 = 1e-11;
const PERTURBATION: f64 = 1e-7;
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
    /// The rows that it rests on.
    pub rows: Vec<usize>,
    /// The size of the terms of `bound`, which an error in the rows would be in proportion to.
    pub size: f64,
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

/// The rows and the basis at some moment.
pub struct Mark(Vec<Variable>);

struct Row {
    entries: Entries,
    /// So many come before those that are shelved.
    live: usize,
    /// The sum of their sizes.
    norm: f64,
}

/// Maximises. Each row has a slack variable, numbered after the columns, with which it sums to 0.
#[derive(Default)]
pub struct Simplex {
    gains: Vec<f64>,
    rows: Vec<Row>,
    columns: Vec<Entries>,
    variables: Vec<Variable>,
    saved: Vec<Variable>,
    /// By row.
    basic: Vec<u32>,
    factors: Factors,
    is_factored: bool,
    tuning: Tuning,
    /// Pivots since the objective last fell.
    stalls: usize,
    is_perturbed: bool,
    /// By column, or empty: its reduced gain is not kept up.
    is_shelved: Vec<bool>,
    shelved: usize,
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
    pub fn new(columns: usize, tuning: &Tuning) -> Self {
        let variables = vec![Variable::new([0.0, 1.0], NONBASIC); columns];
        Self {
            gains: vec![0.0; columns],
            columns: vec![Vec::new(); columns],
            variables,
            tuning: *tuning,
            ..Self::default()
        }
    }

    pub fn set_gains(&mut self, gains: &[f64]) {
        self.gains.copy_from_slice(gains);
        self.variables.iter_mut().zip(gains).for_each(|(variable, gain)| variable.cost = *gain);
        (self.is_factored, self.is_perturbed) = (false, false);
    }

    pub fn bounds(&self, column: u32) -> [f64; 2] {
        self.variables[column as usize].bounds
    }

    /// They must be between 0 and 1.
    pub fn set_bounds(&mut self, column: u32, bounds: [f64; 2]) {
        self.variables[column as usize].bounds = bounds;
        if self.is_shelved.get(column as usize) == Some(&true) {
            self.rows.iter_mut().for_each(|row| row.live = row.entries.len());
            (self.is_shelved, self.shelved, self.is_factored) = (Vec::new(), 0, false);
        }
    }

    /// Whether the last solve is still optimal as far as this column's bounds go.
    pub fn is_at_rest(&self, column: u32) -> bool {
        let Variable { bounds, value, reduced, .. } = self.variables[column as usize];
        let is_within =
            (bounds[0] - PRIMAL_TOLERANCE..=bounds[1] + PRIMAL_TOLERANCE).contains(&value);
        self.is_factored
            && is_within
            && (reduced.abs() <= DUAL_TOLERANCE || value == bounds[usize::from(reduced > 0.0)])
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
        self.rows.push(Row { live: entries.len(), entries, norm });
        self.basic.push(self.variables.len() as u32);
        self.variables.push(Variable::new([-limit; 2], row as u32));
        if !is_equation {
            self.set_limit(row, limit);
        }
        self.is_factored = false;
        row
    }

    pub fn set_limit(&mut self, row: usize, limit: f64) {
        let reach = self.rows[row].norm + 1.0;
        self.variables[self.columns.len() + row].bounds =
            [-limit.clamp(-reach, reach), reach + 1.0];
    }

    /// The most by which a value for each column misses any of the equations.
    pub fn equations_miss(&self, values: &[f64]) -> f64 {
        let rows = self.rows.iter().zip(&self.variables[self.columns.len()..]);
        let misses =
            rows.filter(|(_, slack)| slack.bounds[0] == slack.bounds[1]).map(|(row, slack)| {
                let sum: f64 = row.entries.iter().map(|&(at, a)| a * values[at as usize]).sum();
                (sum + slack.bounds[0]).abs()
            });
        misses.fold(0.0, f64::max)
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
        for (Row { entries, .. }, row) in self.rows.iter().zip(0..) {
            entries.iter().for_each(|&(column, a)| self.columns[column as usize].push((row, a)));
            self.work += entries.len();
        }
        self.is_factored = false;
    }

    pub fn mark(&self) -> Mark {
        Mark(self.variables.clone())
    }

    /// Forgets the rows that were added since, and returns to the basis of that time.
    pub fn undo(&mut self, Mark(variables): &Mark) {
        let kept = variables.len() - self.columns.len();
        for (column, _) in self.rows.drain(kept..).flat_map(|row| row.entries) {
            self.columns[column as usize].pop();
        }
        self.variables.clone_from(variables);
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
                .entries
                .iter()
                .for_each(|&(at, a)| self.variables[at as usize].reduced -= dual * a);
            self.work += self.rows[row].entries.len() / 2;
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
        for _ in 0..self.tuning.pivots_per_solve {
            if self.stalls > if self.is_perturbed { 200 + 2 * self.rows.len() } else { 25 } {
                self.perturb(PERTURBATION);
            }
            if !self.is_factored || self.factors.updates >= self.tuning.refactor_after {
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
            match self.step() {
                Ok(fall) => objective -= fall,
                Err(outcome) => return outcome,
            }
        }
        Outcome::Unfinished
    }

    /// After an optimal solve: about how far the objective would fall, up to `most`, if these
    /// columns were fixed. Leaves all as it was.
    pub fn look_ahead(&mut self, fixed: impl Iterator<Item = (u32, f64)>, most: f64) -> f64 {
        if !self.is_factored {
            self.refactor();
        }
        let (basic, updates, stalls) = (self.basic.clone(), self.factors.updates, self.stalls);
        self.saved.clone_from(&self.variables);
        let mut fall = 0.0;
        for (column, value) in fixed {
            let own = &mut self.variables[column as usize];
            fall += own.reduced * (own.value - value);
            own.bounds = [value; 2];
        }
        self.restore_dual_feasibility();
        for _ in 0..self.tuning.look_ahead_pivots {
            match self.step() {
                Ok(more) if self.is_factored && fall + more < most => fall += more,
                Ok(_) if !self.is_factored => break,
                Err(Outcome::Optimal) => break,
                _ => {
                    fall = most;
                    break;
                }
            }
        }
        std::mem::swap(&mut self.variables, &mut self.saved);
        self.factors.undo(updates);
        (self.basic, self.stalls, self.is_factored) = (basic, stalls, true);
        fall
    }

    /// Breaks ties in favour of the bound that each column is at, by about `size`. That ends going
    /// round in circles. The certificate keeps to the true gains.
    pub fn perturb(&mut self, size: f64) {
        let mut rng = fastrand::Rng::with_seed(self.work as u64);
        for (own, gain) in self.variables.iter_mut().zip(&self.gains) {
            let away = if own.value > own.bounds[0] { size } else { -size };
            own.cost = gain + away * (1.0 + rng.f64());
        }
        (self.stalls, self.is_factored, self.is_perturbed) = (0, false, true);
    }

    /// Goes back to the true gains. False if it had never left them.
    pub fn unperturb(&mut self) -> bool {
        let was_perturbed = self.is_perturbed;
        if was_perturbed {
            self.set_gains(&self.gains.clone());
        }
        was_perturbed
    }

    /// Leaves the columns that are fixed out of each pivot, if they are many, until one is freed.
    pub fn shelve_fixed_columns(&mut self) {
        let columns = &self.variables[..self.columns.len()];
        let is_fixed = |own: &Variable| own.bounds[0] == own.bounds[1] && own.place == NONBASIC;
        let fixed = columns.iter().filter(|own| is_fixed(own)).count();
        if 4 * fixed.saturating_sub(self.shelved) > columns.len() - self.shelved {
            self.shelved = fixed;
            self.is_shelved = columns.iter().map(is_fixed).collect();
            for row in &mut self.rows {
                row.entries.sort_by_key(|entry| self.is_shelved[entry.0 as usize]);
                row.live = row.entries.partition_point(|entry| !self.is_shelved[entry.0 as usize]);
                self.work += row.entries.len();
            }
        }
    }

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
            let dual = if is_ray { -self.vectors[0][row] } else { -slack.reduced };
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
