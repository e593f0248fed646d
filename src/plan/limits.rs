//! How large a plan may be.

/// Limits on a plan's size. The defaults hold ten weeks of the Deep Space Network many times over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Events.
    pub max_events: usize,
    /// Decisions and contingencies together.
    pub max_choices: usize,
    /// Episodes and constraints together; and each other kind of part, such as bookings.
    pub max_constraints: usize,
    /// Options or outcomes of one choice.
    pub max_values: usize,
    /// The longest chain of nested guards, or of uncontrollable episodes.
    pub max_depth: usize,
    /// Terms of one guard once it is expanded.
    pub max_guard_terms: usize,
    /// Recorded durations, of all episodes together.
    pub max_samples: usize,
}

impl Limits {
    /// For a plan that is made from one which has passed its own.
    pub const NONE: Self = Self {
        max_events: usize::MAX,
        max_choices: usize::MAX,
        max_constraints: usize::MAX,
        max_values: usize::MAX,
        max_depth: usize::MAX,
        max_guard_terms: usize::MAX,
        max_samples: usize::MAX,
    };
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_events: 1_000_000,
            max_choices: 1_000_000,
            max_constraints: 4_000_000,
            max_values: 10_000,
            max_depth: 1_000,
            max_guard_terms: 100_000,
            max_samples: 10_000_000,
        }
    }
}
