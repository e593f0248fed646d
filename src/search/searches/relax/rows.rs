//! The pool of rows. Only those that have been broken lately are in the LP.

use crate::search::audit::Audit;
pub use crate::search::knowledge::relaxed::Cut;
use crate::search::lp::{Entries, Simplex};
use crate::search::score::gcd;

/// The column that is always 1.
pub const ONE: u32 = 0;

/// Columns with exact coefficients, in any order and with repeats.
pub type Row = Vec<(u32, i128)>;

/// A smaller violation is not worth a row.
const LEAST_VIOLATION: f64 = 1e-5;
/// A larger violation by a known policy is no rounding error.
const AUDIT_TOLERANCE: f64 = 1e-7;

/// Adds up the repeats of each column.
pub fn merge(row: &mut Row) {
    row.sort_unstable_by_key(|term| term.0);
    row.dedup_by(|later, first| {
        first.1 += if later.0 == first.0 { later.1 } else { 0 };
        later.0 == first.0
    });
    row.retain(|term| term.1 != 0);
}

impl Cut {
    /// For a row that sums to at most 0.
    pub fn exact(mut row: Row) -> Self {
        merge(&mut row);
        let divisor = row.iter().fold(0, |all, term| gcd(term.1.unsigned_abs(), all));
        let sizes = row.iter().filter(|term| term.0 != ONE).map(|term| term.1.unsigned_abs());
        let step = divisor as f64 / sizes.max().unwrap_or(divisor).max(1) as f64;
        let cut =
            Self::scaled(row.into_iter().map(|(column, a)| (column, a as f64)).collect(), 0.0);
        Self { step: if step > 1e-4 { step } else { 0.0 }, ..cut }
    }

    /// No column may be repeated, but for `ONE`.
    pub fn scaled(mut entries: Entries, limit: f64) -> Self {
        let constant: f64 = entries.extract_if(.., |term| term.0 == ONE).map(|term| term.1).sum();
        let largest =
            entries.iter().map(|term| term.1.abs()).reduce(f64::max).unwrap_or(1.0).max(1e-300);
        entries.iter_mut().for_each(|term| term.1 /= largest);
        Self { entries, limit: (limit - constant) / largest, step: 0.0, cap: f64::MAX }
    }

    /// For one that holds only for the policies within a cap.
    pub fn within(self, cap: f64) -> Self {
        Self { cap, ..self }
    }

    pub fn violation(&self, values: &[f64]) -> f64 {
        self.entries.iter().map(|&(column, a)| a * values[column as usize]).sum::<f64>()
            - self.limit
    }

    /// How far outside the row the values lie.
    pub fn depth(&self, values: &[f64]) -> f64 {
        self.violation(values) / self.norm()
    }

    pub fn norm(&self) -> f64 {
        self.entries.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt()
    }
}

/// Why a row is in the LP.
#[derive(Clone, Copy, PartialEq)]
pub enum Tenure {
    /// It has not been tight for so many solves in a row, and leaves if that goes on.
    Idle(u32),
    Equation,
    /// Its limit follows the goal.
    Cap,
    Floor,
}

struct Active {
    cut: Cut,
    tenure: Tenure,
}

#[derive(Default)]
pub struct Pool {
    /// The cuts that are not in the LP.
    waiting: Vec<Cut>,
    /// By row of the LP.
    active: Vec<Active>,
    pub entries: usize,
    pub work: usize,
    audit: Audit,
    /// Admissible policies, as a value for each column. No row may cut one off.
    policies: Vec<Vec<f64>>,
}

impl Pool {
    pub fn new(audit: &Audit) -> Self {
        Self { audit: audit.clone(), ..Self::default() }
    }

    /// Holds every row against these policies, and from now on each new one.
    pub fn audit_by(&mut self, policies: Vec<Vec<f64>>, simplex: &Simplex) {
        self.policies = policies;
        self.cuts().for_each(|cut| self.audit(cut));
        for values in &self.policies {
            let is_met = simplex.equations_miss(values) <= AUDIT_TOLERANCE;
            self.audit.ensure(is_met, || "an equation of the LP cuts off a policy".into());
        }
    }

    fn audit(&self, cut: &Cut) {
        for values in &self.policies {
            let is_met = cut.violation(values) <= AUDIT_TOLERANCE;
            self.audit.ensure(is_met, || "a row of the LP cuts off a policy".into());
        }
    }

    pub fn keep(&mut self, cut: Cut) {
        self.audit(&cut);
        self.entries += 4 + cut.entries.len();
        self.waiting.push(cut);
    }

    /// Puts it in the LP for good.
    pub fn fix(&mut self, cut: Cut, tenure: Tenure, simplex: &mut Simplex) {
        simplex.add_row(cut.entries.clone(), cut.limit, tenure == Tenure::Equation);
        self.active.push(Active { cut, tenure });
    }

    /// The present number of the row that holds the reward to its floor.
    pub fn floor_row(&self) -> Option<usize> {
        self.active.iter().rposition(|own| own.tenure == Tenure::Floor)
    }

    /// Sets the cap that cuts may rest on, and the limit that it puts on its row.
    pub fn set_cap(&mut self, row: usize, cap: f64, allowance: f64) {
        (self.active[row].cut.cap, self.active[row].cut.limit) = (cap, allowance);
    }

    /// The rows of the LP with whether they are tight, and that alone for those that never leave.
    pub fn with_tightness(&self, simplex: &Simplex) -> (Vec<(Cut, bool)>, Vec<bool>) {
        let (mut cuts, mut fixed) = (Vec::new(), Vec::new());
        for (row, own) in self.active.iter().enumerate() {
            match own.tenure {
                Tenure::Idle(_) => cuts.push((own.cut.clone(), simplex.is_tight(row))),
                Tenure::Equation | Tenure::Cap => fixed.push(simplex.is_tight(row)),
                Tenure::Floor => {}
            }
        }
        (cuts, fixed)
    }

    /// A row of the LP that holds whatever the floor, and whether it is an equation.
    pub fn row(&self, row: u32) -> Option<(&Cut, bool)> {
        let Active { cut, tenure } = &self.active[row as usize];
        (*tenure != Tenure::Floor).then_some((cut, *tenure == Tenure::Equation))
    }

    /// Puts it in the LP at once, until it proves to be of no use.
    pub fn seed(&mut self, cut: Cut, simplex: &mut Simplex) {
        self.audit(&cut);
        self.entries += 4 + cut.entries.len();
        self.activate(cut, simplex);
    }

    fn activate(&mut self, cut: Cut, simplex: &mut Simplex) {
        simplex.add_row(cut.entries.clone(), cut.limit, false);
        self.active.push(Active { cut, tenure: Tenure::Idle(0) });
    }

    /// Puts those of the cuts that the values break in the LP. True if there are any.
    pub fn add(&mut self, cuts: Vec<Cut>, values: &[f64], simplex: &mut Simplex) -> bool {
        let before = self.active.len();
        for cut in cuts {
            self.work += 20 + 4 * cut.entries.len();
            if cut.violation(values) > LEAST_VIOLATION {
                self.seed(cut, simplex);
            }
        }
        self.active.len() > before
    }

    /// Puts the waiting rows that are broken most in the LP, but not several that are much alike.
    pub fn separate(&mut self, values: &[f64], simplex: &mut Simplex) -> bool {
        self.work += self.entries / 3;
        let violations = self.waiting.iter().map(|cut| cut.violation(values)).enumerate();
        let mut broken = Vec::from_iter(violations.filter(|&(_, by)| by > LEAST_VIOLATION));
        for (at, violation) in &mut broken {
            *violation /= (1.0 + self.waiting[*at].entries.len() as f64).sqrt();
        }
        broken.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut is_taken = vec![false; if broken.is_empty() { 0 } else { values.len() }];
        broken.retain(|&(at, _)| {
            let entries = &self.waiting[at].entries;
            let is_new = 2 * entries.iter().filter(|term| is_taken[term.0 as usize]).count()
                <= entries.len();
            entries.iter().filter(|_| is_new).for_each(|term| is_taken[term.0 as usize] = true);
            is_new
        });
        broken.sort_unstable_by_key(|own| std::cmp::Reverse(own.0));
        for &(at, _) in &broken {
            let cut = self.waiting.swap_remove(at);
            self.activate(cut, simplex);
        }
        !broken.is_empty()
    }

    /// The inequalities that are tight, and that hold whatever the floor.
    pub fn tight<'p>(&'p self, simplex: &'p Simplex) -> impl Iterator<Item = &'p Cut> {
        let rows = (0..self.active.len()).filter(|&row| simplex.is_tight(row));
        rows.filter_map(|row| self.row(row as u32)).filter(|row| !row.1).map(|row| row.0)
    }

    /// After each optimal solve. Takes the rows out of the LP that have long been of no use.
    pub fn age(&mut self, simplex: &mut Simplex, most_idle: u32) {
        let mut stale = 0;
        for (row, active) in self.active.iter_mut().enumerate() {
            let Tenure::Idle(idle) = &mut active.tenure else { continue };
            *idle = if simplex.is_tight(row) { 0 } else { *idle + 1 };
            stale += usize::from(*idle > most_idle);
        }
        self.work += self.active.len();
        if 4 * stale > simplex.row_count() {
            let leaves =
                |own: &Active| matches!(own.tenure, Tenure::Idle(it) if it > most_idle / 2);
            simplex.retain_rows(&Vec::from_iter(self.active.iter().map(|own| !leaves(own))));
            self.waiting.extend(self.active.extract_if(.., |own| leaves(own)).map(|own| own.cut));
        }
    }

    #[cfg(test)]
    pub fn activate_all(&mut self, simplex: &mut Simplex) {
        std::mem::take(&mut self.waiting).into_iter().for_each(|cut| self.activate(cut, simplex));
    }

    pub fn cuts(&self) -> impl Iterator<Item = &Cut> {
        let active = self.active.iter().filter(|own| matches!(own.tenure, Tenure::Idle(_)));
        self.waiting.iter().chain(active.map(|own| &own.cut))
    }
}
