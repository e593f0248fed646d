//! The searches of one model, and the portfolio that shares a query's threads among them.

mod cda;
pub mod context;
mod descent;
mod first;
mod lagrangian;
mod lns;
mod portfolio;
mod relax;
mod spawn;
#[cfg(test)]
pub mod tests;
pub mod threads;
