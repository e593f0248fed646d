//! Every row, held against every policy of plans that are shaped to bring it about.

use std::collections::BTreeMap;

use super::*;
use crate::search::Kind;
use crate::search::searches::tests::{assume, on_context};
use crate::testing::{Enumerator, Point, plans};

fn solve(program: &mut Program<'_>, certificate: &mut Certificate) -> Outcome {
    let outcomes = std::iter::repeat_with(|| program.simplex.solve(f64::NEG_INFINITY));
    let outcome = outcomes.take(1000).find(|&outcome| outcome != Outcome::Unfinished).unwrap();
    program.simplex.certify(outcome, certificate);
    outcome
}

fn admissible<'a>(truth: &Enumerator<'a>) -> Vec<Point<'a>> {
    let is_admissible = |own: &Point<'_>| own.risk <= 0.2 && truth.keeps_chance_constraints(own);
    truth.points().into_iter().filter(is_admissible).collect()
}

#[test]
fn no_row_cuts_off_a_policy_or_understates_its_reward() {
    let (mut rows, mut certificate) = (BTreeMap::<String, usize>::new(), Certificate::default());
    for plan in plans(12) {
        let truth = Enumerator::new(&plan);
        on_context(&plan, 0.2, Scope::Best, |context| {
            let (pace, rng) = (&mut Pace::new(context.stop), &mut fastrand::Rng::with_seed(1));
            let mut program = Program::new(context, None, pace).unwrap();
            let (count, before) = (program.gains.len() as u32, program.pool.cuts().count());
            program.set_cap(context.question.cap);
            program.simplex.set_bounds(rows::ONE, [1.0; 2]);
            // Random gains lead the LP into every corner.
            for _ in 0..12 {
                let gains = Vec::from_iter(program.gains.iter().map(|gain| gain + rng.f64() - 0.5));
                program.simplex.set_gains(&gains);
                while solve(&mut program, &mut certificate) == Outcome::Optimal {
                    let values: Vec<f64> =
                        (0..count).map(|column| program.simplex.value(column)).collect();
                    if !program.separate(&values, context.question.cap, true, pace).unwrap() {
                        break;
                    }
                }
            }
            *rows.entry(plan.name.split(' ').next().unwrap().into()).or_default() +=
                program.pool.cuts().count() - before;
            program.pool.activate_all(&mut program.simplex);
            program.simplex.set_gains(&program.gains);
            program.simplex.set_bounds(rows::ONE, [0.0, 1.0]);
            let (mut solver, mut bounds) = (context.solver().unwrap(), Bounds::default());
            for point in &admissible(&truth) {
                let case = format!("{}: {point:?}", plan.name);
                let policy = assume(&mut solver, point);
                bounds.follow(&mut solver.cdcl.state.trail, &program.columns, &mut program.simplex);
                assert_eq!(solve(&mut program, &mut certificate), Outcome::Optimal, "{case}");
                assert!(program.score(certificate.bound) >= policy.reward, "{case}");
            }
        });
    }
    for shape in [
        "Legs",
        "Program",
        "Roster",
        "Sightings",
        "Overfull",
        "Antennas",
        "Power",
        "Storms",
        "Waypoints",
        "Loads",
        "Leases",
    ] {
        assert!(rows[shape] >= 5, "{rows:?}");
    }
}

/// A search solves small plans in a few branches, and so never visits most nodes.
#[test]
fn no_node_on_any_way_to_a_policy_is_cut_off_or_fixed_against_it() {
    let (rng, mut nodes) = (&mut fastrand::Rng::with_seed(1), 0);
    for plan in plans(10) {
        let truth = Enumerator::new(&plan);
        let mut points = admissible(&truth);
        points.sort_by(|a, b| b.reward.total_cmp(&a.reward));
        for point in points.iter().take(4) {
            let case = format!("{}: {point:?}", plan.name);
            on_context(&plan, 0.2, Scope::Best, |context| {
                let mut solver = context.solver().unwrap();
                let floor = assume(&mut solver, point).reward;
                let mut way = solver.trail().lits.clone();
                way.retain(|lit| lit.var() < context.model.variables());
                let mut relaxation = Relaxation::new(context).unwrap();
                for _ in 0..4 {
                    rng.shuffle(&mut way);
                    solver.set_goal(&Goal::new(Region { floor, cap: context.question.cap }));
                    assert!(solver.propagate_root().unwrap(), "{case}");
                    for &lit in &way {
                        assert!(solver.cdcl.probe(lit).unwrap(), "{case}");
                        loop {
                            match relaxation.advise(&mut solver.cdcl).unwrap() {
                                Advice::Conflict(_) => panic!("{case}"),
                                Advice::Again | Advice::Pause => {}
                                Advice::Branch(_) | Advice::Proceed => break,
                            }
                            assert!(solver.cdcl.probe(Lit::TRUE).unwrap(), "{case}");
                        }
                        nodes += 1;
                    }
                }
            });
        }
    }
    assert!(nodes > 10_000, "{nodes}");
}

/// The rows of a tight bound may be false under a looser one, which must then leave them behind.
#[test]
fn rows_that_are_carried_to_another_bound_cut_off_none_of_its_policies() {
    let mut carried = [0, 0];
    for plan in plans(12) {
        let (truth, mut earlier) = (Enumerator::new(&plan), None);
        on_context(&plan, 0.03, Scope::Best, |context| {
            Kind::BranchAndCut.start(context).unwrap().advance(300_000).unwrap();
            earlier = context.knowledge().relaxed.clone();
        });
        let Some(earlier) = earlier else { continue };
        on_context(&plan, 0.2, Scope::Best, |context| {
            let (pace, mut certificate) = (&mut Pace::new(context.stop), Certificate::default());
            let mut program = Program::new(context, Some(&earlier), pace).unwrap();
            program.set_cap(context.question.cap);
            for (cut, _) in &earlier.cuts {
                carried[usize::from(cut.cap >= context.question.cap)] += 1;
            }
            let (mut solver, mut bounds) = (context.solver().unwrap(), Bounds::default());
            for point in &admissible(&truth) {
                let policy = assume(&mut solver, point);
                bounds.follow(&mut solver.cdcl.state.trail, &program.columns, &mut program.simplex);
                assert_eq!(
                    solve(&mut program, &mut certificate),
                    Outcome::Optimal,
                    "{}",
                    plan.name
                );
                assert!(program.score(certificate.bound) >= policy.reward, "{}", plan.name);
            }
        });
    }
    assert!(carried[0] > 10 && carried[1] > 100, "{carried:?}");
}
