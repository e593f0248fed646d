//! Moves plans between requests, the store and the cache.

pub mod cache;
mod saver;
pub mod source;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use dashmap::DashMap;
use prost::Message;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tonic::Status;

use crate::api::{Limits, Problem, encoded_plan_id, plan_id, v1};
use crate::service::base::{CancelOnDrop, Config, blocking, status};
use crate::service::gate::access::Client;
use crate::service::jobs::pool::{Pool, Worker};
use crate::stop::Stop;
use crate::store::{self, Stamp, Store};
use cache::{Cache, Entry};
use saver::Saver;
use source::Source;

/// How long a query on a cached plan waits for the store before it goes on without it.
const STORE_PATIENCE: Duration = Duration::from_millis(250);

type Turns = DashMap<String, Arc<Mutex<()>>>;

pub struct Plans {
    pub store: Arc<Store>,
    pub cache: Arc<Cache>,
    pub saver: Arc<Saver>,
    limits: Limits,
    /// Apart from the searchers, so that a settled answer never waits for a search.
    loaders: Arc<Pool>,
    turns: Arc<Turns>,
}

/// The sole right to load or delete one plan. Queries that arrive together thus validate it once.
struct Turn {
    turns: Arc<Turns>,
    id: String,
    held: Option<OwnedMutexGuard<()>>,
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.held = None;
        self.turns.remove_if(&self.id, |_, turn| Arc::strong_count(turn) == 1);
    }
}

/// A valid plan on its way into the cache.
pub struct Validated(Stage);

enum Stage {
    Cached(Arc<Entry>),
    New { turn: Turn, problem: Box<Problem>, home: Home },
}

enum Home {
    Stored(Stamp),
    ToStore { name: String, body: Vec<u8> },
}

impl Plans {
    pub fn new(store: Store, config: &Config) -> Self {
        let (store, cache) = (Arc::new(store), Arc::new(Cache::new(config.cache_memory)));
        Self {
            saver: Arc::new(Saver::new(store.clone(), cache.clone())),
            store,
            cache,
            limits: config.plan_limits,
            loaders: Pool::new(config.workers.max(2), usize::MAX),
            turns: Arc::default(),
        }
    }

    /// Returns once the plan is durable.
    pub async fn submit(&self, source: &Source, client: Client) -> tonic::Result<Arc<Entry>> {
        if let Some(entry) = self.cache.get(&source.id) {
            // The cache alone cannot vouch for it: another server may just have deleted the plan.
            if self.still_stored(&entry, self.store.stamp(&source.id).await?).is_some() {
                return Ok(entry);
            }
        }
        self.admit(self.validate(source, client).await?).await
    }

    /// Brings a cached plan up to date with the store. False if it has been deleted. While the
    /// store is away, the cache is all that there is to go by.
    pub async fn refresh(&self, entry: &Arc<Entry>) -> bool {
        let asked = tokio::time::timeout(STORE_PATIENCE, self.store.stamp(&entry.key.id));
        let Ok(Ok(stamp)) = asked.await else { return true };
        let Some(stamp) = self.still_stored(entry, stamp) else { return false };
        self.saver.catch_up(entry, stamp.learned_checksum.as_deref()).await.ok();
        entry.is_trusted()
    }

    fn still_stored(&self, entry: &Entry, stamp: Option<Stamp>) -> Option<Stamp> {
        let stamp = stamp.filter(|stamp| stamp.key == entry.key);
        if stamp.is_none() {
            self.cache.retire(&entry.key.id, Some(entry.key.submitted));
        }
        stamp
    }

    /// The first half of loading a plan. Dropping the future stops the work.
    pub async fn validate(&self, source: &Source, client: Client) -> tonic::Result<Validated> {
        let turn = self.take_turn(&source.id).await;
        if let Some(entry) = self.cache.get(&source.id) {
            return Ok(Validated(Stage::Cached(entry)));
        }
        let worker = self.loaders.worker(client).await;
        let stamp = self.store.stamp(&source.id).await?;
        let cancel = CancelOnDrop(Stop::default());
        let (limits, stop) = (self.limits, cancel.0.clone());
        let check = move |plan: &v1::Plan| {
            Problem::new(plan, &limits, &stop).map_err(|fault| status::from_failure("plan", fault))
        };
        let (problem, home) = match (source.upload.clone(), stamp) {
            (Some(upload), stamp) => {
                let work = move || {
                    let plan = &upload.plan;
                    let new =
                        || Home::ToStore { name: plan.name.clone(), body: plan.encode_to_vec() };
                    Ok((check(plan)?, stamp.map_or_else(new, Home::Stored)))
                };
                on(worker, work).await?
            }
            (None, Some(stamp)) => {
                let problem =
                    self.with_stored(&source.id, worker, move |plan| check(&plan)).await?;
                (problem, Home::Stored(stamp))
            }
            (None, None) => return Err(status::no_such_plan(&source.id)),
        };
        Ok(Validated(Stage::New { turn, problem: Box::new(problem), home }))
    }

    /// The second half: stores a new plan, or reads what was learned about a known one.
    pub async fn admit(&self, validated: Validated) -> tonic::Result<Arc<Entry>> {
        let (turn, problem, home) = match validated.0 {
            Stage::Cached(entry) => return Ok(entry),
            Stage::New { turn, problem, home } => (turn, problem, home),
        };
        let stamp = match home {
            Home::Stored(stamp) => stamp,
            Home::ToStore { name, body } => {
                let key = self.store.put_plan(&turn.id, &name, &body).await?;
                tracing::info!(bytes = body.len(), "stored a plan");
                Stamp { key, learned_checksum: None }
            }
        };
        let entry = self.cache.new_entry(stamp.key, *problem);
        if let Err(error) = self.saver.catch_up(&entry, stamp.learned_checksum.as_deref()).await {
            if !entry.is_trusted() {
                return Err(error);
            }
            // It is only a cache, so the query can do without.
            tracing::warn!(error = ?error.message(), "cannot read what was learned");
        }
        self.cache.insert(entry.clone());
        Ok(entry)
    }

    pub async fn get(&self, id: &str, client: Client) -> tonic::Result<v1::Plan> {
        self.with_stored(id, self.loaders.worker(client).await, Ok).await
    }

    async fn with_stored<T: Send + 'static>(
        &self,
        id: &str,
        worker: Worker,
        work: impl FnOnce(v1::Plan) -> tonic::Result<T> + Send + 'static,
    ) -> tonic::Result<T> {
        let body = self.store.plan(id).await?.ok_or_else(|| status::no_such_plan(id))?;
        let id = id.to_owned();
        on(worker, move || match v1::Plan::decode(&*body) {
            Ok(plan) if plan_id(&plan) == id => work(plan),
            // The bytes are whole, so decoding has dropped something.
            Ok(_) if encoded_plan_id(&body) == id => Err(Status::failed_precondition(format!(
                "plan {id} has fields of a later release than this server's; upgrade the server"
            ))),
            _ => Err(Status::data_loss(format!(
                "the store's copy of plan {id} is damaged; delete the plan and submit it again"
            ))),
        })
        .await
    }

    /// Must run to its end: stopped halfway, it would leave in the cache what the store has lost.
    pub async fn delete(&self, id: &str) -> tonic::Result<()> {
        let _turn = self.take_turn(id).await;
        let found = self.store.delete_plan(id).await?;
        self.cache.retire(id, None);
        if !found {
            return Err(status::no_such_plan(id));
        }
        tracing::info!("deleted a plan");
        Ok(())
    }

    /// Retires the cached plans that other servers have deleted, however long ago.
    pub async fn forget_deleted(&self) -> store::Result<()> {
        let deletions = self.store.deletions().await?;
        let doubtful =
            self.cache.select(|entry| entry.checked_at.load(Ordering::Relaxed) != deletions);
        if doubtful.is_empty() {
            return Ok(());
        }
        let ids = Vec::from_iter(doubtful.iter().map(|entry| entry.key.id.as_str()));
        let stored: HashSet<_> = self.store.keys(&ids).await?.into_iter().collect();
        for entry in &doubtful {
            if stored.contains(&entry.key) {
                entry.checked_at.store(deletions, Ordering::Relaxed);
            } else {
                self.cache.retire(&entry.key.id, Some(entry.key.submitted));
            }
        }
        Ok(())
    }

    async fn take_turn(&self, id: &str) -> Turn {
        let mut turn = Turn { turns: self.turns.clone(), id: id.to_owned(), held: None };
        let mutex = self.turns.entry(id.to_owned()).or_default().clone();
        turn.held = Some(mutex.lock_owned().await);
        turn
    }
}

/// Runs `work` on `worker`, which stays taken until the work ends, whoever waits for it.
async fn on<T: Send + 'static>(
    worker: Worker,
    work: impl FnOnce() -> tonic::Result<T> + Send + 'static,
) -> tonic::Result<T> {
    blocking(move || (work(), worker).0).await?
}
