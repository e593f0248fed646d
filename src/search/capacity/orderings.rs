//! Finds the tasks that a plan keeps apart: decisions whose two options put them in either order.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::{Atom, ORIGIN, Ticks};
use crate::search::model::Model;
use crate::stop::{Halt, Pace};

/// Of a label or a guard's term. An ordering reads only two decisions.
const MOST_ATOMS: usize = 8;

/// The events at which something starts and ends. They may be the same.
pub type Task = [u32; 2];

/// Where all of `when` holds, one task starts at least the other's gap after the other ends.
struct Ordering {
    tasks: [Task; 2],
    gaps: [Ticks; 2],
    when: Vec<Atom>,
}

/// Two options, each as a decision and its value, whose tasks take turns if both are chosen.
pub struct Clash {
    pub options: [(u32, u32); 2],
    pub gaps: [Ticks; 2],
}

/// By decision: the edges whose labels read it, but for long labels, which order nothing.
pub fn edges_by_decision(model: &Model, pace: &mut Pace<'_>) -> Result<Vec<Vec<u32>>, Halt> {
    let mut edges = vec![Vec::new(); model.plan.network.decision_count];
    for edge in (0..model.edges.len() as u32).filter(|&e| model.decided(e).len() <= MOST_ATOMS) {
        pace.spend(8)?;
        model.decided(edge).iter().for_each(|atom| edges[atom.choice as usize].push(edge));
    }
    Ok(edges)
}

/// The task of each decision that has one, and up to `room` clashes between their options.
pub fn clashes(
    model: &Model,
    edges: &[Vec<u32>],
    room: usize,
    pace: &mut Pace<'_>,
) -> Result<(Vec<Option<Task>>, Vec<Clash>), Halt> {
    let orderings = orderings(model, edges, room, pace)?;
    let tasks = tasks_by_decision(model, edges, &orderings, pace)?;
    let mut clashes = Vec::new();
    for Ordering { tasks: ordered, gaps, when } in &orderings {
        let owners = ordered.map(|task| {
            when.iter().map(|atom| atom.choice).find(|&at| tasks[at as usize] == Some(task))
        });
        let [Some(one), Some(other)] = owners else { continue };
        if one == other || when.iter().any(|atom| atom.choice != one && atom.choice != other) {
            continue;
        }
        let values = |decision: u32| -> Vec<u32> {
            let atoms = || when.iter().filter(move |atom| atom.choice == decision);
            let all = 0..model.plan.network.choice(decision).values.len() as u32;
            all.filter(|&value| atoms().all(|atom| atom.allows(value))).collect()
        };
        let (ours, theirs) = (values(one), values(other));
        let options = [one, other].map(|at| model.logic.values[at as usize].len());
        pace.spend((options[0] + options[1]) * when.len() + ours.len() * theirs.len())?;
        if clashes.len() + ours.len() * theirs.len() > room {
            break;
        }
        for &value in &ours {
            let clash = |&with| Clash { options: [(one, value), (other, with)], gaps: *gaps };
            clashes.extend(theirs.iter().map(clash));
        }
    }
    Ok((tasks, clashes))
}

fn orderings(
    model: &Model,
    edges: &[Vec<u32>],
    room: usize,
    pace: &mut Pace<'_>,
) -> Result<Vec<Ordering>, Halt> {
    let (plan, mut found) = (&*model.plan, Vec::new());
    for (at, decision) in plan.network.decisions().iter().enumerate() {
        pace.spend(1 + edges[at].len())?;
        if decision.values.len() != 2 || plan.left_to_chance[at] {
            continue;
        }
        let [firsts, seconds] = [0, 1].map(|value| {
            let puts_in_order = |&edge: &u32| {
                let ends = model.edges[edge as usize];
                model.hazard_of[edge as usize].is_none()
                    && ends.from != ORIGIN
                    && ends.to != ORIGIN
                    && model.decided(edge).contains(&Atom::is(at as u32, value))
            };
            edges[at].iter().copied().filter(puts_in_order).take(3).collect::<Vec<u32>>()
        });
        for (&first, &second) in firsts.iter().flat_map(|a| seconds.iter().map(move |b| (a, b))) {
            let [ahead, behind] = [first, second].map(|edge| model.edges[edge as usize]);
            let labels = [(first, 0), (second, 1)].into_iter().flat_map(|(edge, value)| {
                model.decided(edge).iter().filter(move |&&atom| atom != Atom::is(at as u32, value))
            });
            pace.spend(plan.reached[at].len())?;
            let terms = plan.reached[at].iter().filter(|term| term.len() <= MOST_ATOMS);
            for reached in terms.take(room.saturating_sub(found.len())) {
                pace.spend(20)?;
                found.push(Ordering {
                    tasks: [[behind.from, ahead.to], [ahead.from, behind.to]],
                    gaps: [-ahead.limit, -behind.limit],
                    when: reached.iter().chain(labels.clone()).copied().collect(),
                });
            }
        }
    }
    Ok(found)
}

/// A decision's task is the one whose orderings read it most, with a preference for one whose
/// events it bounds. A poor match only weakens the bound.
fn tasks_by_decision(
    model: &Model,
    edges: &[Vec<u32>],
    orderings: &[Ordering],
    pace: &mut Pace<'_>,
) -> Result<Vec<Option<Task>>, Halt> {
    let mut votes: FxHashMap<(u32, Task), usize> = FxHashMap::default();
    for ordering in orderings {
        pace.spend(4 * ordering.when.len())?;
        for (atom, task) in ordering.when.iter().flat_map(|a| ordering.tasks.map(|t| (a, t))) {
            *votes.entry((atom.choice, task)).or_default() += 1;
        }
    }
    if votes.is_empty() {
        return Ok(Vec::new());
    }
    let mut bounded: FxHashSet<(u32, u32)> = FxHashSet::default();
    for (own, decision) in edges.iter().zip(0..) {
        pace.spend(2 * own.len())?;
        let alone = own.iter().filter(|&&edge| model.decided(edge).len() == 1);
        bounded.extend(alone.map(|&edge| (decision, model.edges[edge as usize].from)));
    }
    let mut best = vec![None; edges.len()];
    for ((decision, task), count) in votes {
        pace.spend(8)?;
        let merit = (count, task.iter().any(|&event| bounded.contains(&(decision, event))), task);
        best[decision as usize] = best[decision as usize].max(Some(merit));
    }
    Ok(best.into_iter().map(|merit| merit.map(|(.., task)| task)).collect())
}
