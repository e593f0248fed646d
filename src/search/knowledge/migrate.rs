//! Reads what earlier releases stored about a plan.

use std::sync::Arc;

use serde::Deserialize;

use super::Knowledge;
use super::partition::Partition;
use crate::plan::{Plan, Ranges};
use crate::search::policy::Policy;
use crate::search::score::{Grid, Score};
use crate::search::solver::{Region, SharedClause};

fn knowing(policies: impl Iterator<Item = Policy>) -> Knowledge {
    let mut knowledge = Knowledge::default();
    policies.for_each(|policy| _ = knowledge.offer(Arc::new(policy)));
    knowledge
}

#[derive(Deserialize)]
struct FirstKnowledge {
    /// Every reward was taken to be a multiple of this.
    step: f64,
    policies: Vec<Policy>,
    proofs: Vec<Region>,
    /// Their literals were numbered otherwise.
    _clauses: Vec<(u64, SharedClause)>,
}

/// Its policies always hold. Its proofs could be false where two rewards may all but tie, and are
/// kept only where none can.
pub fn read_first_version(bytes: &[u8], plan: &Plan) -> postcard::Result<(Knowledge, Partition)> {
    let (first, partition): (FirstKnowledge, Partition) = postcard::from_bytes(bytes)?;
    let sizes = plan.network.decisions().iter().flat_map(|decision| decision.rewards());
    let is_sound = sizes.map(|reward| reward.abs()).sum::<f64>() <= 1e8 * first.step;
    let mut knowledge = knowing(first.policies.into_iter());
    first.proofs.into_iter().filter(|_| is_sound).for_each(|region| knowledge.prove(region));
    knowledge.grid = Grid::of_step(if is_sound { first.step } else { 0.0 });
    Ok((knowledge, if is_sound || first.step == 0.0 { partition } else { Partition::default() }))
}

/// A `Grid` in encoding 2, which is only there to be skipped.
type SecondGrid = (Score, Score, Score, Score, f64, bool);

/// Only the policies, which come first. Any proof, clause or weak rule after them may be false.
pub fn read_second_version(bytes: &[u8], plan: &Plan) -> postcard::Result<Knowledge> {
    if plan.network.has_distributions() {
        let (_, policies): (SecondGrid, Vec<(Policy, Ranges)>) = postcard::from_bytes(bytes)?;
        return Ok(knowing(
            policies.into_iter().map(|(policy, ranges)| Policy { ranges, ..policy }),
        ));
    }
    let (_, _numbering, policies): (SecondGrid, u64, Vec<Policy>) = postcard::from_bytes(bytes)?;
    Ok(knowing(policies.into_iter()))
}
