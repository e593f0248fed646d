//! The validated network.

mod limits;

pub use limits::Limits;
