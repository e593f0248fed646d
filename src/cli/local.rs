//! Runs a query in this process.

use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::error::Error;
use super::input::Input;
use super::limits::LimitArgs;
use super::task::Task;
use super::values;
use crate::api::{Failure, Problem, Resources, Response, v1};
use crate::library::local::{Answer, Budget};
use crate::stop::Stop;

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
        Budget { threads: self.threads, memory_bytes: self.memory }.resources(stop, progress)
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
    let mut answer = Answer::start(task.query, task.plan_id);
    let problem = match Problem::new(&plan.message, &limits.plan_limits(), &stop) {
        // The process is about to end, which frees the memory sooner than dropping would.
        Ok(problem) => ManuallyDrop::new(problem),
        Err(failure) => return answer.finish(Err(failure)).map_err(|it| plan.origin.blame(it)),
    };
    let mut emit = |message| task.progress.show(answer.add(message));
    let last = problem.run(task.query, resources, &mut emit);
    answer.finish(last).map_err(|failure| {
        let is_situation = matches!(failure, Failure::InvalidSituation(_));
        let origin = if is_situation { task.situation } else { task.policy };
        origin.unwrap_or(&plan.origin).blame(failure)
    })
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
