//! Rounds the LP's solution, and tests it with a solver that has no goal but the cap. Each
//! unsatisfiable core becomes a row, as in CDA*. What is left once the cores are set aside is a
//! policy.

use rustc_hash::FxHashSet;

use super::columns::Columns;
use crate::search::literal::Lit;
use crate::search::model::Role;
use crate::search::searches::context::Context;
use crate::search::solver::{Goal, Solver, Verdict};
use crate::stop::Halt;

pub struct CoreCuts<'a> {
    context: Context<'a>,
    /// Made for the first test.
    tester: Option<Solver<'a>>,
}

/// What a test has come to.
#[derive(Default)]
pub struct Tested {
    /// Every policy within the cap has a literal of each.
    pub clauses: Vec<Vec<Lit>>,
    pub has_new_policy: bool,
}

impl<'a> CoreCuts<'a> {
    pub fn new(context: Context<'a>) -> Self {
        Self { context, tester: None }
    }

    pub fn work(&self) -> usize {
        self.tester.as_ref().map_or(0, Solver::work)
    }

    /// The rounded solution, surest first: each term earns at least its median in the LP, and the
    /// hazards that are mostly kept are kept. Options that earn the same are left to the tester, so
    /// that one core rules out all of them.
    fn assumptions(columns: &Columns<'_>, values: &[f64]) -> Vec<Lit> {
        let (model, mut assumed) = (columns.model, Vec::new());
        for payoffs in model.objective.terms.iter() {
            let (mut share, mut passed) = (0.0, 0);
            for tier in payoffs.chunk_by(|a, b| a.loss == b.loss) {
                share += tier.iter().map(|payoff| columns.value(payoff.lit, values)).sum::<f64>();
                passed += tier.len();
                if share > 0.5 {
                    break;
                }
            }
            let spread = (payoffs[payoffs.len() - 1].loss - payoffs[passed - 1].loss) as f64;
            let sureness = share + 1e-3 * spread.ln_1p();
            assumed.extend(payoffs[passed..].iter().map(|poorer| (sureness, !poorer.lit)));
        }
        for &kept in model.budgets.iter().flat_map(|budget| &budget.kept) {
            let sureness = columns.value(kept, values) + 0.1;
            assumed.extend((sureness > 0.6).then_some((sureness, kept)));
        }
        assumed.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        assumed.into_iter().map(|(_, lit)| lit).collect()
    }

    pub fn test(
        &mut self,
        columns: &Columns<'_>,
        values: &[f64],
        cap: f64,
        effort: usize,
    ) -> Result<Tested, Halt> {
        let mut assumed = Self::assumptions(columns, values);
        let tester = self.tester.take().map_or_else(|| self.context.solver(), Ok)?;
        let (tester, mut tested) = (self.tester.insert(tester), Tested::default());
        tester.set_goal(&Goal::capped(cap));
        tester.propagate_root()?;
        assumed.retain(|&lit| !tester.trail().is_true(lit));
        let is_option = |var: usize| matches!(columns.model.logic.roles[var], Role::Value { .. });
        let leanings = columns.sums.iter().filter(|sum| sum.is_choice).map(|sum| {
            let is_likely =
                columns.value(sum.lit, values) > if is_option(sum.lit.var()) { 0.3 } else { 0.999 };
            if is_likely { sum.lit } else { !sum.lit }
        });
        tester.hint_phases(leanings);
        let (limit, mut set_aside) = (tester.work() + effort, Vec::new());
        while let Some(left) = limit.checked_sub(tester.work()) {
            match tester.solve(&assumed, &set_aside, left)? {
                Verdict::Undecided => break,
                Verdict::Found => {
                    let policy = std::sync::Arc::new(tester.policy()?);
                    tested.has_new_policy = self.context.offer_if_useful(&policy);
                    break;
                }
                Verdict::Refuted(core) => {
                    let effort = (left / 8).min(self.context.tuning().core_shrinking);
                    let core = tester.shrink(&[], core, effort)?;
                    tested.clauses.push(core.iter().map(|&lit| !lit).collect());
                    if core.is_empty() {
                        break;
                    }
                    let core: FxHashSet<Lit> = core.into_iter().collect();
                    set_aside.extend(assumed.extract_if(.., |lit| core.contains(lit)));
                }
            }
        }
        self.context.counts.collect(tester);
        Ok(tested)
    }
}
