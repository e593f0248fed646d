//! Pieces of a timing problem that share nothing but the query's budget, and so are searched apart.

use disjoint::DisjointSet;

use super::budget::{Budget, End};
use super::timing::{Bound, Lane, Timing};
use super::{Assumption, Fit, Outcome, Request};
use crate::plan::{Hold, ORIGIN};
use crate::risk::Odds;
use crate::stop::Halt;
use crate::temporal::Edge;

/// A timing problem of its own, with the number in the whole of each of its events and ends.
struct Piece<'a> {
    timing: Timing<'a>,
    events: Vec<u32>,
    ends: Vec<usize>,
}

/// Puts all the members in one set.
fn join(sets: &mut DisjointSet, mut members: impl Iterator<Item = usize>) {
    let Some(first) = members.next() else { return };
    members.for_each(|member| _ = sets.join(first, member));
}

impl<'a> Timing<'a> {
    /// What a bound ties together, in one numbering of events, then ends, then hazards. The
    /// origin ties nothing, and stands for the bounds that have nothing else.
    fn members(&self, bound: &Bound) -> impl Iterator<Item = usize> {
        let events = [bound.edge.from, bound.edge.to].into_iter().filter(|&event| event != ORIGIN);
        let hazard = bound.hazard.map(|hazard| self.events + self.ends.len() + hazard);
        let ends = bound.ends.iter().map(|end| self.events + end);
        events.map(|event| event as usize).chain(ends).chain(hazard)
    }

    /// For each member, its piece. All that is tied to no range is quickly solved, and is piece 0.
    fn partition(&self) -> Vec<usize> {
        let first_hazard = self.events + self.ends.len();
        let mut sets = DisjointSet::with_len(first_hazard + self.hazards.len());
        self.bounds.iter().for_each(|bound| join(&mut sets, self.members(bound)));
        for lane in &self.lanes {
            let booked = lane.holds.iter().filter(|(_, booking)| booking.is_some());
            join(
                &mut sets,
                booked.flat_map(|(hold, _)| [hold.start, hold.end]).map(|at| at as usize),
            );
        }
        for (at, budget) in self.budgets.iter().enumerate() {
            let mut counted = Vec::new();
            for group in &budget.groups {
                counted.truncate(if at == 0 { 0 } else { 1 });
                counted.extend(group.ends.iter().map(|end| self.events + end));
                counted.extend(group.hazards.iter().map(|(hazard, _)| first_hazard + hazard));
                join(&mut sets, counted.iter().copied());
            }
        }
        let (mut piece_of, mut count) = (vec![0; sets.len()], 0);
        let plain = sets.root_of(ORIGIN as usize);
        for end in self.events..first_hazard {
            let root = sets.root_of(end);
            if piece_of[root] == 0 && root != plain {
                count += 1;
                piece_of[root] = count;
            }
        }
        (0..sets.len()).map(|member| piece_of[sets.root_of(member)]).collect()
    }

    /// Empty if it is all one piece.
    fn pieces(&self, odds: &mut Odds<'_>) -> Result<Vec<Piece<'a>>, Halt> {
        let piece_of = self.partition();
        let count = piece_of.iter().max().map_or(0, |last| last + 1);
        if count < 3 {
            return Ok(Vec::new());
        }
        let empty = || {
            let Self { plan, decisions, .. } = *self;
            let (bounds, hazards, ends, lanes, budgets) = Default::default();
            let timing = Self { plan, decisions, events: 1, bounds, hazards, ends, lanes, budgets };
            Piece { timing, events: vec![ORIGIN], ends: Vec::new() }
        };
        let mut pieces: Vec<Piece<'a>> = std::iter::repeat_with(empty).take(count).collect();
        let (mut place, first_hazard) = (vec![0; piece_of.len()], self.events + self.ends.len());
        for member in 1..piece_of.len() {
            let Piece { timing, events, ends } = &mut pieces[piece_of[member]];
            if member < self.events {
                (place[member], timing.events) = (events.len(), events.len() + 1);
                events.push(member as u32);
            } else if member < first_hazard {
                place[member] = ends.len();
                ends.push(member - self.events);
            } else {
                place[member] = timing.hazards.len();
                timing.hazards.push(self.hazards[member - first_hazard].clone());
            }
        }
        let (event, end) =
            (|at: u32| place[at as usize] as u32, |at: usize| place[self.events + at]);
        for bound in &self.bounds {
            let piece = self.members(bound).next().map_or(0, |member| piece_of[member]);
            pieces[piece].timing.bounds.push(Bound {
                edge: Edge { from: event(bound.edge.from), to: event(bound.edge.to), ..bound.edge },
                ends: bound.ends.iter().copied().map(end).collect(),
                hazard: bound.hazard.map(|hazard| place[first_hazard + hazard]),
                assumption: bound.assumption,
            });
        }
        for Lane { resource, holds } in &self.lanes {
            let moved = |&(hold, booking): &(Hold, Option<u32>)| {
                (Hold { start: event(hold.start), end: event(hold.end), ..hold }, booking)
            };
            let lane = Lane { resource: *resource, holds: holds.iter().map(moved).collect() };
            pieces[piece_of[holds[0].0.start as usize]].timing.lanes.push(lane);
        }
        for Piece { timing, ends, .. } in &mut pieces {
            let moved = |it: &End<'a>| End { opposite: it.opposite.map(end), ..it.clone() };
            timing.ends = ends.iter().map(|&at| moved(&self.ends[at])).collect();
            let scopes = self.budgets.len() - 1;
            timing.budgets =
                Budget::all(&self.plan.network, scopes, &timing.hazards, &timing.ends, odds)?;
        }
        Ok(pieces)
    }

    /// Searches each piece within what those before it leave of the cutoff.
    pub(super) fn search_pieces(&self, request: Request<'_>, is_heuristic: bool) -> Outcome {
        let pieces =
            match self.pieces(&mut Odds::new(self.plan, request.stop, request.memory_bytes)) {
                Ok(pieces) if pieces.is_empty() => return self.search(request, is_heuristic, None),
                Ok(pieces) => pieces,
                Err(halt) => return Outcome { halt: Some(halt), ..Outcome::default() },
            };
        // Each piece may also miss 0.4 of its own tolerance, so the sum stays within the whole one.
        let slack =
            0.4 * request.tolerance.relative * request.cutoff.min(1.0) / pieces.len() as f64;
        let mut whole =
            Fit { times: vec![0; self.events], reaches: vec![0; self.ends.len()], cost: 0.0 };
        let (mut floor, mut assumptions, mut outcome) = (0.0, Vec::new(), Outcome::default());
        let (mut is_whole, mut is_proven) = (true, true);
        for Piece { timing, events, ends } in &pieces {
            let hint =
                request.hint.map(|all| Vec::from_iter(events.iter().map(|&at| all[at as usize])));
            let (cutoff, accepted) = (request.cutoff - floor, request.accepted - floor);
            let effort = request.effort / pieces.len().min(16);
            let own = Request { cutoff, accepted, effort, hint: hint.as_deref(), ..request };
            let own = timing.search(own, is_heuristic, Some(slack));
            (outcome.nodes, outcome.halt) = (outcome.nodes + own.nodes, own.halt);
            outcome.work += own.work;
            is_proven &= own.floor.is_some();
            if let Some((least, reasons)) = own.floor.filter(|(least, _)| *least >= 0.0) {
                let outside =
                    |it| if let Assumption::End(at) = it { Assumption::End(ends[at]) } else { it };
                assumptions.extend(reasons.into_iter().map(outside));
                if least >= cutoff {
                    return Outcome { floor: Some((request.cutoff, assumptions)), ..outcome };
                }
                floor += least;
            }
            is_whole &= own.best.is_some();
            if let Some(Fit { times, reaches, cost }) = own.best {
                events.iter().zip(times).for_each(|(&at, time)| whole.times[at as usize] = time);
                ends.iter().zip(reaches).for_each(|(&at, reach)| whole.reaches[at] = reach);
                whole.cost += cost;
            }
            if outcome.halt.is_some() {
                return outcome;
            }
        }
        let best = (is_whole && whole.cost <= request.accepted).then_some(whole);
        let floor = if floor > 0.0 { floor } else { -1.0 };
        Outcome { best, floor: is_proven.then_some((floor, assumptions)), ..outcome }
    }
}
