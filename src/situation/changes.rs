//! How a policy differs from an earlier one.

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::{IDLE, ORIGIN, Plan, Term, Ticks, guard_holds, satisfied};

/// An earlier policy, in this plan's indices. It may have been made for an earlier version of the
/// plan, and whatever this version lacks is left out.
#[derive(Clone, Debug, Default)]
pub struct Previous {
    /// The value of each decision, or `IDLE` where the policy has none.
    pub decisions: Vec<u32>,
    pub times: Vec<Option<Ticks>>,
    /// The decisions whose value is no longer an option, each with that value.
    pub withdrawn: BTreeMap<u32, String>,
}

/// The bookings between two events. If no booking starts at the first event, it is the episodes
/// between them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Activity {
    /// As `Network::item_id` numbers them.
    pub items: Vec<u32>,
    pub resources: BTreeSet<u32>,
    pub times: [Option<Ticks>; 2],
}

/// An activity that was added, removed or moved.
#[derive(Clone, Debug)]
pub struct Change {
    pub events: [u32; 2],
    /// The first decision that the activity's guards read.
    pub decision: Option<u32>,
    pub before: Option<Activity>,
    pub after: Option<Activity>,
}

/// The `chosen` values, with `IDLE` for each decision whose guard cannot hold under the others.
pub(super) fn reached(plan: &Plan, chosen: &[u32]) -> Vec<u32> {
    let mut values = vec![IDLE; chosen.len()];
    for at in plan.decision_order.iter().map(|&at| at as usize) {
        if plan.reached[at].iter().any(|cube| satisfied(plan.network.split(cube).0, &values)) {
            values[at] = chosen[at];
        }
    }
    values
}

impl Previous {
    /// The planned time of each event, or its `stated` time if it has one.
    pub(super) fn times_with(&self, stated: &BTreeMap<u32, Ticks>) -> Vec<Option<Ticks>> {
        let mut times = self.times.clone();
        for (&event, &time) in stated {
            times[event as usize] = Some(time);
        }
        times
    }

    /// The activities that differ in a policy with these decisions and times, in order of time.
    pub fn changes(&self, plan: &Plan, decisions: &[u32], times: &[Option<Ticks>]) -> Vec<Change> {
        let (network, values) =
            (&plan.network, [&self.decisions[..], decisions].map(|it| reached(plan, it)));
        let mut changes: BTreeMap<[u32; 2], Change> = BTreeMap::new();
        let has_schedule = self.times.iter().skip(1).any(Option::is_some);
        let mut note = |number: u32,
                        events: [u32; 2],
                        guard: &[Term],
                        resources: &[u32],
                        active: [bool; 2]| {
            let change = Change { events, decision: None, before: None, after: None };
            let change = changes.entry(events).or_insert(change);
            let read =
                guard.iter().flatten().map(|atom| atom.choice).find(|&it| network.is_decision(it));
            change.decision = change.decision.or(read);
            let empty = |times: &[Option<Ticks>]| Activity {
                times: events.map(|it| times[it as usize]),
                ..Activity::default()
            };
            let [was_timed, is_timed] = [&self.times[..], times].map(|times| {
                events.iter().any(|&event| event != ORIGIN && times[event as usize].is_some())
            });
            // An activity that had no times before is new to the plan. One whose option has been
            // withdrawn was still part of the previous policy.
            let is_new = has_schedule && is_timed && !was_timed;
            if was_timed && read.is_some_and(|decision| self.withdrawn.contains_key(&decision)) {
                change.before.get_or_insert_with(|| empty(&self.times));
            }
            let sides = [
                (&mut change.before, &self.times[..], active[0] && !is_new),
                (&mut change.after, times, active[1]),
            ];
            for (activity, times, _) in sides.into_iter().filter(|side| side.2) {
                let activity = activity.get_or_insert_with(|| empty(times));
                activity.items.push(number);
                activity.resources.extend(resources);
            }
        };
        let mut is_booked = vec![false; network.events.len()];
        for (booking, number) in network.bookings.iter().zip(network.items.len() as u32..) {
            let (hold, active) =
                (&booking.hold, values.each_ref().map(|it| guard_holds(&booking.guard, it)));
            note(number, [hold.start, hold.end], &booking.guard, &booking.resources, active);
            is_booked[hold.start as usize] = true;
        }
        for own in plan.requirements.chunk_by(|a, b| a.item == b.item) {
            let item = &network.items[own[0].item as usize];
            if item.is_episode && !is_booked[item.start as usize] {
                let is_active = |values: &Vec<u32>| {
                    own.iter().any(|it| satisfied(network.split(&it.when).0, values))
                };
                note(
                    own[0].item,
                    [item.start, item.end],
                    &item.guard,
                    &[],
                    values.each_ref().map(is_active),
                );
            }
        }
        let differs = |change: &Change| match (&change.before, &change.after) {
            (Some(before), Some(after)) => {
                let mut pairs =
                    before.times.iter().zip(after.times).filter_map(|(then, now)| then.zip(now));
                before.resources != after.resources || pairs.any(|(then, now)| then != now)
            }
            (before, after) => before.is_some() || after.is_some(),
        };
        let mut changes: Vec<Change> = changes.into_values().filter(differs).collect();
        changes.sort_by_key(|change| {
            change.after.as_ref().or(change.before.as_ref()).map(|it| it.times)
        });
        changes
    }
}
