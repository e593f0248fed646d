//! Switches edges on in the temporal graph, and switches off those that its time windows rule out.

use smallvec::SmallVec;

use super::{Facts, Inference, State, Trail};
use crate::plan::{ORIGIN, Ticks};
use crate::search::literal::Lit;
use crate::search::model::{Model, Presolve};
use crate::search::solver::cdcl::{Premise, Propagation, Reason};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{self, Edge, Graph, Side, bound, negative_cycle_or_schedule};

/// Sits on a bound that may come to rule out an edge, of whose literals only `last` is not yet
/// true.
#[derive(Clone, Copy)]
struct Watch {
    limit: Ticks,
    other_bound: u32,
    last: Lit,
    edge: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Mark {
    graph: temporal::Mark,
    watches: usize,
}

pub struct Time<'a> {
    model: &'a Model,
    pub graph: Graph<'a>,
    pub presolve: Option<&'a Presolve>,
    /// The switches of the edges that were added to the model's.
    added: Vec<[Lit; 2]>,
    /// By added literal.
    added_edges_of: Vec<SmallVec<[u32; 4]>>,
    /// The numbers of the added edges that are reused: those of `pin_edges`, and of `spare_edges`.
    pools: [Vec<u32>; 2],
    /// By bound. Most edges need no watch most of the time, and looking at all of an event's edges
    /// would cost more than everything else together.
    watches: Vec<Vec<Watch>>,
    /// Each bound that has gained a watch, in order.
    watched: Vec<u32>,
    /// How much of the trail has been through the graph, and how many of its changes through the
    /// watches.
    activated: usize,
    changes_seen: usize,
    changes_before_pins: usize,
    /// The length of the trail when the pins' edges last went in as one batch.
    hurried: usize,
    /// Emptied by `switch_off_blamed`.
    pub blamed: Vec<u32>,
    /// Negative cycles, as clauses, for export. What is learned from one often rests on the goal
    /// too, but the cycle itself serves every later query.
    pub cycles: Vec<Vec<Lit>>,
}

impl<'a> Time<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            graph: Graph::new(&model.layout),
            presolve: None,
            added: Vec::new(),
            added_edges_of: Vec::new(),
            pools: Default::default(),
            watches: vec![Vec::new(); 2 * model.layout.events()],
            watched: Vec::new(),
            activated: 0,
            changes_seen: 0,
            changes_before_pins: 0,
            hurried: 0,
            blamed: Vec::new(),
            cycles: Vec::new(),
        }
    }

    /// The edge is active where both literals hold. Each is an added one that is still open, or
    /// the second is `TRUE`.
    pub fn add_edge(&mut self, edge: Edge, switch: [Lit; 2], trail: &mut Trail) -> u32 {
        let index = self.graph.add_edge(edge.anchored());
        self.added.push(switch);
        self.added_edges_of
            .resize(2 * (trail.variables() - self.model.variables()), SmallVec::new());
        for lit in switch.into_iter().filter(|&lit| lit != Lit::TRUE) {
            self.added_edges_of[lit.index() - 2 * self.model.variables()].push(index);
        }
        if switch[1] == Lit::TRUE {
            // Undo takes watches from the back, so one that must stay goes to the front.
            for (bound, watch) in self.watches_for(switch[0], index) {
                self.watches[bound].insert(0, watch);
            }
            self.still_fits(switch[0], index, trail);
        }
        index
    }

    /// Makes these the edges of the literal that pins them. It must be open.
    pub fn pin_edges(&mut self, lit: Lit, edges: &[Edge]) {
        let numbers = self.reuse(0, edges, lit);
        let at = lit.index() - 2 * self.model.variables();
        self.added_edges_of.resize(self.added_edges_of.len().max(at + 2), SmallVec::new());
        self.added_edges_of[at] = numbers.into();
    }

    /// Numbers for edges that no literal switches on. They last until the next call.
    pub fn spare_edges(&mut self, edges: &[Edge]) -> Vec<u32> {
        self.reuse(1, edges, Lit::FALSE)
    }

    fn reuse(&mut self, pool: usize, edges: &[Edge], switch: Lit) -> Vec<u32> {
        let pool = &mut self.pools[pool];
        for (at, edge) in edges.iter().enumerate() {
            if at == pool.len() {
                pool.push(self.graph.add_edge(*edge));
                self.added.push([switch, Lit::TRUE]);
            }
            self.graph.replace_edge(pool[at], edge.anchored());
        }
        pool[..edges.len()].to_vec()
    }

    #[inline]
    fn switch(&self, edge: u32) -> [Lit; 2] {
        let given = self.model.switches.get(edge as usize).map(|own| [own.decided, own.kept]);
        given.unwrap_or_else(|| self.added[edge as usize - self.model.switches.len()])
    }

    #[inline]
    fn edges_of(&self, lit: Lit) -> &[u32] {
        match lit.index().checked_sub(2 * self.model.variables()) {
            None => &self.model.edges_of[lit.index()],
            Some(added) => self.added_edges_of.get(added).map_or(&[], |edges| edges),
        }
    }

    #[inline]
    fn watches_for(&self, last: Lit, edge: u32) -> impl Iterator<Item = (usize, Watch)> + use<> {
        let Edge { from, to, limit } = *self.graph.edge(edge);
        let (latest, earliest) = (bound(from, Side::Latest), bound(to, Side::Earliest));
        let watch = |other: usize| Watch { limit, other_bound: other as u32, last, edge };
        let one = (from != ORIGIN).then(|| (latest, watch(earliest)));
        one.into_iter().chain((to != ORIGIN).then(|| (earliest, watch(latest))))
    }

    pub fn propagate(&mut self, state: &mut State<'_>) -> Propagation {
        while let Some(&lit) = state.trail.lits.get(self.activated) {
            if state.trail.has_news() {
                return Ok(None);
            } else if lit == Lit::TRUE && !self.activate_implied(state)? {
                state.conflict.clear();
                self.switch_off_blamed(&mut state.conflict);
                return Ok(Some(Premise::NONE));
            } else if self.edges_of(lit).is_empty() {
                self.activated += 1;
            } else if state.trail.is_pinning() && !self.hurry_pins(state)? {
                state.conflict.clear();
                return Ok(Some(Premise::PINS));
            } else {
                self.activated += 1;
                if let Some(premise) = self.activate_edges(lit, state)? {
                    return Ok(Some(premise));
                }
            }
        }
        let mut work = 0;
        for change in self.changes_seen..self.graph.change_count() {
            if let Some(bound) = self.graph.current_change(change) {
                work += 1 + self.watches[bound].len() / 3;
                let distance = self.graph.distance(bound);
                for watch in &self.watches[bound] {
                    let other = self.graph.distance(watch.other_bound as usize);
                    // One branch, which is seldom taken, is faster than two that are hard to predict.
                    if (distance + watch.limit + other < 0) & state.trail.is_open(watch.last) {
                        self.still_fits(watch.last, watch.edge, &mut state.trail);
                    }
                }
            }
        }
        self.changes_seen = self.graph.change_count();
        if state.trail.depth() == 0 {
            (self.changes_before_pins, self.hurried) = (self.changes_seen, 0);
        }
        state.pace.spend(work).map(|()| None)
    }

    /// False if they are inconsistent.
    fn activate_implied(&mut self, state: &mut State<'_>) -> Result<bool, Halt> {
        let implied = self.presolve.map_or(&[][..], |presolve| &presolve.implied);
        // As with pins, many edges on one chain would each move every later event.
        if implied.len() > self.model.engine.tuning.hurry_after {
            return self.graph.activate_all(implied, &mut state.pace);
        }
        Ok(implied.iter().all(|&edge| self.graph.activate(edge, &mut self.blamed)))
    }

    fn activate_edges(&mut self, lit: Lit, state: &mut State<'_>) -> Propagation {
        for at in 0..self.edges_of(lit).len() {
            let edge = self.edges_of(lit)[at];
            let [decided, kept] = self.switch(edge);
            match (state.trail.is_true(decided), state.trail.is_true(kept)) {
                (true, true) => {
                    let fits = self.graph.activate(edge, &mut self.blamed);
                    state.pace.spend(std::mem::take(&mut self.graph.work))?;
                    if !fits {
                        state.conflict.clear();
                        self.switch_off_blamed(&mut state.conflict);
                        self.keep_cycle(state);
                        return Ok(Some(Premise::NONE));
                    }
                }
                (true, false) => self.watch(kept, edge, &mut state.trail),
                (false, true) => self.watch(decided, edge, &mut state.trail),
                _ => {}
            }
        }
        state.pace.spend(self.edges_of(lit).len()).map(|()| None)
    }

    fn keep_cycle(&mut self, state: &State<'_>) {
        if state.trail.root == 0
            && (1..=self.model.engine.tuning.longest_kept_cycle).contains(&state.conflict.len())
            && self.cycles.len() < 1000
        {
            self.cycles.push(state.conflict.clone());
        }
    }

    /// On a long chain, each edge moves every later event. Once pinning has cost far more than a
    /// check from scratch would, the rest of its edges go in at once. False on a conflict.
    fn hurry_pins(&mut self, state: &mut State<'_>) -> Result<bool, Halt> {
        let changes = self.graph.change_count().saturating_sub(self.changes_before_pins);
        let most = self.model.engine.tuning.hurry_after * self.watches.len() / 2;
        if self.activated < self.hurried || changes < most {
            return Ok(true);
        }
        self.hurried = state.trail.len();
        let waiting = state.trail.lits[self.activated..].iter().flat_map(|&lit| self.edges_of(lit));
        let is_on = |edge: &u32| self.switch(*edge).iter().all(|&lit| state.trail.is_true(lit));
        let edges: Vec<u32> = waiting.copied().filter(is_on).collect();
        Ok(edges.is_empty() || self.graph.activate_all(&edges, &mut state.pace)?)
    }

    #[inline]
    fn watch(&mut self, last: Lit, edge: u32, trail: &mut Trail) {
        if self.still_fits(last, edge, trail) {
            for (bound, watch) in self.watches_for(last, edge) {
                self.watches[bound].push(watch);
                self.watched.push(bound as u32);
            }
        }
    }

    /// Whether the edge is open and fits the time windows. If it does not fit, switches it off.
    #[inline(always)]
    fn still_fits(&self, last: Lit, edge: u32, trail: &mut Trail) -> bool {
        if !trail.is_open(last) {
            return false;
        }
        let bounds = self.graph.edge(edge);
        let ruled_out = self.graph.rules_out(bounds);
        if ruled_out {
            let witness = self.graph.witness(bounds);
            trail.assign(!last, Reason::Lazy(Inference::NoSlack { edge, witness }));
        }
        !ruled_out
    }

    pub fn explain(&mut self, lit: Lit, edge: u32, witness: [u32; 2], causes: &mut Vec<Lit>) {
        let [decided, kept] = self.switch(edge);
        causes.push(if decided == !lit { !kept } else { !decided });
        self.graph.blame(witness, &mut self.blamed);
        self.switch_off_blamed(causes);
    }

    /// Empties `blamed` into the negations of what switched those edges on.
    pub fn switch_off_blamed(&mut self, lits: &mut Vec<Lit>) {
        for &edge in &self.blamed {
            if let Some(looser) = self.presolve.and_then(|presolve| presolve.looser_than(edge)) {
                lits.extend_from_slice(looser);
                continue;
            }
            let [decided, kept] = self.switch(edge);
            lits.extend([!decided, !kept].into_iter().filter(|&lit| lit != Lit::FALSE));
        }
        self.blamed.clear();
    }

    pub fn mark(&self) -> Mark {
        Mark { graph: self.graph.mark(), watches: self.watched.len() }
    }

    pub fn undo(&mut self, mark: Mark, length: usize) {
        self.graph.undo(mark.graph);
        for bound in self.watched.drain(mark.watches..) {
            self.watches[bound as usize].pop();
        }
        self.activated = self.activated.min(length);
        self.changes_seen = self.changes_seen.min(self.graph.change_count());
    }

    pub fn bytes(&self) -> usize {
        self.graph.bytes() + 128 * self.added.len()
    }

    /// The edges that the facts switch on.
    pub fn edges_under(&self, holds: Facts<'_>) -> Vec<Edge> {
        let all = 0..(self.model.edges.len() + self.added.len()) as u32;
        let is_on = |&edge: &u32| {
            let switch = self.switch(edge);
            let looser = self.presolve.and_then(|presolve| presolve.looser_than(edge));
            looser.is_some_and(|all| all.iter().all(|&lit| holds(!lit)))
                || switch.into_iter().all(holds)
                    && (edge < self.model.edges.len() as u32
                        || self.edges_of(switch[0]).contains(&edge))
        };
        all.filter(is_on).map(|edge| *self.graph.edge(edge)).collect()
    }

    /// Whether those edges, and one more, have no schedule.
    pub fn refutes(&self, holds: Facts<'_>, more: Option<Edge>) -> bool {
        let edges: Vec<Edge> = self.edges_under(holds).into_iter().chain(more).collect();
        let (events, never) = (self.watches.len() / 2, Stop::default());
        matches!(negative_cycle_or_schedule(events, &edges, &mut Pace::new(&never)), Ok(Err(_)))
    }
}
