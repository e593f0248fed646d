//! Finds the tasks that a plan keeps apart: decisions whose two options put them in either order.

use rustc_hash::FxHashMap;

use crate::lists::Lists;
use crate::plan::{Hold, ORIGIN, Ticks};
use crate::search::literal::Lit;
use crate::search::solver::Solver;
use crate::stop::Halt;

/// The events at which something starts and ends. They may be the same.
type Task = [u32; 2];

/// Where both literals hold, one task starts at least the other's gap after the other ends.
struct Ordering {
    tasks: [Task; 2],
    gaps: [Ticks; 2],
    when: [Lit; 2],
}

#[derive(Default)]
pub struct Rivals {
    /// Each task under a literal, with the least gap after it as its teardown.
    pub holds: Vec<(Lit, Hold)>,
    /// By hold, sorted: those that it never overlaps.
    pub of: Lists<u32>,
}

/// From up to `room` orderings.
pub fn rivals(prober: &mut Solver<'_>, room: usize) -> Result<Rivals, Halt> {
    let orderings = orderings(prober, room)?;
    // Either literal could go with either task. The one that a task is seen with most is its own.
    let logic = &prober.model.logic;
    let owner = |lit: Lit| logic.choice_of(lit).or(logic.choice_of(!lit));
    let mut votes: FxHashMap<(u32, Task), usize> = FxHashMap::default();
    for Ordering { tasks, when, .. } in &orderings {
        prober.cdcl.state.pace.spend(16)?;
        for choice in when.iter().filter_map(|&lit| owner(lit)) {
            tasks.iter().for_each(|&task| *votes.entry((choice, task)).or_default() += 1);
        }
    }
    let merit = |lit: Lit, task: Task| {
        let own = prober.model.edges_of[lit.index()].iter().take(8).filter(|_| lit != Lit::TRUE);
        let bounds_it = own
            .map(|&edge| prober.model.edges[edge as usize])
            .any(|edge| task.contains(&edge.from));
        owner(lit).map_or(0, |choice| 2 * votes[&(choice, task)] + usize::from(bounds_it))
    };
    let (mut rivals, mut numbers, mut pairs) =
        (Rivals::default(), FxHashMap::default(), Vec::new());
    for &Ordering { tasks, gaps, mut when } in &orderings {
        prober.cdcl.state.pace.spend(32)?;
        if merit(when[0], tasks[0]) + merit(when[1], tasks[1])
            < merit(when[1], tasks[0]) + merit(when[0], tasks[1])
        {
            when.reverse();
        }
        let [one, other] = [0, 1].map(|side| {
            let ([start, end], teardown) = (tasks[side], gaps[side]);
            let at = *numbers.entry((when[side], tasks[side])).or_insert_with(|| {
                rivals.holds.push((
                    when[side],
                    Hold { start, end, setup: 0, teardown, amount: 1, state: None },
                ));
                rivals.holds.len() - 1
            });
            rivals.holds[at].1.teardown = rivals.holds[at].1.teardown.min(teardown);
            at
        });
        pairs.extend(
            [(one, other as u32), (other, one as u32)].into_iter().filter(|_| one != other),
        );
    }
    for others in Lists::grouped(rivals.holds.len(), pairs.into_iter()).iter() {
        prober.cdcl.state.pace.spend(4 * others.len())?;
        let mut others = others.to_vec();
        others.sort_unstable();
        others.dedup();
        rivals.of.push(others);
    }
    Ok(rivals)
}

fn orderings(prober: &mut Solver<'_>, room: usize) -> Result<Vec<Ordering>, Halt> {
    let (model, plan, mut found) = (prober.model, &*prober.model.plan, Vec::new());
    for (at, decision) in plan.network.decisions().iter().enumerate() {
        if decision.values.len() != 2 || plan.left_to_chance[at] {
            continue;
        }
        prober.cdcl.state.pace.spend(8 + 8 * plan.reached[at].len())?;
        let [firsts, seconds] = [0, 1].map(|value| {
            let option = model.logic.values[at][value];
            let is_certain = move |edge: &&u32| {
                model.switches[**edge as usize].decided == option
                    && model.switches[**edge as usize].kept == Lit::TRUE
            };
            let own = model.edges_of[option.index()]
                .iter()
                .filter(is_certain)
                .map(|&edge| model.edges[edge as usize]);
            own.filter(|edge| edge.from != ORIGIN && edge.to != ORIGIN).take(3)
        });
        for (ahead, behind) in
            firsts.flat_map(|ahead| seconds.clone().map(move |behind| (ahead, behind)))
        {
            for term in plan.reached[at].iter().take(room.saturating_sub(found.len())) {
                let mut lits = model.logic.lits(plan, term);
                lits.retain(|lit| !prober.trail().is_true(*lit));
                if lits.len() <= 2 && !lits.iter().any(|&lit| prober.trail().is_false(lit)) {
                    found.push(Ordering {
                        tasks: [[behind.from, ahead.to], [ahead.from, behind.to]],
                        gaps: [-ahead.limit, -behind.limit],
                        when: [0, 1].map(|side| lits.get(side).copied().unwrap_or(Lit::TRUE)),
                    });
                }
            }
        }
    }
    Ok(found)
}
