//! The signal that ends long work early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering};
use std::time::{Duration, Instant};

const STEPS_PER_CHECK: usize = 4096;

/// Why work ended before it had a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Cancelled,
    TimeLimit,
    MemoryLimit,
}

/// A cancellation flag, shared by its clones, and a deadline.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    cancelled: Arc<AtomicBool>,
    /// The flags of those that it is a child of.
    inherited: Vec<Arc<AtomicBool>>,
    deadline: Option<Instant>,
    countdown: Option<Countdown>,
}

/// A limit on work in place of time, which is the same on every machine.
#[derive(Clone, Debug)]
struct Countdown {
    checks_left: Arc<AtomicIsize>,
    steps_per_check: usize,
}

impl Stop {
    pub fn new(deadline: Option<Instant>) -> Self {
        Self { deadline, ..Self::default() }
    }

    /// Cancels itself at a given check. It is checked often, so that small plans can be stopped in
    /// every phase.
    #[cfg(test)]
    pub fn after_checks(checks: isize) -> Self {
        let countdown = Countdown { checks_left: Arc::new(checks.into()), steps_per_check: 16 };
        Self { countdown: Some(countdown), ..Self::default() }
    }

    /// A time limit that is the same on every machine.
    #[cfg(test)]
    pub fn after_work(steps: usize) -> Self {
        let checks_left = Arc::new(((steps / STEPS_PER_CHECK) as isize).into());
        let countdown = Countdown { checks_left, steps_per_check: STEPS_PER_CHECK };
        Self { countdown: Some(countdown), ..Self::default() }
    }

    fn steps_per_check(&self) -> usize {
        self.countdown.as_ref().map_or(STEPS_PER_CHECK, |it| it.steps_per_check)
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// The flag that `cancel` sets, for a signal handler to set.
    pub fn flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancelled)
    }

    /// Can be cancelled as this one can, but has no deadline.
    pub fn without_deadline(&self) -> Self {
        Self { deadline: None, ..self.clone() }
    }

    /// Fires at the earlier of its own deadline and this one.
    pub fn no_later_than(self, deadline: Option<Instant>) -> Self {
        Self { deadline: self.deadline.into_iter().chain(deadline).min(), ..self }
    }

    pub fn later_by(&self, delay: Duration) -> Self {
        Self { deadline: self.deadline.and_then(|at| at.checked_add(delay)), ..self.clone() }
    }

    /// Fires sooner, by a tenth of the time that is left and at most by `most`.
    pub fn sparing(&self, most: Duration) -> Self {
        let spared = |at: Instant| (at.saturating_duration_since(Instant::now()) / 10).min(most);
        Self { deadline: self.deadline.map(|at| at - spared(at)), ..self.clone() }
    }

    /// Fires once this share of the time that is left has passed.
    pub fn within_share(&self, share: f64) -> Self {
        let now = Instant::now();
        let sooner = |at: Instant| now + at.saturating_duration_since(now).mul_f64(share);
        Self { deadline: self.deadline.map(sooner), ..self.clone() }
    }

    /// Fires when this one does, and can also be cancelled by itself.
    pub fn child(&self) -> Self {
        let inherited = self.inherited.iter().chain([&self.cancelled]).cloned().collect();
        Self { inherited, cancelled: Arc::default(), ..self.clone() }
    }

    /// Fails once the work should end.
    pub fn check(&self) -> Result<(), Halt> {
        let runs_out = |it: &Countdown| it.checks_left.fetch_sub(1, Ordering::Relaxed) <= 0;
        if self.countdown.as_ref().is_some_and(runs_out) {
            return Err(Halt::Cancelled);
        }
        if self.inherited.iter().chain([&self.cancelled]).any(|flag| flag.load(Ordering::Relaxed)) {
            Err(Halt::Cancelled)
        } else if self.deadline.is_some_and(|at| Instant::now() >= at) {
            Err(Halt::TimeLimit)
        } else {
            Ok(())
        }
    }
}

/// Looks at a `Stop` once per so much work, as reading the clock costs more than a step of it.
#[derive(Clone, Debug)]
pub struct Pace<'a> {
    stop: &'a Stop,
    until_check: usize,
    pub spent: usize,
}

impl<'a> Pace<'a> {
    pub fn new(stop: &'a Stop) -> Self {
        Self { stop, until_check: stop.steps_per_check(), spent: 0 }
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Halt> {
        self.spent = self.spent.wrapping_add(steps);
        if let Some(left) = self.until_check.checked_sub(steps) {
            self.until_check = left;
            return Ok(());
        }
        self.stop.check()?;
        self.until_check = self.stop.steps_per_check();
        Ok(())
    }
}
