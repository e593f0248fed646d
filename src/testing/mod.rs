//! Plans for the engine's tests, and answers to them by enumeration.

mod booked;
mod builder;
mod enumerate;
mod random;
mod resources;

pub use booked::booked_plans;
pub use builder::{Builder, OPEN, commute};
pub use enumerate::{Enumerator, Point, Values, distances, near, ticks};
pub use random::{Shape, plans};
