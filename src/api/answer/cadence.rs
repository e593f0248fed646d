//! Spaces out a query's reports, so that they take a small share of its time.
//!
//! A report can change the answer: it may send a step of a curve that a hair safer one would have
//! replaced, or give the search a policy that was steered toward a previous one. One thread is
//! promised to be repeatable, so there the time is counted in steps of work.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::api::Resources;
use crate::search::Counts;

const NANOSECONDS_PER_STEP: u64 = 5;
/// Most queries end within moments, and need no report before the last.
const FIRST: Duration = Duration::from_millis(5);
/// With no reader, policies are still checked now and then, so that a stop finds one ready.
const FIRST_UNREAD: Duration = Duration::from_millis(200);
const LEAST_REST: Duration = Duration::from_millis(25);

pub struct Cadence<'a> {
    /// `None` where work stands in for the clock.
    started: Option<Instant>,
    counts: &'a Counts,
    /// The work on reports, which the search's counts leave out.
    own_work: Cell<usize>,
    next: Duration,
}

impl<'a> Cadence<'a> {
    pub fn new(counts: &'a Counts, resources: Resources<'_>) -> Self {
        let next = if resources.progress { FIRST } else { FIRST_UNREAD };
        Self {
            started: (resources.threads > 1).then(Instant::now),
            counts,
            own_work: Cell::new(0),
            next,
        }
    }

    /// The time since the query began.
    pub fn now(&self) -> Duration {
        let steps = (self.counts.work() + self.own_work.get()) as u64;
        self.started.map_or(Duration::from_nanos(NANOSECONDS_PER_STEP * steps), |at| at.elapsed())
    }

    pub fn charge(&self, steps: usize) {
        self.own_work.set(self.own_work.get() + steps);
    }

    pub fn is_due(&self, now: Duration) -> bool {
        now >= self.next
    }

    /// To be called at the end of a report that began at `start`.
    pub fn rest_after(&mut self, start: Duration) {
        self.next = start + (20 * (self.now() - start)).max(LEAST_REST);
    }
}
