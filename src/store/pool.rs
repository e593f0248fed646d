//! Runs the same SQL on either database, within a time limit, and counts what happens.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use sqlx::pool::PoolConnection;
use sqlx::{Database, PgPool, SqlitePool};

use super::{Error, Result};

/// What a store tells of its own health.
#[derive(Default)]
pub struct Vitals {
    pub reads: Counter,
    pub writes: Counter,
    pub errors: Counter,
    pub(super) away: AtomicBool,
}

#[derive(Clone)]
pub(super) enum Driver {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Reader,
    Writer,
    Probe,
}

#[derive(Clone)]
pub(super) struct Pool {
    pub driver: Driver,
    role: Role,
    vitals: Arc<Vitals>,
}

impl Pool {
    pub fn new(driver: Driver, role: Role, vitals: &Arc<Vitals>) -> Self {
        Self { driver, role, vitals: vitals.clone() }
    }

    pub async fn close(&self) {
        match &self.driver {
            Driver::Sqlite(pool) => pool.close().await,
            Driver::Postgres(pool) => pool.close().await,
        }
    }

    pub fn time_limit(&self) -> Duration {
        Duration::from_secs(if self.role == Role::Probe { 3 } else { 60 })
    }

    pub async fn acquire<DB: Database>(&self, pool: &sqlx::Pool<DB>) -> Result<PoolConnection<DB>> {
        if self.role != Role::Probe && self.vitals.away.load(Ordering::Relaxed) {
            return Err(Error::Unavailable("the database does not answer".into()));
        }
        Ok(pool.acquire().await?)
    }

    pub fn count<T>(&self, result: Result<T>) -> Result<T> {
        match (&result, self.role) {
            (Err(_), _) => self.vitals.errors.inc(),
            (Ok(_), Role::Reader) => self.vitals.reads.inc(),
            (Ok(_), Role::Writer) => self.vitals.writes.inc(),
            (Ok(_), Role::Probe) => 0,
        };
        result
    }
}

/// Evaluates `$body`, a `sqlx::Result`, with `$db` bound to a connection of one driver's pool.
macro_rules! on_driver {
    ($pool:expr, $driver:expr, |$db:ident| $body:expr) => {{
        let result = async {
            let mut connection = $pool.acquire($driver).await?;
            let $db = &mut *connection;
            match tokio::time::timeout($pool.time_limit(), async { $body }).await {
                Ok(result) => result.map_err(|error: sqlx::Error| error.into()),
                Err(_) => {
                    // Back in the pool, a connection to a vanished host would hold its place.
                    drop(connection.detach());
                    Err($crate::store::Error::Unavailable("the database is too slow".into()))
                }
            }
        };
        $pool.count(result.await)
    }};
}

/// As `on_driver`, for whichever driver the pool has. A macro, since `$body` has a type for each.
macro_rules! on_pool {
    ($pool:expr, |$db:ident| $body:expr) => {
        match &$pool.driver {
            $crate::store::pool::Driver::Sqlite(driver) => {
                $crate::store::pool::on_driver!($pool, driver, |$db| $body)
            }
            $crate::store::pool::Driver::Postgres(driver) => {
                $crate::store::pool::on_driver!($pool, driver, |$db| $body)
            }
        }
    };
}

pub(super) use {on_driver, on_pool};
