//! The queries that are queued or running on this replica.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use dashmap::DashMap;
use tokio_util::sync::CancellationToken;

use crate::api::v1;
use crate::service::base::{lock, status};
use crate::stop::Stop;

/// Why a job was stopped, other than by its time limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    CancelJob,
    PlanDeleted,
    Shutdown,
    HungUp,
    Deadline,
}

pub struct Job {
    pub id: String,
    pub plan_id: String,
    pub arrival: Instant,
    /// When the time limit runs out.
    pub due: Instant,
    /// What the engine polls.
    pub signal: Stop,
    number: i64,
    started: OnceLock<Instant>,
    reason: OnceLock<(Reason, Instant)>,
    stopped: CancellationToken,
    /// The status and the counts that the engine last reported.
    progress: Mutex<v1::Job>,
}

impl Job {
    /// The first reason stands.
    pub fn stop(&self, reason: Reason) {
        self.reason.get_or_init(|| (reason, Instant::now()));
        self.signal.cancel();
        self.stopped.cancel();
    }

    pub async fn stopped(&self) {
        self.stopped.cancelled().await;
    }

    pub fn reason(&self) -> Option<Reason> {
        self.reason.get().map(|&(reason, _)| reason)
    }

    /// How long ago the job should have ended, for whatever cause.
    pub fn overdue(&self) -> Option<Duration> {
        let end = self.reason.get().map_or(self.due, |&(_, at)| at.min(self.due));
        Instant::now().checked_duration_since(end)
    }

    /// Notes that a worker has taken the job, and gives the time that it waited.
    pub fn start(&self) -> Duration {
        *self.started.get_or_init(Instant::now) - self.arrival
    }

    /// Adds ids and times to what the engine reported, and keeps the result for `ListJobs`.
    pub fn report(&self, report: &mut v1::Job) {
        self.describe(report);
        lock(&self.progress).clone_from(report);
    }

    fn snapshot(&self) -> v1::Job {
        let mut report = lock(&self.progress).clone();
        self.describe(&mut report);
        // A job is listed until its stream has ended, and only the stream tells the outcome.
        let is_running = self.started.get().is_some();
        report.set_status(if is_running { v1::Status::Searching } else { v1::Status::Queued });
        report
    }

    fn describe(&self, report: &mut v1::Job) {
        let now = Instant::now();
        let started = self.started.get().copied().unwrap_or(now);
        report.id.clone_from(&self.id);
        report.plan_id.clone_from(&self.plan_id);
        report.queued = (started - self.arrival).try_into().ok();
        report.elapsed = (now - started).try_into().ok();
    }
}

pub struct Jobs {
    /// New at each start. A job's id is this, a hyphen and the job's number.
    pub replica_id: String,
    live: DashMap<i64, Arc<Job>>,
    started: AtomicI64,
    is_draining: AtomicBool,
}

impl Jobs {
    pub fn new() -> Self {
        Self {
            replica_id: format!("{:012x}", fastrand::u64(..1 << 48)),
            live: DashMap::new(),
            started: AtomicI64::new(0),
            is_draining: AtomicBool::new(false),
        }
    }

    /// The replica and the number that a job's id names.
    pub fn parse_id(id: &str) -> Option<(&str, i64)> {
        let (replica, number) = id.split_once('-')?;
        replica.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some(())?;
        Some((replica, number.parse().ok()?))
    }

    pub fn register(
        &self,
        plan_id: String,
        arrival: Instant,
        due: Instant,
    ) -> tonic::Result<Arc<Job>> {
        let number = self.started.fetch_add(1, Ordering::SeqCst) + 1;
        let job = Arc::new(Job {
            id: format!("{}-{number}", self.replica_id),
            plan_id,
            arrival,
            due,
            signal: Stop::new(Some(due)),
            number,
            started: OnceLock::new(),
            reason: OnceLock::new(),
            stopped: CancellationToken::new(),
            progress: Mutex::default(),
        });
        // In this order, either `drain` sees the job or the job sees `drain`.
        self.live.insert(number, job.clone());
        if self.is_draining() {
            self.remove(&job);
            return Err(status::shutting_down());
        }
        Ok(job)
    }

    pub fn remove(&self, job: &Job) {
        self.live.remove(&job.number);
    }

    /// False if there is no such job.
    pub fn cancel(&self, number: i64) -> bool {
        self.live.get(&number).inspect(|job| job.stop(Reason::CancelJob)).is_some()
    }

    /// The highest number given to a job so far.
    pub fn started(&self) -> i64 {
        self.started.load(Ordering::SeqCst)
    }

    pub fn is_draining(&self) -> bool {
        self.is_draining.load(Ordering::SeqCst)
    }

    /// Oldest first.
    pub fn list(&self) -> Vec<v1::Job> {
        let mut jobs = Vec::from_iter(self.live.iter().map(|job| job.clone()));
        jobs.sort_by_key(|job| job.number);
        jobs.iter().map(|job| job.snapshot()).collect()
    }

    /// Refuses new jobs, stops the rest and waits for them to end.
    pub async fn drain(&self) {
        self.is_draining.store(true, Ordering::SeqCst);
        self.live.iter().for_each(|job| job.stop(Reason::Shutdown));
        while !self.live.is_empty() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}
