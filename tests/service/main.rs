//! The real server, as a process on loopback. Nothing here asserts a speed: the drills do that.
#![cfg(unix)]

mod access;
mod durability;
mod harness;
mod limits;
mod observability;
mod plans;
mod postgres;
mod queries;
mod samples;
mod stopping;
mod wire;
