//! Opens and migrates a PostgreSQL store.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgConnection};

use super::pool::{Driver, Pool, Role};
use super::{Error, Result, Roster, Store, pending};

/// Append only: a released migration never changes.
const MIGRATIONS: &[&str] = &[include_str!("migrations/postgres-1.sql")];
/// Any number would do. This one spells "ptpn".
const MIGRATION_LOCK: i64 = 0x7074_706e;

pub(super) async fn open(options: &PgConnectOptions) -> Result<Store> {
    migrate(&mut connect(options).await?).await?;

    let vitals = Arc::default();
    let connections = |most, patience| {
        PgPoolOptions::new()
            .max_connections(most)
            .acquire_timeout(Duration::from_secs(patience))
            .idle_timeout(Duration::from_secs(60))
            .connect_lazy_with(options.clone())
    };
    let pool = |driver, role| Pool::new(Driver::Postgres(driver), role, &vitals);
    let (readers, probes) = (connections(4, 5), connections(1, 2));
    let (reader, probe) = (pool(readers.clone(), Role::Reader), pool(probes.clone(), Role::Probe));
    let roster = Roster {
        requests: (reader.clone(), readers),
        heartbeats: (probe.clone(), probes),
        listeners: connections(1, 2),
    };
    let writer = pool(connections(4, 5), Role::Writer);
    Ok(Store { writer, reader, probe, roster: Some(roster), vitals })
}

/// Connects without a pool, which would report any failure as a time-out.
pub(super) async fn connect(options: &PgConnectOptions) -> Result<PgConnection> {
    match tokio::time::timeout(Duration::from_secs(10), PgConnection::connect_with(options)).await {
        Ok(connection) => Ok(connection?),
        Err(_) => Err(Error::Unavailable("the database did not answer within 10 s".into())),
    }
}

pub(super) async fn migrate(connection: &mut PgConnection) -> Result<()> {
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    // Replicas that start together take turns here.
    sqlx::query("SELECT pg_advisory_xact_lock($1)")
        .bind(MIGRATION_LOCK)
        .execute(&mut *transaction)
        .await?;
    sqlx::query("CREATE TABLE IF NOT EXISTS ptpn_migrations (version bigint PRIMARY KEY)")
        .execute(&mut *transaction)
        .await?;
    let version = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM ptpn_migrations")
        .fetch_one(&mut *transaction)
        .await?;
    for (&step, version) in pending(MIGRATIONS, version)?.iter().zip(version + 1..) {
        sqlx::raw_sql(step).execute(&mut *transaction).await?;
        sqlx::query("INSERT INTO ptpn_migrations VALUES ($1)")
            .bind(version)
            .execute(&mut *transaction)
            .await?;
    }
    Ok(transaction.commit().await?)
}
