//! A `Situation` message into the plan's indices, and what follows from one back into messages.

use std::collections::BTreeMap;

use super::messages::named;
use super::names::{Names, Suggester, quoted};
use super::{Failure, Fault, v1};
use crate::plan::{
    Atom, Constraint, IDLE, LARGEST_BOUND, Network, ORIGIN, Plan, Ticks, milliseconds_hint,
    nearest_tick, to_time,
};
use crate::situation::{Activity, Change, Previous, Situation};

const LARGEST_COST: f64 = 1e15;

struct Reader<'a> {
    network: &'a Network,
    choices: Names<'a>,
    events: Names<'a>,
    suggester: Suggester,
    faults: Vec<Fault>,
}

/// Lists every fault, except that observations cannot go together: applying them finds that.
pub fn read(
    network: &Network,
    message: &v1::Situation,
) -> Result<(Situation, Option<Previous>), Failure> {
    let (mut reader, mut situation) = (Reader::new(network), Situation::default());
    situation.require.extend(message.require.iter().flat_map(|term| reader.term("require.", term)));
    for (choice, value) in &message.observed {
        let atom = reader.atom(&format!("observed[{}]", quoted(choice)), choice, value, false);
        situation.observed.extend(atom.map(|atom| (atom.choice, atom.value)));
    }
    situation.times =
        message.times.iter().filter_map(|(id, &time)| reader.settled(id, time)).collect();
    situation.now = message.now.and_then(|now| reader.time("now", now));
    situation.waived.extend(reader.waived("waive", &message.waive));
    for number in reader.waived("excused", &message.excused) {
        situation.waived.insert(number);
        situation.excused.extend(network.booking_index(number));
    }
    situation.lost.extend(reader.lost(&message.lost));
    let ended = network
        .items
        .iter()
        .zip(0..)
        .filter(|(it, _)| it.uncontrollable && situation.times.contains_key(&it.end));
    situation.waived.extend(ended.map(|(_, number)| number));
    let (previous, cost) =
        (message.previous.as_ref().map(|policy| reader.previous(policy)), message.change_cost);
    if !(0.0..=LARGEST_COST).contains(&cost) {
        reader.fault(
            "change_cost",
            format!("the cost of a change is a number from 0 to 1e15, not {cost}"),
        );
    }
    situation.change_cost =
        previous.as_ref().filter(|_| cost > 0.0).map(|it| (cost, it.decisions.clone()));
    if reader.faults.is_empty() {
        Ok((situation, previous))
    } else {
        Err(Failure::InvalidSituation(reader.faults))
    }
}

/// The options that a query asks about.
pub fn options(network: &Network, term: &v1::Term) -> Result<Vec<Atom>, Failure> {
    let mut reader = Reader::new(network);
    let atoms = reader.term("", term);
    if term.all.is_empty() && term.none.is_empty() {
        reader.fault("all", "name at least one option to ask about".into());
    }
    if reader.faults.is_empty() { Ok(atoms) } else { Err(Failure::InvalidOptions(reader.faults)) }
}

/// Reads a policy that the engine itself has sent, and that therefore has no faults.
pub fn previous(network: &Network, policy: &v1::Policy) -> Previous {
    Reader::new(network).previous(policy)
}

pub fn impossible(network: &Network, observed: &BTreeMap<u32, u32>) -> Failure {
    let message = match Vec::from_iter(observed)[..] {
        [(&choice, &value)] => {
            let (choice, value) = &named(network, choice, value);
            format!("the plan gives {} = {} a probability of 0", quoted(choice), quoted(value))
        }
        _ => "the plan gives these outcomes together a probability of 0".into(),
    };
    Failure::InvalidSituation(vec![Fault { field: "observed".into(), message }])
}

impl<'a> Reader<'a> {
    fn new(network: &'a Network) -> Self {
        Self {
            network,
            choices: Names::new(network.choices.iter().map(|choice| &choice.id)),
            events: Names::new(&network.events),
            suggester: Suggester::default(),
            faults: Vec::new(),
        }
    }

    fn term(&mut self, path: &str, term: &v1::Term) -> Vec<Atom> {
        let mut atoms = Vec::new();
        for (choice, value) in &term.all {
            atoms.extend(self.atom(&format!("{path}all[{}]", quoted(choice)), choice, value, true));
        }
        for (at, it) in term.none.iter().enumerate() {
            let atom = self.atom(&format!("{path}none[{at}]"), &it.choice, &it.value, true);
            atoms.extend(atom.map(Atom::negated));
        }
        atoms
    }

    fn fault(&mut self, field: &str, message: String) {
        self.faults.push(Fault { field: field.into(), message });
    }

    fn atom(&mut self, field: &str, id: &str, value: &str, is_decision: bool) -> Option<Atom> {
        let message = match self.choices.find(id) {
            None => self.suggester.unknown(
                if is_decision { "decision" } else { "contingency" },
                id,
                &self.choices,
            ),
            Some(choice) if self.network.is_decision(choice) == is_decision => {
                let values = Names::new(&self.network.choice(choice).values);
                match values.find(value) {
                    Some(value) => return Some(Atom::is(choice, value)),
                    None => format!(
                        "choice {} has an {}",
                        quoted(id),
                        self.suggester.unknown("value", value, &values)
                    ),
                }
            }
            Some(_) if is_decision => {
                format!("{} is a contingency, which can be observed but not required", quoted(id))
            }
            Some(_) => {
                format!("{} is a decision, which can be required but not observed", quoted(id))
            }
        };
        self.fault(field, message);
        None
    }

    fn time(&mut self, field: &str, time: f64) -> Option<Ticks> {
        if (-LARGEST_BOUND..=LARGEST_BOUND).contains(&time) {
            return Some(nearest_tick(time));
        }
        let hint = milliseconds_hint(time, ", for a plan that has an `epoch`");
        self.fault(field, format!("a time is a number up to 4e9 in size, not {time:e}{hint}"));
        None
    }

    fn settled(&mut self, id: &str, time: f64) -> Option<(u32, Ticks)> {
        let field = format!("times[{}]", quoted(id));
        let message = match (self.events.find(id), self.time(&field, time)) {
            (None, _) => self.suggester.unknown("event", id, &self.events),
            (Some(ORIGIN), Some(0)) | (_, None) => return None,
            (Some(ORIGIN), _) => {
                format!("{} is the origin and happens at 0, not at {time}", quoted(id))
            }
            (event, time) => return event.zip(time),
        };
        self.fault(&field, message);
        None
    }

    fn waived(&mut self, field: &str, ids: &[String]) -> Vec<u32> {
        let known = self.network.constraints().map(Constraint::id);
        let (known, mut numbers) = (Names::new(known.filter(|_| !ids.is_empty())), Vec::new());
        for (at, id) in ids.iter().enumerate() {
            match known.find(id) {
                Some(number) => numbers.push(number),
                None => {
                    let message =
                        self.suggester.unknown("episode, constraint, booking or quota", id, &known);
                    self.fault(&format!("{field}[{at}]"), message);
                }
            }
        }
        numbers
    }

    /// The decisions that the ids stand for.
    fn lost(&mut self, ids: &[String]) -> Vec<u32> {
        let network = self.network;
        let known = network
            .decisions()
            .iter()
            .map(|it| &it.id)
            .chain(network.bookings.iter().map(|it| &it.id));
        let (known, mut decisions) = (Names::new(known.filter(|_| !ids.is_empty())), Vec::new());
        for (at, id) in ids.iter().enumerate() {
            match known.find(id).map(|it| (it, (it as usize).checked_sub(network.decision_count))) {
                Some((decision, None)) => decisions.push(decision),
                Some((_, Some(booking))) => {
                    decisions.extend(
                        network.bookings[booking].guard.iter().flatten().map(|it| it.choice),
                    );
                }
                None => {
                    let message = self.suggester.unknown("decision or booking", id, &known);
                    self.fault(&format!("lost[{at}]"), message);
                }
            }
        }
        decisions
    }

    fn previous(&mut self, policy: &v1::Policy) -> Previous {
        let (decisions, times) =
            (vec![IDLE; self.network.decision_count], vec![None; self.network.events.len()]);
        let mut previous = Previous { decisions, times, ..Previous::default() };
        for (id, value) in &policy.decisions {
            let Some(decision) = self.choices.find(id).filter(|&it| self.network.is_decision(it))
            else {
                continue;
            };
            match self.network.choice(decision).values.iter().position(|known| known == value) {
                Some(value) => previous.decisions[decision as usize] = value as u32,
                None => drop(previous.withdrawn.insert(decision, value.clone())),
            }
        }
        for (id, slot) in &policy.schedule {
            let Some((event, time)) = self.events.find(id).zip(slot.time) else { continue };
            if (-1e20..=1e20).contains(&time) {
                previous.times[event as usize] = Some(nearest_tick(time));
            } else {
                let field = format!("previous.schedule[{}].time", quoted(id));
                self.fault(&field, format!("a time is a number up to 1e20 in size, not {time:e}"));
            }
        }
        previous.times[ORIGIN as usize] = Some(0);
        previous
    }
}

/// `decisions` has `IDLE` for those that cannot be reached, and `times` only the scheduled events.
pub fn changes(
    plan: &Plan,
    previous: &Previous,
    decisions: &[u32],
    times: &[Option<Ticks>],
) -> v1::Changes {
    let (network, mut message) = (&plan.network, v1::Changes::default());
    for change in previous.changes(plan, decisions, times) {
        let list = match (&change.before, &change.after) {
            (None, _) => &mut message.added,
            (_, None) => &mut message.removed,
            _ => &mut message.moved,
        };
        list.push(activity(network, change));
    }
    for ((choice, at), (&then, &now)) in
        network.decisions().iter().zip(0..).zip(previous.decisions.iter().zip(decisions))
    {
        let value = |value: u32| choice.values.get(value as usize).cloned();
        let (before, after) = (value(then).or(previous.withdrawn.get(&at).cloned()), value(now));
        if before != after {
            let (id, before, after) =
                (choice.id.clone(), before.unwrap_or_default(), after.unwrap_or_default());
            message.decisions.push(v1::changes::Decision { id, before, after });
        }
    }
    let shifted = network.events.iter().zip(previous.times.iter().zip(times));
    let shifted = shifted.filter_map(|(id, (then, now))| {
        then.zip(*now).filter(|it| it.0 != it.1).map(|it| (id.clone(), to_time(it.0)))
    });
    v1::Changes { previous_times: shifted.collect(), ..message }
}

pub fn activity(network: &Network, change: Change) -> v1::changes::Activity {
    let placement = |Activity { items, resources, times }| v1::changes::Placement {
        start: times[0].map(to_time),
        end: times[1].map(to_time),
        items: items.iter().map(|&item| network.item_id(item).into()).collect(),
        resources: resources.iter().map(|&it| network.resources[it as usize].id.clone()).collect(),
    };
    let [start, end] = change.events.map(|event| network.events[event as usize].clone());
    v1::changes::Activity {
        start,
        end,
        decision: change.decision.map(|it| network.choice(it).id.clone()).unwrap_or_default(),
        before: change.before.map(placement),
        after: change.after.map(placement),
        reason: String::new(),
    }
}
