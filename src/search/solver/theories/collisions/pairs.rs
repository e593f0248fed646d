//! The variables that order two tasks.

use rustc_hash::FxHashMap;

use crate::search::literal::Lit;
use crate::search::model::Resources;
use crate::search::solver::cdcl::{Learned, Premise, Reason};
use crate::search::solver::theories::{State, Time};
use crate::temporal::Edge;

/// Where both tasks are present, its variable says that the first precedes the second.
#[derive(Clone, Copy)]
pub struct Ordering {
    pub tasks: [u32; 2],
    /// If true, the negated variable says that the second precedes the first. If false, it only
    /// says that the first does not precede the second.
    pub is_exclusive: bool,
    both: Lit,
}

pub struct Pairs {
    first_variable: usize,
    /// By added variable.
    orderings: Vec<Option<Ordering>>,
    by_tasks: FxHashMap<[u32; 2], Lit>,
}

impl Pairs {
    pub fn new(first_variable: usize) -> Self {
        Self { first_variable, orderings: Vec::new(), by_tasks: FxHashMap::default() }
    }

    pub fn ordering(&self, lit: Lit) -> Option<Ordering> {
        *self.orderings.get(lit.var() - self.first_variable)?
    }

    /// The two tasks, if the variable says that both are present. The next variable orders them.
    pub fn present_by(&self, lit: Lit) -> Option<[u32; 2]> {
        let next = self.ordering(Lit::of(lit.var() + 1))?;
        (next.both.var() == lit.var()).then_some(next.tasks)
    }

    /// The literal that puts one task before the other.
    pub fn find(&self, first: u32, second: u32) -> Option<Lit> {
        self.by_tasks.get(&[first, second]).copied()
    }

    /// Makes the variables that order two present tasks, given the edges of both orders. Returns
    /// the literal that puts `a` before `b`.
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
        let is_exclusive = resources.are_exclusive(tasks[0], tasks[1]);
        let mut add_variable = |tasks: [u32; 2], sides: [Edge; 2]| {
            let order = state.add_variable(both);
            self.orderings.resize(order.var() - self.first_variable, None);
            self.orderings.push(Some(Ordering { tasks, is_exclusive, both }));
            time.add_edge(sides[0], [order, both], &mut state.trail);
            time.add_edge(sides[1], [!order, both], &mut state.trail);
            state.order.wake(order.var());
            order
        };
        let orders = if is_exclusive {
            let order = add_variable([a, b], edges);
            [order, !order]
        } else {
            [([a, b], edges[0]), ([b, a], edges[1])]
                .map(|(tasks, edge)| add_variable(tasks, [edge, edge.negated()]))
        };
        self.by_tasks.extend([([a, b], orders[0]), ([b, a], orders[1])]);
        if both != Lit::TRUE {
            absent.insert(0, both);
            let clause = state.clauses.learn(&absent, Learned::new(Premise::NONE, 0, 0).imported());
            state.trail.assign(both, Reason::Clause(clause));
        }
        orders[0]
    }

    /// Puts an ordering of two present tasks up for decision.
    pub fn require(&self, order: Lit, resources: &Resources, state: &mut State<'_>) {
        state.order.wake(order.var());
        // After a backjump to before the pair was made, its clause does not propagate `both` again.
        if let Some(Ordering { tasks, both, .. }) = self.ordering(order)
            && state.trail.is_open(both)
        {
            let absent = tasks.map(|at| !resources.tasks[at as usize].present);
            let reason = state.trail.state(&absent, Premise::NONE);
            state.trail.assign(both, reason);
        }
    }

    pub fn bytes(&self) -> usize {
        128 * self.orderings.len()
    }
}
