//! Every way in which a query ends early.

use std::time::Duration;

use ptpn::v1::Status::{Cancelled, Queued, Searching, TimeLimit};
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tonic::Code;
use tonic::transport::Channel;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{Client, Server, assert_refused, by_id, inline, within};
use crate::samples::{endless, padded, routes};

#[tokio::test]
async fn cancelling_ends_a_running_or_queued_query_with_the_best_so_far() {
    let server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let id = client.submit(endless("a")).await.unwrap();
    let running = client.search(by_id(&id, 0.1)).await;
    let next = client.open(by_id(&id, 0.1)).await.unwrap();
    let queued = client.open(by_id(&id, 0.1)).await.unwrap();
    let listed =
        Vec::from_iter(client.jobs().await.iter().map(|job| (job.id.clone(), job.status())));
    assert_eq!(listed, [(running.id(), Searching), (next.id(), Queued), (queued.id(), Queued)]);

    // The one in the queue has the policy that the first left in the cache.
    let mut best = running.latest().reward();
    for query in [running, queued] {
        let job = query.id();
        client.cancel(&job).await.unwrap();
        let last = query.finish().await.unwrap();
        assert!(last.status() == Cancelled && last.reward() >= best, "{:?}", last.job());
        best = last.reward();
        assert_refused(client.cancel(&job).await, Code::NotFound, &job);
    }
}

#[tokio::test]
async fn the_time_limit_counts_in_the_queue_and_on_a_worker() {
    let server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let id = client.submit(endless("a")).await.unwrap();
    let brief = || within(Duration::from_millis(200), by_id(&id, 0.1));
    assert_eq!(client.check(brief()).await.unwrap().status(), TimeLimit);
    let _running = client.search(by_id(&id, 0.1)).await;
    let last = client.check(brief()).await.unwrap();
    assert_eq!((last.status(), last.job().nodes), (TimeLimit, 0));
}

#[tokio::test]
async fn hanging_up_frees_the_worker_and_the_queue() {
    let server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let running = client.search(inline(endless("a"), 0.1)).await;
    let queued = client.open(inline(routes("a"), 0.1)).await.unwrap();
    drop(queued);
    server.await_metric("ptpn_queue_depth", 0.0).await;
    drop(running);
    client.await_no_jobs().await;
    client.check(inline(routes("a"), 0.02)).await.unwrap().assert_optimal(70.0);
}

#[tokio::test]
async fn a_deadline_ends_a_stream_that_has_begun() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    let id = client.submit(endless("a")).await.unwrap();
    // tonic's client watches its deadline only until the headers come, so this is the server's doing.
    let mut request = tonic::Request::new(by_id(&id, 0.1));
    request.set_timeout(Duration::from_secs(3));
    let query = client.open(request).await.unwrap();
    assert_refused(query.finish().await, Code::DeadlineExceeded, "deadline");
    client.await_no_jobs().await;
}

#[tokio::test]
async fn keepalive_finds_a_client_that_vanished_and_one_that_never_spoke() {
    let server = Server::start(&["--keepalive", "2s"]).await;
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = Channel::from_shared(format!("http://{}", relay.local_addr().unwrap())).unwrap();
    let mut client = Client::new(endpoint.connect().await.unwrap());
    let (mut near, _) = relay.accept().await.unwrap();
    let mut far = TcpStream::connect(&server.address).await.unwrap();
    let _running = tokio::select! {
        query = client.open(inline(endless("a"), 0.1)) => query.unwrap(),
        _ = tokio::io::copy_bidirectional(&mut near, &mut far) => panic!("the relay closed"),
    };
    // Both of the relay's sockets stay open, but nothing passes any more.
    let mut silent = TcpStream::connect(&server.address).await.unwrap();
    server.await_log("HungUp").await;
    silent.read_to_end(&mut Vec::new()).await.ok();
    server.await_metric("ptpn_connections", 0.0).await;
}

#[tokio::test]
async fn sigterm_turns_health_ends_every_query_and_does_not_wait_for_a_stalled_reader() {
    let mut server = Server::start(&["--workers", "1"]).await;
    let mut client = server.client().await;
    let running = client.search(inline(endless("a"), 0.1)).await;
    let queued = client.open(inline(routes("a"), 0.1)).await.unwrap();
    let watch =
        HealthClient::new(server.channel().await).watch(HealthCheckRequest::default()).await;
    let mut health = watch.unwrap().into_inner();
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::Serving);

    // With a window of one byte, this client never gets the rest of its answer.
    let endpoint = Channel::from_shared(format!("http://{}", server.address)).unwrap();
    let mut stalled = Client::new(endpoint.initial_stream_window_size(1).connect().await.unwrap());
    let _unread = stalled.0.check_strong(inline(padded(10), 0.1)).await.unwrap();

    let (exit, running, queued) =
        tokio::join!(server.terminate(), running.finish(), queued.finish());
    assert!(exit.success());
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    let (running, queued) = (running.unwrap(), queued.unwrap());
    assert_eq!((running.status(), queued.status()), (Cancelled, Cancelled));
    assert!(running.reward().is_some() && running.0.warnings.concat().contains("shutting down"));
}
