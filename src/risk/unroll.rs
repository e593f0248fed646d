//! Draws a group's contingencies one by one, merging the histories that have the same future.
//!
//! A state is the set of what is left to check of the cubes, and of the cases, that have begun
//! and still match. Equal remainders share one node, so their histories merge too.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Odds;
use super::order::Links;
use crate::plan::Atom;
use crate::stop::Halt;

/// What happens to a history once a cube holds in it.
#[derive(Clone, Copy, PartialEq)]
pub enum Firing {
    Ends,
    GoesOn,
}

/// One draw from one state. States are numbered as they are first reached, from 0.
pub struct Step<'a> {
    pub from: u32,
    pub to: Option<u32>,
    pub probability: f64,
    /// The cubes that this draw completes. Only `Firing::GoesOn` tells them apart.
    pub fired: &'a [u32],
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    Cube(u32),
    Case { child: u32, case: u32 },
}

/// What is left of a conjunction. Without a `test`, it has been met.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Remainder<'a> {
    purpose: Purpose,
    position: u32,
    test: Option<(&'a [Atom], u32)>,
}

#[derive(Default)]
struct Remainders<'a> {
    nodes: Vec<Remainder<'a>>,
    index: FxHashMap<Remainder<'a>, u32>,
    /// The whole conjunctions, by the position at which they begin.
    beginning: Vec<Vec<u32>>,
}

impl<'a> Remainders<'a> {
    fn intern(&mut self, node: Remainder<'a>) -> u32 {
        *self.index.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() as u32 - 1
        })
    }

    fn add(&mut self, cube: &'a [Atom], purpose: Purpose, positions: &FxHashMap<u32, u32>) {
        let position = match purpose {
            Purpose::Cube(_) => u32::MAX,
            Purpose::Case { child, .. } => child,
        };
        let mut head = self.intern(Remainder { purpose, position, test: None });
        let runs = cube.chunk_by(|a, b| a.choice == b.choice);
        let mut runs: Vec<_> = runs.map(|run| (positions[&run[0].choice], run)).collect();
        runs.sort_unstable();
        for (position, run) in runs.into_iter().rev() {
            head = self.intern(Remainder { purpose, position, test: Some((run, head)) });
        }
        self.beginning[self.nodes[head as usize].position as usize].push(head);
    }

    /// The first case of the contingency at `position` that has been met.
    fn case(&self, pending: &[u32], position: u32) -> Option<usize> {
        let met = pending.iter().filter_map(|&node| match self.nodes[node as usize] {
            Remainder { purpose: Purpose::Case { child, case }, test: None, .. } => {
                (child == position).then_some(case as usize)
            }
            _ => None,
        });
        met.min()
    }

    fn advance(
        &self,
        pending: &[u32],
        draw: (u32, u32),
        left: &mut Vec<u32>,
        fired: &mut Vec<u32>,
    ) {
        let (position, value) = draw;
        left.clear();
        fired.clear();
        for &node in pending {
            let remainder = self.nodes[node as usize];
            if remainder.position > position {
                left.push(node);
            } else if let Some((atoms, next)) = remainder.test
                && atoms.iter().all(|atom| atom.allows(value))
            {
                match self.nodes[next as usize] {
                    Remainder { purpose: Purpose::Cube(cube), test: None, .. } => fired.push(cube),
                    _ => left.push(next),
                }
            }
        }
        left.sort_unstable();
        left.dedup();
        // Only the first case that is met applies. A child's nodes are numbered case by case, so
        // the cases to discard come right after that one.
        let mut decided = None;
        left.retain(|&node| match self.nodes[node as usize] {
            Remainder { purpose: Purpose::Case { child, .. }, test, .. } => {
                let hidden = decided == Some(child);
                if test.is_none() {
                    decided = Some(child);
                }
                !hidden
            }
            _ => true,
        });
    }
}

/// The states after some draws. They are in flat vectors, so that millions can be freed quickly.
#[derive(Default)]
struct Layer {
    nodes: Vec<u32>,
    ends: Vec<usize>,
    by_hash: FxHashMap<u64, u32>,
}

impl Layer {
    /// Growing a larger table would take so long that a stop signal had to wait.
    const MOST_STATES: usize = 3 << 20;

    fn state(&self, index: usize) -> &[u32] {
        &self.nodes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    fn find_or_add(&mut self, state: &[u32]) -> u32 {
        let mut key = FxBuildHasher.hash_one(state);
        while let Some(&index) = self.by_hash.get(&key) {
            if self.state(index as usize) == state {
                return index;
            }
            key = key.wrapping_add(1);
        }
        self.by_hash.insert(key, self.ends.len() as u32);
        self.nodes.extend_from_slice(state);
        self.ends.push(self.nodes.len());
        self.ends.len() as u32 - 1
    }

    fn bytes(&self) -> usize {
        4 * self.nodes.capacity() + 8 * self.ends.capacity() + 20 * self.by_hash.capacity()
    }
}

fn draw_order(odds: &mut Odds<'_>, cubes: &[&[Atom]], ranked: &[u32]) -> Result<Vec<u32>, Halt> {
    if ranked.len() <= 4 {
        return Ok(ranked.to_vec());
    }
    let local: FxHashMap<u32, u32> = ranked.iter().copied().zip(0..).collect();
    let parents = |&child: &u32| odds.choice(child).parents().map(|p| local[&p]).collect();
    let sets = cubes.iter().map(|cube| cube.iter().map(|atom| local[&atom.choice]).collect());
    let links = Links::new(ranked.iter().map(parents).collect(), sets.collect());
    Ok(links.narrow_order(&mut odds.pace)?.into_iter().map(|at| ranked[at as usize]).collect())
}

/// Reports every step, those into a state before those out of it. Returns the one state that is
/// left after the last draw, if any history gets there. More than `most_steps` is a `MemoryLimit`.
pub fn unroll(
    odds: &mut Odds<'_>,
    cubes: &[&[Atom]],
    contingencies: &[u32],
    firing: Firing,
    most_steps: usize,
    mut on_step: impl FnMut(Step<'_>),
) -> Result<Option<u32>, Halt> {
    let order = draw_order(odds, cubes, contingencies)?;
    let choice = |contingency: u32| odds.tails.or_of(odds.plan, contingency);
    let positions: FxHashMap<u32, u32> = order.iter().copied().zip(0..).collect();
    let mut remainders =
        Remainders { beginning: vec![Vec::new(); order.len()], ..Default::default() };
    for (cube, index) in cubes.iter().zip(0..) {
        odds.pace.spend(4 * cube.len())?;
        let index = if firing == Firing::GoesOn { index } else { 0 };
        remainders.add(cube, Purpose::Cube(index), &positions);
    }
    for (&contingency, child) in order.iter().zip(0..) {
        for (table, case) in choice(contingency).cases().iter().zip(0..) {
            odds.pace.spend(4 * table.given.len())?;
            remainders.add(&table.given, Purpose::Case { child, case }, &positions);
        }
    }

    let (mut layer, mut first_state, mut steps) = (Layer::default(), 0, 0);
    layer.find_or_add(&[]);
    let (mut pending, mut left, mut fired) = (Vec::new(), Vec::new(), Vec::new());
    for (&contingency, position) in order.iter().zip(0..) {
        let (mut next, first_next) = (Layer::default(), first_state + layer.ends.len() as u32);
        for (index, from) in (0..layer.ends.len()).zip(first_state..) {
            pending.clear();
            pending.extend_from_slice(layer.state(index));
            pending.extend_from_slice(&remainders.beginning[position as usize]);
            let table = choice(contingency).probabilities(remainders.case(&pending, position));
            for (&probability, value) in table.iter().zip(0..).filter(|(p, _)| **p > 0.0) {
                odds.pace.spend(4 + pending.len())?;
                remainders.advance(&pending, (position, value), &mut left, &mut fired);
                let goes_on = fired.is_empty() || firing == Firing::GoesOn;
                let to = goes_on.then(|| first_next + next.find_or_add(&left));
                on_step(Step { from, to, probability, fired: &fired });
                steps += 1;
            }
            let bytes = layer.bytes() + 2 * next.bytes() + 16 * first_next as usize;
            let crowded = next.ends.len() > Layer::MOST_STATES || first_next > u32::MAX / 2;
            if bytes > odds.memory_bytes || crowded || steps > most_steps {
                return Err(Halt::MemoryLimit);
            }
        }
        (layer, first_state) = (next, first_next);
    }
    Ok((!layer.ends.is_empty()).then_some(first_state))
}
