//! What a search finds.

use serde::{Deserialize, Serialize};

use super::score::Score;
use crate::plan::{Plan, Ranges, Side, Ticks};

/// Decisions and times, with what the search holds them to earn and to cost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Policy {
    /// The value of each decision, or `IDLE`.
    pub decisions: Vec<u32>,
    pub times: Vec<Ticks>,
    /// Stored beside the policy, whose own encoding is that of the first release.
    #[serde(skip)]
    pub ranges: Ranges,
    /// The hazards that the times give up on, as the model that found it numbers them.
    pub dropped: Vec<u32>,
    pub reward: Score,
    pub cost: f64,
}

impl Policy {
    /// Whether it can be a policy of this plan.
    pub fn fits(&self, plan: &Plan) -> bool {
        let network = &plan.network;
        let is_drawn = |side: &Side| {
            network.items.get(side.episode as usize).is_some_and(|item| item.law.is_some())
        };
        (self.decisions.len(), self.times.len()) == (network.decision_count, network.events.len())
            && self.ranges.keys().all(is_drawn)
    }

    pub fn bytes(&self) -> usize {
        let arrays = size_of_val(&self.decisions[..]) + size_of_val(&self.times[..]);
        128 + arrays + 48 * self.ranges.len()
    }
}
