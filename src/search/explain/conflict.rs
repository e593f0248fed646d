//! Gives reasons for decisions that no policy within the cap has together.

use super::causes::Causes;
use super::effort::{Effort, compiling};
use super::examiner::{Examiner, Safest};
use super::excerpt::Excerpt;
use super::members::{self, Member};
use super::mus::MusSearch;
use super::totals;
use crate::plan::{Atom, Plan};
use crate::risk::risk_of;
use crate::search::model::Model;
use crate::stop::Halt;

#[derive(Clone, Debug, Default)]
pub struct Conflict {
    pub decisions: Vec<Atom>,
    /// Every policy with these decisions costs at least this much. It is infinite if there is none.
    pub least_cost: f64,
    pub causes: Causes,
    pub chance_constraints: Vec<u32>,
    pub forgone_reward: Option<f64>,
    /// The option whose absence from the answer this conflict explains.
    pub left_out: Option<Atom>,
    /// Members that by themselves force that cost. Empty if none were looked for, or none found.
    pub members: Vec<Member>,
    /// Whether the members are a MUS, so that each of them is needed.
    pub is_minimal: bool,
}

impl Examiner<'_> {
    /// Also says whether `least_cost` is exact, and not only a lower bound.
    pub fn conflict(&mut self, decisions: Vec<Atom>) -> Result<(Conflict, bool), Halt> {
        let (model, effort) = (self.model, self.effort);
        let assumed: Vec<_> = decisions.iter().map(|&atom| model.logic.lit(atom)).collect();
        let implied = self.implied(&assumed)?;
        let certain = match totals::broken(model, &implied) {
            Some(total) => Causes { totals: vec![total], ..Causes::default() },
            None => self.certain_cause(&implied)?,
        };
        let suspects = certain.suspects(&model.plan);
        let mut safest = Safest::impossible(certain);
        if safest.causes.is_empty() {
            let left = effort.left();
            safest = self.safest(&assumed, &implied, effort.on_risk)?;
            if !safest.causes.lead_with(model, &decisions, &implied) && !decisions.is_empty() {
                safest.causes = Causes::default();
            }
            if effort.wants_mus {
                effort.ensure(left);
            }
        }
        let Safest { floor: least_cost, is_exact, chance_constraints, causes } = safest;
        let mut conflict =
            Conflict { decisions, least_cost, causes, chance_constraints, ..Conflict::default() };
        if effort.wants_mus || conflict.causes.is_empty() {
            conflict.add_mus(&model.plan, suspects, self.cap, self.cap_under(least_cost), effort);
        }
        let is_exact = is_exact || conflict.least_cost.is_infinite();
        Ok((conflict, is_exact))
    }
}

impl Conflict {
    /// It is 1 only if there is no policy with these decisions.
    pub fn min_risk(&self) -> f64 {
        let cost = Some(self.least_cost).filter(|cost| cost.is_finite());
        cost.map_or(1.0, |cost| risk_of(cost).min(1f64.next_down()))
    }

    /// For a model whose bounds that always apply are inconsistent.
    pub(super) fn of_permanent_edges(model: &Model, effort: &Effort<'_>) -> Result<Self, Halt> {
        let causes = Causes::of_permanent_edges(model, effort.stop)?;
        let suspects = causes.suspects(&model.plan);
        let mut conflict = Self { least_cost: f64::INFINITY, causes, ..Self::default() };
        conflict.add_mus(&model.plan, suspects, f64::MAX, f64::MAX, effort);
        Ok(conflict)
    }

    /// Looks for a MUS among the suspects, then near the decisions, then in the whole plan.
    /// `refuted_cap` is the highest cap that admits no policy. A halt only leaves less to say.
    fn add_mus(
        &mut self,
        plan: &Plan,
        suspects: Vec<Member>,
        query_cap: f64,
        refuted_cap: f64,
        effort: &Effort<'_>,
    ) {
        // Under a time limit, some time must be left to describe the MUS.
        let (network, stop) = (&plan.network, effort.stop.within_share(0.7));
        let own = Effort { stop: &stop, ..effort.clone() };
        let search = MusSearch { network, given: &self.decisions, cap: refuted_cap, effort: &own };
        let near = || members::near(plan, self.decisions.iter().map(|atom| atom.choice));
        let can_try_all = || effort.wants_mus || own.left() > compiling(2 * network.items.len());
        let found = (search.among(suspects.clone(), false))
            .or_else(|| search.among(near(), false))
            .or_else(|| can_try_all().then(|| search.among(members::all(network), true))?);
        effort.spend(effort.left().saturating_sub(own.left()));
        let Some(found) = found.filter(|it| it.is_minimal() || effort.wants_mus) else { return };
        (self.members, self.is_minimal) = (found.members(), found.is_minimal());
        if !self.is_minimal {
            self.members.extend(suspects);
        }
        self.members.sort_unstable();
        self.members.dedup();
        effort.ensure(effort.bonus());
        if self.describe(plan, query_cap, effort).is_ok() {
            let cap = if self.least_cost.is_infinite() { f64::MAX } else { refuted_cap };
            let totals = &mut self.causes.totals;
            totals::add_nearest(totals, plan, &self.members, &self.decisions, cap, effort).ok();
        }
        if self.is_minimal && effort.relax.is_some() {
            // That a relaxation has a policy without some member does not prove the member needed.
            self.is_minimal =
                !Excerpt::new(network, &self.members, &[]).network.has_distributions();
        }
    }

    /// Finds the causes anew in an excerpt of the members, so that every cause is about them.
    fn describe(&mut self, plan: &Plan, cap: f64, effort: &Effort<'_>) -> Result<(), Halt> {
        let is_all_said = self.least_cost.is_infinite() && !self.causes.is_empty();
        if !self.is_minimal && (is_all_said || effort.left() < 2 * compiling(self.members.len())) {
            return Ok(());
        }
        let Excerpt { network, part } = Excerpt::new(&plan.network, &self.members, &self.decisions);
        let model = effort.compile(network)?;
        let mut safest = match model.layout.is_consistent {
            true => Examiner::new(&model, cap, effort)?.whole_excerpt(self.is_minimal)?,
            false => Safest::impossible(Causes::of_permanent_edges(&model, effort.stop)?),
        };
        safest.causes.renumber_for_whole(&part);
        safest.causes.totals = self.causes.totals.clone();
        if self.is_minimal || !safest.causes.is_empty() {
            self.causes = safest.causes;
        }
        let needed =
            safest.chance_constraints.iter().map(|&at| part.chance_constraints[at as usize]);
        self.chance_constraints =
            if safest.is_exact { needed.collect() } else { part.chance_constraints };
        self.least_cost = self.least_cost.max(safest.floor);
        Ok(())
    }
}
