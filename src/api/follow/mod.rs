//! Turns "the previous policy has been followed until now" into a plain situation, which states the
//! decisions, times and losses that this implies.

mod cost;
mod passes;

use std::collections::{BTreeMap, HashMap, HashSet};

pub use cost::token_change_cost;

use super::admit::admit;
use super::messages::named;
use super::names::quoted;
use super::{Failure, Fault, Response, clock_of, messages, situation, v1};
use crate::plan::{Atom, Booking, Clock, IDLE, Limits, Network, Plan, to_time};
use crate::situation::{Cause, Change, Doubt, Loss, Previous, Progress, Review, Situation};
use crate::stop::{Halt, Pace, Stop};

const REPORTED: &str = "it was reported lost";

/// For each pass that an earlier re-plan found lost, by its id, the reason that was given.
type EarlierLosses = HashMap<String, String>;

pub struct Followed {
    /// The situation with every consequence stated, and with `follow` unset.
    pub situation: v1::Situation,
    pub warnings: Vec<String>,
    lost: Vec<v1::changes::Activity>,
    /// The satellites of the lost passes, in the form of `Policy.satellites`.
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

/// Validates a plan, and then does what [`follow`] does. It is for a caller that has no query to run.
pub fn admit_and_follow(
    message: &v1::Plan,
    limits: &Limits,
    given: &v1::Situation,
    stop: &Stop,
) -> Result<Followed, Failure> {
    follow(&admit(message, limits, stop)?, token_change_cost(message), given, stop)
}

/// Adds to a situation the consequences of carrying out its `previous` policy until its `now`.
///
/// `default_change_cost` applies if the situation neither gives a cost nor says that changes are free.
pub fn follow(
    plan: &Plan,
    default_change_cost: f64,
    given: &v1::Situation,
    stop: &Stop,
) -> Result<Followed, Failure> {
    let (network, pace) = (&plan.network, &mut Pace::new(stop));
    let mut situation = v1::Situation { follow: false, free_changes: false, ..given.clone() };
    let Some(mut policy) = situation.previous.take() else {
        let message = "there is no `previous` policy to follow".into();
        return Err(Failure::InvalidSituation(vec![Fault { field: "follow".into(), message }]));
    };
    if situation.change_cost == 0.0 && !given.free_changes {
        situation.change_cost = default_change_cost;
    }
    let mut followed =
        Followed { situation, warnings: Vec::new(), lost: Vec::new(), satellites: BTreeMap::new() };

    let earlier = followed.adapt_to_plan(network, &mut policy, pace).map_err(Failure::Halted)?;
    let changes = policy.changes.take().unwrap_or_default();
    followed.situation.previous = Some(decisions_and_times(policy));

    let (mut stated, previous) = situation::read(network, &followed.situation)?;
    let mut previous = previous.unwrap_or_default();
    let known = known_losses(network, &followed.situation.lost, &earlier, &changes);
    followed.keep_only_lost_decisions(network, &mut stated);

    let review = Review::new(plan, &previous, &stated, &known, pace).map_err(Failure::Halted)?;
    followed.apply_review(network, review, &earlier, &mut previous, &mut stated);

    let progress = Progress::new(plan, &previous, &stated, pace).map_err(Failure::Halted)?;
    followed.keep(network, progress, &stated)?;
    Ok(followed)
}

/// A policy with nothing but its decisions and the times of its events.
fn decisions_and_times(policy: v1::Policy) -> v1::Policy {
    let v1::Policy { decisions, mut schedule, .. } = policy;
    schedule.values_mut().for_each(|slot| (slot.earliest, slot.latest) = (None, None));
    v1::Policy { decisions, schedule, ..Default::default() }
}

/// The bookings that are lost whatever the plan says, by their indices. They are those that are
/// `reported` now, those of passes that were lost `earlier`, and any others that the `changes` of the
/// previous policy list as lost and not as added again.
fn known_losses(
    network: &Network,
    reported: &[String],
    earlier: &EarlierLosses,
    changes: &v1::Changes,
) -> BTreeMap<u32, Cause> {
    let added = HashSet::<_>::from_iter(changes.added.iter().map(|it| &it.start));
    let lost = changes.lost.iter().filter(|it| !added.contains(&it.start));
    let items = lost.filter_map(|it| it.before.as_ref()).flat_map(|it| &it.items);
    let ids = HashSet::<_>::from_iter(reported.iter().chain(items));
    if ids.is_empty() && earlier.is_empty() {
        return BTreeMap::new();
    }
    let cause = |booking: &Booking| {
        if ids.contains(&booking.id) {
            return Some(Cause::Reported);
        }
        let mut atoms = booking.guard.iter().flatten();
        let reason = atoms.find_map(|it| earlier.get(&network.choice(it.choice).id))?;
        Some(if reason == REPORTED { Cause::Reported } else { Cause::Earlier })
    };
    network
        .bookings
        .iter()
        .zip(0..)
        .filter_map(|(booking, at)| Some((at, cause(booking)?)))
        .collect()
}

impl Followed {
    /// Restates a policy, which may be for an earlier version of the plan, in this plan's epoch, ids
    /// and antennas. Returns the passes that the policy already had as lost, by their present ids.
    fn adapt_to_plan(
        &mut self,
        network: &Network,
        policy: &mut v1::Policy,
        pace: &mut Pace<'_>,
    ) -> Result<EarlierLosses, Halt> {
        rebase(policy, network.clock, &network.events[0]);
        self.warnings.extend(far_from(network, policy, self.situation.now));
        let earlier = passes::restore(network, policy);
        let renamed = passes::align(network, policy, pace)?;
        self.warnings.extend(lacking(network, policy, &renamed));
        self.rehouse_past_contacts(network, policy);
        // The operator knows a contact by the id that it had when it was booked.
        let present = |id: String| renamed.get(&id).cloned().unwrap_or(Some(id));
        let reported = std::mem::take(&mut self.situation.lost);
        self.situation.lost = reported.into_iter().filter_map(present).collect();
        Ok(earlier.into_iter().filter_map(|(id, reason)| Some((present(id)?, reason))).collect())
    }

    /// Moves past contacts off antennas that the plan no longer has. Their new bookings are waived, as
    /// they never really took up those antennas.
    fn rehouse_past_contacts(&mut self, network: &Network, policy: &mut v1::Policy) {
        let Some(now) = self.situation.now else { return };
        let rehoused = passes::rehouse(network, policy, now);
        if let Some(first) = rehoused.first() {
            let first = quoted(first);
            self.warnings.push(format!(
                "past contacts on antennas that the plan lacks are shown on others, as {first} is"
            ));
        }
        self.situation.waive.extend(rehoused);
    }

    /// Leaves in `lost` only the decisions that were reported by their own ids. A booking's id stands
    /// for that one contact, which `known_losses` has noted, and not for all that its decisions book.
    fn keep_only_lost_decisions(&mut self, network: &Network, stated: &mut Situation) {
        let reported = &mut self.situation.lost;
        stated.lost.retain(|&decision| reported.contains(&network.choice(decision).id));
        *reported = stated.lost.iter().map(|&it| network.choice(it).id.clone()).collect();
    }

    /// Takes the lost contacts out of the previous policy, and gives the others their real times.
    fn apply_review(
        &mut self,
        network: &Network,
        review: Review,
        earlier: &EarlierLosses,
        previous: &mut Previous,
        stated: &mut Situation,
    ) {
        previous.times = review.times;
        stated.times.extend(review.cut_short);
        for loss in &review.losses {
            self.withdraw(network, loss, previous);
            self.list(network, loss, earlier);
        }
        self.warnings.extend(review.doubts.iter().map(|doubt| doubt_warning(network, doubt)));
    }

    /// Edits the previous policy as if the lost contact had never been booked. If no decision can
    /// leave the contact out, it stays booked but earns nothing.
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

    /// Adds a lost contact, with its reason, to the warnings and to the list that answers carry.
    fn list(&mut self, network: &Network, loss: &Loss, earlier: &EarlierLosses) {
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
        self.satellites
            .extend(decision.iter().flat_map(|&it| messages::satellites(network, &[(it, 1)])));
        self.warnings.push(format!(
            "{} is lost, as {reason}: it earns nothing, and counts toward no quota",
            quoted(name)
        ));
        self.lost.push(v1::changes::Activity { reason, ..situation::activity(network, change) });
    }

    /// Fixes the decisions and times of all that has begun, and waives the bounds that no policy can
    /// still keep.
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

fn doubt_warning(network: &Network, doubt: &Doubt) -> String {
    format!(
        "{}, so the contact that starts at {} may not have had the time that it needed; it counts \
         unless it is reported lost",
        outcome(network, doubt.outcome),
        quoted(&network.events[doubt.start as usize])
    )
}

/// A warning if the policy has events that the plan no longer has.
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

/// A warning if `now` is far outside the policy's schedule. That is allowed, but often a mistake.
fn far_from(network: &Network, policy: &v1::Policy, now: Option<f64>) -> Option<String> {
    let last = policy.schedule.values().filter_map(|slot| slot.time).fold(0.0, f64::max);
    let now = now.filter(|&now| now < 0.0 || now > 2.0 * last && last > 0.0)?;
    let when = network.clock.utc(now).map_or(now.to_string(), |utc| format!("{utc} UTC"));
    let far =
        if now < 0.0 { "before the plan starts" } else { "long after the previous policy ends" };
    Some(format!("now is {when}, {far}"))
}
