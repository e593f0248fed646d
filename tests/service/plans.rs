//! Submitting, reading, listing and deleting plans.

use ptpn::v1;
use tonic::Code;
use tonic_types::StatusExt;

use crate::harness::{Server, assert_refused, by_id, inline};
use crate::samples::{endless, padded, routes};

#[tokio::test]
async fn a_plan_has_one_id_however_it_arrives_and_comes_back_as_sent() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let answer = client.check(inline(routes("a"), 0.02)).await.unwrap();
    let id = &answer.job().plan_id;
    assert_eq!(client.get(id).await.unwrap(), routes("a"));
    assert_eq!(&client.submit(routes("a")).await.unwrap(), id);
    assert_ne!(&client.submit(routes("b")).await.unwrap(), id);
}

#[tokio::test]
async fn messages_well_over_four_mebibytes_pass_both_ways() {
    let server = Server::start(&[]).await;
    let (mut client, plan) = (server.client().await, padded(9 << 20));
    let id = client.submit(plan.clone()).await.unwrap();
    assert!(client.get(&id).await.unwrap() == plan);
}

#[tokio::test]
async fn pages_list_every_plan_once_in_the_order_of_submission() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let names = ["z", "y\0", "x'", "w"];
    for name in names {
        client.submit(routes(name)).await.unwrap();
    }
    let mut list = async |page_size, page_token: &str| {
        let request = v1::ListPlansRequest { page_size, page_token: page_token.into() };
        client.0.list_plans(request).await.map(tonic::Response::into_inner)
    };
    let first = list(2, "").await.unwrap();
    let second = list(2, &first.next_page_token).await.unwrap();
    let both = [first.plans, second.plans].concat();
    assert_eq!(Vec::from_iter(both.iter().map(|plan| &plan.name)), names);
    assert_eq!(second.next_page_token, "");
    assert_eq!(list(0, "").await.unwrap().plans, both);
    assert_refused(list(-1, "").await, Code::InvalidArgument, "page_size");
    assert_refused(list(1, "1.\0").await, Code::InvalidArgument, "page_token");
}

#[tokio::test]
async fn an_invalid_plan_is_refused_with_every_fault_and_not_stored() {
    let server = Server::start(&[]).await;
    let (mut client, mut plan) = (server.client().await, routes("faulty"));
    plan.constraints[1].start = "strat".into();
    plan.constraints[2].end = "nowhere".into();
    let refusals =
        [client.submit(plan.clone()).await.err(), client.check(inline(plan, 0.1)).await.err()];
    for status in refusals.map(Option::unwrap) {
        assert_eq!(status.code(), Code::InvalidArgument);
        let violations = status.get_details_bad_request().unwrap().field_violations;
        let fields = Vec::from_iter(violations.iter().map(|violation| &violation.field));
        assert_eq!(fields, ["plan.constraints[1].start", "plan.constraints[2].end"]);
    }
    let listed = client.0.list_plans(v1::ListPlansRequest::default()).await.unwrap();
    assert_eq!(listed.into_inner().plans, []);
}

#[tokio::test]
async fn an_unknown_id_is_not_found() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    for id in ["0".repeat(32), "no\0\nid".into(), "é".repeat(20_000)] {
        assert_refused(client.get(&id).await, Code::NotFound, "no plan");
        assert_refused(client.delete(&id).await, Code::NotFound, "no plan");
        assert_refused(client.check(by_id(&id, 0.1)).await, Code::NotFound, "no plan");
        assert_refused(client.cancel(&id).await, Code::NotFound, "job");
    }
}

#[tokio::test]
async fn deleting_a_plan_ends_its_queries_and_forgets_what_was_learned() {
    let server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let small = client.check(inline(routes("a"), 0.02)).await.unwrap().job().plan_id.clone();
    let id = client.submit(endless("a")).await.unwrap();
    let running = client.search(by_id(&id, 0.1)).await;
    let queued = client.open(by_id(&id, 0.2)).await.unwrap();
    client.delete(&id).await.unwrap();
    for query in [running, queued] {
        let last = query.finish().await.unwrap();
        assert_eq!(last.status(), v1::Status::Cancelled);
        assert!(last.0.warnings.concat().contains("deleted"));
    }
    assert_refused(client.get(&id).await, Code::NotFound, "");

    client.delete(&small).await.unwrap();
    assert_refused(client.check(by_id(&small, 0.02)).await, Code::NotFound, "");
    client.check(inline(routes("a"), 0.02)).await.unwrap().assert_optimal(70.0);
    assert_eq!(server.metric("ptpn_settled_answers_total"), Some(0.0));
}

#[tokio::test]
async fn submitting_warns_of_what_can_have_no_effect() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let mut warnings = async |plan: &v1::Plan| {
        let request = v1::SubmitPlanRequest { plan: Some(plan.clone()) };
        client.0.submit_plan(request).await.unwrap().into_inner().warnings
    };
    let mut plan = routes("a");
    assert!(warnings(&plan).await.is_empty());

    let slow = v1::Assignment { choice: "route".into(), value: "slow".into() };
    plan.constraints[2].when[0].none.push(slow);
    let when = plan.constraints[2].when.clone();
    plan.decisions.push(v1::Decision { id: "idle".into(), when, ..plan.decisions[0].clone() });
    let expected = [
        "episodes or constraints whose guard can never hold have no effect: \"c2\"",
        "decisions whose guard can never hold have no effect: \"idle\"",
    ];
    // The second time, the plan is in the cache.
    for _ in 0..2 {
        assert_eq!(warnings(&plan).await, expected);
    }
}
