//! The engine through its messages, against enumeration and against known answers.

mod alternatives;
mod bookings;
mod differential;
mod drawn;
mod explanations;
mod following;
mod known;
mod proofs;
mod ranges;
mod references;
mod situations;
mod strong;
mod validation;
mod weak;
mod wire;

use super::{Problem, Query, Resources, Response, admit, v1};
use crate::plan::Limits;
use crate::search::{Engine, Reference, Tuning};
use crate::stop::Stop;

/// The share of a risk that proofs with distributions are allowed to miss.
const EPSILON: f64 = 1e-3;

/// The shipped tuning, with all work on the parts for as long as they can use it.
const PARTS_FIRST: Tuning =
    Tuning { parts_after: 0, first_dive: 0, parts_share: f64::INFINITY, ..Tuning::SHIPPED };

fn problem(plan: &v1::Plan) -> Problem {
    audited(plan, Tuning::EAGER, Vec::new())
}

fn audited(plan: &v1::Plan, tuning: Tuning, references: Vec<Reference>) -> Problem {
    let engine = Engine { tuning, ..Engine::default() }.with_references(references);
    Problem::of(expanded(plan), engine)
}

fn expanded(plan: &v1::Plan) -> crate::plan::Plan {
    admit(plan, &Limits::default(), &Stop::default()).unwrap()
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
