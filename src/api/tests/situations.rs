use std::collections::BTreeMap;

use super::strong::{assert_answer, assert_valid, best, bounds};
use super::*;
use crate::api::Failure;
use crate::testing::{Builder, Enumerator, OPEN, Situated, commute, near, plans, random_situation};

pub(super) fn strong_in(
    problem: &Problem,
    risk_bound: f64,
    situation: &v1::Situation,
) -> v1::CheckStrongResponse {
    let query = Query::strong(risk_bound).within(Some(situation.clone()));
    let Response::Strong(response) = ask(problem, &query) else { panic!() };
    response
}

fn evaluate_in(problem: &Problem, policy: &v1::Policy, situation: &v1::Situation) -> v1::Policy {
    let query = Query::evaluate(policy.clone()).within(Some(situation.clone()));
    let Response::Evaluate(response) = ask(problem, &query) else { panic!() };
    response.policy.unwrap()
}

pub(super) fn pairs(pairs: &[(&str, &str)]) -> BTreeMap<String, String> {
    pairs.iter().map(|&(id, value)| (id.into(), value.into())).collect()
}

pub(super) fn requiring(all: &[(&str, &str)]) -> v1::Situation {
    v1::Situation {
        require: Some(v1::Term { all: pairs(all), none: Vec::new() }),
        ..Default::default()
    }
}

pub(super) fn after(previous: &v1::Policy) -> v1::Situation {
    v1::Situation { previous: Some(previous.clone()), ..Default::default() }
}

pub(super) fn time(policy: &v1::Policy, event: &str) -> f64 {
    policy.schedule[event].time.unwrap()
}

#[test]
fn answers_match_enumeration_whatever_was_asked_before() {
    let mut feasible = 0;
    for (plan, seed) in plans(5).zip(0..) {
        let (warm, mut rng) = (problem(&plan), fastrand::Rng::with_seed(seed));
        let first = random_situation(&plan, None, &mut rng);
        let narrower = random_situation(&plan, Some(&first), &mut rng);
        let small = random_situation(&plan, Some(&Default::default()), &mut rng);
        if seed % 2 == 0 {
            ask(&warm, &Query::sweep(1.0));
        }
        for situation in [&small, &first, &Default::default(), &narrower, &first] {
            let (situated, case) =
                (Situated::new(&plan, situation), format!("{} in {situation:?}", plan.name));
            let (truth, curve) = (situated.enumerator(), situated.curve());
            let mut bounds = bounds(&curve);
            rng.shuffle(&mut bounds);
            for bound in bounds.into_iter().take(3) {
                let (response, case) =
                    (strong_in(&warm, bound, situation), format!("{case} at {bound}"));
                assert_answer(&response, best(&curve, bound), &case);
                let Some(policy) = response.policy else { continue };
                assert_valid(&truth, &policy, bound, &case);
                assert!(
                    situated.is_required(&truth.judge(&policy))
                        && situated.waits_until_now(&policy),
                    "{case}"
                );
                assert!(policy.enforced.iter().all(|id| !id.starts_with("situation")), "{case}");
                assert_eq!(evaluate_in(&warm, &policy, situation), policy, "{case}");
                feasible += 1;
            }
            if rng.bool() {
                let Response::Sweep(swept) =
                    ask(&warm, &Query::sweep(1.0).within(Some(situation.clone())))
                else {
                    panic!()
                };
                assert_eq!(swept.policies.len(), curve.len(), "{case}");
                let mut steps = swept.policies.iter().rev().zip(&curve);
                assert!(
                    steps.all(|(it, step)| near(it.reward, step.0) && near(it.risk, step.1)),
                    "{case}"
                );
            }
        }
    }
    assert!(feasible > 200, "{feasible}");
}

#[test]
fn a_situation_leaves_nothing_in_what_is_stored_and_is_not_searched_twice() {
    for (plan, seed) in plans(3).zip(0..) {
        let (problem, mut situation) =
            (problem(&plan), random_situation(&plan, None, &mut fastrand::Rng::with_seed(seed)));
        situation.now.get_or_insert(1.0);
        let stored = problem.export_learned();
        strong_in(&problem, 0.1, &situation);
        assert_eq!((problem.export_learned(), problem.revision()), (stored, 0), "{}", plan.name);
        assert_eq!(nodes(&strong_in(&problem, 0.1, &situation).job), 0, "{}", plan.name);
    }
}

#[test]
fn requiring_what_the_proven_answer_has_takes_no_search() {
    for plan in plans(6) {
        let problem = problem(&plan);
        let Some(policy) = strong(&problem, 0.1).policy else { continue };
        for (id, value) in &policy.decisions {
            let response = strong_in(&problem, 0.1, &requiring(&[(id, value)]));
            assert_answer(&response, Some((policy.reward, policy.risk)), &plan.name);
            assert_eq!(nodes(&response.job), 0, "{}", plan.name);
        }
    }
}

#[test]
fn an_observation_changes_the_odds_of_its_ancestors() {
    // Two causes of a wet lawn. Knowing it is wet ties them to each other.
    let mut b = Builder::new();
    b.observe("rain", "no", &[("yes", 0.2)], "");
    b.observe("hose", "no", &[("yes", 0.1)], "");
    let case = |cause: &str, wet: f64| v1::contingency::Case {
        given: pairs(&[(cause, "yes")]),
        probabilities: [("no".into(), 1.0 - wet), ("yes".into(), wet)].into(),
    };
    b.observe("wet", "no", &[("yes", 0.0)], "").cases = vec![case("rain", 0.9), case("hose", 0.5)];
    b.forbid("rain=yes hose=yes");
    let (problem, observing) =
        (problem(&b.0), |seen| v1::Situation { observed: pairs(seen), ..Default::default() });
    let risk = |seen| strong_in(&problem, 1.0, &observing(seen)).policy.unwrap().risk;
    assert!(near(risk(&[("wet", "yes")]), 0.018 / (0.18 + 0.04)));
    assert!(near(risk(&[("wet", "yes"), ("hose", "yes")]), 0.18 / (0.18 + 0.4)));
    let query = Query::strong(1.0).within(Some(observing(&[
        ("wet", "yes"),
        ("hose", "no"),
        ("rain", "no"),
    ])));
    let refusal = problem.run(&query, resources(&Stop::default()), &mut drop);
    assert!(
        matches!(refusal, Err(Failure::InvalidSituation(faults)) if faults[0].field == "observed")
    );
}

#[test]
fn observations_along_a_long_chain_neither_underflow_nor_blow_up() {
    let (mut b, mut observed) = (Builder::new(), BTreeMap::new());
    let like = |parent: String, chance: f64| {
        let probabilities = [("no".into(), 1.0 - chance), ("yes".into(), chance)].into();
        vec![v1::contingency::Case { given: [(parent, "yes".into())].into(), probabilities }]
    };
    b.observe("sky0", "no", &[("yes", 0.5)], "");
    for at in 1..3000 {
        b.observe(&format!("sky{at}"), "no", &[("yes", 0.3)], "").cases =
            like(format!("sky{}", at - 1), 0.7);
        b.observe(&format!("gauge{at}"), "no", &[("yes", 1e-3)], "").cases =
            like(format!("sky{at}"), 1e-3);
        observed.insert(format!("gauge{at}"), "yes".to_owned());
    }
    b.forbid("sky2999=yes");
    let response =
        strong_in(&problem(&b.0), 1.0, &v1::Situation { observed, ..Default::default() });
    assert!(near(response.policy.unwrap().risk, 0.5));
}

#[test]
fn every_fault_of_a_situation_is_named() {
    let none = vec![v1::Assignment { choice: "mode".into(), value: "cat".into() }];
    let slot = v1::policy::Slot { time: Some(f64::NAN), ..Default::default() };
    let situation = v1::Situation {
        require: Some(v1::Term { all: pairs(&[("slip", "no"), ("mood", "car")]), none }),
        observed: pairs(&[("mode", "car")]),
        times: [("t0".into(), 1.0), ("wrok".into(), 1.0), ("work".into(), f64::INFINITY)].into(),
        now: Some(1.8e12),
        waive: vec!["rdie".into()],
        previous: Some(v1::Policy {
            decisions: pairs(&[("gone", "a"), ("mode", "tram")]),
            schedule: [("gone".into(), slot.clone()), ("work".into(), slot)].into(),
            ..Default::default()
        }),
        change_cost: -1.0,
        ..Default::default()
    };
    let query = Query::sweep(0.1).within(Some(situation));
    let Err(Failure::InvalidSituation(faults)) =
        problem(&commute()).run(&query, resources(&Stop::default()), &mut drop)
    else {
        panic!()
    };
    let expected = [
        (r#"require.all["mood"]"#, r#"did you mean "mode""#),
        (r#"require.all["slip"]"#, "is a contingency"),
        ("require.none[0]", r#"did you mean "car""#),
        (r#"observed["mode"]"#, "is a decision"),
        (r#"times["t0"]"#, "is the origin"),
        (r#"times["work"]"#, "not inf"),
        (r#"times["wrok"]"#, r#"did you mean "work""#),
        ("now", "Unix milliseconds"),
        ("waive[0]", r#"did you mean "ride""#),
        (r#"previous.schedule["work"].time"#, "not NaN"),
        ("change_cost", "not -1"),
    ];
    assert_eq!(faults.len(), expected.len(), "{faults:?}");
    for (fault, (field, cause)) in faults.iter().zip(expected) {
        assert!(fault.field == field && fault.message.contains(cause), "{fault:?}");
    }
}

#[test]
fn a_policy_that_goes_against_the_situation_is_sure_to_fail() {
    let problem = problem(&commute());
    let by_car = strong(&problem, 0.02).policy.unwrap();
    let situation = v1::Situation {
        now: Some(11.0),
        times: [("towed".into(), 35.0)].into(),
        ..requiring(&[("mode", "bike")])
    };
    let judged = evaluate_in(&problem, &by_car, &situation);
    let broken =
        judged.dropped.iter().filter(|it| !it.reason.is_empty()).map(|it| (&*it.id, &*it.reason));
    let broken = Vec::from_iter(broken);
    assert_eq!(judged.risk, 1.0);
    assert!(
        broken.contains(&("situation.now[driven]", "it is at 10, which is before 11")),
        "{broken:?}"
    );
    assert!(
        broken.contains(&("situation.times[towed]", "it is at 30, which is before 35")),
        "{broken:?}"
    );
    assert!(broken.iter().any(|it| it.0 == "situation.require[mode=bike]"), "{broken:?}");
}

#[test]
fn a_previous_policy_that_is_still_best_comes_back_as_it_was() {
    let mut moved = 0;
    for plan in plans(12) {
        // Another of the best policies, at other times than a search would give it.
        let (problem, late) =
            (problem(&plan), v1::Situation { now: Some(1.0), ..Default::default() });
        let Some((first, other)) =
            strong(&problem, 0.1).policy.zip(strong_in(&problem, 0.1, &late).policy)
        else {
            continue;
        };
        if near(first.reward, other.reward) && near(first.risk, other.risk) {
            let again = strong_in(&problem, 0.1, &after(&other)).policy.unwrap();
            assert_eq!(again.changes, Some(Default::default()), "{}", plan.name);
            moved +=
                usize::from(first.schedule.iter().any(|(id, it)| {
                    other.schedule.get(id).is_some_and(|slot| slot.time != it.time)
                }));
        }
    }
    assert!(moved > 20, "{moved}");
}

#[test]
fn no_event_could_be_put_back_at_its_previous_time_without_a_loss() {
    let mut tried = 0;
    for (plan, seed) in plans(8).zip(0..) {
        let (problem, mut rng) = (problem(&plan), fastrand::Rng::with_seed(seed));
        let slot = |rng: &mut fastrand::Rng| v1::policy::Slot {
            time: Some(rng.u8(..20).into()),
            ..Default::default()
        };
        let previous = v1::Policy {
            schedule: plan.events[1..].iter().map(|it| (it.id.clone(), slot(&mut rng))).collect(),
            ..Default::default()
        };
        let Some(policy) = strong_in(&problem, 0.1, &after(&previous)).policy else { continue };
        let truth = Enumerator::new(&plan);
        let point = truth.judge(&policy);
        let shifted = &policy.changes.as_ref().unwrap().previous_times;
        for event in shifted.keys() {
            let fixed =
                policy.schedule.keys().filter(|&id| id == event || !shifted.contains_key(id));
            let edges = fixed
                .filter(|&id| truth.event(id) > 0)
                .flat_map(|id| truth.fixing(id, time(&previous, id)));
            let bounds = Vec::from_iter(point.kept.iter().copied().chain(edges));
            assert!(!truth.has_schedule(&point.decided, &bounds), "{}: {event}", plan.name);
            tried += 1;
        }
    }
    assert!(tried > 100, "{tried}");
}

/// Requests of ten minutes with a set-up of two, each with its window, for two dishes.
pub(super) fn day(windows: &[(&str, f64, f64)], outages: &[[f64; 2]]) -> v1::Plan {
    let mut b = Builder::new();
    b.resource("north", 1, outages);
    b.resource("south", 1, &[]);
    b.observe("sky", "dry", &[("rain", 0.02)], "");
    for &(id, rise, set) in windows {
        let ([start, end], on) =
            (["start", "end"].map(|it| format!("{id}.{it}")), format!("{id}=north | {id}=south"));
        b.decide(id, &[("skip", 0.0), ("north", 5.0), ("south", 5.0)], "");
        b.require(["t0", &start], [rise, OPEN], &on);
        b.require(["t0", &end], [-OPEN, set], &on);
        b.episode(&format!("{id}.lasts"), [&start, &end], [10.0, OPEN], "");
        b.episode(
            &format!("{id}.wet"),
            [&start, &end],
            [12.0, OPEN],
            &on.replace(" |", " sky=rain |").replace("south", "south sky=rain"),
        );
        for dish in ["north", "south"] {
            b.book(&format!("{id}.{dish}"), &[dish], [&start, &end], &format!("{id}={dish}"))
                .setup = 2.0;
        }
    }
    b.0
}

pub(super) fn policy(contacts: &[(&str, &str, f64, f64)]) -> v1::Policy {
    let slot = |time| v1::policy::Slot { time: Some(time), ..Default::default() };
    let slots = contacts.iter().flat_map(|&(id, _, start, end)| {
        [(format!("{id}.start"), slot(start)), (format!("{id}.end"), slot(end))]
    });
    let decisions = contacts.iter().map(|it| (it.0.into(), it.1.into())).collect();
    v1::Policy { decisions, schedule: slots.collect(), ..Default::default() }
}

#[test]
fn changes_are_listed_as_added_removed_and_moved() {
    let windows = [
        ("stays", 0.0, 30.0),
        ("shifts", 40.0, 90.0),
        ("lost", 100.0, 105.0),
        ("new", 100.0, 120.0),
        ("hops", 200.0, 212.0),
    ];
    let previous = policy(&[
        ("stays", "south", 7.0, 20.0),
        ("shifts", "north", 35.0, 60.0),
        ("lost", "north", 100.0, 112.0),
        ("hops", "north", 200.0, 212.0),
        ("deleted", "north", 0.0, 12.0),
    ]);
    let policy = strong_in(&problem(&day(&windows, &[[190.0, 250.0]])), 0.0, &after(&previous))
        .policy
        .unwrap();
    let changes = policy.changes.as_ref().unwrap();
    let named =
        |list: &[v1::changes::Activity]| Vec::from_iter(list.iter().map(|it| it.decision.clone()));
    assert_eq!(
        [&changes.added, &changes.removed, &changes.moved].map(|it| named(it).join(" ")),
        ["new", "lost", "shifts hops"]
    );
    assert_eq!(
        ["stays.start", "stays.end", "shifts.start", "shifts.end"].map(|it| time(&policy, it)),
        [7.0, 20.0, 40.0, 60.0]
    );
    assert_eq!(changes.previous_times, [("shifts.start".into(), 35.0)].into());
    let hops = &changes.moved[1];
    assert_eq!(
        [&hops.before, &hops.after].map(|it| it.as_ref().unwrap().resources.concat()),
        ["north", "south"]
    );
    assert_eq!(
        Vec::from_iter(changes.decisions.iter().map(|it| format!("{}:{}", it.id, it.before))),
        ["lost:north", "new:", "hops:north"]
    );
}
