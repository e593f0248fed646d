//! Gathers rival holds into resources: sets of which no two ever overlap.

use super::orderings::Rivals;
use super::{Placement, Presolve};
use crate::search::literal::Lit;
use crate::search::model::Task;
use crate::search::solver::Solver;
use crate::stop::Halt;
use crate::temporal::Layout;

/// A hold is put on no more resources than this.
const MOST_RESOURCES: u8 = 3;

/// Grows a clique from each pair of rivals that shares none yet, until the work reaches `limit`.
pub fn cover(
    presolve: &mut Presolve,
    prober: &mut Solver<'_>,
    (rivals, layout): (&Rivals, &Layout),
    limit: usize,
) -> Result<(), Halt> {
    let (model, count) = (prober.model, rivals.holds.len());
    let mut placements: Vec<Option<Placement>> = vec![None; count];
    for (&(present, hold), number) in rivals.holds.iter().zip(0..) {
        let bundle = layout.bundle(hold.end, hold.start).filter(|_| hold.start != hold.end);
        if prober.work() < limit && prober.cdcl.probe(present)? {
            let (task, graph) =
                (Task { resource: 0, present, hold, bundle }, &prober.cdcl.theory.time.graph);
            placements[number as usize] =
                Placement::new(task, (number, 1), [present, Lit::TRUE], graph);
        }
        prober.cdcl.backtrack(0);
    }
    let are_apart = |one: usize, other: usize| {
        let (a, b) = (rivals.holds[one].0, rivals.holds[other].0);
        let windows = placements[one].as_ref().zip(placements[other].as_ref());
        windows.is_some_and(|(a, b)| a.closes <= b.opens || b.closes <= a.opens)
            || a != b
                && model.logic.choice_of(a).is_some_and(|own| model.logic.choice_of(b) == Some(own))
            || rivals.of[one].binary_search(&(other as u32)).is_ok()
    };
    let mut resources_of: Vec<smallvec::SmallVec<[u32; 4]>> = vec![Default::default(); count];
    let mut seen_from = vec![usize::MAX; count];
    let pairs =
        (0..count).flat_map(|one| rivals.of[one].iter().map(move |&other| (one, other as usize)));
    for (attempt, (one, other)) in pairs.enumerate() {
        let has_room = |at: usize| resources_of[at].len() < usize::from(MOST_RESOURCES);
        if prober.work() > limit {
            break;
        } else if !has_room(one)
            || !has_room(other)
            || resources_of[one].iter().any(|m| resources_of[other].contains(m))
        {
            continue;
        }
        let (mut members, mut next) = (vec![one, other], 0);
        (seen_from[one], seen_from[other]) = (attempt, attempt);
        while let Some(&member) = members.get(next) {
            next += 1;
            for candidate in rivals.of[member].iter().map(|&at| at as usize) {
                if std::mem::replace(&mut seen_from[candidate], attempt) != attempt
                    && has_room(candidate)
                {
                    let apart =
                        members.iter().rev().take_while(|&&m| are_apart(m, candidate)).count();
                    prober.cdcl.state.pace.spend(1 + apart)?;
                    members.extend((apart == members.len()).then_some(candidate));
                }
            }
        }
        if members.len() > 2 {
            let number = presolve.resources.resources.len() as u32;
            members.iter().for_each(|&member| resources_of[member].push(number));
            presolve.resources.push(1, members.iter().map(|&member| rivals.holds[member]));
            let resource = model.resources.resources.len() as u32 + number;
            let placed = members.iter().filter_map(|&member| placements[member]);
            presolve
                .placements
                .extend(placed.map(|own| Placement { task: Task { resource, ..own.task }, ..own }));
        }
    }
    Ok(())
}
