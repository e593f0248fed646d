//! "The previous policy has been followed until now", spelt out as a plain situation.

mod cost;
mod passes;

use std::collections::{BTreeSet, HashSet};

pub use cost::token_change_cost;
pub use passes::satellites;

use super::messages::named;
use super::names::quoted;
use super::{Failure, Fault, Problem, Response, clock_of, situation, v1};
use crate::plan::{Atom, Clock, IDLE, Network, to_time};
use crate::situation::{Cause, Change, Loss, Previous, Progress, Review, Situation};
use crate::stop::{Pace, Stop};

pub struct Followed {
    /// With no `follow`.
    pub situation: v1::Situation,
    pub warnings: Vec<String>,
    lost: Vec<v1::changes::Activity>,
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
        for changes in policies.into_iter().filter_map(|policy| policy.changes.as_mut()) {
            changes.lost.clone_from(&self.lost);
        }
        response
    }
}

/// Counts a policy's times from the epoch of `clock` in place of its own, so that each stays the
/// instant that it was.
pub fn rebase(policy: &mut v1::Policy, clock: Clock, origin: &str) {
    let own = clock_of(&v1::Plan { epoch: policy.epoch.take(), ..Default::default() }).epoch();
    let shift = own.and_then(|epoch| clock.time_of(epoch)).unwrap_or(0.0);
    for (_, slot) in policy.schedule.iter_mut().filter(|(event, _)| *event != origin) {
        slot.time = slot.time.map(|time| time + shift);
    }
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
        let renamed = passes::align(network, &mut policy, pace).map_err(Failure::Halted)?;
        warnings.extend(lacking(network, &policy, &renamed));
        // The operator knows a contact by the id that it had when it was booked.
        let present = |id: String| renamed.get(&id).cloned().unwrap_or(Some(id));
        message.lost = message.lost.into_iter().filter_map(present).collect();
        let v1::Policy { decisions, mut schedule, changes, .. } = policy;
        schedule.values_mut().for_each(|slot| (slot.earliest, slot.latest) = (None, None));
        message.previous = Some(v1::Policy { decisions, schedule, ..Default::default() });

        let (mut stated, previous) = situation::read(network, &message)?;
        let previous = previous.unwrap_or_default();
        let reported = reported(network, &mut message, &mut stated, changes.unwrap_or_default());
        let Review { losses, doubts, times } =
            Review::new(plan, &previous, &stated, &reported, pace).map_err(Failure::Halted)?;
        let mut followed = Followed { situation: message, warnings, lost: Vec::new() };
        let mut previous = Previous { times, ..previous };
        for loss in &losses {
            followed.withdraw(network, loss, &mut previous);
        }
        followed.warnings.extend(doubts.into_iter().map(|it| doubt(network, it)));
        let progress = Progress::new(plan, &previous, &stated, pace).map_err(Failure::Halted)?;
        followed.keep(network, progress, &stated)?;
        Ok(followed)
    }
}

/// The bookings that are lost by the operator's word, now or in the re-plan before. A booking's id
/// stands for its own contact alone, so it is taken out of the situation.
fn reported(
    network: &Network,
    message: &mut v1::Situation,
    stated: &mut Situation,
    earlier: v1::Changes,
) -> BTreeSet<u32> {
    // One that could be left out, as any pass can, has been; or it has been booked again for later.
    let added = HashSet::<_>::from_iter(earlier.added.iter().map(|it| &it.start));
    let passes =
        HashSet::<_>::from_iter(network.passes.iter().map(|it| &network.choice(it.decision).id));
    let kept = earlier
        .lost
        .iter()
        .filter(|it| !added.contains(&it.start) && !passes.contains(&it.decision));
    let items = kept.filter_map(|it| it.before.as_ref()).flat_map(|it| &it.items);
    let ids = HashSet::<_>::from_iter(message.lost.iter().chain(items));
    let bookings = network.bookings.iter().zip(0..).filter(|(it, _)| ids.contains(&it.id));
    let bookings = bookings.map(|(_, at)| at).collect();
    let own = HashSet::<_>::from_iter(&message.lost);
    stated.lost.retain(|&decision| own.contains(&network.choice(decision).id));
    message.lost = stated.lost.iter().map(|&it| network.choice(it).id.clone()).collect();
    bookings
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
                let is_pass = network.passes.iter().any(|pass| pass.decision == choice);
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
        let decision = loss.way_out.map(|it| it.choice).or(loss.decisions.first().copied());
        let change = Change {
            events: loss.events,
            decision,
            before: Some(loss.before.clone()),
            after: None,
        };
        let reason = match loss.cause {
            Cause::Reported => "it was reported lost".into(),
            Cause::Outage { resource } => {
                format!("{} was out", network.resources[resource as usize].id)
            }
            Cause::Outcome(atom) => outcome(network, atom),
            Cause::OutOfWindow => "its window is now at another time".into(),
        };
        let name =
            decision.map_or(network.item_id(loss.before.items[0]), |it| &network.choice(it).id);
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
        message.waive.extend(numbers.map(|&it| network.item_id(it).into()));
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
