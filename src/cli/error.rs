//! How a command ends.

use std::fmt::Display;

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Infeasible = 1,
    BadInput = 2,
    NoAnswer = 3,
    Failure = 4,
}

/// What to tell the user on standard error, one entry a line, and the status to exit with.
#[derive(Debug)]
pub struct Error {
    pub exit: Exit,
    pub lines: Vec<String>,
}

impl Error {
    /// The user's file or flags are at fault.
    pub fn input(message: impl Display) -> Self {
        Self { exit: Exit::BadInput, lines: vec![message.to_string()] }
    }

    /// Anything else.
    pub fn failure(message: impl Display) -> Self {
        Self { exit: Exit::Failure, lines: vec![message.to_string()] }
    }
}
