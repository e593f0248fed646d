//! Draws the consequences of the trail: clauses by two watched literals, then the theory.

use super::{Cdcl, Premise, Propagation, Reason, State, Theory, Trail};
use crate::search::literal::Lit;

impl<T: Theory> Cdcl<'_, T> {
    /// Runs to a fixed point, or to a conflict.
    pub(super) fn propagate(&mut self) -> Propagation {
        let state = &mut self.state;
        loop {
            while let Some(&lit) = state.trail.lits.get(state.trail.propagated) {
                state.trail.propagated += 1;
                let (work, conflict) = state.visit_watches(!lit);
                state.pace.spend(4 + work)?;
                if conflict.is_some() {
                    return Ok(conflict);
                }
            }
            let conflict = self.theory.propagate(state)?;
            if conflict.is_some() || !state.trail.has_news() {
                return Ok(conflict);
            }
        }
    }
}

impl<I: Copy> State<'_, I> {
    /// Returns the work done, and the premise of a conflict.
    #[inline]
    fn visit_watches(&mut self, falsified: Lit) -> (usize, Option<Premise>) {
        let Self { trail, clauses, .. } = self;
        if clauses.watches[falsified.index()].is_empty() {
            return (0, None);
        }
        let mut list = std::mem::take(&mut clauses.watches[falsified.index()]);
        let (watches, mut kept, mut next, mut conflict) = (list.as_mut_slice(), 0, 0, None);
        let (mut work, mut last_watch) = (0, clauses.last_watch);
        while let Some(&(mut watch)) = watches.get(next) {
            next += 1;
            if !trail.is_true(watch.blocker) && !watch.is_binary() {
                let lits = clauses.lits_mut(watch.clause());
                work += 2 + lits.len().min(256) / 16;
                let other = Lit(lits[0].0 ^ lits[1].0 ^ falsified.0);
                watch.blocker = other;
                if !trail.is_true(other)
                    && let Some(found) = next_watch(&lits[2..], trail, &mut last_watch)
                {
                    let replacement = std::mem::replace(&mut lits[2 + found], falsified);
                    (lits[0], lits[1]) = (other, replacement);
                    clauses.watches[replacement.index()].push(watch);
                    continue;
                }
            }
            watches[kept] = watch;
            kept += 1;
            if trail.is_open(watch.blocker) {
                trail.assign(watch.blocker, Reason::Clause(watch.clause()));
            } else if trail.is_false(watch.blocker) {
                conflict = Some(watch.clause());
                break;
            }
        }
        watches.copy_within(next.., kept);
        list.truncate(list.len() - (next - kept));
        (clauses.watches[falsified.index()], clauses.last_watch) = (list, last_watch);
        let premise = conflict.map(|clause| {
            self.conflict.clear();
            self.conflict.extend_from_slice(clauses.lits(clause));
            clauses.used(clause)
        });
        (work + next, premise)
    }
}

/// A literal that is not false. In a long clause the search goes on from `last` (Gent): starting
/// over would be quadratic when the options of a wide decision are ruled out in turn.
#[inline]
fn next_watch<I: Copy>(lits: &[Lit], trail: &Trail<I>, last: &mut usize) -> Option<usize> {
    if lits.len() < 256 {
        return lits.iter().position(|&lit| !trail.is_false(lit));
    }
    let from = *last % lits.len();
    *last = (from..lits.len()).chain(0..from).find(|&at| !trail.is_false(lits[at]))?;
    Some(*last)
}
