//! Copies a SQLite store into PostgreSQL.

use std::path::Path;
use std::sync::Arc;

use sqlx::SqliteConnection;
use tokio_stream::StreamExt;

use super::pool::Driver;
use super::postgres::{self, Connection, Target};
use super::statement::{Value, sql};
use super::{Error, Result, sqlite};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Copied {
    pub plans: u64,
    /// Plans that the target had already, and keeps as they are.
    pub present: u64,
}

/// Copies one snapshot of the source in one transaction: the target gets all of it or nothing.
pub async fn copy(from: &Path, to: &Arc<Target>) -> Result<Copied> {
    if !from.metadata().is_ok_and(|file| file.len() > 0) {
        return Err(Error::Refused("there is no store to copy".into()));
    }
    let source = sqlite::open(from).await?;
    let Driver::Sqlite(pool) = &source.reader.driver else {
        unreachable!("a SQLite store has SQLite connections");
    };
    let target = postgres::connect_and_migrate(to).await?;
    target.client.batch_execute("BEGIN").await?;
    let copied = copy_rows(&mut *pool.acquire().await?, &target).await?;
    target.client.batch_execute("COMMIT").await?;
    target.close().await;
    source.close().await;
    Ok(copied)
}

async fn copy_rows(source: &mut SqliteConnection, target: &Connection) -> Result<Copied> {
    type Bytes = Vec<u8>;
    type Row = (String, i64, Bytes, Bytes, Option<i64>, Option<Bytes>, Option<Bytes>);
    let mut copied = Copied::default();
    let mut rows = sqlx::query_as::<_, Row>(
        "SELECT id, submitted, name, ptpn_plans.body, encoding, checksum, ptpn_learned.body
         FROM ptpn_plans LEFT JOIN ptpn_learned ON plan_id = id",
    )
    .fetch(source);
    while let Some((id, submitted, name, body, encoding, checksum, learned)) =
        rows.try_next().await?
    {
        let insert = sql(
            "INSERT INTO ptpn_plans VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING id",
        );
        let insert = insert.bind(&*id).bind(submitted).bind(&*name).bind(Value::Bytes(Some(body)));
        match target.run(&insert).await?.len() {
            0 => copied.present += 1,
            _ => copied.plans += 1,
        }
        if let Some(encoding) = encoding {
            // The lock keeps a replica from deleting the plan in between.
            let insert =
                sql("INSERT INTO ptpn_learned SELECT id, $2, $3, $4 FROM ptpn_plans WHERE id = $1
                 FOR KEY SHARE ON CONFLICT DO NOTHING");
            let insert = insert.bind(&*id).bind(encoding).bind(Value::Bytes(checksum));
            target.run(&insert.bind(Value::Bytes(learned))).await?;
        }
    }
    Ok(copied)
}
