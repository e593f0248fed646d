//! Structure that every search can use, found once for each plan: fixed literals, options that
//! exclude each other, disjunctive resources behind pairwise orderings, and where each option puts
//! its tasks.
//!
//! All of it follows from the plan and its chance constraints alone, under any goal.

mod audit;
mod covering;
mod disjunctive;
mod orderings;
mod placements;

use rustc_hash::FxHashMap;

use super::literal::Lit;
use super::model::{Model, Presolve};
use super::solver::{SharedClause, Solver};
use crate::lists::Lists;
use crate::stop::{Halt, Stop};

impl Model {
    /// Concurrent queries each run presolve, so that none waits on another's stop signal.
    pub(super) fn presolved<'a>(
        &'a self,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<&'a Presolve, Halt> {
        if let Some(presolve) = self.presolve.get() {
            return Ok(presolve);
        }
        let (tuning, size) = (&self.engine.tuning, self.size());
        let prober = Prober {
            model: self,
            solver: Solver::new(self, stop, memory_bytes)?,
            found: Presolve { doomed: vec![false; self.edges.len()], ..Presolve::default() },
            exclusions: Vec::new(),
            misfits: Vec::new(),
            owners: vec![None; self.resources.tasks.len()],
            effort: tuning.probing + tuning.probing_per_edge * size,
            // Placements grow only as the model does, and pairs may grow as its square.
            most_pairs: memory_bytes / 64 + 32 * self.resources.tasks.len(),
        };
        let presolve = prober.run()?;
        self.references.iter().for_each(|policy| presolve.audit(self, policy));
        Ok(self.presolve.get_or_init(|| presolve))
    }

    /// The conflict graph has a vertex for each option of a primary choice and each kept hazard.
    fn is_vertex(&self, lit: Lit) -> bool {
        self.logic.hazard_of(lit).is_some() && lit.is_positive()
            || self.logic.choice_of(lit).is_some_and(|choice| {
                // Being idle is just the negation of its guard, if a literal stands for that.
                let is_idle =
                    lit == self.logic.idle(choice) && self.options(choice).last() != Some(&lit);
                let parent = self.logic.parents.get(choice as usize);
                self.logic.is_primary(choice) && !(is_idle && parent.is_some_and(|&it| it != !lit))
            })
    }
}

/// Assumes one literal at a time, and notes what propagation makes of it.
struct Prober<'a> {
    model: &'a Model,
    solver: Solver<'a>,
    found: Presolve,
    /// Pairs of literals that no policy has together.
    exclusions: Vec<[Lit; 2]>,
    /// More such pairs: a dormant option, and an option that wakes its decision.
    misfits: Vec<[Lit; 2]>,
    /// By task: the decision whose options place it, once one has.
    owners: Vec<Option<u32>>,
    /// The work that each stage may take.
    effort: usize,
    most_pairs: usize,
}

impl Prober<'_> {
    fn run(mut self) -> Result<Presolve, Halt> {
        if self.solver.propagate_root()? {
            self.probe_options()?;
        }
        let units = self.found.failed.iter().map(|&lit| SharedClause::against(&[lit]));
        self.solver.import(&Vec::from_iter(units));
        if self.solver.propagate_root()? {
            let rivals = orderings::rivals(&mut self.solver, self.most_pairs / 8)?;
            self.find_disjunctive(&rivals)?;
            self.found.resources.index(self.model.variables(), &self.model.layout);
            self.found.placements.sort_by_key(|own| (own.task.resource, own.option, own.number));
            self.exclude_collisions()?;
        } else {
            // There is no policy, and unsorted placements would mislead their readers.
            self.found.placements.clear();
            self.found.failed.push(Lit::TRUE);
        }
        self.alias_variables();
        covering::find(self.model, &mut self.found);
        let is_open = |lit: &Lit| self.found.alias(*lit).var() != Lit::TRUE.var();
        let pairs = self.exclusions.iter().chain(&self.misfits);
        let open = pairs.filter(|pair| pair.iter().all(is_open));
        let both_ways = open.flat_map(|&[a, b]| [(a.index(), b), (b.index(), a)]);
        self.found.excludes = sorted_sets(2 * self.model.variables(), both_ways);
        Ok(self.found)
    }

    /// One pass is enough, since a gate's inputs are numbered before it.
    fn alias_variables(&mut self) {
        for var in 0..self.model.variables() {
            let (lit, trail) = (Lit::of(var), self.solver.trail());
            let inputs = self.model.logic.inputs(var).unwrap_or(&[]);
            let mut open = inputs.iter().filter(|&&input| trail.is_open(input));
            self.found.aliases.push(match (open.next(), open.next()) {
                _ if trail.is_true(lit) => Lit::TRUE,
                _ if trail.is_false(lit) => Lit::FALSE,
                (Some(&only), None) => self.found.alias(only),
                _ => lit,
            });
        }
    }

    /// Assumes each option in turn, for as long as that is cheap.
    fn probe_options(&mut self) -> Result<(), Halt> {
        let (model, logic) = (self.model, &self.model.logic);
        self.place(&self.touched_since(placements::Mark::default()), Lit::TRUE, Lit::TRUE);
        // An option implies its decision's guard, so the decisions under one guard share what
        // follows from that: a lease may open hundreds of them.
        let guard = |decision: u32| match logic.dormant[decision as usize] {
            true => Lit::TRUE,
            false => logic.parents[decision as usize],
        };
        let (mut order, mut ranks) = (model.plan.decision_order.clone(), FxHashMap::default());
        order.retain(|&at| logic.is_primary(at));
        order.iter().zip(0u32..).for_each(|(&at, rank)| _ = ranks.entry(guard(at)).or_insert(rank));
        order.sort_by_key(|&at| ranks[&guard(at)]);
        for decisions in order.chunk_by(|&a, &b| guard(a) == guard(b)) {
            let shared = if decisions.len() > 1 { guard(decisions[0]) } else { Lit::TRUE };
            let open =
                decisions.iter().flat_map(|&at| model.options(at).iter().map(move |&it| (at, it)));
            let open =
                Vec::from_iter(open.filter(|&(_, option)| self.solver.trail().is_open(option)));
            let is_possible = shared == Lit::TRUE || self.solver.cdcl.probe(shared)?;
            for (decision, option) in open {
                let size = self.exclusions.len() + 16 * self.found.placements.len();
                if self.solver.work() > self.effort || size > self.most_pairs {
                    self.solver.cdcl.backtrack(0);
                    return Ok(());
                } else if !is_possible {
                    self.found.failed.push(option);
                } else {
                    self.probe_option(decision, option)?;
                    self.exclusions.extend((shared != Lit::TRUE).then_some([option, !shared]));
                    self.solver.cdcl.backtrack(usize::from(shared != Lit::TRUE));
                }
            }
            self.solver.cdcl.backtrack(0);
        }
        Ok(())
    }

    fn probe_option(&mut self, decision: u32, option: Lit) -> Result<(), Halt> {
        let (model, before) = (self.model, self.mark());
        if !self.solver.cdcl.probe(option)? {
            self.found.failed.push(option);
            return Ok(());
        }
        let refused = self.solver.trail().lits[before.trail..].iter().map(|&lit| !lit);
        for other in refused.filter(|lit| lit.var() < model.variables()) {
            if model.is_vertex(other) && model.logic.choice_of(other) != Some(decision) {
                self.exclusions.push([option, other]);
            }
        }
        for edge in model.edges_decided_by(option).map(|edge| edge as usize) {
            self.found.doomed[edge] |= self.solver.graph().rules_out(&model.edges[edge]);
        }
        self.place_option(before, decision, option)
    }
}

/// Like `Lists::grouped`, with each list sorted and without repeats.
fn sorted_sets<T: Copy + Ord>(count: usize, keyed: impl Iterator<Item = (usize, T)>) -> Lists<T> {
    let (mut sets, mut set) = (Lists::default(), Vec::new());
    for list in Lists::grouped(count, keyed).iter() {
        set.extend_from_slice(list);
        set.sort_unstable();
        set.dedup();
        sets.push(set.drain(..));
    }
    sets
}
