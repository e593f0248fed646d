//! What to try next: the variables of recent conflicts first (VSIDS), each at its last value.

use super::Trail;
use crate::search::literal::Lit;
use crate::search::tuning::Tuning;

const ABSENT: u32 = u32::MAX;

pub struct Order<'a> {
    tuning: &'a Tuning,
    pub activity: Vec<f64>,
    bump_by: f64,
    /// The share of each activity that the next conflict takes away.
    decay: f64,
    /// A binary heap of variables by activity, and the place of each in it.
    heap: Vec<u32>,
    places: Vec<u32>,
    /// By variable: it is decided only while this holds.
    conditions: Vec<Lit>,
    /// The variables that the theory had no use for, each with the length of the trail then.
    passed_over: Vec<(usize, u32)>,
    /// For each variable, the literal to try.
    pub phases: Vec<Lit>,
    /// Averages of the glue over few and over many conflicts.
    recent_glue: f64,
    usual_glue: f64,
    since_restart: u32,
}

impl<'a> Order<'a> {
    pub fn new(conditions: Vec<Lit>, tuning: &'a Tuning) -> Self {
        let variables = conditions.len();
        Self {
            tuning,
            activity: vec![0.0; variables],
            bump_by: 1.0,
            decay: tuning.first_decay,
            heap: Vec::new(),
            places: vec![ABSENT; variables],
            conditions,
            passed_over: Vec::new(),
            phases: (0..variables).map(Lit::of).collect(),
            recent_glue: 0.0,
            usual_glue: 0.0,
            since_restart: 0,
        }
    }

    pub(super) fn add_variable(&mut self, condition: Lit) {
        self.phases.push(Lit::of(self.phases.len()));
        self.activity.push(0.5 * self.tuning.hot_activity * self.bump_by);
        self.places.push(ABSENT);
        self.conditions.push(condition);
    }

    /// Leaves in the heap only the open variables whose conditions hold.
    pub fn refill<I: Copy>(&mut self, trail: &Trail<I>) {
        if trail.root > 0 {
            // Each set of pins starts a short search.
            self.decay = self.tuning.first_decay;
        }
        self.heap.drain(..).for_each(|var| self.places[var as usize] = ABSENT);
        for var in 0..self.conditions.len() {
            if trail.is_true(self.conditions[var]) && trail.is_open(Lit::of(var)) {
                self.wake(var);
            }
        }
    }

    /// How much each variable has taken part in recent conflicts, on a scale that others can adopt.
    pub fn activities(&self) -> impl Iterator<Item = f32> {
        self.activity.iter().map(|activity| (activity / self.bump_by) as f32)
    }

    /// Notes that the literal is no longer assigned.
    #[inline]
    pub(super) fn release<I: Copy>(&mut self, lit: Lit, trail: &Trail<I>) {
        self.phases[lit.var()] = lit;
        if trail.is_true(self.conditions[lit.var()]) {
            self.wake(lit.var());
        }
    }

    /// Puts back what was passed over while the trail was longer than this.
    pub(super) fn recall(&mut self, length: usize) {
        while let Some((_, var)) = self.passed_over.pop_if(|(then, _)| *then > length) {
            self.wake(var as usize);
        }
    }

    pub(super) fn pick<I: Copy>(
        &mut self,
        trail: &Trail<I>,
        phase: impl Fn(Lit, bool) -> Option<Lit>,
    ) -> Option<Lit> {
        loop {
            let var = self.pop()?;
            if trail.is_open(Lit::of(var)) && trail.is_true(self.conditions[var]) {
                let is_hot = self.activity[var] > self.tuning.hot_activity * self.bump_by;
                match phase(self.phases[var], is_hot) {
                    None if trail.depth() > 0 => self.passed_over.push((trail.len(), var as u32)),
                    None => {}
                    lit => return lit,
                }
            }
        }
    }

    #[inline]
    pub(super) fn bump(&mut self, var: usize) {
        self.activity[var] += self.bump_by;
        if self.places[var] != ABSENT {
            self.sift_up(self.places[var] as usize);
        }
    }

    pub(super) fn after_conflict(&mut self, glue: u32) {
        self.bump_by /= 1.0 - self.decay;
        // A long proof does better with a long memory, and a short search with a short one.
        self.decay += (self.tuning.last_decay - self.decay) / self.tuning.decay_conflicts;
        if self.bump_by > 1e100 {
            self.activity.iter_mut().for_each(|activity| *activity *= 1e-100);
            self.bump_by *= 1e-100;
        }
        let glue = f64::from(glue);
        if self.usual_glue == 0.0 {
            (self.recent_glue, self.usual_glue) = (glue, glue);
        }
        self.recent_glue += (glue - self.recent_glue) / 32.0;
        self.usual_glue += (glue - self.usual_glue) / 1024.0;
        self.since_restart += 1;
    }

    /// The deeper the trail, the more a restart costs, and the more conflicts it waits for.
    pub(super) fn take_restart(&mut self, depth: usize) -> bool {
        let is_stuck = self.since_restart >= 1000 || self.recent_glue > 1.05 * self.usual_glue;
        let is_due = is_stuck && self.since_restart as usize >= (depth / 2).max(30);
        if is_due {
            self.since_restart = 0;
        }
        is_due
    }

    /// Puts a variable up for decision. The theory does so when its condition comes to hold.
    #[inline]
    pub fn wake(&mut self, var: usize) {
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
