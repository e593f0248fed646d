//! What the commands that open a store share.

use std::path::{Path, PathBuf};

use super::error::Error;
use crate::store::{self, Location};

#[derive(Clone, clap::Args)]
pub struct PasswordArgs {
    /// A file that holds the PostgreSQL password [default: the variable PGPASSWORD]
    #[arg(long, value_name = "FILE", env = "PTPN_STORE_PASSWORD_FILE")]
    store_password_file: Option<PathBuf>,
}

impl PasswordArgs {
    /// Reads `text`, which the user gave as `flag`.
    pub fn locate(&self, flag: &str, text: &str) -> Result<Location, Error> {
        let file = self.store_password_file.as_ref();
        let password = file.map(|path| read_text("--store-password-file", path)).transpose()?;
        let password = password.as_deref().map(|line| line.trim_end_matches(['\r', '\n']));
        Location::parse(text, password).map_err(|cause| Error::input(format!("{flag}: {cause}")))
    }
}

pub fn read_text(flag: &str, path: &Path) -> Result<String, Error> {
    std::fs::read_to_string(path)
        .map_err(|error| Error::input(format!("{flag} {}: {error}", path.display())))
}

/// `what` is the store, or the stores, in which the error arose.
pub fn describe(what: impl std::fmt::Display, error: store::Error) -> Error {
    let message = format!("{what}: {error}");
    match error {
        store::Error::Refused(_) => Error::input(message),
        _ => Error::failure(message),
    }
}
