//! Rows that are about the same pass.

use std::collections::HashMap;

use super::Pass;
use super::notes::Notes;
use crate::formats::diagnostic::Diagnostic;

/// Merges overlapping rows for one satellite and station into one pass, if they agree or are for
/// different antennas. Other overlapping rows are conflicting predictions, which is a fault. `rows`
/// are in order of their rises.
pub fn merge(rows: Vec<Pass>, notes: &mut Notes) -> Result<Vec<Pass>, Vec<Diagnostic>> {
    let (mut passes, mut faults) = (Vec::<Pass>::with_capacity(rows.len()), Vec::new());
    let mut latest = HashMap::new();
    for row in rows {
        let pair = (row.satellite.clone(), row.station.clone());
        let Some(&at) = latest.get(&pair).filter(|&&at: &&usize| passes[at].set > row.rise) else {
            latest.insert(pair, passes.len());
            passes.push(row);
            continue;
        };
        let kept = &mut passes[at];
        let has_same_times = (kept.rise, kept.set) == (row.rise, row.set);
        let is_elsewhere = !kept.antennas.is_empty()
            && row.antennas.first().is_some_and(|it| !kept.antennas.contains(it));
        if kept.is_reserved != row.is_reserved {
            let open = if row.is_reserved { std::mem::replace(kept, row) } else { row };
            notes.skip(open.place, "another row has the pass as reserved");
        } else if is_elsewhere {
            if !has_same_times {
                let remark = "the pass is cut to the time when all of its antennas see it";
                notes.remark(row.place, remark.into());
            }
            (kept.rise, kept.set) = (row.rise, kept.set.min(row.set));
            kept.antennas.extend(row.antennas);
        } else if has_same_times {
            notes.skip(row.place, "another row has the same pass");
        } else {
            let (Pass { satellite, station, .. }, other) = (&row, notes.name(kept.place));
            let message = format!("{satellite} is already over {station} then, by {other}");
            faults.push(notes.fault(row.place, message));
        }
    }
    if faults.is_empty() { Ok(passes) } else { Err(faults) }
}
