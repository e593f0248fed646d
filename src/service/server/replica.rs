//! This server among the others on its store: the heartbeat, and jobs wherever they run.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::health::Health;
use crate::api::v1;
use crate::service::jobs::job::Jobs;
use crate::service::planning::planner::Planner;
use crate::store::{self, Member, Roster};

const BEAT: Duration = Duration::from_millis(500);
/// A replica that has not beaten for this long is taken for dead.
const LEASE: Duration = Duration::from_secs(3);

/// Runs for ever. Each beat reads the present state, so nothing missed in an outage stays missed.
pub async fn keep_in_touch(planner: Arc<Planner>, health: Health) {
    let wake = Notify::new();
    tokio::join!(beat_regularly(&planner, &health, &wake), listen(&planner, &wake));
}

async fn beat_regularly(planner: &Planner, health: &Health, wake: &Notify) {
    let mut was_up = true;
    loop {
        let outcome = beat(planner).await;
        let is_up = outcome.is_ok();
        planner.plans.store.set_away(!is_up);
        planner.metrics.store_up.set(is_up.into());
        if is_up != was_up {
            match outcome {
                Ok(()) => tracing::info!("the store is back"),
                Err(error) => tracing::error!(error = ?error.to_string(), "the store is away"),
            }
            health.set_ready(is_up).await;
            was_up = is_up;
        }
        timeout(BEAT, wake.notified()).await.ok();
    }
}

async fn beat(planner: &Planner) -> store::Result<()> {
    let jobs = &planner.jobs;
    if let Some(roster) = planner.plans.store.roster() {
        let member = Member {
            id: jobs.replica_id.clone(),
            jobs_started: jobs.started(),
            jobs: v1::ListJobsResponse { jobs: jobs.list() }.encode_to_vec(),
        };
        let to_cancel = roster.heartbeat(&member, LEASE).await?;
        for &number in &to_cancel {
            jobs.cancel(number);
        }
        if !to_cancel.is_empty() {
            roster.acknowledge(&member.id, &to_cancel).await?;
        }
    }
    planner.plans.forget_deleted().await
}

async fn listen(planner: &Planner, wake: &Notify) {
    let Some(roster) = planner.plans.store.roster() else { return };
    loop {
        if let Err(error) = roster.listen(&planner.jobs.replica_id, wake).await {
            tracing::debug!(error = ?error.to_string(), "not listening for cancellations");
        }
        sleep(BEAT).await;
    }
}

/// The jobs of every live replica. While the store is away, this replica's only.
pub async fn list_jobs(planner: &Planner) -> Vec<v1::Job> {
    let mut jobs = planner.jobs.list();
    if let Some(roster) = planner.plans.store.roster() {
        let members = roster.members(None).await.unwrap_or_default();
        let others = members.iter().filter(|member| member.id != planner.jobs.replica_id);
        jobs.extend(others.flat_map(jobs_of));
    }
    jobs
}

/// False if there is no such job.
pub async fn cancel_job(planner: &Planner, id: &str) -> store::Result<bool> {
    match (Jobs::parse_id(id), planner.plans.store.roster()) {
        (Some((replica, number)), _) if replica == planner.jobs.replica_id => {
            Ok(planner.jobs.cancel(number))
        }
        (Some((replica, number)), Some(roster)) => {
            cancel_elsewhere(roster, id, replica, number).await
        }
        _ => Ok(false),
    }
}

async fn cancel_elsewhere(
    roster: &Roster,
    id: &str,
    replica: &str,
    number: i64,
) -> store::Result<bool> {
    let may_run = roster.members(Some(replica)).await?.first().is_some_and(|member| {
        number > member.jobs_started || jobs_of(member).iter().any(|job| job.id == id)
    });
    if may_run {
        roster.request_cancellation(replica, number).await?;
    }
    Ok(may_run)
}

fn jobs_of(member: &Member) -> Vec<v1::Job> {
    v1::ListJobsResponse::decode(&*member.jobs).unwrap_or_default().jobs
}
