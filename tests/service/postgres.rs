//! Replicas on one PostgreSQL store. The `cluster` drill covers outages, and Envoy.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use ptpn::v1::Status::Cancelled;
use tonic::Code;

use crate::harness::{Server, assert_refused, by_id, eventually, inline, ptpn, text};
use crate::samples::{endless, routes};

/// An empty store on the server that `tests/drills/run with-postgres` starts.
fn empty_store() -> String {
    let url = std::env::var("PTPN_TEST_POSTGRES").expect("PTPN_TEST_POSTGRES names a server");
    let schema = format!("test_{}", fastrand::u64(..));
    let create = format!("CREATE SCHEMA {schema}");
    assert!(Command::new("psql").args([&url, "-qc", &create]).status().unwrap().success());
    format!("{url}&options=--search_path%3D{schema}")
}

async fn two_replicas(store: &str) -> (Server, Server) {
    let flags = ["--store", store];
    tokio::join!(Server::start(&flags), Server::start(&flags))
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_bound_settled_on_one_replica_takes_no_search_on_another() {
    let (one, other) = two_replicas(&empty_store()).await;
    let id = other.client().await.submit(routes("a")).await.unwrap();
    one.client().await.check(by_id(&id, 0.02)).await.unwrap().assert_optimal(70.0);
    one.await_metric("ptpn_store_writes_total", 1.0).await;
    other.client().await.check(by_id(&id, 0.02)).await.unwrap().assert_settled(70.0);
    assert_eq!(other.metric("ptpn_settled_answers_total"), Some(1.0));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_two_replicas_learn_at_once_is_merged() {
    let store = empty_store();
    let (mut one, mut other) = two_replicas(&store).await;
    let id = one.client().await.submit(routes("a")).await.unwrap();
    // While this lock is held neither can save, so neither knows of the other's proof.
    let mut psql = Command::new("psql");
    psql.args([&store, "-q"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut blocker = psql.spawn().unwrap();
    let lock = b"BEGIN; LOCK ptpn_learned IN SHARE MODE;\n\\echo locked\n";
    blocker.stdin.as_mut().unwrap().write_all(lock).unwrap();
    blocker.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let answers = [(0.005, 0.0), (0.06, 100.0)];
    for (server, (bound, reward)) in [&one, &other].into_iter().zip(answers) {
        server.client().await.check(by_id(&id, bound)).await.unwrap().assert_optimal(reward);
    }
    // This closes its input, which ends the transaction.
    blocker.wait().unwrap();
    tokio::join!(one.terminate(), other.terminate());

    let third = Server::start(&["--store", &store]).await;
    for (bound, reward) in answers {
        third.client().await.check(by_id(&id, bound)).await.unwrap().assert_settled(reward);
    }
    assert_eq!(third.metric("ptpn_settled_answers_total"), Some(2.0));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deletion_reaches_every_replica_and_a_resubmission_is_not_lost() {
    let (one, other) = two_replicas(&empty_store()).await;
    let (mut one, mut other) = (one.client().await, other.client().await);
    let running = other.search(inline(endless("a"), 0.1)).await;
    let id = running.latest().job().plan_id.clone();
    one.delete(&id).await.unwrap();
    assert_eq!(running.finish().await.unwrap().status(), Cancelled);
    assert_refused(other.check(by_id(&id, 0.1)).await, Code::NotFound, "");

    let id = other.submit(routes("a")).await.unwrap();
    one.delete(&id).await.unwrap();
    other.submit(routes("a")).await.unwrap();
    assert_eq!(one.get(&id).await.unwrap(), routes("a"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn jobs_are_listed_and_cancelled_from_any_replica_until_theirs_dies() {
    let (one, doomed) = two_replicas(&empty_store()).await;
    let (mut client, mut elsewhere) = (one.client().await, doomed.client().await);
    let listed = elsewhere.search(inline(endless("a"), 0.1)).await;
    let job = eventually("the job", async || client.jobs().await.pop()).await;
    assert_eq!(job.id, listed.id());

    // Most likely too young to be listed yet.
    let young = elsewhere.open(by_id(&job.plan_id, 0.1)).await.unwrap();
    client.cancel(&young.id()).await.unwrap();
    assert_eq!(young.finish().await.unwrap().status(), Cancelled);

    drop(doomed);
    client.await_no_jobs().await;
    assert_refused(client.cancel(&job.id).await, Code::NotFound, "job");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_command_moves_a_sqlite_store_with_what_it_learned() {
    let (folder, store) = (tempfile::tempdir().unwrap(), empty_store());
    let file = folder.path().join("store.db");
    let mut alone = Server::start(&["--store", text(&file)]).await;
    let answer = alone.client().await.check(inline(routes("a"), 0.02)).await.unwrap();
    alone.terminate().await;
    let output = ptpn(&["copy-store", text(&file), &store]);
    assert_eq!(String::from_utf8_lossy(&output.stdout), "plans copied: 1; there already: 0\n");

    let replica = Server::start(&["--store", &store]).await;
    let again = replica.client().await.check(by_id(&answer.job().plan_id, 0.02)).await;
    again.unwrap().assert_settled(70.0);
}
