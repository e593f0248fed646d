//! Conflict-directed search: strong consistency, the risk curve, weak consistency, explanations.
//!
//! From the bottom up: `model` compiles a plan, `cdcl` and `theories` make a `solver` of it,
//! `presolve` and `relax` strengthen that, and a `portfolio` of searches fills the `knowledge`.
//! The `audit` holds all that they rule out against policies that are known to exist.

mod around;
mod audit;
mod candidates;
mod explain;
mod knowledge;
mod literal;
mod lp;
mod model;
mod parts;
mod presolve;
mod score;
mod searches;
mod solver;
mod steer;
#[cfg(test)]
mod tests;
mod tuning;
mod weak;

pub use around::look_around;
pub use audit::{Audit, Engine, Reference};
pub use candidates::{Candidate, Candidates};
pub use explain::{
    Causes, Conflict, Cycle, Explanation, Inquiry, Member, Overload, Subject, Total, explain,
    sidesteps,
};
pub use knowledge::migrate::{SecondGrid, read_first_version, read_second_version};
pub use knowledge::partition::Partition;
pub use knowledge::{Knowledge, Standing};
pub use model::{Mode, Model};
pub use score::{Grid, NO_FLOOR, Score, reward_of, score_of, tie};
pub use searches::context::{Allowance, Cores, Counts, Hint, Question, Scope};
pub use searches::threads::search;
pub use solver::Policy;
pub use steer::Steering;
#[cfg(test)]
pub use tuning::{Kind, Tuning};
pub use weak::ScenarioSolver;
