//! Exact probabilities: independent groups apart, and each group in one forward pass.

use disjoint::DisjointSet;
use rustc_hash::FxHashMap;

use super::Chance;
use super::chance::times;
use super::unroll::{Firing, Step, unroll};
use crate::plan::{Atom, Choice, ChoiceKind, Distribution, Plan, Side};
use crate::stop::{Halt, Pace, Stop};

/// Cubes that neither share a contingency nor an ancestor of one with any other group.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// Positions in the list that was grouped.
    pub cubes: Vec<u32>,
    /// All that the cubes depend on, parents first.
    pub contingencies: Vec<u32>,
}

/// Computes probabilities for one plan within limits of time and memory.
#[derive(Clone)]
pub struct Odds<'a> {
    pub(super) plan: &'a Plan,
    pub(super) pace: Pace<'a>,
    pub(super) memory_bytes: usize,
    pub(super) tails: Tails,
}

/// An extra contingency for each episode with a distribution, numbered after the plan's own. It
/// draws whether the duration is inside its range, under it or over it.
#[derive(Clone, Default)]
pub(super) struct Tails(FxHashMap<u32, Choice>);

impl Tails {
    pub(super) fn or_of<'a>(&'a self, plan: &'a Plan, choice: u32) -> &'a Choice {
        plan.network.choices.get(choice as usize).unwrap_or_else(|| &self.0[&choice])
    }
}

impl<'a> Odds<'a> {
    pub fn new(plan: &'a Plan, stop: &'a Stop, memory_bytes: usize) -> Self {
        Self { plan, pace: Pace::new(stop), memory_bytes, tails: Tails::default() }
    }

    /// Sets the chances that a duration is inside its range, under it and over it.
    pub fn set_shares(&mut self, episode: u32, shares: [f64; 3]) {
        let table = Distribution { cases: Vec::new(), otherwise: shares.to_vec() };
        let (kind, values) = (ChoiceKind::Contingency(table), Vec::new());
        let choice = Choice { id: String::new(), guard: Vec::new(), values, kind };
        self.tails.0.insert(self.tail(Side { episode, high: true }).choice, choice);
    }

    /// Holds where a duration leaves its range on this side. It sorts after the plan's own atoms.
    pub fn tail(&self, side: Side) -> Atom {
        Atom::is(self.plan.network.choices.len() as u32 + side.episode, 1 + u32::from(side.high))
    }

    pub(super) fn choice(&self, choice: u32) -> &Choice {
        self.tails.or_of(self.plan, choice)
    }

    pub fn work(&self) -> usize {
        self.pace.spent
    }

    /// The chance that any of the cubes holds. They are sorted and read drawn values.
    pub fn any(&mut self, cubes: &[&[Atom]]) -> Result<Chance, Halt> {
        self.pace.spend(1 + cubes.len())?;
        match cubes {
            [] => Ok(Chance::NEVER),
            _ if cubes.iter().any(|cube| cube.is_empty()) => Ok(Chance::ALWAYS),
            [cube] if cube.iter().all(|atom| self.is_root(atom.choice)) => Ok(self.product(cube)),
            _ => self.groups(cubes)?.iter().try_fold(Chance::NEVER, |total, group| {
                let members: Vec<_> = group.cubes.iter().map(|&at| cubes[at as usize]).collect();
                Ok(total.or(self.within_group(&members, &group.contingencies)?))
            }),
        }
    }

    /// Whether a cube holds in some scenario of positive probability.
    pub fn possible(&mut self, cube: &[Atom]) -> Result<bool, Halt> {
        self.pace.spend(1 + cube.len())?;
        Ok(cube.chunk_by(|a, b| a.choice == b.choice).all(|run| self.least_share(run) > 0.0)
            || self.any(&[cube])?.yes > 0.0)
    }

    /// The chance of a cube if that takes little memory to find, and otherwise a lower bound on it.
    pub fn at_least(&mut self, cube: &[Atom]) -> Result<Chance, Halt> {
        self.pace.spend(1 << 12)?;
        match (Self { memory_bytes: 1 << 15, ..self.clone() }).any(&[cube]) {
            Err(Halt::MemoryLimit) => {
                let least =
                    cube.chunk_by(|a, b| a.choice == b.choice).map(|run| self.least_share(run));
                let yes = least.fold(1.0, times);
                Ok(Chance { yes, no: 1.0 - yes.min(0.999) })
            }
            other => other,
        }
    }

    /// The least chance, under any case, of atoms that read one contingency.
    fn least_share(&self, run: &[Atom]) -> f64 {
        let choice = self.choice(run[0].choice);
        let tables = (0..choice.cases().len()).map(Some).chain([None]);
        tables.map(|case| share(choice.probabilities(case), &[run]).yes).fold(1.0, f64::min)
    }

    fn is_root(&self, contingency: u32) -> bool {
        self.choice(contingency).cases().is_empty()
    }

    fn product(&self, cube: &[Atom]) -> Chance {
        let fails = cube
            .chunk_by(|a, b| a.choice == b.choice)
            .map(|run| share(self.choice(run[0].choice).probabilities(None), &[run]).complement());
        let misses = fails.fold(Chance::NEVER, Chance::or);
        misses.complement()
    }

    fn within_group(&mut self, cubes: &[&[Atom]], contingencies: &[u32]) -> Result<Chance, Halt> {
        if let [only] = contingencies
            && self.is_root(*only)
        {
            let probabilities = self.tails.or_of(self.plan, *only).probabilities(None);
            self.pace.spend(probabilities.len() * cubes.len())?;
            return Ok(share(probabilities, cubes));
        }
        let (mut mass, mut yes) = (vec![1.0], 0.0);
        let on_step = |step: Step<'_>| {
            let flow = times(mass[step.from as usize], step.probability);
            match step.to {
                None => yes += flow,
                Some(to) if to as usize == mass.len() => mass.push(flow),
                Some(to) => mass[to as usize] += flow,
            }
        };
        let last = unroll(self, cubes, contingencies, Firing::Ends, usize::MAX, on_step)?;
        Ok(Chance { yes, no: last.map_or(0.0, |state| mass[state as usize]) })
    }

    /// The cubes must not be empty.
    pub fn groups(&mut self, cubes: &[&[Atom]]) -> Result<Vec<Group>, Halt> {
        let mut sets = Contingencies::default();
        for cube in cubes {
            self.pace.spend(cube.len())?;
            let first = sets.element(cube[0].choice);
            cube[1..].iter().for_each(|atom| sets.join(first, atom.choice));
        }
        while let Some(element) = sets.unexplored.pop() {
            for parent in self.tails.or_of(self.plan, sets.contingencies[element]).parents() {
                self.pace.spend(1)?;
                sets.join(element, parent);
            }
        }
        // The groups come in the order in which their first contingencies were met.
        let mut groups: Vec<Group> = Vec::new();
        let mut group_of = vec![None; sets.contingencies.len()];
        for (element, &contingency) in sets.contingencies.iter().enumerate() {
            let at = *group_of[sets.joined.root_of(element)].get_or_insert_with(|| {
                groups.push(Group::default());
                groups.len() - 1
            });
            group_of[element] = Some(at);
            groups[at].contingencies.push(contingency);
        }
        for (index, cube) in cubes.iter().enumerate() {
            if let Some(at) = group_of[sets.elements[&cube[0].choice]] {
                groups[at].cubes.push(index as u32);
            }
        }
        for group in &mut groups {
            group
                .contingencies
                .sort_unstable_by_key(|&c| self.plan.rank.get(c as usize).unwrap_or(&c).to_owned());
        }
        Ok(groups)
    }
}

/// The chance that one draw satisfies any of `cubes`, which read only that contingency.
fn share(probabilities: &[f64], cubes: &[&[Atom]]) -> Chance {
    let mut chance = Chance { yes: 0.0, no: 0.0 };
    for (value, probability) in probabilities.iter().enumerate() {
        let holds = cubes.iter().any(|cube| cube.iter().all(|atom| atom.allows(value as u32)));
        *(if holds { &mut chance.yes } else { &mut chance.no }) += probability;
    }
    chance
}

/// Disjoint sets of only those contingencies that have been met, as a plan may have far more.
#[derive(Default)]
struct Contingencies {
    joined: DisjointSet,
    /// The contingency of each element, and the element of each contingency.
    contingencies: Vec<u32>,
    elements: FxHashMap<u32, usize>,
    /// The elements that have not yet been joined to their parents.
    unexplored: Vec<usize>,
}

impl Contingencies {
    fn element(&mut self, contingency: u32) -> usize {
        *self.elements.entry(contingency).or_insert_with(|| {
            let element = self.joined.add_singleton();
            self.contingencies.push(contingency);
            self.unexplored.push(element);
            element
        })
    }

    fn join(&mut self, element: usize, contingency: u32) {
        let other = self.element(contingency);
        self.joined.join(element, other);
    }
}
