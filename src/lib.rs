//! Finds the most rewarding way to run a temporal plan within a bound on the risk of failure.
//!
//! A [`Planner`] holds one plan and answers queries about it in this process. Requests and answers
//! are the messages of the gRPC API, in [`proto`].
//!
//! ```
//! use std::time::{Duration, Instant};
//!
//! use ptpn::proto::{CheckStrongRequest, Status};
//! use ptpn::{Planner, Stop};
//!
//! let planner = Planner::load("examples/commute.yaml")?;
//! let mut request = CheckStrongRequest::default();
//! request.risk_bound = Some(0.02);
//!
//! // A clone of it can also cancel, from any thread.
//! let stop = Stop::at(Instant::now() + Duration::from_secs(60));
//! let answer = planner.check_strong(request.clone(), &stop, |so_far| {
//!     println!("no policy earns more than {:?}", so_far.reward_bound);
//! })?;
//! assert_eq!(answer.job.unwrap().status(), Status::Optimal);
//! let policy = answer.policy.unwrap();
//! assert_eq!(policy.decisions["transport"], "car");
//! assert_eq!(policy.reward, 70.0);
//!
//! // The planner keeps its proofs, and the first one covers this bound too.
//! request.risk_bound = Some(0.015);
//! let again = planner.check_strong(request, &stop, |_| ())?;
//! assert_eq!(again.job.unwrap().nodes, 0);
//! # Ok::<(), ptpn::Error>(())
//! ```
//!
//! # Features
//!
//! Both are on by default. All of the above needs neither.
//!
//! | Feature | What it adds |
//! |---|---|
//! | `grpc` | The clients in [`proto`] and [`v1`], and the server trait in [`v1`], with tonic and tokio |
//! | `cli` | `grpc`, and the `ptpn` command with its server and store: the binary and `run_command_line` |

// Parts of the engine serve only the server and the command line. The default build has both, so it
// is the one that finds what nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
#[cfg(feature = "cli")]
mod cli;
mod evaluate;
mod formats;
mod library;
mod lists;
mod plan;
mod ranges;
#[cfg(feature = "cli")]
mod report;
mod risk;
mod search;
#[cfg(feature = "cli")]
mod service;
mod situation;
mod stop;
#[cfg(feature = "cli")]
mod store;
mod temporal;
#[cfg(test)]
mod testing;

pub use api::{released as v1, v1 as proto};
#[cfg(feature = "cli")]
pub use cli::run_command_line;
pub use library::{Error, Planner, Stop};
