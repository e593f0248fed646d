//! Plans for the engine's tests, and answers to them by enumeration.

mod booked;
mod builder;
mod enumerate;
mod programs;
mod random;
mod resources;
mod situations;

pub use booked::booked_plans;
pub use builder::{Builder, OPEN, commute};
pub use enumerate::{Enumerator, Point, Values, distances, near, ticks};
pub use random::{Shape, unbooked_plans};
pub use situations::{Situated, random_situation};

/// `count` plans of every shape.
pub fn plans(count: u64) -> impl Iterator<Item = crate::api::v1::Plan> {
    unbooked_plans(count).chain(booked_plans(count))
}
