//! Each search on its own, against enumeration. Together, the first would settle such small plans
//! before the others had a turn.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::api::{admit, v1};
use crate::plan::satisfied;
use crate::risk::{cap_of, cost_of, risk_of};
use crate::search::knowledge::Knowledge;
use crate::search::literal::Lit;
use crate::search::model::{Mode, Model};
use crate::search::policy::Policy;
use crate::search::score::{reward_of, score_of};
use crate::search::searches::context::{Context, Hint};
use crate::search::solver::{Goal, Region, SharedClause, Solver, Verdict};
use crate::search::{Counts, Engine, Kind, Partition, Question, ScenarioSolver, Scope, Tuning};
use crate::stop::Stop;
use crate::testing::{Enumerator, Point, Shape, near, plans};

/// Runs `test` on a fresh context.
pub fn on_context(plan: &v1::Plan, bound: f64, scope: Scope, test: impl FnOnce(Context<'_>)) {
    let (stop, counts) = (&Stop::default(), &Counts::default());
    let plan = Arc::new(admit(plan, &Default::default(), stop).unwrap());
    let engine = Engine { tuning: Tuning::EAGER, ..Engine::default() };
    let model = &Model::new(&plan, Mode::Strong, &engine, stop, 1 << 28).unwrap();
    let (knowledge, question) =
        (&Mutex::new(Knowledge::default()), Question::new(cap_of(bound), scope));
    knowledge.lock().bind(model, &[]);
    test(Context { model, knowledge, counts, question, stop, memory_bytes: 1 << 28 });
    assert_eq!(engine.audit.contradiction(), None);
}

fn within(curve: &[(f64, f64)], bound: f64) -> &[(f64, f64)] {
    &curve[..curve.partition_point(|(_, risk)| *risk <= bound * (1.0 + 1e-9))]
}

/// Takes tiny turns until the query is answered, or the search gives up. The bound must hold after
/// each of them. Returns the bound.
fn run_alone(kind: Kind, context: Context<'_>, expected: &[(f64, f64)], case: &str) -> Option<f64> {
    let (mut search, cap, mut goes_on) = (kind.start(context).unwrap(), context.question.cap, true);
    for _ in 0..100_000 {
        let bound = context.knowledge().standing(cap).reward_bound;
        assert!(
            bound.zip(expected.last()).is_none_or(|(bound, best)| bound >= best.0 - 1e-9),
            "{case}"
        );
        if context.is_answered() {
            let (proven, _) = context.knowledge().curve(cap);
            let count = if context.question.scope == Scope::Best {
                expected.len().min(1)
            } else {
                expected.len()
            };
            assert!(proven.len() >= count && proven.len() <= expected.len(), "{case}");
            for (policy, step) in proven.iter().zip(expected.iter().rev()) {
                assert!(
                    near(reward_of(policy.reward), step.0) && near(risk_of(policy.cost), step.1),
                    "{case}"
                );
            }
        }
        if context.is_answered() || !goes_on {
            return bound;
        }
        goes_on = search.advance(100).unwrap();
    }
    panic!("{case} was never settled");
}

#[test]
fn each_proving_search_finds_the_answer_and_the_curve() {
    for plan in plans(16) {
        let curve = Enumerator::new(&plan).curve();
        for (bound, scope) in
            [(0.0, Scope::Best), (0.05, Scope::Best), (0.2, Scope::Best), (0.45, Scope::Curve)]
        {
            for kind in [Kind::Cdcl, Kind::BranchAndCut, Kind::Cda] {
                on_context(&plan, bound, scope, |context| {
                    run_alone(
                        kind,
                        context,
                        within(&curve, bound),
                        &format!("{} at {bound} by {kind:?}", plan.name),
                    );
                    assert!(context.is_answered());
                });
            }
        }
    }
}

#[test]
fn the_lagrangian_bound_is_true_and_often_says_something() {
    let mut telling = 0;
    for plan in plans(16) {
        let curve = Enumerator::new(&plan).curve();
        for bound in [0.0, 0.1] {
            on_context(&plan, bound, Scope::Best, |context| {
                let found = run_alone(Kind::Lagrangian, context, within(&curve, bound), &plan.name);
                telling += usize::from(
                    found.is_some_and(|it| it < reward_of(context.model.objective.best)),
                );
            });
        }
    }
    assert!(telling > 40, "{telling}");
}

#[test]
fn lns_climbs_from_a_cautious_policy_to_the_best() {
    let (mut tried, mut reached) = (0, 0);
    for plan in plans(6) {
        let Some(&best) = within(&Enumerator::new(&plan).curve(), 0.1).last() else { continue };
        on_context(&plan, 0.1, Scope::Best, |context| {
            Kind::First.start(context).unwrap().advance(1 << 20).unwrap();
            assert!(context.richest().is_some(), "{}", plan.name);
            Kind::Lns(1).start(context).unwrap().advance(150_000).unwrap();
            let reward = reward_of(context.richest().unwrap().reward);
            assert!(reward <= best.0 + 1e-9, "{}", plan.name);
            (tried, reached) = (tried + 1, reached + usize::from(near(reward, best.0)));
        });
    }
    assert!(tried > 40 && reached * 10 >= tried * 9, "{reached} of {tried}");
}

#[test]
fn local_search_and_rins_need_no_policy_to_start_from() {
    for (kind, least) in [(Kind::Local, 40), (Kind::Rins, 100)] {
        let (mut tried, mut reached) = (0, 0);
        for plan in plans(8) {
            let curve = Enumerator::new(&plan).curve();
            on_context(&plan, 0.1, Scope::Best, |context| {
                let (mut search, best) = (kind.start(context).unwrap(), within(&curve, 0.1).last());
                let applies = (0..20).take_while(|_| search.advance(20_000).unwrap()).count() > 0;
                if let Some(found) = context.richest() {
                    let (reward, risk) = (reward_of(found.reward), risk_of(found.cost));
                    let is_possible =
                        |it: &(f64, f64)| it.0 >= reward - 1e-9 && it.1 <= risk + 1e-9;
                    assert!(curve.iter().any(is_possible), "{kind:?} on {}", plan.name);
                    reached += usize::from(best.is_some_and(|best| near(reward, best.0)));
                }
                tried += usize::from(applies && best.is_some());
            });
        }
        assert!(tried > least && reached * 10 >= tried * 8, "{kind:?}: {reached} of {tried}");
    }
}

#[test]
fn a_hint_that_is_a_policy_is_taken_as_it_is() {
    for plan in plans(4) {
        on_context(&plan, 0.2, Scope::Best, |context| {
            let mut solver = context.solver().unwrap();
            solver.set_goal(&Goal::capped(context.question.cap));
            if solver.solve(&[], &[], usize::MAX).unwrap() == Verdict::Found {
                let policy = solver.policy().unwrap();
                let times = policy.times.iter().copied().map(Some).collect();
                let hint = Some(&Hint { decisions: policy.decisions.clone(), times });
                let context =
                    Context { question: Question { hint, ..context.question }, ..context };
                Kind::First.start(context).unwrap().advance(1 << 20).unwrap();
                assert_eq!(context.richest().unwrap().decisions, policy.decisions, "{}", plan.name);
            }
        });
    }
}

/// Assigns every variable as a policy for the point has it, with a hazard dropped only if its
/// schedule misses it.
pub fn assume(solver: &mut Solver<'_>, point: &Point<'_>) -> Policy {
    let (model, network) = (solver.model, &solver.model.plan.network);
    let value = |(decision, at): (&crate::plan::Choice, usize)| {
        let chosen = point
            .decided
            .get(decision.id.as_str())
            .and_then(|v| decision.values.iter().position(|own| own == v));
        chosen.unwrap_or(if model.plan.left_to_chance[at] { 0 } else { decision.values.len() })
            as u32
    };
    let values: Vec<u32> = network.decisions().iter().zip(0..).map(value).collect();
    let literals = |is_met: &dyn Fn(u32) -> bool| {
        let is_met = |&edge: &u32| !satisfied(model.decided(edge), &values) || is_met(edge);
        let hazards =
            model.budgets.iter().flat_map(|budget| budget.kept.iter().zip(budget.edges.iter()));
        let hazards =
            hazards.map(|(&kept, edges)| if edges.iter().all(is_met) { kept } else { !kept });
        Vec::from_iter(
            values
                .iter()
                .zip(0..)
                .flat_map(|(&value, at)| model.value_literals(at, value))
                .chain(hazards),
        )
    };
    let is_kept = |edge: u32| {
        let (crate::search::model::Source::Requirement { index, .. }, own) =
            (model.switches[edge as usize].source, model.edges[edge as usize])
        else {
            return true;
        };
        let item = &network.items[model.plan.requirements[index as usize].item as usize].id;
        let same_ends = |from: usize, to: usize| {
            from == to || (from, to) == (own.from as usize, own.to as usize)
        };
        point
            .kept
            .iter()
            .any(|b| b.item == item && i128::from(b.limit) == own.limit && same_ends(b.from, b.to))
    };
    let mut find = |lits: Vec<Lit>| {
        assert_eq!(solver.solve(&lits, &[], usize::MAX).unwrap(), Verdict::Found, "{point:?}");
        solver.policy().unwrap()
    };
    let first = find(literals(&is_kept));
    find(literals(&|edge| model.edges[edge as usize].is_met(&first.times)))
}

#[test]
fn every_shared_clause_holds_for_every_policy_that_it_is_valid_for() {
    let mut checked = 0;
    for (plan, kind) in plans(12).zip([Kind::Cdcl, Kind::BranchAndCut].into_iter().cycle()) {
        let truth = Enumerator::new(&plan);
        on_context(&plan, 0.3, Scope::Curve, |context| {
            let mut solver = context.solver().unwrap();
            run_alone(kind, context, within(&truth.curve(), 0.3), &plan.name);
            let (clauses, undominated) = {
                let known = context.knowledge();
                (known.clauses_from(0), known.goal(Region::ALL))
            };
            for point in truth.points().iter().filter(|point| truth.keeps_chance_constraints(point))
            {
                assume(&mut solver, point);
                let (floor, cap) = (score_of(point.reward), cost_of(point.risk));
                let region = Region { floor: floor - 64, cap: cap * (1.0 + 1e-13) };
                for clause in clauses.iter().filter(|own| {
                    own.validity.holds_in(&region, undominated.wants(region.floor, region.cap))
                }) {
                    assert!(
                        clause.lits.iter().any(|&lit| solver.trail().is_true(lit)),
                        "{}: {clause:?} {point:?}",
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
fn clauses_of_another_numbering_are_dropped_however_they_arrive() {
    let poisoned = || {
        let mut knowledge = Knowledge::default();
        on_context(&Shape::Legs.plan(1), 0.1, Scope::Best, |context| {
            knowledge.bind(context.model, &[])
        });
        knowledge.remember([Arc::new(SharedClause::against(&[]))]);
        knowledge
    };
    on_context(&Shape::Tasks.plan(1), 0.1, Scope::Best, |context| {
        let (model, mut stored) = (context.model, Knowledge::default());
        assert!(stored.merge(poisoned(), &model.plan) && stored.clauses_from(0).len() == 1);
        stored.bind(model, &[]);
        assert!(context.knowledge().merge(poisoned(), &model.plan));
        assert!(
            stored.clauses_from(0).is_empty() && context.knowledge().clauses_from(0).is_empty()
        );
    });
}

#[test]
fn hard_scenarios_get_the_same_rewards_as_easy_ones() {
    let (stop, counts) = (&Stop::default(), &Counts::default());
    for message in plans(6) {
        let plan = Arc::new(admit(&message, &Default::default(), stop).unwrap());
        let [easy, hard] = [usize::MAX / 2, 0].map(|patience| {
            let tuning =
                Tuning { scenario_effort: patience, scenario_effort_per_edge: 0, ..Tuning::EAGER };
            let engine = Engine { tuning, ..Engine::default() };
            let model = Model::new(&plan, Mode::Weak, &engine, stop, 1 << 28).unwrap();
            let (mut solver, mut partition) =
                (ScenarioSolver::new(&model, stop, 1 << 28).unwrap(), Partition::default());
            while partition.likeliest().is_some() {
                solver.advance(&mut partition, counts).unwrap();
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
