//! A validated plan together with all that queries have learned about it.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use prost::Message;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::admit::admit;
use super::answer::{Explained, answer, status_of};
use super::situated::{Recent, Setting};
use super::warnings::warnings;
use super::{Failure, Query, Resources, Response, token_change_cost, v1};
use crate::plan::{Limits, Plan};
use crate::ranges::Findings;
use crate::risk::cap_of;
use crate::search::{
    Allowance, Engine, Knowledge, Mode, Model, Partition, Policy, Standing, look_around,
    read_first_version, read_second_version,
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

/// Shared by the queries of one plan. Every method may block, but for those that say otherwise.
pub struct Problem {
    pub(super) plan: Arc<Plan>,
    pub(super) engine: Engine,
    models: [OnceLock<Model>; 2],
    pub(super) knowledge: Mutex<Knowledge>,
    /// Takes the place of `knowledge` for a plan with distributions.
    pub(super) findings: Option<Mutex<Findings>>,
    pub(super) partition: Mutex<Partition>,
    pub(super) explained: Mutex<Explained>,
    pub(super) recent: Recent,
    /// What a change costs in a re-plan that names no cost.
    pub(super) token_change_cost: f64,
    situation_bytes: AtomicUsize,
    revision: AtomicU64,
    fixed_bytes: AtomicUsize,
    learned_bytes: AtomicUsize,
}

impl Problem {
    /// Changes whenever bytes from `export_learned` would be read differently, and whenever
    /// a fault is mended that could have left a false proof in them.
    pub const LEARNED_VERSION: u32 = 3;

    /// Validates a plan.
    pub fn new(plan: &v1::Plan, limits: &Limits, stop: &Stop) -> Result<Self, Failure> {
        let problem = Self::of(admit(plan, limits, stop)?, Engine::default());
        Ok(Self { token_change_cost: token_change_cost(plan), ..problem })
    }

    pub(super) fn of(plan: Plan, engine: Engine) -> Self {
        let findings = || Mutex::new(Findings::new(&plan, &engine.audit));
        Self {
            recent: Recent::default(),
            token_change_cost: 0.0,
            situation_bytes: AtomicUsize::new(0),
            fixed_bytes: AtomicUsize::new(plan.bytes()),
            findings: plan.network.has_distributions().then(findings),
            plan: Arc::new(plan),
            models: Default::default(),
            knowledge: Mutex::new(Knowledge::new(&engine.audit)),
            engine,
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
        let model = Model::new(&self.plan, mode, &self.engine, stop, memory_bytes)?;
        Ok(cell.get_or_init(|| {
            self.fixed_bytes.fetch_add(model.bytes(), Ordering::Relaxed);
            model
        }))
    }

    /// Answers a query: passes intermediate messages to `emit` and returns the final one.
    ///
    /// After `Failure::Internal`, the problem must be dropped with all that was stored of it.
    pub fn run(
        &self,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        self.check_trust()?;
        let mut emit_if_trusted = |message| self.check_trust().map_or((), |()| emit(message));
        let last = self.dispatch(query, resources, &mut emit_if_trusted);
        self.check_trust().and(last)
    }

    /// Fails for good once the audit has found a contradiction, as any proof may rest on it.
    fn check_trust(&self) -> Result<(), Failure> {
        self.engine.audit.contradiction().map_or(Ok(()), |it| Err(Failure::Internal(it.into())))
    }

    fn dispatch(
        &self,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        if let Some(situation) = query.situation().filter(|it| it.follow) {
            let mut followed = match super::follow::follow(
                &self.plan,
                self.token_change_cost,
                situation,
                resources.stop,
            ) {
                Err(Failure::Halted(halt)) => return Ok(Response::empty(query, status_of(halt))),
                other => other?,
            };
            let query = query.clone().within(Some(std::mem::take(&mut followed.situation)));
            let mut emit = |message| emit(followed.marked(message));
            let mut last = followed.marked(self.dispatch(&query, resources, &mut emit)?);
            last.warnings_mut().splice(..0, followed.warnings);
            return Ok(last);
        }
        if let Query::Strong { risk_bound, why_not: Some(options), .. } = query {
            return self.why_not((query, *risk_bound, options), resources, emit);
        }
        if let Some(situation) = query.situation() {
            return self.run_in(situation, query, resources, emit);
        }
        let patient = resources.stop.without_deadline();
        let stop = if self.is_settled(query) { &patient } else { resources.stop };
        answer(self, &Setting::default(), query, Resources { stop, ..resources }, emit)
    }

    /// Settles the bounds from half to twice `risk_bound`, nearest first, on this thread.
    pub fn look_around(
        &self,
        risk_bound: f64,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<(), Failure> {
        let before = self.learning();
        let allowance = Allowance { stop, memory_bytes, threads: 1, cores: None };
        if let Some(findings) = &self.findings {
            crate::ranges::look_around(&self.plan, findings, &self.engine, risk_bound, allowance);
        } else if let Ok(model) = self.model(Mode::Strong, stop, memory_bytes) {
            look_around(model, &self.knowledge, risk_bound, allowance);
        }
        self.note_learning(before);
        self.check_trust()
    }

    pub(super) fn standing(&self, risk_bound: f64) -> Standing {
        match &self.findings {
            Some(findings) => findings.lock().standing(risk_bound),
            None => self.knowledge.lock().standing(cap_of(risk_bound)),
        }
    }

    /// The steps of the risk curve that are proven, richest first, and whether that is all of them.
    pub(super) fn curve(&self, max_risk: f64) -> (Vec<Arc<Policy>>, bool) {
        match &self.findings {
            Some(findings) => findings.lock().curve(max_risk),
            None => self.knowledge.lock().curve(cap_of(max_risk)),
        }
    }

    /// The best known policies that are safer than a step of the curve, richest first.
    pub(super) fn candidates(&self, max_risk: f64, step: Option<&Policy>) -> Vec<Arc<Policy>> {
        match &self.findings {
            Some(findings) => findings.lock().candidates(max_risk, step),
            None => self.knowledge.lock().candidates(cap_of(max_risk), step),
        }
    }

    /// Grows with everything that is learned or imported.
    pub(super) fn learning(&self) -> u64 {
        let strong = self.knowledge.lock().revision();
        let ranged = self.findings.as_ref().map_or(0, |findings| findings.lock().revision());
        strong + ranged + self.partition.lock().steps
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
        let ranged = self.findings.as_ref().map_or(0, |findings| findings.lock().bytes());
        let strong = ranged + self.knowledge.lock().bytes();
        self.learned_bytes.store(strong + self.partition.lock().bytes(), Ordering::Relaxed);
    }

    /// Whether earlier proofs answer the query, so that `run` takes no search and ignores its
    /// time limit. Waits only for brief locks.
    pub fn is_settled(&self, query: &Query) -> bool {
        match *query {
            _ if query.situation().is_some() || query.why_not().is_some() => false,
            Query::Strong { risk_bound, .. } => self.standing(risk_bound).settled,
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
        fn encode<T: Clone + Default + Serialize>(problem: &Problem, strong: &Mutex<T>) -> Vec<u8> {
            let learned = (strong.lock().clone(), problem.partition.lock().clone());
            let learned = problem.check_trust().map_or_else(|_| Default::default(), |()| learned);
            postcard::to_allocvec(&learned).unwrap_or_default()
        }
        match &self.findings {
            Some(findings) => encode(self, findings),
            None => encode(self, &self.knowledge),
        }
    }

    /// Merges in what `export_learned` gave for the same plan, here or elsewhere, in this version or
    /// an earlier one. Leaves `revision` as it is.
    pub fn import_learned(&self, version: u32, bytes: &[u8]) -> Result<(), String> {
        let undecodable = |error| format!("it cannot be decoded: {error}");
        let unknown =
            || format!("its encoding is version {version}, not {}", Self::LEARNED_VERSION);
        let (merged, partition) = if let Some(findings) = &self.findings {
            let decoded = match version {
                2 => Findings::read_second_version(bytes).map(|it| (it, Partition::default())),
                Self::LEARNED_VERSION => postcard::from_bytes(bytes),
                _ => return Err(unknown()),
            };
            let (more, partition) = decoded.map_err(undecodable)?;
            (partition.fits(&self.plan) && findings.lock().merge(more, &self.plan), partition)
        } else {
            let decoded = match version {
                1 => read_first_version(bytes, &self.plan),
                2 => read_second_version(bytes).map(|it| (it, Partition::default())),
                Self::LEARNED_VERSION => postcard::from_bytes(bytes),
                _ => return Err(unknown()),
            };
            let (more, partition) = decoded.map_err(undecodable)?;
            (partition.fits(&self.plan) && self.knowledge.lock().merge(more, &self.plan), partition)
        };
        if !merged {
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
        let parts = [&self.fixed_bytes, &self.learned_bytes, &self.situation_bytes];
        parts.iter().map(|bytes| bytes.load(Ordering::Relaxed)).sum()
    }
}
