//! Splits a model into activities: the decisions and events that only make sense together, such as
//! a contact with its antenna and its length. Activities meet only on resources and in rows.

use disjoint::DisjointSet;

use crate::lists::Lists;
use crate::plan::{Constraint, ORIGIN};
use crate::search::literal::Lit;
use crate::search::model::{Mode, Model, Role};
use crate::search::score::gcd;
use crate::stop::{Halt, Pace};

/// The weight that stands for the whole of a cap on cost.
const WHOLE_CAP: f64 = (1u64 << 40) as f64;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A quota, or options that are forbidden together.
    Plain,
    /// What one activity needs of another: that a guard holds, or that a hazard is dropped.
    Implication,
    /// The cost of a budget's hazards, as if they were independent.
    Risk { budget: u32 },
}

/// The weights of the literals that hold sum to at most the limit.
pub struct Row {
    pub limit: i64,
    pub kind: Kind,
}

/// Each list is by activity.
pub struct Activities {
    pub decisions: Lists<u32>,
    pub events: Lists<u32>,
    pub edges: Lists<u32>,
    pub tasks: Lists<u32>,
    /// A row, and a literal with its weight there.
    pub terms: Lists<(u32, Lit, i64)>,
    /// A hazard that several activities can miss is an activity of its own. This literal drops it.
    pub shared: Vec<Option<Lit>>,
    /// By variable: the activity that it is a part of.
    pub owners: Vec<u32>,
    /// By variable: the literal, if a guard of another activity's decision reads it.
    pub enabling: Vec<Option<Lit>>,
    pub rows: Vec<Row>,
}

/// The rows, while they are collected.
#[derive(Default)]
struct Rows {
    all: Vec<Row>,
    terms: Vec<(u32, Lit, i64)>,
}

impl Rows {
    fn push(&mut self, kind: Kind, limit: i64, terms: impl IntoIterator<Item = (Lit, i64)>) {
        let row = self.all.len() as u32;
        self.terms.extend(terms.into_iter().map(|(lit, weight)| (row, lit, weight)));
        self.all.push(Row { limit, kind });
    }

    fn forbid(&mut self, kind: Kind, lits: impl Iterator<Item = Lit> + Clone) {
        self.push(kind, lits.clone().count() as i64 - 1, lits.map(|lit| (lit, 1)));
    }

    /// `None` if its sums could overflow.
    fn add_quota(&mut self, terms: &[(Lit, i128)], bound: i128) -> Option<()> {
        let step = terms.iter().fold(0, |step, term| gcd(term.1 as u128, step)).max(1) as i128;
        let total: i128 = terms.iter().map(|term| term.1 / step).sum();
        i64::try_from(4 * total).ok()?;
        let terms = terms.iter().map(|&(lit, weight)| (lit, (weight / step) as i64));
        self.push(Kind::Plain, bound.div_euclid(step).max(-1) as i64, terms);
        Some(())
    }
}

/// Joins variables, events and tasks, in that order of numbers.
struct Sets<'a> {
    model: &'a Model,
    sets: DisjointSet,
}

impl Sets<'_> {
    /// Joins a gate to its inputs and a value to its choice. `None` for a constant.
    fn of_lit(&mut self, lit: Lit) -> Option<usize> {
        let (logic, var) = (&self.model.logic, lit.var());
        for &input in logic.inputs(var).unwrap_or(&[]) {
            // Gates share inputs, so one that has been joined is not gone through again.
            if !self.sets.is_joined(var, input.var()) {
                self.of_lit(input);
                self.sets.join(var, input.var());
            }
        }
        (var != Lit::TRUE.var()).then_some(var)
    }

    fn of_event(&self, event: u32) -> Option<usize> {
        (event != ORIGIN).then_some(self.model.variables() + event as usize)
    }

    fn join(&mut self, all: [Option<usize>; 3], to: usize) {
        all.into_iter().flatten().for_each(|other| _ = self.sets.join(to, other));
    }
}

impl Activities {
    /// `None` if the model has more than rows and resources between its parts.
    pub fn new(model: &Model, cap: f64, pace: &mut Pace<'_>) -> Result<Option<Self>, Halt> {
        let (plan, logic) = (&*model.plan, &model.logic);
        let (count, events) = (plan.network.decision_count, plan.network.events.len());
        let is_understood = |constraint| match constraint {
            // As edges, tasks and pseudo-Boolean constraints.
            Constraint::Item(_) | Constraint::Booking(_) | Constraint::Quota(_) => true,
        };
        if model.mode == Mode::Weak
            || plan.left_to_chance[..count].contains(&true)
            || !plan.network.constraints().all(is_understood)
        {
            return Ok(None);
        }
        let [first_task, first_decision] =
            [0, model.resources.tasks.len()].map(|at| model.variables() + events + at);
        let mut sets = Sets { model, sets: DisjointSet::with_len(first_decision + count) };
        let (mut rows, mut enabling) = (Rows::default(), vec![None; model.variables()]);
        for (values, decision) in logic.values.iter().zip(first_decision..) {
            let open = values.iter().filter(|&&lit| lit != Lit::TRUE);
            open.for_each(|lit| _ = sets.sets.join(decision, lit.var()));
        }
        let mut timed = Vec::new();
        for (edge, at) in model.edges.iter().zip(0..) {
            pace.spend(10)?;
            let Some(event) = sets.of_event(edge.from).or(sets.of_event(edge.to)) else {
                forbid_loop(model, at, &mut rows);
                continue;
            };
            let decided = sets.of_lit(model.switches[at as usize].decided);
            sets.join([decided, sets.of_event(edge.from), sets.of_event(edge.to)], event);
            timed.push((event, at));
        }
        for (task, at) in model.resources.tasks.iter().zip(first_task..) {
            let present = sets.of_lit(task.present);
            sets.join([present, sets.of_event(task.hold.start), sets.of_event(task.hold.end)], at);
        }
        // The model has ruled out a booking that is over its resource's capacity by a unit clause.
        let units = logic.clauses.iter().filter(|clause| clause.len() <= 1);
        units.for_each(|unit| rows.forbid(Kind::Plain, unit.iter().map(|&lit| !lit)));
        for decision in (0..count).filter(|&at| !plan.network.choices[at].guard.is_empty()) {
            pace.spend(30 * plan.reached[decision].len())?;
            let terms =
                Vec::from_iter(plan.reached[decision].iter().map(|it| logic.lits(plan, it)));
            let idle = logic.idle(decision as u32);
            for term in &terms {
                rows.forbid(Kind::Implication, term.iter().copied().chain([idle]));
                term.iter().for_each(|&lit| enabling[lit.var()] = Some(lit));
            }
            match &terms[..] {
                [term] => term.iter().for_each(|&lit| {
                    rows.forbid(Kind::Implication, [!lit, !idle].into_iter());
                }),
                _ if terms.iter().all(|term| term.len() == 1) => {
                    rows.forbid(Kind::Implication, terms.iter().map(|it| !it[0]).chain([!idle]));
                }
                _ => return Ok(None),
            }
        }
        let constraints = &model.pseudo_booleans;
        for (terms, &bound) in constraints.terms.iter().zip(&constraints.bounds) {
            pace.spend(10 * terms.len())?;
            if rows.add_quota(terms, bound).is_none() {
                return Ok(None);
            }
        }
        rows.terms.iter().for_each(|term| _ = sets.of_lit(term.1));
        model.objective.terms.iter().flatten().for_each(|payoff| _ = sets.of_lit(payoff.lit));
        let shared = add_budgets(model, cap, &mut sets, &mut rows);

        let (mut numbers, mut total) = (vec![u32::MAX; sets.sets.len()], 0);
        let mut number = |member: usize| {
            let own = &mut numbers[sets.sets.root_of(member)];
            if *own == u32::MAX {
                (*own, total) = (total, total + 1);
            }
            *own as usize
        };
        let order = plan.decision_order.iter();
        let decisions = Vec::from_iter(order.map(|&at| (number(first_decision + at as usize), at)));
        let events = (1..events as u32).map(|at| (number(model.variables() + at as usize), at));
        let events = Vec::from_iter(events);
        let tasks = (0..model.resources.tasks.len()).map(|at| (number(first_task + at), at as u32));
        let tasks = Vec::from_iter(tasks);
        let terms = Vec::from_iter(rows.terms.into_iter().map(|it| (number(it.1.var()), it)));
        let shared = Vec::from_iter(shared.into_iter().map(|lit| (number(lit.var()), lit)));
        timed.iter_mut().for_each(|edge| edge.0 = number(edge.0));
        let owners = (0..model.variables()).map(|var| numbers[sets.sets.root_of(var)]).collect();
        let total = total as usize;
        pace.spend(10 * (numbers.len() + terms.len()))?;
        let mut own = Self {
            decisions: Lists::grouped(total, decisions.into_iter()),
            events: Lists::grouped(total, events.into_iter()),
            edges: Lists::grouped(total, timed.into_iter()),
            tasks: Lists::grouped(total, tasks.into_iter()),
            terms: Lists::grouped(total, terms.into_iter()),
            shared: vec![None; total],
            owners,
            enabling,
            rows: rows.all,
        };
        shared.into_iter().for_each(|(activity, lit)| own.shared[activity] = Some(lit));
        Ok(Some(own))
    }

    pub fn len(&self) -> usize {
        self.shared.len()
    }
}

/// An edge from the origin to itself can never be met, so it only forbids its label.
fn forbid_loop(model: &Model, edge: u32, rows: &mut Rows) {
    let decided = model.decided_by(edge).into_iter().filter(|&lit| lit != Lit::TRUE);
    let mut lits = smallvec::SmallVec::<[Lit; 4]>::new();
    for lit in decided {
        lits.extend_from_slice(
            model.logic.inputs(lit.var()).filter(|_| lit.is_positive()).unwrap_or(&[lit]),
        );
    }
    if model.hazard_of[edge as usize].is_none() {
        rows.forbid(Kind::Plain, lits.iter().copied());
    } else {
        for dropped in model.drops(edge) {
            rows.forbid(Kind::Implication, lits.iter().copied().chain([!dropped]));
        }
    }
}

/// Adds a row for each budget. A hazard that only one activity can miss joins it. Returns the
/// literals that drop the others.
fn add_budgets(model: &Model, cap: f64, sets: &mut Sets<'_>, rows: &mut Rows) -> Vec<Lit> {
    let mut shared = Vec::new();
    for (own, budget) in model.budgets.iter().zip(0..) {
        for (&kept, edges) in own.kept.iter().zip(own.edges.iter()) {
            let mut homes = edges.iter().map(|&edge| {
                let edge = model.edges[edge as usize];
                sets.of_event(edge.from).or(sets.of_event(edge.to)).map(|it| sets.sets.root_of(it))
            });
            let first = homes.next().flatten().filter(|&it| homes.all(|home| home == Some(it)));
            match first {
                Some(home) => _ = sets.sets.join(home, kept.var()),
                None => shared.push(!kept),
            }
        }
        let cap = if budget == 0 { cap } else { own.cap };
        let weight = |hazard: u32| {
            let share = own.hazards.alone(hazard) / cap.clamp(1e-300, 1e6);
            (share.min(2.0) * WHOLE_CAP).ceil() as i64
        };
        let terms = own.kept.iter().zip(0..).map(|(&kept, hazard)| (!kept, weight(hazard)));
        rows.push(Kind::Risk { budget }, WHOLE_CAP as i64, terms);
    }
    shared
}

/// Whether a literal holds, given the decisions that it reads and the hazards that are dropped.
pub fn holds(model: &Model, lit: Lit, decisions: &[u32], dropped: &[Lit]) -> bool {
    let (logic, positive) = (&model.logic, Lit::of(lit.var()));
    lit.is_positive()
        == match logic.roles[lit.var()] {
            Role::True => true,
            Role::Hazard { .. } => !dropped.contains(&!positive),
            Role::Value { choice } => {
                let values = &logic.values[choice as usize];
                values[(decisions[choice as usize] as usize).min(values.len() - 1)] == positive
            }
            Role::Gate(_) => {
                let mut inputs = logic.inputs(lit.var()).into_iter().flatten();
                inputs.all(|&input| holds(model, input, decisions, dropped))
            }
        }
}
