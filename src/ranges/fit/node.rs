//! One node of a search: cuts and cycles until it is refuted, has a policy, or needs a branch.

use super::budget::Point;
use super::clash::Clash;
use super::relaxation::Relaxation;
use super::timing::Bound;
use super::{Assumption, Branch, Fit, Node, Outcome, Request, Timing};
use crate::plan::Ticks;
use crate::risk::Odds;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, earliest_schedule, negative_cycle_or_schedule, windows};

/// Cuts go on until the relaxation is within this share of its cap.
const CONVERGED: f64 = 4e-6;

/// What a node comes to once no cut or cycle is left to add.
pub(super) enum Step {
    Refuted(Vec<Assumption>),
    Branch(Clash),
}

enum Scheduled {
    /// The relaxation has a new row.
    Cut,
    Refuted(Vec<Assumption>),
    /// The edges at the reaches, and times that meet them.
    Met(Vec<Edge>, Vec<Ticks>),
}

/// Why a search is left before it has a proof.
pub(super) enum Exit {
    /// The cutoff has fallen too far below the scale of the relaxation.
    Rescale,
    Unfinished,
    Halted(Halt),
}

impl From<Halt> for Exit {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

pub(super) struct Search<'a, 'b> {
    pub timing: &'b Timing<'b>,
    pub request: Request<'a>,
    pub slack: Option<f64>,
    pub cutoff: &'b mut f64,
    pub relaxation: Relaxation<'b>,
    pub node: Node,
    pub odds: &'b mut Odds<'a>,
    pub pace: &'b mut Pace<'a>,
    pub outcome: &'b mut Outcome,
    pub root_work: Option<usize>,
}

impl Search<'_, '_> {
    pub(super) fn solve_node(&mut self) -> Result<Step, Exit> {
        let (timing, bounds) = (self.timing, self.active_bounds());
        let mut tried = false;
        for _ in 0..1000 + 20 * bounds.len() {
            let value = self.relaxation.program.solve(self.pace)?;
            if self.relaxation.program.memory_bytes() > self.request.memory_bytes {
                return Err(Halt::MemoryLimit.into());
            }
            if let Some(assumptions) = self.relaxation.refutation(*self.cutoff, &self.node.path) {
                return Ok(Step::Refuted(assumptions));
            }
            let mut reaches = self.relaxation.reaches(&self.node);
            self.pace.spend(30 * reaches.len())?;
            let mut cuts = self.relaxation.cuts(&self.node, &reaches, self.odds)?;
            if value.is_infinite() {
                // Rounding errors have left the LP with neither a solution nor a proof, so cuts would
                // mean nothing. Only the steps that are exact are left.
                cuts.clear();
            }
            let hidden: f64 = cuts.iter().map(|cut| cut.depth).sum();
            let to_go = *self.cutoff / self.relaxation.units[0] - value;
            if hidden > CONVERGED.max(to_go / 4.0)
                && self.relaxation.add_cuts(std::mem::take(&mut cuts), &self.node)
            {
                continue;
            }
            let (edges, any) = match self.schedule(&bounds, &mut reaches, value.is_finite())? {
                Scheduled::Cut => continue,
                Scheduled::Refuted(assumptions) => return Ok(Step::Refuted(assumptions)),
                Scheduled::Met(edges, times) => (edges, times),
            };
            let times = earliest_schedule(&edges, &any, self.pace)?;
            let clashes = timing.clashes(&self.node, &times, &reaches);
            if !clashes.is_empty() {
                let windows = windows(&edges, &times, self.pace)?;
                let clash = timing.tightest(clashes, &reaches, &windows, self.request.hint);
                return clash.map(Step::Branch).ok_or(Exit::Unfinished);
            }
            if hidden > CONVERGED && self.relaxation.add_cuts(cuts, &self.node) {
                continue;
            }
            let (improved, too_costly) = self.offer(times, reaches.clone())?;
            if improved && !std::mem::replace(&mut tried, true) {
                continue;
            }
            return self.split(&reaches, &too_costly);
        }
        Err(Exit::Unfinished)
    }

    /// The bounds that apply at the node, each with the branch that makes it so.
    fn active_bounds(&self) -> Vec<(Bound, Option<usize>)> {
        let own = self.timing.bounds.iter().filter_map(|bound| match bound.hazard {
            Some(hazard) => self.node.kept[hazard].map(|depth| (bound.clone(), Some(depth))),
            None => Some((bound.clone(), None)),
        });
        let orders = self.node.path.iter().enumerate().filter_map(|(depth, branch)| match branch {
            Branch::Order(edge) => Some((Bound::fixed(*edge, None), Some(depth))),
            _ => None,
        });
        own.chain(orders).collect()
    }

    /// Looks for times. A negative cycle becomes a row, or if it comes only from rounding, shortens a
    /// reach on it.
    fn schedule(
        &mut self,
        bounds: &[(Bound, Option<usize>)],
        reaches: &mut [Ticks],
        may_cut: bool,
    ) -> Result<Scheduled, Halt> {
        let (ends, boxes) = (&self.timing.ends, &self.node.boxes);
        for (at, end) in ends.iter().enumerate() {
            let least = end.opposite.map_or(Ticks::MIN, |other| -reaches[other]);
            reaches[at] = reaches[at].max(least).min(boxes[at][1]);
        }
        loop {
            let edges: Vec<Edge> = bounds.iter().map(|(bound, _)| bound.within(reaches)).collect();
            let events = self.timing.events;
            self.pace.spend(4 * edges.len())?;
            let lone = edges.iter().enumerate().filter(|(_, e)| e.from == e.to && e.limit < 0);
            let mut cycles: Vec<Vec<u32>> = lone.map(|(at, _)| vec![at as u32]).collect();
            if cycles.is_empty() {
                match negative_cycle_or_schedule(events, &edges, self.pace)? {
                    Ok(times) => return Ok(Scheduled::Met(edges, times)),
                    Err(cycle) => cycles.push(cycle),
                }
            }
            let mut has_cut = false;
            for cycle in cycles {
                let members = || cycle.iter().map(|&at| &bounds[at as usize]);
                let own: Vec<usize> = members().flat_map(|(bound, _)| bound.ends.clone()).collect();
                let limit: Ticks = members().map(|(bound, _)| bound.edge.limit).sum();
                let assumptions =
                    members().flat_map(|(b, by)| [b.assumption, by.map(Assumption::Branch)]);
                let mut assumptions: Vec<Assumption> = assumptions.flatten().collect();
                if own.iter().map(|&end| boxes[end][0]).sum::<Ticks>() > limit {
                    let path = &self.node.path;
                    assumptions
                        .extend(own.iter().flat_map(|&e| self.relaxation.assumptions_of(e, path)));
                    return Ok(Scheduled::Refuted(assumptions));
                }
                has_cut |= may_cut && self.relaxation.limit(&own, 1, limit, false, assumptions);
                let excess = own.iter().map(|&end| reaches[end]).sum::<Ticks>() - limit;
                let less = |end: usize| (reaches[end] - excess).max(boxes[end][0]);
                let loss =
                    |&end: &usize| ends[end].tail.at(less(end)) - ends[end].tail.at(reaches[end]);
                let able = own.iter().copied().filter(|&end| !has_cut && less(end) < reaches[end]);
                if let Some(end) = able.min_by(|a, b| loss(a).total_cmp(&loss(b))) {
                    reaches[end] = less(end);
                }
            }
            if has_cut {
                return Ok(Scheduled::Cut);
            }
        }
    }

    /// Keeps the policy if it is the best so far. Returns whether it was, and the budgets to split for.
    fn offer(&mut self, times: Vec<Ticks>, reaches: Vec<Ticks>) -> Result<(bool, Vec<bool>), Exit> {
        let Request { accepted, tolerance, .. } = self.request;
        let (fit, mut over) = self.timing.price(times, reaches, accepted, self.odds)?;
        let is_better =
            |fit: &Fit| self.outcome.best.as_ref().is_none_or(|best| fit.cost < best.cost);
        let fit = fit.filter(|fit| !over.contains(&true) && is_better(fit));
        let improves = fit.is_some();
        if let Some(Fit { cost, .. }) = fit {
            let nearly =
                |slack: f64| cost * (1.0 - 0.4 * tolerance.relative) - slack.max(f64::MIN_POSITIVE);
            *self.cutoff = self.slack.map_or(tolerance.safer(cost), nearly).min(*self.cutoff);
            self.outcome.best = fit;
            if *self.cutoff < self.relaxation.units[0] / 8.0 {
                return Err(Exit::Rescale);
            }
        }
        over[0] = !over[1..].contains(&true);
        Ok((improves, over))
    }

    /// Halves a box, unless the tops of the boxes already cost too much.
    fn split(&mut self, reaches: &[Ticks], budgets: &[bool]) -> Result<Step, Exit> {
        let (timing, node) = (self.timing, &self.node);
        let top = Point { ends: &timing.ends, reaches: &node.tops, dropped: &node.dropped };
        for (at, budget) in timing.budgets.iter().enumerate() {
            let units = &self.relaxation.units;
            let most = if at == 0 { *self.cutoff + self.relaxation.margin } else { units[at] };
            if budget.cost(top, self.odds)? > most {
                let mut assumptions = Vec::new();
                for group in 0..budget.groups.len() {
                    self.relaxation.assumptions_at(at, group, &node.path, &mut assumptions);
                }
                return Ok(Step::Refuted(assumptions));
            }
        }
        let mut split = self.relaxation.split(node, reaches, budgets, self.odds)?;
        for (at, end) in timing.ends.iter().enumerate() {
            let Some(other) = end.opposite.filter(|&other| reaches[at] + reaches[other] < 0) else {
                continue;
            };
            if node.tops[at] + node.tops[other] < 0 {
                let of = |end: usize| self.relaxation.assumptions_of(end, &node.path);
                return Ok(Step::Refuted(of(at).chain(of(other)).collect()));
            } else if reaches[at] < node.tops[at] {
                split = Some(Branch::Split { end: at, last: reaches[at], over: true });
            }
        }
        let mut branches = vec![split.ok_or(Exit::Unfinished)?; 2];
        if let Branch::Split { over, .. } | Branch::Band { over, .. } = &mut branches[1] {
            *over = !*over;
        }
        Ok(Step::Branch(Clash { branches, assumptions: Vec::new() }))
    }
}
