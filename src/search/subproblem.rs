//! What a feature gives the search if literals cannot express it: a subproblem, in the sense of
//! logic-based Benders decomposition (Hooker and Ottosson).
//!
//! The search solves a **master**, a plan in which something simpler stands in for the feature.
//! Each policy of the master is a **candidate**. The subproblem turns it into a real policy with a
//! real cost, and into a **nogood** that keeps the master from proposing the same again.

use serde::{Deserialize, Serialize};

use super::audit::Reference;
use super::cycles::Cycle;
use super::policy::Policy;
use super::score::Score;
use super::solver::Region;
use super::tuning::Tuning;
use crate::plan::{Atom, Plan, Ticks};
use crate::risk::{cost_of, risk_of};
use crate::stop::{Halt, Stop};

/// Starts a plan's subproblem for one query, with its stop signal and its memory in bytes. `None`
/// if the plan has none.
pub type Decompose =
    for<'a> fn(&'a Plan, &'a Tuning, &'a Stop, usize) -> Option<Box<dyn Subproblem + 'a>>;

pub trait Subproblem {
    /// What its proofs are allowed to miss.
    fn tolerance(&self) -> Tolerance;

    /// A plan with the same decisions and rewards. Events and contingencies may be added at the end.
    fn master(&mut self, kind: Master<'_>) -> Result<Plan, Halt>;

    /// Makes a real policy of a candidate, if that takes no search. It need prove nothing.
    fn realize(&mut self, candidate: &Policy, gap: Gap) -> Result<Finding, Halt>;

    /// Looks for a policy with the candidate's decisions that the gap accepts, and for a nogood that
    /// rules out the rest of the gap for them. If it finds neither, the next call must try harder.
    /// The candidate has no times if the plan needs no master.
    fn examine(&mut self, candidate: &Policy, gap: Gap) -> Result<Finding, Halt>;

    /// Makes later masters more exact, since the last one proposed too many candidates.
    fn refine(&mut self);

    /// For the audit: the times at which a real policy is one of a relaxed master.
    fn times_in(&self, master: &Plan, policy: &Reference) -> Vec<Ticks>;

    /// For an explanation: bounds that show why a nogood holds.
    fn cycle(&self, nogood: &Nogood) -> Result<Option<Cycle>, Halt>;
}

/// How a master stands to the real plan. The figure is the cap on cost that it is made for.
#[derive(Clone, Copy)]
pub enum Master<'a> {
    /// It has every real policy within the cap, at no more cost, so its proofs hold.
    Relaxed(f64),
    /// The same for the policies over the cap too, so that reasons can say how much risk they run.
    RelaxedThroughout(f64),
    /// Its policies cost about what they really do, or more.
    Restricted(f64),
    /// Restricted, and no larger than the real plan, so that it gives a policy as soon.
    Fixed(f64),
    /// Fixed as in this real policy, and with the real plan's events.
    Around(&'a Policy),
}

impl Master<'_> {
    pub fn cap(self) -> f64 {
        match self {
            Self::Relaxed(cap) | Self::RelaxedThroughout(cap) => cap,
            Self::Restricted(cap) | Self::Fixed(cap) => cap,
            Self::Around(policy) => policy.cost,
        }
    }
}

/// The policies that a query still has to find or rule out.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    /// Ruling these out narrows the gap.
    pub region: Region,
    /// So does a policy that costs no more than this, which is at least the region's cap.
    pub accepted: f64,
    /// The cap to search under where costs are exact. It lies between those two.
    pub wanted: f64,
    pub tolerance: Tolerance,
}

/// What a subproblem makes of a candidate.
#[derive(Default)]
pub struct Finding {
    pub policy: Option<Policy>,
    pub nogood: Option<Nogood>,
    /// Why it ended early. What it has found by then still holds.
    pub halt: Option<Halt>,
    pub nodes: u64,
    pub work: usize,
}

/// No policy with these decisions lies in the region.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nogood {
    pub decisions: Vec<Atom>,
    pub region: Region,
    /// The chance constraints that it rests on.
    pub chance_constraints: Vec<u32>,
    /// What the candidate that it was found for would have earned.
    pub reward: Score,
}

/// How much risk a proof may overlook, where risk is continuous and has no exact optimum. The
/// default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tolerance {
    /// A share of any risk or bound.
    pub relative: f64,
    /// A further risk when two policies are compared.
    pub absolute: f64,
}

impl Tolerance {
    pub fn is_exact(self) -> bool {
        self.relative == 0.0
    }

    /// What a proven policy's risk may grow by, and still count as the least.
    pub fn spare(self, risk: f64) -> f64 {
        self.relative * risk + self.absolute
    }

    /// The cost up to which a proof under this cap must reach.
    pub fn proven(self, cap: f64) -> f64 {
        if self.is_exact() { cap } else { cost_of(risk_of(cap) * (1.0 - self.relative)) }
    }

    /// The most that a policy may cost to count as safer than this. Negative if none can be.
    pub fn safer(self, cost: f64) -> f64 {
        cost_of(risk_of(cost) * (1.0 - self.relative) - self.absolute.max(f64::MIN_POSITIVE))
    }
}
