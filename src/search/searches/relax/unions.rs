//! Rows for the rewards that are earned if any of several ways comes about. The chance of a union
//! is submodular, so it lies under the planes of Nemhauser and Wolsey and over those of Edmonds.

use super::columns::{Columns, Meaning};
use super::rows::{Cut, ONE, Row};
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{NonlinearReward, Way};
use crate::search::score::{Score, reward_of};
use crate::stop::Halt;

pub struct Union<'a> {
    pub reward: &'a NonlinearReward,
    /// Its value is the share of `range` that is lost.
    pub column: u32,
    pub range: f64,
    /// By way: what it adds to the chance of all the others.
    last_gains: Vec<f64>,
    /// The least and the most chance.
    chances: [f64; 2],
}

/// A linear function of literals.
struct Plane {
    constant: f64,
    terms: Vec<(Lit, f64)>,
}

impl<'a> Union<'a> {
    pub fn all(columns: &mut Columns<'a>, odds: &mut Odds<'_>) -> Result<Vec<Self>, Halt> {
        let (model, mut unions) = (columns.model, Vec::new());
        for reward in &model.objective.nonlinear {
            let is_small = reward.ways.len() <= model.engine.tuning.most_ways;
            if !(is_small && reward.lits().all(|lit| columns.provide(lit))) {
                continue;
            }
            let least = reward.chance(|way| reward.ways[way].lit == Lit::TRUE, odds)?;
            let (most, mut last_gains) = (reward.chance(|_| true, odds)?, Vec::new());
            for way in 0..reward.ways.len() {
                last_gains.push(most - reward.chance(|other| other != way, odds)?);
            }
            let poorest = reward.options[reward.options.len() - 1].1;
            let range = reward_of(reward.best) - (poorest * least).min(poorest * most);
            let column = columns.add_column(Meaning::Loss);
            unions.push(Self { reward, column, range, last_gains, chances: [least, most] });
        }
        Ok(unions)
    }

    /// The value of its column where it earns this much.
    pub fn loss(&self, earned: Score) -> f64 {
        if self.range > 0.0 {
            (reward_of(self.reward.best - earned) / self.range).clamp(0.0, 1.0)
        } else {
            0.0
        }
    }

    pub fn separate(
        &self,
        columns: &Columns<'_>,
        values: &[f64],
        odds: &mut Odds<'_>,
    ) -> Result<Option<Cut>, Halt> {
        let (options, [least, most]) = (&self.reward.options, self.chances);
        let shares: Vec<f64> =
            self.reward.ways.iter().map(|way| columns.value(way.lit, values)).collect();
        let (best, mut planes) = (options[0].1, Vec::new());
        if best > 0.0 {
            for threshold in [0.001, 0.5, 0.999, 2.0] {
                if threshold > 1.0 || shares.iter().any(|&share| share > threshold) {
                    planes.push(self.above(|way| shares[way] > threshold, odds)?);
                }
            }
        } else {
            planes.push(self.below(&shares, odds)?);
        }
        for Plane { constant, terms } in &mut planes {
            *constant *= best;
            terms.iter_mut().for_each(|term| term.1 *= best);
            terms.extend(options.iter().map(|&(lit, reward)| (lit, (reward - best) * least)));
        }
        let at_best = options.iter().map(|&(lit, own)| (lit, (own * least).max(own * most)));
        planes.push(Plane { constant: 0.0, terms: at_best.collect() });
        let cuts = planes.into_iter().map(|plane| self.cut(columns, plane));
        Ok(cuts.max_by(|a, b| a.violation(values).total_cmp(&b.violation(values))))
    }

    /// A plane over the chance, which is exact where just these ways are open.
    fn above(&self, is_open: impl Fn(usize) -> bool, odds: &mut Odds<'_>) -> Result<Plane, Halt> {
        let (chance, mut terms) = (self.reward.chance(&is_open, odds)?, Vec::new());
        for (way, &Way { lit, .. }) in self.reward.ways.iter().enumerate() {
            terms.push(if is_open(way) {
                (!lit, -self.last_gains[way])
            } else {
                (lit, self.reward.chance(|other| other == way || is_open(other), odds)? - chance)
            });
        }
        Ok(Plane { constant: chance, terms })
    }

    /// A plane under the chance. Each way counts for what it adds to those with larger shares.
    fn below(&self, shares: &[f64], odds: &mut Odds<'_>) -> Result<Plane, Halt> {
        let mut order: Vec<usize> = (0..shares.len()).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        let (mut is_open, mut before, mut terms) = (vec![false; shares.len()], 0.0, Vec::new());
        for way in order {
            is_open[way] = true;
            let chance = self.reward.chance(|way| is_open[way], odds)?;
            terms
                .push((self.reward.ways[way].lit, chance - std::mem::replace(&mut before, chance)));
        }
        Ok(Plane { constant: 0.0, terms })
    }

    /// The row that says that what is earned is at most the plane.
    fn cut(&self, columns: &Columns<'_>, Plane { constant, terms }: Plane) -> Cut {
        // In units fine enough that rounding each term is far within the margin.
        let size = self.reward.options.iter().fold(1e-300, |size, option| option.1.abs().max(size));
        let exact = |amount: f64| (amount / size * 1e18) as i128;
        let margin = size * 1e-14 * (1 + terms.len()) as f64;
        let mut row: Row = vec![
            (ONE, exact(reward_of(self.reward.best) - constant - margin)),
            (self.column, -exact(self.range)),
        ];
        terms.into_iter().for_each(|(lit, amount)| columns.add(&mut row, lit, -exact(amount)));
        Cut::exact(row)
    }
}
