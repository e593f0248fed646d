//! Plans for the engine's tests, and answers to them by enumeration.

mod builder;
mod enumerate;
mod random;

pub use builder::{Builder, OPEN, commute};
pub use enumerate::{Enumerator, Point, Values, distances, near, ticks};
pub use random::{Shape, plans};
