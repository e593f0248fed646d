//! Clause learning over the whole plan, from the top reward down. It trades clauses and policies
//! with the other searches. With a relaxation to guide it, it is branch and cut.

use std::sync::atomic::Ordering;

use super::context::{Context, Scope, Search};
use super::relax::Relaxation;
use crate::search::knowledge::Knowledge;
use crate::search::score::{Score, score_of};
use crate::search::solver::{CdclT, Goal, Solver, Verdict};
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
    /// The work at which the aspiration was set, and the work that the one before took.
    aspired: (usize, usize),
    typical_reward: f64,
    always_aspires: bool,
    /// The work that it had done when its goal first included policies that only tie with the best.
    among_ties_since: Option<usize>,
    /// Falls with each step of a curve.
    cap: f64,
    /// With a relaxation: the conflicts until the next restart, and from that to the one after.
    until_restart: u64,
    restart_interval: u64,
}

impl<'a> Descent<'a> {
    pub fn cdcl(context: Context<'a>, always_aspires: bool) -> Result<Self, Halt> {
        let mut solver = context.solver()?;
        let typical_reward = context.model.objective.typical_reward();
        solver.adopt_activities(&context.knowledge().activities);
        Ok(Self {
            context,
            solver,
            relaxation: None,
            next_clause: 0,
            next_row: 0,
            is_new: true,
            aspiration: Score::MAX,
            reach: context.tuning().first_reach * typical_reward,
            aspired: (0, 0),
            typical_reward,
            always_aspires: always_aspires || context.question.scope == Scope::Curve,
            among_ties_since: None,
            cap: context.question.cap,
            until_restart: 0,
            restart_interval: context.tuning().first_restart,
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
        let (tuning, grid) = (self.context.tuning(), self.context.model.objective.grid);
        let (mut goal, bound) = (knowledge.goal_for_best(cap)?, knowledge.ceiling(question.cap));
        if std::mem::replace(&mut self.cap, cap) > cap {
            self.reach = tuning.curve_reach * self.typical_reward;
        }
        let best = knowledge.within(cap).last().map(|best| best.reward);
        let has_begun =
            best.is_some() || cap < question.cap && self.reach < 4.0 * self.typical_reward;
        let has_bound = self.relaxation.as_ref().is_none_or(|own| own.first_bound.is_some());
        // Without a relaxation, a costly aspiration is better skipped in favour of the proof
        // itself.
        let is_worth_it = self.always_aspires || self.work() < 5 * tuning.aspire_after;
        let is_due = has_begun && has_bound && self.work() >= tuning.aspire_after;
        if is_worth_it && is_due && bound < Score::MAX {
            if self.aspiration >= bound {
                self.aspiration = bound - score_of(self.reach.min(1e22)).max(1);
                let spent = self.solver.work() - self.aspired.0;
                let is_cheap = (spent as f64) < tuning.hasty_ratio * self.aspired.1 as f64;
                self.reach *= if is_cheap { tuning.hasty_growth } else { tuning.reach_growth };
                self.aspired = (self.solver.work(), spent);
            }
            // On a curve the floor may lie under known policies: one proof then covers several steps.
            if question.scope == Scope::Curve
                || best.is_none_or(|best| self.aspiration > grid.richer(best))
            {
                goal.region.floor = self.aspiration;
            }
        }
        if let Some(richer) = best.map(|best| grid.richer(best))
            && (goal.region.floor < richer && richer < bound)
            && self.relaxation.is_some()
            && question.scope == Scope::Best
        {
            // One tree usually rules out both richer policies and safer ties. But the LP cannot
            // tell ties apart, so if they take long, they are put off until it can minimise risk
            // alone.
            let since = *self.among_ties_since.get_or_insert(self.solver.work());
            if self.work() - since >= tuning.among_ties.max(since / 2) {
                goal.region.floor = richer;
            }
        }
        Some(goal)
    }

    /// The clauses of a relaxation are long, and of little use without it.
    fn most_shared_glue(&self) -> u32 {
        if self.relaxation.is_some() { 2 } else { self.context.tuning().most_shared_glue }
    }

    /// Branch and cut keeps its tree where it can, since a new one for each policy costs too much.
    fn adopt(&mut self, goal: &Goal) {
        if self.relaxation.is_some() && self.solver.is_tightened_by(goal) {
            self.solver.tighten(goal);
        } else {
            self.solver.set_goal(goal);
        }
    }

    /// Trades clauses and policies with the other searches. False if they have answered the query.
    fn catch_up(&mut self) -> Result<bool, Halt> {
        let (own, context) = (self.solver.export(self.most_shared_glue()), self.context);
        let is_first_turn = std::mem::replace(&mut self.is_new, false);
        let restarts = self.relaxation.is_none() || self.until_restart == 0;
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
                self.until_restart = self.restart_interval;
                self.restart_interval += self.restart_interval.div_ceil(4);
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
        self.until_restart = self.until_restart.saturating_sub(self.solver.cdcl.tally.conflicts);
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
            self.relaxation.iter().for_each(Relaxation::leave);
            let (clauses, mut knowledge) =
                (self.solver.export(self.most_shared_glue()), self.context.knowledge());
            knowledge.remember(clauses);
            if self.relaxation.is_none() {
                knowledge.activities = self.solver.activities();
            }
        }
    }
}
