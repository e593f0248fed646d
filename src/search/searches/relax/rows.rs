//! The pool of rows. Only those that have been broken lately are in the LP.

use crate::search::audit::Audit;
use crate::search::lp::{Entries, Simplex};

/// The column that is always 1.
pub const ONE: u32 = 0;

/// Columns with exact coefficients, in any order and with repeats.
pub type Row = Vec<(u32, i128)>;

/// A smaller violation is not worth a row.
const LEAST_VIOLATION: f64 = 1e-5;
/// A larger violation by a known policy is no rounding error.
const AUDIT_TOLERANCE: f64 = 1e-7;

/// A row whose entries sum to at most the limit. It is scaled so that the largest entry is ±1.
#[derive(Clone, Debug)]
pub struct Cut {
    pub entries: Entries,
    pub limit: f64,
}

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
        Self::scaled(row.into_iter().map(|(column, a)| (column, a as f64)).collect(), 0.0)
    }

    /// No column may be repeated, but for `ONE`.
    pub fn scaled(mut entries: Entries, limit: f64) -> Self {
        let constant: f64 = entries.extract_if(.., |term| term.0 == ONE).map(|term| term.1).sum();
        let largest =
            entries.iter().map(|term| term.1.abs()).reduce(f64::max).unwrap_or(1.0).max(1e-300);
        entries.iter_mut().for_each(|term| term.1 /= largest);
        Self { entries, limit: (limit - constant) / largest }
    }

    pub fn violation(&self, values: &[f64]) -> f64 {
        self.entries.iter().map(|&(column, a)| a * values[column as usize]).sum::<f64>()
            - self.limit
    }

    /// How far outside the row the values lie.
    pub fn depth(&self, values: &[f64]) -> f64 {
        self.violation(values) / self.entries.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt()
    }
}

struct Active {
    cut: Cut,
    /// For how many solves in a row it has not been tight.
    idle: u32,
}

#[derive(Default)]
pub struct Pool {
    /// The cuts that are not in the LP.
    waiting: Vec<Cut>,
    /// By row of the LP. `None` for a row that stays there for good.
    active: Vec<Option<Active>>,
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
    pub fn fix(&mut self, cut: Cut, is_equation: bool, simplex: &mut Simplex) {
        self.active.push(None);
        simplex.add_row(cut.entries, cut.limit, is_equation);
    }

    /// The present number of the row that `fix` added last.
    pub fn last_fixed(&self) -> Option<usize> {
        self.active.iter().rposition(Option::is_none)
    }

    /// Puts it in the LP at once, until it proves to be of no use.
    pub fn seed(&mut self, cut: Cut, simplex: &mut Simplex) {
        self.audit(&cut);
        self.entries += 4 + cut.entries.len();
        self.activate(cut, simplex);
    }

    fn activate(&mut self, cut: Cut, simplex: &mut Simplex) {
        simplex.add_row(cut.entries.clone(), cut.limit, false);
        self.active.push(Some(Active { cut, idle: 0 }));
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

    /// The cuts that are tight. Rows that are in the LP for good do not count.
    pub fn tight<'p>(&'p self, simplex: &'p Simplex) -> impl Iterator<Item = &'p Cut> {
        let rows = self.active.iter().enumerate().filter(|(row, _)| simplex.is_tight(*row));
        rows.filter_map(|(_, own)| Some(&own.as_ref()?.cut))
    }

    /// After each optimal solve. Takes the rows out of the LP that have long been of no use.
    pub fn age(&mut self, simplex: &mut Simplex, most_idle: u32) {
        let mut stale = 0;
        for (row, active) in self.active.iter_mut().enumerate() {
            let Some(Active { idle, .. }) = active else { continue };
            *idle = if simplex.is_tight(row) { 0 } else { *idle + 1 };
            stale += usize::from(*idle > most_idle);
        }
        self.work += self.active.len() / 2;
        if 4 * stale > simplex.row_count() {
            let stays =
                |own: &Option<Active>| own.as_ref().is_none_or(|own| own.idle <= most_idle / 2);
            simplex.retain_rows(&Vec::from_iter(self.active.iter().map(stays)));
            let leaving = self.active.extract_if(.., |own| !stays(own));
            self.waiting.extend(leaving.flatten().map(|own| own.cut));
        }
    }

    #[cfg(test)]
    pub fn activate_all(&mut self, simplex: &mut Simplex) {
        std::mem::take(&mut self.waiting).into_iter().for_each(|cut| self.activate(cut, simplex));
    }

    pub fn cuts(&self) -> impl Iterator<Item = &Cut> {
        self.waiting.iter().chain(self.active.iter().flatten().map(|own| &own.cut))
    }
}
