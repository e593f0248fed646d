//! The gRPC server.
//!
//! A call passes `connections`, `gate` (with `access` and `intake`) and `rpc`. A query then
//! becomes a `job`, which `query` takes from its `plans` entry through a `pool` to its `mailbox`.
//! Beside them run `saver`, `cache` eviction and the `replica` heartbeat.

mod access;
mod cache;
mod call;
mod config;
mod connections;
mod footprint;
mod gate;
mod health;
mod intake;
mod job;
mod logging;
mod look_ahead;
mod mailbox;
mod metrics;
mod monitoring;
mod planner;
mod plans;
mod pool;
mod query;
mod replica;
mod rpc;
mod saver;
mod server;
mod source;
mod status;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use access::Access;
pub use config::Config;
pub use logging::{LogFormat, start_logging};
pub use server::serve;

/// Every update under these locks leaves its state whole, so a panic elsewhere need not spread.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` off the async threads, in the caller's span. A panic becomes `INTERNAL`.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> tonic::Result<T> {
    let span = tracing::Span::current();
    let done = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    done.map_err(|_| status::panicked())
}
