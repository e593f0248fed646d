//! Mixed-integer rounding cuts from a knapsack (Marchand and Wolsey). Each block is complemented at
//! its base: the column that is over one half in the LP, if it has one.

use rustc_hash::FxHashMap;

use super::columns::Columns;
use super::rows::Cut;

/// A column of the row, with its own coefficient and that of its block's base.
struct Term {
    column: u32,
    own: f64,
    base: f64,
    value: f64,
}

/// The deepest rounding of a row that every policy meets, if the values break one.
pub fn round(row: &Cut, columns: &Columns<'_>, values: &[f64], work: &mut usize) -> Option<Cut> {
    *work += row.entries.len();
    let is_open = |value: f64| (1e-4..1.0 - 1e-4).contains(&value);
    let is_knapsack = row.entries.iter().any(|entry| entry.1.abs() < 0.999);
    if !is_knapsack || !row.entries.iter().any(|entry| is_open(values[entry.0 as usize])) {
        return None;
    }
    // The margin exceeds the floating-point error of what follows.
    let margin = 1e-11 * (1 + row.entries.len()) as f64;
    let (mut slack, mut bases) = (row.limit + margin, FxHashMap::default());
    for &(column, own) in &row.entries {
        match columns.block_of(column) {
            None => slack -= own.min(0.0),
            Some(block) if values[column as usize] > 0.5 && !bases.contains_key(&block) => {
                bases.insert(block, own);
                slack -= own;
            }
            Some(_) => {}
        }
    }
    let term = |&(column, own): &(u32, f64)| {
        let base = bases.get(&columns.block_of(column)?).copied().unwrap_or(0.0);
        Some(Term { column, own, base, value: values[column as usize] })
    };
    let terms: Vec<Term> = row.entries.iter().filter_map(term).collect();
    let open = terms.iter().filter(|term| is_open(term.value));
    let steps =
        open.map(|term| if term.own == term.base { term.own } else { term.own - term.base });
    let mut divisors: Vec<f64> = steps.map(f64::abs).filter(|&step| step > 1e-3).collect();
    divisors.sort_by(|a, b| b.total_cmp(a));
    divisors.dedup();
    let tuning = &columns.model.engine.tuning;
    divisors.truncate(tuning.most_divisors);
    let largest = terms.iter().map(|term| (term.own - term.base).abs().max(term.base.abs()));
    divisors.extend(largest.reduce(f64::max).filter(|&step| step > 1e-3));

    let (mut best, mut depth) = (None, tuning.least_rounded_depth);
    for divisor in divisors.into_iter().flat_map(|divisor| [divisor, divisor / 2.0]) {
        let (whole, part) = ((slack / divisor).floor(), (slack / divisor).rem_euclid(1.0));
        if !(0.05..0.95).contains(&part) {
            continue;
        }
        *work += 6 * terms.len();
        let rounded = |a: f64| {
            let below = (a / divisor).floor();
            below + (a / divisor - below - part).max(0.0) / (1.0 - part)
        };
        // A block with no column at 1 is as far from its base as one with a column that counts 0.
        let factor = |term: &Term| rounded(term.own - term.base) - rounded(-term.base);
        let limit = whole - bases.values().map(|base| rounded(-base)).sum::<f64>();
        let (mut excess, mut norm) = (-limit, 1e-9);
        for term in &terms {
            let factor = factor(term);
            excess += factor * term.value;
            norm += if term.value > 1e-6 { factor * factor } else { 0.0 };
        }
        if excess / norm.sqrt() > depth {
            let entries = terms.iter().map(|term| (term.column, factor(term)));
            let entries = entries.filter(|entry| entry.1.abs() > 1e-12).collect();
            depth = excess / norm.sqrt();
            best = Some(Cut::scaled(entries, limit + margin / divisor).within(row.cap));
        }
    }
    best
}
