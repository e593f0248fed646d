//! Switches edges on in the temporal graph, and switches off those that it has no room for.

use std::sync::Arc;

use super::trail::{Premise, Reason};
use super::{Lesson, Solver};
use crate::plan::ORIGIN;
use crate::search::literal::Lit;
use crate::search::model::Switch;
use crate::stop::Halt;
use crate::temporal::{Edge, Side, bound};

/// Changes for each event. Tests have small plans, and must get past it too.
const HURRY_AFTER: usize = if cfg!(test) { 1 } else { 16 };

/// An edge that is one literal from being active.
#[derive(Clone, Copy)]
struct Armed {
    last: Lit,
    edge: u32,
}

/// The armed edges by the bounds that may rule them out. Most edges are not armed most of the
/// time, and looking at all of an event's edges would cost more than everything else together.
pub struct Sentries {
    at: Vec<Vec<Armed>>,
    /// Each bound that gained one, in order.
    posted: Vec<u32>,
    /// The graph's changes that they have been checked against.
    pub changes_seen: usize,
}

impl Sentries {
    pub fn new(events: usize) -> Self {
        Self { at: vec![Vec::new(); 2 * events], posted: Vec::new(), changes_seen: 0 }
    }

    pub fn len(&self) -> usize {
        self.posted.len()
    }

    fn post(&mut self, edge: &Edge, armed: Armed) {
        for (event, side) in [(edge.from, Side::Latest), (edge.to, Side::Earliest)] {
            if event != ORIGIN {
                self.at[bound(event, side)].push(armed);
                self.posted.push(bound(event, side) as u32);
            }
        }
    }

    pub fn undo(&mut self, length: usize, changes: usize) {
        for bound in self.posted.drain(length..) {
            self.at[bound as usize].pop();
        }
        self.changes_seen = self.changes_seen.min(changes);
    }
}

impl Solver<'_> {
    /// Takes the next literal that has edges to the graph.
    pub(super) fn activate_edges(&mut self) -> Option<Premise> {
        let (model, mut edges): (_, &[u32]) = (self.model, &[]);
        while edges.is_empty() {
            edges = &model.edges_of[self.trail.lits.get(self.trail.activated)?.index()];
            self.trail.activated += 1;
        }
        self.work += edges.len();
        for &edge in edges {
            let Switch { decided, kept, .. } = model.switches[edge as usize];
            match (self.trail.is_true(decided), self.trail.is_true(kept)) {
                (true, true) if !self.graph.activate(edge, &mut self.blamed) => {
                    let mut conflict = std::mem::take(&mut self.conflict);
                    conflict.clear();
                    self.switch_off_blamed(&mut conflict);
                    debug_assert!(self.replays(&conflict));
                    if self.root == 0
                        && (1..=24).contains(&conflict.len())
                        && self.cycles.len() < 1000
                    {
                        self.cycles.push(Arc::new(Lesson::of_cycle(&conflict)));
                    }
                    self.conflict = conflict;
                    return Some(Premise::NONE);
                }
                (true, false) => self.arm(Armed { last: kept, edge }),
                (false, true) => self.arm(Armed { last: decided, edge }),
                _ => {}
            }
        }
        None
    }

    /// On a long chain, each edge moves every later event. Once pinning has cost far more than a
    /// check from scratch would, the rest of its edges go in at once. False on a conflict.
    pub(super) fn hurry_pins(&mut self) -> Result<bool, Halt> {
        let changes = self.graph.changes_since(self.levels[0].graph);
        if self.trail.activated < self.hurried
            || changes < HURRY_AFTER * self.model.plan.network.events.len()
        {
            return Ok(true);
        }
        self.hurried = self.trail.len();
        let waiting = self.trail.lits[self.trail.activated..]
            .iter()
            .flat_map(|lit| &self.model.edges_of[lit.index()]);
        let is_on = |edge: &u32| {
            let Switch { decided, kept, .. } = self.model.switches[*edge as usize];
            self.trail.is_true(decided) && self.trail.is_true(kept)
        };
        let edges: Vec<u32> = waiting.copied().filter(is_on).collect();
        self.conflict.clear();
        Ok(edges.is_empty() || self.graph.activate_all(&edges, &mut self.pace)?)
    }

    fn arm(&mut self, armed: Armed) {
        if self.still_fits(armed) {
            self.sentries.post(&self.model.edges[armed.edge as usize], armed);
        }
    }

    /// Whether the edge is open and has room. If it is open and has none, switches it off.
    #[inline(always)]
    fn still_fits(&mut self, Armed { last, edge }: Armed) -> bool {
        if !self.trail.is_open(last) {
            return false;
        }
        let bounds = &self.model.edges[edge as usize];
        let ruled_out = self.graph.rules_out(bounds);
        if ruled_out {
            self.assign(!last, Reason::NoRoom { edge, witness: self.graph.witness(bounds) });
        }
        !ruled_out
    }

    pub(super) fn check_sentries(&mut self) {
        for change in self.sentries.changes_seen..self.graph.change_count() {
            if let Some(bound) = self.graph.current_change(change) {
                self.work += self.sentries.at[bound].len();
                for at in 0..self.sentries.at[bound].len() {
                    self.still_fits(self.sentries.at[bound][at]);
                }
            }
        }
        self.sentries.changes_seen = self.graph.change_count();
    }

    /// Empties `blamed` into the negations of what switched those edges on.
    pub(super) fn switch_off_blamed(&mut self, lits: &mut Vec<Lit>) {
        for edge in self.blamed.drain(..) {
            let Switch { decided, kept, .. } = self.model.switches[edge as usize];
            lits.extend([!decided, !kept].into_iter().filter(|&lit| lit != Lit::FALSE));
        }
    }
}
