//! Products of elementary matrices (etas), each of which scales one entry of a vector and
//! subtracts multiples of it from others.

use super::sparse::{Sparse, ZERO};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Eta {
    row: u32,
    /// The inverse of the pivot.
    scale: f64,
    /// In `entries`.
    run: [u32; 2],
}

#[derive(Default)]
pub struct Etas {
    etas: Vec<Eta>,
    entries: Vec<(u32, f64)>,
}

impl Etas {
    pub fn len(&self) -> usize {
        self.etas.len()
    }

    pub fn size(&self) -> usize {
        self.etas.len() + self.entries.len()
    }

    pub fn push(&mut self, row: u32, pivot: f64, entries: impl Iterator<Item = (u32, f64)>) {
        let start = self.entries.len() as u32;
        self.entries.extend(entries.filter(|&(other, a)| other != row && a.abs() > ZERO));
        self.etas.push(Eta { row, scale: pivot.recip(), run: [start, self.entries.len() as u32] });
    }

    pub fn truncate(&mut self, count: usize) {
        if let Some(first) = self.etas.get(count) {
            self.entries.truncate(first.run[0] as usize);
        }
        self.etas.truncate(count);
    }

    #[inline]
    fn run(&self, eta: &Eta) -> &[(u32, f64)] {
        &self.entries[eta.run[0] as usize..eta.run[1] as usize]
    }

    /// Applies those from `first` on, and leaves the vector unlisted.
    fn apply_unlisted(&self, first: usize, vector: &mut Sparse) -> usize {
        let mut work = self.etas.len() - first;
        vector.is_unlisted = true;
        for eta in &self.etas[first..] {
            let value = vector.values[eta.row as usize];
            if value.abs() > ZERO {
                vector.values[eta.row as usize] = value * eta.scale;
                vector.subtract_unlisted(self.run(eta), value * eta.scale);
                work += 2 + self.run(eta).len() / 2;
            }
        }
        work
    }

    /// Returns the work done, as do the other ways to apply etas.
    pub fn apply(&self, vector: &mut Sparse) -> usize {
        if vector.is_crowded() {
            return self.apply_unlisted(0, vector);
        }
        let mut work = self.etas.len() / 2;
        for eta in &self.etas {
            if vector.values[eta.row as usize] != 0.0
                && let Some(value) = vector.scale(eta.row, eta.scale)
            {
                self.run(eta).iter().for_each(|&(row, a)| _ = vector.add(row, -a * value));
                work += self.run(eta).len();
            }
        }
        work
    }

    pub fn apply_transposed(&self, vector: &mut Sparse) -> usize {
        for eta in self.etas.iter().rev() {
            let others = self.run(eta).iter().map(|&(row, a)| a * vector.values[row as usize]);
            // Two sums, since each addition to one must wait for the last.
            let (a, b) = others.fold((0.0, 0.0), |(a, b), term| (b, a + term));
            let others: f64 = a + b;
            if others.abs() > ZERO || vector.values[eta.row as usize] != 0.0 {
                vector.add(eta.row, -others);
                vector.scale(eta.row, eta.scale);
            }
        }
        self.size() / 2
    }
}

/// Etas of different rows, none of which changes the row of an earlier one. So those that a sparse
/// vector reaches can be found as it fills, and the others are never looked at.
#[derive(Default)]
pub struct Triangle {
    own: Etas,
    /// By row.
    eta_of: Vec<u32>,
    /// A bit for each eta that is yet to be applied.
    pending: Vec<u64>,
}

impl Triangle {
    pub fn size(&self) -> usize {
        self.own.size()
    }

    pub fn reset(&mut self, rows: usize) {
        self.own.etas.clear();
        self.own.entries.clear();
        self.eta_of.clear();
        self.eta_of.resize(rows, NONE);
        self.pending.resize(rows.div_ceil(64), 0);
    }

    pub fn push(&mut self, row: u32, pivot: f64, entries: impl Iterator<Item = (u32, f64)>) {
        let (at, before) = (self.own.len(), self.own.size());
        self.own.push(row, pivot, entries);
        if pivot == 1.0 && self.own.size() == before + 1 {
            self.own.truncate(at);
        } else {
            self.eta_of[row as usize] = at as u32;
        }
    }

    /// Puts the etas in the opposite order.
    pub fn reverse(&mut self) {
        self.own.etas.reverse();
        self.own.etas.iter().zip(0..).for_each(|(eta, at)| self.eta_of[eta.row as usize] = at);
    }

    /// Becomes the transpose of `other`.
    pub fn transpose(&mut self, other: &Self) {
        let Etas { etas, entries } = &other.own;
        self.reset(other.eta_of.len());
        let mut next = vec![0u32; other.eta_of.len()];
        entries.iter().for_each(|&(row, _)| next[row as usize] += 1);
        // A row with no eta of its own is changed by no other row in the transpose.
        let plain = (0..next.len() as u32).filter(|&row| other.eta_of[row as usize] == NONE);
        let pivots = etas.iter().rev().map(|eta| (eta.row, eta.scale));
        let mut end = 0;
        for (row, scale) in plain.map(|row| (row, 1.0)).chain(pivots) {
            let count = std::mem::replace(&mut next[row as usize], end);
            if count > 0 || scale != 1.0 {
                self.eta_of[row as usize] = self.own.len() as u32;
                self.own.etas.push(Eta { row, scale, run: [end, end + count] });
                end += count;
            }
        }
        self.own.entries.resize(entries.len(), (0, 0.0));
        for eta in etas {
            for &(row, a) in other.own.run(eta) {
                self.own.entries[next[row as usize] as usize] = (eta.row, a);
                next[row as usize] += 1;
            }
        }
    }

    pub fn apply(&mut self, vector: &mut Sparse) -> usize {
        let Self { own, eta_of, pending } = self;
        if vector.is_crowded() {
            return own.apply_unlisted(0, vector);
        }
        let reach = |pending: &mut [u64], row: u32| {
            let at = eta_of[row as usize] as usize;
            if let Some(word) = pending.get_mut(at / 64) {
                *word |= 1 << (at % 64);
            }
        };
        let words = own.len().div_ceil(64);
        if words == 0 {
            return 0;
        }
        vector.places.iter().for_each(|&row| reach(pending, row));
        let mut work = words / 4 + vector.places.len();
        for word in 0..words {
            if pending[word] != 0 && vector.is_crowded() {
                pending[word..].fill(0);
                return work + own.apply_unlisted(64 * word, vector);
            }
            while pending[word] != 0 {
                let eta = &own.etas[64 * word + pending[word].trailing_zeros() as usize];
                pending[word] &= pending[word] - 1;
                let Some(value) = vector.scale(eta.row, eta.scale) else { continue };
                for &(row, a) in own.run(eta) {
                    if vector.add(row, -a * value) {
                        reach(pending, row);
                    }
                }
                work += 2 + own.run(eta).len();
            }
        }
        work
    }
}
