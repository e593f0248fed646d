//! Connections to PostgreSQL that share one fate.
//!
//! A connection to a silent host or a demoted primary looks like any other. Only the probe is in
//! constant use, so when it loses its connection all the others are cut too, with whatever waits on
//! them. The usual pools cannot take back a connection that is in use.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_postgres::Row;
use tokio_util::sync::CancellationToken;

use super::connection::Connection;
use super::target::Target;
use crate::store::pool::{Role, too_slow};
use crate::store::statement::Statement;
use crate::store::{Error, Result};

/// A connection that has been idle for longer is checked before use, and has as long to answer.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
const IDLE_LIMIT: Duration = Duration::from_secs(60);

/// Makes the connections of one store.
pub struct Connector {
    target: Arc<Target>,
    cut: Mutex<CancellationToken>,
}

impl Connector {
    pub fn new(target: Arc<Target>) -> Arc<Self> {
        Arc::new(Self { target, cut: Mutex::default() })
    }

    /// A connection outside the pools.
    pub async fn connect(&self, patience: Duration) -> Result<Connection> {
        let cut = lock(&self.cut).clone();
        let connection = timeout(patience, Connection::open(&self.target, &cut)).await;
        connection.unwrap_or_else(|_| {
            let seconds = patience.as_secs();
            Err(Error::Unavailable(format!(
                "no server that takes writes answered within {seconds} s"
            )))
        })
    }

    fn cut_all(&self) {
        std::mem::take(&mut *lock(&self.cut)).cancel();
    }
}

pub struct Pool {
    connector: Arc<Connector>,
    role: Role,
    slots: Arc<Semaphore>,
    /// With the time of each one's last use, the latest last.
    idle: Mutex<Vec<(Connection, Instant)>>,
}

impl Pool {
    pub fn new(connector: &Arc<Connector>, role: Role, size: usize) -> Arc<Self> {
        let slots = Arc::new(Semaphore::new(size));
        let pool =
            Arc::new(Self { connector: connector.clone(), role, slots, idle: Mutex::default() });
        tokio::spawn(close_unused(Arc::downgrade(&pool)));
        pool
    }

    pub async fn run(self: &Arc<Self>, statement: Statement) -> Result<Vec<Row>> {
        let is_probe = self.role == Role::Probe;
        if is_probe && lock(&self.idle).pop_if(|(idle, _)| idle.client.is_closed()).is_some() {
            self.connector.cut_all();
        }
        let cut = lock(&self.connector.cut).clone();
        let result = cut.run_until_cancelled(self.run_in_turn(statement)).await;
        let lost = || Err(Error::Unavailable("the connection to the database was lost".into()));
        let result = result.unwrap_or_else(lost);
        if is_probe && matches!(result, Err(Error::Unavailable(_))) {
            self.connector.cut_all();
        }
        result
    }

    async fn run_in_turn(self: &Arc<Self>, statement: Statement) -> Result<Vec<Row>> {
        let patience = Duration::from_secs(if self.role == Role::Probe { 3 } else { 5 });
        let slot = timeout(patience, self.slots.clone().acquire_owned()).await;
        let Ok(Ok(slot)) = slot else {
            return Err(Error::Unavailable("no connection could be had".into()));
        };
        let connection = match self.take_idle().await {
            Some(connection) => connection,
            None => self.connector.connect(patience).await?,
        };
        // On a task of its own, so that a caller who leaves does not cost the connection.
        let pool = self.clone();
        let running = tokio::spawn(async move {
            let result = timeout(pool.role.time_limit(), connection.run(&statement)).await;
            let result = result.unwrap_or_else(|_| Err(too_slow()));
            if !matches!(result, Err(Error::Unavailable(_))) {
                lock(&pool.idle).push((connection, Instant::now()));
            }
            drop(slot);
            result
        });
        running.await.map_err(|error| Error::Other(error.to_string()))?
    }

    async fn take_idle(&self) -> Option<Connection> {
        let (connection, used) = {
            let mut idle = lock(&self.idle);
            idle.retain(|(connection, _)| !connection.client.is_closed());
            idle.pop()?
        };
        // The probe's own statement is its check.
        if self.role == Role::Probe
            || used.elapsed() < TRUSTED_FOR
            || timeout(TRUSTED_FOR, connection.takes_writes()).await == Ok(true)
        {
            return Some(connection);
        }
        // The others are older still.
        lock(&self.idle).clear();
        None
    }

    pub async fn close(&self) {
        self.slots.close();
        let idle = std::mem::take(&mut *lock(&self.idle));
        JoinSet::from_iter(idle.into_iter().map(|(idle, _)| idle.close())).join_all().await;
    }
}

async fn close_unused(pool: Weak<Pool>) {
    loop {
        sleep(IDLE_LIMIT / 4).await;
        let Some(pool) = pool.upgrade() else { return };
        lock(&pool.idle).retain(|(_, used)| used.elapsed() < IDLE_LIMIT);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
