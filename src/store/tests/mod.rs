//! One suite for both databases, and then what is peculiar to each.

mod postgres_only;
mod sqlite_only;

use tokio::task::JoinSet;

use super::*;

/// An empty schema on the server that `tests/drills/run with-postgres` starts.
async fn empty_postgres() -> Arc<postgres::Target> {
    let url = std::env::var("PTPN_TEST_POSTGRES").expect("PTPN_TEST_POSTGRES names a server");
    let schema = format!("test_{}", fastrand::u64(..));
    let url = format!("{url}&options[search_path]={schema}");
    let Ok(Location::Postgres(target)) = Location::parse(&url, None) else { panic!("{url}") };
    execute(&target, &format!("CREATE SCHEMA {schema}")).await;
    target
}

/// Gives the connection, for a transaction that is left open.
async fn execute(target: &Arc<postgres::Target>, sql: &str) -> postgres::Connection {
    let connection = postgres::Connection::open(target, &Default::default()).await.unwrap();
    connection.client.batch_execute(sql).await.unwrap();
    connection
}

macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {
        mod on_sqlite {
            $(#[tokio::test]
            async fn $test() {
                let folder = tempfile::tempdir().unwrap();
                super::$test(super::Location::Sqlite(folder.path().join("store.db"))).await;
            })*
        }
        mod on_postgres {
            $(#[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn $test() {
                super::$test(super::Location::Postgres(super::empty_postgres().await)).await;
            })*
        }
    };
}

on_both_databases!(
    a_plan_is_kept_as_given_across_a_reopening,
    pages_list_each_plan_once_and_oldest_first,
    a_deleted_plan_leaves_nothing_and_gets_nothing_back,
    learning_is_replaced_only_by_a_writer_that_has_seen_it,
    servers_that_start_together_get_one_store,
    only_probes_reach_a_database_that_is_thought_away,
);

fn learned(body: &[u8]) -> Learned {
    Learned::seal("a", 1, body.to_vec())
}

async fn a_plan_is_kept_as_given_across_a_reopening(location: Location) {
    let (name, body) = ("'); DROP TABLE ptpn_plans; --\0é", Vec::from_iter(0..=255));
    let store = Store::open(&location).await.unwrap();
    let key = store.put_plan("a", name, &body).await.unwrap();
    assert_eq!(store.put_plan("a", name, &body).await.unwrap(), key);
    store.close().await;

    let store = Store::open(&location).await.unwrap();
    assert_eq!(store.plan("a").await.unwrap(), Some(body));
    assert_eq!(store.plan("b").await.unwrap(), None);
    assert_eq!(store.stamp("a").await.unwrap(), Some(Stamp { key, learned_checksum: None }));
    assert_eq!(store.list_plans(&PlanKey::default(), 9).await.unwrap()[0].name, name);
}

async fn pages_list_each_plan_once_and_oldest_first(location: Location) {
    let store = Store::open(&location).await.unwrap();
    let ids = ["e", "a", "d", "b", "c"];
    for id in ids {
        store.put_plan(id, &"€".repeat(5000), b"plan").await.unwrap();
    }
    let (mut after, mut listed) = (PlanKey::default(), Vec::new());
    for size in [2, 2, 1, 0] {
        let page = store.list_plans(&after, 2).await.unwrap();
        assert_eq!(page.len(), size);
        for listing in page {
            assert_eq!(listing.name, "€".repeat(341));
            listed.push(listing.key.id.clone());
            after = listing.key;
        }
    }
    assert_eq!(listed, ids);
}

async fn a_deleted_plan_leaves_nothing_and_gets_nothing_back(location: Location) {
    let store = Store::open(&location).await.unwrap();
    let first = store.put_plan("a", "", b"plan").await.unwrap();
    let other = store.put_plan("b", "", b"plan").await.unwrap();
    assert!(store.swap_learned(&first, None, &learned(b"old")).await.unwrap());
    assert!(store.delete_plan("a").await.unwrap());
    assert!(!store.delete_plan("a").await.unwrap());
    assert_eq!(store.deletions().await.unwrap(), 1);
    assert_eq!(store.keys(&["a", "b", "\"'"]).await.unwrap(), [other]);

    assert!(!store.swap_learned(&first, None, &learned(b"late")).await.unwrap());
    assert_ne!(store.put_plan("a", "", b"plan").await.unwrap(), first);
    assert!(!store.swap_learned(&first, None, &learned(b"later")).await.unwrap());
    assert_eq!(store.learned("a").await.unwrap(), None);
}

async fn learning_is_replaced_only_by_a_writer_that_has_seen_it(location: Location) {
    let store = Store::open(&location).await.unwrap();
    let key = store.put_plan("a", "", b"plan").await.unwrap();
    let [first, second, merged] = [&b"first"[..], b"second", b"merged"].map(learned);
    assert!(store.swap_learned(&key, None, &first).await.unwrap());
    assert!(!store.swap_learned(&key, None, &second).await.unwrap());
    assert!(!store.swap_learned(&key, Some(&second.checksum), &second).await.unwrap());
    assert!(store.swap_learned(&key, Some(&first.checksum), &merged).await.unwrap());
    let stamp = store.stamp("a").await.unwrap().unwrap();
    assert_eq!(stamp.learned_checksum.as_ref(), Some(&merged.checksum));
    assert_eq!(store.learned("a").await.unwrap(), Some(merged));

    store.drop_learned("a").await.unwrap();
    assert_eq!(store.learned("a").await.unwrap(), None);
    assert!(store.swap_learned(&key, Some(&first.checksum), &second).await.unwrap());
}

async fn servers_that_start_together_get_one_store(location: Location) {
    let starts = (0..6).map(|_| {
        let location = location.clone();
        async move { Store::open(&location).await?.put_plan("a", "", b"plan").await }
    });
    let keys = JoinSet::from_iter(starts).join_all().await;
    assert!(keys.iter().all(|key| key.is_ok() && *key == keys[0]), "{keys:?}");
}

async fn only_probes_reach_a_database_that_is_thought_away(location: Location) {
    let store = Store::open(&location).await.unwrap();
    store.set_away(true);
    assert!(matches!(store.put_plan("a", "", b"plan").await, Err(Error::Unavailable(_))));
    assert_eq!(store.deletions().await, Ok(0));
    store.set_away(false);
    assert!(store.put_plan("a", "", b"plan").await.is_ok());
    assert_eq!((store.vitals().errors.get(), store.vitals().writes.get()), (1, 1));
}

#[test]
fn learning_is_believed_only_for_its_own_plan_encoding_and_bytes() {
    let mut sealed = learned(b"proofs");
    assert_eq!(sealed.unseal("a", 2), Ok((1, &b"proofs"[..])));
    assert!(sealed.unseal("a", 0).unwrap_err().contains("version 1, not 0"));
    assert!(sealed.unseal("b", 1).unwrap_err().contains("checksum"));
    sealed.body[0] ^= 1;
    assert!(sealed.unseal("a", 2).unwrap_err().contains("checksum"));
}

#[test]
fn a_location_never_shows_its_password() {
    let location = Location::parse("postgres://me:secret@127.0.0.1:1/plans", None).unwrap();
    assert_eq!(location.to_string(), "postgres://me@127.0.0.1:1/plans");
    for wrong in [
        "postgres://me:secret@127.0.0.1:port/plans",
        "postgres://me:pass?secret=x@127.0.0.1/plans",
        "postgres://me@127.0.0.1/plans?password=pass&secret",
        "mysql://me:secret@127.0.0.1",
        "postgres:/me:secret@127.0.0.1",
        "user=me password=secret",
    ] {
        assert!(!Location::parse(wrong, None).err().unwrap().contains("secret"));
    }
}
