//! Tests what the LP leans toward with a solver that has no goal but the cap. Each core that it
//! returns is a row, as in CDA*, and what is left once they are set aside is a policy.

use rustc_hash::FxHashSet;

use super::columns::Columns;
use crate::search::literal::Lit;
use crate::search::model::Role;
use crate::search::searches::context::Context;
use crate::search::solver::Solver;
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::Goal;
use crate::stop::Halt;

pub struct Cores<'a> {
    context: Context<'a>,
    tester: Solver<'a>,
}

/// What a test has come to.
#[derive(Default)]
pub struct Tested {
    /// Every policy within the cap has a literal of each.
    pub clauses: Vec<Vec<Lit>>,
    pub has_new_policy: bool,
}

impl<'a> Cores<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        Ok(Self { context, tester: context.solver()? })
    }

    pub fn work(&self) -> usize {
        self.tester.work()
    }

    /// That each term earns what most of its share does, and that the hazards which are mostly
    /// kept are kept, the surest first. Options that earn the same are left to the tester: a core
    /// then rules out all of them.
    fn assumptions(columns: &Columns<'_>, values: &[f64]) -> Vec<(f64, Lit)> {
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
            let stake = (payoffs[payoffs.len() - 1].loss - payoffs[passed - 1].loss) as f64;
            assumed.extend(
                payoffs[passed..].iter().map(|poorer| (share + 1e-3 * stake.ln_1p(), !poorer.lit)),
            );
        }
        for &kept in model.budgets.iter().flat_map(|budget| &budget.kept) {
            assumed
                .extend(Some((columns.value(kept, values) + 0.1, kept)).filter(|own| own.0 > 0.6));
        }
        assumed.sort_by(|a, b| b.0.total_cmp(&a.0));
        assumed
    }

    pub fn test(
        &mut self,
        columns: &Columns<'_>,
        values: &[f64],
        cap: f64,
        effort: usize,
    ) -> Result<Tested, Halt> {
        let mut assumed: Vec<Lit> =
            Self::assumptions(columns, values).into_iter().map(|own| own.1).collect();
        let (tester, mut tested) = (&mut self.tester, Tested::default());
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
                    let core = tester.shrink(&[], core, (left / 8).min(20_000))?;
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
