//! Holds reward and risk against the goal and the chance constraints, and explains what fails.

use super::Solver;
use super::reward::explain_curved;
use super::trail::{Premise, Reason};
use crate::search::literal::Lit;
use crate::search::model::{Budget, Mode, Role};
use crate::search::score::Score;
use crate::stop::Halt;

/// The trail up to a position, and one more step that was considered there.
#[derive(Clone, Copy)]
struct Moment {
    position: usize,
    /// A term and a payoff of it.
    payoff: Option<(u32, u32)>,
    /// A hazard and what it would add.
    drop: Option<(u32, f64)>,
}

impl Solver<'_> {
    pub(super) fn counts_risk(&self) -> bool {
        self.model.mode == Mode::Strong
    }

    /// The most reward and the least cost of any policy that extends the trail.
    pub fn outlook(&mut self) -> Result<(Score, f64), Halt> {
        let objective = &self.model.objective;
        let curved = self.losses.curved_bound(&objective.curved, &self.trail, &mut self.odds)?;
        Ok((objective.best - self.losses.total() + curved, self.ledgers[0].total()))
    }

    pub(super) fn check_goal(&mut self) -> Result<Option<Premise>, Halt> {
        let model = self.model;
        let now = Moment { position: self.trail.len(), payoff: None, drop: None };
        let (reward, cost) = self.outlook()?;
        let over = |at: &usize| self.ledgers[*at].total() > self.caps[*at];
        let broken = (1..self.ledgers.len()).find(over);
        if broken.is_some() || !self.goal.wants(reward, cost) {
            let mut lits = std::mem::take(&mut self.conflict);
            lits.clear();
            let premise = if let Some(budget) = broken {
                self.explain_cost(budget, now, self.caps[budget], &mut lits);
                Premise::NONE
            } else {
                explain_curved(&model.objective.curved, &self.trail, &mut lits);
                self.explain_unwanted(now, reward, &mut lits)
            };
            debug_assert!(self.replays(&lits));
            self.conflict = lits;
            return Ok(Some(premise));
        }
        // A curved bound is not recorded, so nothing that is explained later may rest on one.
        let linear = model.objective.curved.is_empty();
        if linear {
            self.rule_out_poor_payoffs(reward - self.goal.least_reward(cost));
        }
        if self.counts_risk() {
            let cap = if linear { self.goal.most_cost(reward) } else { self.goal.region.cap };
            let drops = self.ledgers.iter().map(|ledger| ledger.len()).sum();
            if self.scanned.replace((drops, cap)) == Some((drops, cap)) {
                return Ok(None);
            }
            self.keep_costly_hazards(0, cap);
            (1..self.ledgers.len()).for_each(|at| self.keep_costly_hazards(at, self.caps[at]));
        }
        Ok(None)
    }

    /// Leaves out of later scans what the root has settled.
    pub(super) fn list_open_terms_and_hazards(&mut self) {
        let (model, trail) = (self.model, &self.trail);
        let terms = model.objective.terms.iter().zip(0..);
        let open =
            terms.filter(|(payoffs, _)| payoffs.iter().any(|payoff| trail.is_open(payoff.lit)));
        self.open_terms = open.map(|(_, term)| term).collect();
        let open = |budget: &Budget| {
            budget
                .by_cost
                .iter()
                .copied()
                .filter(|&at| trail.is_open(budget.kept[at as usize]))
                .collect()
        };
        self.open_hazards = model.budgets.iter().map(open).collect();
    }

    /// The length of the trail below which an explanation that rests on the goal need not look:
    /// under pins, such a one is dropped with them anyway.
    fn pinned_length(&self) -> usize {
        if self.root == 0 { 0 } else { self.levels.get(1).map_or(0, |level| level.trail) }
    }

    fn rule_out_poor_payoffs(&mut self, slack: Score) {
        for at in 0..self.open_terms.len() {
            let term = self.open_terms[at];
            let payoffs = &self.model.objective.terms[term as usize];
            self.work += 1;
            if payoffs[payoffs.len() - 1].loss <= slack {
                break;
            }
            let most_loss = slack + payoffs[self.losses.best(term as usize)].loss;
            for (index, payoff) in payoffs.iter().enumerate().rev() {
                if payoff.loss <= most_loss {
                    break;
                } else if self.trail.is_open(payoff.lit) {
                    self.assign(!payoff.lit, Reason::TooPoor { term, payoff: index as u32 });
                }
            }
        }
    }

    fn keep_costly_hazards(&mut self, index: usize, cap: f64) {
        let (budget, total) = (&self.model.budgets[index], self.ledgers[index].total());
        for at in 0..self.open_hazards[index].len() {
            let hazard = self.open_hazards[index][at];
            self.work += 1;
            if total + budget.hazards.alone(hazard) <= cap {
                break;
            }
            let (kept, extra) = (budget.kept[hazard as usize], self.ledgers[index].extra(hazard));
            if self.trail.is_open(kept) && total + extra > cap {
                self.assign(kept, Reason::TooRisky { extra });
            }
        }
    }

    fn linear_reward_at(&self, moment: Moment) -> Score {
        let objective = &self.model.objective;
        let own = moment.payoff.map_or(0, |(t, p)| objective.terms[t as usize][p as usize].loss);
        let term = moment.payoff.map(|(term, _)| term);
        objective.best - own - self.losses.total_before(objective, moment.position, term)
    }

    fn drops_at(&self, budget: usize, moment: Moment) -> usize {
        self.drop_stamps[budget].partition_point(|&stamp| stamp <= moment.position)
    }

    fn cost_at(&self, budget: usize, moment: Moment) -> f64 {
        let extra = moment.drop.map_or(0.0, |(_, extra)| extra);
        self.ledgers[budget].total_after(self.drops_at(budget, moment)) + extra
    }

    pub(super) fn explain_poor(
        &mut self,
        lit: Lit,
        payoff: (u32, u32),
        lits: &mut Vec<Lit>,
    ) -> Premise {
        let moment =
            Moment { position: self.trail.position(lit), payoff: Some(payoff), drop: None };
        self.explain_unwanted(moment, self.linear_reward_at(moment), lits)
    }

    pub(super) fn explain_risky(&mut self, kept: Lit, extra: f64, lits: &mut Vec<Lit>) -> Premise {
        let Role::Hazard { budget, hazard } = self.model.logic.roles[kept.var()] else {
            return Premise::PINS;
        };
        let position = self.trail.position(kept);
        let moment = Moment { position, payoff: None, drop: Some((hazard, extra)) };
        if budget > 0 {
            self.explain_cost(budget as usize, moment, self.caps[budget as usize], lits);
            return Premise::NONE;
        }
        let linear = self.model.objective.curved.is_empty();
        let reward = if linear { self.linear_reward_at(moment) } else { Score::MAX };
        self.explain_unwanted(moment, reward, lits)
    }

    fn explain_unwanted(&mut self, moment: Moment, reward: Score, lits: &mut Vec<Lit>) -> Premise {
        let (cost, region) = (self.cost_at(0, moment), self.goal.region);
        if cost > region.cap {
            self.explain_cost(0, moment, region.cap, lits);
            return Premise::CAP;
        }
        let step = self.goal.next_step(reward).copied().filter(|step| step.excludes(reward, cost));
        let (least, premise) = match (step, self.goal.slope) {
            _ if reward < region.floor => (region.floor, Premise::FLOOR),
            (Some(step), _) => {
                self.explain_cost(0, moment, step.safer, lits);
                (step.richer, Premise::STEPS)
            }
            (None, slope) => {
                let most = slope.map_or(0.0, |slope| slope.most_cost(reward));
                let cost =
                    self.explain_cost(0, moment, most.midpoint(cost).min(cost.next_down()), lits);
                (
                    slope.map_or(reward, |slope| slope.least_reward(cost)).max(reward + 1),
                    Premise::PINS,
                )
            }
        };
        debug_assert!(reward < least);
        let at = (self.pinned_length()..moment.position, moment.payoff.map(|(term, _)| term));
        self.losses.explain(&self.model.objective, &self.trail, at, least - 1 - reward, lits);
        premise
    }

    /// Drops that together cost more than `cap`. Returns about how much they do cost.
    fn explain_cost(&mut self, index: usize, moment: Moment, cap: f64, lits: &mut Vec<Lit>) -> f64 {
        let (budget, ledger) = (&self.model.budgets[index], &self.ledgers[index]);
        let cost = self.cost_at(index, moment);
        debug_assert!(cost > cap);
        let mut spare = cost * (1.0 - 1e-13) - cap;
        // What a drop added depends on the earlier ones of its group, so those must stay with it.
        let mut named: smallvec::SmallVec<[u32; 16]> =
            moment.drop.iter().map(|&(hazard, _)| budget.hazards.group_of(hazard)).collect();
        let pinned = if index == 0 { self.pinned_length() } else { 0 };
        let first = self.drop_stamps[index].partition_point(|&stamp| stamp <= pinned);
        for (hazard, increase) in
            (first..self.drops_at(index, moment)).rev().map(|at| ledger.entry(at))
        {
            let (group, kept) = (budget.hazards.group_of(hazard), budget.kept[hazard as usize]);
            if increase < spare && !named.contains(&group) {
                spare -= increase;
            } else {
                named.push(group);
                lits.push(kept);
            }
        }
        cap + spare
    }
}
