//! Clause learning and the theories together: finds the policies that a goal wants, or refutes it.

mod backoff;
mod cdcl;
mod extract;
mod goal;
mod share;
mod shrink;
mod theories;

pub use backoff::Backoff;
pub use cdcl::{Advice, Premise, Verdict};
pub use goal::{Goal, ParetoPoint, Region, Slope};
pub use share::SharedClause;
pub use theories::Trail;

use self::cdcl::{Cdcl, Clauses, Guide, Order, Theory};
use self::share::Regions;
use self::theories::Theories;
use super::literal::Lit;
use super::model::{Model, Role};
use super::score::Score;
use crate::risk::Odds;
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, Graph};

/// CDCL(T): clause learning modulo the plan's theories.
pub type CdclT<'a> = Cdcl<'a, Theories<'a>>;

pub struct Solver<'a> {
    pub model: &'a Model,
    pub cdcl: CdclT<'a>,
    /// The goal to go back to when the pins come out.
    unpinned_goal: Goal,
    regions: Regions,
    /// Switches on the pinned edges.
    pinned: Lit,
    has_presolve: bool,
}

impl<'a> Solver<'a> {
    /// It wants every policy until it is given a goal.
    pub fn new(model: &'a Model, stop: &'a Stop, memory_bytes: usize) -> Result<Self, Halt> {
        let (mut pace, tuning) = (Pace::new(stop), &model.engine.tuning);
        let clauses = Clauses::new(model.variables(), &model.logic.clauses, tuning, &mut pace)?;
        let theories = Theories::new(model, Odds::new(&model.plan, stop, memory_bytes));
        let unpinned_goal = theories.dominance.goal().clone();
        let mut cdcl =
            Cdcl::new(clauses, richest_first(model), theories, tuning, pace, memory_bytes);
        let pinned = cdcl.state.add_variable(Lit::FALSE);
        let mut regions = Regions::default();
        cdcl.epoch = regions.number(unpinned_goal.region);
        Ok(Self { model, cdcl, unpinned_goal, regions, pinned, has_presolve: false })
    }

    pub fn work(&self) -> usize {
        self.cdcl.work()
    }

    /// Counts work that its user has done, and fails if the search must stop.
    pub fn spend(&mut self, work: usize) -> Result<(), Halt> {
        self.cdcl.state.pace.spend(work)
    }

    pub fn graph(&self) -> &Graph<'a> {
        &self.cdcl.theory.time.graph
    }

    pub fn trail(&self) -> &Trail {
        &self.cdcl.state.trail
    }

    pub fn goal(&self) -> &Goal {
        self.cdcl.theory.dominance.goal()
    }

    /// The most reward and the least cost of any policy that extends the trail.
    pub fn outlook(&self) -> (Score, f64) {
        self.cdcl.theory.dominance.outlook()
    }

    /// Whether `goal` is at least as strict as the current one.
    pub fn is_tightened_by(&self, goal: &Goal) -> bool {
        self.goal().region.contains(&goal.region) && goal.keeps_front_of(self.goal())
    }

    /// Goes back to level 0, and forgets the clauses that rest on more than the new goal asks for.
    pub fn set_goal(&mut self, goal: &Goal) {
        self.unpin();
        if !self.is_tightened_by(goal) {
            let (front_is_kept, regions) = (goal.keeps_front_of(self.goal()), &self.regions);
            self.cdcl.rebuild(|clauses, _| {
                clauses.retain(|clause| {
                    regions.validity(clause).holds_in(&goal.region, front_is_kept)
                });
            });
            self.focus();
        }
        self.tighten(goal);
    }

    /// Moves to a stricter goal without backtracking. Under pins, it lasts only as long as they do.
    pub fn tighten(&mut self, goal: &Goal) {
        self.cdcl.theory.dominance.set_goal(goal);
        if self.trail().root == 0 {
            self.cdcl.epoch = self.regions.number(goal.region);
        }
    }

    fn focus(&mut self) {
        self.cdcl.theory.dominance.focus(&self.cdcl.state.trail);
    }

    /// Propagates at the root. False if the goal wants nothing there.
    pub fn propagate_root(&mut self) -> Result<bool, Halt> {
        let is_open = self.cdcl.propagate_root()?;
        if !is_open {
            self.audit_refutation(&[]);
        }
        Ok(is_open)
    }

    fn audit_refutation(&self, assumed: &[Lit]) {
        if self.cdcl.theory.is_audited() {
            let clause: Vec<Lit> = assumed.iter().map(|&lit| !lit).collect();
            self.cdcl.audit(Lit::FALSE, &clause, Premise::GOAL);
        }
    }

    fn audited(&self, verdict: Verdict) -> Verdict {
        if let Verdict::Refuted(assumed) = &verdict {
            self.audit_refutation(assumed);
        }
        verdict
    }

    /// Holds literals true and edges active until the next `pin` or `set_goal`. See `Cdcl::pin`.
    pub fn pin(
        &mut self,
        lits: impl IntoIterator<Item = Lit>,
        edges: &[Edge],
    ) -> Result<bool, Halt> {
        self.unpin();
        if !self.propagate_root()? {
            return Ok(false);
        }
        self.unpinned_goal.clone_from(self.cdcl.theory.dominance.goal());
        self.cdcl.theory.time.pin_edges(self.pinned, edges);
        let consistent = self.cdcl.pin(lits.into_iter().chain([self.pinned]))?;
        self.focus();
        Ok(consistent)
    }

    fn unpin(&mut self) {
        if self.cdcl.unpin() {
            self.cdcl.theory.dominance.set_goal(&self.unpinned_goal);
            self.focus();
        }
    }

    /// Searches from the root. See `Cdcl::search`.
    pub fn solve(
        &mut self,
        assumed: &[Lit],
        preferred: &[Lit],
        effort: usize,
    ) -> Result<Verdict, Halt> {
        self.propagate_root()?;
        self.cdcl.search(assumed, preferred, effort, None).map(|verdict| self.audited(verdict))
    }

    /// Goes on from where a search with no assumptions left off.
    pub fn resume(
        &mut self,
        effort: usize,
        guide: Option<Guide<'_, CdclT<'a>>>,
    ) -> Result<Verdict, Halt> {
        self.cdcl.search(&[], &[], effort, guide).map(|verdict| self.audited(verdict))
    }

    /// Makes the search try these literals first when it gets to their variables.
    pub fn hint_phases(&mut self, lits: impl IntoIterator<Item = Lit>) {
        self.cdcl.backtrack(self.trail().root);
        lits.into_iter().for_each(|lit| self.cdcl.state.order.phases[lit.var()] = lit);
    }
}

/// The order of decisions before any conflict: the choices with most to lose, at their best
/// options.
fn richest_first(model: &Model) -> Order<'_> {
    let logic = &model.logic;
    let condition = |role: &Role| match *role {
        Role::True | Role::Gate(_) => Lit::FALSE,
        Role::Value { choice } if logic.dormant[choice as usize] => !logic.idle(choice),
        Role::Value { .. } | Role::Hazard { .. } => Lit::TRUE,
    };
    let mut order = Order::new(logic.roles.iter().map(condition).collect(), &model.engine.tuning);
    let terms = model.objective.terms.len() as f64;
    for (rank, payoffs) in model.objective.terms.iter().enumerate() {
        for payoff in payoffs.iter().rev() {
            order.phases[payoff.lit.var()] =
                if payoff.loss == 0 { payoff.lit } else { !payoff.lit };
        }
        for payoff in payoffs.iter().take_while(|payoff| payoff.loss == 0) {
            order.activity[payoff.lit.var()] = 1e-3 * (2.0 - rank as f64 / terms);
        }
    }
    // What a choice has woken is decided before the next choice is made.
    for (values, _) in logic.values.iter().zip(&logic.dormant).filter(|(_, dormant)| **dormant) {
        values.iter().for_each(|value| order.activity[value.var()] = 3e-3);
    }
    order
}
