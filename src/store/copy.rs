//! Copies a SQLite store into PostgreSQL.

use std::path::Path;

use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection, SqliteConnection};
use tokio_stream::StreamExt;

use super::pool::Driver;
use super::{Error, Result, postgres, sqlite};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Copied {
    pub plans: u64,
    /// Plans that the target had already, and keeps as they are.
    pub present: u64,
}

/// Copies one snapshot of the source in one transaction: the target gets all of it or nothing.
pub async fn copy(from: &Path, to: &PgConnectOptions) -> Result<Copied> {
    if !from.metadata().is_ok_and(|file| file.len() > 0) {
        return Err(Error::Refused("there is no store to copy".into()));
    }
    let source = sqlite::open(from).await?;
    let Driver::Sqlite(pool) = &source.reader.driver else {
        unreachable!("a SQLite store has SQLite connections");
    };
    let mut target = postgres::connect(to).await?;
    postgres::migrate(&mut target).await?;

    let mut transaction = target.begin().await?;
    let copied = copy_rows(&mut *pool.acquire().await?, &mut transaction).await?;
    transaction.commit().await?;
    source.close().await;
    Ok(copied)
}

async fn copy_rows(source: &mut SqliteConnection, target: &mut PgConnection) -> Result<Copied> {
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
        let insert =
            sqlx::query("INSERT INTO ptpn_plans VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING");
        let insert = insert.bind(&id).bind(submitted).bind(name).bind(body);
        match insert.execute(&mut *target).await?.rows_affected() {
            0 => copied.present += 1,
            _ => copied.plans += 1,
        }
        if learned.is_some() {
            let sql = "INSERT INTO ptpn_learned VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
            let insert = sqlx::query(sql).bind(&id).bind(encoding).bind(checksum).bind(learned);
            insert.execute(&mut *target).await?;
        }
    }
    Ok(copied)
}
