//! Rows from compulsory parts. A task whose window is short runs at some instants wherever it is
//! placed, and those that run at one instant must fit their resource.

use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::Columns;
use super::rows::{ONE, Row};
use crate::search::literal::Lit;
use crate::search::model::Placement;
use crate::stop::{Halt, Pace};

/// A row for each maximal set of compulsory parts that is over a capacity. Adds to the lazy rows
/// those that hold for a part of such a set. The options must have a place in the LP.
pub fn rows(
    columns: &mut Columns<'_>,
    resources: &[Vec<Placement>],
    mut most_entries: usize,
    pace: &mut Pace<'_>,
) -> Result<Vec<Row>, Halt> {
    let placed: FxHashSet<Lit> = resources.iter().flatten().map(|own| own.option).collect();
    let mut rows = Vec::new();
    for placements in resources {
        let part = |own: &Placement| [own.closes - own.length, own.opens + own.length];
        let mut parts = Vec::from_iter(placements.iter().filter(|it| part(it)[0] < part(it)[1]));
        parts.sort_by_key(|own| part(own)[0]);
        let mut running: Vec<&Placement> = Vec::new();
        for (at, &own) in parts.iter().enumerate() {
            running.retain(|other| part(other)[1] > part(own)[0]);
            running.push(own);
            pace.spend(10 + running.len())?;
            let next = parts.get(at + 1).map(|next| part(next)[0]);
            let is_maximal = next.is_none_or(|next| running.iter().any(|it| part(it)[1] <= next));
            if is_maximal && can_overload(&running) {
                let Some(left) = most_entries.checked_sub(running.len()) else { return Ok(rows) };
                most_entries = left;
                rows.push(lifted(columns, &running, &placed, pace)?);
            }
        }
    }
    Ok(rows)
}

/// A policy has only one placement of each task.
fn can_overload(running: &[&Placement]) -> bool {
    let mut tasks = Vec::from_iter(running.iter().map(|own| (own.number, own.task.hold.amount)));
    tasks.sort_unstable();
    tasks.dedup();
    tasks.iter().map(|task| u64::from(task.1)).sum::<u64>() > running[0].capacity.into()
}

/// A literal that rules out tasks without being one, such as "no lease" or a hazard that is kept,
/// takes the whole capacity from those tasks.
fn lifted(
    columns: &mut Columns<'_>,
    running: &[&Placement],
    placed: &FxHashSet<Lit>,
    pace: &mut Pace<'_>,
) -> Result<Row, Halt> {
    let (presolve, capacity) = (columns.presolve, i128::from(running[0].capacity));
    let mut ruled_out: FxHashMap<Lit, Vec<&Placement>> = FxHashMap::default();
    for &own in running {
        let excluded = &presolve.excludes[own.option.index()];
        pace.spend(10 + 2 * excluded.len())?;
        for &closer in excluded.iter().filter(|lit| !placed.contains(lit)) {
            ruled_out.entry(closer).or_default().push(own);
        }
    }
    let row = |columns: &Columns<'_>, tasks: &[&Placement], closer: Lit| {
        let mut row = vec![(ONE, -capacity)];
        tasks.iter().for_each(|it| columns.add(&mut row, it.option, it.task.hold.amount.into()));
        columns.add(&mut row, closer, capacity);
        row
    };
    let mut of_all = Lit::FALSE;
    for (closer, tasks) in ruled_out {
        if !(can_overload(&tasks) || capacity == 1 && tasks.len() > 1) || !columns.provide(closer) {
            continue;
        } else if tasks.len() == running.len() && of_all == Lit::FALSE {
            of_all = closer;
        } else {
            columns.lazy.push(row(columns, &tasks, closer));
        }
    }
    Ok(row(columns, running, of_all))
}
