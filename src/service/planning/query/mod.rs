//! The life of a query: find its plan, wait for a worker, run, and end the stream.

#[cfg(test)]
mod tests;

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::{sleep_until, timeout_at};
use tonic::{Code, Status};
use tracing::Instrument;

use super::look_ahead;
use super::planner::Planner;
use crate::api::{Query, Resources, Response, v1};
use crate::service::base::{blocking, status};
use crate::service::gate::access::Client;
use crate::service::gate::{Caller, expiry};
use crate::service::jobs::job::{Job, Reason};
use crate::service::jobs::mailbox::{Mailbox, Messages};
use crate::service::jobs::pool::{Full, Worker};
use crate::service::plans::cache::Entry;
use crate::service::plans::source::Source;

/// Under any time limit, a plan gets this long to be read, and again to be validated, so that its
/// faults are still reported.
const GRACE: Duration = Duration::from_millis(50);

/// The source of an inline plan, or `None` if the time limit runs out while it is read.
pub async fn read_in_time(
    plan: v1::Plan,
    time_limit: Duration,
    caller: &Caller,
) -> tonic::Result<Option<Source>> {
    let due = caller.large_plan.is_some().then(|| caller.arrival + time_limit.max(GRACE));
    until(due, Source::from_plan(plan, caller)).await.transpose()
}

async fn until<T>(due: Option<Instant>, work: impl Future<Output = T>) -> Option<T> {
    match due {
        Some(due) => timeout_at(due.into(), work).await.ok(),
        None => Some(work.await),
    }
}

/// Starts a job, which runs until it is done or the stream is dropped. With no source, its time is
/// up already.
pub fn start(
    planner: &Arc<Planner>,
    source: Option<Source>,
    query: Query,
    time_limit: Duration,
    caller: Caller,
) -> tonic::Result<Messages> {
    let plan_id = source.as_ref().map(|source| source.id.clone()).unwrap_or_default();
    let job = planner.jobs.register(plan_id, caller.arrival, caller.arrival + time_limit)?;
    let span = tracing::info_span!("job", job_id = job.id);
    let run = Arc::new(Run {
        planner: planner.clone(),
        job: job.clone(),
        query,
        client: caller.client,
        deadline: caller.deadline,
        has_large_plan: caller.large_plan.is_some(),
        mailbox: Mailbox::default(),
    });
    let messages = run.mailbox.stream(job);
    let task = async move {
        // A task of its own, so that the stream ends even if that one panics.
        let outcome = tokio::spawn(run.clone().drive(source).in_current_span()).await;
        run.finish(outcome.unwrap_or_else(|_| Err(status::panicked())));
    };
    tokio::spawn(task.instrument(span));
    Ok(messages)
}

struct Run {
    planner: Arc<Planner>,
    job: Arc<Job>,
    query: Query,
    client: Client,
    deadline: Option<Instant>,
    has_large_plan: bool,
    mailbox: Mailbox,
}

/// How the wait for a searcher ended.
enum Wait {
    Granted(Worker),
    Settled,
    Stopped,
}

impl Run {
    /// Gives the final message.
    async fn drive(self: Arc<Self>, source: Option<Source>) -> tonic::Result<Response> {
        let Some(source) = source else {
            return Ok(self.stamped(Response::empty(&self.query, v1::Status::TimeLimit)));
        };
        let is_inline = source.upload.is_some();
        let found = tokio::select! {
            found = self.find_plan(source) => found?,
            () = self.job.stopped() => None,
            exceeded = expiry(self.deadline) => return Err(exceeded),
        };
        let Some(entry) = found else {
            let mut last = self.stamped(Response::empty(&self.query, self.stopped_status()));
            if is_inline {
                // An id promises that the plan is stored, and this one may not be.
                last.job_mut().plan_id.clear();
            }
            return Ok(last);
        };
        tokio::select! {
            last = self.answer(&entry) => last.map(|last| self.stamped(last)),
            never = self.watch(&entry) => match never {},
        }
    }

    /// `None` if the time limit ran out first.
    async fn find_plan(&self, source: Source) -> tonic::Result<Option<Arc<Entry>>> {
        let (plans, metrics) = (&self.planner.plans, &self.planner.metrics);
        if let Some(entry) = plans.cache.get(&source.id) {
            let needs_no_store = source.upload.is_none() && entry.problem.is_proven(&self.query);
            if needs_no_store || plans.refresh(&entry).await {
                metrics.cache_hits.inc();
                return Ok(Some(entry));
            }
        }
        metrics.cache_misses.inc();
        let stamp = plans.store.stamp(&source.id).await?;
        if stamp.is_none() && source.upload.is_none() {
            return Err(status::no_such_plan(&source.id));
        }
        let validation = plans.validate(&source, self.client);
        // What is stored may settle the query, which then needs neither a worker nor any time.
        if stamp.is_some_and(|stamp| stamp.learned_checksum.is_some()) {
            return plans.admit(validation.await?).await.map(Some);
        }
        if !self.planner.searchers.has_room_for(self.client) {
            return Err(self.queue_is_full(Full));
        }
        let due = self.job.due.max(Instant::now() + GRACE);
        let Some(validated) = until(Some(due), validation).await.transpose()? else {
            return Ok(None);
        };
        if !self.has_large_plan {
            return plans.admit(validated).await.map(Some);
        }
        // A write cannot be called back, so it goes on in a task of its own.
        let planner = self.planner.clone();
        let storing =
            tokio::spawn(async move { planner.plans.admit(validated).await }.in_current_span());
        until(Some(due), storing)
            .await
            .map(|stored| stored.map_err(|_| status::panicked())?)
            .transpose()
    }

    /// Stops the job when its plan is deleted or its client's deadline passes.
    async fn watch(&self, entry: &Entry) -> std::convert::Infallible {
        tokio::select! {
            () = entry.deleted.cancelled() => self.job.stop(Reason::PlanDeleted),
            exceeded = expiry(self.deadline) => {
                self.job.stop(Reason::Deadline);
                self.mailbox.close(Err(exceeded));
            }
        }
        std::future::pending().await
    }

    async fn answer(self: &Arc<Self>, entry: &Arc<Entry>) -> tonic::Result<Response> {
        let metrics = &self.planner.metrics;
        match self.wait_for_searcher(entry).await? {
            Wait::Granted(worker) => {
                self.planner.look_ahead.stop();
                metrics.queue_wait.observe(self.job.start().as_secs_f64());
                self.post(Response::empty(&self.query, v1::Status::Searching));
                let start = Instant::now();
                let last = self.run_engine(entry, worker, true).await;
                if let Some(overdue) = self.job.overdue() {
                    metrics.stop_delay.observe(overdue.as_secs_f64());
                }
                if let Query::Strong { risk_bound, .. } = self.query
                    && last.is_ok()
                    && self.job.reason().is_none()
                    && entry.problem.is_proven(&self.query)
                {
                    look_ahead::start(&self.planner, entry, risk_bound, start.elapsed());
                }
                last
            }
            Wait::Settled => {
                metrics.settled.inc();
                self.answer_without_search(entry).await
            }
            Wait::Stopped => self.best_known(entry).await,
        }
    }

    async fn wait_for_searcher(&self, entry: &Entry) -> tonic::Result<Wait> {
        let mut learned = pin!(entry.learned.notified());
        if entry.problem.is_proven(&self.query) {
            return Ok(Wait::Settled);
        }
        let ticket =
            self.planner.searchers.enqueue(self.client).map_err(|full| self.queue_is_full(full))?;
        if ticket.is_queued {
            self.post(Response::empty(&self.query, v1::Status::Queued));
        }
        let mut turn = pin!(ticket.wait());
        loop {
            tokio::select! {
                biased;
                () = self.job.stopped() => return Ok(Wait::Stopped),
                turn = &mut turn => return turn.map(Wait::Granted).map_err(|full| self.queue_is_full(full)),
                () = &mut learned => {
                    learned.set(entry.learned.notified());
                    if entry.problem.is_proven(&self.query) {
                        return Ok(Wait::Settled);
                    }
                }
                () = sleep_until(self.job.due.into()) => return Ok(Wait::Stopped),
            }
        }
    }

    async fn answer_without_search(
        self: &Arc<Self>,
        entry: &Arc<Entry>,
    ) -> tonic::Result<Response> {
        let worker = self.planner.answerers.worker(self.client).await;
        self.job.start();
        self.run_engine(entry, worker, false).await
    }

    /// The final message of a job that was stopped in the queue: the best that earlier queries
    /// found, which the engine gives at once since its signal to stop is already raised.
    async fn best_known(self: &Arc<Self>, entry: &Arc<Entry>) -> tonic::Result<Response> {
        let status = self.stopped_status();
        let is_wanted =
            matches!(self.job.reason(), None | Some(Reason::CancelJob | Reason::Shutdown));
        if is_wanted && matches!(self.query, Query::Strong { .. }) {
            let mut last = self.answer_without_search(entry).await?;
            if last.job_mut().status() != v1::Status::Infeasible {
                last.job_mut().set_status(status);
                return Ok(last);
            }
        }
        Ok(Response::empty(&self.query, status))
    }

    async fn run_engine(
        self: &Arc<Self>,
        entry: &Arc<Entry>,
        worker: Worker,
        is_search: bool,
    ) -> tonic::Result<Response> {
        let (run, shared) = (self.clone(), entry.clone());
        let outcome = blocking(move || run.on_worker(&shared, &worker, is_search)).await.flatten();
        let saver = &self.planner.plans.saver;
        match &outcome {
            Err(error) if error.code() == Code::Internal => saver.discard(entry).await,
            _ => saver.query_ended(entry),
        }
        outcome
    }

    fn on_worker(
        &self,
        entry: &Entry,
        worker: &Worker,
        is_search: bool,
    ) -> tonic::Result<Response> {
        let config = &self.planner.config;
        let cores = worker.idle_cores(config.cores);
        let resources = Resources {
            stop: &self.job.signal,
            memory_bytes: config.job_memory,
            threads: if is_search { config.threads } else { 1 },
            cores: Some(&cores),
            progress: is_search && !matches!(self.query, Query::Evaluate { .. }),
        };
        let mut awaits_policy = true;
        let mut note_policy = |message: &Response| {
            if awaits_policy && has_policy(message) {
                awaits_policy = false;
                self.planner.metrics.first_policy.observe(self.job.arrival.elapsed().as_secs_f64());
            }
        };
        let last = (self.planner.engine)(&entry.problem, &self.query, resources, &mut |message| {
            note_policy(&message);
            self.post(message);
        });
        // The plan is valid by now, so only a policy to evaluate or a situation can be at fault.
        last.inspect(note_policy).map_err(|failure| status::from_failure("policy", failure))
    }

    fn stamped(&self, mut message: Response) -> Response {
        self.job.report(message.job_mut());
        message
    }

    fn post(&self, message: Response) {
        self.mailbox.post(self.stamped(message));
    }

    fn stopped_status(&self) -> v1::Status {
        if self.job.reason().is_some() { v1::Status::Cancelled } else { v1::Status::TimeLimit }
    }

    fn queue_is_full(&self, Full: Full) -> Status {
        let places = self.planner.config.queue;
        status::overloaded(format!("the queue is full, at {places} queries (--queue)"))
    }

    fn finish(&self, mut outcome: tonic::Result<Response>) {
        self.planner.jobs.remove(&self.job);
        if let Ok(last) = &mut outcome {
            let (reason, query) = (self.job.reason(), kind(&self.query));
            let job = last.job_mut();
            let (status, nodes) = (job.status(), job.nodes);
            self.planner.metrics.job_ended(query, status);
            let seconds = self.job.arrival.elapsed().as_secs_f64();
            tracing::info!(
                query,
                status = status.as_str_name(),
                nodes,
                seconds,
                ?reason,
                "job ended"
            );
            let warning = match reason.filter(|_| status == v1::Status::Cancelled) {
                Some(Reason::PlanDeleted) => Some("the query ended because its plan was deleted"),
                Some(Reason::Shutdown) => {
                    Some("the query ended because the server is shutting down")
                }
                _ => None,
            };
            last.warnings_mut().extend(warning.map(String::from));
        }
        self.mailbox.close(outcome);
    }
}

fn kind(query: &Query) -> &'static str {
    match query {
        Query::Strong { .. } => "strong",
        Query::Weak { .. } => "weak",
        Query::Sweep { .. } => "sweep",
        Query::Evaluate { .. } => "evaluate",
    }
}

fn has_policy(message: &Response) -> bool {
    match message {
        Response::Strong(message) => message.policy.is_some(),
        Response::Weak(message) => !message.rules.is_empty(),
        Response::Sweep(message) => !message.policies.is_empty(),
        Response::Evaluate(_) => false,
    }
}
