//! A dual simplex for few variables and many rows, most of them slack.
//!
//! Its basis is one tight row for each variable, so a row costs nothing until it is violated. It
//! only proposes multipliers: `certificate` works out what they prove, whatever their errors.

use smallvec::SmallVec;

use crate::stop::{Halt, Pace};

pub type Terms = SmallVec<[(usize, f64); 4]>;

/// The terms add up to at least `least`.
struct Row {
    terms: Terms,
    least: f64,
}

impl Row {
    fn shortfall(&self, values: &[f64]) -> f64 {
        self.least - self.terms.iter().map(|&(at, factor)| factor * values[at]).sum::<f64>()
    }
}

/// The rows at some point, and the basis.
pub struct Mark {
    rows: usize,
    basis: Vec<usize>,
}

/// Minimises the sum of some variables, each of which lies from 0 to 1.
pub struct Simplex {
    /// The bounds of the variables come first: the lower ones, then the upper.
    rows: Vec<Row>,
    counts: Vec<bool>,
    basis: Vec<usize>,
    /// The basis's inverse, by variable: how it moves as each tight row is loosened.
    inverse: Vec<f64>,
    multipliers: Vec<f64>,
    pub values: Vec<f64>,
    /// A row that no pivot could meet.
    stuck: Option<usize>,
    along: Vec<f64>,
    pivots: usize,
}

const FEASIBLE: f64 = 1e-9;
const LEAST_PIVOT: f64 = 1e-9;

impl Simplex {
    pub fn bytes(variables: usize) -> usize {
        variables.saturating_mul(variables).saturating_mul(8)
    }

    /// `counts` says which variables are in the sum.
    pub fn new(counts: Vec<bool>) -> Self {
        let bounds = [(1.0, 0.0), (-1.0, -1.0)].into_iter().flat_map(|(sign, least)| {
            (0..counts.len()).map(move |at| Row { terms: Terms::from_slice(&[(at, sign)]), least })
        });
        let mut simplex = Self {
            rows: bounds.collect(),
            counts,
            basis: Vec::new(),
            inverse: Vec::new(),
            multipliers: Vec::new(),
            values: Vec::new(),
            stuck: None,
            along: Vec::new(),
            pivots: 0,
        };
        simplex.reset();
        simplex
    }

    fn reset(&mut self) {
        let size = self.counts.len();
        self.inverse.clear();
        self.inverse.resize(size * size, 0.0);
        self.inverse.iter_mut().step_by(size + 1).for_each(|cell| *cell = 1.0);
        // Small unequal costs break ties, and keep what does not matter at 0.
        let nudge = |at: usize| 1e-6 * (1.0 + (at as f64 * 0.618_034).fract()) / size as f64;
        let costs = self.counts.iter().enumerate().map(|(at, &c)| f64::from(c) + nudge(at));
        self.multipliers = costs.collect();
        (self.basis, self.values, self.pivots) = ((0..size).collect(), vec![0.0; size], 0);
    }

    /// Adds a row if the values violate it or `always`. Rows that are added are numbered from 0.
    pub fn add(&mut self, mut terms: Terms, least: f64, always: bool) -> bool {
        terms.retain(|(_, factor)| *factor != 0.0);
        let size = terms.iter().map(|(_, factor)| factor.abs()).fold(least.abs(), f64::max);
        let is_sound = size.is_normal() && terms.iter().all(|term| term.1.is_finite());
        terms.iter_mut().for_each(|(_, factor)| *factor /= size);
        let row = Row { terms, least: least / size };
        let adds = is_sound
            && row.least.is_finite()
            && (always || row.shortfall(&self.values) > 4.0 * FEASIBLE);
        self.rows.extend(adds.then_some(row));
        adds
    }

    pub fn added(&self) -> usize {
        self.rows.len() - 2 * self.counts.len()
    }

    /// The sum, which is infinite if the rows seem to have no solution.
    pub fn objective(&self) -> f64 {
        let counted = self.values.iter().zip(&self.counts).filter(|(_, counts)| **counts);
        if self.stuck.is_some() { f64::INFINITY } else { counted.map(|(value, _)| value).sum() }
    }

    /// Writes a row in terms of the basis.
    fn express(&mut self, row: usize) {
        let size = self.counts.len();
        self.along.clear();
        self.along.resize(size, 0.0);
        for &(at, factor) in &self.rows[row].terms {
            let moves = &self.inverse[at * size..][..size];
            self.along.iter_mut().zip(moves).for_each(|(sum, cell)| *sum += factor * cell);
        }
    }

    /// Makes the row that was last expressed tight, in place of one in the basis.
    fn pivot(&mut self, row: usize, place: usize, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (size, pivot) = (self.counts.len(), self.along[place]);
        let shortfall = self.rows[row].shortfall(&self.values);
        let others: Vec<(usize, f64)> =
            self.along.iter().copied().enumerate().filter(|(_, a)| a.abs() > 1e-14).collect();
        let exchange = |cells: &mut [f64]| {
            let ratio = cells[place] / pivot;
            others.iter().for_each(|&(at, along)| cells[at] -= ratio * along);
            cells[place] = ratio;
            ratio
        };
        let mut work = size;
        for (moves, value) in self.inverse.chunks_exact_mut(size).zip(&mut self.values) {
            if moves[place] != 0.0 {
                *value += shortfall * exchange(moves);
                work += others.len();
            }
        }
        exchange(&mut self.multipliers);
        self.basis[place] = row;
        self.pivots += 1;
        pace.spend(work / 4)
    }

    /// Pivots until every row is met, or one cannot be. False if it goes round in circles.
    pub fn solve(&mut self, pace: &mut Pace<'_>) -> Result<bool, Halt> {
        self.stuck = None;
        if self.pivots > 200 + 20 * self.counts.len() {
            self.refresh(pace)?;
        }
        for _ in 0..20 * self.rows.len() + 20 {
            pace.spend(self.rows.len() / 2)?;
            let mut worst = (FEASIBLE, None);
            for (at, row) in self.rows.iter().enumerate() {
                let shortfall = row.shortfall(&self.values);
                // Rounding can make a tight row seem short, and twice in the basis it would be singular.
                if shortfall > worst.0 && !self.basis.contains(&at) {
                    worst = (shortfall, Some(at));
                }
            }
            let Some(row) = worst.1 else { return Ok(true) };
            self.express(row);
            // Harris's test: of the rows that are nearly first to slacken, the steadiest pivot.
            let prices = self.multipliers.iter().map(|multiplier| multiplier.max(0.0));
            let open = prices.zip(&self.along).enumerate().filter(|(_, (_, a))| **a > LEAST_PIVOT);
            let step = open.clone().map(|(_, (p, a))| (p + 1e-12) / a).fold(f64::MAX, f64::min);
            let near = open.filter(|(_, (price, along))| price / **along <= step);
            let Some((place, _)) = near.max_by(|a, b| a.1.1.total_cmp(b.1.1)) else {
                self.stuck = Some(row);
                return Ok(true);
            };
            self.pivot(row, place, pace)?;
        }
        Ok(false)
    }

    pub fn mark(&self) -> Mark {
        Mark { rows: self.rows.len(), basis: self.basis.clone() }
    }

    /// Forgets the rows added since, and returns to the basis of that time.
    pub fn undo(&mut self, mark: &Mark, pace: &mut Pace<'_>) -> Result<(), Halt> {
        self.adopt(&mark.basis, pace)?;
        self.rows.truncate(mark.rows);
        debug_assert!(self.basis.iter().all(|&row| row < mark.rows));
        Ok(())
    }

    /// Inverts the basis anew, which sheds the errors that pivots have gathered.
    pub fn refresh(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let basis = std::mem::take(&mut self.basis);
        self.reset();
        self.adopt(&basis, pace)?;
        self.pivots = 0;
        Ok(())
    }

    fn adopt(&mut self, basis: &[usize], pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (mut wanted, mut tight) = (vec![false; self.rows.len()], vec![false; self.rows.len()]);
        basis.iter().for_each(|&row| wanted[row] = true);
        self.basis.iter().for_each(|&row| tight[row] = true);
        for &row in basis.iter().filter(|&&row| !tight[row]) {
            self.express(row);
            let size = |place: usize| self.along[place].abs();
            let spare = (0..basis.len()).filter(|&place| !wanted[self.basis[place]]);
            match spare.max_by(|&a, &b| size(a).total_cmp(&size(b))) {
                Some(place) if size(place) > 1e-11 => self.pivot(row, place, pace)?,
                _ => {
                    self.reset();
                    break;
                }
            }
        }
        Ok(())
    }

    /// Added rows that together keep the sum over `cutoff`, if the last solve has found such.
    pub fn certificate(&self, cutoff: f64) -> Option<Vec<usize>> {
        let mut weighed: Vec<(usize, f64)> = match self.stuck {
            Some(_) => self.basis.iter().zip(&self.along).map(|(&row, a)| (row, -a)).collect(),
            None => self.basis.iter().copied().zip(self.multipliers.iter().copied()).collect(),
        };
        weighed.extend(self.stuck.map(|row| (row, 1.0)));
        let first = 2 * self.counts.len();
        // Rows of little weight are left out where the proof can do without them.
        [1e-3, 1e-5, 0.0].into_iter().find_map(|least_weight| {
            let used =
                weighed.iter().filter(|(row, weight)| *row >= first && *weight > least_weight);
            let costs = self.counts.iter().map(|&counts| f64::from(counts && self.stuck.is_none()));
            let (mut reduced, mut bound, mut size): (Vec<f64>, _, _) = (costs.collect(), 0.0, 0.0);
            for &(row, weight) in used.clone() {
                let Row { terms, least } = &self.rows[row];
                terms.iter().for_each(|&(at, factor)| reduced[at] -= weight * factor);
                bound += weight * least;
                size += weight * (1 + terms.len()) as f64;
            }
            bound += reduced.iter().map(|cost| cost.min(0.0)).sum::<f64>() - 1e-12 * size;
            let needed = if self.stuck.is_some() { 0.0 } else { cutoff };
            (bound > needed).then(|| used.map(|(row, _)| row - first).collect())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stop::Stop;

    #[test]
    fn it_proves_its_optimum_and_no_more_and_goes_back_to_a_mark() {
        let stop = Stop::default();
        let (mut simplex, pace) = (Simplex::new(vec![true, true, false]), &mut Pace::new(&stop));
        assert!(simplex.add(Terms::from_slice(&[(0, 2.0), (1, 1.0)]), 1.0, false));
        assert!(simplex.add(Terms::from_slice(&[(2, 1.0)]), 0.5, false));
        assert!(simplex.add(Terms::from_slice(&[(0, 1.0), (1, 3.0)]), 1.0, false));
        assert!(simplex.solve(pace).unwrap());
        assert!((simplex.objective() - 0.6).abs() < 1e-9);
        let mut rows = simplex.certificate(0.599).unwrap();
        rows.sort_unstable();
        assert_eq!((rows, simplex.certificate(0.601)), (vec![0, 2], None));

        let mark = simplex.mark();
        assert!(simplex.add(Terms::from_slice(&[(0, -1.0), (1, -1.0)]), -0.5, false));
        assert!(simplex.solve(pace).unwrap());
        assert!(simplex.certificate(1e9).unwrap().contains(&3));
        simplex.undo(&mark, pace).unwrap();
        assert!(simplex.solve(pace).unwrap());
        assert!((simplex.objective() - 0.6).abs() < 1e-9);
    }
}
