//! Conflict-directed search: strong consistency, the risk curve, weak consistency, explanations.

mod around;
mod best_first;
mod capacity;
mod cautious;
mod cycles;
mod explain;
mod goal;
mod improve;
mod knowledge;
mod literal;
mod model;
mod partition;
mod prover;
mod quest;
mod relax;
mod score;
mod solver;
mod strong;
#[cfg(test)]
mod tests;
mod turns;
mod weak;

pub use around::look_around;
pub use cycles::Cycle;
pub use explain::{Conflict, Explanation, explain};
pub use goal::{RISK_TOLERANCE, cap_of};
pub use knowledge::{Knowledge, Standing};
pub use model::{Mode, Model};
pub use partition::Partition;
pub use quest::{Allowance, Cores, Counts, Scope};
pub use score::reward_of;
pub use solver::Policy;
pub use strong::search;
pub use weak::Scout;
