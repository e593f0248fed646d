//! The four queries, and the cache that they share.

use std::time::Duration;

use ptpn::v1::{self, CheckStrongRequest};
use tokio_stream::StreamExt;
use tonic::Code;
use tonic_types::StatusExt;

use crate::harness::{Server, assert_refused, by_id, inline, within};
use crate::samples::{endless, routes};

#[tokio::test]
async fn each_bound_gets_its_answer_and_a_repeat_takes_no_search_and_no_time() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let id = client.submit(routes("a")).await.unwrap();
    let answers = [(0.02, 70.0), (0.005, 0.0), (0.06, 100.0)];
    for (bound, reward) in answers {
        client.check(by_id(&id, bound)).await.unwrap().assert_optimal(reward);
    }
    for (bound, reward) in answers {
        let repeat = client.check(within(Duration::from_nanos(1), by_id(&id, bound))).await;
        repeat.unwrap().assert_settled(reward);
    }
}

#[tokio::test]
async fn an_idle_server_settles_the_bounds_around_a_proven_one_unless_told_not_to() {
    for flags in [&["--threads=2"][..], &["--threads=2", "--look-ahead=0s"], &["--threads=1"]] {
        let server = Server::start(flags).await;
        let mut client = server.client().await;
        let id = client.submit(routes("a")).await.unwrap();
        client.check(by_id(&id, 0.03)).await.unwrap().assert_optimal(70.0);
        let looks_ahead = flags == ["--threads=2"];
        if looks_ahead {
            server.await_metric("ptpn_look_ahead_seconds_count", 1.0).await;
        }
        let answer = client.check(by_id(&id, 0.055)).await.unwrap();
        answer.assert_optimal(100.0);
        if looks_ahead {
            answer.assert_settled(100.0);
        } else {
            assert_eq!(server.metric("ptpn_look_ahead_seconds_count"), Some(0.0));
        }
    }
}

#[tokio::test]
async fn a_sweep_gives_every_step_and_settles_its_range() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let id = client.submit(routes("a")).await.unwrap();
    let source = Some(v1::sweep_risk_request::Source::PlanId(id.clone()));
    let request = v1::SweepRiskRequest { source, max_risk: Some(0.1), time_limit: None };
    let stream = client.0.sweep_risk(request).await.unwrap().into_inner();
    let messages: Vec<_> = stream.map(Result::unwrap).collect().await;
    let policies = messages.iter().flat_map(|message| &message.policies);
    let mut rewards = Vec::from_iter(policies.map(|policy| policy.reward));
    rewards.sort_by(f64::total_cmp);
    assert_eq!(rewards, [0.0, 70.0, 100.0]);
    client.check(by_id(&id, 0.03)).await.unwrap().assert_settled(70.0);
}

#[tokio::test]
async fn the_rules_of_a_weak_check_add_up_to_what_it_covers() {
    let server = Server::start(&[]).await;
    let source = Some(v1::check_weak_request::Source::Plan(routes("a")));
    let request = v1::CheckWeakRequest { source, risk_bound: Some(0.0), time_limit: None };
    let stream = server.client().await.0.check_weak(request).await.unwrap().into_inner();
    let messages: Vec<_> = stream.map(Result::unwrap).collect().await;
    let rules = messages.iter().flat_map(|message| &message.rules);
    let last = messages.last().unwrap();
    assert_eq!(last.job.as_ref().unwrap().status(), v1::Status::Optimal);
    assert!((rules.map(|rule| rule.probability).sum::<f64>() - 1.0).abs() < 1e-12);
    assert!((last.covered - 1.0).abs() < 1e-12);
}

#[tokio::test]
async fn evaluating_an_answer_gives_its_figures_back_and_a_faulty_policy_is_named() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let mut policy = client.check(inline(routes("a"), 0.02)).await.unwrap().0.policy.unwrap();
    let mut evaluate = async |policy| {
        let source = Some(v1::evaluate_policy_request::Source::Plan(routes("a")));
        client
            .0
            .evaluate_policy(v1::EvaluatePolicyRequest { source, policy, time_limit: None })
            .await
    };
    let figures = evaluate(Some(policy.clone())).await.unwrap().into_inner().policy.unwrap();
    assert_eq!((figures.reward, figures.risk), (policy.reward, policy.risk));

    policy.decisions.insert("route".into(), "scenic".into());
    assert_refused(evaluate(Some(policy)).await, Code::InvalidArgument, "policy.decisions");
    assert_refused(evaluate(None).await, Code::InvalidArgument, "policy");
}

#[tokio::test]
async fn a_faulty_request_names_its_field() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let good = || inline(routes("a"), 0.02);
    let lasting = |seconds, nanos| CheckStrongRequest {
        time_limit: Some(prost_types::Duration { seconds, nanos }),
        ..good()
    };
    for (request, field, hint) in [
        (CheckStrongRequest { source: None, ..good() }, "source", "required"),
        (by_id("", 0.1), "plan_id", "required"),
        (CheckStrongRequest { risk_bound: None, ..good() }, "risk_bound", "required"),
        (inline(routes("a"), 2.0), "risk_bound", "0.02"),
        (inline(routes("a"), f64::NAN), "risk_bound", "NaN"),
        (lasting(0, -1), "time_limit", "negative"),
        (lasting(i64::MAX, i32::MAX), "time_limit", "range"),
        (lasting(i64::MAX, 0), "time_limit", "--max-time-limit"),
    ] {
        let status = assert_refused(client.check(request).await, Code::InvalidArgument, hint);
        assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
    }
}

#[tokio::test]
async fn a_settled_bound_is_answered_while_the_queue_is_full() {
    let server = Server::start(&["--workers", "1", "--queue", "0"]).await;
    let mut client = server.client().await;
    client.check(inline(routes("a"), 0.02)).await.unwrap();
    let _running = client.search(inline(endless("a"), 0.1)).await;
    client.check(inline(routes("a"), 0.02)).await.unwrap().assert_settled(70.0);
    let new_plan = client.check(inline(routes("b"), 0.02)).await;
    assert_refused(new_plan, Code::ResourceExhausted, "--queue");
}

#[tokio::test]
async fn a_queued_query_leaves_the_queue_once_another_settles_it() {
    let server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let first = client.search(inline(endless("a"), 0.1)).await;
    let settling = client.open(inline(routes("a"), 0.02)).await.unwrap();
    let _in_the_way = client.open(inline(endless("a"), 0.1)).await.unwrap();
    let behind = client.open(inline(routes("a"), 0.02)).await.unwrap();
    drop(first);
    settling.finish().await.unwrap().assert_optimal(70.0);
    behind.finish().await.unwrap().assert_settled(70.0);
}
