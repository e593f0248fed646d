//! Runs a statement on either database, and counts what happens.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use sqlx::SqlitePool;

use super::statement::{Row, Statement};
use super::{Error, Result, postgres, sqlite};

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
    Postgres(Arc<postgres::Pool>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Reader,
    Writer,
    Probe,
}

impl Role {
    /// For one statement, once it has a connection.
    pub fn time_limit(self) -> Duration {
        Duration::from_secs(if self == Self::Probe { 3 } else { 60 })
    }
}

pub(super) fn too_slow() -> Error {
    Error::Unavailable("the database is too slow".into())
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

    /// Gives the rows once the statement is committed.
    pub async fn run(&self, statement: Statement) -> Result<Vec<Row>> {
        let result = self.run_uncounted(statement).await;
        match (&result, self.role) {
            (Err(_), _) => self.vitals.errors.inc(),
            (Ok(_), Role::Reader) => self.vitals.reads.inc(),
            (Ok(_), Role::Writer) => self.vitals.writes.inc(),
            (Ok(_), Role::Probe) => 0,
        };
        result
    }

    /// What `read` makes of each row.
    pub async fn all<T>(
        &self,
        statement: Statement,
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.run(statement).await?.iter().map(read).collect()
    }

    /// What `read` makes of the only row, if there is one.
    pub async fn one<T>(
        &self,
        statement: Statement,
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(statement, read).await?.pop())
    }

    async fn run_uncounted(&self, statement: Statement) -> Result<Vec<Row>> {
        if self.role != Role::Probe && self.vitals.away.load(Ordering::Relaxed) {
            return Err(Error::Unavailable("the database does not answer".into()));
        }
        Ok(match &self.driver {
            Driver::Sqlite(pool) => {
                let rows = sqlite::run(pool, statement, self.role.time_limit()).await?;
                rows.into_iter().map(Row::Sqlite).collect()
            }
            Driver::Postgres(pool) => {
                pool.run(statement).await?.into_iter().map(Row::Postgres).collect()
            }
        })
    }
}
