//! Gives reasons for decisions that no policy within the cap has together.

use super::causes::Causes;
use super::cycles::{Cycle, edges_on_cycle};
use super::effort::{Effort, compiling};
use super::examiner::{Examiner, Safest};
use super::excerpt::Excerpt;
use super::members::{self, Member};
use super::shrink::Shrinker;
use super::totals;
use crate::plan::{Atom, Plan};
use crate::risk::risk_of;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::stop::{Halt, Pace};

/// With more quotas than this in a set, no one of them is to blame.
const MOST_TOTALS: usize = 3;

#[derive(Clone, Debug, Default)]
pub struct Conflict {
    pub decisions: Vec<Atom>,
    /// Every policy with these decisions costs at least this much. Infinite: there is none.
    pub least_cost: f64,
    pub causes: Causes,
    pub chance_constraints: Vec<u32>,
    pub forgone_reward: Option<f64>,
    /// The option that it was made to account for.
    pub left_out: Option<Atom>,
    /// They alone force that cost. Empty if no such set was looked for, or none found.
    pub members: Vec<Member>,
    pub is_minimal: bool,
}

impl Conflict {
    /// 1 only if there is no such policy.
    pub fn min_risk(&self) -> f64 {
        let cost = Some(self.least_cost).filter(|cost| cost.is_finite());
        cost.map_or(1.0, |cost| risk_of(cost).min(1f64.next_down()))
    }
}

/// How much is wanted beyond a first cause.
#[derive(Clone, Copy)]
pub struct Depth {
    /// Whether to look for a minimal set even where a cause is plain.
    pub wants_set: bool,
    /// The most work on the least risk.
    pub on_risk: usize,
    /// Work that is granted once a set is small, and again to describe it.
    pub bonus: usize,
}

impl Examiner<'_> {
    /// Also says whether some policy has exactly the least cost, if that is finite.
    pub fn conflict(
        &mut self,
        decisions: Vec<Atom>,
        depth: Depth,
    ) -> Result<(Conflict, bool), Halt> {
        let (model, effort) = (self.model, self.effort);
        let assumed: Vec<Lit> = decisions.iter().map(|&atom| model.logic.lit(atom)).collect();
        let implied = self.implied(&assumed)?;
        let mut causes = Causes::default();
        causes.totals.extend(totals::broken(model, &implied));
        if causes.is_empty() {
            causes = self.certain_cause(&implied)?;
        }
        let (mut safest, mut chance_constraints) = (Safest::IMPOSSIBLE, Vec::new());
        let suspects = causes.suspects(&model.plan);
        if causes.is_empty() {
            let left = effort.left();
            safest = self.safest(&assumed, depth.on_risk)?;
            chance_constraints = self.chance_constraints(&assumed, &safest)?;
            causes = self.causes_of_risk(&safest, &implied)?;
            if !causes.lead_with(model, &decisions, &implied) && !decisions.is_empty() {
                causes = Causes::default();
            }
            if depth.wants_set {
                effort.ensure(left);
            }
        }
        let least_cost = safest.floor;
        let mut conflict =
            Conflict { decisions, least_cost, causes, chance_constraints, ..Conflict::default() };
        if depth.wants_set || conflict.causes.is_empty() {
            let caps = [self.cap, self.cap_under(&safest)];
            conflict.add_set(&model.plan, suspects, caps, effort, depth);
        }
        let is_exact = safest.is_exact || conflict.least_cost.is_infinite();
        Ok((conflict, is_exact))
    }
}

impl Conflict {
    /// For a model whose bounds that always apply are inconsistent.
    pub(super) fn of_permanent_edges(
        model: &Model,
        effort: &Effort<'_>,
        depth: Depth,
    ) -> Result<Self, Halt> {
        let causes = permanent_cycle(model, effort)?;
        let suspects = causes.suspects(&model.plan);
        let mut conflict = Self { least_cost: f64::INFINITY, causes, ..Self::default() };
        conflict.add_set(&model.plan, suspects, [f64::MAX; 2], effort, depth);
        Ok(conflict)
    }

    /// `caps` are the query's and the highest that admits no policy. A halt only leaves less to say.
    fn add_set(
        &mut self,
        plan: &Plan,
        suspects: Vec<Member>,
        caps: [f64; 2],
        effort: &Effort<'_>,
        depth: Depth,
    ) {
        let (network, has_plain_cause) = (&plan.network, !suspects.is_empty());
        // A time limit must leave room to say what the set means.
        let stop = effort.stop.within_share(0.7);
        let own =
            Effort::new(effort.left(), &effort.engine, &stop, effort.memory_bytes, effort.relax);
        let shrink = |members: Vec<Member>, known: bool| {
            let shrinker = Shrinker::new(network, (&self.decisions, caps[1]), &own, depth.bonus);
            (!members.is_empty()).then(|| shrinker.run(members, known)).flatten()
        };
        let near = || members::near(plan, self.decisions.iter().map(|atom| atom.choice));
        let all = || {
            let is_affordable = own.left() > compiling(2 * network.items.len());
            shrink(
                if depth.wants_set || is_affordable { members::all(network) } else { vec![] },
                true,
            )
        };
        let found = shrink(suspects.clone(), false).or_else(|| shrink(near(), false)).or_else(all);
        effort.spend(effort.left().saturating_sub(own.left()));
        let Some(found) = found.filter(|found| found.1 || depth.wants_set) else { return };
        (self.members, self.is_minimal) = found;
        if has_plain_cause && !self.is_minimal {
            self.members.extend(suspects);
        }
        self.members.sort_unstable();
        self.members.dedup();
        effort.ensure(depth.bonus);
        let described = self.describe(plan, caps[0], effort);
        described.and_then(|()| self.add_totals(plan, caps[1], effort)).ok();
        if self.is_minimal && effort.relax.is_some() {
            // That a relaxation has a policy without some member does not prove the member needed.
            self.is_minimal = !Excerpt::new(network, &self.members, &[]).1.has_distributions();
        }
    }

    /// Takes its causes from its own members alone, so that none is beside the point.
    fn describe(&mut self, plan: &Plan, cap: f64, effort: &Effort<'_>) -> Result<(), Halt> {
        let is_all_said = self.least_cost.is_infinite() && !self.causes.is_empty();
        if !self.is_minimal && (is_all_said || effort.left() < 2 * compiling(self.members.len())) {
            return Ok(());
        }
        let (excerpt, network) = Excerpt::new(&plan.network, &self.members, &self.decisions);
        let model = effort.compile(network)?;
        let (mut safest, mut chances) = (Safest::IMPOSSIBLE, Vec::new());
        let mut causes;
        if let Some(layout) = &model.layout {
            let mut examiner = Examiner::new((&model, layout), cap, effort, true)?;
            let implied = examiner.implied(&[])?;
            causes = examiner.certain_cause(&implied)?;
            if causes.is_empty() && model.plan.network.decision_count > 2 && effort.left() > 0 {
                // That finds the resources behind pairwise orderings.
                model.presolved(layout, effort.stop, effort.memory_bytes)?;
                causes = examiner.certain_cause(&implied)?;
            }
            if causes.is_empty() {
                safest = examiner.safest(&[], effort.left().max(compiling(0)))?;
                chances = examiner.chance_constraints(&[], &safest)?;
                causes = examiner.causes_of_risk(&safest, &implied)?;
            }
            if causes.is_empty() && self.is_minimal {
                causes = examiner.cases()?;
            }
        } else {
            causes = permanent_cycle(&model, effort)?;
        }
        causes.widen(&excerpt);
        causes.totals = self.causes.totals.clone();
        if self.is_minimal || !causes.is_empty() {
            self.causes = causes;
        }
        let scopes = &excerpt.part.chance_constraints;
        self.chance_constraints = if safest.is_exact {
            chances.iter().map(|&at| scopes[at as usize]).collect()
        } else {
            scopes.clone()
        };
        self.least_cost = self.least_cost.max(safest.floor);
        Ok(())
    }

    fn add_totals(&mut self, plan: &Plan, cap: f64, effort: &Effort<'_>) -> Result<(), Halt> {
        let quotas = self.members.iter().filter_map(|member| member.quota_index(&plan.network));
        let quotas: Vec<usize> = quotas.collect();
        let cap = if self.least_cost.is_infinite() { f64::MAX } else { cap };
        for &quota in quotas.iter().filter(|_| quotas.len() <= MOST_TOTALS) {
            let found =
                totals::nearest(plan, quota, &self.members, (&self.decisions, cap), effort)?;
            self.causes.totals.retain(|total| found.is_none() || total.quota != quota as u32);
            self.causes.totals.extend(found);
        }
        Ok(())
    }
}

fn permanent_cycle(model: &Model, effort: &Effort<'_>) -> Result<Causes, Halt> {
    let found = edges_on_cycle(model, &[], &mut Pace::new(effort.stop))?;
    let cycles = found.map(|edges| Cycle::new(model, edges)).into_iter().collect();
    Ok(Causes { cycles, ..Causes::default() })
}
