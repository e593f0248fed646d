//! Finds the most rewarding way to run a temporal plan within a bound on the risk of failure.
//!
//! The supported interfaces are the gRPC API in [`proto`] and the `ptpn` command line. [`v1`] is
//! that API as it was first released.

mod api;
mod cli;
mod evaluate;
mod formats;
mod lists;
mod plan;
mod ranges;
mod report;
mod risk;
mod search;
mod service;
mod situation;
mod stop;
mod store;
mod temporal;
#[cfg(test)]
mod testing;

pub use api::{released as v1, v1 as proto};
pub use cli::run_command_line;
