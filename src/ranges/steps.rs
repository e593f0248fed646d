//! Masters in which each tail is discretized: a side of a range gets a few lengths, its steps.
//!
//! Every step is an edge under a contingency of its own, whose odds are such that giving up all the
//! steps past some reach costs what the tail there does. Sides are taken as independent. That
//! understates the risk of two sides of one duration, so a relaxed master stays relaxed.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::fit::{Request, scopes};
use crate::plan::{
    Atom, Choice, ChoiceKind, Cube, Distribution, Leaning, ORIGIN, Plan, Requirement, Side, Step,
    Tail, Ticks,
};
use crate::risk::{Odds, risk_of};
use crate::search::{Master, Tuning};
use crate::stop::{Halt, Pace};
use crate::temporal::Edge;

/// A side's steps are also put under the guards of this many other kinds of bound that lean on it.
const MOST_OTHERS: usize = 4;

/// The reaches that have turned out to matter, beyond those that every side has.
#[derive(Default)]
pub struct Marks(BTreeMap<Side, Vec<Ticks>>);

impl Marks {
    /// Adds steps around a reach, so close that there a master is off by no more than `precision` of
    /// the tail. They lie further apart as the cost curves away from its tangent.
    pub fn refine(&mut self, side: Side, tail: Tail<'_>, reach: Ticks, precision: f64) {
        let (marks, centre) = (self.0.entry(side).or_default(), tail.at(reach));
        marks.extend([reach, tail.next_drop(reach)]);
        let mut away = precision;
        while away < 0.5 {
            marks.extend(
                [away, -away].iter().filter_map(|away| tail.reach_for(centre * away.exp())),
            );
            away += precision + away * away / 2.0;
        }
        marks.sort_unstable();
        marks.dedup();
    }
}

/// What a requirement of a master stands for.
#[derive(Clone, Copy, Default)]
struct Origin<'a> {
    /// That of the real plan, unless it only gives a range its length.
    requirement: Option<&'a Requirement>,
    is_max: bool,
    reach: Option<(Side, Ticks)>,
}

/// The least reach, and each further one with the outcome under which it is required.
type Steps = Vec<(Ticks, Option<Atom>)>;

/// The outcomes in which a requirement applies, and the chance constraints that count it.
type Kind<'a> = (&'a [Atom], &'a [u32]);

struct Builder<'a> {
    plan: Plan,
    requirements: Vec<(Requirement, Step)>,
    /// For each side, the kinds of bound that lean on it, each with its requirements.
    leaners: BTreeMap<Side, Vec<(Kind<'a>, Vec<&'a Requirement>)>>,
    steps: FxHashMap<Side, Steps>,
    /// The events that stand for the end of a range, by the event that it is counted from.
    ends: FxHashMap<(u32, Side, Kind<'a>), u32>,
}

pub fn discretized(
    plan: &Plan,
    master: Master<'_>,
    marks: &Marks,
    Request { tuning, stop, memory_bytes, .. }: Request<'_>,
) -> Result<Plan, Halt> {
    let (network, scopes) = (&plan.network, scopes(plan));
    let (mut pace, mut odds) = (Pace::new(stop), Odds::new(plan, stop, memory_bytes));
    let mut builder = Builder {
        plan: plan.without_requirements(),
        requirements: Vec::with_capacity(plan.requirements.len()),
        leaners: BTreeMap::new(),
        steps: FxHashMap::default(),
        ends: FxHashMap::default(),
    };
    for requirement in plan.requirements.iter().filter(|r| network.is_ranged(r)) {
        let kind = (network.split(&requirement.when).1, &scopes[requirement.item as usize]);
        for side in network.leanings(requirement).flat_map(|leaning| leaning.sides) {
            let kinds = builder.leaners.entry(side).or_default();
            pace.spend(1 + kinds.len())?;
            match kinds.iter_mut().find(|(known, _)| *known == kind) {
                Some((_, requirements)) => requirements.push(requirement),
                None => kinds.push((kind, vec![requirement])),
            }
        }
    }
    for (&side, kinds) in &builder.leaners {
        pace.spend(1000)?;
        let mut rarest = 1f64;
        for ((outcomes, _), _) in kinds {
            let chance = odds.at_least(outcomes)?.yes;
            rarest = if odds.possible(outcomes)? { rarest.min(chance) } else { rarest };
        }
        let most = (risk_of(master.cap()) / rarest.max(f64::MIN_POSITIVE) * (1.0 + 1e-9)).min(1.0);
        let marks = marks.0.get(&side).map_or(&[][..], Vec::as_slice);
        let reaches = reaches(network.tail(side), most, master, marks, tuning);
        let steps = steps(&mut builder.plan, network.tail(side), &reaches, master);
        builder.steps.insert(side, steps);
    }
    for requirement in &plan.requirements {
        pace.spend(4)?;
        let kind = (network.split(&requirement.when).1, &scopes[requirement.item as usize]);
        if !network.is_ranged(requirement) {
            builder.requirements.push((requirement.clone(), Step { is_bound: true, reach: None }));
            continue;
        }
        for is_max in [false, true] {
            if let Some(leaning) = network.leaning(requirement, is_max) {
                builder.lean(requirement, is_max, &leaning, kind);
            }
        }
        if builder.requirements.len() > memory_bytes / 512 {
            return Err(Halt::MemoryLimit);
        }
    }
    builder.requirements.sort_by_key(|(requirement, _)| requirement.item);
    let (requirements, steps) = builder.requirements.into_iter().unzip();
    Ok(Plan { requirements, steps, ..builder.plan })
}

/// The reaches of a side's steps, in order. None at all if every reach leaves more tail than `most`.
fn reaches(
    tail: Tail<'_>,
    most: f64,
    master: Master<'_>,
    marks: &[Ticks],
    tuning: &Tuning,
) -> Vec<Ticks> {
    let is_relaxed = matches!(master, Master::Relaxed(_));
    let steps = if is_relaxed { tuning.relaxed_steps } else { tuning.restricted_steps };
    let shares = (1..=steps).map(|step| (f64::from(step) / f64::from(steps)).powi(3));
    let mut tails: Vec<f64> = shares.chain([5e-5]).map(|share| most * share).collect();
    let least = if let Master::RelaxedThroughout(_) = master {
        let over = std::iter::successors(Some(most.max(1e-4) * 1.25), |tail| Some(tail * 1.25));
        tails.extend(over.take_while(|&tail| tail < 1.0).chain([1e-6, 1e-5]));
        Some(tail.narrowest())
    } else {
        tail.reach_for(most)
    };
    let Some(least) = least else { return Vec::new() };
    let is_felt = |&widest: &Ticks| tail.at(widest - 1) >= 1e-6 * most;
    let steps = tails.into_iter().filter_map(|chance| tail.reach_for(chance));
    let all = steps.chain(marks.iter().copied()).chain(tail.widest().filter(is_felt));
    let mut reaches: Vec<Ticks> = all.filter(|&reach| reach > least).chain([least]).collect();
    reaches.sort_unstable();
    reaches.dedup();
    reaches
}

/// Adds a contingency to the plan for each step.
fn steps(plan: &mut Plan, tail: Tail<'_>, reaches: &[Ticks], master: Master<'_>) -> Steps {
    let (mut steps, mut beyond) = (Steps::new(), 0.0);
    for pair in reaches.windows(2).rev() {
        let lost = tail.at(if let Master::Restricted(_) = master { pair[0] } else { pair[1] - 1 });
        if lost > beyond {
            let odds = [1.0 - lost, lost - beyond].map(|mass| mass / (1.0 - beyond));
            steps.push((pair[1], Some(add_chance(plan, odds))));
            beyond = lost;
        }
    }
    steps.extend(reaches.first().map(|&least| (least, None)));
    steps
}

/// Adds a contingency with two outcomes of these odds, and gives the second.
pub fn add_chance(plan: &mut Plan, odds: [f64; 2]) -> Atom {
    let kind = ChoiceKind::Contingency(Distribution { cases: Vec::new(), otherwise: odds.into() });
    let (id, guard, values) = (String::new(), Vec::new(), vec![String::new(); 2]);
    Atom::is(plan.add_step(Choice { id, guard, values, kind }), 1)
}

impl<'a> Builder<'a> {
    fn require(
        &mut self,
        item: u32,
        when: Cube,
        Edge { from, to, limit }: Edge,
        origin: Origin<'_>,
    ) {
        // A `min` stays one, so that a cycle can be told in its order.
        let (start, end, min, max) = if origin.is_max {
            (from, to, None, Some(limit))
        } else {
            (to, from, Some(-limit), None)
        };
        let durations = origin.requirement.map(|it| it.durations.clone()).unwrap_or_default();
        let step = Step { is_bound: origin.requirement.is_some(), reach: origin.reach };
        self.requirements.push((Requirement { item, when, start, end, min, max, durations }, step));
    }

    /// The same once for each step of the side, with its reach taken off the limit.
    fn require_steps(
        &mut self,
        item: u32,
        when: &[Atom],
        edge: Edge,
        side: Side,
        origin: Origin<'_>,
    ) {
        for step in 0..self.steps[&side].len() {
            let (reach, outcome) = self.steps[&side][step];
            let when = when.iter().copied().chain(outcome).collect();
            let origin = Origin { reach: Some((side, reach)), ..origin };
            self.require(item, when, Edge { limit: edge.limit - reach, ..edge }, origin);
        }
    }

    fn lean(&mut self, by: &Requirement, is_max: bool, leaning: &Leaning, kind: Kind<'a>) {
        let origin = Origin { requirement: Some(by), is_max, reach: None };
        let Leaning { from, mut to, limit, ref sides } = *leaning;
        if sides.iter().any(|side| self.steps[side].is_empty()) {
            let never = Edge { from: ORIGIN, to: ORIGIN, limit: -1 };
            return self.require(by.item, by.when.clone(), never, origin);
        }
        // Between the bound's own events, the steps line up with the other lengths that those need.
        let direct = sides.last().filter(|side| self.leaners[side].len() == 1);
        for &side in &sides[..sides.len() - usize::from(direct.is_some())] {
            to = self.end_of(to, side, by, kind);
        }
        let edge = Edge { from, to, limit };
        match direct {
            Some(&side) => self.require_steps(by.item, &by.when, edge, side, origin),
            None => self.require(by.item, by.when.clone(), edge, origin),
        }
    }

    /// An event that comes at least the side's reach after another.
    fn end_of(&mut self, before: u32, side: Side, by: &Requirement, kind: Kind<'a>) -> u32 {
        let fresh = self.plan.network.events.len() as u32;
        let event = *self.ends.entry((before, side, kind)).or_insert(fresh);
        if event == fresh {
            self.plan.network.events.push(String::new());
            let edge = Edge { from: event, to: before, limit: 0 };
            self.require_steps(by.item, kind.0, edge, side, Origin::default());
            // A range is the same for all, so what one bound cuts off puts the others at risk too.
            let adds = |other: &Kind<'_>| {
                !(kind.0.iter().all(|atom| other.0.contains(atom))
                    && other.1.iter().all(|scope| kind.1.contains(scope)))
            };
            let others = self.leaners[&side].iter().filter(|(other, _)| adds(other));
            let mut others: Vec<&Requirement> = others.flat_map(|(_, by)| by).copied().collect();
            others.sort_by_key(|other| other.when.len());
            for other in others.into_iter().take(MOST_OTHERS) {
                self.require_steps(other.item, &other.when, edge, side, Origin::default());
            }
        }
        event
    }
}
