//! Conflict-directed search: strong consistency, the risk curve, weak consistency, explanations.
//!
//! From the bottom up: `model` compiles a plan, `cdcl` and `theories` make a `solver` of it,
//! `presolve` and `relax` strengthen that, and a `portfolio` of searches fills the `knowledge`.
//! The `audit` holds all that they rule out against policies that are known to exist.

mod around;
mod audit;
mod candidates;
mod cda;
mod cdcl;
mod context;
mod descent;
mod explain;
mod first;
mod goal;
mod knowledge;
mod lagrangian;
mod literal;
mod lns;
mod migrate;
mod model;
mod partition;
mod parts;
mod portfolio;
mod presolve;
mod relax;
mod score;
mod solver;
mod spawn;
mod steer;
mod strong;
#[cfg(test)]
mod tests;
mod theories;
mod tuning;
mod weak;

pub use around::look_around;
pub use audit::{Audit, Engine, Reference};
pub use candidates::{Candidate, Candidates};
pub use context::{Allowance, Cores, Counts, Hint, Question, Scope};
pub use explain::{
    Causes, Conflict, Cycle, Explanation, Inquiry, Member, Overload, Subject, Total, explain,
    sidesteps,
};
pub use goal::{RISK_TOLERANCE, cap_of};
pub use knowledge::{Knowledge, Standing};
pub use migrate::{SecondGrid, read_first_version, read_second_version};
pub use model::{Mode, Model};
pub use partition::Partition;
pub use score::{Grid, NO_FLOOR, Score, reward_of, score_of, tie};
pub use solver::Policy;
pub use steer::Steering;
pub use strong::search;
#[cfg(test)]
pub use tuning::{Kind, Tuning};
pub use weak::ScenarioSolver;
