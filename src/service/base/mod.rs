//! What every part of the server uses.

mod config;
pub mod logging;
pub mod metrics;
pub mod status;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use config::Config;

use crate::stop::Stop;

/// Ends work that nobody waits for any more.
pub struct CancelOnDrop(pub Stop);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Every update under these locks leaves its state whole, so a panic elsewhere need not spread.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` off the async threads, in the caller's span. A panic becomes `INTERNAL`.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> tonic::Result<T> {
    let span = tracing::Span::current();
    let done = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    done.map_err(|_| status::panicked())
}
