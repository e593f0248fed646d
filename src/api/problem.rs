//! A validated plan together with all that queries have learned about it.

use prost::Message;
use sha2::{Digest, Sha256};

use super::{Failure, Query, Resources, Response, v1};
use crate::plan::Limits;
use crate::stop::Stop;

/// A hash of the plan's content.
pub fn plan_id(plan: &v1::Plan) -> String {
    let digest = Sha256::digest(plan.encode_to_vec());
    digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Shared by the queries of one plan. Every method may block, but for those that say otherwise.
pub struct Problem {}

impl Problem {
    /// Changes whenever bytes from `export_learned` would be read differently.
    pub const LEARNED_VERSION: u32 = 1;

    /// Validates a plan.
    pub fn new(_plan: &v1::Plan, _limits: &Limits, _stop: &Stop) -> Result<Self, Failure> {
        Ok(Self {})
    }

    pub fn warnings(&self) -> &[String] {
        &[]
    }

    /// Answers a query: passes intermediate messages to `emit` and returns the final one.
    pub fn run(
        &self,
        _query: &Query,
        _resources: Resources<'_>,
        _emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        Err(Failure::Internal("the engine has not landed".into()))
    }

    /// Whether earlier proofs answer the query, so that `run` takes no search and ignores its
    /// time limit. Does not block.
    pub fn is_settled(&self, _query: &Query) -> bool {
        false
    }

    /// Grows whenever a query learns something that `export_learned` would include. Does not block.
    pub fn revision(&self) -> u64 {
        0
    }

    /// What has been proven about the plan. The caller adds a checksum and `LEARNED_VERSION`.
    pub fn export_learned(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Merges in what `export_learned` gave for the same plan, here or elsewhere. Leaves
    /// `revision` as it is.
    pub fn import_learned(&self, _bytes: &[u8]) -> Result<(), String> {
        Ok(())
    }

    /// An estimate of the memory held. Does not block.
    pub fn memory_bytes(&self) -> usize {
        0
    }
}
