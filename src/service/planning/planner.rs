//! The state that all calls share.

use std::sync::{Arc, Mutex};

use crate::api::{Failure, Problem, Query, Resources, Response};
use crate::service::base::metrics::Metrics;
use crate::service::base::{Config, lock};
use crate::service::jobs::job::Jobs;
use crate::service::jobs::pool::Pool;
use crate::service::plans::Plans;
use crate::stop::Stop;
use crate::store::Store;

/// `Problem::run`, but for the tests of what a bug in it does to the server.
pub type Engine = fn(
    &Problem,
    &Query,
    Resources<'_>,
    &mut (dyn FnMut(Response) + Send),
) -> Result<Response, Failure>;

pub struct Planner {
    pub config: Config,
    pub plans: Plans,
    pub jobs: Jobs,
    /// The workers and the queue that the flags name.
    pub searchers: Arc<Pool>,
    /// For answers that take no search, which thus never wait for one.
    pub answerers: Arc<Pool>,
    pub look_ahead: LookAhead,
    pub metrics: Arc<Metrics>,
    pub engine: Engine,
}

impl Planner {
    pub fn new(config: Config, store: Store) -> Self {
        let plans = Plans::new(store, &config);
        Self {
            metrics: Arc::new(Metrics::new(&config, &plans.store, &plans.cache.evictions)),
            plans,
            jobs: Jobs::new(),
            searchers: Pool::new(config.workers, config.queue),
            answerers: Pool::new(config.workers.max(2), usize::MAX),
            look_ahead: LookAhead::default(),
            engine: Problem::run,
            config,
        }
    }
}

/// A server looks ahead on one plan at a time.
#[derive(Default)]
pub struct LookAhead {
    latest: Mutex<Stop>,
    pub turn: tokio::sync::Mutex<()>,
}

impl LookAhead {
    /// To be called when a search begins, and at shutdown.
    pub fn stop(&self) {
        lock(&self.latest).cancel();
    }

    /// Stops the latest, and keeps the signal of the next.
    pub fn replace(&self, next: Stop) {
        std::mem::replace(&mut *lock(&self.latest), next).cancel();
    }
}
