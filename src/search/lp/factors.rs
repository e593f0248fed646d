//! The inverse of a basis: its LU factors, then an eta for each pivot since.

use super::Entries;
use super::etas::{Etas, Triangle};
use super::markowitz::{Pivot, eliminate};
use super::sparse::Sparse;

#[derive(Default)]
pub struct Factors {
    /// The lower factor and the upper one, and then their transposes in the order of use.
    triangles: [Triangle; 2],
    transposes: [Triangle; 2],
    updates: Etas,
    /// The work that has gone to the updates since the basis was factored.
    pub update_work: usize,
    pub work: usize,
}

impl Factors {
    pub fn updates(&self) -> usize {
        self.updates.len()
    }

    /// Factors the given columns, and unit columns for the rows that are not `open`. Returns the
    /// column that each row has got: none for a unit column, which also stands in where the matrix
    /// is singular.
    pub fn factor(
        &mut self,
        basic: &[u32],
        columns: &[Entries],
        mut open: Vec<bool>,
    ) -> Vec<Option<u32>> {
        let [lower, upper] = &mut self.triangles;
        lower.reset(open.len());
        upper.reset(open.len());
        self.updates.truncate(0);
        self.update_work = 0;
        let mut owners = vec![None; open.len()];
        self.work += eliminate(basic, columns, &mut open, |pivot, entries, open| {
            let Pivot { column, row, value } = pivot;
            let below = entries.iter().filter(|(row, _)| open[*row as usize]);
            lower.push(row, 1.0, below.map(|&(row, a)| (row, a / value)));
            upper.push(row, value, entries.iter().copied().filter(|(row, _)| !open[*row as usize]));
            owners[row as usize] = Some(column);
        });
        upper.reverse();
        self.transposes[0].transpose(upper);
        self.transposes[1].transpose(lower);
        self.work += 12 * (lower.size() + upper.size());
        owners
    }

    /// Replaces the column at `row` by one that `solve` has turned into `column`.
    pub fn update(&mut self, row: u32, column: &Sparse) {
        self.updates.push(row, column.values[row as usize], column.entries());
    }

    /// Takes back the latest updates, down to this many.
    pub fn undo(&mut self, updates: usize) {
        self.updates.truncate(updates);
    }

    pub fn solve(&mut self, vector: &mut Sparse) {
        let work: usize = self.triangles.iter_mut().map(|own| own.apply(vector)).sum();
        let more = self.updates.apply(vector);
        self.work += vector.relist();
        (self.work, self.update_work) = (self.work + work + more, self.update_work + more);
    }

    pub fn solve_transposed(&mut self, vector: &mut Sparse) {
        let more = self.updates.apply_transposed(vector);
        let work: usize = self.transposes.iter_mut().map(|own| own.apply(vector)).sum();
        self.work += vector.relist();
        (self.work, self.update_work) = (self.work + work + more, self.update_work + more);
    }
}
