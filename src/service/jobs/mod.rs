//! Running queries: their ids, their workers and their streams.

pub mod job;
pub mod mailbox;
pub mod pool;
