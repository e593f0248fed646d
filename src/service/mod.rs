//! The gRPC server. Each folder uses only those above it.
//!
//! | Folder | Its job |
//! |---|---|
//! | `base` | Settings, errors, metrics and the log |
//! | `gate` | Connections, and what a call passes before its handler |
//! | `jobs` | Running queries: their ids, their workers and their streams |
//! | `plans` | Plans between requests, the cache and the store |
//! | `planning` | The life of a query, and looking ahead after it |
//! | `server` | The handlers, health and the heartbeat; start and shutdown |

mod base;
mod gate;
mod jobs;
mod planning;
mod plans;
mod server;

pub use base::Config;
pub use base::logging::{LogFormat, start_logging};
pub use gate::access::Access;
pub use server::serve;
