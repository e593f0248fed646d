//! A linear relaxation of the plan, as a guide to clause learning: branch and cut.
//!
//! At each node it bounds the reward, rules out the options whose reduced gains are too poor, and
//! picks the branch. Its verdicts come with the literals that they rest on, so that they are
//! learned like any other conflict. It only ever prunes: the theories decide what is a policy.

mod audit;
mod bounds;
mod branching;
mod cliques;
mod columns;
mod core_cuts;
mod cycles;
mod energy;
mod gomory;
mod paths;
mod products;
mod program;
mod rounding;
mod rows;
mod stairs;
#[cfg(test)]
mod tests;
mod timetable;
mod unions;
mod warm;

use self::audit::Auditor;
use self::bounds::Bounds;
use self::branching::Branching;
use self::core_cuts::CoreCuts;
use self::program::Program;
use self::rows::Cut;
use super::context::{Context, Scope};
use crate::search::literal::Lit;
use crate::search::lp::{Certificate, Outcome};
use crate::search::score::Score;
use crate::search::solver::{Advice, Backoff, CdclT, Goal, Premise, Region, SharedClause};
use crate::stop::{Halt, Pace};

/// A bound within this many typical rewards of the cutoff may be over it only by numerical error.
const CLOSE: f64 = 1e-4;

/// What has been done at the node at hand.
#[derive(Clone, Copy, Default)]
struct Node {
    /// The LP's values are optimal, and no cut is left to look for.
    is_solved: bool,
    is_observed: bool,
    /// Nothing is left to branch on, and the phases are those of the values.
    is_integral: bool,
    /// Rounds of cuts. At the root, those since the bound last fell.
    rounds: u32,
    unfinished_solves: u32,
    bound: f64,
    /// How far the bound is over the cutoff.
    slack: f64,
}

/// Once the bound is under a known policy's reward, only safer policies are wanted: a lower cap.
struct LocalCap {
    cap: f64,
    /// The length of the trail from which it holds.
    since: usize,
    /// The false literals that it rests on.
    causes: Vec<Lit>,
}

pub struct Relaxation<'a> {
    context: Context<'a>,
    program: Program<'a>,
    bounds: Bounds,
    branching: Branching,
    certificate: Certificate,
    values: Vec<f64>,
    goal: Goal,
    caps: Vec<LocalCap>,
    node: Node,
    /// The depth and the conflicts at the last call.
    last_call: (usize, u64),
    core_cuts: CoreCuts<'a>,
    core_backoff: Backoff,
    /// The bound at the root, once its first rounds of cuts are over.
    pub first_bound: Option<Score>,
    /// Whether it rounds toward a policy, and does not branch toward a proof.
    pub is_diving: bool,
    /// What a dive decides before it solves the LP again, last first.
    batch: Vec<Lit>,
    /// The bound at the root before any cut.
    opening_bound: Option<f64>,
    setup_work: usize,
    auditor: Auditor,
}

impl<'a> Relaxation<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let mut pace = Pace::new(context.stop);
        let earlier = context.knowledge().relaxed.clone();
        let program = Program::new(context, earlier.as_deref(), &mut pace)?;
        Ok(Self {
            context,
            bounds: Bounds::default(),
            branching: earlier.map_or_else(
                || Branching::new(context.model.variables()),
                |it| Branching::resume(&it.falls),
            ),
            is_diving: false,
            batch: Vec::new(),
            opening_bound: None,
            certificate: Certificate::default(),
            values: vec![0.0; program.gains.len()],
            goal: Goal::capped(-1.0),
            caps: Vec::new(),
            node: Node::default(),
            last_call: (0, 0),
            core_cuts: CoreCuts::new(context),
            core_backoff: Backoff::default(),
            first_bound: None,
            setup_work: pace.spent,
            auditor: Auditor::default(),
            program,
        })
    }

    /// `first_bound`, or until there is one, the latest bound.
    pub fn bound_so_far(&self) -> Option<Score> {
        let is_known = self.node.bound != 0.0 && !self.program.seeks_safety;
        self.first_bound.or(is_known.then(|| self.program.score(self.node.bound)))
    }

    /// Leaves its LP for other searches to start from, unless that no longer maximises reward.
    pub fn leave(&self) {
        if !self.program.seeks_safety && self.opening_bound.is_some() {
            let relaxed = self.program.leave(self.branching.falls.clone());
            self.context.knowledge().relaxed = Some(std::sync::Arc::new(relaxed));
        }
    }

    /// The value of a literal in the latest solution, if it has a place in the LP.
    pub fn value(&self, lit: Lit) -> Option<f64> {
        let columns = &self.program.columns;
        columns.has(lit).then(|| columns.value(lit, &self.values))
    }

    /// Takes in the short clauses that hold under its cap whatever the reward, as lazy rows.
    pub fn learn<'c>(&mut self, clauses: impl Iterator<Item = &'c SharedClause>) {
        let has_goal = self.goal.region.cap >= 0.0;
        let cap = if has_goal { self.goal.region.cap } else { self.context.question.cap };
        for SharedClause { lits, validity, .. } in clauses {
            if lits.len() <= self.context.tuning().longest_row_clause
                && validity.holds_in(&Region { cap, ..Region::ALL }, false)
                && lits.iter().all(|&lit| self.program.columns.has(lit))
            {
                self.program.add_clause(lits, validity.cap());
            }
        }
    }

    pub fn advise(&mut self, cdcl: &mut CdclT<'a>) -> Result<Advice, Halt> {
        let goal = cdcl.theory.dominance.goal();
        if *goal != self.goal {
            self.auditor.follow(&mut self.program, self.context, goal.region.cap, cdcl.work())?;
        }
        while let Some(lit) = self.batch.pop() {
            if cdcl.state.trail.is_open(lit) && cdcl.tally.conflicts == self.last_call.1 {
                return Ok(Advice::Branch(lit));
            }
        }
        self.catch_up(cdcl);
        if self.node.is_solved && self.node.is_integral {
            return Ok(Advice::Proceed);
        }
        self.node.is_integral = false;
        let advice = if self.node.is_solved { None } else { self.solve_node(cdcl)? };
        let Program { simplex, pool, columns, solving, .. } = &mut self.program;
        *solving += simplex.work;
        let share = self.context.tuning().look_ahead_share;
        self.branching.credit += (simplex.work as f64 * share) as isize;
        let work = [&mut simplex.work, &mut pool.work, &mut self.setup_work].map(std::mem::take);
        cdcl.state.pace.spend(work.iter().sum::<usize>() + columns.sums.len() / 2)?;
        if let Some(advice) = advice {
            return Ok(advice);
        }
        let (state, Node { bound, slack, unfinished_solves, .. }) = (&mut cdcl.state, self.node);
        if unfinished_solves == 0
            && let Some(lit) = match self.is_diving {
                true => {
                    self.batch = Branching::surest(&self.program, &self.values, &state.trail);
                    self.batch.pop()
                }
                false => {
                    self.branching.pick(&mut self.program, &self.values, &state.trail, bound, slack)
                }
            }
        {
            return Ok(Advice::Branch(lit));
        }
        for sum in self.program.columns.sums.iter().filter(|sum| state.trail.is_open(sum.lit)) {
            let is_likely = sum.columns.iter().any(|&column| self.values[column as usize] > 0.3);
            state.order.phases[sum.lit.var()] = if is_likely { sum.lit } else { !sum.lit };
        }
        self.node.is_integral = true;
        Ok(Advice::Proceed)
    }

    /// Takes in what has happened to the trail and the goal.
    fn catch_up(&mut self, cdcl: &mut CdclT<'a>) {
        let (trail, goal) = (&mut cdcl.state.trail, cdcl.theory.dominance.goal());
        let has_backtracked = trail.root > 0 && trail.unchanged < trail.pinned_length();
        while self.caps.pop_if(|cap| cap.since > trail.unchanged).is_some() {}
        let (mut is_stale, work) =
            self.bounds.follow(trail, &self.program.columns, &mut self.program.simplex);
        self.setup_work += work;
        if trail.depth() == trail.root && is_stale {
            self.program.simplex.shelve_fixed_columns();
        }
        if *goal != self.goal {
            self.goal.clone_from(goal);
            self.caps.clear();
            is_stale = true;
            let has_its_reward =
                self.context.richest().is_some_and(|best| goal.region.cap < best.cost);
            let has_no_reward = self.program.gains.iter().all(|&gain| gain == 0.0);
            if !self.program.seeks_safety
                && trail.root == 0
                && self.context.question.scope == Scope::Best
                && (has_its_reward || has_no_reward)
            {
                self.leave();
                self.program.seek_safety();
                self.branching = Branching::new(self.context.model.variables());
            }
            if self.program.seeks_safety {
                self.program.set_floor(goal.region.floor);
            }
        }
        let call = (trail.depth(), cdcl.tally.conflicts);
        let has_moved = std::mem::replace(&mut self.last_call, call) != call || has_backtracked;
        if is_stale && has_moved {
            self.node = Node::default();
        }
        self.node.is_solved &= !is_stale;
    }

    /// One round at a node. `None` once it is time to branch.
    fn solve_node(&mut self, cdcl: &mut CdclT<'a>) -> Result<Option<Advice>, Halt> {
        let cap = self.caps.last().map_or(self.goal.region.cap, |local| local.cap);
        let program = &mut self.program;
        let cutoff = if program.seeks_safety {
            -program.allowance(cap)
        } else {
            program.gain(self.goal.least_reward(0.0))
        };
        program.set_cap(if program.seeks_safety { f64::MAX } else { cap });
        let mut outcome = program.simplex.solve(cutoff);
        program.simplex.certify(outcome, &mut self.certificate);
        // Rounding errors or the perturbation may be all that keeps the node from being cut off.
        let is_close = (0.0..CLOSE).contains(&(self.certificate.bound - cutoff))
            && outcome != Outcome::Infeasible;
        let is_off_grid = !self.context.model.objective.grid.has_step() || program.seeks_safety;
        if is_close && is_off_grid && program.simplex.unperturb()
            || outcome == Outcome::CutOff && self.certificate.bound >= cutoff
        {
            outcome = program.simplex.solve(f64::NEG_INFINITY);
            program.simplex.certify(outcome, &mut self.certificate);
        }
        let (bound, trail) = (self.certificate.bound, &cdcl.state.trail);
        let slack = if outcome == Outcome::Infeasible { bound } else { bound - cutoff };
        if (slack < 0.0 || outcome == Outcome::Optimal)
            && !std::mem::replace(&mut self.node.is_observed, true)
        {
            self.branching.observe(trail, if slack < 0.0 { cutoff } else { bound });
        }
        if slack < 0.0 {
            cdcl.state.conflict = self.explain(cdcl, -slack);
            if cdcl.state.trail.depth() == 0 {
                self.first_bound.get_or_insert(self.goal.region.floor);
            }
            return Ok(Some(Advice::Conflict(Premise::GOAL)));
        } else if outcome != Outcome::Optimal {
            // The dual values give a bound long before they are optimal.
            if trail.depth() == 0 && outcome == Outcome::Unfinished && !program.seeks_safety {
                self.context.prove_from(&self.goal, program.score(bound) + 1);
            }
            self.node.unfinished_solves += 1;
            let is_hopeless = outcome == Outcome::Infeasible
                || self.node.unfinished_solves as usize > 10 + program.simplex.row_count() / 20;
            self.node.is_solved = is_hopeless;
            return Ok((!is_hopeless).then_some(Advice::Again));
        }
        let is_root = trail.depth() == 0;
        let fallen = *self.opening_bound.get_or_insert(bound) - bound;
        let best =
            is_root.then(|| self.context.richest()).flatten().filter(|_| !program.seeks_safety);
        let gap = best.map_or(f64::MAX, |best| bound - program.gain(best.reward));
        let least_fall = 1e-3 + self.context.tuning().least_fall * fallen.min(gap);
        let has_fallen = bound < self.node.bound - least_fall;
        let rounds = if is_root && has_fallen { 0 } else { self.node.rounds + 1 };
        self.node = Node { bound, slack, unfinished_solves: 0, rounds, ..self.node };
        for (value, column) in self.values.iter_mut().zip(0..) {
            *value = program.simplex.value(column);
        }
        program.pool.age(&mut program.simplex, self.context.tuning().idle_solves);
        let has_lowered_cap = !program.seeks_safety && self.lower_cap(cdcl, cap);
        if has_lowered_cap || self.fix_by_reduced_gains(cdcl, slack) {
            return Ok(Some(Advice::Again));
        }
        self.cut(cdcl)
    }

    fn explain(&mut self, cdcl: &CdclT<'a>, spare: f64) -> Vec<Lit> {
        let mut lits = self.caps.last().map_or(Vec::new(), |cap| cap.causes.clone());
        let trail = &cdcl.state.trail;
        self.bounds.explain(&self.certificate, &self.program.simplex, trail, spare, &mut lits);
        self.setup_work += 50 + trail.len();
        lits
    }

    /// At the root, records the bound as a proof. If the bound is under a known policy's reward,
    /// lowers the cap to that policy's cost and returns true.
    fn lower_cap(&mut self, cdcl: &CdclT<'a>, cap: f64) -> bool {
        let most = self.program.score(self.certificate.bound);
        if cdcl.state.trail.depth() == 0 {
            self.context.prove_from(&self.goal, most + 1);
        }
        let Some(point) = self.goal.next_point(most).copied().filter(|point| point.safer < cap)
        else {
            return false;
        };
        let mut lits = self.explain(cdcl, self.program.gain(point.richer) - self.certificate.bound);
        lits.sort_unstable();
        lits.dedup();
        self.caps.push(LocalCap { cap: point.safer, since: cdcl.state.trail.len(), causes: lits });
        true
    }

    fn fix_by_reduced_gains(&mut self, cdcl: &mut CdclT<'a>, slack: f64) -> bool {
        let (Program { columns, simplex, .. }, trail) = (&self.program, &cdcl.state.trail);
        let (implied, spare) = Bounds::implied(columns, &self.certificate, simplex, trail, slack);
        if implied.is_empty() {
            return false;
        }
        let causes = self.explain(cdcl, spare);
        let reason = cdcl.state.trail.state(&causes, Premise::GOAL);
        for lit in implied {
            cdcl.audit(lit, &causes, Premise::GOAL);
            cdcl.state.trail.assign(lit, reason);
        }
        self.node.rounds = self.node.rounds.saturating_sub(1);
        self.node.is_solved = false;
        true
    }

    /// Looks for rows that the values break: first in the families of cuts, then in unsatisfiable
    /// cores.
    fn cut(&mut self, cdcl: &mut CdclT<'a>) -> Result<Option<Advice>, Halt> {
        let is_pinned = cdcl.state.trail.root > 0;
        let (is_root, pace) = (cdcl.state.trail.depth() == 0, &mut cdcl.state.pace);
        let choices = self.program.columns.sums.iter().filter(|sum| sum.is_choice);
        let is_fractional = |&at: &u32| (1e-6..1.0 - 1e-6).contains(&self.values[at as usize]);
        let thorough = !(is_pinned || self.is_diving)
            && (is_root || !choices.flat_map(|sum| &sum.columns).any(is_fractional));
        let tuning = self.context.tuning();
        let most_rounds = if thorough { tuning.thorough_cut_rounds } else { tuning.cut_rounds };
        let has_rounds = self.node.rounds <= most_rounds;
        if has_rounds
            && self.program.separate(
                &self.values,
                self.goal.region.cap,
                is_root && thorough,
                pace,
            )?
        {
            return Ok(Some(Advice::Again));
        }
        let is_affordable = (self.core_cuts.work() as f64)
            < tuning.core_share * tuning.relaxation_pace * pace.spent as f64;
        if has_rounds
            && is_affordable
            && thorough
            && !self.program.is_selection
            && self.core_backoff.is_due()
        {
            let (program, before) = (&mut self.program, self.core_cuts.work());
            let effort = 30_000 + 100 * self.context.model.edges.len();
            let tested = self.core_cuts.test(
                &program.columns,
                &self.values,
                self.goal.region.cap,
                effort,
            )?;
            pace.spend(
                ((self.core_cuts.work() - before) as f64 / tuning.relaxation_pace) as usize,
            )?;
            for clause in &tested.clauses {
                if let [one, other] = clause[..] {
                    program.cliques.exclude(&program.columns, [!one, !other], self.goal.region.cap);
                }
            }
            let cuts = tested.clauses.iter().map(|clause| {
                Cut::exact(program.columns.clause(clause)).within(self.goal.region.cap)
            });
            let has_cut = program.pool.add(cuts.collect(), &self.values, &mut program.simplex);
            for _ in 0..if has_cut { 1 } else { 8 } {
                self.core_backoff.note(has_cut || tested.has_new_policy);
            }
            if has_cut || tested.has_new_policy {
                return Ok(Some(if tested.has_new_policy { Advice::Pause } else { Advice::Again }));
            }
        }
        self.node.is_solved = true;
        if is_root && self.first_bound.is_none() {
            let (floor, most) = (self.goal.region.floor, self.program.score(self.node.bound));
            self.first_bound = Some(if self.program.seeks_safety { floor } else { most });
            if !self.is_diving {
                self.leave();
            }
            return Ok(Some(Advice::Pause));
        }
        Ok(None)
    }
}
