//! The engine in the caller's own process. What `lib.rs` exports from here is a promise for ever;
//! `file` and `local` are private, and the command line shares them.

mod error;
pub mod file;
pub mod local;
mod planner;
mod stop;

pub use error::Error;
pub use planner::Planner;
pub use stop::Stop;
