//! Strong consistency and the risk curve: the search of the whole plan, and of its parts beside it.

use super::benders;
use super::instance::Instance;
use super::parts::Parts;
use super::searches::context::{Allowance, Counts, Job, Question, Scope};
use crate::risk::cap_of;
use crate::stop::Halt;

impl Instance {
    /// Returns once the knowledge answers the question, or its effort is spent. Calls `progress`
    /// whenever the knowledge may have grown.
    pub fn search(&self, job: Job<'_>, progress: &mut dyn FnMut()) -> Result<(), Halt> {
        let (Job { question, counts, .. }, tuning) = (job, &self.engine.tuning);
        // A master's parts are not those of its network, which lacks the added requirements.
        let mut may_split = !question.cda_only && !self.plan.is_master();
        let (start, mut parts, mut parts_work) = (counts.work(), None, 0);
        let dive =
            tuning.first_dive * (self.plan.requirements.len() + self.plan.network.bookings.len());
        benders::search(self, job, &mut || {
            progress();
            while may_split && counts.work() - start <= question.effort {
                let (before, knowledge) = (counts.work(), self.knowledge());
                // A first policy comes sooner from the whole.
                let wait = if knowledge.within(question.cap).is_empty() { dive } else { 0 };
                let turn =
                    (before - start - parts_work + 1).saturating_sub(tuning.parts_after + wait);
                let is_due = knowledge.grid.is_known()
                    && (parts_work as f64) < tuning.parts_share * turn as f64;
                let Some(gap) = is_due.then(|| question.gap_in(&knowledge)).flatten() else {
                    break;
                };
                drop(knowledge);
                parts = parts.take().or_else(|| Parts::new(self, job));
                // If they outgrow their memory they free it, and leave the query to the whole.
                parts.take_if(|parts| parts.advance(gap, progress).is_err());
                may_split = parts.is_some();
                parts_work += counts.work() - before;
            }
        })
    }

    /// Proves the steps of the risk curve from half to twice a bound, nearest first, and calls
    /// `settled` with the caps between which it has done so. Ends early on a halt.
    pub fn look_around(
        &self,
        risk_bound: f64,
        allowance: Allowance<'_>,
        mut settled: impl FnMut([f64; 2]),
    ) {
        for factor in [1.125, 1.25, 2.0] {
            let [low, high] = [risk_bound / factor, (risk_bound * factor).min(1.0)].map(cap_of);
            let is_covered = || {
                let knowledge = self.knowledge();
                knowledge.next_cap(high) < low && knowledge.standing(low).is_proven
            };
            if allowance.stop.check().is_err() {
                return;
            } else if is_covered() {
                settled([low, high]);
                continue;
            }
            // A sweep would go on down to no risk at all.
            let (stop, counts) = (&allowance.stop.child(), &Counts::default());
            let question = Question::new(high, Scope::Curve);
            let job = Job { question, allowance: Allowance { stop, ..allowance }, counts };
            let outcome = self.search(job, &mut || {
                if is_covered() {
                    stop.cancel();
                }
            });
            if outcome.is_err() && !is_covered() {
                return;
            }
            settled([low, high]);
        }
    }
}
