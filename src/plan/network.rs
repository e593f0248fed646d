//! A plan as it was written, with indices in place of names.

use std::convert::identity;
use std::sync::Arc;

use smallvec::SmallVec;

use super::constraint::Renumbering;
use super::{Atom, Booking, Clock, Law, Quota, Resource, Ticks};

/// The event that happens at time 0.
pub const ORIGIN: u32 = 0;

/// One alternative of a guard: all of its atoms hold.
pub type Term = SmallVec<[Atom; 2]>;

/// The guard that holds exactly where this atom does.
pub fn guard_of(atom: Atom) -> Vec<Term> {
    vec![Term::from_slice(&[atom])]
}

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub events: Vec<String>,
    /// The decisions, then the contingencies.
    pub choices: Vec<Choice>,
    pub decision_count: usize,
    /// The episodes, then the constraints.
    pub items: Vec<Item>,
    pub chance_constraints: Vec<ChanceConstraint>,
    pub resources: Vec<Resource>,
    pub bookings: Vec<Booking>,
    pub quotas: Vec<Quota>,
    /// The states that bookings and changeovers name.
    pub states: Vec<String>,
    pub clock: Clock,
    /// In the order of their decisions.
    pub passes: Vec<Pass>,
}

/// The satellite pass that a decision is about. A re-plan recognises the decision by this, even if
/// its id has changed. The decision's first option leaves the pass out.
#[derive(Clone, Debug)]
pub struct Pass {
    pub decision: u32,
    pub satellite: String,
    pub station: String,
    pub window: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub id: String,
    /// An empty guard always holds.
    pub guard: Vec<Term>,
    pub values: Vec<String>,
    pub kind: ChoiceKind,
}

#[derive(Clone, Debug)]
pub enum ChoiceKind {
    Decision { rewards: Vec<f64> },
    Contingency(Distribution),
}

#[derive(Clone, Debug, Default)]
pub struct Distribution {
    /// The first case that matches applies.
    pub cases: Vec<Case>,
    pub otherwise: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub given: Term,
    pub probabilities: Vec<f64>,
}

/// An episode or a constraint.
#[derive(Clone, Debug, Default)]
pub struct Item {
    pub id: String,
    pub start: u32,
    pub end: u32,
    pub min: Option<Ticks>,
    pub max: Option<Ticks>,
    pub guard: Vec<Term>,
    pub is_episode: bool,
    /// Whether a situation has added it. Such an item bounds the time that `end` is scheduled for,
    /// whatever nature may do, and comes after all of the plan's own items.
    pub imposed: bool,
    pub uncontrollable: bool,
    /// The distribution of its duration, if it has one. `min` and `max` are then that one's ends.
    pub law: Option<Arc<Law>>,
}

#[derive(Clone, Debug)]
pub struct ChanceConstraint {
    pub id: String,
    /// Items, sorted.
    pub scope: Vec<u32>,
    pub risk_bound: f64,
}

impl Network {
    pub fn pass(&self, decision: u32) -> Option<&Pass> {
        let at = self.passes.binary_search_by_key(&decision, |pass| pass.decision);
        at.ok().map(|at| &self.passes[at])
    }

    pub fn choice(&self, index: u32) -> &Choice {
        &self.choices[index as usize]
    }

    /// Adds decisions after the plan's own, and returns the index of the first. The contingencies
    /// move up to make room, so the new guards may read only decisions.
    pub fn add_decisions(&mut self, added: Vec<Choice>) -> u32 {
        let (first, count) = (self.decision_count, added.len());
        self.renumber(&Renumbering {
            event: &identity,
            choice: &|at| if (at as usize) < first { at } else { at + count as u32 },
            resource: &identity,
        });
        self.choices.splice(first..first, added);
        self.decision_count += count;
        first as u32
    }

    pub fn decisions(&self) -> &[Choice] {
        &self.choices[..self.decision_count]
    }

    pub fn is_decision(&self, choice: u32) -> bool {
        (choice as usize) < self.decision_count
    }

    /// The atoms of a sorted cube that read decisions, and those that read contingencies.
    pub fn split<'a>(&self, cube: &'a [Atom]) -> (&'a [Atom], &'a [Atom]) {
        cube.split_at(cube.partition_point(|atom| self.is_decision(atom.choice)))
    }
}

impl Choice {
    /// A decision with no names, for a network that only a search will read.
    pub fn unnamed_decision(guard: Vec<Term>, rewards: Vec<f64>) -> Self {
        let values = vec![String::new(); rewards.len()];
        Self { id: String::new(), guard, values, kind: ChoiceKind::Decision { rewards } }
    }

    /// Empty for a contingency.
    pub fn rewards(&self) -> &[f64] {
        match &self.kind {
            ChoiceKind::Decision { rewards } => rewards,
            ChoiceKind::Contingency(_) => &[],
        }
    }

    /// Empty for a decision.
    pub fn cases(&self) -> &[Case] {
        match &self.kind {
            ChoiceKind::Decision { .. } => &[],
            ChoiceKind::Contingency(distribution) => &distribution.cases,
        }
    }

    /// The probability of each value under a case, or where none matches. Empty for a decision.
    pub fn probabilities(&self, case: Option<usize>) -> &[f64] {
        match (&self.kind, case) {
            (ChoiceKind::Decision { .. }, _) => &[],
            (ChoiceKind::Contingency(table), None) => &table.otherwise,
            (ChoiceKind::Contingency(table), Some(case)) => &table.cases[case].probabilities,
        }
    }

    /// The contingencies that its cases read, with repeats.
    pub fn parents(&self) -> impl Iterator<Item = u32> {
        self.cases().iter().flat_map(|case| &case.given).map(|atom| atom.choice)
    }

    /// The choices that its guard reads, with repeats.
    pub fn guarded_by(&self) -> impl Iterator<Item = u32> {
        self.guard.iter().flatten().map(|atom| atom.choice)
    }
}
