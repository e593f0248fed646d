//! SQL with its values, and the rows that it gives, alike for both databases.

use sqlx::sqlite::SqliteRow;
use sqlx::{Decode, Row as _, Sqlite, Type};
use tokio_postgres::types::FromSqlOwned;

use super::{Error, Result};

pub(super) struct Statement {
    pub sql: &'static str,
    pub values: Vec<Value>,
}

pub(super) fn sql(sql: &'static str) -> Statement {
    Statement { sql, values: Vec::new() }
}

impl Statement {
    /// Gives the next of `$1`, `$2` and so on its value.
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }
}

pub(super) enum Value {
    Integer(i64),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Self::Integer(integer)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(Some(text.into()))
    }
}

impl From<&[u8]> for Value {
    fn from(bytes: &[u8]) -> Self {
        Self::Bytes(Some(bytes.into()))
    }
}

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(tokio_postgres::Row),
}

impl Row {
    pub fn get<T>(&self, column: usize) -> Result<T>
    where
        T: FromSqlOwned + Type<Sqlite> + for<'r> Decode<'r, Sqlite>,
    {
        match self {
            Self::Sqlite(row) => Ok(row.try_get(column)?),
            Self::Postgres(row) => row.try_get(column).map_err(|why| Error::Other(why.to_string())),
        }
    }
}
