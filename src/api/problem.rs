//! A validated plan together with all that queries have learned about it.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use prost::Message;
use sha2::{Digest, Sha256};

use super::admit::admit;
use super::answer::{Explained, answer};
use super::situated::{Recent, Setting};
use super::warnings::warnings;
use super::{Failure, Query, Resources, Response, v1};
use crate::plan::{Limits, Plan};
use crate::search::{
    Allowance, Knowledge, Mode, Model, Partition, Standing, cap_of, look_around, read_first_version,
};
use crate::stop::{Halt, Stop};

/// A hash of the plan's content.
pub fn plan_id(plan: &v1::Plan) -> String {
    encoded_plan_id(&plan.encode_to_vec())
}

/// Takes the plan as prost encodes it, which is the same for all equal plans.
pub fn encoded_plan_id(plan: &[u8]) -> String {
    let digest = Sha256::digest(plan);
    digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// What a panic may have left half done is discarded with the whole `Problem`.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Shared by the queries of one plan. Every method may block, but for those that say otherwise.
pub struct Problem {
    pub(super) plan: Arc<Plan>,
    models: [OnceLock<Model>; 2],
    pub(super) knowledge: Mutex<Knowledge>,
    pub(super) partition: Mutex<Partition>,
    pub(super) explained: Mutex<Explained>,
    pub(super) recent: Recent,
    situation_bytes: AtomicUsize,
    revision: AtomicU64,
    fixed_bytes: AtomicUsize,
    learned_bytes: AtomicUsize,
}

impl Problem {
    /// Changes whenever bytes from `export_learned` would be read differently.
    pub const LEARNED_VERSION: u32 = 2;

    /// Validates a plan.
    pub fn new(plan: &v1::Plan, limits: &Limits, stop: &Stop) -> Result<Self, Failure> {
        admit(plan, limits, stop).map(Self::of)
    }

    pub(super) fn of(plan: Plan) -> Self {
        Self {
            recent: Recent::default(),
            situation_bytes: AtomicUsize::new(0),
            fixed_bytes: AtomicUsize::new(plan.bytes()),
            plan: Arc::new(plan),
            models: Default::default(),
            knowledge: Mutex::default(),
            partition: Mutex::default(),
            explained: Mutex::default(),
            revision: AtomicU64::new(0),
            learned_bytes: AtomicUsize::new(0),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        warnings(&self.plan)
    }

    /// Queries that come together each build it, so that none waits on another's stop signal.
    pub(super) fn model(
        &self,
        mode: Mode,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<&Model, Halt> {
        let cell = &self.models[usize::from(mode == Mode::Weak)];
        if let Some(model) = cell.get() {
            return Ok(model);
        }
        let model = Model::new(&self.plan, mode, stop, memory_bytes)?;
        Ok(cell.get_or_init(|| {
            self.fixed_bytes.fetch_add(model.bytes(), Ordering::Relaxed);
            model
        }))
    }

    /// Answers a query: passes intermediate messages to `emit` and returns the final one.
    pub fn run(
        &self,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        if let Some(situation) = query.situation() {
            return self.run_in(situation, query, resources, emit);
        }
        let patient = resources.stop.without_deadline();
        let stop = if self.is_settled(query) { &patient } else { resources.stop };
        answer(self, &Setting::default(), query, Resources { stop, ..resources }, emit)
    }

    /// Settles the bounds from half to twice `risk_bound`, nearest first, on this thread.
    pub fn look_around(&self, risk_bound: f64, stop: &Stop, memory_bytes: usize) {
        let Ok(model) = self.model(Mode::Strong, stop, memory_bytes) else { return };
        let before = self.learning();
        let allowance = Allowance { stop, memory_bytes, threads: 1, cores: None };
        look_around(model, &self.knowledge, risk_bound, allowance);
        self.note_learning(before);
    }

    pub(super) fn standing(&self, risk_bound: f64) -> Standing {
        lock(&self.knowledge).standing(cap_of(risk_bound))
    }

    /// Grows with everything that is learned or imported.
    pub(super) fn learning(&self) -> u64 {
        let strong = lock(&self.knowledge).revision();
        strong + lock(&self.partition).steps
    }

    pub(super) fn note_learning(&self, before: u64) {
        if self.learning() != before {
            self.revision.fetch_add(1, Ordering::Relaxed);
            self.measure();
        }
    }

    pub(super) fn note_situations(&self, bytes: usize) {
        self.situation_bytes.store(bytes, Ordering::Relaxed);
    }

    fn measure(&self) {
        let strong = lock(&self.knowledge).bytes();
        self.learned_bytes.store(strong + lock(&self.partition).bytes(), Ordering::Relaxed);
    }

    /// Whether earlier proofs answer the query, so that `run` takes no search and ignores its
    /// time limit. Waits only for brief locks.
    pub fn is_settled(&self, query: &Query) -> bool {
        match *query {
            _ if query.situation().is_some() => false,
            Query::Strong { risk_bound, .. } => {
                lock(&self.knowledge).standing(cap_of(risk_bound)).settled
            }
            Query::Sweep { max_risk, .. } => lock(&self.knowledge).curve(cap_of(max_risk)).1,
            Query::Weak { risk_bound } => lock(&self.partition).verdict(risk_bound).is_some(),
            Query::Evaluate { .. } => false,
        }
    }

    /// Grows whenever a query learns something that `export_learned` would include. Does not block.
    pub fn revision(&self) -> u64 {
        self.revision.load(Ordering::Relaxed)
    }

    /// What has been proven about the plan. The caller adds a checksum and `LEARNED_VERSION`.
    pub fn export_learned(&self) -> Vec<u8> {
        let knowledge = lock(&self.knowledge).clone();
        let partition = lock(&self.partition).clone();
        postcard::to_allocvec(&(knowledge, partition)).unwrap_or_default()
    }

    /// Merges in what `export_learned` gave for the same plan, here or elsewhere, in this version or
    /// an earlier one. Leaves `revision` as it is.
    pub fn import_learned(&self, version: u32, bytes: &[u8]) -> Result<(), String> {
        let decoded = if version == 1 {
            read_first_version(bytes, &self.plan)
        } else {
            postcard::from_bytes(bytes)
        };
        let (knowledge, partition): (Knowledge, Partition) =
            decoded.map_err(|error| format!("it cannot be decoded: {error}"))?;
        if !(partition.fits(&self.plan) && lock(&self.knowledge).merge(knowledge, &self.plan)) {
            return Err("it is about another plan".into());
        }
        self.keep_partition(partition);
        self.measure();
        Ok(())
    }

    pub(super) fn keep_partition(&self, partition: Partition) {
        let mut kept = lock(&self.partition);
        if partition.steps > kept.steps {
            *kept = partition;
        }
    }

    /// An estimate of the memory held. Does not block.
    pub fn memory_bytes(&self) -> usize {
        let parts = [&self.fixed_bytes, &self.learned_bytes, &self.situation_bytes];
        parts.iter().map(|bytes| bytes.load(Ordering::Relaxed)).sum()
    }
}
