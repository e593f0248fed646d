//! Structure that every search can use, found once for each plan: fixed literals, options that
//! exclude each other, resources behind pairwise orderings, and where each option puts its holds.
//!
//! All of it follows from the plan and its chance constraints alone, under any goal.

mod audit;
mod orderings;
mod placements;
mod resources;

use super::literal::Lit;
use super::model::{Model, Placement, Presolve, Role};
use super::solver::Solver;
use super::tuning::PROBING;
use crate::lists::Lists;
use crate::stop::{Halt, Stop};
use crate::temporal::Layout;

impl Model {
    /// Queries that come together each make it, so that none waits on another's stop signal.
    pub(super) fn presolved<'a>(
        &'a self,
        layout: &Layout,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<&'a Presolve, Halt> {
        if let Some(presolve) = self.presolve.get() {
            return Ok(presolve);
        }
        let presolve = Presolve::new(
            &mut Solver::new(self, layout, stop, memory_bytes)?,
            layout,
            memory_bytes,
        )?;
        self.references.iter().for_each(|policy| presolve.audit(self, policy));
        Ok(self.presolve.get_or_init(|| presolve))
    }

    /// Whether it is an option of a primary choice, or keeps a hazard.
    pub(super) fn is_vertex(&self, lit: Lit) -> bool {
        matches!(self.logic.roles[lit.var()], Role::Hazard { .. }) && lit.is_positive()
            || self.logic.choice_of(lit).is_some_and(|choice| self.logic.is_primary(choice))
    }
}

impl Presolve {
    fn new(prober: &mut Solver<'_>, layout: &Layout, memory_bytes: usize) -> Result<Self, Halt> {
        let model = prober.model;
        let mut presolve = Self { doomed: vec![false; model.edges.len()], ..Self::default() };
        let mut pairs = Vec::new();
        let size = model.edges.len() + model.resources.tasks.len();
        let (limit, room) = (PROBING[0] + PROBING[1] * size, memory_bytes / 64);
        if prober.propagate_root()? {
            presolve.probe_options(prober, limit, room, &mut pairs)?;
        }
        if presolve.fix_failed(prober)? {
            let rivals = orderings::rivals(prober, room / 8)?;
            resources::cover(&mut presolve, prober, (&rivals, layout), prober.work() + limit)?;
            presolve.resources.index(model.variables(), layout);
            presolve.placements.sort_by_key(|own| (own.task.resource, own.option, own.number));
            presolve.exclude_misfits(prober, prober.work() + limit, room, &mut pairs)?;
        } else {
            // No policy is left to place, and the rest of the engine expects them in order.
            presolve.placements.clear();
            presolve.failed.push(Lit::TRUE);
        }
        presolve.alias_variables(prober);
        pairs.append(&mut presolve.misfits);
        let is_open = |lit: Lit| presolve.alias(lit).var() != Lit::TRUE.var();
        pairs.retain(|&[a, b]: &[Lit; 2]| is_open(a) && is_open(b));
        let both_ways = pairs.iter().flat_map(|&[a, b]| [(a.index(), b), (b.index(), a)]);
        for others in Lists::grouped(2 * model.variables(), both_ways).iter() {
            let mut others = smallvec::SmallVec::<[Lit; 16]>::from_slice(others);
            others.sort_unstable();
            others.dedup();
            presolve.excludes.push(others);
        }
        Ok(presolve)
    }

    fn fix_failed(&self, prober: &mut Solver<'_>) -> Result<bool, Halt> {
        let units = self.failed.iter().map(|&lit| super::solver::SharedClause::against(&[lit]));
        prober.import(&Vec::from_iter(units));
        prober.propagate_root()
    }

    /// A gate's inputs come before it.
    fn alias_variables(&mut self, prober: &Solver<'_>) {
        for var in 0..prober.model.variables() {
            let (lit, trail) = (Lit::of(var), prober.trail());
            let inputs = prober.model.logic.inputs(var).unwrap_or(&[]);
            let mut open = inputs.iter().filter(|&&input| trail.is_open(input));
            self.aliases.push(match (open.next(), open.next()) {
                _ if trail.is_true(lit) => Lit::TRUE,
                _ if trail.is_false(lit) => Lit::FALSE,
                (Some(&only), None) => self.alias(only),
                _ => lit,
            });
        }
    }

    /// Assumes each option in turn, for as long as that is cheap, and notes what follows.
    fn probe_options(
        &mut self,
        prober: &mut Solver<'_>,
        limit: usize,
        room: usize,
        pairs: &mut Vec<[Lit; 2]>,
    ) -> Result<(), Halt> {
        let model = prober.model;
        let mut owners = placements::Owners::new(model);
        self.place(prober, (0, 0), [Lit::TRUE; 2], &mut owners);
        for &decision in model.plan.decision_order.iter().filter(|&&at| model.logic.is_primary(at))
        {
            let count = model.plan.network.choice(decision).values.len();
            for &option in &model.logic.values[decision as usize][..count] {
                if prober.work() > limit || pairs.len() + 16 * self.placements.len() > room {
                    return Ok(());
                } else if !prober.trail().is_open(option) {
                    continue;
                }
                let before = placements::mark(prober);
                if prober.cdcl.probe(option)? {
                    let refused = prober.trail().lits[before.0..].iter().map(|&lit| !lit);
                    let refused = refused.filter(|lit| lit.var() < model.variables());
                    let is_other = |&lit: &Lit| {
                        model.is_vertex(lit) && model.logic.choice_of(lit) != Some(decision)
                    };
                    pairs.extend(refused.filter(is_other).map(|other| [option, other]));
                    for &edge in &model.edges_of[option.index()] {
                        let graph = &prober.cdcl.theory.time.graph;
                        self.doomed[edge as usize] |= model.switches[edge as usize].decided
                            == option
                            && graph.rules_out(&model.edges[edge as usize]);
                    }
                    self.place_option(prober, before, (decision, option), &mut owners)?;
                } else {
                    self.failed.push(option);
                }
                prober.cdcl.backtrack(0);
            }
        }
        Ok(())
    }
}
