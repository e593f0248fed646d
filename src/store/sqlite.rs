//! Opens and migrates a SQLite store, and runs statements on it.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteRow, SqliteSynchronous};
use sqlx::{AssertSqlSafe, Connection, SqliteConnection, SqlitePool};

use super::pool::{Driver, Pool, Role, too_slow};
use super::statement::{Statement, Value};
use super::{Error, Result, Store, pending};

/// Append only: a released migration never changes.
const MIGRATIONS: &[&str] = &[include_str!("migrations/sqlite-1.sql")];
const APPLICATION_ID: [u8; 4] = *b"ptpn";
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) async fn open(path: &Path) -> Result<Store> {
    check_header(path)?;
    let options = SqliteConnectOptions::new()
        .filename(path)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(PATIENCE)
        // Rows are read ahead of their use, and each may be a large plan.
        .row_buffer_size(4)
        .pragma("journal_size_limit", "16777216");
    let mut connection =
        SqliteConnection::connect_with(&options.clone().create_if_missing(true)).await?;
    migrate(&mut connection).await?;
    // Only now, so that the application id is in the file itself and not just in its log.
    use_write_ahead_log(&mut connection).await?;
    connection.close().await?;

    let vitals = Arc::default();
    let pool = async |role, connections| -> Result<Pool> {
        let pool = SqlitePoolOptions::new()
            .max_connections(connections)
            .test_before_acquire(false)
            .idle_timeout(None)
            .max_lifetime(None)
            .connect_with(options.clone());
        Ok(Pool::new(Driver::Sqlite(pool.await?), role, &vitals))
    };
    Ok(Store {
        writer: pool(Role::Writer, 1).await?,
        reader: pool(Role::Reader, 4).await?,
        probe: pool(Role::Probe, 1).await?,
        roster: None,
        vitals,
    })
}

/// Several statements with semicolons between them are one transaction.
pub(super) async fn run(
    pool: &SqlitePool,
    statement: Statement,
    time_limit: Duration,
) -> Result<Vec<SqliteRow>> {
    let Statement { sql, values } = statement;
    let query = values.into_iter().fold(sqlx::query(sql), |query, value| match value {
        Value::Integer(integer) => query.bind(integer),
        Value::Text(text) => query.bind(text),
        Value::Bytes(bytes) => query.bind(bytes),
    });
    let mut connection = pool.acquire().await?;
    // SQLite commits after the last row, so all are fetched even where one is wanted.
    let work = async {
        if !sql.contains(';') {
            return query.fetch_all(&mut *connection).await;
        }
        let mut transaction = connection.begin().await?;
        let rows = query.fetch_all(&mut *transaction).await?;
        transaction.commit().await.map(|()| rows)
    };
    match tokio::time::timeout(time_limit, work).await {
        Ok(rows) => Ok(rows?),
        Err(_) => {
            // Back in the pool, a connection that is stuck would hold its place.
            drop(connection.detach());
            Err(too_slow())
        }
    }
}

/// Reads the file's header directly, since SQLite may write to any database that it opens.
fn check_header(path: &Path) -> Result<()> {
    const MAGIC: &[u8] = b"SQLite format 3\0";
    const VERSION_AT: usize = 60;
    const APPLICATION_ID_AT: usize = 68;
    let mut header = Vec::new();
    match File::open(path).and_then(|file| file.take(100).read_to_end(&mut header)) {
        Ok(0) => return Ok(()),
        Ok(_) => {}
        Err(error) if error.kind() != ErrorKind::NotFound => {
            return Err(Error::Refused(error.to_string()));
        }
        Err(_) if path.parent().is_some_and(Path::is_dir) => return Ok(()),
        Err(_) => return Err(Error::Refused("its folder does not exist".into())),
    }
    let word = |at: usize| header.get(at..).and_then(|rest| rest.first_chunk::<4>()).copied();
    match (word(VERSION_AT), word(APPLICATION_ID_AT)) {
        (Some(version), Some(APPLICATION_ID)) if header.starts_with(MAGIC) => {
            pending(MIGRATIONS, u32::from_be_bytes(version).into()).map(drop)
        }
        _ => Err(Error::Refused("the file is not a ptpn store".into())),
    }
}

async fn migrate(connection: &mut SqliteConnection) -> Result<()> {
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    let version = sqlx::query_scalar("PRAGMA user_version").fetch_one(&mut *transaction).await?;
    let steps = pending(MIGRATIONS, version)?;
    for &step in steps {
        sqlx::raw_sql(step).execute(&mut *transaction).await?;
    }
    if !steps.is_empty() {
        let mark = format!(
            "PRAGMA application_id = {}; PRAGMA user_version = {}",
            u32::from_be_bytes(APPLICATION_ID),
            MIGRATIONS.len()
        );
        sqlx::raw_sql(AssertSqlSafe(mark)).execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}

/// SQLite does not wait for the lock that this takes, and another server may be starting too.
async fn use_write_ahead_log(connection: &mut SqliteConnection) -> Result<()> {
    let give_up = tokio::time::Instant::now() + PATIENCE;
    loop {
        let result = sqlx::query("PRAGMA journal_mode = WAL").execute(&mut *connection).await;
        match result.map_err(Error::from) {
            Err(Error::Unavailable(_)) if tokio::time::Instant::now() < give_up => {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            result => return result.map(drop),
        }
    }
}
