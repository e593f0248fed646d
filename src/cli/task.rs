//! A query on its way to the engine, here or on a server.

use std::time::Instant;

use super::input::{Input, Origin};
use super::progress::Progress;
use super::transport::EncodedPlan;
use crate::api::{Query, v1};

pub struct Task<'a> {
    pub query: &'a Query,
    pub plan_id: String,
    /// `None` if the plan is on the server already.
    pub plan: Option<&'a Input<v1::Plan>>,
    /// The plan's encoding, if it is to be sent.
    pub encoded: Option<EncodedPlan>,
    /// The file of the policy to evaluate.
    pub policy: Option<&'a Origin>,
    pub situation: Option<&'a Origin>,
    pub deadline: Option<Instant>,
    pub progress: Progress,
}
