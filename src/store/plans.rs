//! The user's data.

use std::time::SystemTime;

use sqlx::Connection;

use super::pool::{Driver, on_pool};
use super::{Result, Store};

/// Names are cut to this many bytes in listings, so that a page has a bounded size.
const LISTED_NAME_BYTES: usize = 1024;

/// One stay of a plan in the store: deleted and submitted again, it has another key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct PlanKey {
    pub id: String,
    /// Microseconds since 1970.
    pub submitted: i64,
}

/// Enough of a stored plan to tell whether a cached copy is current.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub key: PlanKey,
    pub learned_checksum: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listing {
    pub key: PlanKey,
    pub name: String,
}

impl Store {
    /// Stores a plan durably. One that is there already keeps its key.
    pub async fn put_plan(&self, id: &str, name: &str, body: &[u8]) -> Result<PlanKey> {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64);
        let name = &name.as_bytes()[..name.floor_char_boundary(LISTED_NAME_BYTES)];
        // SQLite commits after the last row, so `fetch_one` would acknowledge too early.
        let rows: Vec<i64> = on_pool!(self.writer, |db| {
            sqlx::query_scalar(
                "INSERT INTO ptpn_plans VALUES ($1, $2, $3, $4)
                 ON CONFLICT (id) DO UPDATE SET name = excluded.name RETURNING submitted",
            )
            .bind(id)
            .bind(now)
            .bind(name)
            .bind(body)
            .fetch_all(db)
            .await
        })?;
        Ok(PlanKey { id: id.to_owned(), submitted: rows.first().copied().unwrap_or(now) })
    }

    pub async fn stamp(&self, id: &str) -> Result<Option<Stamp>> {
        let row = on_pool!(self.reader, |db| {
            sqlx::query_as(
                "SELECT submitted, checksum FROM ptpn_plans
                 LEFT JOIN ptpn_learned ON plan_id = id WHERE id = $1",
            )
            .bind(id)
            .fetch_optional(db)
            .await
        })?;
        Ok(row.map(|(submitted, learned_checksum)| Stamp {
            key: PlanKey { id: id.to_owned(), submitted },
            learned_checksum,
        }))
    }

    pub async fn plan(&self, id: &str) -> Result<Option<Vec<u8>>> {
        on_pool!(self.reader, |db| {
            let query = sqlx::query_scalar("SELECT body FROM ptpn_plans WHERE id = $1");
            query.bind(id).fetch_optional(db).await
        })
    }

    /// Up to `count` plans that come after `after`, oldest first.
    pub async fn list_plans(&self, after: &PlanKey, count: u32) -> Result<Vec<Listing>> {
        let rows: Vec<(String, i64, Vec<u8>)> = on_pool!(self.reader, |db| {
            sqlx::query_as(
                "SELECT id, submitted, name FROM ptpn_plans WHERE (submitted, id) > ($1, $2)
                 ORDER BY submitted, id LIMIT $3",
            )
            .bind(after.submitted)
            .bind(&after.id)
            .bind(i64::from(count))
            .fetch_all(db)
            .await
        })?;
        let listing = |(id, submitted, name): (_, _, Vec<u8>)| Listing {
            key: PlanKey { id, submitted },
            name: String::from_utf8_lossy(&name).into_owned(),
        };
        Ok(rows.into_iter().map(listing).collect())
    }

    /// Deletes a plan and what was learned about it. False if there was none.
    pub async fn delete_plan(&self, id: &str) -> Result<bool> {
        on_pool!(self.writer, |db| {
            let mut transaction = db.begin().await?;
            let delete = sqlx::query("DELETE FROM ptpn_plans WHERE id = $1").bind(id);
            let found = delete.execute(&mut *transaction).await?.rows_affected() > 0;
            if found {
                let count = sqlx::query("UPDATE ptpn_deletions SET total = total + 1");
                count.execute(&mut *transaction).await?;
            }
            transaction.commit().await.map(|()| found)
        })
    }

    /// How many plans have ever been deleted. Asked even while the database is thought away.
    pub async fn deletions(&self) -> Result<i64> {
        on_pool!(self.probe, |db| {
            sqlx::query_scalar("SELECT total FROM ptpn_deletions").fetch_one(db).await
        })
    }

    /// The keys of those of `ids` that are stored. Asked even while the database is thought away.
    pub async fn keys(&self, ids: &[&str]) -> Result<Vec<PlanKey>> {
        let sql = match self.probe.driver {
            Driver::Sqlite(_) => {
                "SELECT id, submitted FROM ptpn_plans WHERE id IN (SELECT value FROM json_each($1))"
            }
            Driver::Postgres(_) => {
                "SELECT id, submitted FROM ptpn_plans
                 WHERE id = ANY (ARRAY(SELECT json_array_elements_text($1::json)))"
            }
        };
        let ids = serde_json::Value::from(ids).to_string();
        let rows = on_pool!(self.probe, |db| sqlx::query_as(sql).bind(&ids).fetch_all(db).await)?;
        Ok(rows.into_iter().map(|(id, submitted)| PlanKey { id, submitted }).collect())
    }
}
