//! What an explanation may still spend, in the steps of work that searches count.

use std::cell::Cell;
use std::sync::Arc;

use crate::plan::{Limits, Network, Plan, Unexpandable};
use crate::search::audit::Engine;
use crate::search::instance::Instance;
use crate::search::knowledge::Standing;
use crate::search::literal::Lit;
use crate::search::model::{Mode, Model};
use crate::search::searches::context::{Allowance, Counts, Job, Question, Scope};
use crate::search::solver::{Solver, Verdict};
use crate::stop::{Halt, Stop};

/// Makes a relaxed master of a plan, if that has a subproblem. The master has all of its policies.
pub type Relax<'a> = &'a dyn Fn(&Plan) -> Result<Option<Plan>, Halt>;

#[derive(Clone)]
pub struct Effort<'a> {
    pub stop: &'a Stop,
    /// The limit for each solver.
    pub memory_bytes: usize,
    pub relax: Option<Relax<'a>>,
    /// It has none of the audit's references, as those are not policies of an excerpt.
    pub engine: Engine,
    /// Whether to look for a MUS even where a cause can be read off the model.
    pub wants_mus: bool,
    /// The most work on finding the least risk of one conflict.
    pub on_risk: usize,
    pub left: Cell<usize>,
}

/// The work of turning a network of this size into a model and a solver.
pub fn compiling(size: usize) -> usize {
    6_000 + 400 * size
}

impl<'a> Effort<'a> {
    pub fn left(&self) -> usize {
        self.left.get()
    }

    pub fn spend(&self, steps: usize) {
        self.left.set(self.left().saturating_sub(steps));
    }

    /// Raises what is left to at least this much.
    pub fn ensure(&self, steps: usize) {
        self.left.set(self.left().max(steps));
    }

    /// Work that is granted once an unsatisfiable subset is small, and again to describe it.
    pub fn bonus(&self) -> usize {
        if self.wants_mus { self.engine.tuning.small_subset_effort } else { 0 }
    }

    pub fn solver(&self, model: &'a Model) -> Result<Solver<'a>, Halt> {
        Solver::new(model, self.stop, self.memory_bytes)
    }

    /// Charges for whatever a solver does.
    pub fn using<'m, T>(
        &self,
        solver: &mut Solver<'m>,
        task: impl FnOnce(&mut Solver<'m>) -> T,
    ) -> T {
        let before = solver.work();
        let result = task(solver);
        self.spend(solver.work() - before);
        result
    }

    pub fn solve(
        &self,
        solver: &mut Solver<'_>,
        assumed: &[Lit],
        preferred: &[Lit],
        steps: usize,
    ) -> Result<Verdict, Halt> {
        self.using(solver, |solver| solver.solve(assumed, preferred, steps))
    }

    pub fn compile(&self, network: Network) -> Result<Model, Halt> {
        self.spend(compiling(network.size()));
        let plan = match Plan::new(network, &Limits::NONE, self.stop) {
            Err(Unexpandable::Halted(halt)) => return Err(halt),
            other => other.map_err(|_| Halt::MemoryLimit)?,
        };
        let master = self.relax.map_or(Ok(None), |relax| relax(&plan))?;
        let plan = master.unwrap_or(plan);
        self.spend(100 * plan.steps.len());
        Model::new(&Arc::new(plan), Mode::Strong, &self.engine, self.stop, self.memory_bytes)
    }

    /// Runs all the searches, as some proofs are beyond clause learning. It ends once the most
    /// reward is known, whatever its risk.
    pub fn search(&self, model: Model, cap: f64, steps: usize) -> Result<Standing, Halt> {
        let (instance, counts) = (Instance::of_model(Arc::new(model)), &Counts::default());
        let question =
            Question { gap: Some(0.0), effort: steps, ..Question::new(cap, Scope::Best) };
        let allowance = Allowance::alone(self.stop, 6 * self.memory_bytes);
        instance.search(Job { question, allowance, counts }, &mut || ())?;
        self.spend(counts.work());
        Ok(instance.knowledge().standing(cap))
    }
}
