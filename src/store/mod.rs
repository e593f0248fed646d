//! Plans, and what was learned about them, at rest in SQLite or PostgreSQL.

mod copy;
mod error;
mod learned;
mod location;
mod plans;
mod pool;
mod postgres;
mod roster;
mod sqlite;
mod statement;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use copy::copy;
pub use error::Error;
pub use learned::Learned;
pub use location::Location;
pub use plans::{PlanKey, Stamp};
pub use pool::Vitals;
pub use roster::{Member, Roster};

use pool::Pool;

pub type Result<T> = std::result::Result<T, Error>;

/// One database. Several processes may use it at once.
pub struct Store {
    /// Writes have connections of their own, so that a slow disk does not hold up reads.
    writer: Pool,
    reader: Pool,
    /// For the regular check that the database is there, which must not wait behind other work.
    probe: Pool,
    roster: Option<Roster>,
    vitals: Arc<Vitals>,
}

impl Store {
    /// Opens a store, creating or migrating it as needed. Anything else is refused untouched.
    pub async fn open(location: &Location) -> Result<Self> {
        let store = match location {
            Location::Sqlite(path) => sqlite::open(path).await?,
            Location::Postgres(target) => postgres::open(target).await?,
        };
        // A store that cannot be read is better refused now than at every call.
        store.deletions().await?;
        Ok(store)
    }

    /// The replicas that share this store. A SQLite store has none.
    pub fn roster(&self) -> Option<&Roster> {
        self.roster.as_ref()
    }

    pub fn vitals(&self) -> &Vitals {
        &self.vitals
    }

    /// While the database is known to be away, all but probes fail at once.
    pub fn set_away(&self, away: bool) {
        self.vitals.away.store(away, Ordering::Relaxed);
    }

    pub fn is_away(&self) -> bool {
        self.vitals.away.load(Ordering::Relaxed)
    }

    /// Closes the connections, which leaves a SQLite store whole in its one file.
    pub async fn close(&self) {
        for pool in [&self.probe, &self.reader, &self.writer] {
            pool.close().await;
        }
    }
}

/// The migrations that a store at `version` still needs.
fn pending<'a>(migrations: &'a [&'static str], version: i64) -> Result<&'a [&'static str]> {
    usize::try_from(version).ok().and_then(|done| migrations.get(done..)).ok_or_else(|| {
        Error::Refused(format!(
            "it is from a newer release of ptpn (its format is version {version}, and this \
             release reads up to {})",
            migrations.len()
        ))
    })
}
