//! The safest times and ranges for given decisions, by branch and cut.
//!
//! It branches on hazards, on the order of holds, and on ranges where their cost is not convex. A
//! refuted node says what its proof rests on, so the search jumps over branches that played no
//! part, and in the end names only the decisions that did.

mod budget;
mod clash;
mod node;
mod pieces;
mod relaxation;
mod search;
mod timing;

use budget::Point;
use timing::Bound;
pub use timing::{Timing, scopes};

use crate::plan::{Ranges, Ticks};
use crate::risk::{Odds, cap_of};
use crate::search::{Tolerance, Tuning};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, precedences};

/// Under half of the ε that proofs are allowed to miss. A step of a sweep may be replaced once after
/// it was sent, and steering may spend as much again.
pub const TOLERANCE: Tolerance = Tolerance { relative: 4.9e-4, absolute: 4.9e-10 };

/// Something that a proof takes as given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    Requirement(u32),
    Booking(u32),
    /// Bounds lean on this end.
    End(usize),
    /// A chance constraint.
    Scope(u32),
    /// The branch at this depth.
    Branch(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Branch {
    Keep(usize),
    Drop(usize),
    Order(Edge),
    /// The end's reach is at most `last`, or else over it.
    Split {
        end: usize,
        last: Ticks,
        over: bool,
    },
    /// The tails of a class cost at most `middle`, or else at least that.
    Band {
        class: usize,
        middle: f64,
        over: bool,
    },
}

impl Branch {
    fn splits(&self) -> Option<usize> {
        if let Self::Split { end, .. } = self { Some(*end) } else { None }
    }
}

/// The branches taken, and what they come to.
#[derive(Clone)]
pub struct Node {
    path: Vec<Branch>,
    /// For each end, its box: the least and the most reach. `tops` has the latter alone.
    boxes: Vec<[Ticks; 2]>,
    tops: Vec<Ticks>,
    /// For each class of scenarios, its band: the least and the most that its tails cost.
    bands: Vec<[f64; 2]>,
    /// By hazard.
    dropped: Vec<bool>,
    kept: Vec<Option<usize>>,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The cost up to which policies are to be found or ruled out.
    pub cutoff: f64,
    /// A policy is of use if it costs no more than this.
    pub accepted: f64,
    /// In steps of work.
    pub effort: usize,
    /// Times whose order and hazards are tried first.
    pub hint: Option<&'a [Ticks]>,
    pub tolerance: Tolerance,
    pub tuning: &'a Tuning,
    pub stop: &'a Stop,
    pub memory_bytes: usize,
}

impl<'a> Request<'a> {
    pub fn new(tuning: &'a Tuning, stop: &'a Stop, memory_bytes: usize) -> Self {
        let (effort, tolerance) = (tuning.first_fit, TOLERANCE);
        Self {
            cutoff: 0.0,
            accepted: 0.0,
            effort,
            hint: None,
            tolerance,
            tuning,
            stop,
            memory_bytes,
        }
    }

    pub fn up_to(self, cost: f64) -> Self {
        Self { cutoff: cost, accepted: cost, ..self }
    }
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub times: Vec<Ticks>,
    /// By end.
    pub reaches: Vec<Ticks>,
    pub cost: f64,
}

#[derive(Debug, Default)]
pub struct Outcome {
    pub best: Option<Fit>,
    /// Where the assumptions hold, every policy costs more than this. Absent if the effort ran out.
    pub floor: Option<(f64, Vec<Assumption>)>,
    pub halt: Option<Halt>,
    pub nodes: u64,
    pub work: usize,
}

impl Timing<'_> {
    /// Whether all durations are samples. Costs are then discrete, and a bound can be met exactly.
    pub fn is_finite(&self) -> bool {
        self.ends.iter().all(|end| !end.tail.law.samples().is_empty())
    }

    pub fn fit(&self, request: Request<'_>) -> Outcome {
        self.search_pieces(request, false)
    }

    /// The policy with these times and at least these ranges, if the request accepts it.
    pub fn at(
        &self,
        times: &[Ticks],
        ranges: &Ranges,
        request: Request<'_>,
    ) -> Result<Option<Fit>, Halt> {
        let reaches = self.ends.iter().map(|end| ranges.get(&end.side).copied());
        let Some(reaches) = reaches.collect() else { return Ok(None) };
        let mut odds = Odds::new(self.plan, request.stop, request.memory_bytes);
        let (fit, over) = self.price(times.to_vec(), reaches, request.accepted, &mut odds)?;
        Ok(fit.filter(|_| !over.contains(&true)))
    }

    /// Widens the ranges as far as the times allow. Gives the policy, unless a range ends before it
    /// begins, and for each budget whether that costs too much there.
    fn price(
        &self,
        times: Vec<Ticks>,
        mut reaches: Vec<Ticks>,
        accepted: f64,
        odds: &mut Odds<'_>,
    ) -> Result<(Option<Fit>, Vec<bool>), Halt> {
        self.widen(&times, &mut reaches);
        let dropped = self.missed(&times, &reaches);
        let point = Point { ends: &self.ends, reaches: &reaches, dropped: &dropped };
        let costs = self.budgets.iter().map(|budget| budget.cost(point, odds));
        let costs: Vec<f64> = costs.collect::<Result<_, _>>()?;
        let caps = [accepted].into_iter().chain(self.scoped_caps(0.0));
        let over = costs.iter().zip(caps).map(|(&cost, cap)| cost > cap).collect();
        let mut ends = self.ends.iter().zip(&reaches);
        let is_sound =
            ends.all(|(end, reach)| end.opposite.is_none_or(|other| reach + reaches[other] >= 0));
        Ok((is_sound.then_some(Fit { times, reaches, cost: costs[0] }), over))
    }

    /// The cap of each chance constraint that has a budget, less a share of its risk.
    fn scoped_caps(&self, share: f64) -> impl Iterator<Item = f64> {
        let chances = self.plan.network.chance_constraints.iter().take(self.budgets.len() - 1);
        chances.map(move |chance| cap_of(chance.risk_bound * (1.0 - share)))
    }

    /// Good ranges for the order of holds in `times` and the hazards that they miss. It proves nothing.
    pub fn polish(&self, times: &[Ticks], request: Request<'_>) -> Outcome {
        let (mut edges, mut pace) = (Vec::new(), Pace::new(request.stop));
        for lane in &self.lanes {
            let resource = &self.plan.network.resources[lane.resource as usize];
            let holds: Vec<_> = lane.holds.iter().map(|(hold, _)| *hold).collect();
            if let Err(halt) = precedences(resource, &holds, times, &mut edges, &mut pace) {
                return Outcome { halt: Some(halt), ..Outcome::default() };
            }
        }
        let mut timing = Self { lanes: Vec::new(), ..self.clone() };
        timing.bounds.extend(edges.into_iter().map(|edge| Bound::fixed(edge, None)));
        Outcome {
            floor: None,
            ..timing.search_pieces(Request { hint: Some(times), ..request }, true)
        }
    }
}
