//! The memory that requests hold, within `--request-memory`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tonic::Status;

use crate::service::base::status;

/// Requests smaller than this are worked on by the async threads and never refused for memory, so
/// that cancelling and re-querying work however many plans are arriving.
pub const SMALL_BYTES: usize = 64 << 10;

/// One request's share of the memory for requests, given back on drop.
#[derive(Default)]
pub struct Charge {
    bytes: AtomicUsize,
    budget: usize,
    /// By all requests.
    used: Arc<AtomicUsize>,
}

impl Charge {
    pub fn new(budget: usize, used: Arc<AtomicUsize>) -> Self {
        Self { bytes: AtomicUsize::new(0), budget, used }
    }

    pub fn add(&self, bytes: usize) -> tonic::Result<()> {
        self.raise_to(self.bytes.load(Relaxed) + bytes)
    }

    pub fn raise_to(&self, total: usize) -> tonic::Result<()> {
        if total < SMALL_BYTES {
            return Ok(());
        }
        let budget = self.budget;
        if total > budget {
            return Err(Status::resource_exhausted(format!(
                "the request needs more than the {budget} bytes of memory that requests may take \
                 (--request-memory)"
            )));
        }
        let more = total.saturating_sub(self.bytes.load(Relaxed));
        let take = |used: usize| used.checked_add(more).filter(|&used| used <= budget);
        self.used.fetch_update(Relaxed, Relaxed, take).map_err(|_| {
            status::overloaded(format!(
                "other requests hold the {budget} bytes of memory that requests may take \
                 (--request-memory)"
            ))
        })?;
        self.bytes.fetch_add(more, Relaxed);
        Ok(())
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.used.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}
