//! Checks all that presolve has found against an admissible policy.

use crate::search::literal::Lit;
use crate::search::model::{Model, Placement, Presolve, Task, Valuation};

impl Presolve {
    pub fn audit(&self, model: &Model, policy: &Valuation) {
        let ensure = |holds: bool, what: &str| {
            model.engine.audit.ensure(holds, || format!("presolve has found a false {what}"));
        };
        let holds = |lit: &Lit| policy.holds(*lit);
        let literals = || (0..2 * model.variables() as u32).map(Lit).filter(holds);
        ensure(!self.failed.iter().any(holds), "failed literal");
        ensure(literals().all(|lit| holds(&self.alias(lit))), "alias");
        ensure(!literals().flat_map(|lit| &self.excludes[lit.index()]).any(holds), "exclusion");

        let mut doomed = (0..model.edges.len()).filter(|&edge| self.doomed[edge]);
        let is_missed = |edge: usize| {
            !(holds(&model.switches[edge].decided) && model.edges[edge].is_met(&policy.times))
        };
        ensure(doomed.all(is_missed), "bound that cannot be met");

        let is_met = |edge: u32| {
            let is_excused = self.looser_than(edge).is_none_or(|looser| looser.iter().any(holds));
            is_excused || model.edges[edge as usize].is_met(&policy.times)
        };
        ensure((0..model.edges.len() as u32).all(is_met), "bound that several options share");

        let mut resources =
            self.resources.resources.iter().map(|it| &self.resources.tasks[it.tasks.clone()]);
        ensure(resources.all(|tasks| are_apart(tasks, policy)), "resource");

        let mut taken: Vec<&Placement> =
            self.placements.iter().filter(|it| holds(&it.option) && holds(&it.context)).collect();
        ensure(taken.iter().all(|placement| is_kept(placement, policy)), "placement");
        let task = |placement: &&Placement| (placement.task.resource, placement.number);
        taken.sort_unstable_by_key(task);
        ensure(taken.windows(2).all(|two| task(&two[0]) != task(&two[1])), "second placement");
    }
}

/// Whether no two of the tasks that take any time overlap.
fn are_apart(tasks: &[Task], policy: &Valuation) -> bool {
    let present = tasks.iter().filter(|task| policy.holds(task.present));
    let mut spans: Vec<_> = present.map(|task| task.hold.span(&policy.times)).collect();
    spans.retain(|[begin, end]| begin < end);
    spans.sort_unstable();
    spans.windows(2).all(|two| two[0][1] <= two[1][0])
}

fn is_kept(placement: &Placement, policy: &Valuation) -> bool {
    let [begin, end] = placement.task.hold.span(&policy.times);
    policy.holds(placement.task.present)
        && placement.opens <= begin
        && end <= placement.closes
        && end - begin >= placement.length
}
