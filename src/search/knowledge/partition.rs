//! What is known of a plan's weak consistency: which scenarios have a rule, and which have none.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::plan::{Atom, Cube, Plan};
use crate::risk::RISK_TOLERANCE;
use crate::search::policy::Policy;

/// The scenarios that have these outcomes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub outcomes: Cube,
    pub probability: f64,
}

impl Eq for Cell {}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> Ordering {
        self.probability
            .total_cmp(&other.probability)
            .then_with(|| other.outcomes.cmp(&self.outcomes))
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Rule {
    pub outcomes: Cube,
    pub probability: f64,
    pub policy: Policy,
}

/// All scenarios, split into those with a rule, the hopeless and the open. It holds at every bound.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partition {
    pub rules: Vec<Arc<Rule>>,
    pub hopeless: f64,
    open: BinaryHeap<Cell>,
    /// The probability of `open` as last summed, and as kept up by subtraction since.
    open_mass: (f64, f64),
    /// Cells solved so far.
    pub steps: u64,
    bytes: usize,
}

impl Default for Partition {
    fn default() -> Self {
        let open = BinaryHeap::from([Cell { outcomes: Cube::new(), probability: 1.0 }]);
        Self { rules: Vec::new(), hopeless: 0.0, open, open_mass: (1.0, 1.0), steps: 0, bytes: 0 }
    }
}

impl Partition {
    /// Whether the plan is weakly consistent at this bound, if that is known yet.
    pub fn verdict(&mut self, risk_bound: f64) -> Option<bool> {
        let allowed = risk_bound * (1.0 + RISK_TOLERANCE);
        if self.hopeless > allowed || self.open.is_empty() {
            return Some(self.hopeless <= allowed && !self.rules.is_empty());
        }
        let (summed, running) = self.open_mass;
        if self.rules.is_empty() || self.hopeless + running - 1e-9 * summed > allowed {
            return None;
        }
        let exact = self.open.iter().map(|cell| cell.probability).sum();
        self.open_mass = (exact, exact);
        (self.hopeless + exact <= allowed).then_some(true)
    }

    pub fn likeliest(&self) -> Option<&Cell> {
        self.open.peek()
    }

    /// Replaces the likeliest cell by the part that is solved, with its policy, and the rest.
    pub fn replace_likeliest(
        &mut self,
        solved: Cell,
        policy: Option<Policy>,
        rest: Vec<Cell>,
        plan: &Plan,
    ) {
        self.open.pop();
        self.steps += 1;
        self.open_mass.1 -= solved.probability;
        self.bytes += rest.iter().map(|cell| 48 + 12 * cell.outcomes.len()).sum::<usize>();
        self.open.extend(rest);
        let Cell { outcomes, probability } = solved;
        match policy {
            None => self.hopeless += probability,
            Some(policy) if probability > 0.0 => {
                self.bytes += policy.bytes() + 8 * plan.network.items.len();
                self.rules.push(Arc::new(Rule { outcomes, probability, policy }));
            }
            Some(_) => {}
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether it can be about this plan.
    pub fn fits(&self, plan: &Plan) -> bool {
        let known = |atom: &Atom| {
            let choice = plan.network.choices.get(atom.choice as usize);
            choice.is_some_and(|choice| (atom.value as usize) < choice.probabilities(None).len())
        };
        self.open.iter().all(|cell| cell.outcomes.iter().all(known))
            && self
                .rules
                .iter()
                .all(|rule| rule.policy.fits(plan) && rule.outcomes.iter().all(known))
    }
}
