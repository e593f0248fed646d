//! Solves small square systems by LU factors with partial pivoting.

#[derive(Default)]
pub struct Factors {
    size: usize,
    /// Row by row. Once factored: the multipliers below the diagonal, and U.
    cells: Vec<f64>,
    swaps: Vec<usize>,
}

impl Factors {
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.cells.clear();
        self.cells.resize(size * size, 0.0);
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.cells[row * self.size + column] += value;
    }

    /// False if the matrix is all but singular.
    pub fn factor(&mut self, work: &mut usize) -> bool {
        let size = self.size;
        self.swaps.clear();
        *work += size * size / 2;
        for at in 0..size {
            let height = |row: &usize| self.cells[row * size + at].abs();
            let best =
                (at..size).rev().max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(at);
            if height(&best) < 1e-10 {
                return false;
            }
            self.swaps.push(best);
            let (above, below) = self.cells.split_at_mut((at + 1) * size);
            let pivot = &mut above[at * size..];
            if best > at {
                pivot.swap_with_slice(&mut below[(best - at - 1) * size..][..size]);
            }
            for row in below.chunks_exact_mut(size).filter(|row| row[at] != 0.0) {
                let multiplier = row[at] / pivot[at];
                row[at] = multiplier;
                row[at + 1..]
                    .iter_mut()
                    .zip(&pivot[at + 1..])
                    .for_each(|(cell, p)| *cell -= multiplier * p);
                *work += (size - at) / 16;
            }
        }
        true
    }

    fn row(&self, at: usize) -> &[f64] {
        &self.cells[at * self.size..][..self.size]
    }

    pub fn solve(&self, vector: &mut [f64]) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        self.swaps.iter().enumerate().for_each(|(at, &other)| vector.swap(at, other));
        for at in 0..self.size {
            vector[at] -= dot(&self.row(at)[..at], &vector[..at]);
        }
        for at in (0..self.size).rev() {
            vector[at] =
                (vector[at] - dot(&self.row(at)[at + 1..], &vector[at + 1..])) / self.row(at)[at];
        }
    }

    pub fn solve_transposed(&self, vector: &mut [f64]) {
        let subtract = |target: &mut [f64], row: &[f64], times: f64| {
            if times != 0.0 {
                target.iter_mut().zip(row).for_each(|(cell, entry)| *cell -= times * entry);
            }
        };
        for at in 0..self.size {
            let solved = vector[at] / self.row(at)[at];
            vector[at] = solved;
            subtract(&mut vector[at + 1..], &self.row(at)[at + 1..], solved);
        }
        for at in (0..self.size).rev() {
            let solved = vector[at];
            subtract(&mut vector[..at], &self.row(at)[..at], solved);
        }
        self.swaps.iter().enumerate().rev().for_each(|(at, &other)| vector.swap(at, other));
    }
}
