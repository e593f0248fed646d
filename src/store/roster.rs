//! The replicas that share a PostgreSQL store, their jobs, and requests to cancel those.
//!
//! The tables are the truth. A notification only tells a replica to look at them sooner, so one
//! that is lost costs a delay and nothing else.

use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::PgListener;
use tokio::sync::Notify;

use super::Result;
use super::pool::{Pool, on_driver};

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
    pub(super) requests: (Pool, PgPool),
    pub(super) heartbeats: (Pool, PgPool),
    pub(super) listeners: PgPool,
}

impl Roster {
    /// Lists `member` for the next `lease`, by the database's clock, and gives the numbers of the
    /// jobs that it has been asked to cancel.
    pub async fn heartbeat(&self, member: &Member, lease: Duration) -> Result<Vec<i64>> {
        let (pool, driver) = &self.heartbeats;
        on_driver!(pool, driver, |db| {
            sqlx::query_scalar(
                "WITH renewed AS (
                     INSERT INTO ptpn_replicas VALUES ($1, now() + make_interval(secs => $2), $3, $4)
                     ON CONFLICT (id) DO UPDATE SET expires = excluded.expires,
                         jobs_started = excluded.jobs_started, jobs = excluded.jobs
                 )
                 SELECT job FROM ptpn_cancellations WHERE replica_id = $1",
            )
            .bind(&member.id)
            .bind(lease.as_secs_f64())
            .bind(member.jobs_started)
            .bind(&member.jobs)
            .fetch_all(db)
            .await
        })
    }

    /// Removes requests that have been carried out.
    pub async fn acknowledge(&self, replica_id: &str, jobs: &[i64]) -> Result<()> {
        let (pool, driver) = &self.heartbeats;
        on_driver!(pool, driver, |db| {
            let sql = "DELETE FROM ptpn_cancellations WHERE replica_id = $1 AND job = ANY ($2)";
            sqlx::query(sql).bind(replica_id).bind(jobs).execute(db).await.map(drop)
        })
    }

    /// The live replicas, or only the one with this id.
    pub async fn members(&self, only: Option<&str>) -> Result<Vec<Member>> {
        let (pool, driver) = &self.requests;
        let rows = on_driver!(pool, driver, |db| {
            sqlx::query_as(
                "SELECT id, jobs_started, jobs FROM ptpn_replicas
                 WHERE expires > now() AND id = coalesce($1, id) ORDER BY id",
            )
            .bind(only)
            .fetch_all(db)
            .await
        })?;
        let member = |(id, jobs_started, jobs)| Member { id, jobs_started, jobs };
        Ok(rows.into_iter().map(member).collect())
    }

    pub async fn request_cancellation(&self, replica_id: &str, job: i64) -> Result<()> {
        let (pool, driver) = &self.requests;
        on_driver!(pool, driver, |db| {
            let request = sqlx::query(
                "WITH requested AS (
                     INSERT INTO ptpn_cancellations SELECT id, $2 FROM ptpn_replicas WHERE id = $1
                     ON CONFLICT DO NOTHING
                 )
                 SELECT pg_notify($3, $1)",
            );
            request.bind(replica_id).bind(job).bind(CHANNEL).execute(db).await.map(drop)
        })
    }

    /// Takes this replica off the list, and with it any that died without doing so.
    pub async fn leave(&self, replica_id: &str) -> Result<()> {
        let (pool, driver) = &self.heartbeats;
        on_driver!(pool, driver, |db| {
            let sql =
                "DELETE FROM ptpn_replicas WHERE id = $1 OR expires < now() - interval '1 hour'";
            sqlx::query(sql).bind(replica_id).execute(db).await.map(drop)
        })
    }

    /// Wakes `wake` at each request to this replica, until the connection is lost.
    pub async fn listen(&self, replica_id: &str, wake: &Notify) -> Result<()> {
        let mut listener = PgListener::connect_with(&self.listeners).await?;
        listener.eager_reconnect(false);
        listener.listen(CHANNEL).await?;
        while let Some(notification) = listener.try_recv().await? {
            if notification.payload() == replica_id {
                wake.notify_one();
            }
        }
        Ok(())
    }
}
