//! The public face of the engine's stop signal.

use std::fmt;
use std::time::Instant;

/// Ends queries early: when it is cancelled, or at a deadline.
///
/// A query that is stopped is no error. It gives the best answer so far, with the status
/// [`Cancelled`](crate::proto::Status::Cancelled) or [`TimeLimit`](crate::proto::Status::TimeLimit).
///
/// Clones are one signal, so hand a clone to the thread that may cancel.
#[derive(Clone, Default)]
pub struct Stop(pub(super) crate::stop::Stop);

impl Stop {
    /// A signal with no deadline.
    pub fn new() -> Self {
        Self::default()
    }

    /// A signal that also fires at `deadline`.
    pub fn at(deadline: Instant) -> Self {
        Self(crate::stop::Stop::new(Some(deadline)))
    }

    /// Stops every query that has this signal, now or later. It does not wait for them.
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

impl fmt::Debug for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stop").finish_non_exhaustive()
    }
}
