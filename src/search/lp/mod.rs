//! The one LP solver: a bounded dual simplex with steepest-edge pricing and a long-step ratio test.
//!
//! It is ours because the search needs what LP libraries do not give: a warm start after any change
//! of bounds, rows or gains, counted work, and a bound that rounding cannot make false. Every
//! variable is boxed, so any basis is dual feasible and any dual values give a true bound. That
//! bound, in `Certificate`, is all that a proof rests on.

mod certificate;
mod etas;
mod factors;
mod markowitz;
mod pivot;
mod pricing;
mod sparse;
#[cfg(test)]
mod tests;

pub use self::certificate::Certificate;
use self::factors::Factors;
use self::pricing::Merits;
pub use self::sparse::Sparse;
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

    /// While it is not basic: the bound that its reduced gain asks for.
    fn resting_value(&self) -> f64 {
        let is_high = if self.reduced.abs() > DUAL_TOLERANCE {
            self.reduced > 0.0
        } else {
            self.value > self.bounds[0] && self.value >= self.bounds[1]
        };
        self.bounds[usize::from(is_high)]
    }

    /// By how much it is over its upper bound, or under the lower if negative.
    #[inline]
    fn excess(&self) -> f64 {
        (self.value - self.bounds[0]).min(0.0) + (self.value - self.bounds[1]).max(0.0)
    }

    /// While it is basic: how steeply the objective would fall if it left the basis.
    #[inline]
    fn merit(&self) -> f32 {
        let excess = self.excess();
        if excess.abs() > PRIMAL_TOLERANCE { (excess * excess / self.weight) as f32 } else { 0.0 }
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
    vectors: [Sparse; 4],
    /// The pivot row, by variable.
    alphas: Sparse,
    merits: Merits,
    /// The variables whose bounds have changed since the last solve.
    rebounded: Vec<u32>,
    /// The work that the last factoring took.
    factor_work: usize,
    candidates: Vec<(f64, u32)>,
    pub work: usize,
    /// The pivots so far, apart from those of looking ahead.
    pub pivots: usize,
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
        self.note_bounds(column);
        if self.is_shelved.get(column as usize) == Some(&true) {
            self.rows.iter_mut().for_each(|row| row.live = row.entries.len());
            (self.is_shelved, self.shelved, self.is_factored) = (Vec::new(), 0, false);
        }
    }

    fn note_bounds(&mut self, variable: u32) {
        // Past that many, it is as quick to start afresh.
        self.is_factored &= self.rebounded.len() < 2 * self.variables.len();
        self.rebounded.extend(self.is_factored.then_some(variable));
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
        self.note_bounds((self.columns.len() + row) as u32);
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

    pub fn is_basic(&self, column: u32) -> bool {
        self.variables[column as usize].place != NONBASIC
    }

    /// A basis to start from. It need not be one: what does not fit is left out.
    pub fn set_basis(&mut self, columns: impl Iterator<Item = u32>, tight: &[bool]) {
        columns.for_each(|column| self.variables[column as usize].place = 0);
        for (slack, &is_tight) in self.variables[self.columns.len()..].iter_mut().zip(tight) {
            slack.place = if is_tight { NONBASIC } else { 0 };
        }
        self.is_factored = false;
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
    fn scatter(columns: &[Entries], variable: usize, times: f64, vector: &mut Sparse) {
        match columns.get(variable) {
            Some(column) => column.iter().for_each(|&(row, a)| _ = vector.add(row, times * a)),
            None => _ = vector.add((variable - columns.len()) as u32, times),
        }
    }

    /// Factors the basis, and works out the reduced gains and the basic values afresh.
    fn refactor(&mut self) {
        let (count, rows, before) = (self.columns.len(), self.rows.len(), self.work);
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
        self.vectors.iter_mut().for_each(|vector| vector.reset(rows));
        self.alphas.reset(count + rows);
        let [duals, values, ..] = &mut self.vectors;
        for (&at, row) in self.basic.iter().zip(0..) {
            if self.variables[at as usize].cost != 0.0 {
                duals.add(row, self.variables[at as usize].cost);
            }
        }
        self.factors.solve_transposed(duals);
        for (row, dual) in duals.entries() {
            let entries = &self.rows[row as usize].entries;
            self.variables[count + row as usize].reduced -= dual;
            entries.iter().for_each(|&(at, a)| self.variables[at as usize].reduced -= dual * a);
            self.work += entries.len();
        }
        for (at, own) in self.variables.iter_mut().enumerate() {
            if own.place == NONBASIC {
                own.value = own.resting_value();
                if own.value != 0.0 {
                    Self::scatter(&self.columns, at, -own.value, values);
                }
            }
        }
        self.factors.solve(values);
        for (&at, &value) in self.basic.iter().zip(&values.values) {
            (self.variables[at as usize].value, self.variables[at as usize].reduced) = (value, 0.0);
        }
        self.merits.reset(self.basic.iter().map(|&at| self.variables[at as usize].merit()));
        self.work += 200 + std::mem::take(&mut self.factors.work) + 20 * rows + 3 * count;
        self.rebounded.clear();
        (self.is_factored, self.factor_work) = (true, self.work - before);
    }

    /// Whether the updates have cost more than fresh factors would.
    fn is_worn(&self) -> bool {
        let (updates, least) = (self.factors.updates(), self.tuning.refactor_after);
        updates >= least && (self.factors.update_work > self.factor_work || updates >= 40 * least)
    }

    /// Takes in the bounds that have changed, which keeps the basis dual feasible.
    fn follow_bounds(&mut self) {
        self.vectors[1].clear();
        self.work += 4 * self.rebounded.len();
        for at in self.rebounded.drain(..) {
            let own = &mut self.variables[at as usize];
            if own.place != NONBASIC {
                self.merits.set(own.place, own.merit());
            } else if own.resting_value() != own.value {
                let step = own.resting_value() - own.value;
                Self::scatter(&self.columns, at as usize, step, &mut self.vectors[1]);
                own.value = own.resting_value();
            }
        }
        self.shift_basics();
    }

    /// Moves the basic variables to make up for what the nonbasic ones have put in the second vector.
    fn shift_basics(&mut self) {
        if !self.vectors[1].places.is_empty() {
            self.factors.solve(&mut self.vectors[1]);
        }
        for (row, step) in self.vectors[1].entries() {
            let own = &mut self.variables[self.basic[row as usize] as usize];
            own.value -= step;
            self.merits.set(row, own.merit());
        }
        self.work += 3 * self.vectors[1].places.len();
    }

    fn objective(&self) -> f64 {
        self.variables[..self.columns.len()].iter().map(|own| own.cost * own.value).sum()
    }

    /// Goes on from the last basis, for a few hundred pivots at most.
    pub fn solve(&mut self, cutoff: f64) -> Outcome {
        let mut objective = f64::NAN;
        for _ in 0..self.tuning.pivots_per_solve {
            if self.stalls > if self.is_perturbed { 100 } else { 25 } {
                self.perturb(PERTURBATION);
            }
            if !self.is_factored || self.is_worn() {
                self.refactor();
                objective = f64::NAN;
            }
            if objective.is_nan() {
                self.follow_bounds();
                objective = self.objective();
                self.work += self.columns.len() / 2;
            }
            if objective < cutoff {
                return Outcome::CutOff;
            }
            match self.step() {
                Ok(fall) => (objective, self.pivots) = (objective - fall, self.pivots + 1),
                Err(outcome) => return outcome,
            }
        }
        Outcome::Unfinished
    }

    /// After an optimal solve: about how far the objective would fall, up to `most`, if these
    /// columns were fixed. Takes up to so many pivots, and leaves all as it was.
    pub fn look_ahead(
        &mut self,
        fixed: impl Iterator<Item = (u32, f64)>,
        most: f64,
        pivots: usize,
    ) -> f64 {
        if !self.is_factored {
            self.refactor();
        }
        let (basic, updates, stalls) = (self.basic.clone(), self.factors.updates(), self.stalls);
        let (merits, rebounded) = (self.merits.clone(), self.rebounded.clone());
        self.saved.clone_from(&self.variables);
        self.work += 2 * self.variables.len();
        let mut fall = 0.0;
        for (column, value) in fixed {
            let own = &mut self.variables[column as usize];
            fall += own.reduced * (own.value - value);
            own.bounds = [value; 2];
            self.rebounded.push(column);
        }
        self.follow_bounds();
        for _ in 0..pivots {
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
        (self.merits, self.rebounded) = (merits, rebounded);
        (self.basic, self.stalls, self.is_factored) = (basic, stalls, true);
        fall
    }

    /// Breaks ties in favour of the bound that each column is at, by about `size`. That ends going
    /// round in circles. The certificate keeps to the true gains.
    pub fn perturb(&mut self, size: f64) {
        let mut rng = fastrand::Rng::with_seed(self.work as u64);
        // Leaving the basic columns alone keeps the dual values, and so the basis stays as good.
        let columns = self.variables.iter_mut().zip(&self.gains);
        for (own, gain) in columns.filter(|(own, _)| own.place == NONBASIC) {
            let away = if own.value > own.bounds[0] { size } else { -size } * (1.0 + rng.f64());
            if (own.cost + away - gain).abs() < 20.0 * size {
                (own.cost, own.reduced) = (own.cost + away, own.reduced + away);
            }
        }
        (self.stalls, self.is_perturbed) = (0, true);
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

    /// The multiples of the rows whose sum has a 1 for this column and no other basic variable:
    /// its row of the tableau. Empty if it is not basic.
    pub fn multipliers(&mut self, column: u32) -> Entries {
        let (place, inverse) = (self.variables[column as usize].place, &mut self.vectors[3]);
        if place == NONBASIC || !self.is_factored {
            return Entries::new();
        }
        inverse.clear();
        inverse.add(place, 1.0);
        self.factors.solve_transposed(inverse);
        self.work += std::mem::take(&mut self.factors.work);
        inverse.entries().collect()
    }
}
