//! The library's one error.

use std::fmt;

use super::file::line;
use crate::api::{Failure, Fault, wire};
use crate::formats::{Diagnostic, Source};

/// Why there is no plan or no answer.
///
/// It prints one line for each fault, with the file, line and field where they are known. The
/// words may change between releases.
#[derive(Debug)]
pub struct Error {
    message: String,
    is_internal: bool,
}

impl Error {
    /// Whether the cause is a bug in ptpn or a failure of the system, and not the file, plan or request that it was given.
    pub fn is_internal(&self) -> bool {
        self.is_internal
    }

    pub(super) fn input(message: impl Into<String>) -> Self {
        Self { message: message.into(), is_internal: false }
    }

    pub(super) fn internal(cause: &str) -> Self {
        Self { message: format!("internal error: {cause}"), is_internal: true }
    }

    pub(super) fn in_file(name: &str, diagnostics: &[Diagnostic]) -> Self {
        Self::input(Vec::from_iter(diagnostics.iter().map(|it| line(name, it))).join("\n"))
    }

    /// The faults, each with its path below the field `parent`.
    pub(super) fn in_field(parent: &str, mut faults: Vec<Fault>) -> Self {
        faults.iter_mut().for_each(|fault| fault.field = wire::join(parent, &fault.field));
        let diagnostics = Source::default().locate(&faults);
        Self::input(Vec::from_iter(diagnostics.into_iter().map(|it| it.message)).join("\n"))
    }

    /// What the engine said about the message in the field `parent`.
    pub(super) fn from_failure(parent: &str, failure: Failure) -> Self {
        match failure {
            Failure::Invalid(faults) => Self::in_field(parent, faults),
            Failure::InvalidSituation(faults) => Self::in_field("situation", faults),
            Failure::InvalidOptions(faults) => Self::in_field("why_not", faults),
            Failure::OverLimit(fault) => Self::in_field(parent, vec![fault]),
            // Loading has no stop signal, and a query that is stopped has an answer.
            Failure::Halted(_) => Self::input("the plan is too large to be checked"),
            Failure::Internal(cause) => Self::internal(&cause),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
