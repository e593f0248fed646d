//! A plan with its models and its knowledge: all that the queries of one plan share.

use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, MutexGuard};

use super::audit::Engine;
use super::knowledge::Knowledge;
use super::model::{Mode, Model};
use super::policy::Policy;
use super::searches::context::Allowance;
use super::subproblem::{Decompose, Subproblem, Tolerance};
use crate::plan::Plan;
use crate::stop::{Halt, Stop};

pub struct Instance {
    pub plan: Arc<Plan>,
    pub engine: Engine,
    pub(super) decompose: Decompose,
    pub(super) knowledge: Mutex<Knowledge>,
    /// Whether it is one part of a larger plan. See `Grid::is_of_part`.
    pub(super) is_part: bool,
    /// By mode.
    models: [OnceLock<Arc<Model>>; 2],
}

impl Instance {
    pub fn new(plan: Arc<Plan>, engine: Engine, decompose: Decompose) -> Self {
        let tolerance = decompose(&plan, &engine.tuning, &Stop::default(), 0)
            .map_or(Tolerance::default(), |subproblem| subproblem.tolerance());
        let knowledge = Mutex::new(Knowledge::new(&plan, tolerance, &engine.audit));
        Self { plan, engine, decompose, knowledge, is_part: false, models: Default::default() }
    }

    /// For a strong model that is searched as it is, with no subproblem.
    pub(super) fn of_model(model: Arc<Model>) -> Self {
        let own = Self::new(Arc::clone(&model.plan), model.engine.clone(), |_, _, _, _| None);
        Self { models: [model.into(), OnceLock::new()], ..own }
    }

    pub fn knowledge(&self) -> MutexGuard<'_, Knowledge> {
        self.knowledge.lock()
    }

    pub(super) fn subproblem<'a>(&'a self, may: Allowance<'a>) -> Option<Box<dyn Subproblem + 'a>> {
        (self.decompose)(&self.plan, &self.engine.tuning, may.stop, may.memory_bytes)
    }

    /// Compiles the plan, or a master of it.
    pub(super) fn compile(
        &self,
        plan: &Arc<Plan>,
        mode: Mode,
        engine: &Engine,
        may: Allowance<'_>,
    ) -> Result<Model, Halt> {
        let mut model = Model::new(plan, mode, engine, may.stop, may.memory_bytes)?;
        model.objective.grid.is_of_part = self.is_part;
        Ok(model)
    }

    /// Queries that come together each build it, so that none waits on another's stop signal.
    pub fn model(&self, mode: Mode, may: Allowance<'_>) -> Result<&Arc<Model>, Halt> {
        let cell = &self.models[usize::from(mode == Mode::Weak)];
        if let Some(model) = cell.get() {
            return Ok(model);
        }
        let model = self.compile(&self.plan, mode, &self.engine, may)?;
        Ok(cell.get_or_init(|| Arc::new(model)))
    }

    /// The strong model, unless the plan has a subproblem and so only masters have one.
    pub(super) fn exact_model(&self, may: Allowance<'_>) -> Result<Option<&Arc<Model>>, Halt> {
        self.subproblem(may).is_none().then(|| self.model(Mode::Strong, may)).transpose()
    }

    /// Takes in what holds of all that is known of a `wider` plan: one that has every policy of this
    /// one, at the same cost and with no less reward. A policy `stands` if it is the same in both.
    pub fn inherit(
        &self,
        wider: &Self,
        stands: impl Fn(&Policy) -> bool,
        may: Allowance<'_>,
    ) -> Result<(), Halt> {
        let (model, wider) = (self.exact_model(may)?, wider.knowledge().clone());
        let carried = wider.within(f64::MAX).iter().filter(|it| stands(it));
        let carried = carried.map(|it| renumbered(Policy::clone(it), model));
        let mut knowledge = self.knowledge();
        model.inspect(|model| knowledge.bind(model, &[]));
        knowledge.inherit(&wider, carried);
        Ok(())
    }

    /// An estimate of the memory that its models hold. Does not block.
    pub fn model_bytes(&self) -> usize {
        self.models.iter().flat_map(OnceLock::get).map(|model| model.bytes()).sum()
    }
}

/// A policy that was found elsewhere, with the hazards that it drops as this model numbers them.
pub(super) fn renumbered(policy: Policy, model: Option<&Arc<Model>>) -> Policy {
    let dropped = model.into_iter().flat_map(|it| it.missed(&policy.decisions, &policy.times));
    Policy { dropped: dropped.collect(), ..policy }
}
