//! What an explanation shows with figures: cycles, overloads, and quotas out of reach.

use super::facts::Facts;
use super::members::{Member, among, member, outages};
use super::overloads::Overload;
use super::totals::Total;
use crate::plan::{Atom, Part, Plan, Side, Ticks};
use crate::search::cycles::Cycle;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::stop::{Halt, Pace, Stop};

#[derive(Clone, Debug, Default)]
pub struct Causes {
    pub cycles: Vec<Cycle>,
    pub overloads: Vec<Overload>,
    pub totals: Vec<Total>,
}

impl Causes {
    /// For a model whose bounds that always apply are inconsistent.
    pub(super) fn of_permanent_edges(model: &Model, stop: &Stop) -> Result<Self, Halt> {
        let cycles = Vec::from_iter(Cycle::among(model, &[], &mut Pace::new(stop))?);
        Ok(Self { cycles, ..Self::default() })
    }

    pub(super) fn len(&self) -> usize {
        self.cycles.len() + self.overloads.len() + self.totals.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The conditions of each cycle and overload.
    pub(super) fn conditions(&self) -> impl Iterator<Item = &[Atom]> {
        let cycles = self.cycles.iter().map(|it| &it.conditions[..]);
        cycles.chain(self.overloads.iter().map(|it| &it.conditions[..]))
    }

    /// Puts first the cycles that are about this conflict: those with a condition that is `implied`,
    /// or that reads one of the `decisions`. False if no cycle or overload is about it.
    pub(super) fn lead_with(&mut self, model: &Model, decisions: &[Atom], implied: &Facts) -> bool {
        let is_named = |atom: &Atom| decisions.iter().any(|own| own.choice == atom.choice);
        let is_own = |when: &[Atom]| {
            when.iter().any(is_named) || decided(model, when).any(|lit| implied.has(lit))
        };
        self.cycles.sort_by_cached_key(|cycle| !is_own(&cycle.conditions));
        self.conditions().any(is_own)
    }

    /// The members that the causes name, and those that likely confine an overload's tasks.
    pub(super) fn suspects(&self, plan: &Plan) -> Vec<Member> {
        let (network, mut members) = (&plan.network, Vec::new());
        let bounds = self.cycles.iter().flat_map(|cycle| &cycle.bounds).map(|bound| bound.0);
        let mut numbers: Vec<u32> = bounds.chain(self.totals.iter().map(|it| it.number)).collect();
        for Overload { tasks, resource, .. } in &self.overloads {
            let events = tasks.iter().filter_map(|&task| network.constraint(task).events());
            numbers.extend(among(plan, events.flatten()).chain(tasks.iter().copied()));
            members.extend(resource.iter().flat_map(|&at| outages(network, at)));
        }
        members.extend(numbers.into_iter().filter_map(|number| member(network, number)));
        members.sort_unstable();
        members.dedup();
        members
    }

    /// Turns the indices of an excerpt into those of the whole plan.
    pub(super) fn renumber_for_whole(&mut self, part: &Part) {
        let number = |own: &mut u32| *own = part.constraints[*own as usize];
        let atoms = |all: &mut [Atom]| all.iter_mut().for_each(|it| *it = part.atom_in_whole(*it));
        for cycle in &mut self.cycles {
            cycle.bounds.iter_mut().for_each(|bound| number(&mut bound.0));
            atoms(&mut cycle.conditions);
            let renumbered = |(side, reach): (&Side, &Ticks)| {
                (Side { episode: part.constraints[side.episode as usize], ..*side }, *reach)
            };
            cycle.ranges = cycle.ranges.iter().map(renumbered).collect();
        }
        for overload in &mut self.overloads {
            overload.tasks.iter_mut().for_each(number);
            overload.resource = overload.resource.map(|at| part.resources[at as usize]);
            atoms(&mut overload.conditions);
        }
    }
}

/// The literals of those conditions that read decisions.
pub fn decided(model: &Model, conditions: &[Atom]) -> impl Iterator<Item = Lit> {
    let atoms = model.plan.network.split(conditions).0.iter();
    atoms.map(|&atom| model.logic.lit(atom)).filter(|&lit| lit != Lit::TRUE)
}
