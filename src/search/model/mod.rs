//! A plan as the search sees it: literals that switch edges on, earn rewards and take risks.

mod build;
mod logic;
mod presolved;
mod quotas;
mod resources;
mod reward;
mod valuation;

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

pub use logic::Logic;
pub use presolved::{Placement, Presolve};
pub use quotas::PseudoBooleans;
pub use resources::{Extent, Resources, Task};
pub use reward::{NonlinearReward, Objective, Way};
pub use valuation::Valuation;

use super::audit::Engine;
use super::literal::Lit;
use crate::lists::Lists;
use crate::plan::{Atom, IDLE, Plan, Ticks, satisfied};
use crate::risk::{Hazards, Odds};
use crate::stop::Halt;
use crate::temporal::{Edge, Layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Outcomes are unknown, and giving up on some costs risk.
    Strong,
    /// Outcomes have literals of their own, for a search to assume.
    Weak,
}

/// An edge is active where both literals hold.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    /// The decisions in its label.
    pub decided: Lit,
    /// The policy does not give up on the outcomes in its label. If the edge only forbids two
    /// decisions together, this is the second of them instead, which spares a gate for each pair.
    pub kept: Lit,
    pub source: Source,
}

/// What in the plan asks for an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Requirement {
        index: u32,
        is_max: bool,
    },
    /// A booking must not end before it starts, where this term of its guard holds.
    Booking {
        index: u32,
        term: u32,
    },
}

/// A limit on the risk of some hazards: the query's, or that of a chance constraint.
#[derive(Debug)]
pub struct Budget {
    pub hazards: Hazards,
    /// By hazard: the literal that is true if it is kept, and false if it is dropped.
    pub kept: Vec<Lit>,
    /// The hazards, costliest first.
    pub by_cost: Vec<u32>,
    /// The edges of each hazard.
    pub edges: Lists<u32>,
    pub cap: f64,
}

impl Budget {
    /// The exact cost of dropping these hazards, worked out from scratch.
    pub fn cost(
        &self,
        dropped: impl Iterator<Item = u32>,
        odds: &mut Odds<'_>,
    ) -> Result<f64, Halt> {
        let cubes: Vec<&[Atom]> = dropped.map(|hazard| &self.hazards.cube(hazard)[..]).collect();
        Ok(odds.any(&cubes)?.cost())
    }

    /// The hazards that are dropped where these literals hold.
    pub fn dropped(&self, holds: impl Fn(Lit) -> bool) -> impl Iterator<Item = u32> {
        (0..self.kept.len() as u32).filter(move |&hazard| holds(!self.kept[hazard as usize]))
    }
}

/// What a variable stands for, as far as propagation and branching care.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    True,
    /// The conjunction of others.
    Gate(u32),
    /// Tells the values of a choice apart.
    Value {
        choice: u32,
    },
    Hazard {
        budget: u32,
        hazard: u32,
    },
}

#[derive(Debug)]
pub struct Model {
    pub plan: Arc<Plan>,
    pub mode: Mode,
    pub engine: Engine,
    /// The audit's reference policies, as values of the literals.
    pub references: Vec<Arc<Valuation>>,
    pub logic: Logic,
    pub layout: Layout,
    pub edges: Arc<[Edge]>,
    /// The edges that are always active.
    pub permanent: Vec<u32>,
    /// By edge.
    pub switches: Vec<Switch>,
    /// By edge: its hazard in the query's own budget.
    pub hazard_of: Vec<Option<u32>>,
    /// The edges that each literal switches on, or brings within one literal of that.
    pub edges_of: Lists<u32>,
    /// The query's own comes first, then one for each chance constraint.
    pub budgets: Vec<Budget>,
    pub objective: Objective,
    pub resources: Resources,
    pub pseudo_booleans: PseudoBooleans,
    /// A hash of what each variable stands for. Clauses mean nothing under any other.
    pub numbering: u64,
    /// Made by the first query that needs more than a moment.
    pub(super) presolve: OnceLock<Presolve>,
}

impl Model {
    pub fn variables(&self) -> usize {
        self.logic.roles.len()
    }

    /// What the work of a pass over it is in proportion to.
    pub fn size(&self) -> usize {
        self.edges.len() + self.resources.tasks.len()
    }

    /// The atoms of an edge's label.
    pub fn label(&self, edge: u32) -> &[Atom] {
        match self.switches[edge as usize].source {
            Source::Requirement { index, .. } => &self.plan.requirements[index as usize].when,
            Source::Booking { index, term } => {
                let guard = &self.plan.network.bookings[index as usize].guard;
                guard.get(term as usize).map_or(&[], |term| term)
            }
        }
    }

    /// The atoms of an edge's label that read decisions.
    pub fn decided(&self, edge: u32) -> &[Atom] {
        self.plan.network.split(self.label(edge)).0
    }

    /// The literals that together stand for `decided`.
    pub fn decided_by(&self, edge: u32) -> [Lit; 2] {
        let Switch { decided, kept, .. } = self.switches[edge as usize];
        [decided, if self.hazard_of[edge as usize].is_some() { Lit::TRUE } else { kept }]
    }

    /// The literal that holds where the policy does not give up on the outcomes in the edge's
    /// label.
    pub fn kept(&self, edge: u32) -> Lit {
        self.hazard_of[edge as usize].map_or(Lit::TRUE, |_| self.switches[edge as usize].kept)
    }

    /// The literals that drop an edge's hazards, one for each budget that it counts in.
    pub fn drops(&self, edge: u32) -> smallvec::SmallVec<[Lit; 2]> {
        let dropped = self.hazard_of[edge as usize].map(|_| !self.switches[edge as usize].kept);
        let several = dropped.and_then(|dropped| self.logic.inputs(dropped.var()));
        several.map_or_else(|| dropped.into_iter().collect(), smallvec::SmallVec::from_slice)
    }

    /// The edges whose decisions come down to this one literal.
    pub fn edges_decided_by(&self, lit: Lit) -> impl Iterator<Item = u32> + Clone {
        let edges = self.edges_of[lit.index()].iter().copied();
        edges.filter(move |&edge| self.switches[edge as usize].decided == lit)
    }

    /// The literals of a choice's values, without the one for being idle.
    pub fn options(&self, choice: u32) -> &[Lit] {
        &self.logic.values[choice as usize][..self.plan.network.choice(choice).values.len()]
    }

    /// Whether the decisions ask for the edge, and the times do not meet it.
    fn is_missed(&self, edge: u32, decisions: &[u32], times: &[Ticks]) -> bool {
        !self.edges[edge as usize].is_met(times) && satisfied(self.decided(edge), decisions)
    }

    /// The hazards of the query's budget that these decisions and times give up on.
    pub fn missed<'m>(
        &'m self,
        decisions: &'m [u32],
        times: &'m [Ticks],
    ) -> impl Iterator<Item = u32> {
        let is_missed = |&edge: &u32| self.is_missed(edge, decisions, times);
        let hazards = self.budgets[0].edges.iter().zip(0..);
        hazards.filter(move |(edges, _)| edges.iter().any(is_missed)).map(|(_, hazard)| hazard)
    }

    fn hash_numbering(&self) -> u64 {
        let mut hasher = rustc_hash::FxHasher::default();
        self.logic.roles.hash(&mut hasher);
        self.logic.dormant.hash(&mut hasher);
        self.logic.values.iter().chain(self.logic.clauses.iter()).for_each(|l| l.hash(&mut hasher));
        for Budget { hazards, edges, .. } in &self.budgets {
            (0..hazards.len())
                .for_each(|at| (hazards.cube(at as u32), &edges[at]).hash(&mut hasher));
        }
        hasher.finish()
    }

    /// A literal for each value of a decision: true of the one given, false of the others.
    pub fn value_literals(&self, decision: u32, value: u32) -> impl Iterator<Item = Lit> {
        let lits = self.logic.values[decision as usize].iter().zip(0..);
        lits.map(move |(&lit, at)| if at == value { lit } else { !lit })
    }

    /// The literals that hold in a policy: those of every active decision, then of every hazard.
    pub fn literals_of(&self, decisions: &[u32], dropped: &[u32]) -> impl Iterator<Item = Lit> {
        let active = decisions.iter().zip(0..).filter(|(value, _)| **value != IDLE);
        let values = active.flat_map(|(&value, decision)| self.value_literals(decision, value));
        values.chain(self.hazard_literals(dropped))
    }

    /// By hazard: the literal that holds if exactly these are dropped.
    pub fn hazard_literals(&self, dropped: &[u32]) -> Vec<Lit> {
        let mut lits = self.budgets[0].kept.clone();
        dropped.iter().for_each(|&hazard| lits[hazard as usize] = !lits[hazard as usize]);
        lits
    }

    pub fn bytes(&self) -> usize {
        let budgets: usize = self.budgets.iter().map(|budget| budget.hazards.bytes()).sum();
        let booked = 256 * self.resources.tasks.len() + 2 * self.pseudo_booleans.terms.bytes();
        120 * self.switches.len()
            + 96 * self.variables()
            + self.logic.clauses.bytes()
            + budgets
            + booked
            + self.presolve.get().map_or(0, Presolve::bytes)
    }
}
