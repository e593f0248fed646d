//! First policies: one that mends a hint, and cautious ones for where a greedy dive is too slow.

use super::context::Search;
use super::context::{Context, Hint, Scope};
use crate::plan::{IDLE, Ticks, satisfied};
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::Solver;
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::Goal;
use crate::search::tuning::CURVE_WALKS;
use crate::stop::Halt;

pub struct First<'a> {
    context: Context<'a>,
    solver: Solver<'a>,
    attempts: u32,
}

impl<'a> First<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        Ok(Self { context, solver: context.solver()?, attempts: 0 })
    }

    /// Keeps as much of the hint as it can, in its order.
    fn mend(&mut self, hint: &Hint, effort: usize) -> Result<Verdict, Halt> {
        let model = self.context.model;
        let is_missed = |&edge: &u32| {
            let (bounds, time) =
                (model.edges[edge as usize], |event: u32| hint.times[event as usize]);
            let is_late = time(bounds.to)
                .zip(time(bounds.from))
                .is_some_and(|(to, from)| to - from > bounds.limit);
            is_late && satisfied(model.decided(edge), &hint.decisions)
        };
        let hazards =
            model.budgets.iter().flat_map(|budget| budget.kept.iter().zip(budget.edges.iter()));
        let kept = hazards.filter(|(_, edges)| !edges.iter().any(is_missed)).map(|(&kept, _)| kept);
        let chosen =
            model.plan.decision_order.iter().filter(|&&at| hint.decisions[at as usize] != IDLE);
        let chosen =
            chosen.map(|&at| model.logic.values[at as usize][hint.decisions[at as usize] as usize]);
        let preferred: Vec<Lit> = chosen.chain(kept).collect();
        self.solver.cdcl.theory.collisions.hint.clone_from(&hint.times);
        let verdict = self.solver.solve(&[], &preferred, effort);
        self.solver.cdcl.theory.collisions.hint.clear();
        verdict
    }

    /// Pins first, since deciding them one by one is quadratic on a long chain.
    fn do_least(&mut self, effort: usize) -> Result<Verdict, Halt> {
        let (model, goal) = (self.context.model, self.solver.goal().clone());
        let modest = modest_options(model);
        for kept in [&model.budgets[0].kept[..], &[]] {
            if self.solver.pin(modest.iter().chain(kept).copied(), &[])?
                && self.solver.solve(&[], &[], effort / 4)? == Verdict::Found
            {
                return Ok(Verdict::Found);
            }
        }
        self.solver.set_goal(&goal);
        // The dearest hazards are kept first, so that risk is spent where it is cheap.
        let budget = &model.budgets[0];
        let kept = budget.by_cost.iter().map(|&hazard| budget.kept[hazard as usize]);
        self.solver.solve(&[], &Vec::from_iter(modest.into_iter().chain(kept)), effort)
    }
}

impl Search for First<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let (question, size) = (
            self.context.question,
            self.context.model.variables() + self.context.model.edges.len(),
        );
        let effort = (effort + 200 * size) << (self.attempts / 2).min(6);
        // A curve needs a start at its safe end too.
        let safest =
            self.context.knowledge().within(question.cap).first().map(|policy| policy.cost);
        let lowest = question.cap.min(10.0) / f64::from(CURVE_WALKS);
        let cap = match safest.filter(|_| question.scope == Scope::Curve) {
            None => question.cap,
            Some(0.0) => return Ok(false),
            Some(cost) if cost <= lowest => 0.0,
            Some(cost) => (cost / 2.0).max(lowest),
        };
        self.solver.set_goal(&Goal::capped(cap));
        let verdict = match question.hint.filter(|_| self.attempts == 0) {
            Some(hint) => self.mend(hint, effort)?,
            None => self.do_least(effort)?,
        };
        if verdict == Verdict::Found {
            self.context.offer(self.solver.policy()?);
        }
        self.context.counts.collect(&mut self.solver);
        self.attempts += 1;
        Ok(!matches!(verdict, Verdict::Refuted(_))
            && (safest.is_none() || self.attempts < 2 * CURVE_WALKS))
    }

    fn work(&self) -> usize {
        self.solver.work()
    }
}

/// For each decision that they reach, outermost first: the option that asks for the least time,
/// with all that it wakes, and of those the poorest.
fn modest_options(model: &Model) -> Vec<Lit> {
    let (logic, order) = (&model.logic, &model.plan.decision_order);
    let mut demands: Vec<Ticks> = vec![0; 2 * model.variables()];
    for (edge, switch) in
        model.edges.iter().zip(&model.switches).filter(|(edge, _)| edge.to != crate::plan::ORIGIN)
    {
        demands[switch.decided.index()] += (-edge.limit).max(0);
    }
    let mut chosen = vec![IDLE; order.len()];
    for &at in order.iter().rev() {
        let (rewards, values) =
            (model.plan.network.choice(at).rewards(), &logic.values[at as usize]);
        let demand =
            |value: usize| demands[values[value].index()] - demands[(!values[value]).index()];
        let least = (0..rewards.len())
            .min_by(|&a, &b| demand(a).cmp(&demand(b)).then(rewards[a].total_cmp(&rewards[b])));
        let least = least.unwrap_or(0);
        chosen[at as usize] = least as u32;
        // An only option may be the very literal of its guard, whose demand would double.
        let parent = logic.parents[at as usize];
        if values[least] != parent {
            demands[parent.index()] += demands[values[least].index()];
        }
    }
    for &at in order {
        let is_reached = model.plan.left_to_chance[at as usize]
            || model.plan.reached[at as usize].iter().any(|cube| satisfied(cube, &chosen));
        if !is_reached || !model.logic.is_primary(at) {
            chosen[at as usize] = IDLE;
        }
    }
    let reached = order.iter().filter(|&&at| chosen[at as usize] != IDLE);
    reached.map(|&at| logic.values[at as usize][chosen[at as usize] as usize]).collect()
}
