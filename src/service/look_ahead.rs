//! Spends idle time on the bounds around one that was just proven, which are likely to come next.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tracing::Instrument;

use super::blocking;
use super::cache::Entry;
use super::planner::Planner;
use crate::stop::Stop;

/// The most time that it takes, as a multiple of the query's own.
const MULTIPLE: u32 = 20;
/// A query counts as at least this long, or a quick one would leave no time to get started.
const SHORTEST_QUERY: Duration = Duration::from_millis(2);

/// Numbers the look-aheads of a server. Only the latest goes on.
#[derive(Default)]
pub struct LookAheads(AtomicU64);

/// To be called once a search that `took` this long has proven its answer and freed its worker.
pub fn start(planner: &Arc<Planner>, entry: &Arc<Entry>, risk_bound: f64, took: Duration) {
    let config = &planner.config;
    let time = took.max(SHORTEST_QUERY).saturating_mul(MULTIPLE).min(config.look_ahead);
    // What it learns depends on timing, and one thread promises repeatable answers.
    if time.is_zero() || config.threads == 1 || !is_idle(planner) {
        return;
    }
    let number = planner.look_aheads.0.fetch_add(1, Ordering::Relaxed) + 1;
    let (planner, entry) = (planner.clone(), entry.clone());
    let search = {
        let (planner, entry) = (planner.clone(), entry.clone());
        move || {
            let goes_on = || {
                planner.look_aheads.0.load(Ordering::Relaxed) == number
                    && is_idle(&planner)
                    && !entry.deleted.is_cancelled()
            };
            let (start, memory_bytes) = (Instant::now(), planner.config.job_memory);
            let stop = Stop::new(Some(start + time));
            entry.problem.look_around(risk_bound, &stop, memory_bytes, &goes_on);
            planner.metrics.look_ahead.observe(start.elapsed().as_secs_f64());
        }
    };
    let task = async move {
        match blocking(search).await {
            Ok(()) => planner.plans.saver.query_ended(&entry),
            Err(_) => planner.plans.saver.discard(&entry).await,
        }
    };
    tokio::spawn(task.in_current_span());
}

fn is_idle(planner: &Planner) -> bool {
    planner.searchers.load() == (0, 0) && !planner.jobs.is_draining()
}
