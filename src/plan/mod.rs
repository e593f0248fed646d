//! The validated network: indices in place of names, labels in place of guards, ticks for times.

mod clock;
mod constraint;
mod expand;
mod label;
mod law;
mod limits;
mod network;
mod parts;
mod ranges;
mod resources;
mod structure;
mod ticks;

pub use clock::{Clock, milliseconds_hint};
pub use constraint::{Constraint, ConstraintMut};
pub use expand::{Plan, Requirement, Unexpandable};
pub use label::{Atom, Cube, IDLE, satisfied};
pub use law::{LEAST_TAIL, Law, Line, Shape, Tail};
pub use limits::Limits;
pub use network::{
    Case, ChanceConstraint, Choice, ChoiceKind, Distribution, Item, Network, ORIGIN, Pass, Term,
    guard_of,
};
pub use parts::{Part, place};
pub use ranges::{Leaning, Ranges, Side, Step};
pub use resources::{Booking, Hold, Quota, Resource, guard_holds};
pub use structure::{Dependency, Flaw};
pub use ticks::{LARGEST_BOUND, Ticks, nearest_tick, ticks_down, ticks_up, to_time};
