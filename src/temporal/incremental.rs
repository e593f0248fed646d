//! Consistency of edges that come and go, by repairing each event's earliest and latest time.
//!
//! The earliest times are always a schedule, so they double as Cotton and Maler's potential: a new
//! edge closes a negative cycle exactly if its repair comes round to itself or moves the origin.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::batch::{extremes, negative_cycle_or_schedule};
use super::{Edge, FAR};
use crate::plan::{ORIGIN, Ticks};
use crate::stop::{Halt, Pace};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Earliest = 0,
    Latest = 1,
}

/// All edges that may ever be active, and the bounds that the permanent ones imply.
#[derive(Debug)]
pub struct Layout {
    edges: Arc<[Edge]>,
    /// Edges between the same two events share a bundle, of which only the tightest counts.
    pub bundle_of: Vec<u32>,
    bundles: FxHashMap<(u32, u32), u32>,
    permanent: Vec<u32>,
    /// By `Side`: the negative of the earliest time, and the latest time.
    distances: [Vec<Ticks>; 2],
    /// False if the permanent edges have a negative cycle. It is then laid out without them.
    pub is_consistent: bool,
}

impl Layout {
    pub fn new(
        events: usize,
        edges: &Arc<[Edge]>,
        permanent: &[u32],
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let fixed: Vec<Edge> = permanent.iter().map(|&index| edges[index as usize]).collect();
        let Ok(schedule) = negative_cycle_or_schedule(events, &fixed, pace)? else {
            return Ok(Self { is_consistent: false, ..Self::new(events, edges, &[], pace)? });
        };
        let distances = extremes(&fixed, &schedule, pace)?;
        let mut bundles: FxHashMap<(u32, u32), u32> = FxHashMap::default();
        let mut bundle_of = Vec::with_capacity(edges.len());
        for edge in edges.iter() {
            pace.spend(1)?;
            let next = bundles.len() as u32;
            bundle_of.push(*bundles.entry((edge.from, edge.to)).or_insert(next));
        }
        let (edges, permanent) = (Arc::clone(edges), permanent.to_vec());
        Ok(Self { edges, bundle_of, bundles, permanent, distances, is_consistent: true })
    }

    pub fn bundle_count(&self) -> usize {
        self.bundles.len()
    }

    pub fn bundle(&self, from: u32, to: u32) -> Option<u32> {
        self.bundles.get(&(from, to)).copied()
    }

    pub fn events(&self) -> usize {
        self.distances[0].len()
    }
}

#[derive(Clone, Copy)]
struct Link {
    limit: Ticks,
    next: u32,
    edge: u32,
}

/// A bound that got tighter.
#[derive(Clone, Copy)]
struct Change {
    distance_before: Ticks,
    change_before: u32,
    /// Twice the event, plus the side.
    bound: u32,
    edge: u32,
    /// The change at the other end of `edge` that this one follows from.
    cause: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Mark {
    changes: u32,
    activations: u32,
}

/// Bounds are indexed by twice the event plus the side, and both sides shrink as they tighten.
pub struct Graph<'a> {
    layout: &'a Layout,
    /// Numbered after those of the layout, and each in a bundle of its own.
    added: Vec<Edge>,
    distances: Vec<Ticks>,
    last_change: Vec<u32>,
    links: Vec<Vec<Link>>,
    /// For each bundle: its tightest active edge, and where that is in the links of each side.
    tightest: Vec<(u32, [u32; 2])>,
    changes: Vec<Change>,
    /// Each edge that became its bundle's tightest, and the one that it replaced.
    activations: Vec<(u32, u32)>,
    /// Links followed so far.
    pub work: usize,
}

pub fn bound(event: u32, side: Side) -> usize {
    2 * event as usize + side as usize
}

impl<'a> Graph<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let bounds = 2 * layout.events();
        let mut graph = Self {
            layout,
            added: Vec::new(),
            distances: (0..bounds).map(|at| layout.distances[at % 2][at / 2]).collect(),
            last_change: vec![NONE; bounds],
            links: vec![Vec::new(); bounds],
            tightest: vec![(NONE, [0, 0]); layout.bundle_count()],
            changes: Vec::new(),
            activations: Vec::new(),
            work: 0,
        };
        for &edge in &layout.permanent {
            graph.link(edge);
        }
        graph.activations.clear();
        graph
    }

    /// An edge that is not yet active.
    pub fn add_edge(&mut self, edge: Edge) -> u32 {
        self.added.push(edge);
        self.tightest.push((NONE, [0, 0]));
        (self.layout.edges.len() + self.added.len() - 1) as u32
    }

    /// Reuses the number of an added edge that is not active.
    pub fn replace_edge(&mut self, index: u32, edge: Edge) {
        self.added[index as usize - self.layout.edges.len()] = edge;
    }

    #[inline]
    pub fn edge(&self, index: u32) -> &Edge {
        let (given, index) = (&self.layout.edges, index as usize);
        given.get(index).unwrap_or_else(|| &self.added[index - given.len()])
    }

    #[inline]
    fn bundle_of(&self, index: u32) -> usize {
        let added = || self.layout.bundle_count() + index as usize - self.layout.edges.len();
        self.layout.bundle_of.get(index as usize).map_or_else(added, |&bundle| bundle as usize)
    }

    /// The tightest active edge of a bundle.
    #[inline]
    pub fn tightest(&self, bundle: u32) -> Option<u32> {
        Some(self.tightest[bundle as usize].0).filter(|&edge| edge != NONE)
    }

    /// The negative of an earliest time, or a latest time.
    #[inline]
    pub fn distance(&self, bound: usize) -> Ticks {
        self.distances[bound]
    }

    /// The event's time in `schedule`.
    #[inline]
    pub fn earliest(&self, event: u32) -> Ticks {
        -self.distances[bound(event, Side::Earliest)]
    }

    /// Far in the future if nothing bounds it.
    #[inline]
    pub fn latest(&self, event: u32) -> Ticks {
        self.distances[bound(event, Side::Latest)]
    }

    /// The earliest and the latest time of an event, where it has them.
    #[inline]
    pub fn window(&self, event: u32) -> [Option<Ticks>; 2] {
        let (earliest, latest) = (self.earliest(event), self.latest(event));
        [(earliest > -FAR / 4).then_some(earliest), (latest < FAR / 4).then_some(latest)]
    }

    /// The bounds that an edge leads from and to, on each side.
    fn ends(edge: &Edge) -> [(usize, usize); 2] {
        [
            (bound(edge.to, Side::Earliest), bound(edge.from, Side::Earliest)),
            (bound(edge.from, Side::Latest), bound(edge.to, Side::Latest)),
        ]
    }

    /// Makes the edge its bundle's tightest, unless one as tight is active.
    fn link(&mut self, index: u32) -> bool {
        let (edge, bundle) = (&{ *self.edge(index) }, self.bundle_of(index));
        if self.tightest(bundle as u32).is_some_and(|other| self.edge(other).limit <= edge.limit) {
            return false;
        }
        let (current, places) = &mut self.tightest[bundle];
        for ((source, next), place) in Self::ends(edge).into_iter().zip(places) {
            let link = Link { limit: edge.limit, next: next as u32, edge: index };
            if *current == NONE {
                *place = self.links[source].len() as u32;
                self.links[source].push(link);
            } else {
                self.links[source][*place as usize] = link;
            }
        }
        self.activations.push((index, std::mem::replace(current, index)));
        true
    }

    /// Activates an edge. If that is inconsistent, returns false and puts the edges to blame in
    /// `blamed`, where permanent ones may be left out. The graph must then be undone.
    pub fn activate(&mut self, index: u32, blamed: &mut Vec<u32>) -> bool {
        if !self.link(index) {
            return true;
        }
        let edge = *self.edge(index);
        if self.rules_out(&edge) {
            blamed.push(index);
            self.blame(self.witness(&edge), blamed);
            return false;
        }
        for (source, next) in Self::ends(&edge) {
            let (first, distance) = (self.changes.len(), self.distances[source] + edge.limit);
            if distance >= self.distances[next] || self.distances[source] == FAR {
                continue;
            }
            self.tighten(next, distance, index, self.last_change[source]);
            let mut cursor = first;
            while let Some(&Change { bound, .. }) = self.changes.get(cursor) {
                let (at, cause) = (bound as usize, cursor as u32);
                cursor += 1;
                if self.last_change[at] != cause {
                    continue;
                }
                self.work += 1 + self.links[at].len();
                for position in 0..self.links[at].len() {
                    let link = self.links[at][position];
                    let (next, distance) = (link.next as usize, self.distances[at] + link.limit);
                    if distance >= self.distances[next] {
                        continue;
                    }
                    // A cycle through the origin would have been ruled out above.
                    if next == source {
                        blamed.push(link.edge);
                        self.trace(cause, first as u32, blamed);
                        return false;
                    }
                    self.tighten(next, distance, link.edge, cause);
                }
            }
        }
        true
    }

    /// Activates many edges for the price of one check from scratch. Every consequence is blamed on
    /// the first edge, so they must only ever be undone together. False if they are inconsistent.
    pub fn activate_all(&mut self, edges: &[u32], pace: &mut Pace<'_>) -> Result<bool, Halt> {
        for &edge in edges {
            self.link(edge);
        }
        let active: Vec<Edge> = self.active().map(|edge| *self.edge(edge)).collect();
        self.work += 20 * (active.len() + self.layout.events());
        let Ok(schedule) = negative_cycle_or_schedule(self.layout.events(), &active, pace)? else {
            return Ok(false);
        };
        let distances = extremes(&active, &schedule, pace)?;
        for at in 0..self.distances.len() {
            if distances[at % 2][at / 2] < self.distances[at] {
                self.tighten(at, distances[at % 2][at / 2], edges[0], NONE);
            }
        }
        Ok(true)
    }

    fn tighten(&mut self, at: usize, distance: Ticks, edge: u32, cause: u32) {
        let distance_before = std::mem::replace(&mut self.distances[at], distance);
        let change_before = std::mem::replace(&mut self.last_change[at], self.changes.len() as u32);
        self.changes.push(Change { distance_before, change_before, bound: at as u32, edge, cause });
    }

    fn trace(&self, mut change: u32, oldest: u32, edges: &mut Vec<u32>) {
        while change != NONE && change >= oldest {
            edges.push(self.changes[change as usize].edge);
            change = self.changes[change as usize].cause;
        }
    }

    /// Whether the windows of its two events make the edge impossible to meet.
    #[inline]
    pub fn rules_out(&self, edge: &Edge) -> bool {
        self.slack(edge) < 0
    }

    /// By how much the edge could be tightened before those windows rule it out.
    #[inline]
    pub fn slack(&self, edge: &Edge) -> Ticks {
        self.latest(edge.from) + edge.limit - self.earliest(edge.to)
    }

    /// The two changes that explain `rules_out`, valid until they are undone. It takes the oldest
    /// that suffice, as they rest on fewer edges.
    pub fn witness(&self, edge: &Edge) -> [u32; 2] {
        let bounds = [bound(edge.from, Side::Latest), bound(edge.to, Side::Earliest)];
        let mut excess = -1 - self.slack(edge);
        [self.oldest_change(bounds[0], &mut excess), self.oldest_change(bounds[1], &mut excess)]
    }

    /// The oldest change that left a bound within `excess` of its present value. Subtracts the
    /// difference from `excess`.
    fn oldest_change(&self, at: usize, excess: &mut Ticks) -> u32 {
        let (mut change, mut distance) = (self.last_change[at], self.distances[at]);
        while let Some(last) = self.changes.get(change as usize)
            && last.distance_before - distance <= *excess
        {
            *excess -= last.distance_before - distance;
            (change, distance) = (last.change_before, last.distance_before);
        }
        change
    }

    /// Appends edges that keep an event from being earlier, or later, than `time`.
    pub fn blame_bound(&self, event: u32, side: Side, time: Ticks, edges: &mut Vec<u32>) {
        let (at, limit) = (bound(event, side), if side == Side::Earliest { -time } else { time });
        debug_assert!(self.distances[at] <= limit);
        self.trace(self.oldest_change(at, &mut (limit - self.distances[at])), 0, edges);
    }

    pub fn blame(&self, witness: [u32; 2], edges: &mut Vec<u32>) {
        witness.into_iter().for_each(|change| self.trace(change, 0, edges));
    }

    pub fn change_count(&self) -> usize {
        self.changes.len()
    }

    /// The bound that a change tightened, unless a later one has overtaken it.
    #[inline]
    pub fn current_change(&self, change: usize) -> Option<usize> {
        let at = self.changes[change].bound as usize;
        (self.last_change[at] == change as u32).then_some(at)
    }

    /// Times that meet every active edge. Those that nothing bounds are far in the past.
    pub fn schedule(&self) -> Vec<Ticks> {
        debug_assert_eq!(self.distances[bound(ORIGIN, Side::Earliest)], 0);
        self.distances.iter().step_by(2).map(|distance| -distance).collect()
    }

    /// The tightest active edge of each bundle.
    pub fn active(&self) -> impl Iterator<Item = u32> {
        self.tightest.iter().map(|(edge, _)| *edge).filter(|&edge| edge != NONE)
    }

    pub fn mark(&self) -> Mark {
        Mark { changes: self.changes.len() as u32, activations: self.activations.len() as u32 }
    }

    pub fn undo(&mut self, mark: Mark) {
        for change in self.changes.drain(mark.changes as usize..).rev() {
            self.distances[change.bound as usize] = change.distance_before;
            self.last_change[change.bound as usize] = change.change_before;
        }
        while self.activations.len() > mark.activations as usize
            && let Some((index, replaced)) = self.activations.pop()
        {
            let bundle = self.bundle_of(index);
            self.tightest[bundle].0 = replaced;
            let ends = Self::ends(self.edge(index));
            for ((source, _), place) in ends.into_iter().zip(self.tightest[bundle].1) {
                if let Some(edge) = self.layout.edges.get(replaced as usize) {
                    let link = &mut self.links[source][place as usize];
                    (link.limit, link.edge) = (edge.limit, replaced);
                } else {
                    self.links[source].pop();
                }
            }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Change>() * self.changes.capacity()
            + 64 * (self.tightest.len() + self.links.len())
    }
}
