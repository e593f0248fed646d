//! Conflict-directed search: strong consistency, the risk curve, weak consistency, explanations.
//!
//! From the bottom up: `model` compiles a plan, the `solver` finds and refutes its policies, and the
//! `searches` drive solvers to fill the `knowledge`. `benders` runs them on the masters of a
//! `subproblem`, and `parts` on the parts of a plan. An `Instance` is the way in to all of that.
//! The `audit` holds whatever they rule out against policies that are known to exist.

mod audit;
mod benders;
mod cycles;
mod explain;
mod instance;
mod knowledge;
mod literal;
pub mod lp;
mod model;
mod parts;
mod policy;
mod presolve;
mod reasons;
mod score;
mod searches;
mod solver;
mod steer;
mod strong;
mod subproblem;
#[cfg(test)]
mod tests;
mod tuning;
mod weak;

pub use audit::{Engine, Reference};
pub use cycles::Cycle;
pub use explain::{Conflict, Explanation, Inquiry, Member, Overload, Subject, Total};
pub use instance::Instance;
pub use knowledge::Standing;
pub use knowledge::migrate::{read_first_version, read_second_version};
pub use knowledge::partition::Partition;
pub use model::Mode;
pub use policy::Policy;
pub use score::{NO_FLOOR, reward_of};
pub use searches::context::{Allowance, Cores, Counts, Hint, Job, Question, Scope};
pub use solver::Region;
pub use steer::Steering;
pub use subproblem::{Finding, Gap, Master, Nogood, Subproblem, Tolerance};
#[cfg(test)]
pub use tuning::Kind;
pub use tuning::Tuning;
pub use weak::ScenarioSolver;
