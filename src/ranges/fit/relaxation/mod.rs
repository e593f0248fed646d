//! A linear lower bound on the cost of a timing problem. It gains a row wherever its solution
//! understates that cost (outer approximation).
//!
//! Its variables are how far each end falls short of its widest reach, the tails that need lines of
//! their own, and the cost of each group. Times are not among them: a negative cycle becomes a row.

mod audit;
mod cuts;
mod program;
mod split;

use self::program::{Program, Terms};
use super::budget::{Class, Group};
use super::timing::Timing;
use super::{Assumption, Branch, Node};
use crate::plan::{LEAST_TAIL, Line, Ticks};
use crate::risk::{Chance, cost_of, risk_of};
use crate::search::Tuning;

/// The share of a cap that the tails past all the widest reaches may cost together.
const NEGLIGIBLE: f64 = 2e-6;
/// A class whose tails cost this much is as good as sure to fail.
const HIGHEST_CLASS_COST: f64 = 32.0;

/// Why a row holds. A cut also rests on those of the first `depth` branches that concern it.
pub enum Source {
    Assumptions(Vec<Assumption>),
    End { end: usize, depth: usize },
    Group { budget: usize, group: usize, depth: usize },
}

/// A cost with a variable: that of a group of a budget, or of one duration in a class of such a group.
struct Account<'a> {
    /// The budget, and the place in it of the group that it belongs to.
    owner: (usize, usize),
    group: &'a Group,
    variable: usize,
    /// The cost at which its variable is 1.
    unit: f64,
    /// What a unit of its variable adds to the budget's, at most.
    worth: f64,
    /// Its class, if it is in one.
    class: Option<usize>,
    /// `Group::weights` at the top of the node's boxes.
    weights: Option<(Chance, Vec<f64>)>,
}

/// What the tails of a class of scenarios cost together. The class loses 1 - exp(-cost) of its
/// probability. That is concave, so the search narrows the cost to a band in which a chord is close.
struct ClassCost<'a> {
    owner: (usize, usize),
    scenarios: &'a Class,
    variable: usize,
    unit: f64,
    /// Infinite if the budget can afford to lose the whole class.
    most: f64,
}

pub struct Relaxation<'a> {
    timing: &'a Timing<'a>,
    pub program: Program<Source>,
    /// For each end, the least and the most reach that are worth a look.
    pub spans: Vec<[Ticks; 2]>,
    /// For each end, the chance constraint that its least reach comes from.
    narrowed_by: Vec<Option<u32>>,
    /// For each end that has one, the variable of its tail and the tail at which that is 1.
    tails: Vec<Option<(usize, f64)>>,
    lines: Vec<Option<([Ticks; 3], Line)>>,
    accounts: Vec<Account<'a>>,
    classes: Vec<ClassCost<'a>>,
    /// For each budget, the cost at which its variables are 1.
    pub units: Vec<f64>,
    /// The most by which ending at the widest reaches overstates the query's cost.
    pub margin: f64,
    /// Adds tails as if no two could occur together. That proves nothing, but is close for small tails.
    is_heuristic: bool,
}

impl<'a> Relaxation<'a> {
    /// For the policies within `caps`. Fails with the reason if one end alone rules out all of them.
    pub fn new(
        timing: &'a Timing<'a>,
        caps: &[f64],
        is_heuristic: bool,
        tuning: &Tuning,
    ) -> Result<Self, Vec<Assumption>> {
        let count = timing.ends.len();
        let binding: Vec<usize> =
            (0..caps.len()).filter(|&b| b == 0 || caps[b] < caps[0]).collect();
        // For each end: its largest tail, its negligible tail, and the chance constraint behind the former.
        let mut limits = vec![(1.0, 1.0, None); count];
        for &budget in &binding {
            let (risk, survival) = (risk_of(caps[budget]), (-caps[budget]).exp());
            for &(end, chance) in &timing.budgets[budget].exposed {
                let (most, negligible, by) = &mut limits[end];
                if risk / chance < *most {
                    (*most, *by) = (risk / chance, (budget as u32).checked_sub(1));
                }
                *negligible = (NEGLIGIBLE * risk * survival / count as f64).min(*negligible);
            }
        }
        let (mut spans, mut cut_off) = (Vec::with_capacity(count), vec![0.0; count]);
        for (at, (end, &(most, negligible, by))) in timing.ends.iter().zip(&limits).enumerate() {
            let tail = end.tail;
            let Some(least) = end.given.or_else(|| tail.reach_for(most * (1.0 + 1e-12))) else {
                return Err(by
                    .map(Assumption::Scope)
                    .into_iter()
                    .chain([Assumption::End(at)])
                    .collect());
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
            let tails: f64 = timing.budgets[budget].exposed.iter().map(|e| cut_off[e.0]).sum();
            if tails > 0.0 { 1.01 * tails * caps[budget].exp() } else { 0.0 }
        };
        let units = (0..caps.len()).map(|b| (caps[b] + margin(b)).max(1e-305)).collect();
        let mut relaxation = Self {
            timing,
            program: Program::new(Vec::new(), tuning),
            spans,
            narrowed_by: limits.iter().map(|limit| limit.2).collect(),
            tails: vec![None; count],
            lines: vec![None; count],
            accounts: Vec::new(),
            classes: Vec::new(),
            units,
            margin: margin(0),
            is_heuristic,
        };
        relaxation.program = Program::new(relaxation.open_accounts(&binding), tuning);
        relaxation.add_first_rows(&binding[1..]);
        Ok(relaxation)
    }

    /// Numbers the variables. Says of each whether it is part of the query's cost.
    fn open_accounts(&mut self, budgets: &[usize]) -> Vec<bool> {
        let (timing, mut counts) = (self.timing, vec![false; self.spans.len()]);
        let mut fresh = |counted: bool| {
            counts.push(counted);
            counts.len() - 1
        };
        for &budget in budgets {
            for (at, group) in timing.budgets[budget].groups.iter().enumerate() {
                let (owner, whole) = ((budget, at), self.units[budget]);
                let mut open = |group, variable, (unit, worth), class| {
                    let weights = None;
                    self.accounts.push(Account {
                        owner,
                        group,
                        variable,
                        unit,
                        worth,
                        class,
                        weights,
                    });
                };
                open(group, fresh(budget == 0), (whole, 1.0), None);
                for class in group.classes.iter().filter(|_| !self.is_heuristic) {
                    let most = cost_of(risk_of(whole) / class.chance() * (1.0 + 1e-12));
                    let most = if most <= HIGHEST_CLASS_COST { most } else { f64::INFINITY };
                    let unit = most.min(HIGHEST_CLASS_COST);
                    let worth = (class.chance() * whole.exp()).min(1.0) * unit / whole;
                    for group in &class.groups {
                        open(group, fresh(false), (unit, worth), Some(self.classes.len()));
                    }
                    self.classes.push(ClassCost {
                        owner,
                        scenarios: class,
                        variable: fresh(false),
                        unit,
                        most,
                    });
                }
            }
        }
        for Account { group, .. } in &self.accounts {
            let needs_lines =
                !group.is_convex(&timing.ends) && (self.is_heuristic || group.classes.is_empty());
            for &end in group.ends.iter().filter(|_| needs_lines) {
                let scale = || timing.ends[end].tail.at(self.spans[end][0]).max(LEAST_TAIL);
                self.tails[end].get_or_insert_with(|| (fresh(false), scale()));
            }
        }
        counts
    }

    /// For each class, the least and the most that its tails can cost.
    pub fn bands(&self) -> Vec<[f64; 2]> {
        self.classes.iter().map(|class| [0.0, class.most]).collect()
    }

    /// Keeps a class's cost within its band. If that has an upper end, the cost also covers its tails.
    pub fn confine(&mut self, class: usize, [least, most]: [f64; 2], depth: usize) {
        let ClassCost { owner: (budget, group), variable, unit, .. } = self.classes[class];
        let mut rows = vec![(Terms::from_slice(&[(variable, unit)]), least)];
        if most.is_finite() {
            let own = self.accounts.iter().filter(|account| account.class == Some(class));
            let terms = own.map(|account| (account.variable, -1.0)).chain([(variable, 1.0)]);
            rows.extend([(terms.collect(), 0.0), (Terms::from_slice(&[(variable, -unit)]), -most)]);
        }
        for (terms, least) in rows {
            self.program.add(terms, least, true, Source::Group { budget, group, depth });
        }
    }

    fn add_first_rows(&mut self, scoped: &[usize]) {
        for &budget in scoped {
            let own = self.accounts.iter().filter(|it| it.owner.0 == budget && it.class.is_none());
            let terms = own.map(|account| (account.variable, -1.0)).collect();
            self.program.add(
                terms,
                -1.0,
                true,
                Source::Assumptions(vec![Assumption::Scope(budget as u32 - 1)]),
            );
        }
        for (class, band) in self.bands().into_iter().enumerate() {
            self.confine(class, band, 0);
        }
        for (at, end) in self.timing.ends.iter().enumerate() {
            if let Some(other) = end.opposite.filter(|&other| other > at) {
                // A range does not end before it begins.
                self.limit(&[at, other], -1, 0, true, Vec::new());
            }
        }
    }

    fn width(&self, end: usize) -> f64 {
        (self.spans[end][1] - self.spans[end][0]) as f64
    }

    /// Adds that `sign` times the reaches of `ends` is at most `limit`, as `Program::add` does.
    pub fn limit(
        &mut self,
        ends: &[usize],
        sign: Ticks,
        limit: Ticks,
        always: bool,
        mut assumptions: Vec<Assumption>,
    ) -> bool {
        let widest: Ticks = ends.iter().map(|&end| self.spans[end][1]).sum();
        let terms = ends.iter().map(|&end| (end, sign as f64 * self.width(end))).collect();
        assumptions.extend(ends.iter().flat_map(|&end| self.assumptions_of(end, &[])));
        self.program.add(
            terms,
            (sign * widest - limit) as f64,
            always,
            Source::Assumptions(assumptions),
        )
    }

    /// To be called when the node's boxes or drops have changed.
    pub fn forget_weights(&mut self) {
        self.accounts.iter_mut().for_each(|account| account.weights = None);
    }

    /// The solution's reaches, rounded down, or up to a sample that one all but equals.
    pub fn reaches(&self, node: &Node) -> Vec<Ticks> {
        let reach = |end: usize| {
            let ([low, high], width) = (node.boxes[end], self.width(end));
            let short = (self.program.values[end] * width - 1e-4 - 1e-12 * width).ceil() as Ticks;
            let (reach, tail) = (self.spans[end][1] - short, self.timing.ends[end].tail);
            let next = if tail.law.samples().is_empty() { reach } else { tail.next_drop(reach) };
            if (next - reach) as f64 <= 1e-8 * width { next } else { reach }.clamp(low, high)
        };
        (0..self.spans.len()).map(reach).collect()
    }

    pub fn assumptions_of(&self, end: usize, path: &[Branch]) -> impl Iterator<Item = Assumption> {
        let splits =
            path.iter().enumerate().filter(move |(_, branch)| branch.splits() == Some(end));
        let own =
            [Assumption::End(end)].into_iter().chain(self.narrowed_by[end].map(Assumption::Scope));
        own.chain(splits.map(|(depth, _)| Assumption::Branch(depth)))
    }

    /// What the cost of a group at the end of `path` rests on.
    pub fn assumptions_at(
        &self,
        budget: usize,
        group: usize,
        path: &[Branch],
        all: &mut Vec<Assumption>,
    ) {
        let (owner, group) = ((budget, group), &self.timing.budgets[budget].groups[group]);
        all.extend(group.ends.iter().flat_map(|&end| self.assumptions_of(end, path)));
        all.extend((budget as u32).checked_sub(1).map(Assumption::Scope));
        for (depth, branch) in path.iter().enumerate() {
            let matters = match *branch {
                Branch::Drop(dropped) => group.hazards.iter().any(|(hazard, _)| *hazard == dropped),
                Branch::Band { class, .. } => self.classes[class].owner == owner,
                _ => false,
            };
            all.extend(matters.then_some(Assumption::Branch(depth)));
        }
    }

    /// What rules out every policy of the node up to `cutoff`, if the solution shows that.
    pub fn refutation(&mut self, cutoff: f64, path: &[Branch]) -> Option<Vec<Assumption>> {
        let mut assumptions = Vec::new();
        for row in self.program.refutation((cutoff + self.margin) / self.units[0])? {
            match *self.program.source(row) {
                Source::Assumptions(ref own) => assumptions.extend(own),
                Source::End { end, depth } => {
                    assumptions.extend(self.assumptions_of(end, &path[..depth]))
                }
                Source::Group { budget, group, depth } => {
                    self.assumptions_at(budget, group, &path[..depth], &mut assumptions);
                }
            }
        }
        Some(assumptions)
    }
}
