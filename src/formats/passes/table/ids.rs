//! Gives passes ids that stay the same when rows are added or predictions are updated.
//!
//! This only spells ids, on which calendar UIDs depend, and knows nothing of an earlier policy but
//! its ids. `api::follow` separately matches that policy's contacts to passes by their times.

use std::collections::{BTreeSet, HashMap};

use jiff::SignedDuration;

use super::Pass;
use super::notes::Notes;
use crate::formats::diagnostic::{Diagnostic, quote};

/// How far a new prediction may move a pass that is to keep an earlier id.
const DRIFT: SignedDuration = SignedDuration::from_mins(5);

/// Keeps the table's own ids, unless they merely number its rows. Any other pass is named for the
/// hour that its midpoint is in, or was in when it got one of the `earlier` ids.
pub fn name_passes(
    passes: &mut [Pass],
    earlier: &BTreeSet<String>,
    notes: &Notes,
) -> Result<(), Vec<Diagnostic>> {
    let are_ids = !only_count(passes) && !recur_between_files(passes);
    let (mut uses, mut places, mut faults) = (HashMap::new(), HashMap::new(), Vec::new());
    for pass in passes {
        if !are_ids || pass.id.is_empty() {
            let named = |drift| {
                let hour = pass.middle().checked_add(drift).unwrap_or(pass.middle());
                format!("{}-{}-{}", pass.satellite, pass.station, hour.strftime("%Y%m%dT%H"))
            };
            let drifts = [SignedDuration::ZERO, -DRIFT, DRIFT];
            let mut near = drifts.into_iter().filter(|_| !earlier.is_empty()).map(named);
            let id = near.find(|id| earlier.contains(id) && !uses.contains_key(id));
            let id = id.unwrap_or_else(|| named(SignedDuration::ZERO));
            pass.id = match *uses.entry(id.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
                1 => id,
                nth => format!("{id}-{nth}"),
            };
        }
        if let Some(other) = places.insert(pass.id.clone(), pass.place) {
            let message = format!("the id {} is also on {}", quote(&pass.id), notes.name(other));
            faults.push(notes.fault(pass.place, message));
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults) }
}

/// Whether two files use the same id, which suggests that each numbers its own rows.
fn recur_between_files(passes: &[Pass]) -> bool {
    let mut files = HashMap::new();
    let mut labelled = passes.iter().filter(|pass| !pass.id.is_empty());
    labelled.any(|pass| *files.entry(&pass.id).or_insert(pass.place.file) != pass.place.file)
}

/// Whether the ids are only row or orbit numbers. Those will not do: row numbers shift when a row
/// is added, and orbit numbers are shared between stations.
fn only_count(passes: &[Pass]) -> bool {
    let numbers: Option<Vec<usize>> = passes.iter().map(|pass| pass.id.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        let distinct = BTreeSet::from_iter(&numbers);
        distinct.len() < passes.len() || numbers.iter().all(|&number| number <= passes.len())
    })
}
