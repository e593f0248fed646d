//! Reads a policy off a full assignment.

use super::Solver;
use crate::plan::{IDLE, Ranges, Ticks, satisfied};
use crate::risk::Ledger;
use crate::search::model::Mode;
use crate::search::policy::Policy;
use crate::search::score::{Score, score_of};
use crate::stop::Halt;
use crate::temporal::earliest_schedule;

impl Solver<'_> {
    /// After `Verdict::Found`. It is no worse than the assignment, and may be better: it keeps
    /// each dropped edge that still fits.
    pub fn policy(&mut self) -> Result<Policy, Halt> {
        let (model, budget) = (self.model, &self.model.budgets[0]);
        let (decisions, reward) = self.decisions();
        let is_dropped = |hazard: &u32| self.trail().is_false(budget.kept[*hazard as usize]);
        let mut dropped: Vec<u32> = budget.by_cost.iter().copied().filter(is_dropped).collect();
        let applies = |edge: &u32| satisfied(model.decided(*edge), &decisions);
        let edges_of =
            |hazard: &u32| budget.edges[*hazard as usize].iter().copied().filter(applies);
        let times = self.schedule(&Vec::from_iter(dropped.iter().flat_map(edges_of)))?;
        let is_missed = |edge: u32| !model.edges[edge as usize].is_met(&times);
        dropped.retain(|hazard| model.mode == Mode::Strong && edges_of(hazard).any(is_missed));
        let mut ledger = Ledger::new(&budget.hazards);
        for &hazard in &dropped {
            ledger.push(hazard, &mut self.cdcl.theory.dominance.odds)?;
        }
        // Summed in another order, the same drops can come out a rounding error higher.
        let cost = ledger.total().min(self.outlook().1);
        Ok(Policy { decisions, times, ranges: Ranges::new(), dropped, reward, cost })
    }

    /// Without the dormant decisions that nothing reaches, and what they would lose.
    fn decisions(&self) -> (Vec<u32>, Score) {
        let (logic, plan, mut reward) = (&self.model.logic, &self.model.plan, self.outlook().0);
        let mut decisions = vec![IDLE; plan.network.decision_count];
        for at in plan.decision_order.iter().map(|&at| at as usize) {
            let rewards = plan.network.choices[at].rewards();
            let options = &logic.values[at][..rewards.len()];
            let Some(value) = options.iter().position(|&lit| self.trail().is_true(lit)) else {
                continue;
            };
            let is_reached = || plan.reached[at].iter().any(|cube| satisfied(cube, &decisions));
            if !logic.dormant[at] || is_reached() {
                decisions[at] = value as u32;
            } else {
                reward -= score_of(rewards[value]);
            }
        }
        (decisions, reward)
    }

    /// The earliest times that keep the bookings in their order, and meet the active edges and as
    /// many of `wished` as fit, in turn.
    fn schedule(&mut self, wished: &[u32]) -> Result<Vec<Ticks>, Halt> {
        let (pace, theories) = (&mut self.cdcl.state.pace, &mut self.cdcl.theory);
        let (before, time) = (theories.time.graph.mark(), &mut theories.time);
        let order = theories.collisions.order(&time.graph.schedule(), pace)?;
        let kept = if wished.is_empty() { Vec::new() } else { time.spare_edges(&order) };
        for &edge in kept.iter().chain(wished) {
            let mark = time.graph.mark();
            if !time.graph.activate(edge, &mut time.blamed) {
                time.graph.undo(mark);
                time.blamed.clear();
            }
            pace.spend(std::mem::take(&mut time.graph.work))?;
        }
        let own = time.graph.active().filter_map(|edge| self.model.edges.get(edge as usize));
        let (edges, schedule) = (Vec::from_iter(own.copied().chain(order)), time.graph.schedule());
        time.graph.undo(before);
        pace.spend(2 * (edges.len() + schedule.len()))?;
        earliest_schedule(&edges, &schedule, pace)
    }
}
