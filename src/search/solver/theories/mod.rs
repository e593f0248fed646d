//! What the literals mean. Each theory owns its propagation, its explanations and its undo, and
//! has a naive `refutes` that debug builds hold its explanations against.

mod choices;
mod collisions;
mod dominance;
mod overload;
mod quotas;
mod reward;
mod risk;
#[cfg(test)]
mod tests;
mod time;

pub use collisions::Collisions;
pub use dominance::Dominance;
pub use overload::Overload;
pub use time::Time;

use self::quotas::Quotas;
use super::cdcl::{self, Premise, Propagation, Theory};
use crate::risk::Odds;
use crate::search::literal::Lit;
use crate::search::model::{Model, Valuation};
use crate::stop::Halt;

pub type State<'a> = cdcl::State<'a, Inference>;
pub type Trail = cdcl::Trail<Inference>;

/// The literals that a check may take as true.
type Facts<'f> = &'f dyn Fn(Lit) -> bool;

#[derive(Clone, Copy, Debug)]
pub enum Inference {
    /// The time windows of an edge's events rule it out.
    NoSlack {
        edge: u32,
        witness: [u32; 2],
    },
    /// Taking the payoff would lose more reward than the goal allows.
    TooPoor(reward::PayoffId),
    /// Dropping the hazard would add this much cost.
    TooRisky {
        extra: f64,
    },
    OverQuota {
        constraint: u32,
    },
}

#[derive(Clone, Copy, Debug)]
enum Author {
    Choices,
    Quotas,
    Dominance,
    Time,
    Collisions,
    Overload,
}

#[derive(Clone, Copy, Default)]
pub struct Mark {
    time: time::Mark,
    collisions: collisions::Mark,
}

pub struct Theories<'a> {
    model: &'a Model,
    /// How much of the trail the theories have been told of. Time keeps its own count.
    told: usize,
    quotas: Quotas<'a>,
    /// Reward and risk, under the goal.
    pub dominance: Dominance<'a>,
    pub time: Time<'a>,
    pub collisions: Collisions<'a>,
    /// Overload checking on the plan's resources, and on those that presolve has found.
    pub overloads: Vec<Overload<'a>>,
    /// If false, edges and bookings are ignored.
    pub keeps_time: bool,
    pub keeps_quotas: bool,
    /// The audit's references, less those that the solver has been told to leave out.
    pub references: Vec<&'a Valuation>,
    /// Work that checks may still take, in a debug build. See `verify`.
    check_credit: isize,
}

impl<'a> Theories<'a> {
    pub fn new(model: &'a Model, odds: Odds<'a>) -> Self {
        let booked = Some(&model.resources).filter(|resources| !resources.tasks.is_empty());
        Self {
            model,
            told: 0,
            quotas: Quotas::new(&model.pseudo_booleans),
            dominance: Dominance::new(model, odds),
            time: Time::new(model),
            collisions: Collisions::new(model),
            overloads: booked.map(Overload::new).into_iter().collect(),
            keeps_time: true,
            keeps_quotas: true,
            references: model.references.iter().map(|it| &**it).collect(),
            check_credit: model.engine.tuning.check_credit,
        }
    }

    /// Cheap theories first. A conflict comes with the theory that found it.
    fn run(&mut self, state: &mut State<'_>) -> Result<Option<(Premise, Author)>, Halt> {
        let by = |conflict: Option<Premise>, author| conflict.map(|premise| (premise, author));
        while let Some(&lit) = state.trail.lits.get(self.told) {
            self.told += 1;
            if lit.var() >= self.model.variables() {
                self.collisions.notice_ordering(lit);
                continue;
            }
            self.dominance.notice(lit, state)?;
            self.collisions.notice(lit, &state.trail);
            self.overloads.iter_mut().for_each(|overload| overload.notice(lit, &state.trail));
            let conflict = match choices::propagate(&self.model.logic, lit, state)? {
                None if self.keeps_quotas => by(self.quotas.propagate(lit, state)?, Author::Quotas),
                conflict => by(conflict, Author::Choices),
            };
            if conflict.is_some() {
                return Ok(conflict);
            }
        }
        if state.trail.has_news() {
            return Ok(None);
        }
        let conflict = by(self.dominance.propagate(state)?, Author::Dominance);
        if conflict.is_some() || state.trail.has_news() || !self.keeps_time {
            return Ok(conflict);
        }
        let conflict = by(self.time.propagate(state)?, Author::Time);
        if conflict.is_some() || state.trail.has_news() {
            return Ok(conflict);
        }
        let conflict = by(self.collisions.propagate(&mut self.time, state)?, Author::Collisions);
        if conflict.is_some() || state.trail.has_news() {
            return Ok(conflict);
        }
        for overload in &mut self.overloads {
            if let Some(premise) = overload.propagate(&mut self.time, state)? {
                return Ok(Some((premise, Author::Overload)));
            }
        }
        Ok(None)
    }

    /// Whether the theory that gave a clause, working from scratch, confirms it.
    ///
    /// A check takes time in proportion to the model, so past `check_credit` it takes a sample.
    fn verify(&mut self, author: Author, clause: &[Lit], trail: &Trail) -> bool {
        self.check_credit += 20;
        if self.check_credit < 0 {
            return true;
        }
        self.check_credit -= (self.model.edges.len() + trail.variables()) as isize;
        let mut holds = vec![false; 2 * trail.variables()];
        let pinned = trail.lits.iter().filter(|&&lit| trail.root > 0 && trail.level(lit) <= 1);
        for lit in clause.iter().map(|&lit| !lit).chain([Lit::TRUE]).chain(pinned.copied()) {
            holds[lit.index()] = true;
        }
        let facts: Facts<'_> = &|lit| holds[lit.index()];
        match author {
            Author::Choices => choices::refutes(&self.model.logic, facts),
            Author::Quotas => self.model.pseudo_booleans.is_violated(facts),
            Author::Dominance => self.dominance.refutes(facts),
            Author::Time => self.time.refutes(facts, None),
            Author::Collisions => self.collisions.refutes(&self.time, facts),
            Author::Overload => self.overloads.iter().any(|own| own.refutes(&self.time, facts)),
        }
    }
}

impl Theory for Theories<'_> {
    type Inference = Inference;
    type Mark = Mark;

    fn propagate(&mut self, state: &mut State<'_>) -> Propagation {
        let Some((premise, author)) = self.run(state)? else { return Ok(None) };
        debug_assert!(self.verify(author, &state.conflict, &state.trail), "{author:?}");
        Ok(Some(premise))
    }

    fn explain(
        &mut self,
        lit: Lit,
        why: Inference,
        trail: &Trail,
        causes: &mut Vec<Lit>,
    ) -> Premise {
        let first = causes.len();
        let (premise, author) = match why {
            Inference::NoSlack { edge, witness } => {
                self.time.explain(lit, edge, witness, causes);
                (Premise::NONE, Author::Time)
            }
            Inference::OverQuota { constraint } => {
                self.quotas.explain(lit, constraint, trail, causes);
                (Premise::NONE, Author::Quotas)
            }
            Inference::TooPoor(payoff) => {
                (self.dominance.explain_poor(lit, payoff, trail, causes), Author::Dominance)
            }
            Inference::TooRisky { extra } => {
                (self.dominance.explain_risky(lit, extra, trail, causes), Author::Dominance)
            }
        };
        debug_assert!(self.verify(author, &[&causes[first..], &[lit]].concat(), trail), "{why:?}");
        premise
    }

    fn is_audited(&self) -> bool {
        !self.references.is_empty()
    }

    fn audit(&self, first: Lit, rest: &[Lit], premise: Premise) {
        let goal = self.dominance.goal();
        for own in self.references.iter().filter(|it| goal.grants(premise, it.reward, it.cost)) {
            let holds = |lit: Lit| match lit.var() < self.model.variables() {
                true => own.holds(lit),
                false => self.collisions.holds(lit, own),
            };
            self.model.engine.audit.ensure(holds(first) || rest.iter().copied().any(holds), || {
                format!("the clause of {first:?} and {rest:?} under {premise:?} rules out a policy")
            });
        }
    }

    fn is_global(inference: Inference) -> bool {
        matches!(inference, Inference::TooPoor(_) | Inference::TooRisky { .. })
    }

    fn mark(&self) -> Mark {
        Mark { time: self.time.mark(), collisions: self.collisions.mark() }
    }

    fn undo(&mut self, mark: Mark, length: usize) {
        self.told = self.told.min(length);
        self.quotas.undo(length);
        self.dominance.undo(length);
        self.time.undo(mark.time, length);
        let changes = self.time.graph.change_count();
        self.collisions.undo(mark.collisions, length, changes);
        self.overloads.iter_mut().for_each(|overload| overload.undo(length, changes));
    }

    fn urgent(&mut self, trail: &Trail) -> Option<Lit> {
        self.collisions.urgent(trail)
    }

    fn phase(&self, saved: Lit, is_hot: bool) -> Option<Lit> {
        if saved.var() < self.model.variables() {
            return Some(saved);
        }
        self.collisions.phase(saved, is_hot, &self.time.graph)
    }

    fn is_complete(&mut self, state: &mut State<'_>) -> Result<bool, Halt> {
        Ok(!self.keeps_time || self.collisions.is_complete(&self.time.graph, &mut state.pace)?)
    }

    fn bytes(&self) -> usize {
        self.time.bytes() + self.collisions.bytes()
    }
}
