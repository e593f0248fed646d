//! Tests the relaxation's candidates, and adds the conflicts in them as rows.

use rustc_hash::FxHashSet;

use super::BestFirst;
use crate::search::goal::{Goal, Region};
use crate::search::literal::Lit;
use crate::search::relax::Frontier;
use crate::search::score::NO_FLOOR;
use crate::search::solver::Verdict;
use crate::stop::Halt;

/// Tries something less often the longer it has been of no use.
#[derive(Default)]
pub struct Backoff {
    failures: u32,
    wait: u32,
}

impl Backoff {
    fn is_due(&mut self) -> bool {
        self.wait = self.wait.saturating_sub(1);
        self.wait == 0
    }

    fn note(&mut self, success: bool) -> bool {
        self.failures = if success { self.failures / 2 } else { self.failures + 1 };
        self.wait = if success { 0 } else { self.failures.saturating_mul(self.failures) };
        success
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Refined {
    No,
    Cut,
}

impl BestFirst<'_> {
    /// Looks for a conflict that the shares break.
    pub(super) fn refine(&mut self, is_candidate: bool, depth: u32) -> Result<Refined, Halt> {
        let thorough = is_candidate || depth == 0;
        if self.has_knapsacks && (thorough || self.cycles.is_due()) {
            let found = self.relaxation.add_cycle(&self.simplex.shares, &mut self.pace)?;
            if self.cycles.note(found) {
                return Ok(Refined::Cut);
            }
        }
        self.knapsack_bound.get_or_insert(self.relaxation.score(self.simplex.bound));
        // Where knapsacks give the bound, the solver's conflicts mostly repeat them at more cost.
        let affordable = self.gap_closed(Some(self.goal.region.floor)).0 < 0.5
            || 30 * (self.tester.work() + self.test_effort) < self.work();
        if !(is_candidate || affordable && (thorough || self.conflicts.is_due())) {
            return Ok(Refined::No);
        }
        let refined = self.test(is_candidate)?;
        if !is_candidate {
            self.conflicts.note(refined != Refined::No);
        }
        Ok(refined)
    }

    /// Tests the columns with the largest shares, and goes on with what each conflict leaves.
    fn test(&mut self, is_candidate: bool) -> Result<Refined, Halt> {
        let (program, mut shares) = (&self.relaxation.program, self.simplex.shares.clone());
        shares.retain(|(_, share)| *share > 0.5);
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let literals = |&(column, _): &(u32, f64)| {
            let block = program.block_of[column as usize];
            self.relaxation.literals(column as usize).map(move |lit| (block, lit))
        };
        let mut assumed: Vec<(u32, Lit)> = shares.iter().flat_map(literals).collect();
        let (mut refined, mut goal) =
            (Refined::No, Goal::new(Region { floor: NO_FLOOR, ..self.goal.region }));
        let limit = self.tester.work() + self.test_effort;
        while let Some(effort) = limit.checked_sub(self.tester.work()) {
            let lits: Vec<Lit> = assumed.iter().map(|&(_, lit)| lit).collect();
            self.tester.set_goal(&goal);
            match self.tester.solve(&lits, &[], effort)? {
                Verdict::Undecided => break,
                Verdict::Found => {
                    self.quest.offer(self.tester.policy()?);
                    self.tighten_goal();
                    if !is_candidate || refined != Refined::No {
                        break;
                    }
                    goal.clone_from(&self.goal);
                }
                Verdict::Refuted(core) => {
                    let effort = if goal.steps().is_empty() { 20_000 } else { 0 };
                    let core = self.tester.shrink(&[], core, effort)?;
                    let core: FxHashSet<Lit> = core.into_iter().collect();
                    let mut conflict: Vec<_> =
                        assumed.extract_if(.., |(_, lit)| core.contains(lit)).collect();
                    conflict.sort_unstable();
                    if !goal.steps().is_empty() {
                        self.rows_of_this_goal.push(self.relaxation.program.limits.len());
                    }
                    if self.relaxation.add_conflict(&conflict, &self.simplex.shares) > 0.05 {
                        refined = Refined::Cut;
                    }
                    if core.is_empty() || !goal.steps().is_empty() {
                        break;
                    }
                }
            }
        }
        if is_candidate && refined == Refined::No {
            self.test_effort += self.test_effort / 8;
        }
        Ok(refined)
    }

    /// While risk is the only row, tests the richest point of the exact frontier that is still
    /// wanted. False once that has stopped working: the tree must do the rest.
    pub(super) fn follow_frontier(&mut self, limit: usize) -> Result<bool, Halt> {
        if self.has_knapsacks || self.relaxation.program.limits.len() > 1 {
            self.frontier = Some(None);
        }
        if self.frontier.is_none() {
            let room = (self.quest.memory_bytes / 16).min(4 << 20);
            let frontier = Frontier::new(
                &mut self.relaxation,
                &self.open,
                self.quest.cap,
                room,
                &mut self.pace,
            )?;
            self.frontier = Some(frontier);
        }
        while let Some(Some(frontier)) = &self.frontier {
            let goal = self.quest.knowledge().goal(Region { floor: NO_FLOOR, cap: self.quest.cap });
            // Its sums may round up where the solver's round down.
            let wanted = frontier
                .points
                .iter()
                .rposition(|&(reward, cost)| goal.wants(reward, cost * (1.0 - 1e-13)));
            self.quest.prove_from(&goal, wanted.map_or(NO_FLOOR, |at| frontier.points[at].0 + 1));
            self.knapsack_bound = frontier.points.last().map(|point| point.0);
            let Some(point) = wanted.filter(|_| self.work() < limit && !self.quest.is_settled())
            else {
                return Ok(true);
            };
            self.work += frontier.points.len() + goal.steps().len();
            self.tester.tally.nodes += 1;
            let shares = frontier.shares(point);
            let lits: Vec<Lit> =
                shares.iter().flat_map(|&(c, _)| self.relaxation.literals(c as usize)).collect();
            self.tester.set_goal(&Goal::new(goal.region));
            let hazards = &self.quest.model.budgets[0].kept;
            let found = self.tester.solve(&lits, hazards, self.test_effort + 100 * lits.len())?
                == Verdict::Found;
            if !(found && self.quest.offer(self.tester.policy()?)) {
                self.frontier = Some(None);
            }
        }
        Ok(false)
    }
}
