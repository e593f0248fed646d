//! Plans for the engine's tests, and answers to them by enumeration.

mod builder;

pub use builder::commute;
