//! Checks reward and risk against the goal and the chance constraints, and explains what fails.

use super::reward::{PayoffId, Reward};
use super::risk::{Drop, Risk};
use super::{Facts, State, Trail};
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{Budget, Mode, Model, Role};
use crate::search::score::Score;
use crate::search::solver::cdcl::{Premise, Propagation};
use crate::search::solver::goal::{Goal, Region};
use crate::stop::Halt;

/// The trail up to a length, and a payoff or a drop that was considered as its next step.
#[derive(Clone, Copy)]
struct Moment {
    length: usize,
    payoff: Option<PayoffId>,
    drop: Drop,
}

pub struct Dominance<'a> {
    model: &'a Model,
    goal: Goal,
    reward: Reward<'a>,
    /// By budget. The first is held to the goal, the others to `caps`.
    risks: Vec<Risk<'a>>,
    pub caps: Vec<f64>,
    /// The reward or the goal has moved since they were last compared.
    is_stale: bool,
    /// The chance constraints that have had a drop since then.
    stale_budgets: Vec<u32>,
    /// The budget of each drop, with the length of the trail then.
    drops: Vec<(u32, usize)>,
    pub odds: Odds<'a>,
}

impl<'a> Dominance<'a> {
    pub fn new(model: &'a Model, odds: Odds<'a>) -> Self {
        Self {
            model,
            goal: Goal::new(Region::ALL),
            reward: Reward::new(model),
            risks: model.budgets.iter().map(Risk::new).collect(),
            caps: model.budgets.iter().map(|budget| budget.cap).collect(),
            is_stale: true,
            stale_budgets: Vec::new(),
            drops: Vec::new(),
            odds,
        }
    }

    pub fn goal(&self) -> &Goal {
        &self.goal
    }

    /// What is on the trail must follow from the new goal too.
    pub fn set_goal(&mut self, goal: &Goal) {
        self.goal.clone_from(goal);
        self.is_stale = true;
    }

    /// The most reward and the least cost of any policy that extends the trail.
    pub fn outlook(&self) -> (Score, f64) {
        (self.reward.most(), self.risks[0].cost())
    }

    /// Must follow any change of the root.
    pub fn focus(&mut self, trail: &Trail) {
        self.reward.focus(trail);
        self.risks.iter_mut().for_each(|risk| risk.focus(trail));
    }

    #[inline]
    pub fn notice(&mut self, lit: Lit, state: &mut State<'_>) -> Result<(), Halt> {
        self.is_stale |= self.reward.notice(lit, &state.trail, &mut self.odds)?;
        match self.model.logic.roles[lit.var()] {
            Role::True => self.stale_budgets = (1..self.risks.len() as u32).collect(),
            Role::Hazard { budget, hazard }
                if !lit.is_positive() && self.model.mode == Mode::Strong =>
            {
                let stamp = state.trail.len();
                let work =
                    self.risks[budget as usize].drop_hazard(hazard, stamp, &mut self.odds)?;
                self.drops.push((budget, stamp));
                self.is_stale |= budget == 0;
                self.stale_budgets.extend((budget > 0).then_some(budget));
                state.pace.spend(work)?;
            }
            _ => {}
        }
        Ok(())
    }

    pub fn undo(&mut self, length: usize) {
        self.reward.undo(length);
        self.risks[0].undo(length);
        // A chance constraint is scanned only after a drop of its own, or at the start.
        while let Some((budget, _)) = self.drops.pop_if(|(_, stamp)| *stamp > length) {
            self.risks[budget as usize].undo(length);
        }
        if length == 0 {
            self.risks.iter_mut().for_each(|risk| risk.undo(0));
        }
        // A level begins at a fixed point, but the goal may have tightened since.
        self.is_stale = true;
    }

    pub fn propagate(&mut self, state: &mut State<'_>) -> Propagation {
        let State { trail, conflict, pace, .. } = state;
        while let Some(budget) = self.stale_budgets.pop() {
            let (risk, cap) = (&mut self.risks[budget as usize], self.caps[budget as usize]);
            if risk.cost() > cap {
                conflict.clear();
                risk.explain(0..trail.len(), None, cap, conflict);
                return Ok(Some(Premise::NONE));
            }
            pace.spend(risk.keep_costly_hazards(cap, trail))?;
        }
        if !std::mem::take(&mut self.is_stale) {
            return Ok(None);
        }
        let (reward, cost) = self.outlook();
        if !self.goal.wants(reward, cost) {
            conflict.clear();
            let now = Moment { length: trail.len(), payoff: None, drop: None };
            return Ok(Some(self.explain_unwanted(now, trail, conflict)));
        }
        let mut work =
            self.reward.rule_out_poor_payoffs(reward - self.goal.least_reward(cost), trail);
        if self.model.mode == Mode::Strong {
            work += self.risks[0].keep_costly_hazards(self.goal.most_cost(reward), trail);
        }
        pace.spend(work).map(|()| None)
    }

    pub fn explain_poor(
        &mut self,
        lit: Lit,
        payoff: PayoffId,
        trail: &Trail,
        lits: &mut Vec<Lit>,
    ) -> Premise {
        let moment = Moment { length: trail.position(lit), payoff: Some(payoff), drop: None };
        self.explain_unwanted(moment, trail, lits)
    }

    pub fn explain_risky(
        &mut self,
        kept: Lit,
        extra: f64,
        trail: &Trail,
        lits: &mut Vec<Lit>,
    ) -> Premise {
        let Role::Hazard { budget, hazard } = self.model.logic.roles[kept.var()] else {
            unreachable!("only hazards are too risky")
        };
        let (budget, length, drop) = (budget as usize, trail.position(kept), Some((hazard, extra)));
        if budget > 0 {
            self.risks[budget].explain(0..length, drop, self.caps[budget], lits);
            return Premise::NONE;
        }
        self.explain_unwanted(Moment { length, payoff: None, drop }, trail, lits)
    }

    fn explain_unwanted(&mut self, moment: Moment, trail: &Trail, lits: &mut Vec<Lit>) -> Premise {
        let Moment { length, payoff, drop } = moment;
        let (risk, region, pinned) = (&self.risks[0], self.goal.region, trail.pinned_length());
        let (reward, cost) = (self.reward.most_at(length, payoff), risk.cost_at(length, drop));
        let mut blame_drops = |cap: f64| risk.explain(pinned..length, drop, cap, lits);
        if cost > region.cap {
            blame_drops(region.cap);
            return Premise::CAP;
        }
        let point = self.goal.next_point(reward).filter(|point| point.excludes(reward, cost));
        let (least, premise) = match (point, self.goal.slope) {
            _ if reward < region.floor => (region.floor, Premise::FLOOR),
            (Some(point), _) => {
                blame_drops(point.safer);
                (point.richer, Premise::FRONT)
            }
            (None, slope) => {
                let most = slope.map_or(0.0, |slope| slope.most_cost(reward));
                let cost = blame_drops(most.midpoint(cost).min(cost.next_down()));
                let least = slope.map_or(reward, |slope| slope.least_reward(cost));
                (least.max(reward + 1), Premise::PINS)
            }
        };
        debug_assert!(reward < least);
        self.reward.explain(trail, pinned..length, payoff, least - 1 - reward, lits);
        premise
    }

    /// Whether the facts rule out all that the goal wants. A check that is stopped counts as
    /// passed.
    pub fn refutes(&mut self, holds: Facts<'_>) -> bool {
        let cost = |own: &Budget| Ok(own.cost(own.dropped(holds), &mut self.odds)? * (1.0 + 1e-13));
        let costs = self.model.budgets.iter().map(cost);
        let Ok(costs) = costs.collect::<Result<Vec<f64>, Halt>>() else { return true };
        let Ok(reward) = self.reward.most_under(holds, &mut self.odds) else { return true };
        !self.goal.wants(reward, costs[0])
            || costs.iter().zip(&self.caps).any(|(cost, cap)| cost > cap)
    }
}
