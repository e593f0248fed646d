//! The safest times and ranges for given decisions, by branch and cut.
//!
//! It branches on hazards, on the order of holds, and on ranges where their cost is not convex. A
//! refuted node says what its proof rests on, so the search jumps over branches that played no
//! part, and in the end names only the decisions that did.

mod budget;
mod case;
mod clash;
mod pieces;
mod relaxation;
mod search;
mod settle;
mod simplex;

use case::Bound;
pub use case::{Case, scopes};

use super::{TOLERANCE, safer};
use crate::plan::Ticks;
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, precedences};

/// Something that a proof takes as given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Premise {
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
    /// The stake is at most `middle`, or else at least that.
    Band {
        stake: usize,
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
    /// For each end, its least and its most reach, and the latter alone.
    boxes: Vec<[Ticks; 2]>,
    tops: Vec<Ticks>,
    /// For each stake of the relaxation, the least and the most that it is.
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
    pub accept: f64,
    /// In steps of work.
    pub effort: usize,
    /// Times whose order and hazards are tried first.
    pub hint: Option<&'a [Ticks]>,
    pub stop: &'a Stop,
    pub memory_bytes: usize,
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
    /// Where the premises hold, every policy costs more than this. Absent if the effort ran out.
    pub floor: Option<(f64, Vec<Premise>)>,
    pub halt: Option<Halt>,
    pub nodes: u64,
    pub work: usize,
}

impl Case<'_> {
    /// Whether there are only so many costs, so that a bound can be met exactly.
    pub fn is_finite(&self) -> bool {
        self.ends.iter().all(|end| !end.tail.law.samples().is_empty())
    }

    pub fn fit(&self, request: Request<'_>) -> Outcome {
        self.search_pieces(request, false)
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
        let mut case = Self { lanes: Vec::new(), ..self.clone() };
        case.bounds.extend(edges.into_iter().map(|edge| Bound::fixed(edge, None)));
        Outcome {
            floor: None,
            ..case.search_pieces(Request { hint: Some(times), ..request }, true)
        }
    }
}
