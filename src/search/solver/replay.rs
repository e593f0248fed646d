//! In debug builds, checks each explanation of a small model from scratch.

use super::Solver;
use crate::plan::Atom;
use crate::search::literal::Lit;
use crate::search::model::{Budget, Switch};
use crate::temporal::negative_cycle_or_schedule;

/// Replaying takes time in proportion to the model, for every explanation.
const MOST_EDGES: usize = 200;

impl Solver<'_> {
    /// Whether time, risk or reward rule out every assignment in which these literals are false.
    pub(super) fn replays(&mut self, clause: &[Lit]) -> bool {
        let model = self.model;
        if model.edges.len() > MOST_EDGES
            || !model.objective.curved.is_empty()
            || self.goal.slope.is_some()
        {
            return true;
        }
        let mut holds = vec![false; 2 * model.variables()];
        let pinned =
            self.trail.lits.iter().filter(|&&lit| self.root > 0 && self.trail.level(lit) <= 1);
        for lit in clause.iter().map(|&lit| !lit).chain([Lit::TRUE]).chain(pinned.copied()) {
            holds[lit.index()] = true;
        }
        let is_on = |switch: &Switch| holds[switch.decided.index()] && holds[switch.kept.index()];
        let edges = model.edges.iter().zip(&model.switches).filter(|(_, switch)| is_on(switch));
        let edges: Vec<_> = edges.map(|(edge, _)| *edge).collect();
        let events = model.plan.network.events.len();
        if !matches!(negative_cycle_or_schedule(events, &edges, &mut self.pace), Ok(Ok(_))) {
            return true;
        }
        let cost = |budget: &Budget| {
            let dropped = budget.kept.iter().zip(0..).filter(|(kept, _)| holds[(!**kept).index()]);
            let cubes: Vec<&[Atom]> =
                dropped.map(|(_, hazard)| &budget.hazards.cube(hazard)[..]).collect();
            self.odds.any(&cubes).map_or(f64::INFINITY, |chance| chance.cost() * (1.0 + 1e-13))
        };
        let costs: Vec<f64> = model.budgets.iter().map(cost).collect();
        let losses = model.objective.terms.iter().map(|payoffs| {
            let taken = payoffs.iter().rfind(|payoff| holds[payoff.lit.index()]);
            let best_open = payoffs.iter().find(|payoff| !holds[(!payoff.lit).index()]);
            taken.or(best_open).unwrap_or(&payoffs[payoffs.len() - 1]).loss
        });
        !self.goal.wants(model.objective.best - losses.sum::<i128>(), costs[0])
            || costs.iter().zip(&self.caps).any(|(cost, cap)| cost > cap)
    }
}
