//! One plan, and its queries.

use std::fmt;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use parking_lot::Mutex;

use super::local::{Answer, Budget};
use super::{Error, Stop, file};
use crate::api::Limits;
use crate::api::request::Asked;
use crate::api::{Failure, Fault, Problem, Response, plan_id, v1};

/// As much as the main thread has, on which the same engine runs for `ptpn check`.
const STACK_BYTES: usize = 8 << 20;

/// A valid plan, with a cache of all that its queries have proven.
///
/// Each query is the RPC of the same name, and takes and gives its messages, with these differences:
///
/// - The request's `source` must be left out, as the planner has the plan.
/// - A request with no `time_limit` runs until it has a proof, or until its [`Stop`] fires.
/// - Messages add up. The answer, and each report of progress, holds all that was found until then.
///
/// A query blocks. Several threads may ask one planner at once, and they share its cache.
///
/// # Progress
///
/// `progress` is called as the answer improves, and not with the final answer, so a short query may
/// never call it. It runs on a thread of the query's own, and holds up the search while it does. If
/// it panics, the query is stopped and the panic goes on in the caller.
///
/// # Errors
///
/// A query fails if its request is invalid, or [through a bug](Error::is_internal). A bug empties the
/// cache, and the planner can then be asked again. A plan that is infeasible, and a query that is
/// stopped, are answers: see the status of their [`Job`](v1::Job).
pub struct Planner {
    plan: v1::Plan,
    plan_id: String,
    warnings: Vec<String>,
    budget: Budget,
    /// `None` from an internal failure until the next query.
    problem: Mutex<Option<Arc<Problem>>>,
}

/// Runs a query whose messages are all of one variant of `Response`.
macro_rules! ask {
    ($planner:ident, $variant:ident, $asked:expr, $stop:ident, $progress:ident) => {{
        let answer = $planner.ask($asked, $stop, &mut |so_far| {
            if let Response::$variant(so_far) = so_far {
                $progress(so_far);
            }
        });
        match answer? {
            Response::$variant(answer) => Ok(answer),
            _ => Err(Error::internal("the engine answered another kind of query")),
        }
    }};
}

impl Planner {
    /// Validates a plan.
    ///
    /// # Errors
    ///
    /// Lists the plan's faults, each with its field.
    pub fn new(plan: v1::Plan) -> Result<Self, Error> {
        isolated(|| Self::validated(plan)).map_err(|failure| Error::from_failure("", failure))
    }

    /// Reads and validates a plan, as the command line does with no flags. The file's content tells
    /// its format: JSON, YAML, binary protobuf, TPN XML, CCTP or a table of passes.
    ///
    /// # Errors
    ///
    /// Says why the file cannot be read, or lists its faults, each with its line.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        isolated(|| Ok(Self::read(path, &name))).map_err(|it| Error::from_failure("", it))?
    }

    /// Sets the most threads that each query searches with. The default is one for each
    /// core. With one, the same queries in the same order get the same answers, unless they are stopped.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.budget.threads = Some(threads);
        self
    }

    /// Sets the memory budget of each query's search, which is 768 MiB by default. A query that
    /// outgrows it ends with [`MemoryLimit`](v1::Status::MemoryLimit).
    #[must_use]
    pub fn with_memory(mut self, bytes: usize) -> Self {
        self.budget.memory_bytes = Some(bytes);
        self
    }

    /// The plan, whose ids the answers use. To change it, give an edited clone to [`Planner::new`].
    pub fn plan(&self) -> &v1::Plan {
        &self.plan
    }

    /// What the reader of the plan's file assumed or left out, and what is valid in the plan but
    /// probably not meant. The words may change between releases.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Finds the one set of decisions and times that earns most within the risk bound.
    pub fn check_strong(
        &self,
        request: v1::CheckStrongRequest,
        stop: &Stop,
        mut progress: impl FnMut(&v1::CheckStrongResponse) + Send,
    ) -> Result<v1::CheckStrongResponse, Error> {
        ask!(self, Strong, Asked::strong(request), stop, progress)
    }

    /// Finds decisions and times for each outcome, where outcomes are known beforehand.
    pub fn check_weak(
        &self,
        request: v1::CheckWeakRequest,
        stop: &Stop,
        mut progress: impl FnMut(&v1::CheckWeakResponse) + Send,
    ) -> Result<v1::CheckWeakResponse, Error> {
        ask!(self, Weak, Asked::weak(request), stop, progress)
    }

    /// Finds the answer to [`check_strong`](Self::check_strong) for every bound up to a maximum.
    pub fn sweep_risk(
        &self,
        request: v1::SweepRiskRequest,
        stop: &Stop,
        mut progress: impl FnMut(&v1::SweepRiskResponse) + Send,
    ) -> Result<v1::SweepRiskResponse, Error> {
        ask!(self, Sweep, Asked::sweep(request), stop, progress)
    }

    /// Computes the exact reward and risk of given decisions and times.
    pub fn evaluate_policy(
        &self,
        request: v1::EvaluatePolicyRequest,
        stop: &Stop,
    ) -> Result<v1::EvaluatePolicyResponse, Error> {
        let unread = |_: &_| ();
        ask!(self, Evaluate, Asked::evaluate(request), stop, unread)
    }

    fn read(path: &Path, name: &str) -> Result<Self, Error> {
        let read = file::read_plan(path, name)?;
        let located = |faults: &[Fault]| Error::in_file(name, &read.source.locate(faults));
        match Self::validated(read.plan) {
            Ok(planner) => {
                Ok(Self { warnings: [read.warnings, planner.warnings].concat(), ..planner })
            }
            Err(Failure::Invalid(faults)) => Err(located(&faults)),
            Err(Failure::OverLimit(fault)) => Err(located(&[fault])),
            Err(failure) => Err(Error::from_failure("", failure)),
        }
    }

    fn validated(plan: v1::Plan) -> Result<Self, Failure> {
        let problem = Problem::new(&plan, &Limits::default(), &Default::default())?;
        Ok(Self {
            plan_id: plan_id(&plan),
            plan,
            warnings: problem.warnings(),
            budget: Budget::default(),
            problem: Mutex::new(Some(Arc::new(problem))),
        })
    }

    fn ask(
        &self,
        asked: Result<Asked, Fault>,
        stop: &Stop,
        progress: &mut (dyn FnMut(&Response) + Send),
    ) -> Result<Response, Error> {
        let Asked { source, query, time_limit } =
            asked.map_err(|fault| Error::in_field("", vec![fault]))?;
        if source.is_some() {
            return Err(Error::input("source: a planner has its own plan; leave this field out"));
        }
        // A time limit too long for the clock is as good as none.
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let stop = stop.0.child().no_later_than(deadline);

        let mut answer = Answer::start(&query, self.plan_id.clone());
        // The caller's panic is kept out of the engine, whose other threads would search on.
        let mut callers_panic = None;
        let mut emit = |message| {
            let so_far = answer.add(message);
            if callers_panic.is_none()
                && let Err(panic) = catch_unwind(AssertUnwindSafe(|| progress(so_far)))
            {
                callers_panic = Some(panic);
                stop.cancel();
            }
        };
        let last = self.with_problem(&stop, |problem| {
            problem.run(&query, self.budget.resources(&stop, true), &mut emit)
        });
        if let Some(panic) = callers_panic {
            resume_unwind(panic);
        }
        // The plan is valid, so what is invalid here is a policy to evaluate.
        answer.finish(last).map_err(|failure| Error::from_failure("policy", failure))
    }

    /// Does `work` with the cache, and forgets the cache if that ends in an internal failure, as
    /// any proof in it may then be false.
    fn with_problem<T: Send>(
        &self,
        stop: &crate::stop::Stop,
        work: impl FnOnce(&Problem) -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        let cached = self.problem.lock().clone();
        let problem = match cached {
            Some(problem) => problem,
            None => {
                let fresh = isolated(|| Problem::new(&self.plan, &Limits::default(), stop))?;
                Arc::clone(self.problem.lock().get_or_insert(Arc::new(fresh)))
            }
        };
        let outcome = isolated(|| work(&problem));
        let mut cache = self.problem.lock();
        let is_trusted = cache.as_ref().is_some_and(|current| Arc::ptr_eq(current, &problem));
        match outcome {
            Err(Failure::Internal(_)) if is_trusted => *cache = None,
            Ok(_) if !is_trusted => {
                return Err(Failure::Internal("a query that shared the cache failed".into()));
            }
            _ => {}
        }
        outcome
    }
}

/// Does `work` on a thread of its own and waits for it. The caller's stack may be too small for a
/// deeply nested plan, and a panic of the engine becomes an internal failure, as in the server.
fn isolated<T: Send>(work: impl FnOnce() -> Result<T, Failure> + Send) -> Result<T, Failure> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("ptpn".into()).stack_size(STACK_BYTES);
        let worker = builder
            .spawn_scoped(scope, work)
            .map_err(|error| Failure::Internal(format!("cannot start a thread: {error}")))?;
        worker.join().unwrap_or_else(|_| Err(Failure::Internal("the engine panicked".into())))
    })
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Planner").field("plan_id", &self.plan_id).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes(planner: &Planner) -> u64 {
        let request = v1::CheckStrongRequest { risk_bound: Some(0.02), ..Default::default() };
        let job = planner.check_strong(request, &Stop::new(), |_| ()).unwrap().job.unwrap();
        assert_eq!(job.status(), v1::Status::Optimal);
        job.nodes
    }

    #[test]
    fn an_internal_failure_or_a_panic_empties_the_cache() {
        let (planner, stop) = (Planner::load("examples/commute.yaml").unwrap(), Default::default());
        assert!(nodes(&planner) > 0);
        type Work = fn(&Problem) -> Result<(), Failure>;
        let bugs: [Work; 2] =
            [|_| Err(Failure::Internal("a false proof".into())), |_| panic!("a bug")];
        for bug in bugs {
            assert_eq!(nodes(&planner), 0);
            let failure = planner.with_problem(&stop, bug).unwrap_err();
            assert!(Error::from_failure("", failure).is_internal());
            assert!(nodes(&planner) > 0);
        }
    }

    #[test]
    fn an_answer_is_withheld_if_its_cache_failed_meanwhile() {
        let (planner, stop) = (Planner::load("examples/commute.yaml").unwrap(), Default::default());
        let outcome = planner.with_problem(&stop, |_| {
            let bug = |_: &Problem| Err::<(), _>(Failure::Internal("a false proof".into()));
            Ok(planner.with_problem(&stop, bug))
        });
        assert!(matches!(outcome, Err(Failure::Internal(_))));
    }
}
