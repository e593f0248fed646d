//! The variables that order two tasks.

use rustc_hash::FxHashMap;

use crate::search::literal::Lit;
use crate::search::model::Resources;
use crate::search::solver::cdcl::{Learned, Premise, Reason};
use crate::search::solver::theories::{State, Time};
use crate::temporal::Edge;

/// Its variable says that the first task precedes the second.
#[derive(Clone, Copy)]
pub struct Ordering {
    pub tasks: [u32; 2],
    /// On a disjunctive resource: the literal that holds where both are present. The variable then
    /// counts only there, and its negation says that the second precedes the first.
    ///
    /// On a cumulative one, the variable is true exactly where its edge is met. So it serves all
    /// tasks between the same events: a job's on each resource, and in each of its modes.
    pub both: Option<Lit>,
}

pub struct Pairs {
    first_variable: usize,
    /// By added variable.
    orderings: Vec<Option<Ordering>>,
    by_tasks: FxHashMap<[u32; 2], Lit>,
    by_edge: FxHashMap<Edge, Lit>,
}

impl Pairs {
    pub fn new(first_variable: usize) -> Self {
        let (orderings, by_tasks, by_edge) = Default::default();
        Self { first_variable, orderings, by_tasks, by_edge }
    }

    pub fn ordering(&self, lit: Lit) -> Option<Ordering> {
        *self.orderings.get(lit.var() - self.first_variable)?
    }

    /// The two tasks, if the variable says that both are present. The next variable orders them.
    pub fn present_by(&self, lit: Lit) -> Option<[u32; 2]> {
        let next = self.ordering(Lit::of(lit.var() + 1))?;
        (next.both?.var() == lit.var()).then_some(next.tasks)
    }

    /// The literal of an edge between tasks on a cumulative resource.
    pub fn find_edge(&self, edge: &Edge) -> Option<Lit> {
        self.by_edge.get(edge).copied()
    }

    /// Makes that literal, unless it exists.
    pub fn add_edge(
        &mut self,
        tasks: [u32; 2],
        edge: Edge,
        time: &mut Time<'_>,
        state: &mut State<'_>,
    ) -> Lit {
        if let Some(order) = self.find_edge(&edge) {
            return order;
        }
        let order =
            self.add_variable(Ordering { tasks, both: None }, [edge, edge.negated()], time, state);
        self.by_edge.insert(edge, order);
        order
    }

    fn add_variable(
        &mut self,
        ordering: Ordering,
        sides: [Edge; 2],
        time: &mut Time<'_>,
        state: &mut State<'_>,
    ) -> Lit {
        let both = ordering.both.unwrap_or(Lit::TRUE);
        let order = state.add_variable(both);
        self.orderings.resize(order.var() - self.first_variable, None);
        self.orderings.push(Some(ordering));
        time.add_edge(sides[0], [order, both], &mut state.trail);
        time.add_edge(sides[1], [!order, both], &mut state.trail);
        state.order.wake(order.var());
        order
    }

    /// The literal that puts one task on a disjunctive resource before the other.
    pub fn find(&self, first: u32, second: u32) -> Option<Lit> {
        self.by_tasks.get(&[first, second]).copied()
    }

    /// Makes that literal for two present tasks, given the edges of both orders.
    pub fn add(
        &mut self,
        [a, b]: [u32; 2],
        edges: [Edge; 2],
        resources: &Resources,
        time: &mut Time<'_>,
        state: &mut State<'_>,
    ) -> Lit {
        let tasks = [a, b].map(|at| &resources.tasks[at as usize]);
        let mut absent: Vec<Lit> = tasks.map(|task| !task.present).into();
        absent.retain(|&lit| lit != Lit::FALSE);
        absent.dedup();
        absent.sort_by_key(|&lit| std::cmp::Reverse(state.trail.level(lit)));
        let both = if absent.is_empty() { Lit::TRUE } else { state.add_variable(Lit::FALSE) };
        let order =
            self.add_variable(Ordering { tasks: [a, b], both: Some(both) }, edges, time, state);
        self.by_tasks.extend([([a, b], order), ([b, a], !order)]);
        if both != Lit::TRUE {
            absent.insert(0, both);
            let clause = state.clauses.learn(&absent, Learned::new(Premise::NONE, 0, 0).imported());
            state.trail.assign(both, Reason::Clause(clause));
        }
        order
    }

    /// Puts an ordering of two present tasks up for decision.
    pub fn require(&self, order: Lit, resources: &Resources, state: &mut State<'_>) {
        state.order.wake(order.var());
        // After a backjump to before the pair was made, its clause does not propagate `both` again.
        if let Some(Ordering { tasks, both: Some(both) }) = self.ordering(order)
            && state.trail.is_open(both)
        {
            let absent = tasks.map(|at| !resources.tasks[at as usize].present);
            let reason = state.trail.state(&absent, Premise::NONE);
            state.trail.assign(both, reason);
        }
    }

    /// The same on a cumulative resource, where the tasks may be others than it was made for.
    pub fn renew(&mut self, order: Lit, tasks: [u32; 2], state: &mut State<'_>) {
        self.orderings[order.var() - self.first_variable] = Some(Ordering { tasks, both: None });
        state.order.wake(order.var());
    }

    pub fn bytes(&self) -> usize {
        128 * self.orderings.len()
    }
}
