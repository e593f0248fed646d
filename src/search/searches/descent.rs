//! Depth-first search with learning over the whole plan, from the top reward down, in touch with
//! the other searches of it. With a relaxation to guide it, it is branch and cut.

use std::sync::atomic::Ordering;

use super::context::Search;
use super::context::{Context, Scope};
use super::relax::Relaxation;
use crate::search::knowledge::Knowledge;
use crate::search::score::{Score, score_of};
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::Goal;
use crate::search::solver::{CdclT, Solver};
use crate::search::tuning::{FIRST_REACH, MOST_SHARED_GLUE, REACH_GROWTH};
use crate::stop::Halt;

pub struct Descent<'a> {
    context: Context<'a>,
    solver: Solver<'a>,
    relaxation: Option<Relaxation<'a>>,
    /// The first shared clauses that the solver, and the relaxation, have not seen.
    next_clause: u64,
    next_row: u64,
    is_new: bool,
    /// It looks first for policies that earn at least this, then `reach` lower. A high floor prunes
    /// hard, lowers the bound when it fails, and skips the mediocre policies.
    aspiration: Score,
    reach: f64,
    stake: f64,
    aims_to_the_end: bool,
    /// The work by which its goal first took in policies that only tie with the best.
    among_ties_since: Option<usize>,
    /// Falls with each step of a curve.
    cap: f64,
    /// With a relaxation: the conflicts until the next restart, and between the two after that.
    restart: (u64, u64),
}

impl<'a> Descent<'a> {
    pub fn cdcl(context: Context<'a>, aims_to_the_end: bool) -> Result<Self, Halt> {
        let (mut solver, stake) = (context.solver()?, context.model.objective.typical_reward());
        solver.adopt_activities(&context.knowledge().activities);
        Ok(Self {
            context,
            solver,
            relaxation: None,
            next_clause: 0,
            next_row: 0,
            is_new: true,
            aspiration: Score::MAX,
            reach: FIRST_REACH[0] * stake,
            stake,
            aims_to_the_end: aims_to_the_end || context.question.scope == Scope::Curve,
            among_ties_since: None,
            cap: context.question.cap,
            restart: (0, context.tuning().first_restart),
        })
    }

    pub fn branch_and_cut(context: Context<'a>) -> Result<Self, Halt> {
        let relaxation = Relaxation::new(context)?;
        let mut search = Self::cdcl(context, true)?;
        search.relaxation = Some(relaxation);
        Ok(search)
    }

    fn goal(&mut self, knowledge: &Knowledge) -> Option<Goal> {
        let (cap, question) = (self.context.cap_now(knowledge), self.context.question);
        let (mut goal, ceiling) = (knowledge.goal_for_best(cap)?, knowledge.ceiling(question.cap));
        if std::mem::replace(&mut self.cap, cap) > cap {
            self.reach = FIRST_REACH[1] * self.stake;
        }
        let best = knowledge.within(cap).last().map(|best| best.reward);
        let has_begun = best.is_some() || cap < question.cap && self.reach < 4.0 * self.stake;
        let has_bound = self.relaxation.as_ref().is_none_or(|own| own.first_bound().is_some());
        let tuning = self.context.tuning();
        // Without a relaxation, an aim that is dear to refute is better skipped for the proof itself.
        let is_worth_it = self.aims_to_the_end || self.work() < 5 * tuning.aspire_after;
        if is_worth_it
            && has_begun
            && has_bound
            && ceiling < Score::MAX
            && self.work() >= tuning.aspire_after
        {
            if self.aspiration >= ceiling {
                self.aspiration = ceiling - score_of(self.reach.min(1e22)).max(1);
                self.reach *= REACH_GROWTH;
            }
            // On a curve the floor may lie under known policies: one proof then covers several steps.
            let grid = self.context.model.objective.grid;
            if question.scope == Scope::Curve
                || best.is_none_or(|best| self.aspiration > grid.richer(best))
            {
                goal.region.floor = self.aspiration;
            }
        }
        let richer = best.map(|best| self.context.model.objective.grid.richer(best));
        if let Some(richer) =
            richer.filter(|&richer| goal.region.floor < richer && richer < ceiling)
            && self.relaxation.is_some()
            && question.scope == Scope::Best
        {
            // One tree usually rules out both the richer and the safer. But the LP cannot tell ties
            // apart, so where they are many, they wait until it can seek safety alone.
            let since = *self.among_ties_since.get_or_insert(self.solver.work());
            if self.work() - since >= tuning.among_ties.max(since / 2) {
                goal.region.floor = richer;
            }
        }
        Some(goal)
    }

    /// The clauses of a relaxation are long, and of little use without it.
    fn most_shared_glue(&self) -> u32 {
        if self.relaxation.is_some() { 2 } else { MOST_SHARED_GLUE }
    }

    /// A tree of branch and cut is too dear to give up for each new policy.
    fn adopt(&mut self, goal: &Goal) {
        if self.relaxation.is_some() && self.solver.is_tightened_by(goal) {
            self.solver.tighten(goal);
        } else {
            self.solver.set_goal(goal);
        }
    }

    /// Trades clauses and policies with the other searches. False if they have settled the query.
    fn catch_up(&mut self) -> Result<bool, Halt> {
        let (own, context) = (self.solver.export(self.most_shared_glue()), self.context);
        let is_first_turn = std::mem::replace(&mut self.is_new, false);
        let restarts = self.relaxation.is_none() || self.restart.0 == 0;
        // Under one lock, so that the goal has every policy that the clauses rest on.
        let mut knowledge = context.knowledge();
        let theirs = if restarts { knowledge.clauses_from(self.next_clause) } else { Vec::new() };
        if let Some(relaxation) = &mut self.relaxation {
            let new = knowledge.clauses_from(self.next_row);
            relaxation.learn(new.iter().chain(&own).map(|clause| &**clause));
        }
        let next_clause = knowledge.remember(own);
        self.next_row = next_clause;
        let Some(goal) = self.goal(&knowledge) else { return Ok(false) };
        let hint = knowledge.within(self.cap).last().cloned();
        drop(knowledge);
        let is_news = goal != *self.solver.goal();
        if is_news {
            self.adopt(&goal);
        }
        if restarts {
            self.solver.adopt_presolve();
            self.next_clause = next_clause;
            let reused = self.solver.import(theirs.iter().map(|clause| &**clause));
            if self.relaxation.is_some() {
                self.restart = (self.restart.1, self.restart.1 + self.restart.1.div_ceil(4));
                self.solver.propagate_root()?;
            } else if is_first_turn {
                context.counts.conflicts_reused.fetch_add(reused, Ordering::Relaxed);
            }
        }
        if is_news && self.relaxation.is_none() {
            if let Some(hint) = hint {
                self.solver.hint_phases(context.model.literals_of(&hint.decisions, &hint.dropped));
            }
            if self.solver.propagate_root()? {
                context.prove_from(&goal, self.solver.outlook().0 + 1);
            }
        }
        Ok(true)
    }
}

impl<'a> Search for Descent<'a> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let (limit, context) = (self.work() + effort, self.context);
        let mut goes_on = self.catch_up()?;
        while goes_on {
            let left = limit.saturating_sub(self.work());
            let verdict = match &mut self.relaxation {
                None => self.solver.resume(left, None)?,
                Some(own) => {
                    self.solver.resume(left, Some(&mut |cdcl: &mut CdclT<'a>| own.advise(cdcl)))?
                }
            };
            match verdict {
                Verdict::Undecided if self.relaxation.is_none() => break,
                Verdict::Undecided => {}
                Verdict::Found => drop(context.offer(self.solver.policy()?)),
                Verdict::Refuted(_) => context.knowledge().prove(self.solver.goal().region),
            }
            let Some(goal) = self.goal(&context.knowledge()) else { break };
            self.adopt(&goal);
            goes_on = self.work() < limit;
        }
        self.restart.0 = self.restart.0.saturating_sub(self.solver.cdcl.tally.conflicts);
        context.counts.collect(&mut self.solver);
        Ok(true)
    }

    fn work(&self) -> usize {
        self.solver.work()
    }

    fn relaxed_bound(&self) -> Option<Score> {
        self.relaxation.as_ref()?.bound_so_far()
    }
}

/// However the search ends, the next query gets what it has learned.
impl Drop for Descent<'_> {
    fn drop(&mut self) {
        self.context.counts.collect(&mut self.solver);
        if !std::thread::panicking() {
            let (clauses, mut knowledge) =
                (self.solver.export(self.most_shared_glue()), self.context.knowledge());
            knowledge.remember(clauses);
            if self.relaxation.is_none() {
                knowledge.activities = self.solver.activities();
            }
        }
    }
}
