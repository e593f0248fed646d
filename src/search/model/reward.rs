//! The reward as a sum of terms. Exactly one literal of each term holds, and earns its payoff.

use std::collections::BTreeMap;

use super::{Logic, Mode};
use crate::lists::Lists;
use crate::plan::{Atom, Cube, Plan};
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::score::{Grid, Score, reward_of, score_of};
use crate::stop::Halt;

#[derive(Clone, Copy, Debug)]
pub struct Payoff {
    pub lit: Lit,
    /// How much less it earns than the best of its term.
    pub loss: Score,
}

/// The reward of a decision whose chance of being reached depends on several other decisions.
#[derive(Debug)]
pub struct NonlinearReward {
    /// Richest first.
    pub options: Vec<(Lit, f64)>,
    pub ways: Vec<Way>,
    /// The most that it can earn.
    pub best: Score,
}

/// Wherever the literal holds, a decision is reached in these outcomes.
#[derive(Debug)]
pub struct Way {
    pub lit: Lit,
    outcomes: Vec<Cube>,
}

impl NonlinearReward {
    /// The chance that it is reached by any of the ways that count.
    pub fn chance(&self, counts: impl Fn(usize) -> bool, odds: &mut Odds<'_>) -> Result<f64, Halt> {
        let open = self.ways.iter().enumerate().filter(|(at, _)| counts(*at));
        let cubes = open.flat_map(|(_, way)| &way.outcomes).map(|cube| &cube[..]);
        Ok(odds.any(&Vec::from_iter(cubes))?.yes)
    }

    /// The literals of its options and its ways.
    pub fn lits(&self) -> impl Iterator<Item = Lit> {
        self.options.iter().map(|(lit, _)| *lit).chain(self.ways.iter().map(|way| way.lit))
    }
}

#[derive(Debug, Default)]
pub struct Objective {
    /// The constants, plus the best of every term and nonlinear reward.
    pub best: Score,
    /// The terms with most to lose come first, and within each the richest payoffs.
    pub terms: Lists<Payoff>,
    /// The terms in which each literal has a payoff.
    pub terms_of: Lists<u32>,
    pub nonlinear: Vec<NonlinearReward>,
    /// The nonlinear rewards that read each variable.
    pub nonlinear_of: Lists<u32>,
    pub grid: Grid,
}

impl Objective {
    pub fn new(
        plan: &Plan,
        mode: Mode,
        logic: &mut Logic,
        odds: &mut Odds<'_>,
    ) -> Result<Self, Halt> {
        let mut terms: Vec<Vec<(Lit, f64)>> = Vec::new();
        let mut nonlinear = Vec::new();
        for (at, decision) in plan.network.decisions().iter().enumerate() {
            if decision.rewards().iter().all(|&reward| reward == 0.0) {
                continue;
            }
            let rewards = decision.rewards().iter().copied().chain([0.0]);
            let options: Vec<(Lit, f64)> = logic.values[at].iter().copied().zip(rewards).collect();
            if !plan.left_to_chance[at] {
                terms.push(options);
                continue;
            }
            let mut reward =
                NonlinearReward { options, ways: ways(plan, mode, at, logic), best: 0 };
            if reward.ways.iter().filter(|way| way.lit != Lit::TRUE).count() > 1 {
                reward.options.sort_by(|a, b| b.1.total_cmp(&a.1));
                let (_, most) = reward.options[0];
                let counts = |way: usize| most > 0.0 || reward.ways[way].lit == Lit::TRUE;
                reward.best = score_of(most * reward.chance(counts, odds)?);
                nonlinear.push(reward);
                continue;
            }
            // Only one literal changes the chance, so the reward is linear on each side of it.
            let switch = reward.ways.last().map_or(Lit::TRUE, |way| way.lit);
            let mut term = Vec::new();
            for state in [switch, !switch].into_iter().filter(|&state| state != Lit::FALSE) {
                let is_open = |way: usize| [Lit::TRUE, state].contains(&reward.ways[way].lit);
                let chance = reward.chance(is_open, odds)?;
                if chance == 0.0 {
                    term.push((state, 0.0));
                } else {
                    let gated = |&(lit, reward): &(Lit, f64)| {
                        (logic.all([lit, state].into_iter().collect()), chance * reward)
                    };
                    term.extend(reward.options.iter().map(gated));
                }
            }
            terms.push(term);
        }
        let mut objective = Self::linear(terms);
        objective.best += nonlinear.iter().map(|reward| reward.best).sum::<Score>();
        let losses = objective.terms.iter().map(|term| term.iter().map(|p| p.loss).collect());
        let losses: Vec<Vec<Score>> = losses.filter(|_| nonlinear.is_empty()).collect();
        Ok(Self { nonlinear, grid: Grid::new(objective.best, &losses), ..objective })
    }

    fn linear(terms: Vec<Vec<(Lit, f64)>>) -> Self {
        let mut objective = Self::default();
        let mut varying = Vec::new();
        for mut term in terms {
            term.retain(|(lit, _)| *lit != Lit::FALSE);
            term.sort_by(|a, b| b.1.total_cmp(&a.1));
            let best = term.first().map_or(0, |(_, reward)| score_of(*reward));
            objective.best += best;
            let payoff = |(lit, reward)| Payoff { lit, loss: best - score_of(reward) };
            let payoffs: Vec<Payoff> = term.into_iter().map(payoff).collect();
            if let Some(worst) = payoffs.last().filter(|worst| worst.loss > 0) {
                varying.push((worst.loss, payoffs));
            }
        }
        varying.sort_by_key(|(worst, _)| -worst);
        for (_, payoffs) in varying {
            objective.terms.push(payoffs);
        }
        objective
    }

    /// The median of what a decision can lose, which a few huge penalties do not sway. Heuristics
    /// measure reward in this unit.
    pub fn typical_reward(&self) -> f64 {
        let linear = self.terms.iter().map(|payoffs| reward_of(payoffs[payoffs.len() - 1].loss));
        let mut amounts: Vec<f64> =
            linear.chain(self.nonlinear.iter().map(|reward| reward.options[0].1.abs())).collect();
        let middle = amounts.len() / 2;
        if amounts.is_empty() {
            return 1.0;
        }
        amounts.select_nth_unstable_by(middle, f64::total_cmp).1.max(1e-9)
    }

    /// What a policy loses wherever the literal holds.
    pub fn loss_of(&self, lit: Lit) -> Score {
        let mut terms = self.terms_of[lit.index()].to_vec();
        terms.dedup();
        let own = |term: u32| self.terms[term as usize].iter().find(|payoff| payoff.lit == lit);
        terms.into_iter().filter_map(own).map(|payoff| payoff.loss).sum()
    }

    pub fn index(&mut self, variables: usize) {
        let terms = self.terms.iter().zip(0u32..);
        let keyed = terms.flat_map(|(term, at)| term.iter().map(move |p| (p.lit.index(), at)));
        self.terms_of = Lists::grouped(2 * variables, keyed);
        let rewards = self.nonlinear.iter().zip(0u32..);
        let read = rewards.flat_map(|(reward, at)| reward.lits().map(move |lit| (lit.var(), at)));
        self.nonlinear_of = Lists::grouped(variables, read);
    }
}

/// The ways in which a decision is reached. One whose literal is `TRUE` comes first.
fn ways(plan: &Plan, mode: Mode, decision: usize, logic: &mut Logic) -> Vec<Way> {
    let mut conditions: BTreeMap<&[Atom], smallvec::SmallVec<[Lit; 4]>> = BTreeMap::new();
    for cube in &plan.reached[decision] {
        let (decided, drawn) = match mode {
            Mode::Strong => plan.network.split(cube),
            Mode::Weak => (&cube[..], &[][..]),
        };
        conditions.entry(drawn).or_default().push(logic.cube(plan, decided));
    }
    let mut ways: BTreeMap<Lit, Vec<Cube>> = BTreeMap::new();
    for (drawn, alternatives) in conditions {
        ways.entry(logic.any(alternatives)).or_default().push(Cube::from_slice(drawn));
    }
    ways.remove(&Lit::FALSE);
    ways.into_iter().map(|(lit, outcomes)| Way { lit, outcomes }).collect()
}
