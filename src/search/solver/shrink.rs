//! Which of some assumptions a refutation needs.

use rustc_hash::FxHashSet;

use super::Solver;
use super::cdcl::Verdict;
use crate::search::literal::Lit;
use crate::stop::Halt;

impl Solver<'_> {
    /// Removes from an unsatisfiable core all the literals that it can within `effort`. `given`
    /// ones are assumed throughout, and are not in the result.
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
