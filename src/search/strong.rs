//! Strong consistency: runs the searches in turn until what is known settles the query.

use std::sync::Mutex;
use std::sync::atomic::Ordering;

use super::goal::{Goal, Region};
use super::knowledge::Knowledge;
use super::model::Model;
use super::quest::{Allowance, Counts, Quest, Scope};
use super::solver::{Solver, Verdict};
use crate::stop::Halt;

/// About a millisecond.
const SLICE: usize = 100_000;

/// Returns once `knowledge` settles the query. Calls `progress` whenever it may have grown.
pub fn search(
    model: &Model,
    knowledge: &Mutex<Knowledge>,
    (cap, scope): (f64, Scope),
    allowance: Allowance<'_>,
    counts: &Counts,
    progress: &mut dyn FnMut(),
) -> Result<(), Halt> {
    let Some(layout) = &model.layout else {
        knowledge.lock().unwrap_or_else(std::sync::PoisonError::into_inner).prove(Region::ALL);
        return Ok(());
    };
    let (stop, memory_bytes) = (allowance.stop, allowance.memory_bytes / 4);
    let quest = Quest { model, layout, knowledge, counts, cap, stop, memory_bytes };
    quest.knowledge().grid = model.objective.grid;
    let mut prover = Prover { quest, scope, solver: quest.solver()?, next_lesson: 0, band: 1 };
    let outcome = (|| {
        while prover.advance(SLICE)? {
            progress();
        }
        Ok(())
    })();
    prover.publish();
    counts.work.fetch_add(prover.solver.work() as u64, Ordering::Relaxed);
    outcome
}

/// Depth-first search with learning, over the whole plan.
struct Prover<'a> {
    quest: Quest<'a>,
    scope: Scope,
    solver: Solver<'a>,
    next_lesson: u64,
    /// How many steps of the curve the next proof is to cover.
    band: usize,
}

impl Prover<'_> {
    fn goal(&self, knowledge: &Knowledge) -> Option<Goal> {
        match self.scope {
            Scope::Best => knowledge.goal_for_best(self.quest.cap),
            Scope::Curve => knowledge.goal_for_steps(self.quest.cap, self.band),
        }
    }

    fn publish(&mut self) {
        self.quest.counts.collect(&mut self.solver);
        self.quest.knowledge().remember(self.solver.new_lessons());
    }

    /// Trades lessons and policies with other queries. False if they have settled this one.
    fn catch_up(&mut self) -> bool {
        self.quest.counts.collect(&mut self.solver);
        let own = self.solver.new_lessons();
        let mut knowledge = self.quest.knowledge();
        let (theirs, _) = knowledge.lessons_from(self.next_lesson);
        self.next_lesson = knowledge.remember(own);
        let Some(goal) = self.goal(&knowledge) else { return false };
        drop(knowledge);
        self.solver.set_goal(&goal);
        let reused = self.solver.study(theirs.iter().map(|lesson| &**lesson));
        self.quest.counts.conflicts_reused.fetch_add(reused, Ordering::Relaxed);
        true
    }

    /// False once the query is settled.
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        if !self.catch_up() {
            return Ok(false);
        }
        if self.solver.settle()? {
            let most = self.solver.outlook()?.0;
            self.quest.prove_from(self.solver.goal(), most + 1);
        }
        let limit = self.solver.work() + effort;
        while let Some(left) = limit.checked_sub(self.solver.work()) {
            match self.solver.solve(&[], &[], left)? {
                Verdict::Undecided => break,
                Verdict::Found => drop(self.quest.offer(self.solver.policy()?)),
                Verdict::Refuted(_) => {
                    self.quest.knowledge().prove(self.solver.goal().region);
                    self.band = self.band.saturating_mul(4);
                }
            }
            let Some(goal) = self.goal(&self.quest.knowledge()) else { return Ok(false) };
            self.solver.set_goal(&goal);
        }
        Ok(true)
    }
}
