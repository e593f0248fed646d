//! Keeps what the cache has learned and what the store holds merged.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use super::cache::{Cache, Entry};
use crate::api::Problem;
use crate::service::base::{blocking, lock};
use crate::store::{Learned, Store};

/// The least time between rounds. However many queries a plan gets, it is written once a round.
const ROUND_GAP: Duration = Duration::from_millis(200);
const RETRY_GAP: Duration = Duration::from_millis(500);
/// For a failure such as a full disk, which is not worth exporting the plan for twice a second.
const LASTING_FAILURE_GAP: Duration = Duration::from_secs(30);
const SAVES_AT_ONCE: usize = 4;
/// How often a save may find that another replica wrote first, before it waits for the next round.
const ATTEMPTS: usize = 4;

pub struct Saver {
    store: Arc<Store>,
    cache: Arc<Cache>,
    wake: Notify,
}

impl Saver {
    pub fn new(store: Arc<Store>, cache: Arc<Cache>) -> Self {
        Self { store, cache, wake: Notify::new() }
    }

    /// To be called when a query on `entry` has ended well.
    pub fn query_ended(&self, entry: &Entry) {
        entry.touch();
        if entry.has_unsaved() {
            lock(&entry.synced).save_at.get_or_insert_with(Instant::now);
            entry.learned.notify_waiters();
            self.wake.notify_one();
            self.cache.changed.notify_one();
        }
    }

    /// Forgets what was learned about a plan, in the store too: it may be what led to the bug.
    pub async fn discard(&self, entry: &Entry) {
        entry.taint();
        let _turn = entry.sync_turn.lock().await;
        if let Err(error) = self.store.drop_learned(&entry.key.id).await {
            tracing::warn!(error = ?error.to_string(), "cannot discard what was learned");
        }
    }

    /// Saves in the background until `closing`, and then once more.
    pub async fn run(self: Arc<Self>, closing: CancellationToken) {
        while closing.run_until_cancelled(timeout(RETRY_GAP, self.wake.notified())).await.is_some()
        {
            if !self.store.is_away() {
                let now = Instant::now();
                let is_due =
                    |entry: &Entry| lock(&entry.synced).save_at.take_if(|at| *at <= now).is_some();
                self.save_all(self.cache.select(is_due)).await;
            }
            closing.run_until_cancelled(sleep(ROUND_GAP)).await;
        }
        self.save_all(self.cache.select(Entry::has_unsaved)).await;
    }

    async fn save_all(self: &Arc<Self>, mut entries: Vec<Arc<Entry>>) {
        // Small plans first, so that a large one does not use up the time allowed for shutdown.
        entries.sort_by_cached_key(|entry| entry.problem.memory_bytes());
        for batch in entries.chunks(SAVES_AT_ONCE) {
            let saves = batch.iter().map(|entry| self.clone().save_or_postpone(entry.clone()));
            JoinSet::from_iter(saves).join_all().await;
        }
    }

    async fn save_or_postpone(self: Arc<Self>, entry: Arc<Entry>) {
        let Err(error) = self.save(&entry).await else { return };
        let will_pass = matches!(error.code(), Code::Unavailable | Code::Aborted);
        let gap = if will_pass { Duration::ZERO } else { LASTING_FAILURE_GAP };
        lock(&entry.synced).save_at = Some(Instant::now() + gap);
        tracing::warn!(plan_id = entry.key.id, error = ?error.message(), "cannot save what was learned");
    }

    async fn save(&self, entry: &Arc<Entry>) -> tonic::Result<()> {
        let _turn = entry.sync_turn.lock().await;
        for _ in 0..ATTEMPTS {
            if !entry.has_unsaved() || entry.deleted.is_cancelled() {
                return Ok(());
            }
            let revision = entry.problem.revision();
            let learned = guarded(entry, |entry| {
                let body = entry.problem.export_learned();
                Learned::seal(&entry.key.id, Problem::LEARNED_VERSION, body)
            });
            let learned = learned.await?;
            let replaces = lock(&entry.synced).checksum.clone();
            if self.store.swap_learned(&entry.key, replaces.as_deref(), &learned).await? {
                let mut synced = lock(&entry.synced);
                (synced.checksum, synced.revision) = (Some(learned.checksum), revision);
                return Ok(());
            }
            match self.store.stamp(&entry.key.id).await? {
                Some(stamp) if stamp.key == entry.key => self.merge_stored(entry).await?,
                _ => self.cache.retire(&entry.key.id, Some(entry.key.submitted)),
            }
        }
        Err(Status::aborted("other replicas keep writing first"))
    }

    /// Merges in the stored row with this checksum, unless the entry has it already.
    pub async fn catch_up(&self, entry: &Arc<Entry>, checksum: Option<&[u8]>) -> tonic::Result<()> {
        let is_current =
            || checksum.is_none() || checksum == lock(&entry.synced).checksum.as_deref();
        if is_current() {
            return Ok(());
        }
        let _turn = entry.sync_turn.lock().await;
        if is_current() { Ok(()) } else { self.merge_stored(entry).await }
    }

    /// The caller holds the entry's turn.
    async fn merge_stored(&self, entry: &Arc<Entry>) -> tonic::Result<()> {
        let plan_id = entry.key.id.as_str();
        let Some(learned) = self.store.learned(plan_id).await? else { return Ok(()) };
        let checksum = learned.checksum.clone();
        let imported = guarded(entry, move |entry| {
            let (version, body) = learned.unseal(&entry.key.id, Problem::LEARNED_VERSION)?;
            entry.problem.import_learned(version, body)
        });
        match imported.await {
            Ok(Ok(())) => entry.learned.notify_waiters(),
            Ok(Err(cause)) => {
                tracing::warn!(plan_id, ?cause, "dropping what was learned about a plan");
                // If this fails, the next save replaces the row.
                self.store.drop_learned(plan_id).await.ok();
            }
            Err(panic) => {
                self.store.drop_learned(plan_id).await.ok();
                return Err(panic);
            }
        }
        lock(&entry.synced).checksum = Some(checksum);
        Ok(())
    }
}

/// Runs `work` off the async threads. If it panics, the entry is no longer trusted.
async fn guarded<T: Send + 'static>(
    entry: &Arc<Entry>,
    work: impl FnOnce(&Entry) -> T + Send + 'static,
) -> tonic::Result<T> {
    let shared = entry.clone();
    blocking(move || work(&shared)).await.inspect_err(|_| entry.taint())
}
