//! A query in this process, where its messages add up to one answer.

use std::num::NonZeroUsize;
use std::time::Instant;

use crate::api::v1::Status;
use crate::api::{Failure, Query, Resources, Response};
use crate::stop::{Halt, Stop};

const DEFAULT_MEMORY_BYTES: usize = 768 << 20;

/// What the caller lets each query use. What is left out has a default.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    pub threads: Option<NonZeroUsize>,
    pub memory_bytes: Option<usize>,
}

impl Budget {
    pub fn resources(self, stop: &Stop, progress: bool) -> Resources<'_> {
        let threads = self.threads.or_else(|| std::thread::available_parallelism().ok());
        Resources {
            stop,
            memory_bytes: self.memory_bytes.unwrap_or(DEFAULT_MEMORY_BYTES),
            threads: threads.map_or(1, NonZeroUsize::get),
            cores: None,
            progress,
        }
    }
}

/// All that the messages of a query have said so far.
pub struct Answer<'a> {
    query: &'a Query,
    started: Instant,
    merged: Response,
}

impl<'a> Answer<'a> {
    pub fn start(query: &'a Query, plan_id: String) -> Self {
        let mut merged = Response::empty(query, Status::Searching);
        merged.job_mut().plan_id = plan_id;
        Self { query, started: Instant::now(), merged }
    }

    pub fn add(&mut self, mut message: Response) -> &Response {
        let job = message.job_mut();
        job.plan_id = std::mem::take(&mut self.merged.job_mut().plan_id);
        job.elapsed = self.started.elapsed().try_into().ok();
        self.merged.absorb(message);
        &self.merged
    }

    /// The whole answer. Being stopped before the search began is an answer too.
    pub fn finish(mut self, last: Result<Response, Failure>) -> Result<Response, Failure> {
        let last = match last {
            Err(Failure::Halted(halt)) => Response::empty(self.query, status_after(halt)),
            other => other?,
        };
        self.add(last);
        Ok(self.merged)
    }
}

fn status_after(halt: Halt) -> Status {
    match halt {
        Halt::Cancelled => Status::Cancelled,
        Halt::TimeLimit => Status::TimeLimit,
        Halt::MemoryLimit => Status::MemoryLimit,
    }
}
