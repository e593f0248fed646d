//! The life of a query, and looking ahead after it.

mod look_ahead;
pub mod planner;
pub mod query;
