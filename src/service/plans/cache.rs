//! The plans that are in memory, each with what has been learned about it.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use dashmap::DashMap;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::api::Problem;
use crate::service::base::{blocking, lock};
use crate::store::PlanKey;

/// Counted for each plan beyond the engine's estimate, which also bounds their number.
const ENTRY_OVERHEAD_BYTES: usize = 16 << 10;
/// How long the saver has to save a plan's learning before the plan may be evicted regardless.
const SAVING_GRACE: Duration = Duration::from_secs(5);

/// How an entry's learning relates to the store's.
#[derive(Default)]
pub struct Synced {
    /// Of the stored row whose content this entry has, from reading or from writing it.
    pub checksum: Option<Vec<u8>>,
    /// The engine's revision when it was last saved.
    pub revision: u64,
    /// When to save next. `None` until a query ends having learned something.
    pub save_at: Option<Instant>,
}

pub struct Entry {
    pub key: PlanKey,
    pub problem: Problem,
    pub deleted: CancellationToken,
    /// Woken when more bounds may have been settled.
    pub learned: Notify,
    /// Held while reading from or writing to the store.
    pub sync_turn: tokio::sync::Mutex<()>,
    pub synced: Mutex<Synced>,
    /// The store's count of deletions when this plan was last seen to exist.
    pub checked_at: AtomicI64,
    is_tainted: AtomicBool,
    last_used: Mutex<Instant>,
}

impl Entry {
    pub fn has_unsaved(&self) -> bool {
        self.problem.revision() != lock(&self.synced).revision && self.is_trusted()
    }

    /// After a bug: the entry is neither saved nor given to another query.
    pub fn taint(&self) {
        self.is_tainted.store(true, Ordering::SeqCst);
    }

    pub fn is_trusted(&self) -> bool {
        !self.is_tainted.load(Ordering::SeqCst)
    }

    pub fn touch(&self) {
        *lock(&self.last_used) = Instant::now();
    }

    fn bytes(&self) -> usize {
        self.problem.memory_bytes() + ENTRY_OVERHEAD_BYTES
    }

    fn is_awaiting_save(&self) -> bool {
        self.has_unsaved() && lock(&self.last_used).elapsed() < SAVING_GRACE
    }
}

pub struct Cache {
    budget: usize,
    entries: DashMap<String, Arc<Entry>>,
    /// Wakes `keep_within_budget`.
    pub changed: Notify,
    pub evictions: Counter,
}

impl Cache {
    pub fn new(budget: usize) -> Self {
        Self {
            budget,
            entries: DashMap::new(),
            changed: Notify::new(),
            evictions: Counter::default(),
        }
    }

    pub fn get(&self, id: &str) -> Option<Arc<Entry>> {
        let entry = self.entries.get(id).filter(|entry| entry.is_trusted())?.clone();
        entry.touch();
        Some(entry)
    }

    /// An entry that no query sees until it is inserted.
    pub fn new_entry(&self, key: PlanKey, problem: Problem) -> Arc<Entry> {
        // Queries may still run on a tainted entry, and deleting the plan must end those too.
        let tainted = self.entries.get(&key.id).filter(|old| old.key == key);
        Arc::new(Entry {
            deleted: tainted.map(|old| old.deleted.clone()).unwrap_or_default(),
            key,
            learned: Notify::new(),
            sync_turn: Default::default(),
            synced: Mutex::new(Synced { revision: problem.revision(), ..Default::default() }),
            problem,
            checked_at: AtomicI64::new(-1),
            is_tainted: AtomicBool::new(false),
            last_used: Mutex::new(Instant::now()),
        })
    }

    pub fn insert(&self, entry: Arc<Entry>) {
        self.entries.insert(entry.key.id.clone(), entry);
        self.changed.notify_one();
    }

    /// Forgets a deleted plan and ends its queries. With `submitted`, only that stay of it.
    pub fn retire(&self, id: &str, submitted: Option<i64>) {
        let matches = |entry: &Entry| submitted.is_none_or(|at| at == entry.key.submitted);
        if let Some((_, entry)) = self.entries.remove_if(id, |_, entry| matches(entry)) {
            entry.deleted.cancel();
            tokio::task::spawn_blocking(|| drop(entry));
        }
    }

    pub fn select(&self, wanted: impl Fn(&Entry) -> bool) -> Vec<Arc<Entry>> {
        self.entries.iter().filter(|entry| wanted(entry)).map(|entry| entry.clone()).collect()
    }

    /// The number of plans, and their bytes.
    pub fn size(&self) -> (usize, usize) {
        (self.entries.len(), self.entries.iter().map(|entry| entry.bytes()).sum())
    }

    pub async fn keep_within_budget(self: Arc<Self>) {
        loop {
            // Entries also grow, and fall idle, without saying so.
            tokio::time::timeout(Duration::from_secs(1), self.changed.notified()).await.ok();
            let cache = self.clone();
            blocking(move || cache.evict()).await.ok();
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    /// Drops the plans that have been idle longest. A plan in use always stays.
    fn evict(&self) {
        let (_, mut bytes) = self.size();
        if bytes <= self.budget {
            return;
        }
        let mut oldest_first = Vec::from_iter(
            self.entries.iter().map(|entry| (*lock(&entry.last_used), entry.key.id.clone())),
        );
        oldest_first.sort_unstable();
        let is_idle =
            |entry: &Arc<Entry>| Arc::strong_count(entry) == 1 && !entry.is_awaiting_save();
        for (_, id) in oldest_first {
            if let Some((_, entry)) = self.entries.remove_if(&id, |_, entry| is_idle(entry)) {
                self.evictions.inc();
                bytes = bytes.saturating_sub(entry.bytes());
            }
            if bytes <= self.budget {
                return;
            }
        }
    }
}
