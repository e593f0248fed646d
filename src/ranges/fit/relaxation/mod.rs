//! A linear program under the cost of a case, which gains rows where its solution is too hopeful.
//!
//! Its variables are how far each end falls short of its widest reach, the tails that need lines of
//! their own, and the cost of each part. Times are not among them: a negative cycle becomes a row.

mod audit;
mod cuts;
mod split;

use super::budget::{Class, Part};
use super::case::Case;
use super::simplex::{Mark, Simplex, Terms};
use super::{Branch, Node, Premise};
use crate::plan::{LEAST_TAIL, Line, Ticks};
use crate::risk::{Chance, cost_of, risk_of};
use crate::stop::{Halt, Pace};

/// The share of a cap that the tails past all the widest reaches may cost together.
const NEGLIGIBLE: f64 = 2e-6;
/// A class with this stake is as good as lost.
const HIGHEST_STAKE: f64 = 32.0;

/// Why a row holds. A cut also rests on the branches so far that concern it, which it counts.
enum Source {
    Premises(Vec<Premise>),
    End { end: usize, depth: usize },
    Part { budget: usize, part: usize, depth: usize },
}

/// A cost with a variable: that of a part of a budget, or of one duration in a class of such a part.
struct Account<'a> {
    /// The budget, and the place in it of the part that it belongs to.
    owner: (usize, usize),
    part: &'a Part,
    variable: usize,
    /// The cost at which its variable is 1.
    unit: f64,
    /// What a unit of its variable adds to the budget's, at most.
    worth: f64,
    /// The stake of its class, if it is in one.
    stake: Option<usize>,
    /// `Part::weights` at the top of the node's boxes.
    weights: Option<(Chance, Vec<f64>)>,
}

/// What the tails of a class of scenarios cost together. The class loses 1 - exp(-stake) of its
/// probability, which is concave, so a search narrows each stake to a band where a chord is close.
struct Stake<'a> {
    owner: (usize, usize),
    class: &'a Class,
    variable: usize,
    unit: f64,
    /// Infinite if the budget can afford to lose the whole class.
    most: f64,
}

pub struct Relaxation<'a> {
    case: &'a Case<'a>,
    pub simplex: Simplex,
    sources: Vec<Source>,
    /// For each end, the least and the most reach that are worth a look.
    pub spans: Vec<[Ticks; 2]>,
    /// For each end, the chance constraint that its least reach comes from.
    narrowed_by: Vec<Option<u32>>,
    /// For each end that has one, the variable of its tail and the tail at which that is 1.
    tails: Vec<Option<(usize, f64)>>,
    lines: Vec<Option<([Ticks; 3], Line)>>,
    accounts: Vec<Account<'a>>,
    stakes: Vec<Stake<'a>>,
    /// For each budget, the cost at which its variables are 1.
    pub units: Vec<f64>,
    /// The most by which ending at the widest reaches overstates the query's cost.
    pub margin: f64,
    /// Adds tails as if they never fell together. That is no relaxation, but near for small tails.
    hopeful: bool,
}

impl<'a> Relaxation<'a> {
    /// For the policies within `caps`. Fails with the reason if one end alone rules out all of them,
    /// and with none if it would not fit in the memory.
    pub fn new(
        case: &'a Case<'a>,
        caps: &[f64],
        hopeful: bool,
        memory_bytes: usize,
    ) -> Result<Self, Option<Vec<Premise>>> {
        let count = case.ends.len();
        let binding: Vec<usize> =
            (0..caps.len()).filter(|&b| b == 0 || caps[b] < caps[0]).collect();
        // For each end: the most tail that fits, the tail that is negligible, and who says so.
        let mut limits = vec![(1.0, 1.0, None); count];
        for &budget in &binding {
            let (risk, survival) = (risk_of(caps[budget]), (-caps[budget]).exp());
            for &(end, chance) in &case.budgets[budget].exposed {
                let (most, negligible, by) = &mut limits[end];
                if risk / chance < *most {
                    (*most, *by) = (risk / chance, (budget as u32).checked_sub(1));
                }
                *negligible = (NEGLIGIBLE * risk * survival / count as f64).min(*negligible);
            }
        }
        let (mut spans, mut cut_off) = (Vec::with_capacity(count), vec![0.0; count]);
        for (at, (end, &(most, negligible, by))) in case.ends.iter().zip(&limits).enumerate() {
            let tail = end.tail;
            let Some(least) = end.given.or_else(|| tail.reach_for(most * (1.0 + 1e-12))) else {
                return Err(Some(
                    by.map(Premise::Scope).into_iter().chain([Premise::End(at)]).collect(),
                ));
            };
            let enough = tail.reach_for(negligible.max(LEAST_TAIL)).unwrap_or(least).max(least);
            let is_near = |&widest: &Ticks| widest - enough <= 4 * (enough - least);
            let top = end.given.or(tail.widest().filter(is_near)).unwrap_or(enough);
            // A range that is all but sure to be left does no better than to drop what leans on it.
            let floor = tail.law.tail(!end.side.high).reach_for(negligible.max(LEAST_TAIL));
            let least =
                end.given.or(floor.map(|reach| least.max(-reach).min(top))).unwrap_or(least);
            spans.push([least, top]);
            if end.given.is_none() && tail.at(top) > LEAST_TAIL {
                cut_off[at] = tail.at(top);
            }
        }
        let margin = |budget: usize| {
            let tails: f64 = case.budgets[budget].exposed.iter().map(|e| cut_off[e.0]).sum();
            if tails > 0.0 { 1.01 * tails * caps[budget].exp() } else { 0.0 }
        };
        let units = (0..caps.len()).map(|b| (caps[b] + margin(b)).max(1e-305)).collect();
        let mut relaxation = Self {
            case,
            simplex: Simplex::new(Vec::new()),
            sources: Vec::new(),
            spans,
            narrowed_by: limits.iter().map(|limit| limit.2).collect(),
            tails: vec![None; count],
            lines: vec![None; count],
            accounts: Vec::new(),
            stakes: Vec::new(),
            units,
            margin: margin(0),
            hopeful,
        };
        let counts = relaxation.open_accounts(&binding);
        if Simplex::bytes(counts.len()) > memory_bytes {
            return Err(None);
        }
        relaxation.simplex = Simplex::new(counts);
        relaxation.add_first_rows(&binding[1..]);
        Ok(relaxation)
    }

    /// Numbers the variables. Says of each whether it is part of the query's cost.
    fn open_accounts(&mut self, budgets: &[usize]) -> Vec<bool> {
        let (case, mut counts) = (self.case, vec![false; self.spans.len()]);
        let mut fresh = |counted: bool| {
            counts.push(counted);
            counts.len() - 1
        };
        for &budget in budgets {
            for (at, part) in case.budgets[budget].parts.iter().enumerate() {
                let (owner, whole) = ((budget, at), self.units[budget]);
                let mut open = |part, variable, (unit, worth), stake| {
                    let weights = None;
                    self.accounts.push(Account {
                        owner,
                        part,
                        variable,
                        unit,
                        worth,
                        stake,
                        weights,
                    });
                };
                open(part, fresh(budget == 0), (whole, 1.0), None);
                for class in part.classes.iter().filter(|_| !self.hopeful) {
                    let most = cost_of(risk_of(whole) / class.chance() * (1.0 + 1e-12));
                    let most = if most <= HIGHEST_STAKE { most } else { f64::INFINITY };
                    let unit = most.min(HIGHEST_STAKE);
                    let worth = (class.chance() * whole.exp()).min(1.0) * unit / whole;
                    for part in &class.parts {
                        open(part, fresh(false), (unit, worth), Some(self.stakes.len()));
                    }
                    self.stakes.push(Stake { owner, class, variable: fresh(false), unit, most });
                }
            }
        }
        for Account { part, .. } in &self.accounts {
            let needs_lines =
                !part.is_convex(&case.ends) && (self.hopeful || part.classes.is_empty());
            for &end in part.ends.iter().filter(|_| needs_lines) {
                let scale = || case.ends[end].tail.at(self.spans[end][0]).max(LEAST_TAIL);
                self.tails[end].get_or_insert_with(|| (fresh(false), scale()));
            }
        }
        counts
    }

    /// For each stake, the least and the most that it can be.
    pub fn bands(&self) -> Vec<[f64; 2]> {
        self.stakes.iter().map(|stake| [0.0, stake.most]).collect()
    }

    /// Keeps a stake within its band. Only one with an upper end has to cover its tails.
    pub fn confine(&mut self, stake: usize, [least, most]: [f64; 2], depth: usize) {
        let Stake { owner: (budget, part), variable, unit, .. } = self.stakes[stake];
        let mut rows = vec![(Terms::from_slice(&[(variable, unit)]), least)];
        if most.is_finite() {
            let own = self.accounts.iter().filter(|account| account.stake == Some(stake));
            let terms = own.map(|account| (account.variable, -1.0)).chain([(variable, 1.0)]);
            rows.extend([(terms.collect(), 0.0), (Terms::from_slice(&[(variable, -unit)]), -most)]);
        }
        for (terms, least) in rows {
            self.add(terms, least, true, Source::Part { budget, part, depth });
        }
    }

    fn add_first_rows(&mut self, scoped: &[usize]) {
        for &budget in scoped {
            let own = self.accounts.iter().filter(|it| it.owner.0 == budget && it.stake.is_none());
            let terms = own.map(|account| (account.variable, -1.0)).collect();
            self.add(terms, -1.0, true, Source::Premises(vec![Premise::Scope(budget as u32 - 1)]));
        }
        for (stake, band) in self.bands().into_iter().enumerate() {
            self.confine(stake, band, 0);
        }
        for (at, end) in self.case.ends.iter().enumerate() {
            if let Some(other) = end.opposite.filter(|&other| other > at) {
                // A range does not end before it begins.
                self.limit(&[at, other], -1, 0, true, Vec::new());
            }
        }
    }

    fn add(&mut self, terms: Terms, least: f64, always: bool, source: Source) -> bool {
        let added = self.simplex.add(terms, least, always);
        self.sources.extend(added.then_some(source));
        added
    }

    fn width(&self, end: usize) -> f64 {
        (self.spans[end][1] - self.spans[end][0]) as f64
    }

    /// Adds that `sign` times the reaches of `ends` is at most `limit`, as `Simplex::add` does.
    pub fn limit(
        &mut self,
        ends: &[usize],
        sign: Ticks,
        limit: Ticks,
        always: bool,
        mut premises: Vec<Premise>,
    ) -> bool {
        let widest: Ticks = ends.iter().map(|&end| self.spans[end][1]).sum();
        let terms = ends.iter().map(|&end| (end, sign as f64 * self.width(end))).collect();
        premises.extend(ends.iter().flat_map(|&end| self.premises_of(end, &[])));
        self.add(terms, (sign * widest - limit) as f64, always, Source::Premises(premises))
    }

    pub fn mark(&self) -> Mark {
        self.simplex.mark()
    }

    pub fn undo(&mut self, mark: &Mark, pace: &mut Pace<'_>) -> Result<(), Halt> {
        self.simplex.undo(mark, pace)?;
        self.sources.truncate(self.simplex.added());
        Ok(())
    }

    /// To be called when the node's boxes or drops have changed.
    pub fn forget_weights(&mut self) {
        self.accounts.iter_mut().for_each(|account| account.weights = None);
    }

    /// The solution's reaches, rounded down unless only noise keeps one from a recorded duration.
    pub fn reaches(&self, node: &Node) -> Vec<Ticks> {
        let reach = |end: usize| {
            let ([low, high], width) = (node.boxes[end], self.width(end));
            let short = (self.simplex.values[end] * width - 1e-4 - 1e-12 * width).ceil() as Ticks;
            let (reach, tail) = (self.spans[end][1] - short, self.case.ends[end].tail);
            let next = if tail.law.samples().is_empty() { reach } else { tail.next_drop(reach) };
            if (next - reach) as f64 <= 1e-8 * width { next } else { reach }.clamp(low, high)
        };
        (0..self.spans.len()).map(reach).collect()
    }

    pub fn premises_of(&self, end: usize, path: &[Branch]) -> impl Iterator<Item = Premise> {
        let splits =
            path.iter().enumerate().filter(move |(_, branch)| branch.splits() == Some(end));
        let own = [Premise::End(end)].into_iter().chain(self.narrowed_by[end].map(Premise::Scope));
        own.chain(splits.map(|(depth, _)| Premise::Branch(depth)))
    }

    /// What the cost of a part at the end of `path` rests on.
    pub fn premises_at(&self, budget: usize, part: usize, path: &[Branch], all: &mut Vec<Premise>) {
        let (owner, part) = ((budget, part), &self.case.budgets[budget].parts[part]);
        all.extend(part.ends.iter().flat_map(|&end| self.premises_of(end, path)));
        all.extend((budget as u32).checked_sub(1).map(Premise::Scope));
        for (depth, branch) in path.iter().enumerate() {
            let matters = match *branch {
                Branch::Drop(dropped) => part.hazards.iter().any(|(hazard, _)| *hazard == dropped),
                Branch::Band { stake, .. } => self.stakes[stake].owner == owner,
                _ => false,
            };
            all.extend(matters.then_some(Premise::Branch(depth)));
        }
    }

    /// What rules out every policy of the node up to `cutoff`, if the solution shows that.
    pub fn refutation(&self, cutoff: f64, path: &[Branch]) -> Option<Vec<Premise>> {
        let cutoff = (cutoff + self.margin) / self.units[0];
        if self.simplex.objective() <= cutoff {
            return None;
        }
        let mut premises = Vec::new();
        for row in self.simplex.certificate(cutoff)? {
            match self.sources[row] {
                Source::Premises(ref own) => premises.extend(own),
                Source::End { end, depth } => {
                    premises.extend(self.premises_of(end, &path[..depth]))
                }
                Source::Part { budget, part, depth } => {
                    self.premises_at(budget, part, &path[..depth], &mut premises);
                }
            }
        }
        Some(premises)
    }
}
