//! The state that all calls share.

use std::sync::Arc;

use super::Config;
use super::job::Jobs;
use super::look_ahead::LookAhead;
use super::metrics::Metrics;
use super::plans::Plans;
use super::pool::Pool;
use crate::api::{Failure, Problem, Query, Resources, Response};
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
            metrics: Arc::new(Metrics::new(&config, &plans)),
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
