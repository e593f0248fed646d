//! What an explanation shows with figures: cycles, overloads, and quotas out of reach.

use super::cycles::{Cycle, decided, edges_on_cycle};
use super::effort::Effort;
use super::excerpt::Excerpt;
use super::facts::Facts;
use super::members::{Member, among};
use super::overloads::{Overload, Scene};
use super::totals::Total;
use crate::plan::{Atom, Plan, Side, Ticks};
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::stop::{Halt, Pace};
use crate::temporal::{Graph, Layout};

#[derive(Clone, Debug, Default)]
pub struct Causes {
    pub cycles: Vec<Cycle>,
    pub overloads: Vec<Overload>,
    pub totals: Vec<Total>,
}

impl Causes {
    /// Activates edges in order, and notes the cycles closed by the first `most` that do not fit,
    /// one for each hazard at most. With none, it looks for an overload. Leaves the graph as it was.
    pub(super) fn find(
        (model, layout, graph): (&Model, &Layout, &mut Graph<'_>),
        (facts, edges): (&Facts, &[u32]),
        most: usize,
        effort: &Effort<'_>,
    ) -> Result<Self, Halt> {
        let (start, mut causes, mut given_up) = (graph.mark(), Self::default(), Vec::new());
        let mut pace = Pace::new(effort.stop);
        for &edge in edges {
            let (kept, mark, mut blamed) = (model.kept(edge), graph.mark(), Vec::new());
            pace.spend(4)?;
            if !given_up.contains(&kept) && !graph.activate(edge, &mut blamed) {
                graph.undo(mark);
                given_up.push(kept);
                let found = edges_on_cycle(model, &blamed, &mut pace)?;
                causes.cycles.extend(found.map(|edges| Cycle::new(model, edges)));
                if causes.cycles.len() >= most || kept == Lit::TRUE {
                    break;
                }
            }
        }
        if causes.cycles.is_empty() {
            let overload = Scene { model, layout, graph, facts }.overload(effort);
            // An overload has no words for the ranges that it may rest on.
            let is_plain =
                |it: &Overload| !it.conditions.iter().any(|atom| model.plan.is_step(atom.choice));
            causes.overloads.extend(overload.filter(is_plain));
        }
        graph.undo(start);
        effort.spend(pace.spent + std::mem::take(&mut graph.work));
        Ok(causes)
    }

    pub(super) fn len(&self) -> usize {
        self.cycles.len() + self.overloads.len() + self.totals.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Those of each cycle and overload.
    pub(super) fn conditions(&self) -> impl Iterator<Item = &[Atom]> {
        let cycles = self.cycles.iter().map(|it| &it.conditions[..]);
        cycles.chain(self.overloads.iter().map(|it| &it.conditions[..]))
    }

    /// Puts first the cycles that one of the `implied` decisions has a part in, or an option that
    /// the `decisions` leave open. False if there is no such cause.
    pub(super) fn lead_with(&mut self, model: &Model, decisions: &[Atom], implied: &Facts) -> bool {
        let is_named = |atom: &Atom| decisions.iter().any(|own| own.choice == atom.choice);
        let is_own = |when: &[Atom]| {
            when.iter().any(is_named) || decided(model, when).iter().any(|&lit| implied.has(lit))
        };
        self.cycles.sort_by_cached_key(|cycle| !is_own(&cycle.conditions));
        self.conditions().any(is_own)
    }

    /// The members that they name, and those that likely confine an overload's tasks.
    pub(super) fn suspects(&self, plan: &Plan) -> Vec<Member> {
        let network = &plan.network;
        let bounds = self.cycles.iter().flat_map(|cycle| &cycle.bounds);
        let mut members: Vec<Member> = bounds.map(|bound| Member::Item(bound.0)).collect();
        for overload in &self.overloads {
            let ends = |&number: &u32| match (number as usize).checked_sub(network.items.len()) {
                Some(at) => [network.bookings[at].hold.start, network.bookings[at].hold.end],
                None => [network.items[number as usize].start, network.items[number as usize].end],
            };
            members.extend(among(plan, overload.tasks.iter().flat_map(ends)));
            members.extend(overload.tasks.iter().copied().map(Member::Item));
            members.extend(overload.resource.iter().flat_map(|&at| Member::outages(network, at)));
        }
        members.extend(self.totals.iter().map(|it| Member::quota(network, it.quota as usize)));
        let is_natures =
            |at: u32| network.items.get(at as usize).is_some_and(|it| it.uncontrollable);
        members.retain(|member| !matches!(*member, Member::Item(at) if is_natures(at)));
        members.sort_unstable();
        members.dedup();
        members
    }

    /// From an excerpt's indices to those of the whole.
    pub(super) fn widen(&mut self, excerpt: &Excerpt) {
        let number = |own: &mut u32| *own = excerpt.numbers[*own as usize];
        let atoms = |all: &mut [Atom]| all.iter_mut().for_each(|atom| *atom = excerpt.widen(*atom));
        for cycle in &mut self.cycles {
            cycle.bounds.iter_mut().for_each(|bound| number(&mut bound.0));
            atoms(&mut cycle.conditions);
            let widened = |(side, reach): (&Side, &Ticks)| {
                (Side { episode: excerpt.numbers[side.episode as usize], ..*side }, *reach)
            };
            cycle.ranges = cycle.ranges.iter().map(widened).collect();
        }
        for overload in &mut self.overloads {
            overload.tasks.iter_mut().for_each(number);
            overload.resource = overload.resource.map(|at| excerpt.part.resources[at as usize]);
            atoms(&mut overload.conditions);
        }
    }
}
