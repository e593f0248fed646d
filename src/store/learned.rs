//! What was learned about each plan: a cache, sealed so that a wrong byte is never believed.

use sha2::{Digest, Sha256};

use super::statement::{Row, Value, sql};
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
    pub fn unseal(&self, plan_id: &str, newest: u32) -> std::result::Result<(u32, &[u8]), String> {
        match u32::try_from(self.encoding).ok().filter(|encoding| (1..=newest).contains(encoding)) {
            None => Err(format!("its encoding is version {}, not {newest}", self.encoding)),
            Some(own) if self.checksum == checksum(plan_id, own, &self.body) => {
                Ok((own, &self.body))
            }
            Some(_) => Err("its checksum is wrong".into()),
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
        let select = sql("SELECT encoding, checksum, body FROM ptpn_learned WHERE plan_id = $1");
        let learned = |row: &Row| {
            Ok(Learned { encoding: row.get(0)?, checksum: row.get(1)?, body: row.get(2)? })
        };
        self.reader.one(select.bind(plan_id), learned).await
    }

    /// Writes `learned` unless that would overwrite something other than the row with checksum
    /// `replaces`, or the plan has been deleted. Says whether it wrote.
    pub async fn swap_learned(
        &self,
        plan: &PlanKey,
        replaces: Option<&[u8]>,
        learned: &Learned,
    ) -> Result<bool> {
        let swap = sql("INSERT INTO ptpn_learned
             SELECT id, $3, $4, $5 FROM ptpn_plans WHERE id = $1 AND submitted = $2
             ON CONFLICT (plan_id) DO UPDATE
             SET encoding = excluded.encoding, checksum = excluded.checksum, body = excluded.body
             WHERE ptpn_learned.checksum = $6 RETURNING encoding")
        .bind(&*plan.id)
        .bind(plan.submitted)
        .bind(learned.encoding)
        .bind(&*learned.checksum)
        .bind(&*learned.body)
        .bind(Value::Bytes(replaces.map(Vec::from)));
        Ok(!self.writer.run(swap).await?.is_empty())
    }

    pub async fn drop_learned(&self, plan_id: &str) -> Result<()> {
        let delete = sql("DELETE FROM ptpn_learned WHERE plan_id = $1");
        self.writer.run(delete.bind(plan_id)).await.map(drop)
    }
}
