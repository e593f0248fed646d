//! One plan of the differential test, with all that its queries have found so far.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::ledger::Ledger;
use crate::api::messages::named;
use crate::api::tests::references::{carried, contingencies, neighbour};
use crate::api::tests::{expanded, resources};
use crate::api::{Problem, Query, Resources, Response, v1};
use crate::evaluate::Evaluator;
use crate::plan::{Atom, Plan};
use crate::risk::risk_of;
use crate::search::{Engine, Kind, Policy, Reference, Tuning};
use crate::stop::Stop;
use crate::testing::Rewrite;

/// For each query. One that is stopped still makes claims: its bound, and its steps so far.
const WORK: usize = 1_000_000;
const MOST_REFERENCES: usize = 24;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub plans: usize,
    pub queries: usize,
    pub proofs: usize,
    pub references: usize,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.plans += other.plans;
        self.queries += other.queries;
        self.proofs += other.proofs;
        self.references += other.references;
    }
}

pub struct Trial {
    pub plan: v1::Plan,
    expanded: Plan,
    pub rng: Rng,
    pub ledger: Ledger,
    references: Vec<Reference>,
    tally: Tally,
}

impl Trial {
    pub fn new(plan: v1::Plan, seed: u64) -> Self {
        let (expanded, ledger) = (expanded(&plan), Ledger::new(&plan));
        let tally = Tally { plans: 1, ..Tally::default() };
        Self { plan, expanded, rng: Rng::with_seed(!seed), ledger, references: Vec::new(), tally }
    }

    /// Finds the first references: by clause learning alone, and then by random walks from those.
    pub fn scout(&mut self, bound: f64) {
        let problem = self.problem(super::led_by(Kind::Cdcl));
        for query in [
            Query::strong(bound),
            Query::strong((2.0 * bound).clamp(0.1, 1.0)),
            Query::Weak { risk_bound: 0.2 },
        ] {
            self.ask(&problem, &query, 1);
        }
        self.gather(&problem);
        for _ in 0..4 * MOST_REFERENCES {
            let Some(from) = self.rng.choice(&self.references) else { break };
            if self.references.len() < MOST_REFERENCES {
                let next = neighbour(&self.expanded, from, &mut self.rng);
                self.keep(next);
            }
        }
    }

    fn keep(&mut self, reference: Option<Reference>) {
        let Some(own) = reference.filter(|it| !self.references.contains(it)) else { return };
        if own.outcomes.is_empty() {
            self.ledger.show(self.decisions(&own), own.reward, risk_of(own.cost));
        }
        self.references.push(own);
    }

    /// Keeps the best few policies and rules of a problem of the plan as it was written.
    fn gather(&mut self, problem: &Problem) {
        let reference = |it: &Policy| {
            let Policy { decisions, times, ranges, .. } = it.clone();
            Reference { decisions, times, ranges, ..Reference::default() }
        };
        let mut found = Vec::from_iter(
            problem
                .instance
                .knowledge()
                .candidates(f64::MAX, None)
                .iter()
                .take(4)
                .map(|it| reference(it)),
        );
        for rule in problem.partition.lock().rules.iter().take(3) {
            let outcome = |at| {
                rule.outcomes.iter().find(|it| it.choice == at).copied().unwrap_or(Atom::is(at, 0))
            };
            let outcomes = contingencies(&self.expanded.network).map(outcome).collect();
            found.push(Reference { outcomes, ..reference(&rule.policy) });
        }
        found.into_iter().for_each(|it| self.keep(it.admitted_by(&self.expanded)));
    }

    /// Those that can be reached.
    fn decisions(&self, policy: &Reference) -> BTreeMap<String, String> {
        let (stop, times) =
            (Stop::default(), Vec::from_iter(policy.times.iter().copied().map(Some)));
        let truth = Evaluator::new(&self.expanded, &[], &stop, 1 << 28).evaluate(
            &policy.decisions,
            &times,
            &policy.ranges,
        );
        truth
            .unwrap()
            .decisions
            .iter()
            .map(|&(at, value)| named(&self.expanded.network, at, value))
            .collect()
    }

    pub fn any_decisions(&mut self) -> Option<BTreeMap<String, String>> {
        let strong = Vec::from_iter(self.references.iter().filter(|it| it.outcomes.is_empty()));
        let chosen = self.rng.choice(strong)?;
        Some(self.decisions(chosen))
    }

    pub fn any_option(&mut self) -> v1::Term {
        let decision = self.rng.choice(&self.plan.decisions).unwrap();
        let value = self.rng.choice(&decision.options).unwrap().value.clone();
        v1::Term { all: [(decision.id.clone(), value)].into(), none: Vec::new() }
    }

    /// What a policy earns before the cost of its changes.
    pub fn gross_reward(&self, policy: &v1::Policy) -> f64 {
        let problem = Problem::of(expanded(&self.plan), Engine::default());
        let Response::Evaluate(response) = super::ask(&problem, &Query::evaluate(policy.clone()))
        else {
            panic!()
        };
        response.policy.unwrap().reward
    }

    pub fn problem(&mut self, tuning: Tuning) -> Problem {
        self.rewritten(&[], tuning)
    }

    pub fn rewritten(&mut self, rewrites: &[Rewrite], tuning: Tuning) -> Problem {
        let (mut plan, mut factor) = (self.plan.clone(), 1.0);
        for rewrite in rewrites {
            // Two changes of scale could take the times off their grid.
            if factor == 1.0 || !matches!(rewrite, Rewrite::Rescaled | Rewrite::Mirrored) {
                let (next, more) = rewrite.apply(&plan, &mut self.rng);
                (plan, factor) = (next, factor * more);
            }
        }
        let (plan, mut references) = (expanded(&plan), self.references.clone());
        if !rewrites.is_empty() {
            let carry = |it: &Reference| carried(it, &self.expanded.network, &plan, factor);
            references = references.iter().filter_map(carry).collect();
        }
        Problem::of(plan, Engine { tuning, ..Engine::default() }.with_references(references))
    }

    pub fn ask_cold(&mut self, tuning: Tuning, query: &Query, threads: usize) -> Response {
        let problem = self.problem(tuning);
        let response = self.ask(&problem, query, threads);
        // What two threads find differs from run to run, and a failure should be repeatable.
        if threads == 1 && query.situation().is_none() {
            self.gather(&problem);
        }
        response
    }

    /// Every message goes into the ledger. Returns them merged.
    pub fn ask(&mut self, problem: &Problem, query: &Query, threads: usize) -> Response {
        self.tally.queries += 1;
        let lead = problem.instance.engine.tuning.lead;
        let by = format!(
            "query {} of {} ({lead:?}, {threads} threads)",
            self.tally.queries, self.plan.name
        );
        // Most plans have far more scenarios than any limit reaches, and a few rules show enough.
        let work = if matches!(query, Query::Weak { .. }) { WORK / 3 } else { WORK };
        let (stop, mut merged) =
            (Stop::after_work(work), Response::empty(query, v1::Status::Queued));
        let last = problem.run(query, Resources { threads, ..resources(&stop) }, &mut |message| {
            if matches!(message, Response::Strong(_)) {
                self.ledger.record(query, &message, &by);
            }
            merged.absorb(message);
        });
        merged.absorb(last.unwrap_or_else(|failure| panic!("{by}: {failure:?} for {query:?}")));
        self.ledger.record(query, &merged, &by);
        self.tally.proofs += usize::from(merged.job_mut().status() != v1::Status::Cancelled);
        merged
    }

    /// Runs queries whose answers can only be compared with each other.
    pub fn apart(&mut self, queries: impl FnOnce(&mut Self)) {
        let main = std::mem::replace(&mut self.ledger, Ledger::new(&self.plan));
        queries(self);
        std::mem::replace(&mut self.ledger, main).check();
    }

    pub fn finish(self) -> Tally {
        self.ledger.check();
        Tally { references: self.references.len(), ..self.tally }
    }
}
