//! Checks the LP against admissible policies: the audit's references, and the best that is known.

use std::sync::Arc;

use super::columns::Meaning;
use super::program::Program;
use crate::search::model::{Mode, Valuation};
use crate::search::policy::Policy;
use crate::search::searches::context::Context;
use crate::stop::Halt;

#[derive(Default)]
pub struct Auditor {
    /// The known policy that the rows are held against, and the cap within which they must hold.
    known: Option<Arc<Policy>>,
    cap: Option<f64>,
    next_at: usize,
}

impl Auditor {
    /// To be called with each new goal, and the work so far. Rows rest on the goal's cap.
    pub fn follow(
        &mut self,
        program: &mut Program<'_>,
        context: Context<'_>,
        cap: f64,
        work: usize,
    ) -> Result<(), Halt> {
        let model = context.model;
        // A policy for a scenario does not say which outcomes it was found for.
        let best =
            context.knowledge().within(cap).last().filter(|_| model.mode == Mode::Strong).cloned();
        let is_new = best.as_ref().map(Arc::as_ptr) != self.known.as_ref().map(Arc::as_ptr);
        let is_due = is_new && work >= self.next_at;
        if self.cap.replace(cap) == Some(cap) && !is_due {
            return Ok(());
        }
        self.known = best.filter(|_| work >= self.next_at);
        let mut valuations = context.knowledge().references().to_vec();
        if let Some(policy) = &self.known {
            let own = Valuation::new(model, &policy.decisions, &policy.times, &mut program.odds)?;
            program.columns.presolve.audit(model, &own);
            valuations.push(Arc::new(own));
            let size = model.edges.len() + model.variables() + program.pool.entries;
            self.next_at = work + context.tuning().audit_spacing * size;
        }
        let within = valuations.iter().filter(|it| it.cost <= cap);
        let policies = within.map(|it| program.audited_values(it)).collect::<Result<_, _>>()?;
        program.pool.audit_by(policies, &program.simplex);
        Ok(())
    }
}

impl Program<'_> {
    /// The value of each column. They must add up to the policy's literals, reward and cost.
    fn audited_values(&mut self, policy: &Valuation) -> Result<Vec<f64>, Halt> {
        let is_one = |meaning: &Meaning| match *meaning {
            Meaning::Holds(lit) => policy.holds(lit),
            Meaning::Step { stair, step } => {
                let stair = &self.columns.stairs.all[stair as usize];
                let gap = policy.times[stair.ends.1 as usize] - policy.times[stair.ends.0 as usize];
                let first_met = stair.steps.iter().position(|own| gap <= own.limit);
                policy.holds(stair.guard) && first_met == Some(step as usize)
            }
            Meaning::Loss => false,
        };
        let mut values = Vec::from_iter(self.columns.meanings.iter().map(is_one).map(f64::from));
        for union in &self.unions {
            values[union.column as usize] =
                union.loss(policy.nonlinear(union.reward, &mut self.odds)?);
        }
        let audit = &self.columns.model.engine.audit;
        for sum in &self.columns.sums {
            let total: f64 = sum.columns.iter().map(|&column| values[column as usize]).sum();
            audit.ensure(total == f64::from(policy.holds(sum.lit)), || {
                format!("the LP's columns do not add up to {:?}", sum.lit)
            });
        }
        let total = |by: &[f64], term: fn(f64) -> f64| -> f64 {
            by.iter().zip(&values).map(|(factor, value)| term(factor * value)).sum()
        };
        let rounding = 1e-9 * (1.0 + total(&self.gains, f64::abs));
        let is_rich = total(&self.gains, |it| it) + rounding >= self.gain(policy.reward);
        audit.ensure(is_rich, || "the LP understates a policy's reward".into());
        let is_safe =
            total(&self.costs, |it| it) <= self.allowance(policy.cost) * (1.0 + 1e-9) + 1e-12;
        let takes_risks = self.columns.model.mode == Mode::Strong;
        audit.ensure(is_safe || !takes_risks, || "the LP overstates a policy's risk".into());
        Ok(values)
    }
}
