//! A first policy for plans on which a greedy dive is too slow: do the least, and risk nothing.

use super::goal::{Goal, Region};
use super::quest::Quest;
use super::solver::Verdict;
use crate::stop::Halt;

/// Offers a policy that takes the poorest option wherever there is one, if that is easily found.
pub fn try_doing_least(quest: Quest<'_>) -> Result<(), Halt> {
    let (model, mut solver) = (quest.model, quest.solver()?);
    solver.set_goal(&Goal::new(Region { cap: quest.cap, ..Region::ALL }));
    let poorest = model.objective.terms.iter().map(|payoffs| payoffs[payoffs.len() - 1].lit);
    for kept in [&model.budgets[0].kept[..], &[]] {
        if solver.pin(poorest.clone().chain(kept.iter().copied()))?
            && solver.solve(&[], &[], 100 * model.variables())? == Verdict::Found
        {
            quest.offer(solver.policy()?);
            break;
        }
    }
    quest.counts.collect(&mut solver);
    Ok(())
}
