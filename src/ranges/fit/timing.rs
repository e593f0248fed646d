//! The timing problem that is left of a plan once its decisions are made: bounds, hazards, holds and tails.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Assumption;
use super::budget::{Budget, End, Hazard};
use crate::lists::Lists;
use crate::plan::{Atom, Hold, ORIGIN, Plan, Ranges, Ticks, guard_holds, satisfied};
use crate::risk::Odds;
use crate::stop::Halt;
use crate::temporal::Edge;

/// An edge that the reaches of some ends shorten.
#[derive(Clone, Debug)]
pub struct Bound {
    pub edge: Edge,
    pub ends: SmallVec<[usize; 2]>,
    /// Absent where it cannot be dropped.
    pub hazard: Option<usize>,
    pub assumption: Option<Assumption>,
}

impl Bound {
    pub fn fixed(edge: Edge, assumption: Option<Assumption>) -> Self {
        Self { edge, ends: SmallVec::new(), hazard: None, assumption }
    }

    pub fn within(&self, reaches: &[Ticks]) -> Edge {
        let reach: Ticks = self.ends.iter().map(|&end| reaches[end]).sum();
        Edge { limit: self.edge.limit - reach, ..self.edge }
    }
}

/// The holds on a resource, each with its booking. An outage has none.
#[derive(Clone, Debug)]
pub struct Lane {
    pub resource: u32,
    pub holds: Vec<(Hold, Option<u32>)>,
}

#[derive(Clone, Debug)]
pub struct Timing<'a> {
    pub plan: &'a Plan,
    pub decisions: &'a [u32],
    pub events: usize,
    pub bounds: Vec<Bound>,
    pub hazards: Vec<Hazard<'a>>,
    pub ends: Vec<End<'a>>,
    pub lanes: Vec<Lane>,
    /// The query's own, then one for each chance constraint.
    pub budgets: Vec<Budget>,
}

/// For each item, the chance constraints that count it.
pub fn scopes(plan: &Plan) -> Lists<u32> {
    let chances = plan.network.chance_constraints.iter().zip(0u32..);
    let scoped = chances.flat_map(|(c, at)| c.scope.iter().map(move |&item| (item as usize, at)));
    Lists::grouped(plan.network.items.len(), scoped)
}

impl<'a> Timing<'a> {
    pub fn new(plan: &'a Plan, decisions: &'a [u32], odds: &mut Odds<'_>) -> Result<Self, Halt> {
        let (network, scopes) = (&plan.network, scopes(plan));
        let (mut bounds, mut hazards, mut ends) = (Vec::new(), Vec::new(), Vec::<End<'a>>::new());
        let (mut hazard_of, mut end_of) = (FxHashMap::default(), FxHashMap::default());
        for (requirement, index) in plan.requirements.iter().zip(0..) {
            let (decided, outcomes) = network.split(&requirement.when);
            if !(satisfied(decided, decisions) && odds.possible(outcomes)?) {
                continue;
            }
            let scopes = SmallVec::from_slice(&scopes[requirement.item as usize]);
            let hazard = Hazard { outcomes, scopes };
            for leaning in network.leanings(requirement) {
                let mut leaned_on = SmallVec::new();
                for side in leaning.sides {
                    let end = *end_of.entry(side).or_insert(ends.len());
                    if end == ends.len() {
                        let tail = network.tail(side);
                        ends.push(End { side, tail, opposite: None, leaners: vec![], given: None });
                    }
                    if ends[end].leaners.iter().all(|(known, _)| *known != hazard) {
                        ends[end].leaners.push((hazard.clone(), index));
                    }
                    leaned_on.push(end);
                }
                let hazard = (!outcomes.is_empty()).then(|| {
                    *hazard_of.entry(hazard.clone()).or_insert_with(|| {
                        hazards.push(hazard.clone());
                        hazards.len() - 1
                    })
                });
                let edge = Edge { from: leaning.from, to: leaning.to, limit: leaning.limit };
                let assumption = Some(Assumption::Requirement(index));
                bounds.push(Bound { edge, ends: leaned_on, hazard, assumption });
            }
        }
        ends.iter_mut().for_each(|end| end.opposite = end_of.get(&end.side.opposite()).copied());
        let budgets =
            Budget::all(network, network.chance_constraints.len(), &hazards, &ends, odds)?;
        let events = network.events.len();
        let mut timing =
            Self { plan, decisions, events, bounds, hazards, ends, lanes: Vec::new(), budgets };
        timing.book();
        Ok(timing)
    }

    fn book(&mut self) {
        let network = &self.plan.network;
        let mut holds = vec![Vec::new(); network.resources.len()];
        for (booking, index) in network.bookings.iter().zip(0..) {
            if guard_holds(&booking.guard, self.decisions) {
                let hold = booking.hold;
                let forward = Edge { from: hold.end, to: hold.start, limit: 0 };
                self.bounds.push(Bound::fixed(forward, Some(Assumption::Booking(index))));
                booking.resources.iter().for_each(|&r| holds[r as usize].push((hold, Some(index))));
            }
        }
        for (mut holds, resource) in holds.into_iter().zip(0..).filter(|(h, _)| !h.is_empty()) {
            let outages = network.resources[resource as usize].closures();
            holds.extend(outages.into_iter().map(|hold| (hold, None)));
            self.lanes.push(Lane { resource, holds });
        }
    }

    /// Leaves only the ranges open, but for those of `given_episodes`, which are as `given`.
    pub fn pin(&mut self, times: &[Option<Ticks>], given: &Ranges, given_episodes: &[u32]) {
        const ENDLESS: Ticks = 1 << 100;
        let network = &self.plan.network;
        for end in &mut self.ends {
            let is_given = given_episodes.binary_search(&end.side.episode).is_ok();
            end.given = is_given.then(|| network.reach(given, end.side).unwrap_or(ENDLESS));
        }
        let time = |event: u32| times[event as usize].unwrap_or(0);
        for Bound { edge, .. } in &mut self.bounds {
            let limit = edge.limit - (time(edge.to) - time(edge.from));
            *edge = Edge { from: ORIGIN, to: ORIGIN, limit };
        }
        // What is sure to fail is no reason to give the other bounds worse ranges.
        let least: Vec<Ticks> =
            self.ends.iter().map(|end| end.given.unwrap_or(end.tail.narrowest())).collect();
        self.bounds.retain(|bound| bound.hazard.is_some() || bound.within(&least).limit >= 0);
        self.lanes.clear();
        self.budgets.truncate(1);
    }

    /// By hazard: whether the times miss one of its bounds.
    pub fn missed(&self, times: &[Ticks], reaches: &[Ticks]) -> Vec<bool> {
        let mut missed = vec![false; self.hazards.len()];
        for bound in &self.bounds {
            if let Some(hazard) = bound.hazard {
                missed[hazard] |= !bound.within(reaches).is_met(times);
            }
        }
        missed
    }

    /// Gives the ranges whatever room the times leave in the bounds that they meet.
    pub fn widen(&self, times: &[Ticks], reaches: &mut [Ticks]) {
        let slack = |edge: Edge| edge.limit - (times[edge.to as usize] - times[edge.from as usize]);
        let mut slacks: Vec<Ticks> = self.bounds.iter().map(|b| slack(b.within(reaches))).collect();
        let met = self.bounds.iter().enumerate().filter(|(at, _)| slacks[*at] >= 0);
        let leaning = met.flat_map(|(at, bound)| bound.ends.iter().map(move |&end| (end, at)));
        let leaning = Lists::grouped(self.ends.len(), leaning);
        for ((end, reach), bounds) in self.ends.iter().zip(reaches).zip(leaning.iter()) {
            let to_the_end = end.given.or(end.tail.widest()).map(|widest| widest - *reach);
            let room = bounds.iter().map(|&bound| slacks[bound]).chain(to_the_end).min();
            bounds.iter().for_each(|&bound| slacks[bound] -= room.unwrap_or(0));
            *reach += room.unwrap_or(0);
        }
    }

    pub fn ranges(&self, reaches: &[Ticks]) -> Ranges {
        let cut = |(end, reach): &(&End<'_>, &Ticks)| end.tail.widest() != Some(**reach);
        self.ends.iter().zip(reaches).filter(cut).map(|(end, &reach)| (end.side, reach)).collect()
    }

    /// The decisions under which all of the assumptions hold.
    pub fn atoms(&self, assumptions: &[Assumption]) -> Vec<Atom> {
        let network = &self.plan.network;
        let decided = |at: u32| network.split(&self.plan.requirements[at as usize].when).0;
        let mut atoms = Vec::new();
        for &assumption in assumptions {
            match assumption {
                Assumption::Requirement(at) => atoms.extend(decided(at)),
                Assumption::End(at) => {
                    atoms.extend(self.ends[at].leaners.iter().flat_map(|(_, by)| decided(*by)));
                }
                Assumption::Booking(at) => {
                    let mut terms = network.bookings[at as usize].guard.iter();
                    atoms
                        .extend(terms.find(|t| satisfied(t, self.decisions)).into_iter().flatten());
                }
                Assumption::Branch(_) | Assumption::Scope(_) => {}
            }
        }
        atoms.sort_unstable();
        atoms.dedup();
        atoms
    }
}
