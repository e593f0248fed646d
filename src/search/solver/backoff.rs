//! Tries something less often the longer it has been of no use.

#[derive(Clone, Default)]
pub struct Backoff {
    failures: u32,
    wait: u32,
}

impl Backoff {
    pub fn is_due(&mut self) -> bool {
        self.wait = self.wait.saturating_sub(1);
        self.wait == 0
    }

    /// Returns `success`.
    pub fn note(&mut self, success: bool) -> bool {
        self.failures = if success { self.failures / 4 } else { self.failures.saturating_add(1) };
        self.wait = self.failures / 2;
        success
    }
}
