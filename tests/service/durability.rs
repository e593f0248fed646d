//! What a SQLite store keeps through kills, restarts, damage and a full disk.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use prost::Message;
use sha2::{Digest, Sha256};
use sqlx::{Connection, SqliteConnection};
use tempfile::TempDir;
use tonic::Code;

use crate::harness::{
    BINARY, Server, assert_refused, by_id, eventually, inline, ptpn, text, within,
};
use crate::samples::{padded, routes};

/// A store that outlives its servers.
struct StoreFile {
    path: PathBuf,
    _folder: TempDir,
}

impl StoreFile {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("store.db"), _folder: folder }
    }

    async fn serve(&self) -> Server {
        Server::start(&["--store", text(&self.path)]).await
    }

    /// Settles `routes` at 2% and shuts down cleanly. Gives the plan's id.
    async fn settle(&self) -> String {
        let mut server = self.serve().await;
        let answer = server.client().await.check(inline(routes("a"), 0.02)).await.unwrap();
        assert!(server.terminate().await.success());
        answer.job().plan_id.clone()
    }

    async fn change_one_row(&self, sql: &'static str) {
        let mut connection = SqliteConnection::connect(text(&self.path)).await.unwrap();
        assert_eq!(sqlx::query(sql).execute(&mut connection).await.unwrap().rows_affected(), 1);
        connection.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_plan_survives_a_kill_and_so_does_what_was_saved_in_the_background() {
    let store = StoreFile::new();
    let server = store.serve().await;
    let mut client = server.client().await;
    client.check(inline(routes("a"), 0.02)).await.unwrap();
    server.await_metric("ptpn_store_writes_total", 2.0).await;
    let id = client.submit(routes("b")).await.unwrap();
    drop(server);

    let server = store.serve().await;
    let mut client = server.client().await;
    assert_eq!(client.get(&id).await.unwrap(), routes("b"));
    client.check(inline(routes("a"), 0.02)).await.unwrap().assert_settled(70.0);
}

#[tokio::test]
async fn a_bound_settled_before_a_restart_takes_no_search_and_no_time_after_it() {
    let store = StoreFile::new();
    let id = store.settle().await;
    assert!(!store.path.with_extension("db-wal").exists(), "a stopped store is one file");
    let server = store.serve().await;
    let hasty = within(Duration::from_nanos(1), by_id(&id, 0.02));
    server.client().await.check(hasty).await.unwrap().assert_settled(70.0);
}

#[tokio::test]
async fn learning_that_is_damaged_or_from_another_engine_is_dropped_with_a_log_line() {
    for (damage, cause) in [
        ("UPDATE ptpn_learned SET body = zeroblob(length(body))", "checksum is wrong"),
        ("UPDATE ptpn_learned SET encoding = 1000000", "encoding is version 1000000"),
    ] {
        let store = StoreFile::new();
        let id = store.settle().await;
        store.change_one_row(damage).await;
        let server = store.serve().await;
        server.client().await.check(by_id(&id, 0.02)).await.unwrap().assert_optimal(70.0);
        assert_eq!(server.metric("ptpn_settled_answers_total"), Some(0.0));
        server.await_log(cause).await;
    }
}

#[tokio::test]
async fn a_damaged_plan_is_reported_and_never_answered() {
    let store = StoreFile::new();
    let id = store.settle().await;
    let damage = "UPDATE ptpn_plans SET body = CAST(x'0a0162' || substr(body, 4) AS BLOB)";
    store.change_one_row(damage).await;
    let server = store.serve().await;
    let mut client = server.client().await;
    assert_refused(client.check(by_id(&id, 0.02)).await, Code::DataLoss, "damaged");
    client.delete(&id).await.unwrap();
    assert_eq!(client.submit(routes("a")).await.unwrap(), id);
    assert_eq!(client.get(&id).await.unwrap(), routes("a"));
}

/// The fixture was written by release 0.1.0, and holds `routes` settled at 2%. Never replace it.
#[tokio::test]
async fn a_store_of_the_first_release_still_opens() {
    let store = StoreFile::new();
    fs::write(&store.path, include_bytes!("../fixtures/store-0.1.0.db")).unwrap();
    let server = store.serve().await;
    let mut client = server.client().await;
    let listed = client.0.list_plans(ptpn::v1::ListPlansRequest::default()).await.unwrap();
    let id = &listed.into_inner().plans[0].plan_id;
    assert_eq!(client.get(id).await.unwrap(), routes("a"));
    assert_eq!(&client.submit(routes("a")).await.unwrap(), id);
    client.check(by_id(id, 0.02)).await.unwrap().assert_optimal(70.0);
}

#[tokio::test]
async fn a_plan_that_a_later_release_stored_is_neither_answered_nor_called_damaged() {
    let store = StoreFile::new();
    store.settle().await;
    let mut body = routes("a").encode_to_vec();
    prost::encoding::bool::encode(999, &true, &mut body);
    let id: String = Sha256::digest(&body)[..16].iter().map(|byte| format!("{byte:02x}")).collect();
    let mut connection = SqliteConnection::connect(text(&store.path)).await.unwrap();
    let insert = sqlx::query("INSERT INTO ptpn_plans VALUES (?, 1, x'', ?)").bind(&id).bind(body);
    insert.execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();

    let server = store.serve().await;
    let answer = server.client().await.check(by_id(&id, 0.02)).await;
    assert_refused(answer, Code::FailedPrecondition, "later release");
}

#[test]
fn a_file_that_is_no_store_stops_the_server_from_starting() {
    let store = StoreFile::new();
    fs::write(&store.path, "my notes").unwrap();
    let output = ptpn(&["serve", "--listen", "127.0.0.1:0", "--store", text(&store.path)]);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("store.db: the file is not a ptpn store")
    );
    assert_eq!(fs::read_to_string(&store.path).unwrap(), "my notes");
}

#[tokio::test]
async fn a_full_disk_refuses_the_plan_clearly_and_spares_the_rest() {
    let mut capped = Command::new("sh");
    capped.args(["-c", "ulimit -f 1024 && exec \"$0\" \"$@\"", BINARY]);
    let server = Server::start_with(capped, &[]).await;
    let mut client = server.client().await;
    let id = client.submit(routes("a")).await.unwrap();
    for _ in 0..2 {
        assert_refused(
            client.submit(padded(2 << 20)).await,
            Code::ResourceExhausted,
            "disk is full",
        );
    }
    client.check(by_id(&id, 0.02)).await.unwrap().assert_optimal(70.0);
    client.submit(routes("b")).await.unwrap();
    assert_eq!(server.metric("ptpn_store_errors_total"), Some(2.0));
}

#[tokio::test]
async fn two_servers_on_one_file_see_each_others_plans_and_deletions() {
    let store = StoreFile::new();
    let (one, other) = tokio::join!(store.serve(), store.serve());
    let (mut one, mut other) = (one.client().await, other.client().await);
    let id = one.submit(routes("a")).await.unwrap();
    other.check(by_id(&id, 0.02)).await.unwrap().assert_optimal(70.0);
    one.delete(&id).await.unwrap();
    let gone = eventually("the deletion", async || other.check(by_id(&id, 0.02)).await.err()).await;
    assert_eq!(gone.code(), Code::NotFound);
}
