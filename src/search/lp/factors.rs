//! The inverse of a basis as a product of elementary matrices: sparse LU, then one for each pivot.

use crate::lists::Lists;

/// Smaller entries are rounding error.
pub const ZERO: f64 = 1e-13;

#[derive(Clone, Copy)]
struct Eta {
    row: u32,
    /// The inverse of the pivot.
    scale: f64,
    /// In `entries`.
    run: [u32; 2],
}

#[derive(Default)]
pub struct Factors {
    etas: Vec<Eta>,
    entries: Vec<(u32, f64)>,
    pub updates: usize,
}

type Column = Vec<(u32, f64)>;

impl Factors {
    pub fn size(&self) -> usize {
        self.etas.len() + self.entries.len()
    }

    fn push(&mut self, row: u32, pivot: f64, entries: impl Iterator<Item = (u32, f64)>) -> Eta {
        let start = self.entries.len() as u32;
        self.entries.extend(entries.filter(|&(other, a)| other != row && a.abs() > ZERO));
        Eta { row, scale: pivot.recip(), run: [start, self.entries.len() as u32] }
    }

    #[inline]
    fn run(&self, eta: &Eta) -> &[(u32, f64)] {
        &self.entries[eta.run[0] as usize..eta.run[1] as usize]
    }

    /// Factors the given columns, and unit columns for the rows that are not `open`. Returns the
    /// column that each row has got: none for a unit column, which also stands in where the matrix
    /// is singular.
    pub fn factor(
        &mut self,
        basic: &[u32],
        columns: &[Column],
        mut open: Vec<bool>,
    ) -> Vec<Option<u32>> {
        self.etas.clear();
        self.entries.clear();
        self.updates = 0;
        let (triangle, bump, counts) = triangular_order(basic, columns, open.clone());
        let (mut owners, mut upper) = (vec![None; open.len()], Vec::with_capacity(basic.len()));
        let (mut dense, mut filled, mut first_of_bump) = (vec![0.0; open.len()], Vec::new(), None);
        let steps = triangle.into_iter().map(|(column, row)| (column, Some(row)));
        for (column, row) in steps.chain(bump.into_iter().map(|column| (column, None))) {
            filled.clone_from(&columns[column as usize]);
            if row.is_none() {
                self.eliminate(
                    *first_of_bump.get_or_insert(self.etas.len()),
                    &mut filled,
                    &mut dense,
                );
            }
            let candidates = filled.iter().filter(|(row, _)| open[*row as usize]);
            let largest = candidates.clone().fold(0.0, |largest, (_, a)| a.abs().max(largest));
            let pivot = match row {
                Some(row) => filled.iter().find(|entry| entry.0 == row),
                None => candidates
                    .clone()
                    .filter(|(_, a)| a.abs() > (0.1 * largest).max(1e-9))
                    .min_by_key(|(row, _)| counts[*row as usize]),
            };
            let Some(&(row, pivot)) = pivot else { continue };
            let lower = self.push(row, 1.0, candidates.map(|&(row, a)| (row, a / pivot)));
            self.etas.extend((lower.run[0] < lower.run[1]).then_some(lower));
            upper.push(self.push(
                row,
                pivot,
                filled.iter().copied().filter(|(row, _)| !open[*row as usize]),
            ));
            (open[row as usize], owners[row as usize]) = (false, Some(column));
        }
        self.etas.extend(
            upper.into_iter().rev().filter(|eta| eta.run[0] < eta.run[1] || eta.scale != 1.0),
        );
        owners
    }

    /// Applies the etas from `first` on to a sparse column. `dense` is all 0, before and after.
    fn eliminate(&self, first: usize, column: &mut Column, dense: &mut [f64]) {
        column.iter().for_each(|&(row, a)| dense[row as usize] = a);
        for eta in &self.etas[first..] {
            let value = dense[eta.row as usize];
            if value != 0.0 {
                for &(row, a) in self.run(eta) {
                    if dense[row as usize] == 0.0 {
                        column.push((row, 0.0));
                    }
                    dense[row as usize] -= a * value;
                }
            }
        }
        column.retain_mut(|(row, a)| {
            *a = std::mem::take(&mut dense[*row as usize]);
            *a != 0.0
        });
    }

    /// Replaces the column at `row` by one that `solve` has turned into `column`.
    pub fn update(&mut self, row: usize, column: &[f64]) {
        let eta = self.push(row as u32, column[row], (0..).zip(column.iter().copied()));
        self.etas.push(eta);
        self.updates += 1;
    }

    /// Takes back the latest updates, down to this many.
    pub fn undo(&mut self, updates: usize) {
        while self.updates > updates
            && let Some(eta) = self.etas.pop()
        {
            self.entries.truncate(eta.run[0] as usize);
            self.updates -= 1;
        }
    }

    pub fn solve(&self, vector: &mut [f64]) {
        for eta in &self.etas {
            if vector[eta.row as usize] != 0.0 {
                let value = vector[eta.row as usize] * eta.scale;
                vector[eta.row as usize] = value;
                self.run(eta).iter().for_each(|&(row, a)| vector[row as usize] -= a * value);
            }
        }
    }

    pub fn solve_transposed(&self, vector: &mut [f64]) {
        for eta in self.etas.iter().rev() {
            let others: f64 = self.run(eta).iter().map(|&(row, a)| a * vector[row as usize]).sum();
            vector[eta.row as usize] = (vector[eta.row as usize] - others) * eta.scale;
        }
    }
}

/// The pivots that cause no fill, in order; the other columns, sparsest first; and how many of
/// those each row has.
fn triangular_order(
    basic: &[u32],
    columns: &[Column],
    mut open: Vec<bool>,
) -> (Vec<(u32, u32)>, Vec<u32>, Vec<u32>) {
    let entries = |at: usize| columns[basic[at] as usize].iter().map(|&(row, a)| (row as usize, a));
    let in_open = (0..basic.len()).flat_map(|at| entries(at).map(move |(row, a)| (row, (at, a))));
    let rows = Lists::grouped(open.len(), in_open.filter(|(row, _)| open[*row]));
    let mut lengths: Vec<usize> =
        (0..basic.len()).map(|at| entries(at).filter(|e| open[e.0]).count()).collect();
    let (mut pivots, mut is_left) = (Vec::new(), vec![true; basic.len()]);
    let mut singles: Vec<usize> = (0..basic.len()).filter(|&at| lengths[at] == 1).collect();
    while let Some(at) = singles.pop() {
        let Some((row, _)) = entries(at).find(|&(row, a)| open[row] && a.abs() > 1e-7) else {
            continue;
        };
        (open[row], is_left[at]) = (false, false);
        pivots.push((basic[at], row as u32));
        for &(other, _) in &rows[row] {
            lengths[other] -= 1;
            singles.extend((lengths[other] == 1).then_some(other));
        }
    }
    let left_in = |row: &[(usize, f64)]| row.iter().filter(|entry| is_left[entry.0]).count() as u32;
    let mut counts: Vec<u32> = rows.iter().map(left_in).collect();
    singles.extend((0..open.len()).filter(|&row| open[row] && counts[row] == 1));
    while let Some(row) = singles.pop() {
        let Some(&(at, _)) = rows[row].iter().find(|&&(at, a)| is_left[at] && a.abs() > 1e-4)
        else {
            continue;
        };
        (open[row], is_left[at]) = (false, false);
        pivots.push((basic[at], row as u32));
        for (other, _) in entries(at).filter(|entry| open[entry.0]) {
            counts[other] -= 1;
            singles.extend((counts[other] == 1).then_some(other));
        }
    }
    let mut bump: Vec<usize> = (0..basic.len()).filter(|&at| is_left[at]).collect();
    bump.sort_by_key(|&at| lengths[at]);
    (pivots, bump.into_iter().map(|at| basic[at]).collect(), counts)
}
