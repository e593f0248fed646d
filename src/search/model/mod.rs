//! A plan as the search sees it: literals that switch edges on, earn rewards and take risks.

mod build;
mod logic;
mod reward;

use std::sync::Arc;

pub use logic::Logic;
pub use reward::{CurvedReward, Objective};

use super::literal::Lit;
use crate::lists::Lists;
use crate::plan::{Atom, IDLE, Plan};
use crate::risk::Hazards;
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
    /// The policy does not give up on the outcomes in its label.
    pub kept: Lit,
    pub requirement: u32,
    pub is_max: bool,
}

/// A limit on the risk of some hazards: the query's, or that of a chance constraint.
#[derive(Debug)]
pub struct Budget {
    pub hazards: Hazards,
    /// By hazard. False: dropped.
    pub kept: Vec<Lit>,
    /// The hazards, costliest first.
    pub by_cost: Vec<u32>,
    /// The edges of each hazard.
    pub edges: Lists<u32>,
    pub cap: f64,
}

/// What a variable stands for, as far as propagation and branching care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Follows from others.
    Derived,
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
    pub logic: Logic,
    /// `None` if the bounds that always apply are inconsistent.
    pub layout: Option<Layout>,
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
}

impl Model {
    pub fn variables(&self) -> usize {
        self.logic.roles.len()
    }

    /// The atoms of an edge's label that read decisions.
    pub fn decided(&self, edge: u32) -> &[Atom] {
        let requirement = self.switches[edge as usize].requirement;
        self.plan.network.split(&self.plan.requirements[requirement as usize].when).0
    }

    /// A literal for each value of a decision: true of the one given, false of the others.
    pub fn value_literals(&self, decision: u32, value: u32) -> impl Iterator<Item = Lit> {
        let lits = self.logic.values[decision as usize].iter().zip(0..);
        lits.map(move |(&lit, at)| if at == value { lit } else { !lit })
    }

    /// Those of every active decision, and of every hazard.
    pub fn literals_of(&self, decisions: &[u32], dropped: &[u32]) -> impl Iterator<Item = Lit> {
        let active = decisions.iter().zip(0..).filter(|(value, _)| **value != IDLE);
        let values = active.flat_map(|(&value, decision)| self.value_literals(decision, value));
        values.chain(self.hazard_literals(dropped))
    }

    /// By hazard.
    pub fn hazard_literals(&self, dropped: &[u32]) -> Vec<Lit> {
        let mut lits = self.budgets[0].kept.clone();
        dropped.iter().for_each(|&hazard| lits[hazard as usize] = !lits[hazard as usize]);
        lits
    }

    pub fn bytes(&self) -> usize {
        let budgets: usize = self.budgets.iter().map(|budget| budget.hazards.bytes()).sum();
        80 * self.switches.len() + 48 * self.variables() + self.logic.clauses.bytes() + budgets
    }
}
