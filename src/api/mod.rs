//! The generated messages, and the engine as seen through them.

mod admit;
mod answer;
mod certify;
mod messages;
mod names;
mod problem;
mod query;
#[cfg(test)]
mod tests;
mod validate;

#[cfg(test)]
pub use admit::admit;
pub use problem::{Problem, plan_id};
pub use query::{Failure, Fault, Query, Resources, Response, check_risk_bound};

pub use crate::search::Cores;

/// The messages and the client of the gRPC API.
#[allow(clippy::all)]
pub mod v1 {
    tonic::include_proto!("ptpn.v1");
}

/// The encoded `FileDescriptorSet` of the API, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
