//! Gomory's mixed-integer cuts. The tableau only suggests how to add up rows: the sum is formed
//! from the rows themselves and then rounded, so a cut is valid whatever the suggestion was.

use super::columns::Columns;
use super::rows::{Cut, Pool};
use crate::search::lp::{Entries, Simplex, Sparse};

/// The rounding is ill-conditioned where the limit is nearer than this to a whole number.
const LEAST_FRACTION: f64 = 0.01;
/// An entry that is smaller than this beside the largest is left out, at the cut's expense.
const LEAST_ENTRY: f64 = 1e-6;

/// The deepest cuts from the most fractional columns, and none that is nearly parallel to a deeper.
pub fn separate(
    columns: &Columns<'_>,
    pool: &Pool,
    simplex: &mut Simplex,
    values: &[f64],
    work: &mut usize,
) -> Vec<Cut> {
    let tuning = &columns.model.engine.tuning;
    let distance = |column: &u32| (values[*column as usize] - 0.5).abs();
    let is_fractional = |at: &u32| distance(at) < 0.45 && columns.is_whole(*at);
    let mut sources = Vec::from_iter((0..columns.count()).filter(is_fractional));
    sources.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let (mut sum, mut found) = (Sparse::default(), Vec::new());
    let longest = tuning.longest_gomory + (tuning.gomory_density * values.len() as f64) as usize;
    let limit = *work + tuning.gomory_effort * (pool.entries + values.len());
    let mut failures = 0;
    for column in sources {
        let (multipliers, count) = (simplex.multipliers(column), found.len());
        let rows = multipliers.iter().filter_map(|&(row, times)| Some((pool.row(row)?, times)));
        sum.reset(values.len());
        let rows = (multipliers.len() <= 3 * longest).then(|| Vec::from_iter(rows));
        let cut = rows.and_then(|rows| round(&rows, columns, values, &mut sum, work));
        found.extend(cut.filter(|it| it.entries.len() <= longest).map(|it| (it.depth(values), it)));
        // Where the tableau is dense, so are nearly all of the cuts.
        failures = if found.len() > count { 0 } else { failures + 1 };
        if *work > limit || failures > tuning.most_gomory / 2 {
            break;
        }
    }
    found.retain(|(depth, _)| *depth > tuning.least_gomory_depth);
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut cuts: Vec<Cut> = Vec::new();
    for (_, cut) in found {
        sum.clear();
        let norm = cut.norm();
        cut.entries.iter().for_each(|&(column, a)| _ = sum.add(column, a / norm));
        let cosine = |other: &Cut| (other.violation(&sum.values) + other.limit) / other.norm();
        *work += cuts.iter().map(|other| other.entries.len()).sum::<usize>();
        if cuts.len() < tuning.most_gomory && cuts.iter().all(|other| cosine(other) < 0.7) {
            cuts.push(cut);
        }
    }
    cuts
}

/// The mixed-integer rounding of a sum of rows. Each comes with whether it is an equation, and with
/// its multiplier. Any other row has a slack that is not negative.
fn round(
    rows: &[((&Cut, bool), f64)],
    columns: &Columns<'_>,
    values: &[f64],
    sum: &mut Sparse,
    work: &mut usize,
) -> Option<Cut> {
    let (mut limit, mut size) = (0.0, 1.0);
    for &((row, _), times) in rows {
        row.entries.iter().for_each(|&(column, a)| _ = sum.add(column, times * a));
        limit += times * row.limit;
        size += times.abs() * (row.entries.len() as f64 + row.limit.abs());
        *work += 10 + 4 * row.entries.len();
    }
    // The margin exceeds the floating-point error of these sums, and of those that follow.
    let margin = 1e-13 * size * (1.0 + rows.len() as f64 / 100.0);
    // A column that is nearer 1 is measured from there.
    let is_high = |column: u32| values[column as usize] > 0.5;
    let high = sum.places.iter().filter(|&&column| is_high(column));
    limit += margin - high.map(|&column| sum.values[column as usize]).sum::<f64>();
    let fraction = limit - limit.floor();
    if !(LEAST_FRACTION..1.0 - LEAST_FRACTION).contains(&fraction) || margin > 1e-7 {
        return None;
    }
    let whole = |a: f64| a.floor() + (a - a.floor() - fraction).max(0.0) / (1.0 - fraction);
    let continuous = |a: f64| a.min(0.0) / (1.0 - fraction);
    let mut limit = limit.floor() + margin / LEAST_FRACTION;
    for at in 0..sum.places.len() {
        let column = sum.places[at];
        let (own, sign) = (sum.values[column as usize], if is_high(column) { -1.0 } else { 1.0 });
        let is_whole = columns.is_whole(column);
        let rounded = if is_whole { whole(sign * own) } else { continuous(sign * own) };
        limit -= if is_high(column) { rounded } else { 0.0 };
        sum.add(column, sign * rounded - own);
    }
    for &((row, is_equation), times) in rows {
        let is_whole = row.step > 0.0 && row.entries.iter().all(|it| columns.is_whole(it.0));
        let slack = if is_whole { whole(times * row.step) / row.step } else { continuous(times) };
        if !is_equation && slack.abs() > 0.0 {
            row.entries.iter().for_each(|&(column, a)| _ = sum.add(column, -slack * a));
            limit -= slack * row.limit;
            limit += 1e-14 * slack.abs() * (row.entries.len() as f64 + row.limit.abs());
        }
    }
    let largest = sum.entries().map(|(_, a)| a.abs()).reduce(f64::max).filter(|&it| it > 1e-4)?;
    let mut entries = Entries::new();
    for &column in &sum.places {
        match sum.values[column as usize] {
            a if a.abs() > LEAST_ENTRY * largest => entries.push((column, a)),
            a => limit -= a.min(0.0),
        }
    }
    *work += 10 * sum.places.len();
    Some(
        Cut::scaled(entries, limit)
            .within(rows.iter().map(|it| it.0.0.cap).fold(f64::MAX, f64::min)),
    )
}
