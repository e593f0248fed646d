//! The flags that bound a plan's size, shared by the server and the readers.

use crate::api::Limits;
use crate::library::file::DEFAULT_MAX_BYTES;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArgs {
    /// The largest message or plan file, in bytes
    #[arg(long, value_name = "N", env = "PTPN_MAX_MESSAGE_BYTES", hide_short_help = true)]
    #[arg(default_value_t = DEFAULT_MAX_BYTES)]
    pub max_message_bytes: usize,
    /// The most events in a plan
    #[arg(long, value_name = "N", env = "PTPN_MAX_EVENTS", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_events)]
    max_events: usize,
    /// The most decisions and contingencies in a plan
    #[arg(long, value_name = "N", env = "PTPN_MAX_CHOICES", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_choices)]
    max_choices: usize,
    /// The most episodes and constraints in a plan, and the most bookings, outages or shares
    #[arg(long, value_name = "N", env = "PTPN_MAX_CONSTRAINTS", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_constraints)]
    max_constraints: usize,
    /// The most options or outcomes of one choice
    #[arg(long, value_name = "N", env = "PTPN_MAX_VALUES", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_values)]
    max_values: usize,
    /// The longest chain of guards, of cases, or of uncontrollable episodes
    #[arg(long, value_name = "N", env = "PTPN_MAX_DEPTH", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_depth)]
    max_depth: usize,
    /// The most terms in one guard once it is expanded
    #[arg(long, value_name = "N", env = "PTPN_MAX_GUARD_TERMS", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_guard_terms)]
    max_guard_terms: usize,
    /// The most recorded durations in a plan
    #[arg(long, value_name = "N", env = "PTPN_MAX_SAMPLES", hide_short_help = true)]
    #[arg(default_value_t = Limits::default().max_samples)]
    max_samples: usize,
}

impl LimitArgs {
    pub fn plan_limits(&self) -> Limits {
        Limits {
            max_events: self.max_events,
            max_choices: self.max_choices,
            max_constraints: self.max_constraints,
            max_values: self.max_values,
            max_depth: self.max_depth,
            max_guard_terms: self.max_guard_terms,
            max_samples: self.max_samples,
        }
    }
}
