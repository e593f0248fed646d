//! What to try next: the variables of recent conflicts first, each as it last was.

use super::trail::Trail;
use crate::search::literal::Lit;
use crate::search::model::{Model, Role};

const ABSENT: u32 = u32::MAX;

pub struct Order {
    activity: Vec<f64>,
    bump_by: f64,
    /// A binary heap of variables by activity, and the place of each in it.
    heap: Vec<u32>,
    places: Vec<u32>,
    /// The variables that every policy must assign.
    required: Vec<u32>,
    is_required: Vec<bool>,
    /// For each variable, the literal to try.
    pub phases: Vec<Lit>,
    /// Averages of the glue over few and over many conflicts.
    glue: (f64, f64),
    since_restart: u32,
}

impl Order {
    pub fn new(model: &Model) -> Self {
        let variables = model.variables();
        let required = |role: &Role| match role {
            Role::Derived => false,
            Role::Value { choice } => !model.logic.dormant[*choice as usize],
            Role::Hazard { .. } => true,
        };
        let is_required: Vec<bool> = model.logic.roles.iter().map(required).collect();
        let mut order = Self {
            activity: vec![0.0; variables],
            bump_by: 1.0,
            heap: Vec::new(),
            places: vec![ABSENT; variables],
            required: (0..variables as u32).filter(|&var| is_required[var as usize]).collect(),
            is_required,
            phases: (0..variables).map(Lit::of).collect(),
            glue: (0.0, 0.0),
            since_restart: 0,
        };
        let terms = model.objective.terms.len() as f64;
        for (rank, payoffs) in model.objective.terms.iter().enumerate() {
            for payoff in payoffs.iter().rev() {
                order.phases[payoff.lit.var()] =
                    if payoff.loss == 0 { payoff.lit } else { !payoff.lit };
            }
            for payoff in payoffs.iter().take_while(|payoff| payoff.loss == 0) {
                order.activity[payoff.lit.var()] = 1e-3 * (2.0 - rank as f64 / terms);
            }
        }
        order
    }

    /// Leaves in the heap only what is open.
    pub fn refill(&mut self, model: &Model, trail: &Trail) {
        self.heap.drain(..).for_each(|var| self.places[var as usize] = ABSENT);
        for at in 0..self.required.len() {
            if trail.is_open(Lit::of(self.required[at] as usize)) {
                self.insert(self.required[at] as usize);
            }
        }
        for &lit in &trail.lits {
            if let Role::Value { choice } = model.logic.roles[lit.var()]
                && model.logic.dormant[choice as usize]
                && lit == !model.logic.idle(choice)
            {
                let open =
                    model.logic.values[choice as usize].iter().filter(|&&l| trail.is_open(l));
                open.for_each(|option| self.insert(option.var()));
            }
        }
    }

    /// How much each variable has taken part in recent conflicts, on a scale that others can adopt.
    pub fn activities(&self) -> Vec<f32> {
        self.activity.iter().map(|activity| (activity / self.bump_by) as f32).collect()
    }

    /// `refill` must follow.
    pub fn adopt(&mut self, activities: &[f32]) {
        self.activity
            .iter_mut()
            .zip(activities)
            .for_each(|(own, other)| *own += 10.0 * f64::from(*other));
    }

    pub fn wake(&mut self, options: &[Lit]) {
        options.iter().for_each(|option| self.insert(option.var()));
    }

    #[inline]
    pub fn release(&mut self, lit: Lit, model: &Model, trail: &Trail) {
        self.phases[lit.var()] = lit;
        if self.is_required[lit.var()] || Self::is_awake(lit.var(), model, trail) {
            self.insert(lit.var());
        }
    }

    #[inline]
    fn is_awake(var: usize, model: &Model, trail: &Trail) -> bool {
        matches!(model.logic.roles[var], Role::Value { choice } if trail.is_false(model.logic.idle(choice)))
    }

    pub fn pick(&mut self, model: &Model, trail: &Trail) -> Option<Lit> {
        loop {
            let var = self.pop()?;
            if trail.is_open(Lit::of(var))
                && (self.is_required[var] || Self::is_awake(var, model, trail))
            {
                return Some(self.phases[var]);
            }
        }
    }

    #[inline]
    pub fn bump(&mut self, var: usize) {
        self.activity[var] += self.bump_by;
        if self.places[var] != ABSENT {
            self.sift_up(self.places[var] as usize);
        }
    }

    pub fn after_conflict(&mut self, glue: u32) {
        self.bump_by /= 0.95;
        if self.bump_by > 1e100 {
            self.activity.iter_mut().for_each(|activity| *activity *= 1e-100);
            self.bump_by *= 1e-100;
        }
        let glue = f64::from(glue);
        if self.glue.1 == 0.0 {
            self.glue = (glue, glue);
        }
        self.glue.0 += (glue - self.glue.0) / 32.0;
        self.glue.1 += (glue - self.glue.1) / 1024.0;
        self.since_restart += 1;
    }

    /// The deeper the trail, the more a restart costs, and the more conflicts it waits for.
    pub fn wants_restart(&self, depth: usize) -> bool {
        let is_stuck = self.since_restart >= 1000 || self.glue.0 > 1.05 * self.glue.1;
        is_stuck && self.since_restart as usize >= (depth / 2).max(30)
    }

    pub fn restarted(&mut self) {
        self.since_restart = 0;
    }

    #[inline]
    fn insert(&mut self, var: usize) {
        if self.places[var] == ABSENT {
            self.heap.push(var as u32);
            self.sift_up(self.heap.len() - 1);
        }
    }

    fn place(&mut self, var: u32, at: usize) {
        self.heap[at] = var;
        self.places[var as usize] = at as u32;
    }

    fn sift_up(&mut self, mut at: usize) {
        let var = self.heap[at];
        let activity = self.activity[var as usize];
        while at > 0 && self.activity[self.heap[(at - 1) / 2] as usize] < activity {
            self.place(self.heap[(at - 1) / 2], at);
            at = (at - 1) / 2;
        }
        self.place(var, at);
    }

    fn pop(&mut self) -> Option<usize> {
        let top = *self.heap.first()?;
        let last = self.heap.pop()?;
        self.places[top as usize] = ABSENT;
        if top != last {
            let (activity, mut at) = (self.activity[last as usize], 0);
            while let Some(&left) = self.heap.get(2 * at + 1) {
                let of = |var: u32| self.activity[var as usize];
                let right = self.heap.get(2 * at + 2).is_some_and(|&right| of(right) > of(left));
                let child = 2 * at + 1 + usize::from(right);
                if of(self.heap[child]) <= activity {
                    break;
                }
                self.place(self.heap[child], at);
                at = child;
            }
            self.place(last, at);
        }
        Some(top as usize)
    }
}
