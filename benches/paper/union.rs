//! The probability that any of some labels holds, three ways.

use crate::instance::{Instance, Label, VALUES};

/// The sum of the probabilities of all conjunctions of `count` more labels with `fixed`.
fn term(instance: &Instance, labels: &[&Label], count: usize, fixed: &mut Label) -> f64 {
    if count == 0 {
        return fixed
            .iter()
            .map(|&(choice, value)| instance.probabilities[choice][value])
            .product();
    }
    let (before, mut sum) = (fixed.len(), 0.0);
    for (at, label) in labels.iter().enumerate() {
        if label.iter().all(|new| fixed.iter().all(|old| old.0 != new.0 || old == new)) {
            for atom in label.iter() {
                if !fixed.contains(atom) {
                    fixed.push(*atom);
                }
            }
            sum += term(instance, &labels[at + 1..], count - 1, fixed);
            fixed.truncate(before);
        }
    }
    sum
}

/// The partial sums of inclusion-exclusion: upper and lower bounds in turn.
fn partial_sums(instance: &Instance, labels: &[&Label]) -> impl Iterator<Item = f64> {
    (1..=labels.len()).scan(0.0, move |sum, count| {
        let sign = if count % 2 == 1 { 1.0 } else { -1.0 };
        *sum += sign * term(instance, labels, count, &mut Vec::new());
        Some(*sum)
    })
}

pub fn inclusion_exclusion(instance: &Instance, labels: &[&Label]) -> f64 {
    partial_sums(instance, labels).last().unwrap_or(0.0)
}

/// Algorithm 2: whether the union is within the bound, and the terms that it took to tell.
pub fn within_by_bounds(instance: &Instance, labels: &[&Label], bound: f64) -> (bool, usize) {
    for (sum, count) in partial_sums(instance, labels).zip(1..) {
        if (sum <= bound) == (count % 2 == 1) || count == labels.len() {
            return (sum <= bound, count);
        }
    }
    (true, 0)
}

/// Exact, by drawing one contingency at a time.
pub fn shannon(instance: &Instance, labels: &[&Label]) -> f64 {
    expand(instance, &labels.iter().map(|label| label.as_slice()).collect::<Vec<_>>())
}

fn expand(instance: &Instance, cubes: &[&[(usize, usize)]]) -> f64 {
    let choice = match cubes.iter().map(|cube| cube.first()).min() {
        None => return 0.0,
        Some(None) => return 1.0,
        Some(Some(&(choice, _))) => choice,
    };
    let mut rest: Vec<_> = cubes.iter().copied().filter(|cube| cube[0].0 != choice).collect();
    let (untouched, otherwise) = (rest.len(), expand(instance, &rest));
    let given = |value: usize| {
        rest.truncate(untouched);
        rest.extend(cubes.iter().filter(|cube| cube[0] == (choice, value)).map(|cube| &cube[1..]));
        let chance = if rest.len() == untouched { otherwise } else { expand(instance, &rest) };
        instance.probabilities[choice][value] * chance
    };
    (0..VALUES).map(given).sum()
}
