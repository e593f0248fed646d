//! Labels in disjunctive normal form (the paper's Definition 7), and their algebra.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// `choice = value`, or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Atom {
    pub choice: u32,
    pub value: u32,
    pub holds: bool,
}

impl Atom {
    pub fn is(choice: u32, value: u32) -> Self {
        Self { choice, value, holds: true }
    }

    pub fn negated(self) -> Self {
        Self { holds: !self.holds, ..self }
    }

    /// Whether it is true where its choice has `value`.
    pub fn allows(self, value: u32) -> bool {
        (self.value == value) == self.holds
    }
}

/// The value of a decision that is not active.
pub const IDLE: u32 = u32::MAX;

/// Whether the atoms hold where each choice has its value in `values`.
pub fn satisfied(atoms: &[Atom], values: &[u32]) -> bool {
    atoms.iter().all(|atom| atom.allows(values[atom.choice as usize]))
}

/// A sorted conjunction. A choice has either one positive atom or some negative ones.
pub type Cube = SmallVec<[Atom; 2]>;

/// A disjunction of cubes. Empty: never.
pub type Label = SmallVec<[Cube; 1]>;

pub fn always() -> Label {
    SmallVec::from_buf([Cube::new()])
}

/// Sorts and simplifies a conjunction; `None` if it cannot hold. `domain` gives the number of values
/// of a choice, if it always has one of them.
pub fn normalized(mut atoms: Cube, domain: impl Fn(u32) -> Option<u32>) -> Option<Cube> {
    atoms.sort_unstable();
    atoms.dedup();
    if atoms.iter().all(|atom| atom.holds) {
        return atoms.windows(2).all(|pair| pair[0].choice != pair[1].choice).then_some(atoms);
    }
    let mut cube = Cube::new();
    for run in atoms.chunk_by(|a, b| a.choice == b.choice) {
        let choice = run[0].choice;
        let allowed = |value: &u32| run.iter().all(|atom| atom.allows(*value));
        let left = domain(choice).map(|size| size as usize).map(|size| size.checked_sub(run.len()));
        if let Some(positive) = run.iter().find(|atom| atom.holds) {
            cube.push(Atom::is(choice, Some(positive.value).filter(allowed)?));
        } else if matches!(left, Some(Some(0 | 1))) {
            cube.push(Atom::is(choice, (0..domain(choice)?).find(allowed)?));
        } else {
            cube.extend_from_slice(run);
        }
    }
    Some(cube)
}

/// Removes repeated cubes and, where that is cheap, those that imply another.
pub fn prune(label: &mut Label) {
    const MOST_COMPARED: usize = 64;
    if label.len() < 2 {
        return;
    }
    if label.len() > MOST_COMPARED {
        let mut seen = FxHashSet::default();
        label.retain(|cube| seen.insert(cube.clone()));
        return;
    }
    label.sort_by_key(SmallVec::len);
    let mut kept = Label::new();
    for cube in label.drain(..) {
        if !kept.iter().any(|shorter| shorter.iter().all(|atom| cube.contains(atom))) {
            kept.push(cube);
        }
    }
    *label = kept;
}
