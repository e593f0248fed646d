//! Cuts: linear lower bounds on a cost, each as high as it can be at the relaxation's solution.

use super::super::budget::Point;
use super::{Account, Node, Relaxation, Source, Terms};
use crate::plan::{Line, Ticks};
use crate::risk::{Chance, Odds, risk_of};
use crate::stop::Halt;

/// A row under one account's cost, and how far the solution is below it.
pub struct Cut {
    account: usize,
    terms: Terms,
    least: f64,
    pub depth: f64,
}

/// The other terms of a row under a cost, its right side, and the cost that it asks of the solution.
type Support = (Terms, f64, f64);

/// A tangent to the cost of losing `base`, and then a share of the rest that is linear: `terms` are
/// each a variable, what a unit of it takes, and what it is spared. The solution takes `taken`.
fn lose(
    base: Chance,
    terms: impl Iterator<Item = (usize, f64, f64)>,
    taken: f64,
    unit: f64,
) -> Support {
    let at = taken.clamp(0.0, risk_of(unit + 1.0).min(1.0 - 1e-15));
    let (cost, slope) = (base.cost().min(2.0 * unit) - (-at).ln_1p(), 1.0 / (1.0 - at));
    let (mut row, mut least) = (Terms::new(), cost - slope * at);
    for (variable, per_unit, spared) in terms {
        row.push((variable, -slope * per_unit));
        least -= slope * spared;
    }
    (row, least, cost + slope * (taken - at))
}

/// How fast the chord of 1 - exp(-cost) rises over a band.
pub fn chord([least, most]: [f64; 2]) -> f64 {
    if most > least { (-least).exp() * risk_of(most - least) / (most - least) } else { 0.0 }
}

impl Relaxation<'_> {
    pub(super) fn line(&mut self, end: usize, [low, high]: [Ticks; 2], reach: Ticks) -> Line {
        match self.lines[end] {
            Some((made_for, line)) if made_for == [low, high, reach] => line,
            _ => {
                let line = self.timing.ends[end].tail.line_under([low, high], reach);
                self.lines[end].insert(([low, high, reach], line)).1
            }
        }
    }

    /// For each account whose cost the solution understates, the row that says so.
    pub fn cuts(
        &mut self,
        node: &Node,
        reaches: &[Ticks],
        odds: &mut Odds<'_>,
    ) -> Result<Vec<Cut>, Halt> {
        let (timing, mut cuts) = (self.timing, Vec::new());
        for account in 0..self.accounts.len() {
            let Account { group, variable, unit, worth, class, .. } = self.accounts[account];
            let (mut terms, least, value) = match class {
                Some(class) if node.bands[class][1].is_infinite() => continue,
                _ if group.is_convex(&timing.ends) => self.tangent(account, reaches),
                _ if !group.classes.is_empty() && !self.is_heuristic => self.chords(account, node),
                _ => self.envelope(account, node, reaches, odds)?,
            };
            let depth = (value / unit - self.program.values[variable]) * worth;
            terms.push((variable, unit));
            if depth > 1e-8 {
                debug_assert!(self.is_sound(account, &terms, least, node, reaches, odds));
                cuts.push(Cut { account, terms, least, depth });
            }
        }
        Ok(cuts)
    }

    /// For one duration whose cost is convex.
    fn tangent(&self, account: usize, reaches: &[Ticks]) -> Support {
        let Account { group, unit, .. } = self.accounts[account];
        let (ends, own) = (&self.timing.ends, &group.ends);
        let between = |share: f64| {
            let mut at = [0; 2];
            for (reach, &end) in at.iter_mut().zip(own) {
                let widest = self.spans[end][1];
                *reach = widest - (share * (widest - reaches[end]) as f64) as Ticks;
            }
            let reach = |high| own.iter().position(|&e| ends[e].side.high == high).map(|i| at[i]);
            let law = ends[own[0]].tail.law;
            let [no, under, over] = law.shares(reach(false).map_or(0, |low| -low), reach(true));
            (at, Chance { yes: (under + over).min(1.0), no })
        };
        // Far over the cap the cost is too steep to follow, and a nearer point cuts as well.
        let enough = unit + unit.min(1.0);
        let (mut share, mut step) = (1.0, 0.5);
        let (mut at, mut chance) = between(share);
        while step > 1e-9 && (chance.cost() > enough + 1.0 || share < 1.0 && chance.cost() < enough)
        {
            share += if chance.cost() < enough { step } else { -step };
            ((at, chance), step) = (between(share), step / 2.0);
        }
        let (mut terms, mut least, mut value) = (Terms::new(), chance.cost(), 0.0);
        for (&end, reach) in own.iter().zip(at) {
            let slope = ends[end].tail.slope(reach) / chance.no;
            terms.push((end, -slope * self.width(end)));
            least -= slope * (self.spans[end][1] - reach) as f64;
            value += slope * self.width(end) * self.program.values[end];
        }
        (terms, least, least + value)
    }

    /// For a group with classes, in terms of what each class costs.
    fn chords(&self, account: usize, node: &Node) -> Support {
        let Account { owner, unit, .. } = self.accounts[account];
        let own = self.classes.iter().zip(&node.bands).filter(|(class, _)| class.owner == owner);
        let (mut base, mut terms, mut taken) = (Chance { yes: 0.0, no: 0.0 }, Vec::new(), 0.0);
        for (class, &band) in own {
            let mass = class.scenarios.mass(&node.dropped);
            base.yes += mass.yes + mass.no * risk_of(band[0]);
            base.no += mass.no * (-band[0]).exp();
            let slope = mass.no * chord(band);
            terms.push((class.variable, slope * class.unit, slope * band[0]));
            taken += slope * (self.program.values[class.variable] * class.unit - band[0]);
        }
        let left = base.no.max(f64::MIN_POSITIVE);
        lose(base, terms.into_iter().map(|(at, a, b)| (at, a / left, b / left)), taken / left, unit)
    }

    /// For any group, in terms of its tails.
    ///
    /// From the top of the boxes, each duration takes a share of the successes that is linear in its
    /// tails, out of what the durations before it have left. That is exact for one duration, and
    /// for several it is off by the product of their boxes.
    fn envelope(
        &mut self,
        account: usize,
        node: &Node,
        reaches: &[Ticks],
        odds: &mut Odds<'_>,
    ) -> Result<Support, Halt> {
        struct Share {
            /// For each end: its variable, and what that takes per unit and at the top of its box.
            terms: [(usize, f64, f64); 2],
            taken: f64,
            /// The least that it leaves, and how far along its boxes the solution is.
            left: f64,
            along: f64,
        }
        let (timing, Account { group, unit, .. }) = (self.timing, &self.accounts[account]);
        let (group, unit) = (*group, *unit);
        let top = Point { ends: &timing.ends, reaches: &node.tops, dropped: &node.dropped };
        let (base, weights) = match self.accounts[account].weights.take() {
            Some(known) => known,
            None => group.weights(top, odds)?,
        };
        let (mut shares, mut weight_of) = (Vec::new(), weights.iter());
        for own in group.durations(&timing.ends) {
            let mut share = Share { terms: [(0, 0.0, 0.0); 2], taken: 0.0, left: 1.0, along: 0.0 };
            let mut room = 0.0;
            for (place, (&end, weight)) in own.iter().zip(&mut weight_of).enumerate() {
                let Some((variable, scale)) = self.tails[end] else { continue };
                let [most, least] = node.boxes[end].map(|reach| timing.ends[end].tail.at(reach));
                let line = self.line(end, node.boxes[end], reaches[end]);
                let short = self.program.values[end] * self.width(end);
                let lined = line.at(self.spans[end][1]) + line.slope * short;
                let more = lined.max(self.program.values[variable] * scale) - least;
                share.terms[place] = (variable, weight * scale, weight * least);
                (share.taken, share.along) = (share.taken + weight * more, share.along + more);
                room += most - least;
            }
            if room > 0.0 && !self.is_heuristic {
                (share.left, share.along) = (1.0 - room / top.shares(own)[0], share.along / room);
            }
            shares.push(share);
        }
        self.accounts[account].weights = Some((base, weights));
        let total = |shares: &[Share]| {
            shares.iter().rfold(0.0, |later, share| share.taken + share.left.max(0.0) * later)
        };
        shares.sort_by(|a, b| b.along.total_cmp(&a.along));
        let by_position = total(&shares);
        shares.sort_by(|a, b| b.taken.total_cmp(&a.taken));
        if total(&shares) < by_position {
            shares.sort_by(|a, b| b.along.total_cmp(&a.along));
        }
        let terms = shares.iter().scan(1.0, |left, share| {
            let before = std::mem::replace(left, *left * share.left.max(0.0));
            Some(share.terms.map(|(at, per_unit, spared)| (at, before * per_unit, before * spared)))
        });
        Ok(lose(base, terms.flatten(), total(&shares), unit))
    }

    /// Adds the deeper of the cuts, as shallow ones would only widen the proof. False if none cuts.
    pub fn add_cuts(&mut self, cuts: Vec<Cut>, node: &Node) -> bool {
        let deepest = cuts.iter().map(|cut| cut.depth).fold(0.0, f64::max);
        let (timing, depth, mut added) = (self.timing, node.path.len(), false);
        for cut in cuts.into_iter().filter(|cut| cut.depth >= deepest / 64.0) {
            let Account { owner: (budget, group), group: own, class, .. } =
                self.accounts[cut.account];
            let mut lined = false;
            let has_lines =
                !own.is_convex(&timing.ends) && (self.is_heuristic || own.classes.is_empty());
            for &end in own.ends.iter().filter(|_| has_lines) {
                if let (Some((variable, scale)), Some((_, line))) =
                    (self.tails[end], self.lines[end])
                {
                    let terms = [(variable, scale), (end, -line.slope * self.width(end))];
                    let (terms, least) = (Terms::from_slice(&terms), line.at(self.spans[end][1]));
                    lined |= self.program.add(terms, least, false, Source::End { end, depth });
                }
            }
            let depth = if own.is_convex(&timing.ends) && class.is_none() { 0 } else { depth };
            let source = Source::Group { budget, group, depth };
            added |= lined | self.program.add(cut.terms, cut.least, lined, source);
        }
        added
    }
}
