//! "The previous policy has been followed until now", spelt out as a plain situation.

mod cost;
mod passes;

use std::collections::{BTreeMap, HashMap, HashSet};

pub use cost::token_change_cost;
pub use passes::satellites;

use super::messages::named;
use super::names::quoted;
use super::{Failure, Fault, Problem, Response, clock_of, situation, v1};
use crate::plan::{Atom, Booking, Clock, IDLE, Network, to_time};
use crate::situation::{Cause, Change, Loss, Previous, Progress, Review, Situation};
use crate::stop::{Pace, Stop};

const REPORTED: &str = "it was reported lost";

pub struct Followed {
    /// With no `follow`.
    pub situation: v1::Situation,
    pub warnings: Vec<String>,
    lost: Vec<v1::changes::Activity>,
    /// Those of the lost passes, as a policy gives them.
    satellites: BTreeMap<String, String>,
}

impl Followed {
    /// Lists the lost contacts in each policy of a message.
    pub fn marked(&self, mut response: Response) -> Response {
        let policies = match &mut response {
            Response::Strong(message) => Vec::from_iter(&mut message.policy),
            Response::Evaluate(message) => Vec::from_iter(&mut message.policy),
            Response::Sweep(message) => {
                message.policies.iter_mut().chain(&mut message.candidates).collect()
            }
            Response::Weak(_) => Vec::new(),
        };
        for policy in policies {
            policy.changes.iter_mut().for_each(|changes| changes.lost.clone_from(&self.lost));
            policy.satellites.extend(self.satellites.clone());
        }
        response
    }
}

/// Counts a policy's times from the epoch of `clock` in place of its own, so that each stays the
/// instant that it was.
pub fn rebase(policy: &mut v1::Policy, clock: Clock, origin: &str) {
    let own = clock_of(&v1::Plan { epoch: policy.epoch.take(), ..Default::default() }).epoch();
    let shift = own.and_then(|epoch| clock.time_of(epoch)).unwrap_or(0.0);
    let slots = policy.schedule.iter_mut().filter(|(event, _)| *event != origin);
    let lost = policy.changes.iter_mut().flat_map(|it| &mut it.lost).flat_map(|it| &mut it.before);
    let times =
        slots.map(|it| &mut it.1.time).chain(lost.flat_map(|it| [&mut it.start, &mut it.end]));
    times.flatten().for_each(|time| *time += shift);
}

impl Problem {
    /// Adds to a situation what comes of its `previous` having been carried out until its `now`.
    pub fn follow(&self, given: &v1::Situation, stop: &Stop) -> Result<Followed, Failure> {
        let (plan, network, pace) = (&self.plan, &self.plan.network, &mut Pace::new(stop));
        let mut message = v1::Situation { follow: false, free_changes: false, ..given.clone() };
        let Some(mut policy) = message.previous.take() else {
            let message = "there is no `previous` policy to follow".into();
            return Err(Failure::InvalidSituation(vec![Fault { field: "follow".into(), message }]));
        };
        if message.change_cost == 0.0 && !given.free_changes {
            message.change_cost = self.token_change_cost;
        }
        rebase(&mut policy, network.clock, &network.events[0]);
        let mut warnings = Vec::from_iter(far_from(network, &policy, message.now));
        let earlier = passes::restore(network, &mut policy);
        let renamed = passes::align(network, &mut policy, pace).map_err(Failure::Halted)?;
        warnings.extend(lacking(network, &policy, &renamed));
        let rehoused =
            message.now.map_or(Vec::new(), |now| passes::rehouse(network, &mut policy, now));
        warnings.extend(rehoused.first().map(|first| {
            let first = quoted(first);
            format!(
                "past contacts on antennas that the plan lacks are shown on others, as {first} is"
            )
        }));
        message.waive.extend(rehoused);
        // The operator knows a contact by the id that it had when it was booked.
        let present = |id: String| renamed.get(&id).cloned().unwrap_or(Some(id));
        message.lost = message.lost.into_iter().filter_map(present).collect();
        let earlier = earlier.into_iter().filter_map(|(id, reason)| Some((present(id)?, reason)));
        let earlier: HashMap<_, _> = earlier.collect();
        let v1::Policy { decisions, mut schedule, changes, .. } = policy;
        schedule.values_mut().for_each(|slot| (slot.earliest, slot.latest) = (None, None));
        message.previous = Some(v1::Policy { decisions, schedule, ..Default::default() });

        let (mut stated, previous) = situation::read(network, &message)?;
        let previous = previous.unwrap_or_default();
        let known = known_losses(network, &message.lost, &earlier, &changes.unwrap_or_default());
        // A booking's id stands for its own contact, and not for all that its decisions book.
        stated.lost.retain(|&decision| message.lost.contains(&network.choice(decision).id));
        message.lost = stated.lost.iter().map(|&it| network.choice(it).id.clone()).collect();
        let Review { losses, doubts, times, cut_short } =
            Review::new(plan, &previous, &stated, &known, pace).map_err(Failure::Halted)?;
        stated.times.extend(cut_short);
        let mut followed = Followed {
            situation: message,
            warnings,
            lost: Vec::new(),
            satellites: BTreeMap::new(),
        };
        let mut previous = Previous { times, ..previous };
        for loss in &losses {
            followed.withdraw(network, loss, &mut previous);
            followed.list(network, loss, &earlier);
        }
        followed.warnings.extend(doubts.into_iter().map(|it| doubt(network, it)));
        let progress = Progress::new(plan, &previous, &stated, pace).map_err(Failure::Halted)?;
        followed.keep(network, progress, &stated)?;
        Ok(followed)
    }
}

/// The bookings that are `reported` lost now, or that the re-plan before has as lost: those of the
/// `passes` that have been booked again for that, and any other in its `changes`.
fn known_losses(
    network: &Network,
    reported: &[String],
    passes: &HashMap<String, String>,
    changes: &v1::Changes,
) -> BTreeMap<u32, Cause> {
    let added = HashSet::<_>::from_iter(changes.added.iter().map(|it| &it.start));
    let lost = changes.lost.iter().filter(|it| !added.contains(&it.start));
    let items = lost.filter_map(|it| it.before.as_ref()).flat_map(|it| &it.items);
    let ids = HashSet::<_>::from_iter(reported.iter().chain(items));
    let cause = |booking: &Booking| {
        let pass =
            booking.guard.iter().flatten().find_map(|it| passes.get(&network.choice(it.choice).id));
        let earlier =
            pass.map(|reason| if reason == REPORTED { Cause::Reported } else { Cause::Earlier });
        ids.contains(&booking.id).then_some(Cause::Reported).or(earlier)
    };
    network
        .bookings
        .iter()
        .zip(0..)
        .filter_map(|(booking, at)| Some((at, cause(booking)?)))
        .collect()
}

impl Followed {
    /// Makes it as if the contact had not been booked. If no decision can leave it out, it stays as
    /// it was, but earns nothing.
    fn withdraw(&mut self, network: &Network, loss: &Loss, previous: &mut Previous) {
        let situation = &mut self.situation;
        let ids = Vec::from_iter(loss.decisions.iter().map(|&it| network.choice(it).id.clone()));
        situation.lost.retain(|id| !ids.contains(id));
        match loss.way_out {
            Some(Atom { choice, value, .. }) => {
                let (id, option) = named(network, choice, value);
                previous.decisions[choice as usize] = value;
                situation
                    .previous
                    .get_or_insert_default()
                    .decisions
                    .insert(id.clone(), option.clone());
                // Other work that has failed may be tried again, but a lost pass is lost.
                let is_pass = network.pass(choice).is_some();
                let reservation = format!("{id}.reserved");
                if is_pass && network.quotas.iter().any(|quota| quota.id == reservation) {
                    situation.waive.push(reservation);
                }
                if loss.cause == Cause::Reported && (is_pass || !loss.has_begun) {
                    situation.require.get_or_insert_default().all.entry(id).or_insert(option);
                }
            }
            None => situation.lost.extend(ids),
        }
    }

    /// `earlier` has the reasons of passes that were lost before.
    fn list(&mut self, network: &Network, loss: &Loss, earlier: &HashMap<String, String>) {
        let decision = loss.way_out.map(|it| it.choice).or(loss.decisions.first().copied());
        let change = Change {
            events: loss.events,
            decision,
            before: Some(loss.before.clone()),
            after: None,
        };
        let name =
            decision.map_or(network.item_id(loss.before.items[0]), |it| &network.choice(it).id);
        let reason = match loss.cause {
            Cause::Reported => REPORTED.into(),
            Cause::Earlier => earlier.get(name).cloned().unwrap_or_default(),
            Cause::Outage { resource } => {
                format!("{} was out", network.resources[resource as usize].id)
            }
            Cause::Outcome(atom) => outcome(network, atom),
            Cause::OutOfWindow => "its window is now at another time".into(),
        };
        self.satellites.extend(decision.iter().flat_map(|&it| satellites(network, &[(it, 1)])));
        self.warnings.push(format!(
            "{} is lost, as {reason}: it earns nothing, and counts toward no quota",
            quoted(name)
        ));
        self.lost.push(v1::changes::Activity { reason, ..situation::activity(network, change) });
    }

    /// Requires and settles what has begun, and waives what can no longer be helped.
    fn keep(
        &mut self,
        network: &Network,
        progress: Progress,
        stated: &Situation,
    ) -> Result<(), Failure> {
        let (message, mut faults) = (&mut self.situation, Vec::new());
        for atom in progress.require.difference(&stated.require) {
            let (choice, value) = named(network, atom.choice, atom.value);
            let mut own = stated
                .require
                .range(Atom::is(atom.choice, 0).negated()..=Atom::is(atom.choice, IDLE));
            if own.any(|it| if it.holds { !atom.allows(it.value) } else { it.negated() == *atom }) {
                let message = format!(
                    "it is too late to change {}; if its contact was lost, say so, or else edit the \
                     previous policy",
                    quoted(&choice)
                );
                faults.push(Fault { field: "require".into(), message });
            }
            let term = message.require.get_or_insert_default();
            match atom.holds {
                true => drop(term.all.insert(choice, value)),
                false => term.none.push(v1::Assignment { choice, value }),
            }
        }
        faults.dedup();
        if !faults.is_empty() {
            return Err(Failure::InvalidSituation(faults));
        }
        let settled =
            |&(event, time): &(u32, _)| (network.events[event as usize].clone(), to_time(time));
        message.times.extend(progress.times.iter().map(settled));
        let is_new = |number: &&u32| !stated.waived.contains(number);
        let numbers = progress.over.iter().chain(&progress.doomed).filter(is_new);
        let bounds = numbers.filter(|&&it| (it as usize) < network.items.len());
        message.waive.extend(bounds.map(|&it| network.item_id(it).into()));
        message
            .excused
            .extend(progress.excused.iter().map(|&it| network.bookings[it as usize].id.clone()));
        self.warnings.extend(progress.doomed.iter().filter(is_new).map(|&it| {
            format!(
                "{} is under way and can no longer be kept, so it is waived",
                quoted(network.item_id(it))
            )
        }));
        Ok(())
    }
}

fn outcome(network: &Network, atom: Atom) -> String {
    let (choice, value) = named(network, atom.choice, atom.value);
    format!("{choice} is {}{value}", if atom.holds { "" } else { "not " })
}

fn doubt(network: &Network, (start, atom): (u32, Atom)) -> String {
    format!(
        "{}, so the contact that starts at {} may not have had the time that it needed; it counts \
         unless it is reported lost",
        outcome(network, atom),
        quoted(&network.events[start as usize])
    )
}

/// A warning on what the plan no longer has of the policy.
fn lacking(network: &Network, policy: &v1::Policy, renamed: &passes::Renamed) -> Option<String> {
    let known = HashSet::<_>::from_iter(&network.events);
    let gone = renamed.iter().filter(|(_, new)| new.is_none());
    let gone = gone.flat_map(|(id, _)| ["start", "end"].map(|part| format!("{id}.{part}")));
    let mut events = gone.chain(policy.schedule.keys().filter(|id| !known.contains(id)).cloned());
    let first = quoted(&events.next()?);
    Some(format!(
        "the plan lacks {} of the previous policy's events, such as {first}: what happens there \
         counts toward no quota, and is not listed as a change",
        1 + events.count()
    ))
}

/// A warning on a `now` that is allowed, but seldom meant.
fn far_from(network: &Network, policy: &v1::Policy, now: Option<f64>) -> Option<String> {
    let last = policy.schedule.values().filter_map(|slot| slot.time).fold(0.0, f64::max);
    let now = now.filter(|&now| now < 0.0 || now > 2.0 * last && last > 0.0)?;
    let when = network.clock.utc(now).map_or(now.to_string(), |utc| format!("{utc} UTC"));
    let far =
        if now < 0.0 { "before the plan starts" } else { "long after the previous policy ends" };
    Some(format!("now is {when}, {far}"))
}
