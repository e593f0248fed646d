//! Runs a query in this process.

use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::error::Error;
use super::input::Input;
use super::limits::LimitArgs;
use super::task::Task;
use super::values;
use crate::api::v1::{self, Status};
use crate::api::{Failure, Problem, Resources, Response};
use crate::stop::{Halt, Stop};

const DEFAULT_MEMORY_BYTES: usize = 768 << 20;

#[derive(Default, clap::Args)]
pub struct EngineArgs {
    /// The most threads to search with; with 1, the answer is repeatable [default: the cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// The search's memory budget [default: 768MiB]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<usize>,
}

impl EngineArgs {
    pub fn are_given(&self) -> bool {
        self.threads.is_some() || self.memory.is_some()
    }

    pub fn resources<'a>(&self, stop: &'a Stop, progress: bool) -> Resources<'a> {
        let threads = self.threads.or_else(|| std::thread::available_parallelism().ok());

        Resources {
            stop,
            memory_bytes: self.memory.unwrap_or(DEFAULT_MEMORY_BYTES),
            threads: threads.map_or(1, NonZeroUsize::get),
            cores: None,
            progress,
        }
    }
}

pub fn run(
    mut task: Task,
    plan: &Input<v1::Plan>,
    engine: &EngineArgs,
    limits: &LimitArgs,
) -> Result<Response, Error> {
    let stop = Stop::new(task.deadline);
    let _interrupts = Interrupts::set(stop.flag())?;
    let resources = engine.resources(&stop, task.progress.is_shown());
    let started = Instant::now();
    let mut merged = Response::empty(task.query, Status::Searching);
    let last = match Problem::new(&plan.message, &limits.plan_limits(), &stop) {
        Ok(problem) => {
            let mut emit = |message| {
                merged.absorb(message);
                task.progress.show(&merged);
            };
            let last = ManuallyDrop::new(problem).run(task.query, resources, &mut emit);
            last.map_err(|failure| {
                let is_situation = matches!(failure, Failure::InvalidSituation(_));
                (
                    failure,
                    if is_situation { task.situation } else { task.policy }.unwrap_or(&plan.origin),
                )
            })
        }
        Err(failure) => Err((failure, &plan.origin)),
    };
    merged.absorb(match last {
        Ok(last) => last,
        Err((Failure::Halted(halt), _)) => Response::empty(task.query, status_after(halt)),
        Err((failure, origin)) => return Err(origin.blame(failure)),
    });
    let job = merged.job_mut();
    job.elapsed = started.elapsed().try_into().ok();
    job.plan_id = task.plan_id;
    Ok(merged)
}

fn status_after(halt: Halt) -> Status {
    match halt {
        Halt::Cancelled => Status::Cancelled,
        Halt::TimeLimit => Status::TimeLimit,
        Halt::MemoryLimit => Status::MemoryLimit,
    }
}

/// While this lives, Ctrl-C and SIGTERM set a flag. Afterwards they end the process again.
pub struct Interrupts {
    is_over: Arc<AtomicBool>,
}

impl Interrupts {
    pub fn set(interrupted: Arc<AtomicBool>) -> Result<Self, Error> {
        let is_over = Arc::default();
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, Arc::clone(&is_over))
                .and_then(|_| flag::register(signal, Arc::clone(&interrupted)))
                .map_err(|error| Error::failure(format!("cannot handle Ctrl-C: {error}")))?;
        }
        Ok(Self { is_over })
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        self.is_over.store(true, Ordering::SeqCst);
    }
}
