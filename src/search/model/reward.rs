//! The reward as a sum of terms, each the value of the one literal of its own that holds.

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
pub struct CurvedReward {
    /// Richest first.
    pub options: Vec<(Lit, f64)>,
    /// It is reached in these outcomes wherever the literal holds.
    pub ways: Vec<(Lit, Vec<Cube>)>,
}

#[derive(Debug, Default)]
pub struct Objective {
    /// The constants, plus the best of every term. Curved rewards come on top.
    pub best: Score,
    /// Each richest first, and those with most to lose first.
    pub terms: Lists<Payoff>,
    /// The terms in which each literal has a payoff.
    pub terms_of: Lists<u32>,
    pub curved: Vec<CurvedReward>,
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
        let mut curved = Vec::new();
        for (at, decision) in plan.network.decisions().iter().enumerate() {
            if decision.rewards().iter().all(|&reward| reward == 0.0) {
                continue;
            }
            let rewards = decision.rewards().iter().copied().chain([0.0]);
            let mut options: Vec<(Lit, f64)> =
                logic.values[at].iter().copied().zip(rewards).collect();
            if !plan.left_to_chance[at] {
                terms.push(options);
                continue;
            }
            let ways = ways(plan, mode, at, logic);
            if ways.iter().filter(|(lit, _)| *lit != Lit::TRUE).count() > 1 {
                options.sort_by(|a, b| b.1.total_cmp(&a.1));
                curved.push(CurvedReward { options, ways });
                continue;
            }
            let switch = ways.last().map_or(Lit::TRUE, |(lit, _)| *lit);
            let mut term = Vec::new();
            for state in [switch, !switch].into_iter().filter(|&state| state != Lit::FALSE) {
                let open = ways.iter().filter(|(lit, _)| *lit == Lit::TRUE || *lit == state);
                let cubes: Vec<&[Atom]> =
                    open.flat_map(|(_, cubes)| cubes).map(|c| &c[..]).collect();
                let chance = odds.any(&cubes)?.yes;
                if chance == 0.0 {
                    term.push((state, 0.0));
                } else {
                    let gated = |&(lit, reward): &(Lit, f64)| {
                        (logic.all([lit, state].into_iter().collect()), chance * reward)
                    };
                    term.extend(options.iter().map(gated));
                }
            }
            terms.push(term);
        }
        let rewards = terms.iter().flatten().map(|(_, reward)| *reward);
        let grid = if curved.is_empty() { Grid::of(rewards) } else { Grid::default() };
        Ok(Self { curved, grid, ..Self::linear(terms) })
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

    /// What a decision typically has to lose.
    pub fn stake(&self) -> f64 {
        let stakes = self.terms.iter().map(|payoffs| reward_of(payoffs[payoffs.len() - 1].loss));
        (stakes.sum::<f64>() / self.terms.len().max(1) as f64).max(1e-9)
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
    }
}

/// The outcomes in which a decision is reached, by what must be decided for that. `TRUE` is first.
fn ways(plan: &Plan, mode: Mode, decision: usize, logic: &mut Logic) -> Vec<(Lit, Vec<Cube>)> {
    let mut conditions: BTreeMap<&[Atom], smallvec::SmallVec<[Lit; 4]>> = BTreeMap::new();
    for cube in &plan.reached[decision] {
        let (decided, drawn) = match mode {
            Mode::Strong => plan.network.split(cube),
            Mode::Weak => (&cube[..], &[][..]),
        };
        conditions.entry(drawn).or_default().push(logic.cube(decided));
    }
    let mut ways: BTreeMap<Lit, Vec<Cube>> = BTreeMap::new();
    for (drawn, alternatives) in conditions {
        ways.entry(logic.any(alternatives)).or_default().push(Cube::from_slice(drawn));
    }
    ways.remove(&Lit::FALSE);
    ways.into_iter().collect()
}
