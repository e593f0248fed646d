//! Where a store is.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::postgres::Target;

/// Has no `Debug`, and its `Display` leaves the password out.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Arc<Target>),
}

impl Location {
    /// Reads a path or a `postgres://` URL. An error never repeats a URL, which may hold a password.
    pub fn parse(text: &str, password: Option<&str>) -> Result<Self, String> {
        let path = match text.split_once("://") {
            Some(("postgres" | "postgresql", url)) => {
                let target = Target::parse(url, password, &|name| std::env::var(name).ok())?;
                return Ok(Self::Postgres(target.into()));
            }
            Some(("sqlite", path)) => path,
            // Taken for a path, a mistyped URL would show its password in messages.
            None if !text.starts_with("postgres:") && !text.contains("password=") => text,
            _ => return Err("a store is a file's path or a postgres:// URL".into()),
        };
        // SQLite gives some relative names, such as `:memory:`, a meaning that is not durable.
        std::path::absolute(path).map(Self::Sqlite).map_err(|error| error.to_string())
    }

    /// Of the settings that have no effect.
    pub fn warnings(&self) -> &[String] {
        match self {
            Self::Sqlite(_) => &[],
            Self::Postgres(target) => &target.warnings,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(out),
            Self::Postgres(target) => target.fmt(out),
        }
    }
}
