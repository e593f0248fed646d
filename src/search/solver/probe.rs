//! Questions about a few literals: what they exclude, and which of them a refutation needs.

use rustc_hash::FxHashSet;

use super::trail::Reason;
use super::{Solver, Verdict};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::stop::Halt;

impl Solver<'_> {
    /// Those of `others` that propagation alone rules out together with `lit`. `None` if it rules
    /// out `lit` itself.
    pub fn excluded_by(&mut self, lit: Lit, others: &[Lit]) -> Result<Option<Vec<Lit>>, Halt> {
        if !(self.settle()? && self.admits(lit)?) {
            return Ok(None);
        }
        let mut excluded = Vec::new();
        for &other in others {
            if !self.admits(other)? {
                excluded.push(other);
            }
            self.backtrack(self.root + 1);
        }
        Ok(Some(excluded))
    }

    /// The earliest and latest times that propagation leaves these events where `lit` holds.
    /// `None` if it rules out `lit`.
    pub fn windows_under(
        &mut self,
        lit: Lit,
        events: [u32; 2],
    ) -> Result<Option<[[Option<Ticks>; 2]; 2]>, Halt> {
        let is_possible = self.settle()? && self.admits(lit)?;
        Ok(is_possible.then(|| events.map(|event| self.graph.window(event))))
    }

    fn admits(&mut self, lit: Lit) -> Result<bool, Halt> {
        if self.trail.is_false(lit) {
            return Ok(false);
        }
        self.open_level();
        if self.trail.is_open(lit) {
            self.assign(lit, Reason::Decided);
        }
        Ok(self.propagate()?.is_none())
    }

    /// Leaves out of a refuted set of assumptions all that it can within `effort`. `given` ones are
    /// assumed throughout, and are not in the result.
    pub fn shrink(
        &mut self,
        given: &[Lit],
        mut core: Vec<Lit>,
        effort: usize,
    ) -> Result<Vec<Lit>, Halt> {
        let (limit, mut needed) = (self.work() + effort, Vec::new());
        let is_given: FxHashSet<&Lit> = given.iter().collect();
        core.retain(|lit| !is_given.contains(lit));
        while let Some(left) = limit.checked_sub(self.work())
            && let Some(candidate) = core.pop()
        {
            match self.solve(&[given, &needed, &core].concat(), &[], left / 2)? {
                Verdict::Refuted(smaller) => {
                    let smaller: FxHashSet<Lit> = smaller.into_iter().collect();
                    core.retain(|lit| smaller.contains(lit));
                }
                _ => needed.push(candidate),
            }
        }
        needed.append(&mut core);
        Ok(needed)
    }
}
