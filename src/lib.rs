//! Finds the most rewarding way to run a temporal plan within a bound on the risk of failure.
//!
//! The supported interfaces are the gRPC API in [`v1`] and the `ptpn` command line.

mod api;
mod cli;
mod evaluate;
mod formats;
mod lists;
mod plan;
mod report;
mod risk;
mod search;
mod service;
mod stop;
mod store;
mod temporal;
#[cfg(test)]
mod testing;

pub use api::v1;
pub use cli::run_command_line;
