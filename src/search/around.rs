//! Proves the steps of the risk curve around a bound, nearest first.

use parking_lot::Mutex;

use super::knowledge::Knowledge;
use super::model::Model;
use super::searches::context::{Allowance, Counts, Question, Scope};
use super::searches::threads::search;
use crate::risk::cap_of;

/// Each settles the bounds within this factor of the given one.
const REACHES: [f64; 3] = [1.125, 1.25, 2.0];

/// Ends early on a halt.
pub fn look_around(
    model: &Model,
    knowledge: &Mutex<Knowledge>,
    risk_bound: f64,
    allowance: Allowance<'_>,
) {
    for reach in REACHES {
        let [low, high] = [risk_bound / reach, (risk_bound * reach).min(1.0)].map(cap_of);
        let is_covered = || {
            let knowledge = knowledge.lock();
            knowledge.next_cap(high) < low && knowledge.standing(low).settled
        };
        if allowance.stop.check().is_err() {
            return;
        } else if is_covered() {
            continue;
        }
        // A sweep would go on down to no risk at all.
        let stop = &allowance.stop.child();
        let mut stop_if_covered = || {
            if is_covered() {
                stop.cancel();
            }
        };
        let (asked, allowance) =
            (Question::new(high, Scope::Curve), Allowance { stop, ..allowance });
        let outcome =
            search(model, knowledge, asked, allowance, &Counts::default(), &mut stop_if_covered);
        if outcome.is_err() && !is_covered() {
            return;
        }
    }
}
