//! The user's data.

use std::time::SystemTime;

use super::pool::Driver;
use super::statement::{Row, sql};
use super::{Error, Result, Store};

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
        let insert = sql("INSERT INTO ptpn_plans VALUES ($1, $2, $3, $4)
             ON CONFLICT (id) DO UPDATE SET name = excluded.name RETURNING submitted");
        let insert = insert.bind(id).bind(now).bind(name).bind(body);
        let submitted = self.writer.one(insert, |row| row.get(0)).await?;
        Ok(PlanKey { id: id.to_owned(), submitted: submitted.unwrap_or(now) })
    }

    pub async fn stamp(&self, id: &str) -> Result<Option<Stamp>> {
        let select = sql("SELECT id, submitted, checksum FROM ptpn_plans
             LEFT JOIN ptpn_learned ON plan_id = id WHERE id = $1");
        let stamp = |row: &Row| Ok(Stamp { key: key(row)?, learned_checksum: row.get(2)? });
        self.reader.one(select.bind(id), stamp).await
    }

    pub async fn plan(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let select = sql("SELECT body FROM ptpn_plans WHERE id = $1");
        self.reader.one(select.bind(id), |row| row.get(0)).await
    }

    /// Up to `count` plans that come after `after`, oldest first.
    pub async fn list_plans(&self, after: &PlanKey, count: u32) -> Result<Vec<Listing>> {
        let select =
            sql("SELECT id, submitted, name FROM ptpn_plans WHERE (submitted, id) > ($1, $2)
             ORDER BY submitted, id LIMIT $3");
        let select = select.bind(after.submitted).bind(&*after.id).bind(i64::from(count));
        let listing = |row: &Row| {
            let name = String::from_utf8_lossy(&row.get::<Vec<u8>>(2)?).into_owned();
            Ok(Listing { key: key(row)?, name })
        };
        self.reader.all(select, listing).await
    }

    /// Deletes a plan and what was learned about it. False if there was none.
    pub async fn delete_plan(&self, id: &str) -> Result<bool> {
        let delete = sql(match self.writer.driver {
            Driver::Sqlite(_) => {
                "DELETE FROM ptpn_plans WHERE id = $1;
                 UPDATE ptpn_deletions SET total = total + 1 WHERE changes() > 0 RETURNING total"
            }
            // One statement, so that a replica that is cut off halfway holds no lock.
            Driver::Postgres(_) => {
                "WITH deleted AS (DELETE FROM ptpn_plans WHERE id = $1 RETURNING id)
                 UPDATE ptpn_deletions SET total = total + 1 FROM deleted RETURNING total"
            }
        });
        Ok(!self.writer.run(delete.bind(id)).await?.is_empty())
    }

    /// How many plans have ever been deleted. Asked even while the database is thought away.
    pub async fn deletions(&self) -> Result<i64> {
        let total = self.probe.one(sql("SELECT total FROM ptpn_deletions"), |row| row.get(0));
        total.await?.ok_or_else(|| Error::Damaged("ptpn_deletions has lost its row".into()))
    }

    /// The keys of those of `ids` that are stored. Asked even while the database is thought away.
    pub async fn keys(&self, ids: &[&str]) -> Result<Vec<PlanKey>> {
        let select = sql(match self.probe.driver {
            Driver::Sqlite(_) => {
                "SELECT id, submitted FROM ptpn_plans WHERE id IN (SELECT value FROM json_each($1))"
            }
            Driver::Postgres(_) => {
                "SELECT id, submitted FROM ptpn_plans
                 WHERE id = ANY (ARRAY(SELECT json_array_elements_text($1::json)))"
            }
        });
        self.probe.all(select.bind(&*serde_json::Value::from(ids).to_string()), key).await
    }
}

/// From a row that begins with `id` and `submitted`.
fn key(row: &Row) -> Result<PlanKey> {
    Ok(PlanKey { id: row.get(0)?, submitted: row.get(1)? })
}
