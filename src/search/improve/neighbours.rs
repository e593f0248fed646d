//! Picks decisions that bear on each other, for a search to reconsider together.

use fastrand::Rng;

use crate::lists::Lists;
use crate::plan::{Atom, IDLE, ORIGIN, satisfied};
use crate::search::model::Model;
use crate::stop::{Halt, Stop};

/// What ties decisions together: a guard that reads them, an event, or a hazard.
pub struct Neighbours<'a> {
    model: &'a Model,
    /// The decisions that are not dormant and have something to choose.
    pub movable: Vec<u32>,
    /// For each decision, the terms of guards that read it, as a decision and an index.
    readers: Lists<(u32, u32)>,
    /// For each decision, the edges whose labels read it.
    edges: Lists<u32>,
    edges_at: Lists<u32>,
    is_free: Vec<bool>,
    pub free: Vec<u32>,
}

impl<'a> Neighbours<'a> {
    pub fn new(model: &'a Model, stop: &Stop) -> Result<Self, Halt> {
        let (plan, network) = (&*model.plan, &model.plan.network);
        let count = network.decision_count;
        let terms = plan.reached.iter().zip(0u32..).flat_map(|(label, decision)| {
            label.iter().zip(0u32..).flat_map(move |(cube, index)| {
                network
                    .split(cube)
                    .0
                    .iter()
                    .map(move |atom| (atom.choice as usize, (decision, index)))
            })
        });
        let all_edges = 0..model.edges.len() as u32;
        let by_decision = all_edges
            .clone()
            .flat_map(|e| model.decided(e).iter().map(move |a| (a.choice as usize, e)));
        let by_event = all_edges.flat_map(|index| {
            let edge = model.edges[index as usize];
            [(edge.from as usize, index), (edge.to as usize, index)]
        });
        let is_movable =
            |&at: &u32| !model.logic.dormant[at as usize] && network.choice(at).values.len() > 1;
        let mut movable: Vec<u32> = (0..count as u32).filter(is_movable).collect();
        if movable.is_empty() {
            movable = (0..count as u32).collect();
        }
        let readers = Lists::grouped(count, terms);
        stop.check()?;
        let edges = Lists::grouped(count, by_decision);
        stop.check()?;
        let edges_at = Lists::grouped(network.events.len(), by_event);
        Ok(Self {
            model,
            movable,
            readers,
            edges,
            edges_at,
            is_free: vec![false; count],
            free: Vec::new(),
        })
    }

    /// Frees about `size` decisions, in clusters around random ones.
    pub fn choose(&mut self, clusters: usize, size: f64, current: &[u32], rng: &mut Rng) {
        self.free.drain(..).for_each(|decision| self.is_free[decision as usize] = false);
        for _ in 0..clusters {
            if let Some(&seed) = rng.choice(&self.movable) {
                self.grow(seed, (size / clusters as f64).ceil() as usize, current, rng);
            }
        }
        self.close(current);
    }

    fn add(&mut self, decision: u32) {
        if !std::mem::replace(&mut self.is_free[decision as usize], true) {
            self.free.push(decision);
        }
    }

    /// Frees `seed` and up to `size` decisions in all around it, by short random walks.
    fn grow(&mut self, seed: u32, size: usize, current: &[u32], rng: &mut Rng) {
        let first = self.free.len();
        self.add(seed);
        for _ in 0..size * 30 {
            let grown = &self.free[first..];
            if grown.len() >= size {
                break;
            }
            // Early members are picked more often, which keeps the set compact.
            let from = grown
                .get(rng.usize(..=grown.len()).min(rng.usize(..=grown.len())))
                .copied()
                .unwrap_or(seed);
            let by_guard = !self.readers[from as usize].is_empty() && rng.f64() < 0.9;
            let next = if by_guard {
                self.through_guard(from, current, rng)
            } else {
                self.through_edge(from, current, rng)
            };
            next.filter(|&next| !self.model.logic.dormant[next as usize])
                .into_iter()
                .for_each(|next| self.add(next));
        }
    }

    /// A decision that meets this one in a guard, as it is now or if either were changed.
    fn through_guard(&self, from: u32, current: &[u32], rng: &mut Rng) -> Option<u32> {
        let plan = &self.model.plan;
        (0..8).find_map(|_| {
            let (reader, index) = *rng.choice(&self.readers[from as usize])?;
            let atoms = plan.network.split(&plan.reached[reader as usize][index as usize]).0;
            let holding =
                atoms.iter().filter(|atom| atom.allows(current[atom.choice as usize])).count();
            let others = atoms.iter().map(|atom| atom.choice).filter(|&choice| choice != from);
            let own = (!self.model.logic.dormant[reader as usize]).then_some(reader);
            let others: smallvec::SmallVec<[u32; 4]> = others.chain(own).collect();
            rng.choice(others).filter(|_| holding + 1 >= atoms.len())
        })
    }

    /// A decision on a path of edges from one of this one's, or one that shares a hazard with it.
    fn through_edge(&self, from: u32, current: &[u32], rng: &mut Rng) -> Option<u32> {
        let model = self.model;
        let mut edge = *rng.choice(&self.edges[from as usize])?;
        for _ in 0..12 {
            let ends = [model.edges[edge as usize].from, model.edges[edge as usize].to];
            let event =
                rng.choice(ends).filter(|&event| event != ORIGIN).unwrap_or(ends[0].max(ends[1]));
            let next = match self.model.hazard_of[edge as usize] {
                Some(hazard) if rng.f64() < 0.2 => &model.budgets[0].edges[hazard as usize],
                _ => &self.edges_at[event as usize],
            };
            let in_force = |&edge: &u32| satisfied(model.decided(edge), current);
            edge = (0..6).filter_map(|_| rng.choice(next).copied()).find(in_force).unwrap_or(edge);
            let other = rng.choice(model.decided(edge)).map(|atom| atom.choice);
            if let Some(other) = other.filter(|&other| !self.is_free[other as usize]) {
                return Some(other);
            }
        }
        None
    }

    /// Also frees the decisions that the free ones have activated or may activate, but for
    /// dormant ones that are idle: those are never pinned.
    fn close(&mut self, current: &[u32]) {
        let mut next = 0;
        while let Some(&decision) = self.free.get(next) {
            next += 1;
            for at in 0..self.readers[decision as usize].len() {
                let reader = self.readers[decision as usize][at].0;
                if current[reader as usize] != IDLE || !self.model.logic.dormant[reader as usize] {
                    self.add(reader);
                }
            }
        }
    }

    /// The hazards of the edges that meet the free decisions' own at an event.
    pub fn hazards(&self) -> impl Iterator<Item = u32> {
        let own = self.free.iter().flat_map(|&decision| &self.edges[decision as usize]);
        let mut events: Vec<u32> = own
            .clone()
            .flat_map(|&e| [self.model.edges[e as usize].from, self.model.edges[e as usize].to])
            .collect();
        events.sort_unstable();
        events.dedup();
        let near = events
            .into_iter()
            .filter(|&event| event != ORIGIN)
            .flat_map(|event| &self.edges_at[event as usize]);
        own.chain(near).filter_map(|&edge| self.model.hazard_of[edge as usize])
    }

    /// The values that the decisions which are not free keep.
    pub fn held(&self, current: &[u32]) -> impl Iterator<Item = Atom> {
        let held = current
            .iter()
            .zip(0u32..)
            .filter(|&(&value, at)| value != IDLE && !self.is_free[at as usize]);
        held.map(|(&value, decision)| Atom::is(decision, value))
    }
}
