//! Spends idle time on the bounds around one that was just proven, which are likely to come next.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracing::Instrument;

use super::planner::Planner;
use crate::service::base::blocking;
use crate::service::plans::cache::Entry;
use crate::stop::Stop;

/// The most time that it takes, as a multiple of the query's own.
const MULTIPLE: u32 = 20;
/// A query counts as at least this long, or a quick one would leave no time to get started.
const SHORTEST_QUERY: Duration = Duration::from_millis(2);

/// To be called once a search that `took` this long has proven its answer and freed its worker.
pub fn start(planner: &Arc<Planner>, entry: &Arc<Entry>, risk_bound: f64, took: Duration) {
    let config = &planner.config;
    let time = took.max(SHORTEST_QUERY).saturating_mul(MULTIPLE).min(config.look_ahead);
    // What it learns depends on timing, and one thread promises repeatable answers.
    if time.is_zero() || config.threads == 1 {
        return;
    }
    // In this order, either it sees a search that begins now, or that search stops it.
    let stop = Stop::new(Some(Instant::now() + time));
    planner.look_ahead.replace(stop.clone());
    if planner.searchers.load() == (0, 0) && !planner.jobs.is_draining() {
        tokio::spawn(run(planner.clone(), entry.clone(), risk_bound, stop).in_current_span());
    }
}

async fn run(planner: Arc<Planner>, entry: Arc<Entry>, risk_bound: f64, stop: Stop) {
    let _turn = planner.look_ahead.turn.lock().await;
    let (start, memory_bytes) = (Instant::now(), planner.config.job_memory);
    let (shared, signal) = (entry.clone(), stop.clone());
    let mut search =
        pin!(blocking(move || shared.problem.look_around(risk_bound, &signal, memory_bytes)));
    let outcome = match entry.deleted.run_until_cancelled(&mut search).await {
        Some(outcome) => outcome,
        None => {
            stop.cancel();
            search.await
        }
    };
    planner.metrics.look_ahead.observe(start.elapsed().as_secs_f64());
    match outcome {
        Ok(Ok(())) => return planner.plans.saver.query_ended(&entry),
        Ok(Err(failure)) => tracing::error!(?failure, "the search contradicted itself"),
        Err(_) => {}
    }
    planner.plans.saver.discard(&entry).await;
}
