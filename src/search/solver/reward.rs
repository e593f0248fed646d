//! The most reward that the trail still allows, and which literals took the rest away.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::trail::Trail;
use crate::plan::Atom;
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{CurvedReward, Objective};
use crate::search::score::{Score, score_of};
use crate::stop::Halt;

/// A term's best payoffs became false.
#[derive(Clone, Copy)]
struct Setback {
    /// Of all setbacks up to this one.
    total: Score,
    term: u32,
    from: u32,
    to: u32,
    /// The length of the trail at the time.
    stamp: u32,
}

pub struct Losses {
    /// For each term, the first payoff that is as good as its best open one.
    best: Vec<u32>,
    /// For each term, the payoff last seen open. It spares a scan through many equal ones.
    seen_open: Vec<u32>,
    setbacks: Vec<Setback>,
    /// Terms that an explanation has begun to name, marked by its number.
    named_in: Vec<u64>,
    explanations: u64,
    /// The chance of reaching a curved reward, by which of its ways are open.
    reach: FxHashMap<(usize, Vec<bool>), f64>,
}

impl Losses {
    pub fn new(objective: &Objective) -> Self {
        let terms = objective.terms.len();
        Self {
            best: vec![0; terms],
            seen_open: vec![0; terms],
            setbacks: Vec::new(),
            named_in: vec![0; terms],
            explanations: 0,
            reach: FxHashMap::default(),
        }
    }

    pub fn total(&self) -> Score {
        self.setbacks.last().map_or(0, |setback| setback.total)
    }

    pub fn best(&self, term: usize) -> usize {
        self.best[term] as usize
    }

    /// Looks at a term in which a literal became false. True if that lost some reward.
    #[inline]
    pub fn update(&mut self, objective: &Objective, term: u32, trail: &Trail) -> bool {
        let (payoffs, from) = (&objective.terms[term as usize], self.best(term as usize));
        let seen = &mut self.seen_open[term as usize];
        let is_open = |at: &usize| !trail.is_false(payoffs[*at].lit);
        let as_good = Some(*seen as usize).filter(|&at| payoffs[at].loss == payoffs[from].loss);
        let Some(at) = as_good.into_iter().chain(from..payoffs.len()).find(is_open) else {
            return false;
        };
        *seen = at as u32;
        let open = payoffs[at];
        if open.loss == payoffs[from].loss {
            return false;
        }
        let to = payoffs.partition_point(|payoff| payoff.loss < open.loss) as u32;
        let total = self.total() + open.loss - payoffs[from].loss;
        self.best[term as usize] = to;
        self.setbacks.push(Setback {
            total,
            term,
            from: from as u32,
            to,
            stamp: trail.len() as u32,
        });
        true
    }

    pub fn undo(&mut self, trail_length: usize) {
        while let Some(setback) = self.setbacks.pop_if(|s| s.stamp as usize > trail_length) {
            self.best[setback.term as usize] = setback.from;
        }
    }

    fn before(&self, position: usize) -> &[Setback] {
        &self.setbacks
            [..self.setbacks.partition_point(|setback| setback.stamp as usize <= position)]
    }

    /// What had been lost outside one term when the literal at `position` was assigned.
    pub fn total_before(&self, objective: &Objective, position: usize, but: Option<u32>) -> Score {
        let setbacks = self.before(position);
        let own = setbacks.iter().rfind(|setback| Some(setback.term) == but);
        setbacks.last().map_or(0, |setback| setback.total)
            - own.map_or(0, |own| objective.terms[own.term as usize][own.to as usize].loss)
    }

    /// The false literals that account for `total_before`, leaving out up to `spare` of it.
    pub fn explain(
        &mut self,
        objective: &Objective,
        trail: &Trail,
        (Range { start, end: position }, but): (Range<usize>, Option<u32>),
        mut spare: Score,
        lits: &mut Vec<Lit>,
    ) {
        self.explanations += 1;
        for index in (self.before(start).len()..self.before(position).len()).rev() {
            let Setback { term, from, to, .. } = self.setbacks[index];
            if Some(term) == but || self.named_in[term as usize] == self.explanations {
                continue;
            }
            let payoffs = &objective.terms[term as usize];
            let (from, mut to) = (from as usize, to as usize);
            let lost = payoffs[to].loss;
            if lost - payoffs[from].loss <= spare {
                spare -= lost - payoffs[from].loss;
                continue;
            }
            to = payoffs[..to].partition_point(|payoff| payoff.loss < lost - spare);
            spare -= lost - payoffs[to].loss;
            self.named_in[term as usize] = self.explanations;
            match payoffs[to..] {
                [last] if trail.is_true(last.lit) && trail.position(last.lit) < position => {
                    lits.push(!last.lit);
                }
                _ => lits.extend(payoffs[..to].iter().map(|payoff| payoff.lit)),
            }
        }
    }

    /// The most that the curved rewards can still earn. Exact once their literals are assigned.
    pub fn curved_bound(
        &mut self,
        curved: &[CurvedReward],
        trail: &Trail,
        odds: &mut Odds<'_>,
    ) -> Result<Score, Halt> {
        const MOST_REMEMBERED: usize = 1 << 16;
        let mut total = 0;
        for (index, CurvedReward { options, ways }) in curved.iter().enumerate() {
            let reward = options.iter().find(|(lit, _)| !trail.is_false(*lit)).map_or(0.0, |o| o.1);
            let counts =
                |lit: Lit| if reward > 0.0 { !trail.is_false(lit) } else { trail.is_true(lit) };
            let key = (index, ways.iter().map(|(lit, _)| counts(*lit)).collect());
            let chance = match self.reach.get(&key) {
                Some(&chance) => chance,
                None => {
                    let open = ways.iter().filter(|(lit, _)| counts(*lit)).flat_map(|way| &way.1);
                    odds.any(&open.map(|cube| &cube[..]).collect::<Vec<&[Atom]>>())?.yes
                }
            };
            if self.reach.len() > MOST_REMEMBERED {
                self.reach.clear();
            }
            self.reach.insert(key, chance);
            total += score_of(reward * chance);
        }
        Ok(total)
    }
}

/// The false literals that `curved_bound` rests on.
pub fn explain_curved(curved: &[CurvedReward], trail: &Trail, lits: &mut Vec<Lit>) {
    for CurvedReward { options, ways } in curved {
        let lost = options.iter().take_while(|(lit, _)| trail.is_false(*lit)).count();
        lits.extend(options[..lost].iter().map(|(lit, _)| *lit));
        let reward = options.get(lost).map_or(0.0, |(_, reward)| *reward);
        let ways = ways.iter().map(|&(lit, _)| if reward > 0.0 { lit } else { !lit });
        lits.extend(ways.filter(|&lit| reward != 0.0 && trail.is_false(lit)));
    }
}
