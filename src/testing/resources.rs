//! What bookings and quotas mean, pair by pair and set by set. Times must be on the grid.

use std::collections::BTreeSet;

use super::enumerate::{Bound, Enumerator, Values, ticks};
use crate::api::v1;

/// A schedule keeps these bookings, or this quota, only if it meets one of the bounds.
pub(super) struct Demand<'a> {
    ids: Vec<&'a str>,
    pub any_of: Vec<Bound<'a>>,
}

/// A booking, or with no id an outage: from `before` ahead of one event until `after` the other.
#[derive(Clone, Copy)]
struct Hold<'a> {
    id: &'a str,
    events: [usize; 2],
    before: i64,
    after: i64,
    amount: u32,
    state: &'a str,
}

impl<'a> Hold<'a> {
    fn precedes(&self, later: &Self, gap: i64) -> Bound<'a> {
        let limit = -(self.after + gap + later.before);
        Bound { item: self.id, from: later.events[0], to: self.events[1], limit }
    }

    fn forward(&self) -> Bound<'a> {
        Bound { item: self.id, from: self.events[1], to: self.events[0], limit: 0 }
    }
}

fn changeover(resource: &v1::Resource, first: &Hold<'_>, second: &Hold<'_>) -> Option<i64> {
    let mut listed = resource.changeovers.iter();
    listed.find(|it| it.from == first.state && it.to == second.state).map(|it| ticks(it.min))
}

/// The two orders of two holds, each with its changeover.
fn orders<'a>(resource: &v1::Resource, one: &Hold<'a>, other: &Hold<'a>) -> [Bound<'a>; 2] {
    [(one, other), (other, one)]
        .map(|(a, b)| a.precedes(b, changeover(resource, a, b).unwrap_or(0)))
}

fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().enumerate().flat_map(|(at, b)| items[..at].iter().map(move |a| (a, b)))
}

fn decisions(policy: &v1::Policy) -> Values<'_> {
    policy.decisions.iter().map(|(id, value)| (id.as_str(), value.as_str())).collect()
}

impl<'a> Enumerator<'a> {
    /// The active bookings: all of them, or those on one resource.
    fn holds_on(&self, resource: Option<&String>, decided: &Values<'_>) -> Vec<Hold<'a>> {
        (self.plan.bookings.iter())
            .filter(|booking| resource.is_none_or(|id| booking.resources.contains(id)))
            .filter(|booking| self.active(&booking.when, [decided, &Values::new()]))
            .map(|booking| Hold {
                id: &booking.id,
                events: [&booking.start, &booking.end].map(|event| self.event(event)),
                before: ticks(booking.setup),
                after: ticks(booking.teardown),
                amount: booking.amount.unwrap_or(1),
                state: &booking.state,
            })
            .collect()
    }

    fn outages(resource: &v1::Resource) -> impl Iterator<Item = Hold<'a>> {
        resource.outages.iter().map(|outage| {
            let (before, after) = (-ticks(outage.start), ticks(outage.end));
            Hold { id: "", events: [0, 0], before, after, amount: 0, state: "" }
        })
    }

    pub(super) fn demands(&self, decided: &Values<'_>) -> Vec<Demand<'a>> {
        let mut demands = Vec::new();
        for quota in &self.plan.quotas {
            let counted =
                quota.shares.iter().filter(|it| self.active(&it.when, [decided, &Values::new()]));
            let total: i64 = counted.map(|share| ticks(share.amount)).sum();
            if !(quota.min.map_or(i64::MIN, ticks)..=quota.max.map_or(i64::MAX, ticks))
                .contains(&total)
            {
                demands.push(Demand { ids: vec![&quota.id], any_of: Vec::new() });
            }
        }
        for hold in self.holds_on(None, decided) {
            demands.push(Demand { ids: vec![hold.id], any_of: vec![hold.forward()] });
        }
        for resource in &self.plan.resources {
            let holds = self.holds_on(Some(&resource.id), decided);
            for outage in Self::outages(resource) {
                demands.extend(holds.iter().map(|hold| Demand {
                    ids: vec![hold.id],
                    any_of: orders(resource, hold, &outage).into(),
                }));
            }
            for (a, b) in pairs(&holds) {
                if a.state != b.state && !a.state.is_empty() && !b.state.is_empty() {
                    let any_of = orders(resource, a, b).into();
                    demands.push(Demand { ids: vec![a.id, b.id], any_of });
                }
            }
            for set in 0..1u32 << holds.len() {
                let group: Vec<_> =
                    (0..holds.len()).filter(|at| set >> at & 1 == 1).map(|at| holds[at]).collect();
                if group.iter().map(|hold| hold.amount).sum::<u32>()
                    > resource.capacity.unwrap_or(1)
                {
                    let apart =
                        pairs(&group).flat_map(|(a, b)| [a.precedes(b, 0), b.precedes(a, 0)]);
                    let ids = group.iter().map(|hold| hold.id).collect();
                    demands.push(Demand { ids, any_of: apart.collect() });
                }
            }
        }
        demands
    }

    /// The active bookings and the quotas.
    pub fn settled(&self, policy: &v1::Policy) -> BTreeSet<&'a str> {
        let bookings = self.holds_on(None, &decisions(policy)).into_iter().map(|hold| hold.id);
        bookings.chain(self.plan.quotas.iter().map(|quota| quota.id.as_str())).collect()
    }

    /// Those of them that a policy breaks. One that ends before it starts is in no other's way.
    pub fn broken(&self, policy: &v1::Policy) -> BTreeSet<&'a str> {
        let decided = decisions(policy);
        let holds = self.holds_on(None, &decided).into_iter();
        let backward: BTreeSet<_> =
            holds.filter(|hold| !self.meets(policy, &hold.forward())).map(|hold| hold.id).collect();
        (self.demands(&decided).into_iter())
            .filter(|demand| !demand.ids.iter().any(|id| backward.contains(id)))
            .filter(|demand| !demand.any_of.iter().any(|bound| self.meets(policy, bound)))
            .flat_map(|demand| demand.ids)
            .chain(backward.iter().copied())
            .collect()
    }

    /// The bounds that keep the holds of a policy that breaks none in their order. Holds of no length
    /// at one instant stay in the plan's order, and in any that a changeover allows.
    pub fn order(&self, policy: &v1::Policy) -> Vec<Bound<'a>> {
        let decided = decisions(policy);
        let mut order: Vec<_> = self.holds_on(None, &decided).iter().map(Hold::forward).collect();
        let is_met = |bound: &Bound<'_>| self.meets(policy, bound);
        for resource in &self.plan.resources {
            let mut holds = self.holds_on(Some(&resource.id), &decided);
            holds.extend(Self::outages(resource));
            for (a, b) in pairs(&holds) {
                order.extend([a.precedes(b, 0), b.precedes(a, 0)].into_iter().find(is_met));
                if changeover(resource, a, b).or(changeover(resource, b, a)).is_some() {
                    order.extend(orders(resource, a, b).into_iter().filter(is_met));
                }
            }
        }
        order
    }
}
