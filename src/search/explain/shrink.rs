//! Cuts a set of members that leaves no policy down to one in which each is needed.
//!
//! Each member gets a switch, so that one solver tries many subsets as assumptions and each
//! refutation says which it used. What that solver cannot decide goes to all the searches.

use rustc_hash::FxHashSet;

use super::effort::{Effort, compiling};
use super::excerpt::Excerpt;
use super::members::Member;
use crate::plan::{Atom, Network};
use crate::search::literal::Lit;
use crate::search::solver::Solver;
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::Goal;
use crate::stop::Halt;

/// A set of at most this many is not worth compiling anew as it shrinks.
const SMALL: usize = 64;

/// No policy with the `given` decisions and a cost within `cap` meets `needed` and `open` together.
pub struct Shrinker<'a> {
    network: &'a Network,
    given: &'a [Atom],
    cap: f64,
    effort: &'a Effort<'a>,
    /// Effort that is granted once the set is small: the rest is then likely to be quick.
    bonus: usize,
    needed: Vec<Member>,
    open: Vec<Member>,
    /// Some member was kept only because its test was cut short.
    is_in_doubt: bool,
    /// How many members to leave out at once.
    stride: usize,
}

enum Finding {
    /// These of the members leave no policy.
    Infeasible(FxHashSet<Member>),
    Feasible,
    Unknown,
}

/// A solver for any subset of some members.
struct Switchboard<'m> {
    solver: Solver<'m>,
    /// Sorted, each with the literal that switches it on.
    switches: Vec<(Member, Lit)>,
    /// How many more tests it may fail to decide before it is passed over.
    patience: u32,
}

impl<'a> Shrinker<'a> {
    pub fn new(
        network: &'a Network,
        (given, cap): (&'a [Atom], f64),
        effort: &'a Effort<'a>,
        bonus: usize,
    ) -> Self {
        let (needed, open) = (Vec::new(), Vec::new());
        Self { network, given, cap, effort, bonus, needed, open, is_in_doubt: false, stride: 1 }
    }

    /// Starts from `members` if they prove to leave no policy, or are `known` to. Returns the set
    /// as far as effort and time let it shrink, and whether it is minimal.
    pub fn run(mut self, members: Vec<Member>, known: bool) -> Option<(Vec<Member>, bool)> {
        self.open = members;
        let (mut is_infeasible, mut is_first) = (known, true);
        while (is_first || !self.open.is_empty())
            && self.effort.left() > compiling(2 * self.len())
            && self.round(std::mem::take(&mut is_first), &mut is_infeasible).is_ok()
            && is_infeasible
        {}
        let is_minimal = self.open.is_empty() && !self.is_in_doubt;
        is_infeasible.then(|| ([self.needed, self.open].concat(), is_minimal))
    }

    fn len(&self) -> usize {
        self.needed.len() + self.open.len()
    }

    /// Works with one solver, until the set is so much smaller that a new one is cheaper.
    fn round(&mut self, is_first: bool, is_infeasible: &mut bool) -> Result<(), Halt> {
        let members = [&self.needed[..], &self.open].concat();
        let (excerpt, mut network) = Excerpt::new(self.network, &members, self.given);
        let first = excerpt.add_switches(&mut network);
        let model = self.effort.compile(network)?;
        // With every member behind a switch, no edge is permanent.
        let layout = model.layout.as_ref().ok_or(Halt::MemoryLimit)?;
        let mut solver = Solver::new(&model, layout, self.effort.stop, self.effort.memory_bytes)?;
        solver.set_goal(&Goal::capped(self.cap));
        let lits = (first..).map(|switch| model.logic.lit(Atom::is(switch, 0)));
        let switches = excerpt.members.iter().copied().zip(lits).collect();
        let mut board = Switchboard { solver, switches, patience: 3 };

        if is_first {
            let steps = self.effort.left() / 3;
            match board.test(&members, self.effort, steps)? {
                Finding::Infeasible(core) => self.open.retain(|member| core.contains(member)),
                Finding::Unknown
                    if *is_infeasible
                        || matches!(self.search(&members)?, Finding::Infeasible(_)) =>
                {
                    self.stride = self.open.len().div_ceil(2);
                }
                _ => {
                    *is_infeasible = false;
                    return Ok(());
                }
            }
            *is_infeasible = true;
        }
        while !self.open.is_empty() {
            if self.len() <= SMALL.max(members.len() / 4) {
                self.effort.ensure(std::mem::take(&mut self.bonus));
            }
            if self.effort.left() == 0 || members.len() > SMALL.max(2 * self.len()) {
                break;
            }
            self.leave_out(&mut board)?;
        }
        Ok(())
    }

    /// Tries to do without the last few open members.
    fn leave_out(&mut self, board: &mut Switchboard<'_>) -> Result<(), Halt> {
        let count = self.stride.min(self.open.len());
        let kept = self.open.len() - count;
        let rest = [&self.open[..kept], &self.needed].concat();
        let steps = (self.effort.left() / 8).min(20 * compiling(rest.len()));
        let finding = match board.test(&rest, self.effort, steps)? {
            Finding::Unknown => self.search(&rest)?,
            finding => finding,
        };
        match finding {
            Finding::Infeasible(core) => {
                self.open.retain(|member| core.contains(member));
                self.needed.retain(|member| core.contains(member));
                self.stride = 2 * count;
            }
            _ if count > 1 => self.stride = count / 2,
            finding => {
                self.is_in_doubt |= matches!(finding, Finding::Unknown);
                self.needed.extend(self.open.pop());
            }
        }
        Ok(())
    }

    fn search(&self, members: &[Member]) -> Result<Finding, Halt> {
        if self.effort.left() < compiling(members.len()) {
            self.effort.spend(usize::MAX);
            return Ok(Finding::Unknown);
        }
        let model = self.effort.compile(Excerpt::new(self.network, members, self.given).1)?;
        let steps = (self.effort.left() / 4).min(200 * compiling(members.len()));
        let standing = self.effort.search(model, self.cap, steps)?;
        Ok(match (standing.best, standing.is_proven) {
            (Some(_), _) => Finding::Feasible,
            (None, true) => Finding::Infeasible(members.iter().copied().collect()),
            (None, false) => Finding::Unknown,
        })
    }
}

impl Switchboard<'_> {
    fn test(
        &mut self,
        members: &[Member],
        effort: &Effort<'_>,
        steps: usize,
    ) -> Result<Finding, Halt> {
        if self.patience == 0 {
            return Ok(Finding::Unknown);
        }
        let lit = |member: &Member| {
            self.switches[self.switches.partition_point(|switch| switch.0 < *member)].1
        };
        // Quotas are last in the list and first here, so that one which fails alone does so at once.
        let on: Vec<Lit> = members.iter().rev().map(lit).collect();
        let off: Vec<Lit> = self.switches.iter().map(|switch| !switch.1).collect();
        effort.spend(8 * off.len());
        Ok(match effort.solve(&mut self.solver, &on, &off, steps)? {
            Verdict::Refuted(core) => {
                let core: FxHashSet<Lit> = core.into_iter().collect();
                let used = members.iter().filter(|member| core.contains(&lit(member)));
                Finding::Infeasible(used.copied().collect())
            }
            Verdict::Found => Finding::Feasible,
            Verdict::Undecided => {
                self.patience -= 1;
                Finding::Unknown
            }
        })
    }
}
