use std::time::Duration;

use super::{empty_postgres, execute, learned};
use crate::store::{Error, Location, Member, PlanKey, Store, copy};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_store_from_a_newer_release_is_refused() {
    let server = empty_postgres().await;
    let location = Location::Postgres(server.clone());
    Store::open(&location).await.unwrap();
    execute(&server, "INSERT INTO ptpn_migrations VALUES (1000)").await;
    let error = Store::open(&location).await.err();
    assert!(matches!(&error, Some(Error::Refused(why)) if why.contains("newer")), "{error:?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_roster_lists_live_replicas_and_keeps_requests_until_acknowledged() {
    let store = Store::open(&Location::Postgres(empty_postgres().await)).await.unwrap();
    let roster = store.roster().unwrap();
    let member = |id: &str| Member { id: id.into(), jobs_started: 7, jobs: vec![1, 2] };
    let (live, long) = (member("live"), Duration::from_secs(600));
    roster.heartbeat(&live, long).await.unwrap();
    roster.heartbeat(&member("dead"), Duration::ZERO).await.unwrap();
    assert_eq!(roster.members(None).await.unwrap(), std::slice::from_ref(&live));
    assert_eq!(roster.members(Some("dead")).await.unwrap(), []);

    // Nobody listens, so the notification is lost.
    roster.request_cancellation("live", 5).await.unwrap();
    roster.request_cancellation("unknown", 6).await.unwrap();
    for _ in 0..2 {
        assert_eq!(roster.heartbeat(&live, long).await.unwrap(), [5]);
    }
    roster.acknowledge("live", &[5]).await.unwrap();
    assert!(roster.heartbeat(&live, long).await.unwrap().is_empty());
    roster.leave("live").await.unwrap();
    assert_eq!(roster.members(None).await.unwrap(), []);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_is_whole_or_nothing_and_can_be_repeated() {
    let folder = tempfile::tempdir().unwrap();
    let (path, server) = (folder.path().join("store.db"), empty_postgres().await);
    assert!(matches!(copy(&path, &server).await, Err(Error::Refused(_))) && !path.exists());

    let source = Store::open(&Location::Sqlite(path.clone())).await.unwrap();
    let key = source.put_plan("a", "first", b"one").await.unwrap();
    source.swap_learned(&key, None, &learned(b"proofs")).await.unwrap();
    source.put_plan("b", "second", b"two").await.unwrap();
    let target = Store::open(&Location::Postgres(server.clone())).await.unwrap();
    let all = async |store: &Store| store.list_plans(&PlanKey::default(), 9).await.unwrap();

    execute(&server, "ALTER TABLE ptpn_plans ADD CONSTRAINT fails CHECK (id <> 'b')").await;
    assert!(copy(&path, &server).await.is_err());
    assert_eq!(all(&target).await, []);
    execute(&server, "ALTER TABLE ptpn_plans DROP CONSTRAINT fails").await;

    for expected in [(2, 0), (0, 2)] {
        let copied = copy(&path, &server).await.unwrap();
        assert_eq!((copied.plans, copied.present), expected);
        assert_eq!(all(&target).await, all(&source).await);
        assert_eq!(target.plan("b").await.unwrap().unwrap(), b"two");
        assert_eq!(target.learned("a").await.unwrap(), Some(learned(b"proofs")));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_probe_that_loses_its_connection_frees_every_call_that_waits() {
    let server = empty_postgres().await;
    let store = Store::open(&Location::Postgres(server.clone())).await.unwrap();
    let blocker = execute(&server, "BEGIN; LOCK ptpn_plans, ptpn_deletions").await;
    let (read, write, probe) =
        tokio::join!(store.plan("a"), store.put_plan("a", "", b"plan"), store.deletions());
    assert!(matches!(probe, Err(Error::Unavailable(_))));
    for error in [read.unwrap_err(), write.unwrap_err()] {
        assert!(error.to_string().contains("connection"), "{error}");
    }
    blocker.close().await;
    assert_eq!(store.plan("b").await, Ok(None));
}
