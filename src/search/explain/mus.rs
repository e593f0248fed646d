//! Finds a minimal unsatisfiable subset (MUS) of some members, by deletion.
//!
//! Each member gets a selector, so that one solver can try many subsets as assumptions, and each
//! refutation says which members it used. What that solver cannot decide goes to all the searches.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::effort::{Effort, compiling};
use super::excerpt::Excerpt;
use super::members::Member;
use crate::plan::{Atom, Network};
use crate::search::literal::Lit;
use crate::search::solver::{Goal, Solver, Verdict};
use crate::stop::Halt;

/// Members are unsatisfiable if no policy within `cap` meets them and has the `given` decisions.
pub struct MusSearch<'a> {
    pub network: &'a Network,
    pub given: &'a [Atom],
    pub cap: f64,
    pub effort: &'a Effort<'a>,
}

/// The members that are left: those that must stay, and those that are still to be tried.
#[derive(Default)]
pub struct Subset {
    needed: Vec<Member>,
    open: Vec<Member>,
    is_unsatisfiable: bool,
    /// Some member was kept only because its test was cut short.
    is_in_doubt: bool,
    /// How many members to leave out at once. It is 0 until the whole set has been tested.
    stride: usize,
    /// Effort that is granted once the set is small, as the rest is then likely to be quick.
    bonus: usize,
}

enum Finding {
    /// These of the members are unsatisfiable.
    Core(FxHashSet<Member>),
    Satisfiable,
    Unknown,
}

/// A solver for any subset of some members.
struct SubsetSolver<'m> {
    solver: Solver<'m>,
    selectors: BTreeMap<Member, Lit>,
    /// How many more tests it may fail to decide before it is no longer asked.
    patience: u32,
}

impl Subset {
    pub fn members(&self) -> Vec<Member> {
        [&self.needed[..], &self.open].concat()
    }

    pub fn is_minimal(&self) -> bool {
        self.open.is_empty() && !self.is_in_doubt
    }

    fn len(&self) -> usize {
        self.needed.len() + self.open.len()
    }
}

impl MusSearch<'_> {
    /// A subset that is as small as effort and time can make it. `None` unless the members prove to
    /// be unsatisfiable, or the caller already knows that they are.
    pub fn among(&self, members: Vec<Member>, is_unsatisfiable: bool) -> Option<Subset> {
        if members.is_empty() {
            return None;
        }
        let bonus = self.effort.bonus();
        let mut set = Subset { open: members, is_unsatisfiable, bonus, ..Subset::default() };
        while !set.open.is_empty() && self.effort.left() > compiling(2 * set.len()) {
            if self.round(&mut set).is_err() || !set.is_unsatisfiable {
                break;
            }
        }
        set.is_unsatisfiable.then_some(set)
    }

    /// Works with one solver, until the set is so much smaller that a new one is cheaper.
    fn round(&self, set: &mut Subset) -> Result<(), Halt> {
        let (effort, members) = (self.effort, set.members());
        let (network, atoms) = Excerpt::with_selectors(self.network, &members, self.given);
        let model = effort.compile(network)?;
        // With every member behind a selector, no edge is permanent.
        let mut solver = effort.solver(&model)?;
        solver.set_goal(&Goal::capped(self.cap));
        let selectors = atoms.into_iter().map(|(it, atom)| (it, model.logic.lit(atom))).collect();
        let mut solver = SubsetSolver { solver, selectors, patience: 3 };

        if set.stride == 0 {
            match solver.test(&members, effort, effort.left() / 3)? {
                Finding::Core(core) => {
                    set.open.retain(|member| core.contains(member));
                    set.stride = 1;
                }
                Finding::Unknown
                    if set.is_unsatisfiable
                        || matches!(self.search(&members)?, Finding::Core(_)) =>
                {
                    set.stride = set.open.len().div_ceil(2);
                }
                _ => {}
            }
            set.is_unsatisfiable = set.stride > 0;
        }
        let small = effort.engine.tuning.small_subset;
        while set.is_unsatisfiable && !set.open.is_empty() {
            if set.len() <= small.max(members.len() / 4) {
                effort.ensure(std::mem::take(&mut set.bonus));
            }
            if effort.left() == 0 || members.len() > small.max(2 * set.len()) {
                break;
            }
            self.leave_out(set, &mut solver)?;
        }
        Ok(())
    }

    /// Tries to do without the last few open members.
    fn leave_out(&self, set: &mut Subset, solver: &mut SubsetSolver<'_>) -> Result<(), Halt> {
        let count = set.stride.min(set.open.len());
        let rest = [&set.open[..set.open.len() - count], &set.needed].concat();
        let steps = (self.effort.left() / 8).min(20 * compiling(rest.len()));
        let finding = match solver.test(&rest, self.effort, steps)? {
            Finding::Unknown => self.search(&rest)?,
            finding => finding,
        };
        match finding {
            Finding::Core(core) => {
                set.open.retain(|member| core.contains(member));
                set.needed.retain(|member| core.contains(member));
                set.stride = 2 * count;
            }
            _ if count > 1 => set.stride = count / 2,
            finding => {
                set.is_in_doubt |= matches!(finding, Finding::Unknown);
                set.needed.extend(set.open.pop());
            }
        }
        Ok(())
    }

    fn search(&self, members: &[Member]) -> Result<Finding, Halt> {
        if self.effort.left() < compiling(members.len()) {
            self.effort.spend(usize::MAX);
            return Ok(Finding::Unknown);
        }
        let model = self.effort.compile(Excerpt::new(self.network, members, self.given).network)?;
        let steps = (self.effort.left() / 4).min(200 * compiling(members.len()));
        let standing = self.effort.search(model, self.cap, steps)?;
        Ok(match (standing.best, standing.is_proven) {
            (Some(_), _) => Finding::Satisfiable,
            (None, true) => Finding::Core(members.iter().copied().collect()),
            (None, false) => Finding::Unknown,
        })
    }
}

impl SubsetSolver<'_> {
    fn test(&mut self, set: &[Member], effort: &Effort<'_>, steps: usize) -> Result<Finding, Halt> {
        if self.patience == 0 {
            return Ok(Finding::Unknown);
        }
        // Constraints with no events are listed last and assumed first, so that one which fails by
        // itself does so at once.
        let on: Vec<Lit> = set.iter().rev().map(|member| self.selectors[member]).collect();
        let off: Vec<Lit> = self.selectors.values().map(|&selector| !selector).collect();
        effort.spend(8 * off.len());
        Ok(match effort.solve(&mut self.solver, &on, &off, steps)? {
            Verdict::Refuted(core) => {
                let core: FxHashSet<Lit> = core.into_iter().collect();
                let used = set.iter().filter(|member| core.contains(&self.selectors[member]));
                Finding::Core(used.copied().collect())
            }
            Verdict::Found => Finding::Satisfiable,
            Verdict::Undecided => {
                self.patience -= 1;
                Finding::Unknown
            }
        })
    }
}
