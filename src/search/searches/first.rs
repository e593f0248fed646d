//! First policies: one that mends a hint, and cautious ones for where a greedy dive is too slow.

use super::context::{Context, Hint, Scope, Search};
use crate::plan::{IDLE, ORIGIN, Ticks, satisfied};
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::{Goal, Solver, Verdict};
use crate::stop::Halt;
use crate::temporal::Edge;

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
            let Edge { from, to, limit } = model.edges[edge as usize];
            let times = hint.times[from as usize].zip(hint.times[to as usize]);
            let is_late = times.is_some_and(|(from, to)| to - from > limit);
            is_late && satisfied(model.decided(edge), &hint.decisions)
        };
        let hazards =
            model.budgets.iter().flat_map(|budget| budget.kept.iter().zip(budget.edges.iter()));
        let kept = hazards.filter(|(_, edges)| !edges.iter().any(is_missed)).map(|(&kept, _)| kept);
        let preferred: Vec<Lit> = chosen_options(model, &hint.decisions).chain(kept).collect();
        self.solver.cdcl.theory.collisions.hint.clone_from(&hint.times);
        let verdict = self.solver.solve(&[], &preferred, effort);
        self.solver.cdcl.theory.collisions.hint.clear();
        verdict
    }

    /// Tries the options that ask for least time. It pins them first, since deciding them one by
    /// one is quadratic on a long chain.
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
        let Context { model, question, .. } = self.context;
        let (size, walks) =
            (model.variables() + model.edges.len(), model.engine.tuning.curve_walks);
        let effort = (effort + 200 * size) << (self.attempts / 2).min(6);
        // A curve needs a start at its safe end too.
        let safest =
            self.context.knowledge().within(question.cap).first().map(|policy| policy.cost);
        let lowest = question.cap.min(10.0) / f64::from(walks);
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
            && (safest.is_none() || self.attempts < 2 * walks))
    }

    fn work(&self) -> usize {
        self.solver.work()
    }
}

/// For each decision that is reached, outermost first: the option that asks for the least time,
/// counting the decisions that it activates. Among equals it takes the one that earns least.
fn modest_options(model: &Model) -> Vec<Lit> {
    let (logic, order) = (&model.logic, &model.plan.decision_order);
    let mut demands: Vec<Ticks> = vec![0; 2 * model.variables()];
    for (edge, switch) in model.edges.iter().zip(&model.switches).filter(|(e, _)| e.to != ORIGIN) {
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
    chosen_options(model, &chosen).collect()
}

/// The literal of each active decision's value, outermost first.
fn chosen_options(model: &Model, decisions: &[u32]) -> impl Iterator<Item = Lit> {
    let order = model.plan.decision_order.iter().map(|&at| at as usize);
    let active = order.filter(|&at| decisions[at] != IDLE);
    active.map(|at| model.logic.values[at][decisions[at] as usize])
}
