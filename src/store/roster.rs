//! The replicas that share a PostgreSQL store, their jobs, and requests to cancel those.
//!
//! The tables are the truth. A notification only tells a replica to look at them sooner, so one
//! that is lost costs a delay and nothing else.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use super::Result;
use super::pool::{Pool, Role};
use super::postgres::Connector;
use super::statement::{Row, Value, sql};

const CHANNEL: &str = "ptpn_cancellations";

/// A replica as of its last heartbeat.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub id: String,
    /// Jobs are numbered from 1, so a higher number than this may be a job that is not listed yet.
    pub jobs_started: i64,
    /// An encoded `ListJobsResponse`.
    pub jobs: Vec<u8>,
}

pub struct Roster {
    pub(super) requests: Pool,
    pub(super) heartbeats: Pool,
    pub(super) connector: Arc<Connector>,
}

impl Roster {
    /// Lists `member` for the next `lease`, by the database's clock, and gives the numbers of the
    /// jobs that it has been asked to cancel. As a write, it fails on a primary that was demoted.
    pub async fn heartbeat(&self, member: &Member, lease: Duration) -> Result<Vec<i64>> {
        let renew = sql("WITH renewed AS (
                 INSERT INTO ptpn_replicas VALUES ($1, now() + $2 * interval '1 ms', $3, $4)
                 ON CONFLICT (id) DO UPDATE SET expires = excluded.expires,
                     jobs_started = excluded.jobs_started, jobs = excluded.jobs
             )
             SELECT job FROM ptpn_cancellations WHERE replica_id = $1")
        .bind(&*member.id)
        .bind(lease.as_millis() as i64)
        .bind(member.jobs_started)
        .bind(&*member.jobs);
        self.heartbeats.all(renew, |row| row.get(0)).await
    }

    /// Removes requests that have been carried out.
    pub async fn acknowledge(&self, replica_id: &str, jobs: &[i64]) -> Result<()> {
        let delete = sql("DELETE FROM ptpn_cancellations
             WHERE replica_id = $1 AND job IN (SELECT json_array_elements_text($2::json)::bigint)");
        let jobs = serde_json::Value::from(jobs).to_string();
        self.heartbeats.run(delete.bind(replica_id).bind(&*jobs)).await.map(drop)
    }

    /// The live replicas, or only the one with this id.
    pub async fn members(&self, only: Option<&str>) -> Result<Vec<Member>> {
        let select = sql("SELECT id, jobs_started, jobs FROM ptpn_replicas
             WHERE expires > now() AND id = coalesce($1, id) ORDER BY id");
        let member = |row: &Row| {
            Ok(Member { id: row.get(0)?, jobs_started: row.get(1)?, jobs: row.get(2)? })
        };
        self.requests.all(select.bind(Value::Text(only.map(String::from))), member).await
    }

    pub async fn request_cancellation(&self, replica_id: &str, job: i64) -> Result<()> {
        let request = sql("WITH requested AS (
                 INSERT INTO ptpn_cancellations SELECT id, $2 FROM ptpn_replicas WHERE id = $1
                 ON CONFLICT DO NOTHING
             )
             SELECT pg_notify($3, $1)");
        self.requests.run(request.bind(replica_id).bind(job).bind(CHANNEL)).await.map(drop)
    }

    /// Takes this replica off the list, and with it any that died without doing so.
    pub async fn leave(&self, replica_id: &str) -> Result<()> {
        let delete =
            sql("DELETE FROM ptpn_replicas WHERE id = $1 OR expires < now() - interval '1 hour'");
        self.heartbeats.run(delete.bind(replica_id)).await.map(drop)
    }

    /// Wakes `wake` at each request to this replica, until the connection is lost.
    pub async fn listen(&self, replica_id: &str, wake: &Notify) -> Result<()> {
        let mut connection = self.connector.connect(Role::Probe.time_limit()).await?;
        connection.client.batch_execute(&format!("LISTEN {CHANNEL}")).await?;
        while let Some(notification) = connection.notifications.recv().await {
            if notification.payload() == replica_id {
                wake.notify_one();
            }
        }
        Ok(())
    }
}
