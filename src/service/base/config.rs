//! What a server may use. The flags of `ptpn serve` have the same names.

use std::time::Duration;

use crate::api::Limits;

#[derive(Clone, Debug)]
pub struct Config {
    /// Not a flag: how many threads the machine runs at once.
    pub cores: usize,
    pub workers: usize,
    pub queue: usize,
    pub threads: usize,
    pub default_time_limit: Duration,
    pub max_time_limit: Duration,
    pub look_ahead: Duration,
    pub job_memory: usize,
    pub cache_memory: usize,
    pub request_memory: usize,
    pub max_connections: usize,
    pub max_streams: u32,
    pub max_message_bytes: usize,
    pub plan_limits: Limits,
    pub keepalive: Duration,
}
