//! Gathers rival tasks into disjunctive resources: sets of which no two ever overlap.

use super::Prober;
use super::orderings::Rivals;
use crate::search::literal::Lit;
use crate::search::model::{Extent, Placement, Task};
use crate::stop::Halt;

impl Prober<'_> {
    /// Grows a clique from each pair of rivals that shares none yet.
    pub(super) fn find_disjunctive(&mut self, rivals: &Rivals) -> Result<(), Halt> {
        let (model, count) = (self.model, rivals.holds.len());
        let limit = self.solver.work() + self.effort;
        let mut placements: Vec<Option<Placement>> = vec![None; count];
        for (&(option, hold), number) in rivals.holds.iter().zip(0..) {
            let bundle =
                self.model.layout.bundle(hold.end, hold.start).filter(|_| hold.start != hold.end);
            let task = Task { resource: 0, present: option, hold, bundle };
            if self.solver.work() < limit
                && self.solver.cdcl.probe(option)?
                && let Some(Extent { opens, closes, length }) = task.extent(self.solver.graph())
            {
                let (capacity, context) = (1, Lit::TRUE);
                placements[number as usize] = Some(Placement {
                    task,
                    number,
                    capacity,
                    option,
                    context,
                    opens,
                    closes,
                    length,
                });
            }
            self.solver.cdcl.backtrack(0);
        }
        let are_apart = |one: usize, other: usize| {
            let windows = placements[one].as_ref().zip(placements[other].as_ref());
            windows.is_some_and(|(a, b)| a.closes <= b.opens || b.closes <= a.opens)
                || model.logic.are_siblings(rivals.holds[one].0, rivals.holds[other].0)
                || rivals.of[one].binary_search(&(other as u32)).is_ok()
        };
        let mut resources_of: Vec<smallvec::SmallVec<[u32; 4]>> = vec![Default::default(); count];
        let mut seen_from = vec![usize::MAX; count];
        let rivals_of = |at: usize| rivals.of[at].iter().map(|&other| other as usize);
        let pairs = (0..count).flat_map(|one| rivals_of(one).map(move |other| (one, other)));
        let most_resources = model.engine.tuning.most_resources_per_task;
        for (attempt, (one, other)) in pairs.enumerate() {
            let is_full = |at: usize| resources_of[at].len() >= most_resources;
            let share_one = || resources_of[one].iter().any(|it| resources_of[other].contains(it));
            if self.solver.work() > limit {
                break;
            } else if is_full(one) || is_full(other) || share_one() {
                continue;
            }
            let (mut members, mut next) = (vec![one, other], 0);
            (seen_from[one], seen_from[other]) = (attempt, attempt);
            while let Some(&member) = members.get(next) {
                next += 1;
                for new in rivals_of(member) {
                    if std::mem::replace(&mut seen_from[new], attempt) != attempt && !is_full(new) {
                        let apart =
                            members.iter().rev().take_while(|&&m| are_apart(m, new)).count();
                        self.solver.spend(1 + apart)?;
                        members.extend((apart == members.len()).then_some(new));
                    }
                }
            }
            if members.len() > 2 {
                let number = self.found.resources.resources.len() as u32;
                members.iter().for_each(|&member| resources_of[member].push(number));
                self.found.resources.push(1, members.iter().map(|&member| rivals.holds[member]));
                for mut placement in members.iter().filter_map(|&member| placements[member]) {
                    placement.task.resource = model.resources.resources.len() as u32 + number;
                    self.found.placements.push(placement);
                }
            }
        }
        Ok(())
    }
}
