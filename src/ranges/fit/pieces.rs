//! Pieces of a case that share nothing but the query's budget, and so are searched apart.

use super::budget::Budget;
use super::case::{Bound, Case, End, Lane};
use super::{Fit, Outcome, Premise, Request, TOLERANCE};
use crate::plan::{Hold, ORIGIN};
use crate::risk::Odds;
use crate::stop::Halt;
use crate::temporal::Edge;

/// A case of its own, with the event and the end of the whole that each of its own stands for.
struct Piece<'a> {
    case: Case<'a>,
    events: Vec<u32>,
    ends: Vec<usize>,
}

struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    fn join(&mut self, mut members: impl Iterator<Item = usize>) {
        let Some(first) = members.next() else { return };
        for member in members {
            let (root, other) = (self.root(first), self.root(member));
            self.0[other] = root;
        }
    }
}

impl<'a> Case<'a> {
    /// What a bound ties together, in one numbering of events, then ends, then hazards. The
    /// origin ties nothing, and stands for the bounds that have nothing else.
    fn members(&self, bound: &Bound) -> impl Iterator<Item = usize> {
        let events = [bound.edge.from, bound.edge.to].into_iter().filter(|&event| event != ORIGIN);
        let hazard = bound.hazard.map(|hazard| self.events + self.ends.len() + hazard);
        let ends = bound.ends.iter().map(|end| self.events + end);
        events.map(|event| event as usize).chain(ends).chain(hazard)
    }

    /// For each member, its piece. All that has no end, and so is quickly done with, is piece 0.
    fn partition(&self) -> Vec<usize> {
        let first_hazard = self.events + self.ends.len();
        let mut sets = DisjointSets((0..first_hazard + self.hazards.len()).collect());
        self.bounds.iter().for_each(|bound| sets.join(self.members(bound)));
        for lane in &self.lanes {
            let booked = lane.holds.iter().filter(|(_, booking)| booking.is_some());
            sets.join(booked.flat_map(|(hold, _)| [hold.start, hold.end]).map(|at| at as usize));
        }
        for (at, budget) in self.budgets.iter().enumerate() {
            let mut counted = Vec::new();
            for part in &budget.parts {
                counted.truncate(if at == 0 { 0 } else { 1 });
                counted.extend(part.ends.iter().map(|end| self.events + end));
                counted.extend(part.hazards.iter().map(|(hazard, _)| first_hazard + hazard));
                sets.join(counted.iter().copied());
            }
        }
        let (mut piece_of, mut count) = (vec![0; sets.0.len()], 0);
        let plain = sets.root(ORIGIN as usize);
        for end in self.events..first_hazard {
            let root = sets.root(end);
            if piece_of[root] == 0 && root != plain {
                count += 1;
                piece_of[root] = count;
            }
        }
        (0..sets.0.len()).map(|member| piece_of[sets.root(member)]).collect()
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
            let case = Self { plan, decisions, events: 1, bounds, hazards, ends, lanes, budgets };
            Piece { case, events: vec![ORIGIN], ends: Vec::new() }
        };
        let mut pieces: Vec<Piece<'a>> = std::iter::repeat_with(empty).take(count).collect();
        let (mut place, first_hazard) = (vec![0; piece_of.len()], self.events + self.ends.len());
        for member in 1..piece_of.len() {
            let Piece { case, events, ends } = &mut pieces[piece_of[member]];
            if member < self.events {
                (place[member], case.events) = (events.len(), events.len() + 1);
                events.push(member as u32);
            } else if member < first_hazard {
                place[member] = ends.len();
                ends.push(member - self.events);
            } else {
                place[member] = case.hazards.len();
                case.hazards.push(self.hazards[member - first_hazard].clone());
            }
        }
        let (event, end) =
            (|at: u32| place[at as usize] as u32, |at: usize| place[self.events + at]);
        for bound in &self.bounds {
            let piece = self.members(bound).next().map_or(0, |member| piece_of[member]);
            pieces[piece].case.bounds.push(Bound {
                edge: Edge { from: event(bound.edge.from), to: event(bound.edge.to), ..bound.edge },
                ends: bound.ends.iter().copied().map(end).collect(),
                hazard: bound.hazard.map(|hazard| place[first_hazard + hazard]),
                premise: bound.premise,
            });
        }
        for Lane { resource, holds } in &self.lanes {
            let moved = |&(hold, booking): &(Hold, Option<u32>)| {
                (Hold { start: event(hold.start), end: event(hold.end), ..hold }, booking)
            };
            let lane = Lane { resource: *resource, holds: holds.iter().map(moved).collect() };
            pieces[piece_of[holds[0].0.start as usize]].case.lanes.push(lane);
        }
        for Piece { case, ends, .. } in &mut pieces {
            let moved = |it: &End<'a>| End { opposite: it.opposite.map(end), ..it.clone() };
            case.ends = ends.iter().map(|&at| moved(&self.ends[at])).collect();
            let scopes = self.budgets.len() - 1;
            case.budgets =
                Budget::all(&self.plan.network, scopes, &case.hazards, &case.ends, odds)?;
        }
        Ok(pieces)
    }

    /// Searches each piece within what those before it leave of the cutoff.
    pub(super) fn search_pieces(&self, request: Request<'_>, hopeful: bool) -> Outcome {
        let pieces =
            match self.pieces(&mut Odds::new(self.plan, request.stop, request.memory_bytes)) {
                Ok(pieces) if pieces.is_empty() => return self.search(request, hopeful, None),
                Ok(pieces) => pieces,
                Err(halt) => return Outcome { halt: Some(halt), ..Outcome::default() },
            };
        // With the share that each piece may be off by itself, these stay within the tolerance.
        let slack = 0.4 * TOLERANCE * request.cutoff.min(1.0) / pieces.len() as f64;
        let mut whole =
            Fit { times: vec![0; self.events], reaches: vec![0; self.ends.len()], cost: 0.0 };
        let (mut floor, mut premises, mut outcome) = (0.0, Vec::new(), Outcome::default());
        let (mut is_whole, mut is_proven) = (true, true);
        for Piece { case, events, ends } in &pieces {
            let hint =
                request.hint.map(|all| Vec::from_iter(events.iter().map(|&at| all[at as usize])));
            let (cutoff, accept) = (request.cutoff - floor, request.accept - floor);
            let effort = request.effort / pieces.len().min(16);
            let own = Request { cutoff, accept, effort, hint: hint.as_deref(), ..request };
            let own = case.search(own, hopeful, Some(slack));
            (outcome.nodes, outcome.halt) = (outcome.nodes + own.nodes, own.halt);
            outcome.work += own.work;
            is_proven &= own.floor.is_some();
            if let Some((least, reasons)) = own.floor.filter(|(least, _)| *least >= 0.0) {
                let outside =
                    |it| if let Premise::End(at) = it { Premise::End(ends[at]) } else { it };
                premises.extend(reasons.into_iter().map(outside));
                if least >= cutoff {
                    return Outcome { floor: Some((request.cutoff, premises)), ..outcome };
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
        let best = (is_whole && whole.cost <= request.accept).then_some(whole);
        let floor = if floor > 0.0 { floor } else { -1.0 };
        Outcome { best, floor: is_proven.then_some((floor, premises)), ..outcome }
    }
}
