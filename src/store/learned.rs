//! What was learned about each plan: a cache, sealed so that a wrong byte is never believed.

use sha2::{Digest, Sha256};

use super::pool::on_pool;
use super::{PlanKey, Result, Store};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Learned {
    pub(super) encoding: i64,
    pub checksum: Vec<u8>,
    pub(super) body: Vec<u8>,
}

impl Learned {
    pub fn seal(plan_id: &str, encoding: u32, body: Vec<u8>) -> Self {
        Self { encoding: encoding.into(), checksum: checksum(plan_id, encoding, &body), body }
    }

    /// The engine's bytes, or why they cannot be trusted.
    pub fn unseal(&self, plan_id: &str, encoding: u32) -> std::result::Result<&[u8], String> {
        if self.encoding != i64::from(encoding) {
            Err(format!("its encoding is version {}, not {encoding}", self.encoding))
        } else if self.checksum != checksum(plan_id, encoding, &self.body) {
            Err("its checksum is wrong".into())
        } else {
            Ok(&self.body)
        }
    }
}

/// Covers the plan's id, so that one plan's proofs cannot pass for another's.
fn checksum(plan_id: &str, encoding: u32, body: &[u8]) -> Vec<u8> {
    let hash = Sha256::new().chain_update(plan_id).chain_update(encoding.to_le_bytes());
    hash.chain_update(body).finalize().to_vec()
}

impl Store {
    pub async fn learned(&self, plan_id: &str) -> Result<Option<Learned>> {
        let row = on_pool!(self.reader, |db| {
            sqlx::query_as("SELECT encoding, checksum, body FROM ptpn_learned WHERE plan_id = $1")
                .bind(plan_id)
                .fetch_optional(db)
                .await
        })?;
        Ok(row.map(|(encoding, checksum, body)| Learned { encoding, checksum, body }))
    }

    /// Writes `learned` unless that would overwrite something other than the row with checksum
    /// `replaces`, or the plan has been deleted. Says whether it wrote.
    pub async fn swap_learned(
        &self,
        plan: &PlanKey,
        replaces: Option<&[u8]>,
        learned: &Learned,
    ) -> Result<bool> {
        on_pool!(self.writer, |db| {
            let result = sqlx::query(
                "INSERT INTO ptpn_learned
                 SELECT id, $3, $4, $5 FROM ptpn_plans WHERE id = $1 AND submitted = $2
                 ON CONFLICT (plan_id) DO UPDATE
                 SET encoding = excluded.encoding, checksum = excluded.checksum, body = excluded.body
                 WHERE ptpn_learned.checksum = $6",
            )
            .bind(&plan.id)
            .bind(plan.submitted)
            .bind(learned.encoding)
            .bind(&learned.checksum)
            .bind(&learned.body)
            .bind(replaces)
            .execute(db)
            .await;
            match result {
                // The plan was deleted between the statement's read and its write.
                Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => Ok(false),
                result => result.map(|done| done.rows_affected() > 0),
            }
        })
    }

    pub async fn drop_learned(&self, plan_id: &str) -> Result<()> {
        on_pool!(self.writer, |db| {
            let delete = sqlx::query("DELETE FROM ptpn_learned WHERE plan_id = $1");
            delete.bind(plan_id).execute(db).await.map(drop)
        })
    }
}
