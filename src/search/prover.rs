//! Depth-first search with learning over the whole plan, in touch with other queries of it.

use std::sync::atomic::Ordering;

use super::goal::Goal;
use super::knowledge::Knowledge;
use super::quest::{Quest, Scope};
use super::score::{Score, score_of};
use super::solver::{Solver, Verdict};
use crate::stop::Halt;

pub struct Prover<'a> {
    quest: Quest<'a>,
    solver: Solver<'a>,
    next_lesson: u64,
    /// It looks from the top down: first for policies that earn at least this, then `reach` lower.
    /// A high floor prunes hard, lowers the bound when it fails, and skips the mediocre policies.
    aspiration: Score,
    reach: f64,
    /// The work after which it does so. Easy plans are over sooner without.
    pub(super) aspire_after: usize,
    /// Falls with each step of a curve.
    cap: f64,
}

impl<'a> Prover<'a> {
    pub fn new(quest: Quest<'a>) -> Result<Self, Halt> {
        let mut solver = quest.solver()?;
        solver.adopt_activities(&quest.knowledge().activities);
        Ok(Self {
            quest,
            solver,
            next_lesson: 0,
            aspiration: Score::MAX,
            reach: 0.15 * quest.model.objective.stake(),
            aspire_after: 100_000,
            cap: quest.cap,
        })
    }

    pub fn work(&self) -> usize {
        self.solver.work()
    }

    fn goal(&mut self, knowledge: &Knowledge) -> Option<Goal> {
        let (cap, objective) = (self.quest.cap_now(knowledge), &self.quest.model.objective);
        let (mut goal, ceiling) =
            (knowledge.goal_for_best(cap)?, knowledge.ceiling(self.quest.cap));
        if std::mem::replace(&mut self.cap, cap) > cap {
            self.reach = 0.4 * objective.stake();
        }
        let best = knowledge.within(cap).last().map(|best| best.reward);
        let has_begun =
            best.is_some() || cap < self.quest.cap && self.reach < 4.0 * objective.stake();
        if has_begun && ceiling < Score::MAX && self.work() >= self.aspire_after {
            if self.aspiration >= ceiling {
                self.aspiration = ceiling - score_of(self.reach.min(1e22)).max(1);
                self.reach *= 1.3;
            }
            // On a curve the floor may lie under known policies: one proof then covers several steps.
            if self.quest.scope == Scope::Curve
                || best.is_none_or(|best| self.aspiration > objective.grid.richer(best))
            {
                goal.region.floor = self.aspiration;
            }
        }
        Some(goal)
    }

    /// Hands over its counts and what it has learned.
    pub fn publish(&mut self) {
        self.quest.counts.collect(&mut self.solver);
        let mut knowledge = self.quest.knowledge();
        knowledge.remember(self.solver.new_lessons());
        knowledge.activities = self.solver.activities();
    }

    /// Trades lessons and policies with the other searches. False if they have settled the query.
    fn catch_up(&mut self) -> Result<bool, Halt> {
        let (own, quest) = (self.solver.new_lessons(), self.quest);
        // Under one lock, so that the goal has every policy that the lessons rest on.
        let mut knowledge = quest.knowledge();
        let theirs = knowledge.lessons_from(self.next_lesson);
        self.next_lesson = knowledge.remember(own);
        let Some(goal) = self.goal(&knowledge) else { return Ok(false) };
        let hint = knowledge.within(self.cap).last().cloned();
        drop(knowledge);
        let is_news = goal != *self.solver.goal();
        if is_news {
            self.solver.set_goal(&goal);
        }
        let reused = self.solver.study(theirs.iter().map(|lesson| &**lesson));
        quest.counts.conflicts_reused.fetch_add(reused, Ordering::Relaxed);
        if let Some(hint) = hint.filter(|_| is_news) {
            self.solver.lean_toward(quest.model.literals_of(&hint.decisions, &hint.dropped));
        }
        if (is_news || self.solver.work() == 0) && self.solver.settle()? {
            quest.prove_from(&goal, self.solver.outlook()?.0 + 1);
        }
        Ok(true)
    }

    pub fn advance(&mut self, effort: usize) -> Result<(), Halt> {
        let (limit, quest) = (self.solver.work() + effort, self.quest);
        let mut goes_on = self.catch_up()?;
        while goes_on {
            match self.solver.resume(limit.saturating_sub(self.solver.work()))? {
                Verdict::Undecided => break,
                Verdict::Found => drop(quest.offer(self.solver.policy()?)),
                Verdict::Refuted(_) => quest.knowledge().prove(self.solver.goal().region),
            }
            let Some(goal) = self.goal(&quest.knowledge()) else { break };
            self.solver.set_goal(&goal);
            goes_on = self.solver.work() < limit;
        }
        quest.counts.collect(&mut self.solver);
        Ok(())
    }
}
