//! The exact probability of a set of cubes over contingencies, without listing scenarios.

mod chance;
mod hazards;
mod odds;
mod order;
mod posterior;
mod unroll;

pub use chance::{Chance, RISK_TOLERANCE, cap_of, cost_of, risk_of};
pub use hazards::{Hazards, Ledger};
pub use odds::Odds;
pub use posterior::condition;
