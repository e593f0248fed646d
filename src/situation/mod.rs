//! What has changed since a plan was written, or is supposed for one query, as edits to the plan.

mod changes;
mod losses;
mod progress;

use std::collections::{BTreeMap, BTreeSet};

pub use changes::{Activity, Change, Previous};
pub use losses::{Cause, Doubt, Loss, Review};
pub use progress::Progress;

use crate::plan::{
    Atom, Booking, ChoiceKind, Constraint, ConstraintMut, Hold, IDLE, Item, Limits, Network,
    ORIGIN, Plan, Quota, Resource, Term, Ticks, Unexpandable, guard_holds, satisfied,
};
use crate::risk::{Odds, condition};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::Edge;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Situation {
    /// A positive atom requires that its decision can be reached and has that value. A negative
    /// one forbids that.
    pub require: BTreeSet<Atom>,
    /// The value of each contingency that is known.
    pub observed: BTreeMap<u32, u32>,
    /// The events whose times are settled. The origin is never among them.
    pub times: BTreeMap<u32, Ticks>,
    pub now: Option<Ticks>,
    /// The numbers of the constraints that no longer apply. They include each uncontrollable
    /// episode whose end is settled.
    pub waived: BTreeSet<u32>,
    /// The waived bookings that later ones must still wait for, as indices in `Network::bookings`.
    pub excused: BTreeSet<u32>,
    /// Decisions that earn nothing. A share of a quota that reads one of them does not count.
    pub lost: BTreeSet<u32>,
    /// The cost of changing a decision, and the previous value of each. One that was `IDLE` is free.
    pub change_cost: Option<(f64, Vec<u32>)>,
}

impl Situation {
    /// Whether every policy here is one in `other` too, at the same risk and with no less reward.
    pub fn narrows(&self, other: &Self) -> bool {
        let keeps_now = |now: Ticks| {
            // A booking that starts at a settled event need not be set up after `now`.
            self.now >= Some(now) && self.times.len() == other.times.len()
        };
        (&self.observed, &self.waived, &self.lost) == (&other.observed, &other.waived, &other.lost)
            && self.excused == other.excused
            && (self.excused.is_empty() || self.times == other.times)
            && self.require.is_superset(&other.require)
            && other.times.iter().all(|(event, time)| self.times.get(event) == Some(time))
            && other.now.is_none_or(keeps_now)
            && (other.change_cost.is_none() || self.change_cost == other.change_cost)
    }

    /// The plan as a query in this situation sees it. Events and choices keep their numbers. `None`
    /// if what was observed cannot happen.
    pub fn apply(
        &self,
        plan: &Plan,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<Option<Plan>, Halt> {
        let mut network = plan.network.clone();
        if !condition(&mut network.choices, &self.observed, &mut Pace::new(stop), memory_bytes)? {
            return Ok(None);
        }
        self.forfeit(&mut network);
        self.charge_changes(&mut network);
        network.retain_constraints(|number| !self.waived.contains(&number));
        self.settle(&mut network, &plan.network.bookings);
        let mut plan = match Plan::new(network, &Limits::NONE, stop) {
            Err(Unexpandable::Halted(halt)) => return Err(halt),
            other => other.map_err(|_| Halt::MemoryLimit)?,
        };
        let mut odds = Odds::new(&plan, stop, memory_bytes);
        let quotas = self.require.iter().map(|&atom| requirement(&plan, atom, &mut odds));
        let quotas: Vec<Quota> = quotas.collect::<Result<_, _>>()?;
        plan.network.quotas.extend(quotas);
        Ok(Some(plan))
    }

    /// Takes away what the lost decisions would have earned, and what they would have counted for.
    fn forfeit(&self, network: &mut Network) {
        if self.lost.is_empty() {
            return;
        }
        for &decision in &self.lost {
            if let ChoiceKind::Decision { rewards } = &mut network.choices[decision as usize].kind {
                rewards.iter_mut().for_each(|reward| *reward = reward.min(0.0));
            }
        }
        let is_lost =
            |guard: &[Term]| guard.iter().flatten().any(|it| self.lost.contains(&it.choice));
        for constraint in network.constraints_mut() {
            match constraint {
                // A lost contact still takes its time and holds its resources.
                ConstraintMut::Item(_) | ConstraintMut::Booking(_) => {}
                ConstraintMut::Quota(quota) => quota.shares.retain(|(guard, _)| !is_lost(guard)),
            }
        }
    }

    fn charge_changes(&self, network: &mut Network) {
        let Some((cost, values)) = &self.change_cost else { return };
        for (choice, &before) in network.choices.iter_mut().zip(values) {
            if let ChoiceKind::Decision { rewards } = &mut choice.kind
                && before != IDLE
            {
                let others = rewards.iter_mut().zip(0..).filter(|(_, value)| *value != before);
                others.for_each(|(reward, _)| *reward -= cost);
            }
        }
    }

    /// Adds a bound from the origin for each settled time, and for all that must wait until `now`.
    /// `unwaived` are the bookings as the plan has them.
    fn settle(&self, network: &mut Network, unwaived: &[Booking]) {
        let mut impose =
            |id: String, end: u32, [min, max]: [Option<Ticks>; 2], guard: Vec<Term>| {
                network.items.push(Item {
                    id,
                    start: ORIGIN,
                    end,
                    min,
                    max,
                    guard,
                    imposed: true,
                    ..Item::default()
                });
            };
        for (id, event) in network.events.iter().zip(0..).skip(1) {
            if let Some(&time) = self.times.get(&event) {
                impose(format!("situation.times[{id}]"), event, [Some(time); 2], Vec::new());
            } else if self.now.is_some() {
                impose(format!("situation.now[{id}]"), event, [self.now, None], Vec::new());
            }
        }
        let mut busy: BTreeMap<u32, Vec<(&Hold, Ticks)>> = BTreeMap::new();
        for Booking { resources, hold, .. } in self.excused.iter().map(|&at| &unwaived[at as usize])
        {
            let until = self.times.get(&hold.end).map(|end| end + hold.teardown);
            let is_blocked = |&&at: &&u32| {
                let Resource { capacity, changeovers, .. } = &network.resources[at as usize];
                hold.amount >= *capacity && (until > self.now || !changeovers.is_empty())
            };
            for &resource in resources.iter().filter(is_blocked) {
                busy.entry(resource).or_default().extend(until.map(|until| (hold, until)));
            }
        }
        for Booking { id, resources, guard, hold } in &network.bookings {
            let waits = resources.iter().flat_map(|at| {
                let (resource, before) = (&network.resources[*at as usize], busy.get(at));
                before
                    .into_iter()
                    .flatten()
                    .map(|(other, until)| until + resource.changeover(other, hold))
            });
            let earliest = waits.chain(self.now).max().map(|from| from + hold.setup);
            if earliest > self.now && hold.start != ORIGIN && !self.times.contains_key(&hold.start)
            {
                impose(
                    format!("situation.now[set-up of {id}]"),
                    hold.start,
                    [earliest, None],
                    guard.clone(),
                );
            }
        }
    }
}

/// A quota that counts 1 where the decision can be reached and has the atom's value.
fn requirement(plan: &Plan, atom: Atom, odds: &mut Odds<'_>) -> Result<Quota, Halt> {
    let (choice, chosen) = (plan.network.choice(atom.choice), Atom::is(atom.choice, atom.value));
    let mut guard: Vec<Term> = Vec::new();
    if plan.left_to_chance[atom.choice as usize] {
        for cube in &plan.reached[atom.choice as usize] {
            let (decided, drawn) = plan.network.split(cube);
            if odds.possible(drawn)? {
                guard.push(decided.iter().copied().chain([chosen]).collect());
            }
        }
    } else {
        guard.push(Term::from_slice(&[chosen]));
    }
    let (sign, value) = (if atom.holds { "=" } else { "!=" }, &choice.values[atom.value as usize]);
    Ok(Quota {
        id: format!("situation.require[{}{sign}{value}]", choice.id),
        shares: Vec::from_iter((!guard.is_empty()).then_some((guard, Quota::ONE))),
        min: atom.holds.then_some(Quota::ONE),
        max: (!atom.holds).then_some(0),
        imposed: true,
    })
}

/// Whether decisions and times keep all that a situation has imposed on the plan.
pub fn is_obeyed(plan: &Plan, decisions: &[u32], times: &[Ticks]) -> bool {
    let network = &plan.network;
    let active = plan.own_and_imposed().1.iter().filter(|it| satisfied(&it.when, decisions));
    let mut edges = active.flat_map(|it| Edge::sides(it.start, it.end, it.min, it.max)).flatten();
    let is_kept = |constraint: Constraint<'_>| match constraint {
        // The imposed items are among the edges, and no situation imposes a booking.
        Constraint::Item(_) | Constraint::Booking(_) => true,
        Constraint::Quota(quota) => {
            let counts = || quota.shares.iter().any(|(guard, _)| guard_holds(guard, decisions));
            !quota.imposed || counts() == quota.min.is_some()
        }
    };
    edges.all(|edge| edge.is_met(times)) && network.constraints().all(is_kept)
}
