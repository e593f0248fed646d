//! What each option asks of a resource: for how long, and within which window.

use super::Prober;
use crate::search::literal::Lit;
use crate::search::model::{Extent, Placement};
use crate::stop::Halt;

/// The length of the trail and the number of the graph's changes, at some point.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub trail: usize,
    changes: usize,
}

impl Prober<'_> {
    pub(super) fn mark(&self) -> Mark {
        Mark { trail: self.solver.trail().len(), changes: self.solver.graph().change_count() }
    }

    /// Places the tasks of the option that is assumed. A dormant option does not imply the option
    /// that has woken its decision, so each that could have is assumed in turn, as its context.
    pub(super) fn place_option(
        &mut self,
        before: Mark,
        decision: u32,
        option: Lit,
    ) -> Result<(), Halt> {
        if self.model.resources.tasks.is_empty() {
            return Ok(());
        }
        let (logic, tasks) = (&self.model.logic, self.touched_since(before));
        let Some(outer) = logic.waker(decision) else {
            self.place(&tasks, option, Lit::TRUE);
            return Ok(());
        };
        let parent = logic.parents[decision as usize];
        let wakes = |&&lit: &&Lit| {
            if logic.choice_of(parent).is_some() { lit == parent } else { lit != !parent }
        };
        let (first, mut contexts) = (self.found.placements.len(), 0);
        for &context in logic.values[outer as usize].iter().filter(wakes) {
            if self.solver.cdcl.probe(context)? {
                self.place(&tasks, option, context);
                contexts += 1;
            } else {
                self.misfits.push([option, context]);
            }
            self.solver.cdcl.backtrack(1);
        }
        // Only a task that is placed in every context follows from the option itself.
        let mut own = self.found.placements.split_off(first);
        own.sort_by_key(|placement| placement.number);
        let whole = own.chunk_by(|a, b| a.number == b.number).filter(|same| same.len() == contexts);
        self.found.placements.extend(whole.flatten());
        Ok(())
    }

    /// The tasks that have become present or have moved.
    pub(super) fn touched_since(&self, mark: Mark) -> Vec<u32> {
        let (resources, assigned) =
            (&self.model.resources, &self.solver.trail().lits[mark.trail..]);
        let appeared = assigned.iter().flat_map(|lit| resources.of_lit.get(lit.index()));
        let moved = resources.moved_since(mark.changes, self.solver.graph()).map(|(task, _)| task);
        let mut tasks: Vec<u32> = appeared.copied().chain(moved).collect();
        tasks.sort_unstable();
        tasks.dedup();
        tasks
    }

    /// Records a placement for each of the tasks that is present and bounded.
    pub(super) fn place(&mut self, tasks: &[u32], option: Lit, context: Lit) {
        let resources = &self.model.resources;
        let decision = self.model.logic.choice_of(option).unwrap_or(u32::MAX);
        for &number in tasks {
            let (task, owner) =
                (resources.tasks[number as usize], &mut self.owners[number as usize]);
            let capacity = resources.resources[task.resource as usize].capacity;
            if self.solver.trail().is_true(task.present)
                && owner.is_none_or(|owner| owner == decision)
                && let Some(Extent { opens, closes, length }) = task.extent(self.solver.graph())
            {
                *owner = Some(decision);
                // Its events may be held apart by their own windows, with no bound between them.
                let (graph, hold) = (self.solver.graph(), task.hold);
                let apart = graph.window(hold.end)[0].zip(graph.window(hold.start)[1]);
                let apart = apart.map(|(end, start)| end - start + hold.setup + hold.teardown);
                let length = length.max(apart.unwrap_or(0));
                let own =
                    Placement { task, number, capacity, option, context, opens, closes, length };
                self.found.placements.push(own);
            }
        }
    }

    /// Options whose tasks cannot overlap, and fit in neither order, exclude each other.
    pub(super) fn exclude_collisions(&mut self) -> Result<(), Halt> {
        let (model, limit) = (self.model, self.solver.work() + self.effort);
        for own in self.found.by_resource() {
            let resource = model.plan.network.resources.get(own[0].task.resource as usize);
            let fits = |a: &Placement, b: &Placement| {
                let gap = resource.map_or(0, |it| it.changeover(&a.task.hold, &b.task.hold));
                a.opens + a.length + gap + b.length <= b.closes
            };
            for (at, a) in own.iter().enumerate().filter(|(_, a)| model.is_vertex(a.option)) {
                let near = own[at + 1..].iter().take_while(|b| b.opens < a.closes);
                self.solver.spend(2 * near.clone().count())?;
                if self.solver.work() > limit || self.exclusions.len() > self.most_pairs {
                    return Ok(());
                }
                let colliding = near.filter(|b| {
                    !(fits(a, b) || fits(b, a))
                        && model.is_vertex(b.option)
                        && model.logic.choice_of(a.option) != model.logic.choice_of(b.option)
                        && (resource.is_none() || model.resources.are_exclusive(&a.task, &b.task))
                });
                self.exclusions.extend(colliding.map(|b| [a.option, b.option]));
            }
        }
        Ok(())
    }
}
