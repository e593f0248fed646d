//! What an explanation may still spend, in the steps of work that searches count.

use std::cell::Cell;
use std::sync::Arc;

use super::Relax;
use crate::plan::{Limits, Network, Plan, Unexpandable};
use crate::search::audit::Engine;
use crate::search::instance::Instance;
use crate::search::knowledge::Standing;
use crate::search::literal::Lit;
use crate::search::model::{Mode, Model};
use crate::search::searches::context::{Allowance, Counts, Job, Question, Scope};
use crate::search::solver::Solver;
use crate::search::solver::cdcl::Verdict;
use crate::stop::{Halt, Stop};

pub struct Effort<'a> {
    pub stop: &'a Stop,
    /// For each solver.
    pub memory_bytes: usize,
    pub relax: Option<Relax<'a>>,
    /// For excerpts, which the audit's references are no policies of.
    pub engine: Engine,
    left: Cell<usize>,
}

/// The work of turning so many parts of a network into a model and a solver.
pub fn compiling(size: usize) -> usize {
    6_000 + 400 * size
}

pub fn size_of(network: &Network) -> usize {
    let shares: usize = network.quotas.iter().map(|quota| quota.shares.len()).sum();
    network.choices.len() + network.items.len() + network.bookings.len() + shares / 3
}

impl<'a> Effort<'a> {
    pub fn new(
        steps: usize,
        engine: &Engine,
        stop: &'a Stop,
        memory_bytes: usize,
        relax: Option<Relax<'a>>,
    ) -> Self {
        let engine = engine.with_references(Vec::new());
        Self { stop, memory_bytes, relax, engine, left: Cell::new(steps) }
    }

    pub fn left(&self) -> usize {
        self.left.get()
    }

    pub fn spend(&self, steps: usize) {
        self.left.set(self.left().saturating_sub(steps));
    }

    /// Leaves at least this much.
    pub fn ensure(&self, steps: usize) {
        self.left.set(self.left().max(steps));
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
        self.spend(compiling(size_of(&network)));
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
