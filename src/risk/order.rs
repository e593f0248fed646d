//! The order in which to draw a group's contingencies. The work is exponential in its width: the
//! most contingencies that are drawn and still matter at any one point.

use std::collections::BTreeSet;

use crate::stop::{Halt, Pace};

/// Contingencies are numbered from 0, parents first.
pub struct Links {
    /// The sets that a cube or a table of cases reads together.
    sets: Vec<Vec<u32>>,
    sets_of: Vec<Vec<u32>>,
    parents: Vec<Vec<u32>>,
}

impl Links {
    pub fn new(parents: Vec<Vec<u32>>, mut sets: Vec<Vec<u32>>) -> Self {
        let families = parents.iter().enumerate();
        sets.extend(
            families.map(|(child, parents)| [parents.as_slice(), &[child as u32]].concat()),
        );
        for set in &mut sets {
            set.sort_unstable();
            set.dedup();
        }
        sets.retain(|set| set.len() > 1);
        sets.sort_unstable();
        sets.dedup();
        let mut sets_of = vec![Vec::new(); parents.len()];
        for (index, set) in sets.iter().enumerate() {
            set.iter().for_each(|&member| sets_of[member as usize].push(index as u32));
        }
        Self { sets, sets_of, parents }
    }

    pub fn narrow_order(&self, pace: &mut Pace<'_>) -> Result<Vec<u32>, Halt> {
        const NARROW_ENOUGH: usize = 3;
        let mut best = Sweep::new(self);
        (0..self.parents.len() as u32).for_each(|next| best.draw(next));
        // Oldest first suits ladders and grids, newest first suits trees.
        for newest_first in [false, true] {
            if best.width > NARROW_ENOUGH
                && let Some(greedy) = self.greedy(newest_first, best.width, pace)?
            {
                best = greedy;
            }
        }
        Ok(best.order)
    }

    fn greedy(
        &self,
        newest_first: bool,
        to_beat: usize,
        pace: &mut Pace<'_>,
    ) -> Result<Option<Sweep<'_>>, Halt> {
        const MOST_CANDIDATES: usize = 256;
        let mut sweep = Sweep::new(self);
        let mut unreached = 0..self.parents.len() as u32;
        while sweep.order.len() < self.parents.len() && sweep.width < to_beat {
            let waiting = sweep.waiting.iter().map(|&(_, contingency)| contingency);
            let candidates: Vec<u32> = if newest_first {
                waiting.rev().take(MOST_CANDIDATES).collect()
            } else {
                waiting.take(MOST_CANDIDATES).collect()
            };
            pace.spend(8 * (1 + candidates.len()))?;
            let drawable = candidates.into_iter().map(|candidate| sweep.drawable(candidate));
            let next = drawable.min_by_key(|&candidate| sweep.growth(candidate));
            let next = next.or_else(|| unreached.find(|&c| !sweep.drawn[c as usize]));
            next.into_iter().for_each(|next| sweep.draw(next));
        }
        Ok((sweep.width < to_beat).then_some(sweep))
    }
}

struct Sweep<'a> {
    links: &'a Links,
    order: Vec<u32>,
    drawn: Vec<bool>,
    undrawn_in_set: Vec<usize>,
    open_sets_of: Vec<usize>,
    /// The undrawn members of the sets that are partly drawn, in the order in which they began to
    /// wait.
    waiting: BTreeSet<(usize, u32)>,
    waiting_since: Vec<Option<usize>>,
    live: usize,
    width: usize,
}

impl<'a> Sweep<'a> {
    fn new(links: &'a Links) -> Self {
        Self {
            links,
            order: Vec::new(),
            drawn: vec![false; links.parents.len()],
            undrawn_in_set: links.sets.iter().map(Vec::len).collect(),
            open_sets_of: links.sets_of.iter().map(Vec::len).collect(),
            waiting: BTreeSet::new(),
            waiting_since: vec![None; links.parents.len()],
            live: 0,
            width: 0,
        }
    }

    /// The contingency itself, or an ancestor whose own parents are all drawn.
    fn drawable(&self, mut contingency: u32) -> u32 {
        let undrawn = |parent: &&u32| !self.drawn[**parent as usize];
        while let Some(&parent) = self.links.parents[contingency as usize].iter().find(undrawn) {
            contingency = parent;
        }
        contingency
    }

    /// Roughly how much drawing it would change the number of drawn contingencies that still
    /// matter.
    fn growth(&self, contingency: u32) -> isize {
        let sets = &self.links.sets_of[contingency as usize];
        let closed = || sets.iter().filter(|&&set| self.undrawn_in_set[set as usize] == 1);
        let members = closed().flat_map(|&set| &self.links.sets[set as usize]);
        let freed = members.filter(|&&m| m != contingency && self.open_sets_of[m as usize] == 1);
        isize::from(closed().count() < sets.len()) - freed.count() as isize
    }

    fn draw(&mut self, contingency: u32) {
        let (links, now) = (self.links, self.order.len());
        self.order.push(contingency);
        self.drawn[contingency as usize] = true;
        if let Some(since) = self.waiting_since[contingency as usize] {
            self.waiting.remove(&(since, contingency));
        }
        self.live += usize::from(self.open_sets_of[contingency as usize] > 0);
        for &set in &links.sets_of[contingency as usize] {
            let members = &links.sets[set as usize];
            if self.undrawn_in_set[set as usize] == members.len() {
                for &member in members.iter().filter(|&&member| member != contingency) {
                    let since = *self.waiting_since[member as usize].get_or_insert(now);
                    self.waiting.insert((since, member));
                }
            }
            self.undrawn_in_set[set as usize] -= 1;
            if self.undrawn_in_set[set as usize] == 0 {
                for &member in members {
                    self.open_sets_of[member as usize] -= 1;
                    self.live -= usize::from(self.open_sets_of[member as usize] == 0);
                }
            }
        }
        self.width = self.width.max(self.live);
    }
}
