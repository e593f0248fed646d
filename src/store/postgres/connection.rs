//! One connection to whichever of a target's servers takes writes.

use std::future::poll_fn;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Config, Notification, Row};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::target::{Host, Target};
use super::tls::Mode;
use crate::store::error::explain;
use crate::store::statement::{Statement, Value};
use crate::store::{Error, Result};

/// How long a host or an address has to itself, before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(500);
/// How long a connection that nobody holds has to say goodbye.
const FAREWELL: Duration = Duration::from_millis(500);

/// A connection, or why there is none.
type Attempt = std::result::Result<Connection, String>;

pub struct Connection {
    pub client: Client,
    /// Ends when the connection does.
    pub notifications: mpsc::Receiver<Notification>,
    task: JoinHandle<()>,
    _held: DropGuard,
}

impl Connection {
    /// The connection lasts until `cut` is cancelled, at the latest.
    pub async fn open(target: &Arc<Target>, cut: &CancellationToken) -> Result<Self> {
        let mut hosts = target.hosts.clone();
        if target.shuffles_hosts {
            fastrand::shuffle(&mut hosts);
        }
        let attempt = |host| Dialler { target: target.clone(), host, cut: cut.clone() }.dial();
        first_success(hosts.into_iter().map(attempt).collect()).await.map_err(Error::Unavailable)
    }

    /// Prepares nothing, so that a pooler may hand each statement to another session.
    pub async fn run(&self, statement: &Statement) -> Result<Vec<Row>> {
        let values = Vec::from_iter(statement.values.iter().map(typed));
        match self.client.query_typed(statement.sql, &values).await {
            // What an `INSERT ... SELECT` read was deleted before it wrote: as if it had found none.
            Err(error) if error.code() == Some(&SqlState::FOREIGN_KEY_VIOLATION) => Ok(Vec::new()),
            result => Ok(result?),
        }
    }

    pub async fn takes_writes(&self) -> bool {
        let answer = self.client.query_typed("SHOW transaction_read_only", &[]).await;
        answer.is_ok_and(|rows| rows.iter().any(|row| matches!(row.try_get(0), Ok("off"))))
    }

    pub async fn close(self) {
        drop((self.client, self._held));
        self.task.await.ok();
    }
}

fn typed(value: &Value) -> (&(dyn ToSql + Sync), Type) {
    match value {
        Value::Integer(integer) => (integer, Type::INT8),
        Value::Text(text) => (text, Type::TEXT),
        Value::Bytes(bytes) => (bytes, Type::BYTEA),
    }
}

/// Tries in order, as libpq does, but does not wait out a silent one before it starts the next.
async fn first_success(attempts: Vec<impl Future<Output = Attempt> + Send + 'static>) -> Attempt {
    let (mut waiting, mut running, mut causes) = (attempts.into_iter(), JoinSet::new(), Vec::new());
    loop {
        running.extend(waiting.next());
        match timeout(HEAD_START, running.join_next()).await {
            Ok(Some(Ok(Ok(connection)))) => return Ok(connection),
            Ok(Some(Ok(Err(cause)))) => causes.push(cause),
            Ok(Some(Err(panic))) => causes.push(panic.to_string()),
            Ok(None) => break,
            Err(_) => {}
        }
    }
    causes.dedup();
    Err(causes.join("; "))
}

#[derive(Clone)]
struct Dialler {
    target: Arc<Target>,
    host: Host,
    cut: CancellationToken,
}

impl Dialler {
    async fn dial(self) -> Attempt {
        let attempt = match self.addresses().await {
            Ok(all) => {
                first_success(all.into_iter().map(|at| self.clone().dial_at(at)).collect()).await
            }
            Err(error) => Err(error.to_string()),
        };
        match self.target.hosts.len() {
            1 => attempt,
            _ => attempt.map_err(|cause| format!("{}: {cause}", self.host)),
        }
    }

    /// The name is looked up for each connection, since a failover may move it.
    async fn addresses(&self) -> std::io::Result<Vec<Option<IpAddr>>> {
        if self.host.is_socket() || self.host.address.is_some() {
            return Ok(vec![self.host.address]);
        }
        let found = tokio::net::lookup_host((self.host.name.as_str(), self.host.port)).await?;
        Ok(found.map(|address| Some(address.ip())).collect())
    }

    async fn dial_at(self, address: Option<IpAddr>) -> Attempt {
        let mut config = self.target.config.clone();
        config.host(&self.host.name).port(self.host.port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
        if let Some(password) = &self.host.password {
            config.password(password);
        }
        let limit = self.target.connect_timeout.unwrap_or(Duration::MAX);
        let attempt = timeout(limit, self.negotiate(config)).await;
        attempt.unwrap_or_else(|_| Err("no answer within connect_timeout".into()))
    }

    /// Unlike libpq, never goes without TLS because a certificate has failed its check.
    async fn negotiate(&self, mut config: Config) -> Attempt {
        let (first, second) = match self.target.tls_mode {
            _ if self.host.is_socket() => (SslMode::Disable, None),
            Mode::Disable => (SslMode::Disable, None),
            Mode::Allow => (SslMode::Disable, Some(SslMode::Require)),
            Mode::Prefer => (SslMode::Prefer, Some(SslMode::Disable)),
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => (SslMode::Require, None),
        };
        let error = match self.start(config.ssl_mode(first)).await {
            Ok(connection) => return Ok(connection),
            Err(error) => error,
        };
        let is_turned_away = error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
        let Some(second) = second.filter(|_| is_turned_away) else { return Err(explain(&error)) };
        let attempt = self.start(config.ssl_mode(second)).await;
        attempt.map_err(|again| format!("{}; {}", explain(&error), explain(&again)))
    }

    async fn start(
        &self,
        config: &Config,
    ) -> std::result::Result<Connection, tokio_postgres::Error> {
        let (client, mut socket) = config.connect(self.target.tls.clone()).await?;
        let (sender, notifications) = mpsc::channel(64);
        let exchange = async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                if let AsyncMessage::Notification(notification) = message {
                    sender.try_send(notification).ok();
                }
            }
        };
        let (cut, dropped) = (self.cut.clone(), CancellationToken::new());
        let held = dropped.clone().drop_guard();
        let task = tokio::spawn(async move {
            tokio::select! {
                () = exchange => {}
                () = cut.cancelled() => {}
                () = async { dropped.cancelled().await; sleep(FAREWELL).await } => {}
            }
        });
        Ok(Connection { client, notifications, task, _held: held })
    }
}
