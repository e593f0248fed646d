//! The `ptpn` binary, as a person uses it.

#![cfg(unix)]

mod docs;
mod files;
mod harness;
mod proofs;
mod queries;
mod released;
mod remote;
mod replans;
mod situations;
