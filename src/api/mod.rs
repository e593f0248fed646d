//! The generated messages, and the engine as seen through them.

mod admit;
mod alternative;
mod answer;
mod breaches;
mod certify;
mod conflicts;
mod explained;
mod follow;
mod messages;
mod names;
mod problem;
mod query;
pub mod request;
mod run;
mod situated;
mod situation;
mod size;
#[cfg(test)]
mod tests;
mod validate;
mod warnings;
pub mod wire;

#[cfg(test)]
pub use admit::admit;
pub use follow::{admit_and_follow, rebase, token_change_cost};
pub use messages::timestamp;
pub use problem::{Problem, encoded_plan_id, plan_id};
pub use query::{Failure, Fault, Method, Query, Resources, Response, check_gap, check_risk_bound};
pub use size::Part;
pub use validate::{MORE_FAULTS, MOST_FAULTS, clock_of};

// Plain values that the layers above share with the engine, so that both count and round alike.
pub use crate::plan::{
    Clock, Limits, Ticks, milliseconds_hint, nearest_tick, ticks_down, ticks_up, to_time,
};
pub use crate::search::Cores;

/// The messages and the client of the gRPC API, with every field and RPC of this release.
///
/// Later releases add to them, so start a message from its default and set the fields you need:
///
/// ```
/// let mut request = ptpn::proto::CheckStrongRequest::default();
/// request.risk_bound = Some(0.02);
/// ```
///
/// What an addition would break does not compile: a struct literal,
///
/// ```compile_fail,E0639
/// let request = ptpn::proto::ListJobsRequest {};
/// ```
///
/// a trait that a new field could take away,
///
/// ```compile_fail,E0277
/// std::collections::HashSet::from([ptpn::proto::Job::default()]);
/// ```
///
/// or a server of your own.
///
/// ```compile_fail,E0603
/// use ptpn::proto::planner_service_server::PlannerService;
/// ```
#[allow(clippy::all)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/ptpn.v1.rs"));
}

/// The messages, client and server trait of the first release, which never change.
///
/// They work with every later server, but have none of the fields and RPCs added since, and drop
/// such fields from what they read. New code should use [`proto`](crate::proto).
#[allow(clippy::all)]
pub mod released {
    include!(concat!(env!("OUT_DIR"), "/released/ptpn.v1.rs"));
}

/// The encoded `FileDescriptorSet` of the API, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
