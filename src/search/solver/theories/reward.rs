//! The most reward that the trail still allows, and which literals took the rest away.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Facts, Inference, Trail};
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{Model, NonlinearReward, Objective};
use crate::search::score::{Score, score_of};
use crate::search::solver::cdcl::Reason;
use crate::stop::Halt;

/// A term of the objective, and the place of a payoff in it.
#[derive(Clone, Copy, Debug)]
pub struct PayoffId {
    term: u32,
    payoff: u32,
}

/// A term's best payoffs became false, or a nonlinear reward fell.
#[derive(Clone, Copy)]
struct Setback {
    /// The reward lost by all setbacks up to and including this one.
    total: Score,
    /// The nonlinear rewards are numbered after the terms.
    term: u32,
    /// The term's best payoffs before and after.
    from: u32,
    to: u32,
    /// The length of the trail at the time.
    stamp: u32,
}

pub struct Reward<'a> {
    objective: &'a Objective,
    /// For each term, the first payoff that is as good as its best open one.
    best: Vec<u32>,
    /// For each term, the payoff last seen open. It spares a scan through many equal ones.
    seen_open: Vec<u32>,
    /// The terms that are still open at the root.
    open_terms: Vec<u32>,
    /// For each nonlinear reward, the most that it can still earn.
    nonlinear_most: Vec<Score>,
    setbacks: Vec<Setback>,
    /// By term: the number of the latest explanation that has named it.
    named_in: Vec<u64>,
    explanations: u64,
    /// The chance of reaching a nonlinear reward, by which of its ways count.
    chances: FxHashMap<(u32, u64), f64>,
    most_chances: usize,
}

impl<'a> Reward<'a> {
    pub fn new(model: &'a Model) -> Self {
        let (objective, terms) = (&model.objective, model.objective.terms.len());
        Self {
            objective,
            best: vec![0; terms],
            seen_open: vec![0; terms],
            open_terms: (0..terms as u32).collect(),
            nonlinear_most: objective.nonlinear.iter().map(|reward| reward.best).collect(),
            setbacks: Vec::new(),
            named_in: vec![0; terms + objective.nonlinear.len()],
            explanations: 0,
            chances: FxHashMap::default(),
            most_chances: model.engine.tuning.most_cached_chances,
        }
    }

    fn lost(setbacks: &[Setback]) -> Score {
        setbacks.last().map_or(0, |setback| setback.total)
    }

    /// Exact once every variable is assigned.
    pub fn most(&self) -> Score {
        self.objective.best - Self::lost(&self.setbacks)
    }

    /// True if the literal lost some reward.
    #[inline]
    pub fn notice(&mut self, lit: Lit, trail: &Trail, odds: &mut Odds<'_>) -> Result<bool, Halt> {
        let (objective, before) = (self.objective, self.setbacks.len());
        for &term in &objective.terms_of[(!lit).index()] {
            self.update(term, trail);
        }
        if !objective.nonlinear.is_empty() {
            for &at in &objective.nonlinear_of[lit.var()] {
                self.update_nonlinear(at, trail, odds)?;
            }
        }
        Ok(self.setbacks.len() > before)
    }

    fn set_back(&mut self, term: u32, loss: Score, [from, to]: [u32; 2], trail: &Trail) {
        let (total, stamp) = (Self::lost(&self.setbacks) + loss, trail.len() as u32);
        self.setbacks.push(Setback { total, term, from, to, stamp });
    }

    #[inline]
    fn update(&mut self, term: u32, trail: &Trail) {
        let (payoffs, from) =
            (&self.objective.terms[term as usize], self.best[term as usize] as usize);
        let seen = &mut self.seen_open[term as usize];
        let is_open = |at: &usize| !trail.is_false(payoffs[*at].lit);
        let as_good = Some(*seen as usize).filter(|&at| payoffs[at].loss == payoffs[from].loss);
        let Some(at) = as_good.into_iter().chain(from..payoffs.len()).find(is_open) else { return };
        *seen = at as u32;
        let loss = payoffs[at].loss - payoffs[from].loss;
        if loss > 0 {
            let to = payoffs.partition_point(|payoff| payoff.loss < payoffs[at].loss) as u32;
            self.best[term as usize] = to;
            self.set_back(term, loss, [from as u32, to], trail);
        }
    }

    fn update_nonlinear(
        &mut self,
        at: u32,
        trail: &Trail,
        odds: &mut Odds<'_>,
    ) -> Result<(), Halt> {
        let own = &self.objective.nonlinear[at as usize];
        let (reward, counts) = prospects(own, |lit| trail.is_true(lit));
        let ways = (0..own.ways.len().min(64)).filter(|&way| counts(way));
        let key = (own.ways.len() <= 64).then(|| (at, ways.fold(0, |set, way| set | 1 << way)));
        let known = key.and_then(|key| self.chances.get(&key).copied());
        let chance = known.map_or_else(|| own.chance(counts, odds), Ok)?;
        if self.chances.len() > self.most_chances {
            self.chances.clear();
        }
        self.chances.extend(key.map(|key| (key, chance)));
        let loss = self.nonlinear_most[at as usize] - score_of(reward * chance);
        if loss > 0 {
            self.nonlinear_most[at as usize] -= loss;
            self.set_back(self.best.len() as u32 + at, loss, [0, 0], trail);
        }
        Ok(())
    }

    pub fn undo(&mut self, length: usize) {
        while let Some(setback) = self.setbacks.pop_if(|s| s.stamp as usize > length) {
            match (setback.term as usize).checked_sub(self.best.len()) {
                None => self.best[setback.term as usize] = setback.from,
                Some(at) => self.nonlinear_most[at] += setback.total - Self::lost(&self.setbacks),
            }
        }
    }

    /// Leaves the terms that the trail has decided out of later scans.
    pub fn focus(&mut self, trail: &Trail) {
        let terms = self.objective.terms.iter().zip(0..);
        let open = terms.filter(|(payoffs, _)| payoffs.iter().any(|own| trail.is_open(own.lit)));
        self.open_terms = open.map(|(_, term)| term).collect();
    }

    /// Rules out the payoffs that would lose more than `slack`. Returns the work done.
    pub fn rule_out_poor_payoffs(&self, slack: Score, trail: &mut Trail) -> usize {
        for (work, &term) in self.open_terms.iter().enumerate() {
            let payoffs = &self.objective.terms[term as usize];
            if payoffs[payoffs.len() - 1].loss <= slack {
                return work;
            }
            let most_loss = slack + payoffs[self.best[term as usize] as usize].loss;
            let poorest_first = payoffs.iter().enumerate().rev();
            for (at, payoff) in poorest_first.take_while(|(_, payoff)| payoff.loss > most_loss) {
                if trail.is_open(payoff.lit) {
                    let why = Inference::TooPoor(PayoffId { term, payoff: at as u32 });
                    trail.assign(!payoff.lit, Reason::Lazy(why));
                }
            }
        }
        self.open_terms.len()
    }

    fn before(&self, length: usize) -> &[Setback] {
        &self.setbacks[..self.setbacks.partition_point(|setback| setback.stamp as usize <= length)]
    }

    /// The most reward at a length of the trail, had a term then taken one of its payoffs.
    pub fn most_at(&self, length: usize, taking: Option<PayoffId>) -> Score {
        let setbacks = self.before(length);
        let more = taking.map_or(0, |PayoffId { term, payoff }| {
            let payoffs = &self.objective.terms[term as usize];
            let own = setbacks.iter().rfind(|setback| setback.term == term);
            payoffs[payoff as usize].loss - own.map_or(0, |own| payoffs[own.to as usize].loss)
        });
        self.objective.best - Self::lost(setbacks) - more
    }

    /// Names the false literals that account for the reward lost over a span of the trail, except
    /// for up to `spare` of it. The term of `taking` is left out.
    pub fn explain(
        &mut self,
        trail: &Trail,
        Range { start, end }: Range<usize>,
        taking: Option<PayoffId>,
        mut spare: Score,
        lits: &mut Vec<Lit>,
    ) {
        self.explanations += 1;
        for index in (self.before(start).len()..self.before(end).len()).rev() {
            let Setback { total, term, to, .. } = self.setbacks[index];
            let is_taken = taking.is_some_and(|taking| taking.term == term);
            if is_taken || self.named_in[term as usize] == self.explanations {
                continue;
            }
            let loss = total - Self::lost(&self.setbacks[..index]);
            if loss <= spare {
                spare -= loss;
                continue;
            }
            self.named_in[term as usize] = self.explanations;
            if let Some(at) = (term as usize).checked_sub(self.best.len()) {
                let stamp = self.setbacks[index].stamp as usize;
                blame(&self.objective.nonlinear[at], |lit| trail.was_true(lit, stamp), lits);
                continue;
            }
            let payoffs = &self.objective.terms[term as usize];
            let lost = payoffs[to as usize].loss;
            let to = payoffs[..to as usize].partition_point(|payoff| payoff.loss < lost - spare);
            spare -= lost - payoffs[to].loss;
            match payoffs[to..] {
                [last] if trail.was_true(last.lit, end) => lits.push(!last.lit),
                _ => lits.extend(payoffs[..to].iter().map(|payoff| payoff.lit)),
            }
        }
    }

    /// The most that a policy earns where the facts hold, from scratch.
    pub fn most_under(&self, holds: Facts<'_>, odds: &mut Odds<'_>) -> Result<Score, Halt> {
        let losses = self.objective.terms.iter().map(|payoffs| {
            let taken = payoffs.iter().rfind(|payoff| holds(payoff.lit));
            let best_open = payoffs.iter().find(|payoff| !holds(!payoff.lit));
            taken.or(best_open).unwrap_or(&payoffs[payoffs.len() - 1]).loss
        });
        let mut most = self.objective.best - losses.sum::<Score>();
        for own in &self.objective.nonlinear {
            let (reward, counts) = prospects(own, holds);
            most -= (own.best - score_of(reward * own.chance(counts, odds)?)).max(0);
        }
        Ok(most)
    }
}

/// The best option that is not false, and the ways that would let it earn most.
fn prospects(own: &NonlinearReward, holds: impl Fn(Lit) -> bool) -> (f64, impl Fn(usize) -> bool) {
    let best = own.options.iter().find(|(lit, _)| !holds(!*lit));
    let &(_, reward) = best.unwrap_or(&own.options[own.options.len() - 1]);
    let lit = |way: usize| own.ways[way].lit;
    (reward, move |way| if reward > 0.0 { !holds(!lit(way)) } else { holds(lit(way)) })
}

/// The false literals that `prospects` rests on.
fn blame(own: &NonlinearReward, holds: impl Fn(Lit) -> bool, lits: &mut Vec<Lit>) {
    lits.extend(own.options.iter().map(|(lit, _)| *lit).take_while(|&lit| holds(!lit)));
    let reward = prospects(own, &holds).0;
    let ways = own.ways.iter().map(|way| if reward > 0.0 { way.lit } else { !way.lit });
    lits.extend(ways.filter(|&lit| reward != 0.0 && holds(!lit)));
}
