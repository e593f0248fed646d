//! Overload, and the limits on what one request or client may take.

use ptpn::v1;
use tonic::Code;
use tonic_types::StatusExt;

use crate::harness::{Server, assert_refused, by_id, eventually, inline};
use crate::samples::{endless, padded, routes};

#[tokio::test]
async fn a_full_queue_says_when_to_retry_and_recovers() {
    let server = Server::start(&["--workers", "1", "--queue", "1"]).await;
    let mut client = server.client().await;
    let id = client.submit(routes("a")).await.unwrap();
    let running = client.search(inline(endless("a"), 0.1)).await;
    let queued = client.open(by_id(&id, 0.02)).await.unwrap();
    let refusal =
        assert_refused(client.open(by_id(&id, 0.06)).await, Code::ResourceExhausted, "--queue");
    assert!(refusal.get_details_retry_info().unwrap().retry_delay.is_some());

    client.cancel(&running.id()).await.unwrap();
    queued.finish().await.unwrap().assert_optimal(70.0);
    client.check(by_id(&id, 0.06)).await.unwrap().assert_optimal(100.0);
}

#[tokio::test]
async fn a_client_that_holds_every_worker_and_the_whole_queue_does_not_starve_another() {
    let server = Server::start(&["--workers", "1", "--queue", "2"]).await;
    let mut greedy = server.client().await;
    let id = greedy.submit(endless("a")).await.unwrap();
    let mut held = Vec::new();
    for _ in 0..3 {
        held.push(greedy.open(by_id(&id, 0.1)).await.unwrap());
    }
    let modest = server.client().await.check(inline(routes("a"), 0.02)).await;
    modest.unwrap().assert_optimal(70.0);
    assert_refused(held.pop().unwrap().finish().await, Code::ResourceExhausted, "--queue");
    assert_eq!(greedy.jobs().await.len(), 2);
}

#[tokio::test]
async fn a_request_past_a_limit_is_refused_by_the_name_of_its_flag() {
    let flags = ["--max-message-bytes=1000000", "--request-memory=2MiB", "--max-events=2"];
    let server = Server::start(&flags).await;
    let mut client = server.client().await;
    let too_long = client.submit(padded(1_000_000)).await;
    assert_refused(too_long, Code::ResourceExhausted, "--max-message-bytes");

    // 40 kB on the wire, and 4 MB once decoded.
    let swelling = v1::Plan { episodes: vec![Default::default(); 20_000], ..routes("a") };
    assert_refused(client.submit(swelling).await, Code::ResourceExhausted, "--request-memory");

    let mut crowded = routes("a");
    crowded.events.push(v1::Event { id: "third".into(), name: String::new() });
    assert_refused(client.submit(crowded).await, Code::InvalidArgument, "max-events");

    // Each takes most of the memory, so it must have been given back.
    for _ in 0..3 {
        eventually("room for a request", async || client.submit(padded(500_000)).await.ok()).await;
    }
}

#[tokio::test]
async fn a_client_at_its_limit_of_streams_can_still_cancel_and_others_are_served() {
    let server = Server::start(&["--max-streams", "1", "--workers", "2"]).await;
    let mut client = server.client().await;
    let running = client.search(inline(endless("a"), 0.1)).await;
    assert_refused(client.submit(routes("a")).await, Code::ResourceExhausted, "--max-streams");
    server.client().await.submit(routes("a")).await.unwrap();
    client.cancel(&running.id()).await.unwrap();
    running.finish().await.unwrap();
    eventually("a free stream", async || client.submit(routes("a")).await.ok()).await;
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so() {
    let server = Server::start(&["--max-connections", "1"]).await;
    let mut first = server.client().await;
    first.submit(routes("a")).await.unwrap();
    let try_another = async || server.client().await.submit(routes("a")).await;
    assert_refused(try_another().await, Code::ResourceExhausted, "--max-connections");
    drop(first);
    eventually("a free connection", async || try_another().await.ok()).await;
}

#[tokio::test]
async fn an_evicted_plan_keeps_what_was_learned() {
    let server = Server::start(&["--cache-memory", "0"]).await;
    let mut client = server.client().await;
    let id = client.check(inline(routes("a"), 0.02)).await.unwrap().job().plan_id.clone();
    server.await_metric("ptpn_cache_plans", 0.0).await;
    client.check(by_id(&id, 0.02)).await.unwrap().assert_settled(70.0);
    assert_eq!(server.metric("ptpn_cache_misses_total"), Some(2.0));
    assert_eq!(server.metric("ptpn_settled_answers_total"), Some(1.0));
}
