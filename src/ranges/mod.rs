//! Distributions, as a subproblem of the search: the times and ranges that risk least.
//!
//! In a master, each tail is discretized into `steps`, or has one `fixed` length. `fit` then finds
//! what a candidate's decisions really cost, and which of them are to blame.

mod audit;
mod complete;
mod cycle;
mod fit;
mod fixed;
mod steps;
mod subproblem;

pub use complete::{Unranged, complete};
pub use fixed::{leaned_on, narrowed};
pub use subproblem::subproblem;
