//! Where a store is.

use std::fmt;
use std::path::PathBuf;

use sqlx::postgres::PgConnectOptions;

/// Has no `Debug`, and its `Display` leaves the password out.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PgConnectOptions>),
}

impl Location {
    /// Reads a path or a `postgres://` URL. An error never repeats a URL, which may hold a password.
    pub fn parse(text: &str, password: Option<&str>) -> Result<Self, String> {
        let path = match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                let mut options: PgConnectOptions =
                    text.parse().map_err(|error| format!("not a PostgreSQL URL: {error}"))?;
                if let Some(password) = password {
                    options = options.password(password);
                }
                return Ok(Self::Postgres(Box::new(options)));
            }
            Some(("sqlite", path)) => path,
            // Taken for a path, a mistyped URL would show its password in messages.
            None if !text.starts_with("postgres:") && !text.contains("password=") => text,
            _ => return Err("a store is a file's path or a postgres:// URL".into()),
        };
        // SQLite gives some relative names, such as `:memory:`, a meaning that is not durable.
        std::path::absolute(path).map(Self::Sqlite).map_err(|error| error.to_string())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(out),
            Self::Postgres(options) => write!(
                out,
                "postgres://{}@{}:{}/{}",
                options.get_username(),
                options.get_host(),
                options.get_port(),
                options.get_database().unwrap_or_default()
            ),
        }
    }
}
