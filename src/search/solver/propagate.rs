//! Draws the consequences of the trail: clauses first, then time, then the goal.

use super::Solver;
use super::trail::{Premise, Reason, Trail};
use crate::search::literal::Lit;
use crate::search::model::Role;
use crate::stop::Halt;

impl Solver<'_> {
    /// Runs to a fixed point. On a conflict, returns its premise and leaves it in `self.conflict`.
    pub(super) fn propagate(&mut self) -> Result<Option<Premise>, Halt> {
        loop {
            let work = self.work();
            self.pace.spend(work - std::mem::replace(&mut self.paced_work, work))?;
            let conflict = if let Some(&lit) = self.trail.lits.get(self.trail.propagated) {
                self.trail.propagated += 1;
                self.work += 4;
                self.account_for(lit)?.or_else(|| self.visit_watches(!lit))
            } else if self.goal_is_stale {
                self.goal_is_stale = false;
                self.check_goal()?
            } else if self.trail.activated < self.trail.len() && self.keeps_time {
                let is_pinning = self.root == 1 && self.levels.len() == 1;
                if is_pinning && !self.hurry_pins()? {
                    Some(Premise::PINS)
                } else {
                    self.activate_edges()
                }
            } else if self.sentries.changes_seen < self.graph.change_count() {
                self.check_sentries();
                None
            } else {
                return Ok(None);
            };
            if conflict.is_some() {
                return Ok(conflict);
            }
        }
    }

    /// What a literal means for its choice, the reward and the risk.
    #[inline]
    fn account_for(&mut self, lit: Lit) -> Result<Option<Premise>, Halt> {
        let model = self.model;
        for &term in &model.objective.terms_of[(!lit).index()] {
            self.goal_is_stale |= self.losses.update(&model.objective, term, &self.trail);
        }
        self.goal_is_stale |= !model.objective.curved.is_empty();
        match model.logic.roles[lit.var()] {
            Role::Value { choice } => return Ok(self.exclude_siblings(choice, lit)),
            Role::Hazard { budget, hazard } if lit != Lit::of(lit.var()) && self.counts_risk() => {
                self.work += self.ledgers[budget as usize].push(hazard, &mut self.odds)?;
                self.drop_stamps[budget as usize].push(self.trail.len());
                self.goal_is_stale = true;
            }
            _ => {}
        }
        Ok(None)
    }

    fn exclude_siblings(&mut self, choice: u32, lit: Lit) -> Option<Premise> {
        let logic = &self.model.logic;
        let values = &logic.values[choice as usize];
        if values.len() == 2 {
            return None;
        }
        if lit != Lit::of(lit.var()) {
            if logic.dormant[choice as usize] && lit == !logic.idle(choice) {
                self.order.wake(&values[..values.len() - 1]);
            }
            return None;
        }
        self.work += values.len() / 4;
        for &sibling in values.iter().filter(|&&sibling| sibling != lit) {
            if self.trail.is_true(sibling) {
                self.conflict.clear();
                self.conflict.extend([!lit, !sibling]);
                return Some(Premise::NONE);
            } else if self.trail.is_open(sibling) {
                self.assign(!sibling, Reason::Sibling(!lit));
            }
        }
        None
    }

    fn visit_watches(&mut self, falsified: Lit) -> Option<Premise> {
        if self.clauses.watches[falsified.index()].is_empty() {
            return None;
        }
        let mut list = std::mem::take(&mut self.clauses.watches[falsified.index()]);
        let (watches, mut kept, mut next, mut conflict) = (list.as_mut_slice(), 0, 0, None);
        while let Some(&(mut watch)) = watches.get(next) {
            next += 1;
            if !self.trail.is_true(watch.blocker) && !watch.is_binary() {
                self.work += 2;
                let lits = self.clauses.lits_mut(watch.clause());
                let other = Lit(lits[0].0 ^ lits[1].0 ^ falsified.0);
                watch.blocker = other;
                if !self.trail.is_true(other)
                    && let Some(found) = next_watch(&lits[2..], &self.trail, &mut self.last_watch)
                {
                    let replacement = std::mem::replace(&mut lits[2 + found], falsified);
                    (lits[0], lits[1]) = (other, replacement);
                    self.clauses.watches[replacement.index()].push(watch);
                    continue;
                }
            }
            watches[kept] = watch;
            kept += 1;
            if self.trail.is_open(watch.blocker) {
                self.assign(watch.blocker, Reason::Clause(watch.clause()));
            } else if self.trail.is_false(watch.blocker) {
                conflict = Some(watch.clause());
                break;
            }
        }
        self.work += next;
        watches.copy_within(next.., kept);
        list.truncate(list.len() - (next - kept));
        self.clauses.watches[falsified.index()] = list;
        let clause = conflict?;
        self.conflict.clear();
        self.conflict.extend_from_slice(self.clauses.lits(clause));
        Some(self.clauses.used(clause))
    }
}

/// A literal that is not false. In a long clause the search goes on from `last` (Gent): starting
/// over would be quadratic when the options of a wide decision are ruled out in turn.
#[inline]
fn next_watch(lits: &[Lit], trail: &Trail, last: &mut usize) -> Option<usize> {
    if lits.len() < 256 {
        return lits.iter().position(|&lit| !trail.is_false(lit));
    }
    let from = *last % lits.len();
    *last = (from..lits.len()).chain(0..from).find(|&at| !trail.is_false(lits[at]))?;
    Some(*last)
}
