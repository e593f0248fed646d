//! A policy as a value for every literal, for the audit to hold clauses and rows against.

use std::sync::Arc;

use super::{Mode, Model, NonlinearReward};
use crate::plan::{IDLE, Ticks};
use crate::risk::Odds;
use crate::search::audit::Reference;
use crate::search::literal::Lit;
use crate::search::score::{Score, score_of};
use crate::stop::Halt;

/// A decision is idle wherever nothing reaches it, and a hazard is dropped only if the times miss
/// it. Every sound clause holds for that one way of writing a policy.
#[derive(Debug)]
pub struct Valuation {
    /// By variable.
    values: Vec<bool>,
    pub times: Vec<Ticks>,
    /// The reward is rounded down and the cost up, so that rounding raises no alarm.
    pub reward: Score,
    pub cost: f64,
}

impl Valuation {
    /// `chosen` has the decisions and then, for a weak model, the outcomes.
    pub fn new(
        model: &Model,
        chosen: &[u32],
        times: &[Ticks],
        odds: &mut Odds<'_>,
    ) -> Result<Self, Halt> {
        let (logic, plan) = (&model.logic, &model.plan);
        let values = vec![true; model.variables()];
        let mut own = Self { values, times: times.to_vec(), reward: 0, cost: 0.0 };
        let seen = |(&value, &is_bare)| if value == IDLE && is_bare { 0 } else { value };
        let chosen: Vec<u32> = chosen.iter().zip(&plan.left_to_chance).map(seen).collect();
        for (lits, &value) in logic.values.iter().zip(&chosen).filter(|(lits, _)| lits.len() > 1) {
            let taken = (value as usize).min(lits.len() - 1);
            lits.iter().enumerate().for_each(|(at, &lit)| own.set(lit, at == taken));
        }
        let is_missed = |&edge: &u32| model.is_missed(edge, &chosen, times);
        for budget in &model.budgets {
            for (&kept, edges) in budget.kept.iter().zip(budget.edges.iter()) {
                own.set(kept, !edges.iter().any(is_missed));
            }
        }
        // A gate's inputs come before it.
        for var in 0..model.variables() {
            if let Some(inputs) = logic.inputs(var) {
                own.values[var] = inputs.iter().all(|&input| own.holds(input));
            }
        }
        own.reward = own.earned(model, odds)?;
        if model.mode == Mode::Strong {
            let budget = &model.budgets[0];
            own.cost = budget.cost(budget.dropped(|lit| own.holds(lit)), odds)? * (1.0 + 1e-12);
        }
        Ok(own)
    }

    fn set(&mut self, lit: Lit, holds: bool) {
        self.values[lit.var()] = holds == lit.is_positive();
    }

    /// Only for a literal of the model.
    pub fn holds(&self, lit: Lit) -> bool {
        self.values[lit.var()] == lit.is_positive()
    }

    pub fn nonlinear(&self, reward: &NonlinearReward, odds: &mut Odds<'_>) -> Result<Score, Halt> {
        let taken = reward.options.iter().find(|(lit, _)| self.holds(*lit));
        let chance = reward.chance(|way| self.holds(reward.ways[way].lit), odds)?;
        Ok(score_of(chance * taken.map_or(0.0, |&(_, amount)| amount)))
    }

    fn earned(&self, model: &Model, odds: &mut Odds<'_>) -> Result<Score, Halt> {
        let payoffs = model.objective.terms.iter().flatten();
        let lost: Score = payoffs.filter(|it| self.holds(it.lit)).map(|it| it.loss).sum();
        let mut reward = model.objective.best - lost;
        for own in &model.objective.nonlinear {
            let earned = self.nonlinear(own, odds)?;
            let rounding = 2 + (earned.abs() >> 44);
            reward -= own.best - earned + rounding;
        }
        Ok(reward)
    }
}

impl Model {
    /// The valuations of the audit's references for this mode. The model must admit each.
    pub(super) fn value_references(
        &self,
        odds: &mut Odds<'_>,
    ) -> Result<Vec<Arc<Valuation>>, Halt> {
        let (audit, mut valuations) = (&self.engine.audit, Vec::new());
        let contingencies = self.plan.network.choices.len() - self.plan.network.decision_count;
        let applies = |it: &&Reference| match self.mode {
            Mode::Strong => it.outcomes.is_empty(),
            Mode::Weak => it.outcomes.len() == contingencies && it.cost == 0.0,
        };
        for reference in audit.references.iter().filter(applies) {
            let outcomes = reference.outcomes.iter().map(|atom| atom.value);
            let chosen: Vec<u32> = reference.decisions.iter().copied().chain(outcomes).collect();
            let own = Valuation::new(self, &chosen, &reference.times, odds)?;
            audit.ensure(self.admits(&own), || format!("the model rules out {reference:?}"));
            audit.ensure(own.cost <= reference.cost * (1.0 + 1e-6) + 1e-15, || {
                format!("the model charges {} for {reference:?}", own.cost)
            });
            valuations.push(Arc::new(own));
        }
        Ok(valuations)
    }

    pub fn admits(&self, own: &Valuation) -> bool {
        let mut active = (self.edges.iter().zip(&self.switches))
            .filter(|(_, switch)| own.holds(switch.decided) && own.holds(switch.kept));
        self.logic.clauses.iter().all(|clause| clause.iter().any(|&lit| own.holds(lit)))
            && active.all(|(edge, _)| edge.is_met(&own.times))
            && !self.pseudo_booleans.is_violated(|lit| own.holds(lit))
    }
}
