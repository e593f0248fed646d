//! The searches of one model, and the portfolio that shares a query's threads among them.

mod cda;
pub mod context;
mod descent;
mod first;
mod lagrangian;
mod lns;
mod local;
mod portfolio;
mod relax;
mod shares;
mod spawn;
#[cfg(test)]
pub mod tests;
pub mod threads;
