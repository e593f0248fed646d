//! A validated plan together with all that queries have learned about it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use parking_lot::Mutex;
use prost::Message;
use sha2::{Digest, Sha256};

use super::admit::admit;
use super::explained::Explained;
use super::warnings::warnings;
use super::{Failure, Query, token_change_cost, v1};
use crate::plan::{Limits, Plan};
use crate::ranges;
use crate::risk::cap_of;
use crate::search::{
    Allowance, Engine, Instance, Partition, Policy, Standing, read_first_version,
    read_second_version,
};
use crate::situation::Situation;
use crate::stop::Stop;

/// A hash of the plan's content.
pub fn plan_id(plan: &v1::Plan) -> String {
    encoded_plan_id(&plan.encode_to_vec())
}

/// Takes the plan as prost encodes it, which is the same for all equal plans.
pub fn encoded_plan_id(plan: &[u8]) -> String {
    let digest = Sha256::digest(plan);
    digest[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Shared by the queries of one plan. Every method may block, but for those that say otherwise.
pub struct Problem {
    pub(super) plan: Arc<Plan>,
    pub(super) instance: Instance,
    pub(super) partition: Mutex<Partition>,
    pub(super) explained: Mutex<Explained>,
    pub(super) recent: Recent,
    /// What a change costs in a re-plan that names no cost.
    pub(super) token_change_cost: f64,
    situation_bytes: AtomicUsize,
    revision: AtomicU64,
    plan_bytes: usize,
    learned_bytes: AtomicUsize,
}

/// The latest situations of a plan, oldest first.
#[derive(Default)]
pub struct Recent(Mutex<Vec<Arc<(Situation, Problem)>>>);

impl Recent {
    const MOST: usize = 6;

    pub fn all(&self) -> Vec<Arc<(Situation, Problem)>> {
        self.0.lock().clone()
    }

    /// Makes one the latest, and returns the memory that those which are kept hold.
    pub fn keep(&self, latest: Arc<(Situation, Problem)>, most_bytes: usize) -> usize {
        let mut kept = self.0.lock();
        kept.retain(|it| it.0 != latest.0);
        kept.push(latest);
        let bytes =
            |kept: &[Arc<(Situation, Problem)>]| kept.iter().map(|it| it.1.memory_bytes()).sum();
        while kept.len() > Self::MOST || bytes(&kept) > most_bytes {
            kept.remove(0);
        }
        bytes(&kept)
    }
}

impl Problem {
    /// Changes whenever bytes from `export_learned` would be read differently, and whenever
    /// a fault is mended that could have left a false proof in them.
    pub const LEARNED_VERSION: u32 = 4;

    /// Validates a plan.
    pub fn new(plan: &v1::Plan, limits: &Limits, stop: &Stop) -> Result<Self, Failure> {
        let problem = Self::of(admit(plan, limits, stop)?, Engine::default());
        Ok(Self { token_change_cost: token_change_cost(plan), ..problem })
    }

    pub(super) fn of(plan: Plan, engine: Engine) -> Self {
        let plan = Arc::new(plan);
        Self {
            recent: Recent::default(),
            token_change_cost: 0.0,
            situation_bytes: AtomicUsize::new(0),
            plan_bytes: plan.bytes(),
            instance: Instance::new(Arc::clone(&plan), engine, ranges::subproblem),
            plan,
            partition: Mutex::default(),
            explained: Mutex::default(),
            revision: AtomicU64::new(0),
            learned_bytes: AtomicUsize::new(0),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        warnings(&self.plan)
    }

    /// Fails for good once the audit has found a contradiction, as any proof may rest on it.
    pub(super) fn check_trust(&self) -> Result<(), Failure> {
        let contradiction = self.instance.engine.audit.contradiction();
        contradiction.map_or(Ok(()), |it| Err(Failure::Internal(it.into())))
    }

    /// Proves and explains the answers from half to twice `risk_bound`, nearest first, on this thread.
    pub fn look_around(
        &self,
        risk_bound: f64,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<(), Failure> {
        let before = self.learning();
        let may = Allowance::alone(stop, memory_bytes);
        self.instance.look_around(risk_bound, may, |caps| self.explain_ahead(caps, may));
        self.note_learning(before);
        self.check_trust()
    }

    pub(super) fn standing(&self, risk_bound: f64) -> Standing {
        self.instance.knowledge().standing(cap_of(risk_bound))
    }

    /// The steps of the risk curve that are proven, richest first, and whether that is all of them.
    pub(super) fn curve(&self, max_risk: f64) -> (Vec<Arc<Policy>>, bool) {
        self.instance.knowledge().curve(cap_of(max_risk))
    }

    /// Grows with everything that is learned or imported.
    pub(super) fn learning(&self) -> u64 {
        let strong = self.instance.knowledge().revision();
        strong + self.partition.lock().steps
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
        let strong = self.instance.knowledge().bytes();
        self.learned_bytes.store(strong + self.partition.lock().bytes(), Ordering::Relaxed);
    }

    /// Whether earlier proofs answer the query, so that `run` takes no search and ignores its
    /// time limit. Waits only for brief locks.
    pub fn is_proven(&self, query: &Query) -> bool {
        match *query {
            _ if query.situation().is_some() || query.why_not().is_some() => false,
            Query::Strong { risk_bound, .. } => self.standing(risk_bound).is_proven,
            Query::Sweep { max_risk, .. } => self.curve(max_risk).1,
            Query::Weak { risk_bound } => self.partition.lock().verdict(risk_bound).is_some(),
            Query::Evaluate { .. } => false,
        }
    }

    /// Grows whenever a query learns something that `export_learned` would include. Does not block.
    pub fn revision(&self) -> u64 {
        self.revision.load(Ordering::Relaxed)
    }

    /// What has been proven about the plan. The caller adds a checksum and `LEARNED_VERSION`.
    pub fn export_learned(&self) -> Vec<u8> {
        let knowledge = self.instance.knowledge().clone();
        let learned = (knowledge, self.partition.lock().clone());
        let learned = self.check_trust().map_or_else(|_| Default::default(), |()| learned);
        postcard::to_allocvec(&learned).unwrap_or_default()
    }

    /// Merges in what `export_learned` gave for the same plan, here or elsewhere, in this version or
    /// an earlier one. Leaves `revision` as it is.
    pub fn import_learned(&self, version: u32, bytes: &[u8]) -> Result<(), String> {
        let (plan, current) = (&*self.plan, Self::LEARNED_VERSION);
        let decoded = match version {
            1 => read_first_version(bytes, plan),
            2 => read_second_version(bytes, plan).map(|it| (it, Partition::default())),
            Self::LEARNED_VERSION => postcard::from_bytes(bytes),
            _ => return Err(format!("its encoding is version {version}, not {current}")),
        };
        let (more, partition) =
            decoded.map_err(|error| format!("it cannot be decoded: {error}"))?;
        if !(partition.fits(plan) && self.instance.knowledge().merge(more, plan)) {
            return Err("it is about another plan".into());
        }
        self.keep_partition(partition);
        self.measure();
        Ok(())
    }

    pub(super) fn keep_partition(&self, partition: Partition) {
        let mut kept = self.partition.lock();
        if partition.steps > kept.steps {
            *kept = partition;
        }
    }

    /// An estimate of the memory held. Does not block.
    pub fn memory_bytes(&self) -> usize {
        let learned =
            [&self.learned_bytes, &self.situation_bytes].map(|it| it.load(Ordering::Relaxed));
        self.plan_bytes + self.instance.model_bytes() + learned.iter().sum::<usize>()
    }
}
