//! Plans for the engine's tests, and answers to them by enumeration.

mod booked;
mod builder;
mod drawn;
mod enumerate;
mod midsize;
mod patchwork;
mod programs;
mod random;
mod resources;
mod rewrites;
mod situations;

pub use booked::booked_plans;
pub use builder::{Builder, OPEN, commute};
pub use drawn::{Drawn, drawn_plans, normal, samples};
pub use enumerate::{Enumerator, Point, Values, distances, front, near, ticks};
pub use midsize::midsize_plan;
pub use random::{Shape, unbooked_plans};
pub use rewrites::Rewrite;
pub use situations::{Situated, random_situation};

/// `count` plans of every shape.
pub fn plans(count: u64) -> impl Iterator<Item = crate::api::v1::Plan> {
    unbooked_plans(count).chain(booked_plans(count))
}
