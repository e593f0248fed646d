//! A plan's recent explanations, so that asking again need not explain again.

use std::sync::Arc;

use crate::risk::risk_of;
use crate::search::{Conflict, Explanation, Policy, reward_of};

#[derive(Default)]
pub struct Explained(Vec<Entry>);

/// An explanation, with the answer and the cap that it was made for.
struct Entry {
    answer: Option<Arc<Policy>>,
    cap: f64,
    explanation: Explanation,
}

impl Explained {
    pub const MOST: usize = 32;

    /// What rules something out under one cap does so under any lower one, and up to its own risk.
    pub fn find(&self, best: Option<&Arc<Policy>>, cap: f64) -> Option<Explanation> {
        let is_richer = |conflict: &Conflict| {
            best.is_some_and(|best| conflict.forgone_reward > Some(reward_of(best.reward)))
        };
        let applies = |Entry { answer, cap: made_for, explanation }: &&Entry| {
            let still_too_risky =
                explanation.conflicts.iter().all(|it| it.min_risk() > risk_of(cap));
            let still_tells = answer.as_ref().map(Arc::as_ptr) == best.map(Arc::as_ptr)
                || explanation.is_cut_short && explanation.conflicts.iter().all(is_richer);
            still_tells && (cap <= *made_for || still_too_risky)
        };
        self.0.iter().rfind(applies).map(|entry| entry.explanation.clone())
    }

    pub fn keep(&mut self, answer: Option<Arc<Policy>>, cap: f64, explanation: &Explanation) {
        if self.0.len() == Self::MOST {
            self.0.remove(0);
        }
        self.0.push(Entry { answer, cap, explanation: explanation.clone() });
    }
}
