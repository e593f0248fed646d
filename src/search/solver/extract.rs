//! Reads a policy off a full assignment.

use serde::{Deserialize, Serialize};

use super::Solver;
use crate::plan::{IDLE, Plan, Ticks, satisfied};
use crate::risk::Ledger;
use crate::search::literal::Lit;
use crate::search::model::Mode;
use crate::search::score::{Score, score_of};
use crate::stop::Halt;
use crate::temporal::{Edge, earliest_schedule};

/// Decisions and times, with what the search holds them to earn and to cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Policy {
    /// The value of each decision, or `IDLE`.
    pub decisions: Vec<u32>,
    pub times: Vec<Ticks>,
    /// The hazards that the times give up on.
    pub dropped: Vec<u32>,
    pub reward: Score,
    pub cost: f64,
}

impl Policy {
    /// Whether it can be a policy of this plan.
    pub fn fits(&self, plan: &Plan) -> bool {
        (self.decisions.len(), self.times.len())
            == (plan.network.decision_count, plan.network.events.len())
    }

    pub fn bytes(&self) -> usize {
        128 + size_of_val(&self.decisions[..]) + size_of_val(&self.times[..])
    }
}

impl Solver<'_> {
    pub fn is_true(&self, lit: Lit) -> bool {
        self.trail.is_true(lit)
    }

    pub fn is_false(&self, lit: Lit) -> bool {
        self.trail.is_false(lit)
    }

    /// Makes the search try these literals first when it gets to their variables.
    pub fn lean_toward(&mut self, lits: impl IntoIterator<Item = Lit>) {
        self.backtrack(self.root);
        lits.into_iter().for_each(|lit| self.order.phases[lit.var()] = lit);
    }

    pub fn activities(&self) -> Vec<f32> {
        self.order.activities()
    }

    /// Starts with the variables that troubled another search.
    pub fn adopt_activities(&mut self, activities: &[f32]) {
        self.order.adopt(activities);
        self.order.refill(self.model, &self.trail);
    }

    /// After `Verdict::Found`. It is no worse than the assignment, and may be better: it keeps
    /// each dropped edge that still fits.
    pub fn policy(&mut self) -> Result<Policy, Halt> {
        let (model, plan) = (self.model, &self.model.plan);
        let mut reward = self.outlook()?.0;
        let mut decisions = vec![IDLE; plan.network.decision_count];
        for at in plan.decision_order.iter().map(|&at| at as usize) {
            let rewards = plan.network.choices[at].rewards();
            let options = &model.logic.values[at][..rewards.len()];
            let Some(value) = options.iter().position(|&lit| self.trail.is_true(lit)) else {
                continue;
            };
            let is_reached = || plan.reached[at].iter().any(|cube| satisfied(cube, &decisions));
            if !model.logic.dormant[at] || is_reached() {
                decisions[at] = value as u32;
            } else {
                reward -= score_of(rewards[value]);
            }
        }
        let applies = |edge: &&u32| satisfied(model.decided(**edge), &decisions);
        let budget = &model.budgets[0];
        let is_dropped = |hazard: &u32| self.trail.is_false(budget.kept[*hazard as usize]);
        let dropped: Vec<u32> = budget.by_cost.iter().copied().filter(is_dropped).collect();
        let before = self.graph.mark();
        for edge in
            dropped.iter().flat_map(|&hazard| &budget.edges[hazard as usize]).filter(applies)
        {
            let (mark, work) = (self.graph.mark(), self.graph.work);
            if !self.graph.activate(*edge, &mut self.blamed) {
                self.graph.undo(mark);
                self.blamed.clear();
            }
            self.pace.spend(self.graph.work - work)?;
        }
        let edges: Vec<Edge> = self.graph.active().map(|e| model.edges[e as usize]).collect();
        let schedule = self.graph.schedule();
        self.graph.undo(before);
        self.work += 10 * (edges.len() + schedule.len()) + decisions.len();
        let times = earliest_schedule(&edges, &schedule, &mut self.pace)?;

        let mut ledger = Ledger::new(&budget.hazards);
        for hazard in dropped.into_iter().filter(|_| model.mode == Mode::Strong) {
            let mut edges = budget.edges[hazard as usize].iter().filter(applies);
            if edges.any(|&edge| !model.edges[edge as usize].is_met(&times)) {
                ledger.push(hazard, &mut self.odds)?;
            }
        }
        // Summed in another order, the same drops can come out a rounding error higher.
        let cost = ledger.total().min(self.ledgers[0].total());
        let dropped = (0..ledger.len()).map(|at| ledger.entry(at).0).collect();
        Ok(Policy { decisions, times, dropped, reward, cost })
    }
}
