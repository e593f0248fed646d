//! Why the store did not do as asked.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// What is there is no store that this release may use.
    #[error("{0}")]
    Refused(String),
    /// Trying again later may work.
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the store's disk is full or cannot be written: {0}")]
    Full(String),
    #[error("the store is damaged: {0}")]
    Damaged(String),
    #[error("the store failed: {0}")]
    Other(String),
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::Database(error) => {
                let code = error.code().and_then(|code| code.parse().ok());
                sqlite_kind(code.unwrap_or_default())(error.message().to_owned())
            }
            sqlx::Error::PoolTimedOut => Self::Unavailable("no connection could be had".into()),
            sqlx::Error::Io(_) | sqlx::Error::PoolClosed => Self::Unavailable(error.to_string()),
            _ => Self::Other(error.to_string()),
        }
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.code() {
            Some(code) => postgres_kind(code.code())(explain(&error)),
            None => Self::Unavailable(explain(&error)),
        }
    }
}

/// The driver's own text names only the step that failed.
pub(super) fn explain(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(from_server), _) => from_server.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

/// See <https://www.sqlite.org/rescode.html>. The low byte is the primary code.
fn sqlite_kind(code: u32) -> fn(String) -> Error {
    const BUSY: u32 = 5;
    const CORRUPT: u32 = 11;
    const FULL: u32 = 13;
    const NOT_A_DATABASE: u32 = 26;
    // A quota or a limit on file size shows as one of these.
    const WRITE_FAILED: u32 = 778;
    const INDEX_CANNOT_GROW: u32 = 4874;
    match (code & 0xff, code) {
        (BUSY, _) => Error::Unavailable,
        (FULL, _) | (_, WRITE_FAILED | INDEX_CANNOT_GROW) => Error::Full,
        (CORRUPT | NOT_A_DATABASE, _) => Error::Damaged,
        _ => Error::Other,
    }
}

/// See <https://www.postgresql.org/docs/current/errcodes-appendix.html>.
fn postgres_kind(code: &str) -> fn(String) -> Error {
    const DISK_FULL: &str = "53100";
    const READ_ONLY_STANDBY: &str = "25006";
    // Lost connections, rolled back transactions, a lack of resources, and shutdowns.
    const PASSING_CLASSES: [&str; 4] = ["08", "40", "53", "57"];
    match code {
        DISK_FULL => Error::Full,
        READ_ONLY_STANDBY => Error::Unavailable,
        _ if PASSING_CLASSES.iter().any(|class| code.starts_with(class)) => Error::Unavailable,
        _ => Error::Other,
    }
}
