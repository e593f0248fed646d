//! Ids for passes that outlast added rows and new predictions.

use std::collections::{BTreeSet, HashMap};

use jiff::SignedDuration;

use super::table::Pass;
use crate::formats::diagnostic::{Diagnostic, quote};

/// How far a new prediction may move a pass that is to keep an earlier id.
const DRIFT: SignedDuration = SignedDuration::from_mins(5);

/// Keeps the table's own ids, where they are ids. Any other pass is named for the hour that its
/// middle is in, or was in when it got one of the `earlier` ids.
pub fn name_passes(passes: &mut [Pass], earlier: &BTreeSet<String>) -> Vec<Diagnostic> {
    let are_ids = !only_count(passes);
    let (mut uses, mut lines, mut faults) = (HashMap::new(), HashMap::new(), Vec::new());
    for pass in passes {
        if !are_ids || pass.id.is_empty() {
            let near = [SignedDuration::ZERO, -DRIFT, DRIFT].map(|drift| {
                let hour = pass.middle().checked_add(drift).unwrap_or(pass.middle());
                format!("{}-{}-{}", pass.satellite, pass.station, hour.strftime("%Y%m%dT%H"))
            });
            let is_free = |id: &&String| earlier.contains(*id) && !uses.contains_key(*id);
            let id = near.iter().find(is_free).unwrap_or(&near[0]).clone();
            pass.id = match *uses.entry(id.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
                1 => id,
                nth => format!("{id}-{nth}"),
            };
        }
        if let Some(line) = lines.insert(pass.id.clone(), pass.line) {
            faults.push(pass.fault(format!("the id {} is also on line {line}", quote(&pass.id))));
        }
    }
    faults
}

/// Numbers of rows shift when one is added, and those of orbits are shared between stations.
fn only_count(passes: &[Pass]) -> bool {
    let numbers: Option<Vec<usize>> = passes.iter().map(|pass| pass.id.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        let distinct = BTreeSet::from_iter(&numbers);
        distinct.len() < passes.len() || numbers.iter().all(|&number| number <= passes.len())
    })
}
