//! The orders in which a basis is eliminated: first what causes no fill, and then the rest, the
//! bump, by Markowitz's rule.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::Entries;
use super::sparse::ZERO;
use crate::lists::Lists;

/// A pivot must be at least this share of the largest entry in its column.
const THRESHOLD: f64 = 0.1;
/// The sparsest columns that are compared for each pivot.
const COMPARED: usize = 3;

#[derive(Clone, Copy)]
pub struct Pivot {
    pub column: u32,
    pub row: u32,
    pub value: f64,
}

/// Calls `eliminate` with each pivot, its column as it is by then, and the rows that are still open.
/// Columns that depend on the others get no pivot. Returns the work done.
pub fn eliminate(
    basic: &[u32],
    columns: &[Entries],
    open: &mut [bool],
    mut eliminate: impl FnMut(Pivot, &[(u32, f64)], &[bool]),
) -> usize {
    let left = singletons(basic, columns, open, &mut eliminate);
    let mut bump = Bump {
        columns: Vec::with_capacity(left.len()),
        rows: vec![SmallVec::new(); if left.is_empty() { 0 } else { open.len() }],
        sparsest: BinaryHeap::with_capacity(2 * left.len()),
        single_rows: Vec::new(),
        work: 0,
    };
    for (&column, at) in left.iter().zip(0..) {
        let (active, closed): (Entries, Entries) =
            columns[column as usize].iter().partition(|entry| open[entry.0 as usize]);
        active.iter().for_each(|entry| bump.rows[entry.0 as usize].push(at));
        bump.sparsest.push(Reverse((active.len() as u32, at)));
        bump.columns.push(Column { active, closed, is_done: false });
    }
    let mut multiples = vec![0.0; bump.rows.len()];
    while let Some(pivot) = bump.choose() {
        let entries = bump.update(pivot, &mut multiples);
        eliminate(Pivot { column: left[pivot.column as usize], ..pivot }, &entries, open);
        open[pivot.row as usize] = false;
    }
    bump.work
}

struct Column {
    /// Its entries in the rows that are open, and in the others.
    active: Entries,
    closed: Entries,
    is_done: bool,
}

struct Bump {
    columns: Vec<Column>,
    /// By row: the columns that are active in it.
    rows: Vec<SmallVec<[u32; 6]>>,
    /// Columns by their length at some time. Those whose length has changed since are stale.
    sparsest: BinaryHeap<Reverse<(u32, u32)>>,
    single_rows: Vec<u32>,
    work: usize,
}

impl Bump {
    /// The stable entry of a column that causes least fill, with a bound on that fill.
    fn best_in(&self, column: u32) -> Option<(usize, Pivot)> {
        let entries = &self.columns[column as usize].active;
        let largest = entries.iter().fold(0.0, |largest, (_, a)| a.abs().max(largest));
        let stable = entries.iter().filter(|(_, a)| a.abs() > (THRESHOLD * largest).max(1e-9));
        let fill = |row: u32| (self.rows[row as usize].len() - 1) * (entries.len() - 1);
        let pivots = stable.map(|&(row, value)| (fill(row), Pivot { column, row, value }));
        pivots.min_by_key(|(fill, _)| *fill)
    }

    fn choose(&mut self) -> Option<Pivot> {
        while let Some(row) = self.single_rows.pop() {
            if let [column] = self.rows[row as usize][..]
                && let Some((0, pivot)) = self.best_in(column)
            {
                return Some(pivot);
            }
        }
        let mut found = SmallVec::<[(usize, Pivot); COMPARED]>::new();
        while found.len() < COMPARED
            && found.last().is_none_or(|(fill, _)| *fill > 1)
            && let Some(Reverse((length, at))) = self.sparsest.pop()
        {
            let own = &self.columns[at as usize];
            if !own.is_done && own.active.len() == length as usize {
                found.extend(self.best_in(at));
            }
        }
        let best = found.iter().min_by_key(|(fill, _)| *fill)?.1;
        for (_, Pivot { column, .. }) in found.into_iter().filter(|it| it.1.column != best.column) {
            self.sparsest
                .push(Reverse((self.columns[column as usize].active.len() as u32, column)));
        }
        Some(best)
    }

    /// Takes the pivot's column from the others in its row, and returns that column.
    /// `multiples` is by row, and all 0 before and after.
    fn update(&mut self, pivot: Pivot, multiples: &mut [f64]) -> Entries {
        let own = &mut self.columns[pivot.column as usize];
        let (active, mut entries) =
            (std::mem::take(&mut own.active), std::mem::take(&mut own.closed));
        own.is_done = true;
        for &(row, _) in &active {
            let users = &mut self.rows[row as usize];
            users.iter().position(|&it| it == pivot.column).map(|at| users.swap_remove(at));
        }
        let others = || active.iter().filter(|entry| entry.0 != pivot.row);
        for at in std::mem::take(&mut self.rows[pivot.row as usize]) {
            let other = &mut self.columns[at as usize];
            let Some(place) = other.active.iter().position(|it| it.0 == pivot.row) else {
                continue;
            };
            let entry = other.active.swap_remove(place);
            other.closed.push(entry);
            others().for_each(|&(row, a)| multiples[row as usize] = a * entry.1 / pivot.value);
            other.active.retain_mut(|(row, a)| {
                *a -= std::mem::take(&mut multiples[*row as usize]);
                if a.abs() <= ZERO {
                    self.rows[*row as usize].retain(|it| *it != at);
                }
                a.abs() > ZERO
            });
            for &(row, _) in others() {
                let fill = -std::mem::take(&mut multiples[row as usize]);
                if fill.abs() > ZERO {
                    other.active.push((row, fill));
                    self.rows[row as usize].push(at);
                }
            }
            self.sparsest.push(Reverse((other.active.len() as u32, at)));
            self.work += 30 + 3 * (other.active.len() + active.len());
        }
        self.single_rows
            .extend(others().map(|it| it.0).filter(|&it| self.rows[it as usize].len() == 1));
        self.work += 100;
        entries.extend(active);
        entries
    }
}

/// Eliminates the columns with one open row, and then the rows with one column left. Returns the
/// other columns.
fn singletons(
    basic: &[u32],
    columns: &[Entries],
    open: &mut [bool],
    eliminate: &mut impl FnMut(Pivot, &[(u32, f64)], &[bool]),
) -> Vec<u32> {
    let entries = |at: usize| columns[basic[at] as usize].iter().map(|&(row, a)| (row as usize, a));
    let mut take = |at: usize, row: usize, value: f64, open: &mut [bool]| {
        let column = basic[at];
        eliminate(Pivot { column, row: row as u32, value }, &columns[column as usize], open);
        open[row] = false;
    };
    let in_open = (0..basic.len()).flat_map(|at| entries(at).map(move |(row, a)| (row, (at, a))));
    let rows = Lists::grouped(open.len(), in_open.filter(|(row, _)| open[*row]));
    let mut lengths: Vec<usize> =
        (0..basic.len()).map(|at| entries(at).filter(|e| open[e.0]).count()).collect();
    let mut is_left = vec![true; basic.len()];
    let mut singles: Vec<usize> = (0..basic.len()).filter(|&at| lengths[at] == 1).collect();
    while let Some(at) = singles.pop() {
        let Some((row, a)) = entries(at).find(|&(row, a)| open[row] && a.abs() > 1e-7) else {
            continue;
        };
        take(at, row, a, open);
        is_left[at] = false;
        for &(other, _) in &rows[row] {
            lengths[other] -= 1;
            singles.extend((lengths[other] == 1).then_some(other));
        }
    }
    let left_in = |row: &[(usize, f64)]| row.iter().filter(|entry| is_left[entry.0]).count() as u32;
    let mut counts: Vec<u32> = rows.iter().map(left_in).collect();
    singles.extend((0..open.len()).filter(|&row| open[row] && counts[row] == 1));
    while let Some(row) = singles.pop() {
        let Some(&(at, a)) = rows[row].iter().find(|&&(at, a)| is_left[at] && a.abs() > 1e-4)
        else {
            continue;
        };
        take(at, row, a, open);
        is_left[at] = false;
        for (other, _) in entries(at).filter(|entry| open[entry.0]) {
            counts[other] -= 1;
            singles.extend((counts[other] == 1).then_some(other));
        }
    }
    (0..basic.len()).filter(|&at| is_left[at]).map(|at| basic[at]).collect()
}
