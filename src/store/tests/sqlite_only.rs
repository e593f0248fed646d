use std::fs;
use std::path::Path;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqliteConnection};

use crate::store::{Error, Location, Store};

async fn edit(path: &Path, sql: &'static str) {
    let options = SqliteConnectOptions::new().filename(path).create_if_missing(true);
    let mut connection = SqliteConnection::connect_with(&options).await.unwrap();
    sqlx::raw_sql(sql).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

async fn assert_refused_untouched(path: &Path, cause: &str) {
    let state = || (fs::read(path).unwrap(), fs::read_dir(path.parent().unwrap()).unwrap().count());
    let before = state();
    match Store::open(&Location::Sqlite(path.into())).await.err() {
        Some(Error::Refused(message)) => assert!(message.contains(cause), "{message}"),
        other => panic!("{other:?}"),
    }
    assert_eq!(state(), before);
}

#[tokio::test]
async fn a_file_that_is_no_store_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let (notes, database) = (folder.path().join("notes"), folder.path().join("other.db"));
    fs::write(&notes, "x").unwrap();
    assert_refused_untouched(&notes, "not a ptpn store").await;
    edit(&database, "PRAGMA journal_mode = WAL; CREATE TABLE customers (name)").await;
    assert_refused_untouched(&database, "not a ptpn store").await;
}

#[tokio::test]
async fn a_store_from_a_newer_release_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store.db");
    Store::open(&Location::Sqlite(path.clone())).await.unwrap().close().await;
    edit(&path, "PRAGMA user_version = 1000").await;
    assert_refused_untouched(&path, "newer release").await;
}
