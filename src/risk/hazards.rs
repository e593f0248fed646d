//! The risk of a changing subset of fixed cubes, as a search drops and restores them.
//!
//! Risks are kept as costs, -ln(1 - risk), which add up over independent groups.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::chance::times;
use super::unroll::{Firing, Step, unroll};
use super::{Chance, Odds, cost_of};
use crate::plan::{Atom, Cube};
use crate::stop::Halt;

/// The cubes that a policy may give up on, grouped and compiled once.
#[derive(Debug, Default)]
pub struct Hazards {
    cubes: Vec<Cube>,
    group_of: Vec<u32>,
    groups: Vec<Group>,
    /// The cost of each on its own, or less where that is too hard to tell.
    alone: Vec<f64>,
    /// By hazard: a share of the cost. Any set of hazards costs at least the sum of its shares.
    floors: Vec<f64>,
}

#[derive(Debug)]
struct Group {
    members: Vec<u32>,
    /// `None` if it would be too large. The cost of the few members that are dropped together may
    /// still be easy to work out.
    trellis: Option<Trellis>,
}

/// Every history of a group, merged. Dropping a hazard blocks the arcs on which it fires.
#[derive(Debug, Default)]
struct Trellis {
    arcs: Vec<Arc>,
    fired: Vec<u32>,
    states: usize,
}

#[derive(Debug)]
struct Arc {
    from: u32,
    to: u32,
    probability: f64,
    fired: Range<u32>,
}

impl Hazards {
    /// No cube may be empty.
    pub fn new(cubes: Vec<Cube>, odds: &mut Odds<'_>) -> Result<Self, Halt> {
        let slices: Vec<&[Atom]> = cubes.iter().map(Cube::as_slice).collect();
        let count = cubes.len();
        let (group_of, alone, floors) = (vec![0; count], vec![0.0; count], vec![0.0; count]);
        let mut hazards = Self { cubes: Vec::new(), group_of, groups: Vec::new(), alone, floors };
        for group in odds.groups(&slices)? {
            let members = group.cubes;
            let trellis = Trellis::new(odds, &slices, &members, &group.contingencies)?;
            for &member in &members {
                hazards.group_of[member as usize] = hazards.groups.len() as u32;
                if trellis.is_none() {
                    hazards.alone[member as usize] = odds.at_least(slices[member as usize])?.cost();
                }
            }
            if let Some(trellis) = &trellis {
                trellis.cost(|_| false, &members, &mut hazards.alone, &mut Vec::new());
                trellis.floors(&members, &mut hazards.floors);
            }
            hazards.groups.push(Group { members, trellis });
        }
        Ok(Self { cubes, ..hazards })
    }

    pub fn len(&self) -> usize {
        self.cubes.len()
    }

    pub fn cube(&self, hazard: u32) -> &Cube {
        &self.cubes[hazard as usize]
    }

    pub fn alone(&self, hazard: u32) -> f64 {
        self.alone[hazard as usize]
    }

    pub fn floor(&self, hazard: u32) -> f64 {
        self.floors[hazard as usize]
    }

    /// A lower bound on what the hazards that are both in `dropped` and in `own` add to the cost of
    /// any set. It is exact for the groups that lie wholly in `own`, which must be sorted.
    pub fn share_of(&self, dropped: &[u32], own: &[u32], odds: &mut Odds<'_>) -> Result<f64, Halt> {
        let is_own = |hazard: &u32| own.binary_search(hazard).is_ok();
        let (whole, shared): (Vec<u32>, Vec<u32>) = (dropped.iter().copied().filter(is_own))
            .partition(|&hazard| {
                self.groups[self.group_of(hazard) as usize].members.iter().all(is_own)
            });
        let cubes: Vec<&[Atom]> =
            whole.iter().map(|&hazard| self.cube(hazard).as_slice()).collect();
        Ok(odds.any(&cubes)?.cost().min(1e3)
            + shared.iter().map(|&hazard| self.floor(hazard)).sum::<f64>())
    }

    pub fn group_of(&self, hazard: u32) -> u32 {
        self.group_of[hazard as usize]
    }

    pub fn bytes(&self) -> usize {
        let arcs = self.groups.iter().flat_map(|group| &group.trellis).map(|t| t.arcs.len());
        128 * self.cubes.len() + 32 * arcs.sum::<usize>()
    }
}

impl Trellis {
    fn new(
        odds: &mut Odds<'_>,
        cubes: &[&[Atom]],
        members: &[u32],
        contingencies: &[u32],
    ) -> Result<Option<Self>, Halt> {
        let own: Vec<&[Atom]> = members.iter().map(|&member| cubes[member as usize]).collect();
        let values = contingencies.iter().map(|&c| odds.plan.network.choice(c).values.len());
        let most_arcs = 2048 + 16 * values.sum::<usize>();
        let mut trellis = Self::default();
        let on_step = |step: Step<'_>| {
            let start = trellis.fired.len() as u32;
            trellis.fired.extend(step.fired.iter().map(|&local| members[local as usize]));
            let (to, fired) = (step.to.unwrap_or(0), start..trellis.fired.len() as u32);
            trellis.arcs.push(Arc { from: step.from, to, probability: step.probability, fired });
        };
        match unroll(odds, &own, contingencies, Firing::GoesOn, most_arcs, on_step) {
            Ok(last) => Ok(last.map(|last| Self { states: last as usize + 1, ..trellis })),
            Err(Halt::MemoryLimit) => Ok(None),
            Err(halt) => Err(halt),
        }
    }

    fn fired(&self, arc: &Arc) -> &[u32] {
        &self.fired[arc.fired.start as usize..arc.fired.end as usize]
    }

    /// The cost of the dropped members, and what each other one would add: one pass each way.
    fn cost(
        &self,
        dropped: impl Fn(u32) -> bool,
        members: &[u32],
        extra: &mut [f64],
        scratch: &mut Vec<f64>,
    ) -> f64 {
        let blocked = |arc: &Arc| self.fired(arc).iter().any(|&hazard| dropped(hazard));
        scratch.clear();
        scratch.resize(2 * self.states, 0.0);
        let (before, after) = scratch.split_at_mut(self.states);
        (before[0], after[self.states - 1]) = (1.0, 1.0);
        let mut yes = 0.0;
        for arc in &self.arcs {
            let flow = times(before[arc.from as usize], arc.probability);
            *(if blocked(arc) { &mut yes } else { &mut before[arc.to as usize] }) += flow;
        }
        members.iter().for_each(|&member| extra[member as usize] = 0.0);
        for arc in self.arcs.iter().rev().filter(|arc| !blocked(arc)) {
            let onward = times(arc.probability, after[arc.to as usize]);
            after[arc.from as usize] += onward;
            for &hazard in self.fired(arc) {
                extra[hazard as usize] += times(before[arc.from as usize], onward);
            }
        }
        let no = before[self.states - 1];
        for &member in members {
            // Next to 1 the quotient is inexact, and `extra` must never be too high.
            let extra = &mut extra[member as usize];
            *extra = if no > 1e-200 { cost_of((*extra / no).min(0.999)) } else { 0.0 };
        }
        Chance { yes, no }.cost()
    }

    /// By the chain rule, a hazard costs at least its least chance of firing from any state of
    /// its layer. An arc counts for only one of the hazards that fire on it.
    fn floors(&self, members: &[u32], floors: &mut [f64]) {
        let mut layer_of = vec![0; self.states];
        let mut layer_sizes = vec![0; self.states];
        self.arcs.iter().for_each(|a| layer_of[a.to as usize] = layer_of[a.from as usize] + 1);
        layer_of.iter().for_each(|&layer| layer_sizes[layer] += 1);
        // For each hazard: its least chance so far, and the states of its layer not yet seen.
        let mut least: FxHashMap<u32, (f64, usize)> = FxHashMap::default();
        let mut here: FxHashMap<u32, f64> = FxHashMap::default();
        for arcs in self.arcs.chunk_by(|a, b| a.from == b.from) {
            for arc in arcs {
                if let Some(&hazard) = self.fired(arc).iter().min() {
                    *here.entry(hazard).or_default() += arc.probability;
                }
            }
            let states = layer_sizes[layer_of[arcs[0].from as usize]];
            for (hazard, chance) in here.drain() {
                let entry = least.entry(hazard).or_insert((chance, states));
                *entry = (entry.0.min(chance), entry.1 - 1);
            }
        }
        for member in members {
            if let Some(&(chance, 0)) = least.get(member) {
                floors[*member as usize] = cost_of(chance.min(0.999));
            }
        }
    }
}

struct Entry {
    hazard: u32,
    /// The cost of all drops up to and including this one, so that undoing never subtracts.
    total: f64,
    group_cost_before: f64,
    increase: f64,
}

/// The cost of the hazards dropped so far, with undo.
pub struct Ledger<'a> {
    hazards: &'a Hazards,
    dropped: Vec<bool>,
    entries: Vec<Entry>,
    group_costs: Vec<f64>,
    /// By hazard: a lower bound on what dropping it next would add.
    extra: Vec<f64>,
    saved_extra: Vec<f64>,
    scratch: Vec<f64>,
    /// Costs of sets from groups that have no trellis.
    known: FxHashMap<Vec<u32>, f64>,
}

impl<'a> Ledger<'a> {
    const MOST_KNOWN: usize = 1 << 16;

    pub fn new(hazards: &'a Hazards) -> Self {
        Self {
            hazards,
            dropped: vec![false; hazards.len()],
            entries: Vec::new(),
            group_costs: vec![0.0; hazards.groups.len()],
            extra: hazards.alone.clone(),
            saved_extra: Vec::new(),
            scratch: Vec::new(),
            known: FxHashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn total(&self) -> f64 {
        self.total_after(self.len())
    }

    pub fn total_after(&self, drops: usize) -> f64 {
        drops.checked_sub(1).map_or(0.0, |last| self.entries[last].total)
    }

    pub fn extra(&self, hazard: u32) -> f64 {
        self.extra[hazard as usize]
    }

    /// The hazard of a drop, and what it added.
    pub fn entry(&self, index: usize) -> (u32, f64) {
        (self.entries[index].hazard, self.entries[index].increase)
    }

    /// Drops a hazard that is not dropped yet. Returns the work done.
    pub fn push(&mut self, hazard: u32, odds: &mut Odds<'_>) -> Result<usize, Halt> {
        let index = self.hazards.group_of(hazard) as usize;
        let Group { members, trellis } = &self.hazards.groups[index];
        let dropped = |member: u32| member == hazard || self.dropped[member as usize];
        let saved = members.iter().map(|&member| self.extra[member as usize]);
        let (cost, work) = if let Some(trellis) = trellis {
            self.saved_extra.extend(saved);
            (trellis.cost(dropped, members, &mut self.extra, &mut self.scratch), trellis.arcs.len())
        } else {
            let set: Vec<u32> = members.iter().copied().filter(|&m| dropped(m)).collect();
            let cubes: Vec<&[Atom]> =
                set.iter().map(|&m| self.hazards.cube(m).as_slice()).collect();
            let (cost, work) = match self.known.get(&set) {
                Some(&cost) => (cost, members.len()),
                None => {
                    let before = odds.pace.spent;
                    let cost = odds.any(&cubes)?.cost();
                    (cost, members.len() + odds.pace.spent.wrapping_sub(before))
                }
            };
            if self.known.len() * set.len().max(16) >= 16 * Self::MOST_KNOWN {
                self.known.clear();
            }
            self.known.insert(set, cost);
            self.saved_extra.extend(saved);
            for &member in members {
                // A union is as likely as its likeliest part.
                self.extra[member as usize] = (self.hazards.alone(member) - cost).max(0.0);
            }
            (cost, work)
        };
        self.dropped[hazard as usize] = true;
        let group_cost_before = std::mem::replace(&mut self.group_costs[index], cost);
        let increase = if cost > group_cost_before { cost - group_cost_before } else { 0.0 };
        let total = self.total() + increase;
        self.entries.push(Entry { hazard, total, group_cost_before, increase });
        Ok(work)
    }

    pub fn pop(&mut self) {
        let Some(entry) = self.entries.pop() else { return };
        let index = self.hazards.group_of(entry.hazard) as usize;
        let members = &self.hazards.groups[index].members;
        self.dropped[entry.hazard as usize] = false;
        self.group_costs[index] = entry.group_cost_before;
        let saved = self.saved_extra.drain(self.saved_extra.len() - members.len()..);
        members.iter().zip(saved).for_each(|(&member, extra)| self.extra[member as usize] = extra);
    }
}
