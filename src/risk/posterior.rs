//! Rewrites the contingencies so that they are drawn as they are once some values are known.
//!
//! Only the ancestors of what was observed change. They are summed out one by one, and each is left
//! with cases on those that it was still tied to (Dechter's bucket elimination).

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::{Atom, Case, Choice, ChoiceKind, Distribution, satisfied};
use crate::stop::{Halt, Pace};

/// A weight for each way to draw some contingencies, as a logarithm, which cannot underflow.
struct Factor {
    scope: Vec<u32>,
    weights: Vec<f64>,
}

struct Tables<'a, 'p> {
    sizes: Vec<u32>,
    /// By choice: its value in the draw at hand.
    drawn: Vec<u32>,
    cells_left: usize,
    pace: &'a mut Pace<'p>,
}

impl Tables<'_, '_> {
    /// `cells` is the work that one draw takes.
    fn tabulate(
        &mut self,
        scope: Vec<u32>,
        cells: usize,
        mut weigh: impl FnMut(&mut [u32], &[u32]) -> f64,
    ) -> Result<Factor, Halt> {
        let count = scope
            .iter()
            .fold(1usize, |count, &it| count.saturating_mul(self.sizes[it as usize] as usize));
        let needed = count.saturating_mul(cells + scope.len());
        self.cells_left = self.cells_left.checked_sub(needed).ok_or(Halt::MemoryLimit)?;
        let mut weights = Vec::with_capacity(count);
        for mut index in 0..count {
            self.pace.spend(4 * (cells + scope.len()))?;
            for at in scope.iter().rev().map(|&it| it as usize) {
                let size = self.sizes[at] as usize;
                (self.drawn[at], index) = ((index % size) as u32, index / size);
            }
            weights.push(weigh(&mut self.drawn, &self.sizes));
        }
        Ok(Factor { scope, weights })
    }
}

impl Factor {
    fn weight(&self, drawn: &[u32], sizes: &[u32]) -> f64 {
        let place = |index: usize, &it: &u32| {
            index * sizes[it as usize] as usize + drawn[it as usize] as usize
        };
        self.weights[self.scope.iter().fold(0, place)]
    }
}

/// False if the observations have no chance together.
pub fn condition(
    choices: &mut [Choice],
    observed: &BTreeMap<u32, u32>,
    pace: &mut Pace<'_>,
    memory_bytes: usize,
) -> Result<bool, Halt> {
    if observed.is_empty() {
        return Ok(true);
    }
    choices.iter_mut().for_each(|choice| substitute(choice, observed));
    let sizes = choices.iter().map(|choice| choice.values.len() as u32).collect();
    let mut tables =
        Tables { sizes, drawn: vec![0; choices.len()], cells_left: memory_bytes / 32, pace };
    let (mut factors, mut open) = (Vec::new(), Vec::from_iter(observed.keys().copied()));
    // For each ancestor: its factors, and the others that they read.
    let mut ties: BTreeMap<u32, (Vec<usize>, BTreeSet<u32>)> = BTreeMap::new();
    while let Some(at) = open.pop() {
        let (choice, known) = (&choices[at as usize], observed.get(&at));
        let scope = BTreeSet::from_iter(choice.parents().chain(known.is_none().then_some(at)));
        for &member in &scope {
            open.extend((!ties.contains_key(&member)).then_some(member));
            let (own, others) = ties.entry(member).or_default();
            own.push(factors.len());
            others.extend(scope.iter().filter(|&&other| other != member));
        }
        factors.push(Some(tables.tabulate(
            Vec::from_iter(scope),
            1 + choice.cases().len() / 16,
            |drawn, _| {
                let case = choice.cases().iter().position(|case| satisfied(&case.given, drawn));
                choice.probabilities(case)[*known.unwrap_or(&drawn[at as usize]) as usize].ln()
            },
        )?));
    }
    let mut queue: BTreeSet<(usize, u32)> =
        ties.iter().map(|(&at, (_, others))| (others.len(), at)).collect();
    while let Some((_, at)) = queue.pop_first() {
        let (own, others) = ties.remove(&at).unwrap_or_default();
        let own: Vec<Factor> =
            own.into_iter().filter_map(|factor| factors[factor].take()).collect();
        let (table, rest) = sum_out(at, &own, Vec::from_iter(others.iter().copied()), &mut tables)?;
        choices[at as usize].kind = ChoiceKind::Contingency(table);
        for &other in &others {
            let (own, tied) = ties.entry(other).or_default();
            queue.remove(&(tied.len(), other));
            tied.extend(others.iter().filter(|&&it| it != other));
            tied.remove(&at);
            own.push(factors.len());
            queue.insert((tied.len(), other));
        }
        factors.push(Some(rest));
    }
    for (&at, &value) in observed {
        let otherwise = (0..tables.sizes[at as usize]).map(|it| f64::from(it == value)).collect();
        choices[at as usize].kind =
            ChoiceKind::Contingency(Distribution { cases: Vec::new(), otherwise });
    }
    Ok(factors.iter().flatten().all(|constant| constant.weights[0].is_finite()))
}

/// Takes what is known out of the cases, which cuts the chains that run through it.
fn substitute(choice: &mut Choice, observed: &BTreeMap<u32, u32>) {
    let ChoiceKind::Contingency(Distribution { cases, otherwise }) = &mut choice.kind else {
        return;
    };
    let is_possible =
        |atom: &Atom| observed.get(&atom.choice).is_none_or(|&value| atom.allows(value));
    cases.retain(|case| case.given.iter().all(is_possible));
    cases
        .iter_mut()
        .for_each(|case| case.given.retain(|atom| !observed.contains_key(&atom.choice)));
    if let Some(at) = cases.iter().position(|case| case.given.is_empty()) {
        *otherwise = cases.swap_remove(at).probabilities;
        cases.truncate(at);
    }
}

/// A contingency's distribution given the `others` that its factors read, and their weights.
fn sum_out(
    at: u32,
    factors: &[Factor],
    others: Vec<u32>,
    tables: &mut Tables<'_, '_>,
) -> Result<(Distribution, Factor), Halt> {
    let (size, mut cases) = (tables.sizes[at as usize], Vec::new());
    let rest = tables.tabulate(others.clone(), size as usize * factors.len(), |drawn, sizes| {
        let weigh = |value: u32| {
            drawn[at as usize] = value;
            factors.iter().map(|factor| factor.weight(drawn, sizes)).sum()
        };
        let weights: Vec<f64> = (0..size).map(weigh).collect();
        let most = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if !most.is_finite() {
            return most;
        }
        let total: f64 = weights.iter().map(|weight| (weight - most).exp()).sum();
        let least = |weight: &f64| if weight.is_finite() { f64::MIN_POSITIVE } else { 0.0 };
        let probabilities =
            weights.iter().map(|it| ((it - most).exp() / total).max(least(it))).collect();
        let given = others.iter().map(|&other| Atom::is(other, drawn[other as usize])).collect();
        cases.push(Case { given, probabilities });
        most + total.ln()
    })?;
    let otherwise = cases.pop().map(|case| case.probabilities).unwrap_or_default();
    cases.retain(|case| case.probabilities != otherwise);
    Ok((Distribution { cases, otherwise }, rest))
}
