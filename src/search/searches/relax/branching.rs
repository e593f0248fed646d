//! Picks the fractional literal to branch on, by pseudo-costs: how far the bound has fallen for
//! each side of it before. Where there is too little history, it looks ahead (reliability branching).

use super::columns::{Columns, Sum};
use super::program::Program;
use crate::search::knowledge::relaxed::Falls;
use crate::search::literal::Lit;
use crate::search::solver::Trail;

struct Branch {
    lit: Lit,
    value: f64,
    bound: f64,
    depth: usize,
    is_measured: bool,
}

#[derive(Default)]
pub struct Branching {
    /// By literal.
    pub falls: Vec<Falls>,
    overall: Falls,
    path: Vec<Branch>,
    /// The work that looking ahead may still take.
    pub credit: isize,
    /// The branches so far.
    count: usize,
}

impl Branching {
    pub fn new(variables: usize) -> Self {
        Self { falls: vec![Falls::default(); 2 * variables], ..Self::default() }
    }

    pub fn resume(falls: &[Falls]) -> Self {
        let add = |a: Falls, b: &Falls| Falls { sum: a.sum + b.sum, count: a.count + b.count };
        Self {
            falls: falls.to_vec(),
            overall: falls.iter().fold(Falls::default(), add),
            ..Self::default()
        }
    }

    /// For a dive, best last: some fractional literals that the LP is sure of and that have much at
    /// stake. It refuses an option only where that decides its choice.
    pub fn surest(program: &Program<'_>, values: &[f64], trail: &Trail) -> Vec<Lit> {
        let rounded = fractional(&program.columns, values, trail).map(|(sum, value)| {
            let (is_up, stake) =
                (value >= 0.5 || sum.block.is_empty(), program.gains[sum.columns[0] as usize]);
            let (lit, value) = if is_up { (sum.lit, value) } else { (!sum.lit, 1.0 - value) };
            (value.powi(3) * stake.abs().max(2.0).powi(2), lit, value)
        });
        let mut all = Vec::from_iter(rounded);
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let tuning = &program.columns.model.engine.tuning;
        let most = (tuning.dive_share * all.len() as f64) as usize;
        let more =
            all.iter().skip(1).take(most).take_while(|it| it.2 > tuning.dive_certainty).count();
        all.iter().take(1 + more).rev().map(|it| it.1).collect()
    }

    fn record(&mut self, lit: Lit, moved: f64, fall: f64) {
        let rate = fall.clamp(0.0, 50.0) / moved.max(0.01);
        for Falls { sum, count } in [&mut self.falls[lit.index()], &mut self.overall] {
            (*sum, *count) = (*sum + rate, *count + 1.0);
        }
    }

    /// Records the bound after a solve, which follows a branch or the backjump that has reversed
    /// one.
    pub fn observe(&mut self, trail: &Trail, bound: f64) {
        while let Some(branch) =
            self.path.pop_if(|own| own.depth >= trail.depth() || !trail.is_true(own.lit))
        {
            if branch.depth == trail.depth() && trail.is_false(branch.lit) {
                self.record(!branch.lit, branch.value, branch.bound - bound);
            }
        }
        if let Some(last) = self.path.last_mut().filter(|last| !last.is_measured) {
            last.is_measured = true;
            let (lit, moved, fall) = (last.lit, 1.0 - last.value, last.bound - bound);
            self.record(lit, moved, fall);
        }
    }

    /// How far the bound is expected to fall if a literal is moved by this much. Until the literal
    /// has a history, that is the mean of all falls times `prior`.
    fn expected(&self, lit: Lit, moved: f64, prior: f64) -> f64 {
        let mean = (self.overall.sum + 1e-9) / (self.overall.count + 1e-3);
        let Falls { sum, count } = self.falls[lit.index()];
        moved * (sum + 0.2 * mean * prior) / (count + 0.2)
    }

    /// `slack` is how far the bound may fall before the node is cut off.
    pub fn pick(
        &mut self,
        program: &mut Program<'_>,
        values: &[f64],
        trail: &Trail,
        bound: f64,
        slack: f64,
    ) -> Option<Lit> {
        let Program { columns, simplex, gains, costs, .. } = program;
        let (logic, tuning) = (&columns.model.logic, &columns.model.engine.tuning);
        let least = 1e-3 * (self.overall.sum + 1e-9) / (self.overall.count + 1e-3);
        let score = |[up, down]: [f64; 2]| up.max(least) * down.max(least);
        let weighed = |falls: [f64; 2], sum: &Sum| {
            let is_own = sum.block.len() > 1 && logic.hazard_of(sum.lit).is_some();
            falls.map(|fall| if is_own { tuning.own_hazard_weight * fall } else { fall })
        };
        let mut candidates = Vec::new();
        self.count += 1;
        let usual = tuning.look_ahead_depth * simplex.pivots as f64 / (self.count + 10) as f64;
        let pivots = tuning.look_ahead_pivots.max(usual as usize).min(100);
        for (sum, value) in fractional(columns, values, trail) {
            let column = sum.columns[0] as usize;
            let prior = 0.2 + gains[column].abs().min(30.0) + 4.0 * costs[column].sqrt();
            let up = self.expected(sum.lit, 1.0 - value, prior);
            let down = self.expected(!sum.lit, value, prior);
            candidates.push((weighed([up, down], sum), sum, value));
        }
        candidates.sort_by(|a, b| score(b.0).total_cmp(&score(a.0)));
        let (mut best, mut fruitless, before) = (0, 0, simplex.work);
        for at in 0..if candidates.len() > 1 { candidates.len() } else { 0 } {
            let (_, sum, value) = candidates[at];
            let is_reliable = |lit: Lit| self.falls[lit.index()].count >= tuning.reliable_after;
            if fruitless >= tuning.look_ahead_literals || self.credit < 0 {
                break;
            } else if !(is_reliable(sum.lit) && is_reliable(!sum.lit)) {
                let all = logic.choice_of(sum.lit).map_or(&[][..], |at| &logic.values[at as usize]);
                let siblings = all.iter().filter(|&&other| other != sum.lit);
                let siblings =
                    siblings.filter_map(|&it| Some(columns.sum(it.var())?.fixed_by(!it)));
                let up = simplex.look_ahead(
                    sum.fixed_by(sum.lit).chain(siblings.flatten()),
                    slack,
                    pivots,
                );
                let down = simplex.look_ahead(sum.fixed_by(!sum.lit), slack, pivots);
                self.record(sum.lit, 1.0 - value, up);
                self.record(!sum.lit, value, down);
                candidates[at].0 = weighed([up, down], sum);
                if up.max(down) >= slack {
                    // Branch to the side that is cut off: that is learned at once, and fixes the
                    // other.
                    (best, candidates[at].0) = (at, [down, up]);
                    break;
                }
            }
            fruitless += 1;
            if score(candidates[at].0) > score(candidates[best].0) {
                (best, fruitless) = (at, 0);
            }
        }
        self.credit -= (simplex.work - before) as isize;
        let &([up, down], sum, value) = candidates.get(best)?;
        let (lit, value) = if up <= down { (sum.lit, value) } else { (!sum.lit, 1.0 - value) };
        self.path.push(Branch { lit, value, bound, depth: trail.depth(), is_measured: false });
        Some(lit)
    }
}

/// The open literals that the search may branch on and whose values are fractional, with those.
fn fractional<'c>(
    columns: &'c Columns<'_>,
    values: &'c [f64],
    trail: &'c Trail,
) -> impl Iterator<Item = (&'c Sum, f64)> {
    let open = columns.sums.iter().filter(|sum| sum.is_choice && trail.is_open(sum.lit));
    let valued = open.map(|sum| (sum, sum.columns.iter().map(|&at| values[at as usize]).sum()));
    valued.filter(|(_, value)| (1e-6..1.0 - 1e-6).contains(value))
}
