//! The Rust library, as a program uses it. It needs no feature.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use prost::Message;
use ptpn::proto::{self, CheckStrongRequest, CheckStrongResponse, Status};
use ptpn::{Error, Planner, Stop};

#[allow(dead_code, reason = "the server's tests use the rest")]
#[path = "service/samples.rs"]
mod samples;

fn commute() -> Planner {
    Planner::load("examples/commute.yaml").unwrap()
}

/// A plan that soon has a policy, and never a proof.
fn endless() -> Planner {
    let plan = samples::endless("endless").encode_to_vec();
    Planner::new(proto::Plan::decode(&plan[..]).unwrap()).unwrap()
}

fn at_risk(bound: f64) -> CheckStrongRequest {
    let mut request = CheckStrongRequest::default();
    request.risk_bound = Some(bound);
    request
}

fn check(planner: &Planner, request: CheckStrongRequest) -> Result<CheckStrongResponse, Error> {
    planner.check_strong(request, &Stop::new(), |_| ())
}

fn status(job: &Option<proto::Job>) -> Status {
    job.as_ref().unwrap().status()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, Error>, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.to_string().contains(words) && !error.is_internal(), "{error}");
}

#[test]
fn a_repeat_takes_no_search() {
    let planner = commute();
    let [first, repeat] = [(); 2].map(|()| check(&planner, at_risk(0.02)).unwrap());
    assert_eq!((status(&first.job), status(&repeat.job)), (Status::Optimal, Status::Optimal));
    assert_eq!(first.policy, repeat.policy);
    assert_eq!(first.policy.unwrap().reward, 70.0);
    let (first, repeat) = (first.job.unwrap(), repeat.job.unwrap());
    assert!(first.nodes > 0 && first.elapsed.is_some());
    assert_eq!((repeat.nodes, repeat.plan_id.len()), (0, 32));
}

#[test]
fn threads_share_a_planner() {
    let planner = &commute().with_threads(NonZeroUsize::MIN);
    let rewards = thread::scope(|scope| {
        let ask = |bound| scope.spawn(move || check(planner, at_risk(bound)).unwrap());
        [0.0, 0.02, 0.06].map(ask).map(|asked| asked.join().unwrap().policy.unwrap().reward)
    });
    assert_eq!(rewards, [0.0, 70.0, 100.0]);
}

#[test]
fn every_format_loads() {
    let folder = tempfile::tempdir().unwrap();
    let binary = folder.path().join("commute.binpb");
    std::fs::write(&binary, commute().plan().encode_to_vec()).unwrap();
    assert_eq!(Planner::load(binary).unwrap().plan(), commute().plan());
    for path in
        ["tests/fixtures/delivery.tpn", "tests/fixtures/lunch.cctp", "examples/polar/passes.csv"]
    {
        assert!(!Planner::load(path).unwrap().plan().decisions.is_empty(), "{path}");
    }
}

#[test]
fn what_has_no_effect_is_warned_of() {
    let mut plan = commute().plan().clone();
    let mut idle = proto::ChanceConstraint::default();
    (idle.id, idle.risk_bound) = ("idle".into(), Some(0.1));
    plan.chance_constraints.push(idle);
    assert!(commute().warnings().is_empty());
    assert!(Planner::new(plan).unwrap().warnings()[0].contains("\"idle\""));
}

#[test]
fn a_sweep_a_weak_check_and_an_evaluation_give_whole_answers() {
    let (planner, stop) = (commute(), Stop::new());
    let mut sweep = proto::SweepRiskRequest::default();
    sweep.max_risk = Some(0.1);
    let mut steps = planner.sweep_risk(sweep, &stop, |_| ()).unwrap().policies;
    steps.sort_by(|a, b| a.risk.total_cmp(&b.risk));
    assert_eq!(Vec::from_iter(steps.iter().map(|step| step.reward)), [0.0, 70.0, 100.0]);

    let mut weak = proto::CheckWeakRequest::default();
    weak.risk_bound = Some(0.0);
    let weak = planner.check_weak(weak, &stop, |_| ()).unwrap();
    assert!((weak.rules.iter().map(|rule| rule.probability).sum::<f64>() - 1.0).abs() < 1e-9);

    let mut evaluate = proto::EvaluatePolicyRequest::default();
    assert_refused(
        planner.evaluate_policy(evaluate.clone(), &stop),
        "policy: a policy is required",
    );
    (evaluate.policy, evaluate.runs) = (steps.pop(), 100);
    let evaluated = planner.evaluate_policy(evaluate.clone(), &stop).unwrap();
    assert!((evaluated.policy.unwrap().risk - 0.051).abs() < 1e-9);
    assert_eq!(evaluated.simulation.unwrap().runs, 100);
    evaluate.policy.as_mut().unwrap().decisions.insert("transport".into(), "boat".into());
    assert_refused(planner.evaluate_policy(evaluate, &stop), "policy.decisions");
}

#[test]
fn a_situation_applies_to_its_query_alone() {
    let (planner, mut request) = (commute(), at_risk(0.02));
    request.situation.get_or_insert_default().observed.insert("slip".into(), "no".into());
    assert_eq!(check(&planner, request).unwrap().policy.unwrap().reward, 100.0);
    assert_eq!(check(&planner, at_risk(0.02)).unwrap().policy.unwrap().reward, 70.0);
}

#[test]
fn another_thread_cancels_and_the_best_reported_policy_is_kept() {
    let (planner, stop) = (endless(), Stop::new());
    let (sender, rewards) = mpsc::channel();
    let (reported, answer) = thread::scope(|scope| {
        let stop = &stop;
        let asked = scope.spawn(move || {
            planner.check_strong(at_risk(0.0), stop, move |so_far| {
                assert_eq!(status(&so_far.job), Status::Searching);
                so_far.policy.iter().for_each(|policy| sender.send(policy.reward).unwrap());
            })
        });
        let reported = rewards.recv().unwrap();
        stop.clone().cancel();
        (reported, asked.join().unwrap().unwrap())
    });
    assert_eq!(status(&answer.job), Status::Cancelled);
    assert!(answer.policy.unwrap().reward >= reported);
}

#[test]
fn the_earlier_of_a_deadline_and_a_time_limit_ends_a_query() {
    let (planner, soon, late) = (endless(), Duration::from_millis(20), Duration::from_secs(86_400));
    for (deadline, limit) in [(soon, late), (late, soon)] {
        let mut request = at_risk(0.0);
        request.time_limit = limit.try_into().ok();
        let answer = planner.check_strong(request, &Stop::at(Instant::now() + deadline), |_| ());
        assert_eq!(status(&answer.unwrap().job), Status::TimeLimit);
    }
    let mut request = at_risk(0.02);
    request.time_limit.get_or_insert_default().seconds = i64::MAX;
    assert_eq!(status(&check(&commute(), request).unwrap().job), Status::Optimal);
}

#[test]
fn a_query_keeps_to_its_memory() {
    let answer = check(&endless().with_memory(1), at_risk(0.0)).unwrap();
    assert_eq!(status(&answer.job), Status::MemoryLimit);
}

#[test]
fn a_panic_in_the_callback_reaches_the_caller_and_harms_nothing() {
    let (planner, stop) = (endless(), Stop::new());
    let ask = || planner.check_strong(at_risk(0.0), &stop, |_| panic!("mine"));
    let panic = catch_unwind(AssertUnwindSafe(ask)).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"mine"));
    let again = commute().check_strong(at_risk(0.02), &stop, |_| ()).unwrap();
    assert_eq!(status(&again.job), Status::Optimal);
}

#[test]
fn a_bad_plan_is_refused_with_the_place_of_its_fault() {
    assert_refused(Planner::load("no-such.yaml"), "cannot read no-such.yaml");
    assert_refused(Planner::load("examples"), "cannot read examples");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bad.yaml");
    for (text, words) in [
        ("events: [{id: a}]\nepisods: []", "bad.yaml:2:1: "),
        ("events: [{id: a}]\nepisodes:\n  - {id: e, start: a, end: b}", "bad.yaml:3:"),
    ] {
        std::fs::write(&path, text).unwrap();
        assert_refused(Planner::load(&path), words);
    }
    let mut plan = commute().plan().clone();
    plan.episodes[0].start = "nowhere".into();
    assert_refused(Planner::new(plan), "episodes[0].start: ");
}

#[test]
fn a_bad_request_is_refused_by_its_field() {
    use proto::check_strong_request::Source;

    let planner = commute();
    let refuses = |words, edit: fn(&mut CheckStrongRequest)| {
        let mut request = at_risk(0.02);
        edit(&mut request);
        assert_refused(check(&planner, request), words);
    };
    refuses("risk_bound: a risk bound is required", |it| it.risk_bound = None);
    refuses("risk_bound: NaN", |it| it.risk_bound = Some(f64::NAN));
    refuses("gap: ", |it| it.gap = Some(2.0));
    refuses("search: ", |it| it.search = 99);
    refuses("time_limit: ", |it| it.time_limit.get_or_insert_default().seconds = -1);
    refuses("source: ", |it| it.source = Some(Source::PlanId("abc".into())));
    refuses("situation.waive", |it| it.situation.get_or_insert_default().waive.push("x".into()));
    refuses("why_not", |it| {
        it.why_not.get_or_insert_default().all.insert("x".into(), "y".into());
    });
}
