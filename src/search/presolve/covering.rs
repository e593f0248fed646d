//! What holds under several options of one decision: a job takes at least so long, or so much of a
//! resource, in any of some modes. A conflict that names only the other modes then serves for all.

use rustc_hash::FxHashMap;

use crate::search::literal::Lit;
use crate::search::model::{Model, Presolve};

/// Fills in `looser`, `implied` and `amounts`.
pub fn find(model: &Model, found: &mut Presolve) {
    let (logic, tuning) = (&model.logic, &model.engine.tuning);
    let siblings = |lit: Lit| {
        let values = &logic.values[logic.choice_of(lit)? as usize];
        (values.len() <= tuning.most_covering_options).then_some(values)
    };
    let mut limits = FxHashMap::default();
    let certain = || {
        let own = model.switches.iter().zip(model.edges.iter()).zip(&model.layout.bundle_of);
        own.map(|((switch, edge), &bundle)| {
            let is_plain = switch.kept == Lit::TRUE && edge.from != edge.to;
            Some((
                bundle,
                switch.decided,
                edge.limit,
                siblings(switch.decided).filter(|_| is_plain)?,
            ))
        })
    };
    for (bundle, option, limit, _) in certain().flatten() {
        let tightest = limits.entry((bundle, option)).or_insert(limit);
        *tightest = limit.min(*tightest);
    }
    for (own, edge) in certain().zip(0..) {
        let looser = own.and_then(|(bundle, _, limit, values)| {
            let is_looser =
                |lit: &Lit| limits.get(&(bundle, *lit)).is_none_or(|&other| other > limit);
            let looser =
                smallvec::SmallVec::<[Lit; 4]>::from_iter(values.iter().copied().filter(is_looser));
            (looser.len() + 1 < values.len() && looser.len() <= tuning.most_looser)
                .then_some(looser)
        });
        found.implied.extend(looser.as_ref().is_some_and(|all| all.is_empty()).then_some(edge));
        found.is_covered.push(looser.is_some());
        found.looser.push(looser.into_iter().flatten());
    }

    let tasks = &model.resources.tasks;
    let key = |at: usize| {
        let (task, hold) = (&tasks[at], &tasks[at].hold);
        (task.resource, hold.start, hold.end, hold.setup, hold.teardown)
    };
    let shares =
        |&at: &usize| model.resources.capacity(&tasks[at]) > 1 && tasks[at].hold.state.is_none();
    let amounts: FxHashMap<_, u32> = (0..tasks.len())
        .filter(shares)
        .map(|at| ((key(at), tasks[at].present), tasks[at].hold.amount))
        .collect();
    for (at, task) in tasks.iter().enumerate().take_while(|_| !amounts.is_empty()) {
        let values = siblings(task.present).filter(|_| shares(&at)).unwrap_or(&[]);
        let amount = |lit: Lit| match lit == task.present {
            true => task.hold.amount,
            false => amounts.get(&(key(at), lit)).copied().unwrap_or(0),
        };
        let is_shared = values.iter().filter(|&&lit| amount(lit) > 0).count() > 1;
        found.amounts.push(values.iter().filter(|_| is_shared).map(|&lit| (lit, amount(lit))));
    }
}
