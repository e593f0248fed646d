//! Which contacts of an earlier policy did not take place, or will not.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::reached;
use super::{Activity, Previous, Situation};
use crate::plan::{
    Atom, Booking, ChoiceKind, IDLE, Network, ORIGIN, Plan, Requirement, Ticks, guard_holds,
    satisfied,
};
use crate::stop::{Halt, Pace};
use crate::temporal::Edge;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The situation says so.
    Reported,
    /// An earlier re-plan has found it lost.
    Earlier,
    Outage {
        resource: u32,
    },
    /// An outcome that is known.
    Outcome(Atom),
    /// The plan now has its window wholly at another time.
    OutOfWindow,
}

pub struct Loss {
    pub events: [u32; 2],
    pub before: Activity,
    pub cause: Cause,
    /// The decisions that the contact depends on, nearest first. One that a surviving contact also
    /// depends on is included only if it has a reward and there is no `way_out`.
    pub decisions: Vec<u32>,
    /// One of those decisions, with an option that leaves the contact out.
    pub way_out: Option<Atom>,
    pub has_begun: bool,
}

/// A contact that a known outcome may have spoilt. It is not certain, as it also depends on
/// uncontrollable durations that were not reported.
pub struct Doubt {
    /// The event at which the contact starts.
    pub start: u32,
    pub outcome: Atom,
}

/// What has become of the contacts that a policy had begun, or that are reported as lost.
pub struct Review {
    pub losses: Vec<Loss>,
    pub doubts: Vec<Doubt>,
    /// The policy's times, with each contact postponed whose window has yet to open.
    pub times: Vec<Option<Ticks>>,
    /// The ends of contacts that started so late that they last until their windows close.
    pub cut_short: Vec<(u32, Ticks)>,
}

/// The bookings between two events, and the bounds that are about those events alone.
#[derive(Default)]
struct Contact<'a> {
    bookings: Vec<u32>,
    active: Vec<u32>,
    bounds: Vec<&'a Requirement>,
}

impl Contact<'_> {
    fn activity(&self, network: &Network, times: [Option<Ticks>; 2]) -> Activity {
        let bookings = self.active.iter().map(|&at| &network.bookings[at as usize]);
        Activity {
            items: self.active.iter().map(|at| network.items.len() as u32 + at).collect(),
            resources: bookings.flat_map(|it| it.resources.iter().copied()).collect(),
            times,
        }
    }
}

struct Reviewer<'a> {
    plan: &'a Plan,
    stated: &'a Situation,
    values: Vec<u32>,
    times: Vec<Option<Ticks>>,
}

impl Review {
    /// Reviews every contact of the previous policy. The bookings in `known` are lost whatever the
    /// plan says, and so are those that depend on a lost decision.
    pub fn new(
        plan: &Plan,
        previous: &Previous,
        stated: &Situation,
        known: &BTreeMap<u32, Cause>,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let times = previous.times_with(&stated.times);
        let mut reviewer =
            Reviewer { plan, stated, values: reached(plan, &previous.decisions), times };
        let (mut found, mut doubts, mut needed) = (Vec::new(), Vec::new(), BTreeSet::new());
        let mut cut_short = Vec::new();
        for (events, contact) in reviewer.contacts() {
            pace.spend(20 + contact.bookings.len() + contact.bounds.len())?;
            reviewer.put_off(events, &contact);
            let decisions = behind(&plan.network, &contact.active);
            let has_begun = reviewer.has_begun(events[0], &contact);
            let reported =
                decisions.iter().any(|it| stated.lost.contains(it)).then_some(Cause::Reported);
            let told = reported.or(contact.active.iter().find_map(|it| known.get(it).copied()));
            let cause = match told {
                None if has_begun => reviewer.cause(events, &contact),
                told => told,
            };
            if let Some(cause) = cause {
                let before =
                    contact.activity(&plan.network, events.map(|it| previous.times[it as usize]));
                found.push((
                    Loss { events, before, cause, decisions, way_out: None, has_begun },
                    contact,
                ));
            } else if has_begun {
                doubts.extend(
                    reviewer.doubt(&contact).map(|outcome| Doubt { start: events[0], outcome }),
                );
                needed.extend(decisions);
                cut_short.extend(reviewer.cut_short(events, &contact, previous));
            }
        }
        let mut losses = Vec::new();
        for (mut loss, contact) in found {
            let own =
                Vec::from_iter(loss.decisions.iter().copied().filter(|it| !needed.contains(it)));
            loss.way_out = reviewer.way_out(&contact, &own, pace)?;
            let is_forfeit = |decision| loss.way_out.is_none() && reviewer.earns(decision);
            loss.decisions.retain(|it| own.contains(it) || is_forfeit(*it));
            losses.push(loss);
        }
        losses.sort_by_key(|loss| loss.before.times);
        Ok(Self { losses, doubts, times: reviewer.times, cut_short })
    }
}

/// The choices that the bookings' guards read, then those that the guards of these choices read,
/// and so on.
fn behind(network: &Network, bookings: &[u32]) -> Vec<u32> {
    let guards = bookings.iter().flat_map(|&at| &network.bookings[at as usize].guard);
    let mut seen = BTreeSet::new();
    let mut found =
        Vec::from_iter(guards.flatten().map(|it| it.choice).filter(|&it| seen.insert(it)));
    let mut next = 0;
    while let Some(&decision) = found.get(next) {
        found.extend(network.choice(decision).guarded_by().filter(|&it| seen.insert(it)));
        next += 1;
    }
    found
}

impl<'a> Reviewer<'a> {
    /// The contacts that the policy has booked, by their start and end events.
    fn contacts(&self) -> BTreeMap<[u32; 2], Contact<'a>> {
        let (network, mut contacts) = (&self.plan.network, BTreeMap::<_, Contact>::new());
        for (booking, at) in network.bookings.iter().zip(0..) {
            let contact = contacts.entry([booking.hold.start, booking.hold.end]).or_default();
            contact.bookings.push(at);
            contact.active.extend(guard_holds(&booking.guard, &self.values).then_some(at));
        }
        contacts.retain(|_, contact| !contact.active.is_empty());
        let of_event: BTreeMap<_, _> =
            contacts.keys().flat_map(|&events| events.map(|event| (event, events))).collect();
        for bound in &self.plan.requirements {
            let own = if bound.end == ORIGIN { bound.start } else { bound.end };
            let is_about =
                |events: &&[u32; 2]| bound.start == ORIGIN || events.contains(&bound.start);
            if own != ORIGIN
                && !self.stated.waived.contains(&bound.item)
                && satisfied(network.split(&bound.when).0, &self.values)
                && let Some(events) = of_event.get(&own).filter(is_about)
            {
                contacts.entry(*events).or_default().bounds.push(bound);
            }
        }
        contacts
    }

    fn has_begun(&self, start: u32, contact: &Contact<'_>) -> bool {
        let setups =
            contact.active.iter().map(|&at| self.plan.network.bookings[at as usize].hold.setup);
        let from = self.times[start as usize].map(|time| time - setups.max().unwrap_or(0));
        from.zip(self.stated.now).is_some_and(|(from, now)| from < now)
    }

    /// The earliest start and the latest end that the contact has whatever happens.
    fn window(&self, events: [u32; 2], contact: &Contact<'_>) -> [Option<Ticks>; 2] {
        let [start, end] = events;
        let is_sure = |it: &&&Requirement| {
            it.start == ORIGIN
                && it.durations.is_empty()
                && self.plan.network.split(&it.when).1.is_empty()
        };
        let bounds = || contact.bounds.iter().filter(is_sure);
        let opens = bounds().filter(|it| it.end == start).filter_map(|it| it.min).max();
        [opens, bounds().filter(|it| it.end == end).filter_map(|it| it.max).min()]
    }

    /// Postpones a contact to the opening of its window if that is still to come, as it cannot have
    /// started.
    fn put_off(&mut self, events: [u32; 2], contact: &Contact<'_>) {
        let ([opens, closes], [start, end]) =
            (self.window(events, contact), events.map(|it| it as usize));
        if let (Some(opens), Some(planned), Some(now)) = (opens, self.times[start], self.stated.now)
            && opens >= now.max(planned + 1)
            && !self.stated.times.contains_key(&events[0])
        {
            let later =
                |time: Ticks| (time + opens - planned).min(closes.unwrap_or(Ticks::MAX)).max(opens);
            (self.times[start], self.times[end]) = (Some(opens), self.times[end].map(later));
        }
    }

    fn cut_short(
        &self,
        events: [u32; 2],
        contact: &Contact<'_>,
        previous: &Previous,
    ) -> Option<(u32, Ticks)> {
        let [start, end] = events.map(|event| previous.times[event as usize]);
        let (started, closes) =
            (*self.stated.times.get(&events[0])?, self.window(events, contact)[1]?);
        let is_late =
            started + (end? - start?) > closes && !self.stated.times.contains_key(&events[1]);
        is_late.then_some((events[1], closes))
    }

    fn earns(&self, decision: u32) -> bool {
        let value = self.values[decision as usize] as usize;
        matches!(&self.plan.network.choice(decision).kind,
            ChoiceKind::Decision { rewards } if rewards.get(value).is_some_and(|&it| it > 0.0))
    }

    fn cause(&self, events: [u32; 2], contact: &Contact<'_>) -> Option<Cause> {
        let network = &self.plan.network;
        let [start, end] = [self.times[events[0] as usize]?, self.times[events[1] as usize]?];
        let is_kept =
            |&&at: &&u32| !self.stated.waived.contains(&(network.items.len() as u32 + at));
        for booking in
            contact.active.iter().filter(is_kept).map(|&at| &network.bookings[at as usize])
        {
            // An outage during teardown comes too late to matter.
            let overlaps =
                |outage: &[Ticks; 2]| outage[0] < end && start - booking.hold.setup < outage[1];
            let is_out = |&&at: &&u32| network.resources[at as usize].outages.iter().any(overlaps);
            if let Some(&resource) = booking.resources.iter().find(is_out) {
                return Some(Cause::Outage { resource });
            }
        }
        let [opens, closes] = self.window(events, contact);
        if opens.is_some_and(|it| start < it && end <= it)
            || closes.is_some_and(|it| it <= start && it < end)
        {
            return Some(Cause::OutOfWindow);
        }
        let mut sure = contact.bounds.iter().filter(|bound| bound.durations.is_empty());
        sure.find_map(|bound| self.missed_by(bound)).map(Cause::Outcome)
    }

    fn doubt(&self, contact: &Contact<'_>) -> Option<Atom> {
        contact.bounds.iter().find_map(|bound| self.missed_by(bound))
    }

    /// The outcome that is known to make the bound apply, if the times miss it.
    fn missed_by(&self, bound: &Requirement) -> Option<Atom> {
        let drawn = self.plan.network.split(&bound.when).1;
        let times = [self.times[bound.start as usize]?, self.times[bound.end as usize]?];
        let is_missed =
            Edge::sides(0, 1, bound.min, bound.max).iter().flatten().any(|it| !it.is_met(&times));
        drawn.last().copied().filter(|_| is_missed && drawn.iter().all(|&it| self.is_known(it)))
    }

    /// Whether an outcome is known to hold, because it was observed or the plan allows no other.
    fn is_known(&self, atom: Atom) -> bool {
        let certain = || match &self.plan.network.choice(atom.choice).kind {
            ChoiceKind::Contingency(odds) if odds.cases.is_empty() => {
                odds.otherwise.iter().position(|&chance| chance == 1.0).map(|it| it as u32)
            }
            _ => None,
        };
        self.stated
            .observed
            .get(&atom.choice)
            .copied()
            .or_else(certain)
            .is_some_and(|it| atom.allows(it))
    }

    /// An option that books neither the contact nor anything in its place.
    fn way_out(
        &self,
        contact: &Contact<'_>,
        decisions: &[u32],
        pace: &mut Pace<'_>,
    ) -> Result<Option<Atom>, Halt> {
        let network = &self.plan.network;
        if let Some(&pass) = decisions.iter().find(|&&it| network.pass(it).is_some()) {
            return Ok(Some(Atom::is(pass, 0)));
        }
        let mut values = self.values.clone();
        for &decision in decisions {
            for value in 0..network.choice(decision).values.len() as u32 {
                pace.spend(values.len() + network.bookings.len())?;
                values[decision as usize] = value;
                // A decision that this would bring into play has no value yet, so it is given one.
                let filled =
                    Vec::from_iter(values.iter().map(|&it| if it == IDLE { 0 } else { it }));
                let (before, after) = (&self.values, reached(self.plan, &filled));
                let is_booked = |(booking, at): (&Booking, u32)| {
                    let is_new = || {
                        !guard_holds(&booking.guard, before)
                            && behind(network, &[at]).contains(&decision)
                    };
                    guard_holds(&booking.guard, &after)
                        && (contact.bookings.contains(&at) || is_new())
                };
                if !network.bookings.iter().zip(0..).any(is_booked) {
                    return Ok(Some(Atom::is(decision, value)));
                }
            }
            values[decision as usize] = self.values[decision as usize];
        }
        Ok(None)
    }
}
