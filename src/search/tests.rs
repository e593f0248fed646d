//! Each search on its own, against enumeration. Together, the first would settle such small plans
//! before the others had a turn.

use std::sync::{Arc, Mutex};

use super::best_first::BestFirst;
use super::goal::{Goal, Region, cap_of};
use super::improve::Improver;
use super::literal::Lit;
use super::prover::Prover;
use super::quest::Quest;
use super::score::{reward_of, score_of};
use super::solver::Verdict;
use super::{Counts, Knowledge, Mode, Model, Partition, Scope, Scout};
use crate::api::{admit, v1};
use crate::risk::{cost_of, risk_of};
use crate::stop::Stop;
use crate::testing::{Enumerator, Point, near, plans};

/// Runs `test` on a fresh quest, unless the plan has no schedule to begin with.
pub fn on_quest(plan: &v1::Plan, bound: f64, scope: Scope, test: impl FnOnce(Quest<'_>)) {
    let (stop, counts) = (&Stop::default(), &Counts::default());
    let plan = Arc::new(admit(plan, &Default::default(), stop).unwrap());
    let model = &Model::new(&plan, Mode::Strong, stop, 1 << 28).unwrap();
    let knowledge = &Mutex::new(Knowledge::default());
    knowledge.lock().unwrap().grid = model.objective.grid;
    if let Some(layout) = &model.layout {
        test(Quest {
            model,
            layout,
            knowledge,
            counts,
            given: &[],
            cap: cap_of(bound),
            scope,
            stop,
            memory_bytes: 1 << 28,
        });
    }
}

pub fn within(curve: &[(f64, f64)], bound: f64) -> &[(f64, f64)] {
    &curve[..curve.partition_point(|(_, risk)| *risk <= bound * (1.0 + 1e-9))]
}

/// Takes tiny turns until the quest is settled. The bound must hold after each of them.
fn assert_settles(quest: Quest<'_>, expected: &[(f64, f64)], case: &str, mut turn: impl FnMut()) {
    for _ in 0..100_000 {
        if quest.is_settled() {
            let (proven, _) = quest.knowledge().curve(quest.cap);
            let count =
                if quest.scope == Scope::Best { expected.len().min(1) } else { expected.len() };
            assert!(proven.len() >= count && proven.len() <= expected.len(), "{case}");
            for (policy, step) in proven.iter().zip(expected.iter().rev()) {
                assert!(
                    near(reward_of(policy.reward), step.0) && near(risk_of(policy.cost), step.1),
                    "{case}"
                );
            }
            return;
        }
        turn();
        let bound = quest.knowledge().standing(quest.cap).reward_bound;
        assert!(
            bound.zip(expected.last()).is_none_or(|(bound, best)| bound >= best.0 - 1e-9),
            "{case}"
        );
    }
    panic!("{case} was never settled");
}

#[test]
fn best_first_and_the_prover_each_find_the_answer_and_the_curve() {
    for plan in plans(40) {
        let curve = Enumerator::new(&plan).curve();
        for (bound, scope) in
            [(0.0, Scope::Best), (0.05, Scope::Best), (0.2, Scope::Best), (0.45, Scope::Curve)]
        {
            let (expected, case) = (within(&curve, bound), format!("{} at {bound}", plan.name));
            for queue_bytes in [1 << 20, 0] {
                on_quest(&plan, bound, scope, |quest| {
                    let mut search = BestFirst::new(quest).unwrap();
                    search.queue_room = queue_bytes;
                    assert_settles(quest, expected, &case, || search.advance(200).unwrap());
                });
            }
            on_quest(&plan, bound, scope, |quest| {
                let mut search = Prover::new(quest).unwrap();
                search.aspire_after = 0;
                assert_settles(quest, expected, &case, || search.advance(50).unwrap());
            });
        }
    }
}

#[test]
fn best_first_gets_there_by_splitting_if_the_simplex_never_finishes() {
    for plan in plans(10) {
        let curve = Enumerator::new(&plan).curve();
        on_quest(&plan, 0.05, Scope::Best, |quest| {
            let mut search = BestFirst::new(quest).unwrap();
            search.simplex_steps = 0;
            assert_settles(quest, within(&curve, 0.05), &plan.name, || search.advance(1).unwrap());
        });
    }
}

#[test]
fn the_improver_climbs_from_any_policy_to_the_best() {
    let (mut tried, mut reached) = (0, 0);
    for plan in plans(20) {
        let Some(&best) = within(&Enumerator::new(&plan).curve(), 0.1).last() else { continue };
        on_quest(&plan, 0.1, Scope::Best, |quest| {
            let mut solver = quest.solver().unwrap();
            solver.set_goal(&Goal::new(Region { cap: quest.cap, ..Region::ALL }));
            let poorest: Vec<Lit> =
                quest.model.objective.terms.iter().map(|t| t[t.len() - 1].lit).collect();
            assert_eq!(solver.solve(&[], &poorest, usize::MAX).unwrap(), Verdict::Found);
            quest.offer(solver.policy().unwrap());
            let mut improver = Improver::new(quest, 1).unwrap();
            (0..100).for_each(|_| improver.step().unwrap());
            let reward = reward_of(quest.knowledge().standing(quest.cap).best.unwrap().reward);
            assert!(reward <= best.0 + 1e-9, "{}", plan.name);
            (tried, reached) = (tried + 1, reached + usize::from(near(reward, best.0)));
        });
    }
    assert!(tried > 40 && reached * 10 >= tried * 9, "{reached} of {tried}");
}

/// The values of a point's decisions as literals, and "kept" for each hazard whose edges it meets.
fn literals(model: &Model, point: &Point<'_>) -> Vec<Lit> {
    let network = &model.plan.network;
    let value = |(decision, at): (&crate::plan::Choice, usize)| {
        let chosen = point
            .decided
            .get(decision.id.as_str())
            .and_then(|v| decision.values.iter().position(|own| own == v));
        chosen.unwrap_or(if model.plan.left_to_chance[at] { 0 } else { decision.values.len() })
            as u32
    };
    let values: Vec<u32> = network.decisions().iter().zip(0..).map(value).collect();
    let is_met = |&edge: &u32| {
        let (switch, bounds) = (model.switches[edge as usize], model.edges[edge as usize]);
        let item =
            &network.items[model.plan.requirements[switch.requirement as usize].item as usize].id;
        let same_ends = |from: usize, to: usize| {
            from == to || (from, to) == (bounds.from as usize, bounds.to as usize)
        };
        !crate::plan::satisfied(model.decided(edge), &values)
            || point.kept.iter().any(|b| {
                b.item == item && i128::from(b.limit) == bounds.limit && same_ends(b.from, b.to)
            })
    };
    let hazards =
        model.budgets.iter().flat_map(|budget| budget.kept.iter().zip(budget.edges.iter()));
    let hazards = hazards.map(|(&kept, edges)| if edges.iter().all(is_met) { kept } else { !kept });
    values
        .iter()
        .zip(0..)
        .flat_map(|(&value, at)| model.value_literals(at, value))
        .chain(hazards)
        .collect()
}

#[test]
fn every_lesson_holds_for_every_policy_that_its_scope_wants() {
    let mut checked = 0;
    for plan in plans(40) {
        let truth = Enumerator::new(&plan);
        let points: Vec<Point<'_>> =
            truth.points().into_iter().filter(|p| truth.keeps_chance_constraints(p)).collect();
        on_quest(&plan, 0.3, Scope::Curve, |quest| {
            let mut prover = Prover::new(quest).unwrap();
            while !quest.is_settled() {
                prover.advance(1000).unwrap();
            }
            prover.publish();
            let lessons = quest.knowledge().lessons_from(0);
            let undominated = quest.knowledge().goal(Region::ALL);
            // With no goal and no conflicts, this one only fills in the gates.
            let mut gates = quest.solver().unwrap();
            for point in &points {
                assert_eq!(
                    gates.solve(&literals(quest.model, point), &[], usize::MAX).unwrap(),
                    Verdict::Found,
                    "{}",
                    plan.name
                );
                let (floor, cap) = (score_of(point.reward), cost_of(point.risk));
                let applies = lessons.iter().filter(|l| {
                    l.scope.holds_in(&Region { floor, cap }, undominated.wants(floor, cap))
                });
                for lesson in applies {
                    assert!(
                        lesson.lits.iter().any(|&lit| gates.is_true(lit)),
                        "{}: {lesson:?} {point:?}",
                        plan.name
                    );
                    checked += 1;
                }
            }
        });
    }
    assert!(checked > 2000, "only {checked} were checked");
}

#[test]
fn hard_scenarios_get_the_same_rewards_as_easy_ones() {
    let (stop, counts) = (&Stop::default(), &Counts::default());
    for message in plans(15) {
        let plan = Arc::new(admit(&message, &Default::default(), stop).unwrap());
        let model = Model::new(&plan, Mode::Weak, stop, 1 << 28).unwrap();
        let [easy, hard] = [usize::MAX / 2, 0].map(|patience| {
            let (mut scout, mut partition) =
                (Scout::new(&model, stop, 1 << 28).unwrap(), Partition::default());
            scout.patience = patience;
            while partition.likeliest().is_some() {
                scout.advance(&mut partition, counts).unwrap();
            }
            let earned =
                partition.rules.iter().map(|rule| rule.probability * reward_of(rule.policy.reward));
            (earned.sum::<f64>(), partition.hopeless)
        });
        assert!(
            near(easy.0, hard.0) && near(easy.1, hard.1),
            "{}: {easy:?} {hard:?}",
            message.name
        );
    }
}
