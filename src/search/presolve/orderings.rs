//! Finds the tasks that a plan keeps apart: decisions whose two options put them in either order.

use rustc_hash::FxHashMap;

use super::sorted_sets;
use crate::lists::Lists;
use crate::plan::{Hold, ORIGIN, Ticks};
use crate::search::literal::Lit;
use crate::search::solver::Solver;
use crate::stop::Halt;

/// The events at which a task starts and ends. They may be the same.
type Events = [u32; 2];

/// Where both literals hold, the tasks run in some order, and the first is followed by its gap.
struct Ordering {
    tasks: [Events; 2],
    gaps: [Ticks; 2],
    when: [Lit; 2],
}

pub struct Rivals {
    /// Each task, with the literal that makes it present. Its teardown is the least gap after it.
    pub holds: Vec<(Lit, Hold)>,
    /// By task, sorted: the tasks that it never overlaps.
    pub of: Lists<u32>,
}

/// Reads at most `most` orderings.
pub fn rivals(solver: &mut Solver<'_>, most: usize) -> Result<Rivals, Halt> {
    let orderings = orderings(solver, most)?;
    // Either literal could be the one that makes either task present. Each task is given the one
    // whose choice it appears with most often.
    let model = solver.model;
    let owner = |lit: Lit| model.logic.choice_read_by(lit);
    let mut votes: FxHashMap<(u32, Events), usize> = FxHashMap::default();
    for Ordering { tasks, when, .. } in &orderings {
        solver.spend(16)?;
        for choice in when.iter().filter_map(|&lit| owner(lit)) {
            tasks.iter().for_each(|&task| *votes.entry((choice, task)).or_default() += 1);
        }
    }
    let merit = |lit: Lit, task: Events| {
        let mut own = model.edges_of[lit.index()].iter().take(8).filter(|_| lit != Lit::TRUE);
        let bounds_it = own.any(|&edge| task.contains(&model.edges[edge as usize].from));
        owner(lit).map_or(0, |choice| 2 * votes[&(choice, task)] + usize::from(bounds_it))
    };
    let (mut holds, mut numbers, mut pairs) = (Vec::new(), FxHashMap::default(), Vec::new());
    for &Ordering { tasks, gaps, mut when } in &orderings {
        solver.spend(32)?;
        if merit(when[0], tasks[0]) + merit(when[1], tasks[1])
            < merit(when[1], tasks[0]) + merit(when[0], tasks[1])
        {
            when.reverse();
        }
        let [one, other] = [0, 1].map(|side| {
            let ([start, end], teardown) = (tasks[side], gaps[side]);
            let at = *numbers.entry((when[side], tasks[side])).or_insert_with(|| {
                let hold = Hold { start, end, setup: 0, teardown, amount: 1, state: None };
                holds.push((when[side], hold));
                holds.len() - 1
            });
            let (_, hold) = &mut holds[at];
            hold.teardown = hold.teardown.min(teardown);
            at
        });
        if one != other {
            pairs.extend([(one, other as u32), (other, one as u32)]);
        }
    }
    solver.spend(4 * pairs.len())?;
    Ok(Rivals { of: sorted_sets(holds.len(), pairs.into_iter()), holds })
}

fn orderings(solver: &mut Solver<'_>, most: usize) -> Result<Vec<Ordering>, Halt> {
    let (model, plan, mut found) = (solver.model, &*solver.model.plan, Vec::new());
    for (at, decision) in plan.network.decisions().iter().enumerate() {
        if decision.values.len() != 2 || plan.left_to_chance[at] {
            continue;
        }
        solver.spend(8 + 8 * plan.reached[at].len())?;
        let [firsts, seconds] = [0, 1].map(|value| {
            let own = model.edges_decided_by(model.logic.values[at][value]);
            let certain = own.filter(|&edge| model.switches[edge as usize].kept == Lit::TRUE);
            let own = certain.map(|edge| model.edges[edge as usize]);
            own.filter(|edge| edge.from != ORIGIN && edge.to != ORIGIN).take(3)
        });
        for (ahead, behind) in firsts.flat_map(|a| seconds.clone().map(move |b| (a, b))) {
            for term in plan.reached[at].iter().take(most.saturating_sub(found.len())) {
                let mut lits = model.logic.lits(plan, term);
                lits.retain(|lit| !solver.trail().is_true(*lit));
                if lits.len() <= 2 && !lits.iter().any(|&lit| solver.trail().is_false(lit)) {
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
