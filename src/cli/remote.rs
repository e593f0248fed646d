//! Runs a query on a server.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::time::{interval, timeout};
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Status};

use super::client::Client;
use super::error::Error;
use super::local::Interrupts;
use super::task::Task;
use crate::api::{Query, Response, v1};

/// How long a server may take to answer once its time is up or the query is cancelled.
const GRACE: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);

type Messages = Pin<Box<dyn Stream<Item = Result<Response, Status>>>>;

pub fn run(mut task: Task, client: &Client) -> Result<Response, Error> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let _interrupts = Interrupts::set(Arc::clone(&interrupted))?;
    let mut merged = Response::empty(task.query, v1::Status::Queued);
    let outcome = client.block_on(follow(&mut task, client, &interrupted, &mut merged));
    let plan = task.plan.map(|plan| &plan.origin);
    let files = [("plan", plan), ("policy", task.policy), ("situation", task.situation)];
    outcome.map_err(|status| client.error(&status, &files))?;
    Ok(merged)
}

/// Merges the stream's messages until the final one. After Ctrl-C, has the server cancel the job
/// and reads on, since the final message may hold a better policy than the last one seen.
async fn follow(
    task: &mut Task<'_>,
    client: &Client,
    interrupted: &AtomicBool,
    merged: &mut Response,
) -> Result<(), Status> {
    let overdue = task.deadline.and_then(|deadline| deadline.checked_add(GRACE));
    let opened = unless_stopped(open(task, client), interrupted, overdue).await?;
    if let Some(mut messages) = opened {
        let mut read = async |merged: &mut Response| read_to_end(&mut messages, merged, task).await;
        if unless_stopped(read(merged), interrupted, overdue).await?.is_some() {
            return Ok(());
        }
        let cancel = v1::CancelJobRequest { job_id: merged.job_mut().id.clone() };
        let wind_down = async {
            let plan_id = merged.job_mut().plan_id.clone();
            match client.stub().cancel_job(client.request(cancel, Some(&plan_id))).await {
                // A job that is not found has just ended, and its final message is on the way.
                Err(status) if status.code() != Code::NotFound => Err(status),
                _ => read(merged).await,
            }
        };
        if let Ok(Ok(())) = timeout(GRACE, wind_down).await {
            return Ok(());
        }
    }
    // Hanging up ends the job as well.
    merged.job_mut().set_status(v1::Status::Cancelled);
    Ok(())
}

async fn read_to_end(
    messages: &mut Messages,
    merged: &mut Response,
    task: &mut Task<'_>,
) -> Result<(), Status> {
    use v1::Status::{Queued, Searching, Unspecified};
    while matches!(merged.job_mut().status(), Unspecified | Queued | Searching) {
        let next = messages.next().await;
        merged.absorb(next.ok_or_else(|| Status::unavailable("the stream ended with no answer"))??);
        task.progress.show(merged);
    }
    Ok(())
}

/// The result of `work`, or `None` if the user interrupts it.
async fn unless_stopped<T>(
    work: impl Future<Output = Result<T, Status>>,
    interrupted: &AtomicBool,
    overdue: Option<Instant>,
) -> Result<Option<T>, Status> {
    let watch = async {
        let mut ticks = interval(POLL);
        while !interrupted.load(Ordering::Relaxed) {
            if overdue.is_some_and(|overdue| Instant::now() > overdue) {
                return Err(Status::deadline_exceeded("no answer came, long after the time limit"));
            }
            ticks.tick().await;
        }
        Ok(None)
    };
    tokio::select! {
        result = work => result.map(Some),
        result = watch => result,
    }
}

async fn open(task: &Task<'_>, client: &Client) -> Result<Messages, Status> {
    let left = |deadline: Instant| {
        deadline.saturating_duration_since(Instant::now()).max(Duration::from_micros(1))
    };
    let time_limit = task.deadline.and_then(|deadline| left(deadline).try_into().ok());
    let (mut stub, situation) = (client.stub(), task.query.situation().cloned());
    // Each request has a `Source` type of its own.
    macro_rules! call {
        ($method:ident, $request:ident, $module:ident, $($field:ident: $value:expr),+) => {{
            let by_id = || v1::$module::Source::PlanId(task.plan_id.clone());
            let source = task.encoded.is_none().then(by_id);
            let request = v1::$request { source, time_limit, $($field: $value),+ };
            let mut request = client.request(request, Some(&task.plan_id));
            if let Some(plan) = &task.encoded {
                request.extensions_mut().insert(plan.clone());
            }
            stub.$method(request).await?.into_inner()
        }};
    }
    Ok(match task.query {
        Query::Strong { risk_bound, method, why_not, .. } => {
            let stream = call!(check_strong, CheckStrongRequest, check_strong_request, risk_bound: Some(*risk_bound),
                gap: method.gap, search: method.search.into(), situation: situation, why_not: why_not.clone());
            Box::pin(stream.map(|message| message.map(Response::Strong)))
        }
        Query::Weak { risk_bound } => {
            let stream = call!(check_weak, CheckWeakRequest, check_weak_request, risk_bound: Some(*risk_bound));
            Box::pin(stream.map(|message| message.map(Response::Weak)))
        }
        Query::Sweep { max_risk, .. } => {
            let stream = call!(sweep_risk, SweepRiskRequest, sweep_risk_request, max_risk: Some(*max_risk), situation: situation);
            Box::pin(stream.map(|message| message.map(Response::Sweep)))
        }
        Query::Evaluate { policy, runs, seed, .. } => {
            let message = call!(evaluate_policy, EvaluatePolicyRequest, evaluate_policy_request, policy: Some(v1::Policy::clone(policy)), runs: *runs, seed: *seed, situation: situation);
            Box::pin(tokio_stream::once(Ok(Response::Evaluate(message))))
        }
    })
}
