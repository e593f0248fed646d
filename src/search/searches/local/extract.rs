//! From the positions of the activities to a policy, and back.

use super::activities::Activities;
use super::alternatives::Alternatives;
use super::state::Position;
use crate::plan::{IDLE, Ticks, guard_holds, satisfied};
use crate::risk::{Ledger, Odds};
use crate::search::model::{Model, Valuation};
use crate::search::policy::Policy;
use crate::search::searches::context::Context;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, booking_precedences, earliest_schedule};

/// Also returns, for each budget, its exact cost as a multiple of its cap.
pub fn policy(
    context: Context<'_>,
    activities: &Activities,
    alternatives: &Alternatives,
    positions: &[Position],
    pace: &mut Pace<'_>,
) -> Result<(Policy, Vec<f64>), Halt> {
    let (model, network) = (context.model, &context.model.plan.network);
    let mut decisions = vec![IDLE; network.decision_count];
    let mut times: Vec<Ticks> = vec![0; network.events.len()];
    for (activity, &Position { alternative, shift }) in positions.iter().enumerate() {
        let values = &alternatives.values[alternative as usize];
        for (&decision, &value) in activities.decisions[activity].iter().zip(values) {
            decisions[decision as usize] = value;
        }
        let earliest = &alternatives.times[alternative as usize];
        for (&event, &(time, slides)) in activities.events[activity].iter().zip(earliest) {
            times[event as usize] = (time + if slides { shift } else { 0 }).into();
        }
    }
    if positions.iter().any(|position| position.shift > 0) {
        times = as_early_as_possible(context, &decisions, &times, pace)?;
    }
    let mut odds = Odds::new(&model.plan, context.stop, context.memory_bytes);
    let own = Valuation::new(model, &decisions, &times, &mut odds)?;
    pace.spend(5 * (model.edges.len() + model.variables()))?;
    model.engine.audit.ensure(model.admits(&own), || "local search has broken a constraint".into());
    let (mut policy, mut overruns) =
        (Policy { decisions, times, reward: own.reward, ..Policy::default() }, Vec::new());
    for (at, budget) in model.budgets.iter().enumerate() {
        let (mut ledger, dropped) =
            (Ledger::new(&budget.hazards), Vec::from_iter(budget.dropped(|lit| own.holds(lit))));
        for &hazard in &dropped {
            pace.spend(ledger.push(hazard, &mut odds)?)?;
        }
        let cap = if at == 0 { context.question.cap } else { budget.cap };
        overruns.push(if ledger.total() <= cap {
            0.0
        } else {
            (ledger.total() / cap).clamp(1.0001, 2.0)
        });
        if at == 0 {
            (policy.dropped, policy.cost) = (dropped, ledger.total());
        }
    }
    Ok((policy, overruns))
}

/// For each activity, the alternative with the policy's decisions that is nearest to its times and
/// hazards.
pub fn positions(
    model: &Model,
    activities: &Activities,
    all: &Alternatives,
    policy: &Policy,
) -> Vec<Position> {
    let hazards = model.hazard_literals(&policy.dropped);
    let nearest = |activity: u32| {
        let (own, first) = (activity as usize, all.of(activity).start);
        if let Some(lit) = activities.shared[own] {
            let is_dropped = model
                .logic
                .hazard_of(lit)
                .is_some_and(|(budget, at)| budget == 0 && hazards[at as usize] == lit);
            return Position { alternative: first + u32::from(is_dropped), shift: 0 };
        }
        let decided = || activities.decisions[own].iter().map(|&at| &policy.decisions[at as usize]);
        let placed = all.of(activity).filter(|&at| decided().eq(&all.values[at as usize])).map(
            |alternative| {
                let times = all.times[alternative as usize].iter().zip(&activities.events[own]);
                let delays = times
                    .filter(|(it, _)| it.1)
                    .map(|(it, &event)| policy.times[event as usize] - Ticks::from(it.0));
                let (least, most) = (delays.clone().min().unwrap_or(0), delays.max().unwrap_or(0));
                let shift = least.clamp(0, all.slacks[alternative as usize].into()) as i64;
                (
                    (most - least, all.spans[alternative as usize].is_empty()),
                    Position { alternative, shift },
                )
            },
        );
        placed.min_by_key(|it| it.0).map_or(Position { alternative: first, shift: 0 }, |it| it.1)
    };
    (0..activities.len() as u32).map(nearest).collect()
}

/// The earliest times that keep the bookings in their order, and meet each edge that is met now.
fn as_early_as_possible(
    context: Context<'_>,
    decisions: &[u32],
    times: &[Ticks],
    pace: &mut Pace<'_>,
) -> Result<Vec<Ticks>, Halt> {
    let (model, network) = (context.model, &context.model.plan.network);
    let applies = |at: u32| satisfied(model.decided(at), decisions);
    let met = model.edges.iter().zip(0..).filter(|(edge, at)| edge.is_met(times) && applies(*at));
    let mut edges: Vec<Edge> = met.map(|(edge, _)| *edge).collect();
    booking_precedences(network, |it| guard_holds(&it.guard, decisions), times, &mut edges, pace)?;
    pace.spend(10 * times.len())?;
    earliest_schedule(&edges, times, pace)
}
