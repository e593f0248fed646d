//! Guards in disjunctive form, which is the form of a plan's `when`.

use std::collections::BTreeSet;

/// A choice has, or lacks, a value. Both are indices in the file's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Literal {
    pub choice: usize,
    pub negated: bool,
    pub value: usize,
}

/// Sorted literals that can hold together.
type Term = Vec<Literal>;

/// Holds if any of its terms does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Guard(BTreeSet<Term>);

/// Bounds the expansion of guards, which can be exponential.
pub struct Budget {
    pub terms_per_guard: usize,
    /// Roughly the bytes that the guards of the whole file may still take to build.
    pub bytes: usize,
}

/// The flag of the limit that was passed.
#[derive(Clone, Copy, Debug)]
pub struct OverBudget(pub &'static str);

impl Budget {
    pub fn spend(&mut self, bytes: usize) -> Result<(), OverBudget> {
        let left = self.bytes.checked_sub(bytes);
        self.bytes = left.unwrap_or(0);
        left.map(drop).ok_or(OverBudget("--max-message-bytes"))
    }

    fn admit(&self, terms: &BTreeSet<Term>) -> Result<(), OverBudget> {
        if terms.len() > self.terms_per_guard {
            Err(OverBudget("--max-guard-terms"))
        } else {
            Ok(())
        }
    }
}

impl Guard {
    pub fn constant(holds: bool) -> Self {
        Self(holds.then(Term::new).into_iter().collect())
    }

    pub fn literal(literal: Literal) -> Self {
        Self(BTreeSet::from([vec![literal]]))
    }

    pub fn never_holds(&self) -> bool {
        self.0.is_empty()
    }

    pub fn always_holds(&self) -> bool {
        self.0.first().is_some_and(Term::is_empty)
    }

    pub fn terms(&self) -> impl Iterator<Item = &[Literal]> {
        self.0.iter().map(Vec::as_slice)
    }

    pub fn or(mut self, other: Self, budget: &mut Budget) -> Result<Self, OverBudget> {
        self.0.extend(other.0);
        budget.admit(&self.0)?;
        Ok(if self.always_holds() { Self::constant(true) } else { self })
    }

    pub fn and(self, other: &Self, budget: &mut Budget) -> Result<Self, OverBudget> {
        // An episode often has the very guard of its events.
        if self == *other {
            return Ok(self);
        }
        let mut terms = BTreeSet::new();
        for left in &self.0 {
            for right in &other.0 {
                budget.spend(size_of::<Literal>() * (1 + left.len() + right.len()))?;
                terms.extend(conjoin(left, right));
                budget.admit(&terms)?;
            }
        }
        Ok(Self(without_absorbed(terms)))
    }
}

/// Both terms at once, unless they contradict each other.
fn conjoin(left: &[Literal], right: &[Literal]) -> Option<Term> {
    let mut literals = [left, right].concat();
    literals.sort();
    literals.dedup();
    let mut term = Term::new();
    for literal in literals {
        // A choice's positive literal sorts first, and settles its other literals.
        match term.last().filter(|last| last.choice == literal.choice && !last.negated) {
            Some(chosen) if literal.negated && literal.value != chosen.value => {}
            Some(_) => return None,
            None => term.push(literal),
        }
    }
    Some(term)
}

/// Drops each term that implies another term (absorption). This takes quadratic time and only
/// tidies, so large guards skip it.
fn without_absorbed(terms: BTreeSet<Term>) -> BTreeSet<Term> {
    if terms.len() > 64 {
        return terms;
    }
    let narrows = |term: &Term, other: &Term| {
        other.len() < term.len() && other.iter().all(|it| term.binary_search(it).is_ok())
    };
    terms.iter().filter(|term| !terms.iter().any(|other| narrows(term, other))).cloned().collect()
}
