//! Opens and migrates a PostgreSQL store.
//!
//! The driver is tokio-postgres, since sqlx cannot bind a channel or leave out the system's roots.

mod connection;
mod passfile;
mod pool;
mod settings;
mod target;
#[cfg(test)]
mod tests;
mod tls;

use std::sync::Arc;
use std::time::Duration;

pub(super) use connection::Connection;
pub(super) use pool::{Connector, Pool};
pub use target::Target;

use super::pool::{Driver, Role};
use super::statement::sql;
use super::{Error, Result, Roster, Store, pending};

/// Append only: a released migration never changes.
const MIGRATIONS: &[&str] = &[include_str!("../migrations/postgres-1.sql")];
/// Any number would do. This one spells "ptpn".
const MIGRATION_LOCK: i64 = 0x7074_706e;

pub(super) async fn open(target: &Arc<Target>) -> Result<Store> {
    connect_and_migrate(target).await?.close().await;

    let (connector, vitals) = (Connector::new(target.clone()), Arc::default());
    let pool = |role, size| {
        super::Pool::new(Driver::Postgres(Pool::new(&connector, role, size)), role, &vitals)
    };
    let (writer, reader, probe) =
        (pool(Role::Writer, 4), pool(Role::Reader, 4), pool(Role::Probe, 1));
    let roster = Roster { requests: reader.clone(), heartbeats: probe.clone(), connector };
    Ok(Store { writer, reader, probe, roster: Some(roster), vitals })
}

pub(super) async fn connect_and_migrate(target: &Arc<Target>) -> Result<Connection> {
    let patience = target.connect_timeout.unwrap_or_default().max(Duration::from_secs(10));
    let connection = Connector::new(target.clone()).connect(patience).await?;
    connection.client.batch_execute("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    // Replicas that start together take turns here.
    connection.run(&sql("SELECT pg_advisory_xact_lock($1)").bind(MIGRATION_LOCK)).await?;
    let version = version(&connection).await?;
    for (step, version) in pending(MIGRATIONS, version)?.iter().zip(version + 1..) {
        let script = format!(
            "CREATE TABLE IF NOT EXISTS ptpn_migrations (version bigint PRIMARY KEY);
             {step}
             INSERT INTO ptpn_migrations VALUES ({version})"
        );
        connection.client.batch_execute(&script).await.map_err(|error| match error.into() {
            Error::Other(cause) => Error::Other(format!(
                "migrating it to format {version} takes a role that may create tables: {cause}"
            )),
            error => error,
        })?;
    }
    connection.client.batch_execute("COMMIT").await?;
    Ok(connection)
}

/// Only reads, so that a role with no right to create tables can open a store that is up to date.
async fn version(connection: &Connection) -> Result<i64> {
    let table =
        "SELECT FROM pg_class WHERE relname = 'ptpn_migrations' AND pg_table_is_visible(oid)";
    if connection.run(&sql(table)).await?.is_empty() {
        return Ok(0);
    }
    let latest = sql("SELECT version FROM ptpn_migrations ORDER BY version DESC LIMIT 1");
    Ok(connection.run(&latest).await?.first().map_or(Ok(0), |row| row.try_get(0))?)
}
