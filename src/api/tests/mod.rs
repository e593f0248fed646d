//! The engine through its messages, against enumeration and against known answers.

mod alternatives;
mod bookings;
mod explanations;
mod known;
mod ranges;
mod situations;
mod strong;
mod validation;
mod weak;
mod wire;

use super::{Problem, Query, Resources, Response, v1};
use crate::plan::Limits;
use crate::stop::Stop;

fn problem(plan: &v1::Plan) -> Problem {
    Problem::new(plan, &Limits::default(), &Stop::default()).unwrap()
}

fn resources(stop: &Stop) -> Resources<'_> {
    Resources { stop, memory_bytes: 1 << 28, threads: 1, cores: None, progress: true }
}

/// Every message of the query, merged.
fn ask_with(problem: &Problem, query: &Query, resources: Resources<'_>) -> Response {
    let mut merged = Response::empty(query, v1::Status::Queued);
    let last = problem.run(query, resources, &mut |message| merged.absorb(message)).unwrap();
    merged.absorb(last);
    merged
}

fn ask(problem: &Problem, query: &Query) -> Response {
    ask_with(problem, query, resources(&Stop::default()))
}

fn strong(problem: &Problem, risk_bound: f64) -> v1::CheckStrongResponse {
    let Response::Strong(response) = ask(problem, &Query::strong(risk_bound)) else { panic!() };
    response
}

fn status(job: &Option<v1::Job>) -> v1::Status {
    job.as_ref().unwrap().status()
}

fn nodes(job: &Option<v1::Job>) -> u64 {
    job.as_ref().unwrap().nodes
}
