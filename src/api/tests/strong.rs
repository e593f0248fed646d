use super::*;
use crate::api::Method;
use crate::testing::{Enumerator, Shape, distances, near, plans, ticks};

/// On and just under each step of the curve, and at both ends.
pub fn bounds(curve: &[(f64, f64)]) -> Vec<f64> {
    curve.iter().flat_map(|&(_, risk)| [risk.min(1.0), 0.999 * risk]).chain([0.0, 1.0]).collect()
}

pub fn best(curve: &[(f64, f64)], bound: f64) -> Option<(f64, f64)> {
    curve.iter().copied().rfind(|(_, risk)| *risk <= bound * (1.0 + 1e-9))
}

pub fn assert_answer(response: &v1::CheckStrongResponse, expected: Option<(f64, f64)>, case: &str) {
    let got = response.policy.as_ref().map(|policy| (policy.reward, policy.risk));
    let verdict = if expected.is_some() { v1::Status::Optimal } else { v1::Status::Infeasible };
    assert_eq!((status(&response.job), got.is_some()), (verdict, expected.is_some()), "{case}");
    assert!(
        got.zip(expected).is_none_or(|(a, b)| near(a.0, b.0) && near(a.1, b.1)),
        "{case}: {got:?}, not {expected:?}"
    );
}

pub fn assert_valid(truth: &Enumerator<'_>, policy: &v1::Policy, bound: f64, case: &str) {
    let real = truth.judge(policy);
    assert!(near(real.reward, policy.reward) && near(real.risk, policy.risk), "{case}: {real:?}");
    assert!(real.risk <= bound * (1.0 + 2e-9) && truth.keeps_chance_constraints(&real), "{case}");
    assert!(
        real.scoped_risks.iter().zip(policy.scoped_risks.values()).all(|(a, b)| near(*a, *b)),
        "{case}"
    );
    assert!(real.decided.keys().eq(policy.decisions.keys()), "{case}");
}

#[test]
fn answers_match_enumeration_cold_and_warm_on_two_threads_and_by_cda_alone() {
    for plan in plans(12) {
        let (truth, warm) = (Enumerator::new(&plan), problem(&plan));
        let curve = truth.curve();
        let mut bounds = bounds(&curve);
        fastrand::Rng::with_seed(curve.len() as u64).shuffle(&mut bounds);
        for bound in bounds.into_iter().take(8) {
            let case = format!("{} at {bound}", plan.name);
            let cold = |search: v1::Search, threads: usize| {
                let query = Query::Strong {
                    why_not: None,
                    situation: None,
                    risk_bound: bound,
                    method: Method { gap: None, search },
                };
                let stop = Stop::default();
                let resources = Resources { threads, ..resources(&stop) };
                let Response::Strong(response) = ask_with(&problem(&plan), &query, resources)
                else {
                    panic!()
                };
                response
            };
            let (mixed, cda) = (v1::Search::Unspecified, v1::Search::Cda);
            for response in [cold(mixed, 1), cold(mixed, 2), cold(cda, 1), strong(&warm, bound)] {
                assert_answer(&response, best(&curve, bound), &case);
                response
                    .policy
                    .iter()
                    .for_each(|policy| assert_valid(&truth, policy, bound, &case));
            }
            assert_eq!(nodes(&strong(&warm, bound).job), 0, "{case}");
        }
    }
}

#[test]
fn windows_are_tight_and_evaluation_gives_the_policy_back() {
    for plan in plans(12) {
        let (truth, problem) = (Enumerator::new(&plan), problem(&plan));
        let Some(policy) = strong(&problem, 0.1).policy else { continue };
        let decided = truth.judge(&policy).decided;
        let mut met = truth.order(&policy);
        for (drawn, _) in &truth.scenarios {
            let bounds = truth.unfold(&decided, drawn).2;
            let whole = bounds
                .chunk_by(|a, b| a.item == b.item)
                .filter(|sides| sides.iter().all(|b| truth.meets(&policy, b)));
            met.extend(whole.flatten());
        }
        let table = distances(plan.events.len(), &met).unwrap();
        for (id, slot) in &policy.schedule {
            let expected = (table[truth.event(id)][0].map(|back| -back), table[0][truth.event(id)]);
            assert_eq!(
                (slot.earliest.map(ticks), slot.latest.map(ticks)),
                expected,
                "{} {id}",
                plan.name
            );
        }
        let Response::Evaluate(again) = ask(&problem, &Query::evaluate(policy.clone())) else {
            panic!()
        };
        assert_eq!(again.policy, Some(policy), "{}", plan.name);
    }
}

#[test]
fn a_sweep_gives_the_curve_and_settles_its_range_here_and_after_export() {
    for plan in plans(12) {
        let (truth, swept, elsewhere) = (Enumerator::new(&plan), problem(&plan), problem(&plan));
        let curve: Vec<_> =
            truth.curve().into_iter().filter(|(_, risk)| *risk <= 0.45 * (1.0 + 1e-9)).collect();
        let (stop, query) = (Stop::default(), Query::sweep(0.45));
        let resources = Resources { threads: 1 + plan.name.len() % 2, ..resources(&stop) };
        let Response::Sweep(response) = ask_with(&swept, &query, resources) else { panic!() };
        assert_eq!(response.policies.len(), curve.len(), "{}", plan.name);
        for (policy, step) in response.policies.iter().rev().zip(&curve) {
            assert!(near(policy.reward, step.0) && near(policy.risk, step.1), "{}", plan.name);
            assert_valid(&truth, policy, 0.45, &plan.name);
        }
        elsewhere.import_learned(Problem::LEARNED_VERSION, &swept.export_learned()).unwrap();
        for bound in bounds(&curve).into_iter().filter(|&bound| bound <= 0.45) {
            let response = strong(&elsewhere, bound);
            assert_answer(&response, best(&curve, bound), &plan.name);
            assert_eq!(nodes(&response.job), 0, "{} at {bound}", plan.name);
        }
    }
}

#[test]
fn a_stop_at_any_step_claims_nothing_and_spoils_nothing() {
    let mut stopped = 0;
    for plan in plans(2) {
        let truth = Enumerator::new(&plan);
        let expected = best(&truth.curve(), 0.1);
        for checks in (0..).map(|step| step * (1 + step / 4)) {
            let (problem, stop) = (problem(&plan), Stop::after_checks(checks));
            let query = Query::strong(0.1);
            let Response::Strong(response) = ask_with(&problem, &query, resources(&stop)) else {
                panic!()
            };
            let case = format!("{} after {checks}", plan.name);
            if status(&response.job) != v1::Status::Cancelled {
                assert_answer(&response, expected, &case);
                break;
            }
            stopped += 1;
            response.policy.iter().for_each(|policy| assert_valid(&truth, policy, 0.1, &case));
            assert!(
                response
                    .reward_bound
                    .zip(expected)
                    .is_none_or(|(bound, best)| bound >= best.0 - 1e-9),
                "{case}"
            );
            assert_answer(&strong(&problem, 0.1), expected, &case);
        }
    }
    assert!(stopped > 100, "only {stopped} searches were stopped");
}

#[test]
fn one_thread_is_repeatable() {
    for seed in 0..10 {
        let plan = Shape::Tasks.plan(seed);
        assert_eq!(strong(&problem(&plan), 0.05), strong(&problem(&plan), 0.05));
    }
}

#[test]
fn what_was_learned_about_another_plan_is_refused() {
    let (learned, other) = (problem(&Shape::Legs.plan(1)), problem(&Shape::Tasks.plan(1)));
    strong(&learned, 0.5);
    assert!(other.import_learned(Problem::LEARNED_VERSION, &learned.export_learned()).is_err());
    assert!(other.import_learned(Problem::LEARNED_VERSION, b"\xff\xff\xff").is_err());
}

#[test]
fn looking_around_settles_nearby_bounds_and_changes_no_answer_wherever_it_is_cut_off() {
    for (plan, checks) in plans(6).zip([0, 3, 9, isize::MAX].into_iter().cycle()) {
        let (curve, problem) = (Enumerator::new(&plan).curve(), problem(&plan));
        strong(&problem, 0.1);
        problem.look_around(0.1, &Stop::after_checks(checks), 1 << 28).unwrap();
        for bound in [0.05, 0.07, 0.09, 0.11, 0.15, 0.2] {
            let (response, case) = (strong(&problem, bound), format!("{} at {bound}", plan.name));
            assert_answer(&response, best(&curve, bound), &case);
            assert!(checks < isize::MAX || response.job.unwrap().nodes == 0, "{case}");
        }
    }
}

#[test]
fn looking_around_also_explains_the_answers_that_it_settles() {
    let mut explained = 0;
    for plan in plans(6) {
        let problem = problem(&plan);
        strong(&problem, 0.1);
        problem.look_around(0.1, &Stop::default(), 1 << 28).unwrap();
        let [near, far] = [0.1, 0.17].map(|bound| problem.standing(bound).best);
        if far.is_some() && far != near {
            let cap = crate::risk::cap_of(0.17);
            assert!(problem.explained.lock().find(far.as_ref(), cap).is_some(), "{}", plan.name);
            explained += 1;
        }
    }
    assert!(explained > 3, "{explained}");
}

#[test]
fn a_settled_answer_counts_the_conflicts_that_hold_under_its_bound() {
    let mut counted = 0;
    for plan in plans(4) {
        let problem = problem(&plan);
        let [cold, settled] = [0.1; 2].map(|bound| strong(&problem, bound).job.unwrap());
        assert_eq!((cold.conflicts_reused, settled.nodes), (0, 0), "{}", plan.name);
        counted += settled.conflicts_reused;
    }
    assert!(counted > 0);
}

#[test]
fn a_gap_ends_the_search_with_a_policy_that_close_to_a_true_bound() {
    let mut early = 0;
    for plan in plans(6) {
        let Some((most, _)) = best(&Enumerator::new(&plan).curve(), 0.1) else { continue };
        let query = Query::Strong {
            why_not: None,
            situation: None,
            risk_bound: 0.1,
            method: Method { gap: Some(0.5), ..Method::default() },
        };
        // A wider bound leaves a true bound on the reward, and a narrower one a policy.
        let problem = problem(&plan);
        strong(&problem, 0.3);
        strong(&problem, 0.02);
        let Response::Strong(response) = ask(&problem, &query) else { panic!() };
        let (reward, bound) = (response.policy.unwrap().reward, response.reward_bound.unwrap());
        assert!(
            bound >= most - 1e-9 && bound - reward <= 0.5 * bound.abs() + 1e-9,
            "{}",
            plan.name
        );
        early += usize::from(status(&response.job) == v1::Status::GapReached);
    }
    assert!(early >= 3, "{early}");
}

#[test]
fn a_stopped_sweep_gives_candidates_where_it_has_no_proof() {
    let mut given = 0;
    for plan in plans(4) {
        let (truth, problem) = (Enumerator::new(&plan), problem(&plan));
        let known: Vec<_> =
            [0.0, 0.03].iter().filter_map(|&bound| strong(&problem, bound).policy).collect();
        let (stop, query) = (Stop::after_checks(0), Query::sweep(0.45));
        let Response::Sweep(response) = ask_with(&problem, &query, resources(&stop)) else {
            panic!()
        };
        response
            .candidates
            .iter()
            .for_each(|policy| assert_valid(&truth, policy, 0.45, &plan.name));
        let all = || response.candidates.iter().chain(&response.policies);
        let is_matched = |known: &v1::Policy| {
            all().any(|own| own.reward >= known.reward && own.risk <= known.risk)
        };
        assert!(known.iter().all(is_matched), "{}", plan.name);
        given += response.candidates.len();
    }
    assert!(given > 20, "{given}");
}

/// Rewards of 10¹² that differ by less than the tolerance, each a little riskier than the last.
#[test]
fn near_ties_give_the_safest_policy_within_the_tolerance_whatever_was_asked_before() {
    let mut b = crate::testing::Builder::new();
    b.decide("base", &[("yes", 1e12)], "");
    for (at, reward) in [700.0, 700.0, 700.0, 700.0].into_iter().enumerate() {
        b.decide(&format!("d{at}"), &[("no", 0.0), ("yes", reward)], "");
        b.observe(&format!("u{at}"), "fine", &[("bad", 0.01 * (at + 1) as f64)], "");
        b.require(["t0", "t0"], [1.0, crate::testing::OPEN], &format!("d{at}=yes u{at}=bad"));
    }
    for earlier in [0.0, 0.02, 0.05, 0.5] {
        let problem = problem(&b.0);
        strong(&problem, earlier);
        let response = strong(&problem, 0.5);
        let (policy, bound) = (response.policy.unwrap(), response.reward_bound.unwrap());
        assert_eq!((policy.reward - 1e12, bound - 1e12), (2100.0, 2800.0));
        assert!(near(policy.risk, 1.0 - 0.99 * 0.98 * 0.97));
    }
}

#[test]
fn rewards_that_cancel_hide_no_step() {
    let mut b = crate::testing::Builder::new();
    b.decide("fee", &[("pay", -999_999_999.0)], "");
    b.decide("d", &[("a", 999_999_999.0), ("b", 999_999_999.000_001)], "");
    b.observe("u", "fine", &[("bad", 0.01)], "");
    b.require(["t0", "t0"], [1.0, crate::testing::OPEN], "d=b u=bad");
    let problem = problem(&b.0);
    assert_eq!(
        [0.0, 0.5].map(|bound| strong(&problem, bound).policy.unwrap().reward),
        [0.0, 2f64.powi(-20)]
    );
}
