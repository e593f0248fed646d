//! Policies between the engine's indices and the plan's own ids.

use std::collections::BTreeMap;

use super::names::{Names, Suggester, quoted};
use super::{Fault, breaches, v1};
use crate::evaluate::{Evaluation, Range};
use crate::plan::{IDLE, Network, ORIGIN, Ranges, Ticks, nearest_tick, to_time};

const LARGEST_TIME: f64 = 1e20;

pub fn named(network: &Network, choice: u32, value: u32) -> (String, String) {
    let choice = network.choice(choice);
    (choice.id.clone(), choice.values[value as usize].clone())
}

pub fn policy(network: &Network, evaluation: &Evaluation) -> v1::Policy {
    let item = |item: u32| network.item_id(item).to_owned();
    let slots = evaluation.schedule.iter().map(|(event, time, window)| {
        let [time, earliest, latest] =
            [*time, window.earliest, window.latest].map(|t| t.map(to_time));
        (network.events[*event as usize].clone(), v1::policy::Slot { time, earliest, latest })
    });
    let exposure = |&(missed, probability): &(u32, f64)| {
        let breach = evaluation.breaches.binary_search_by_key(&missed, |breach| breach.0);
        let reason = breach.map(|at| breaches::reason(network, &evaluation.breaches[at].1));
        v1::Exposure { id: item(missed), probability, reason: reason.unwrap_or_default() }
    };
    let scopes = network.chance_constraints.iter().map(|chance| chance.id.clone());
    let range = |&Range { episode, ends, tails: [below, above], risk }: &Range| {
        let [min, max] = ends.map(|end| end.map(to_time));
        (network.item_id(episode).to_owned(), v1::Range { min, max, below, above, risk })
    };
    v1::Policy {
        ranges: evaluation.ranges.iter().map(range).collect(),
        decisions: evaluation
            .decisions
            .iter()
            .map(|&(d, value)| named(network, d, value))
            .collect(),
        reward: evaluation.reward,
        changes: None,
        satellites: satellites(network, &evaluation.decisions),
        epoch: network.clock.epoch().map(timestamp),
        risk: evaluation.failure.yes,
        schedule: slots.collect(),
        enforced: evaluation.enforced.iter().copied().map(item).collect(),
        dropped: evaluation.dropped.iter().map(exposure).collect(),
        scoped_risks: scopes.zip(evaluation.scoped_risks.iter().copied()).collect(),
    }
}

pub fn timestamp(instant: jiff::Timestamp) -> prost_types::Timestamp {
    let (seconds, nanos) = (instant.as_second(), instant.subsec_nanosecond());
    prost_types::Timestamp { seconds, nanos }.normalized()
}

/// A policy's decisions and times by index, and what is wrong with those that it gives.
pub fn read_policy(
    network: &Network,
    policy: &v1::Policy,
) -> (Vec<u32>, Vec<Option<Ticks>>, Vec<Fault>) {
    let (mut faults, suggester) = (Vec::new(), Suggester::default());
    let mut chosen = vec![IDLE; network.decision_count];
    let decisions = Names::new(network.decisions().iter().map(|decision| &decision.id));
    for (id, value) in &policy.decisions {
        let mut fault = |message| faults.push(Fault { field: decision_field(id), message });
        let Some(decision) = decisions.find(id) else {
            fault(suggester.unknown("decision", id, &decisions));
            continue;
        };
        let values = Names::new(&network.choice(decision).values);
        match values.find(value) {
            Some(value) => chosen[decision as usize] = value,
            None => fault(format!(
                "decision {} has an {}",
                quoted(id),
                suggester.unknown("value", value, &values)
            )),
        }
    }
    let mut times = vec![None; network.events.len()];
    times[ORIGIN as usize] = Some(0);
    let events = Names::new(&network.events);
    for (id, slot) in &policy.schedule {
        let mut fault = |message| faults.push(Fault { field: time_field(id), message });
        match (events.find(id), slot.time) {
            (None, _) => fault(suggester.unknown("event", id, &events)),
            (_, None) => {}
            (_, Some(time)) if !(-LARGEST_TIME..=LARGEST_TIME).contains(&time) => {
                fault(format!(
                    "{}: a time is a number up to 1e20 in size, not {time:e}",
                    quoted(id)
                ));
            }
            (Some(ORIGIN), Some(time)) if nearest_tick(time) != 0 => {
                fault(format!("{} is the origin and happens at 0, not at {time}", quoted(id)));
            }
            (Some(event), Some(time)) => times[event as usize] = Some(nearest_tick(time)),
        }
    }
    (chosen, times, faults)
}

/// A policy's ranges, and in order the episodes that it gives one for.
pub fn read_ranges(
    network: &Network,
    policy: &v1::Policy,
    faults: &mut Vec<Fault>,
) -> (Ranges, Vec<u32>) {
    let (mut ranges, mut episodes, suggester) = (Ranges::new(), Vec::new(), Suggester::default());
    let items = network.items.iter().filter(|_| !policy.ranges.is_empty());
    let items = Names::new(items.map(|item| &item.id));
    for (id, range) in &policy.ranges {
        let mut fault =
            |message| faults.push(Fault { field: format!("ranges[{}]", quoted(id)), message });
        let Some(episode) = items.find(id) else {
            fault(suggester.unknown("episode", id, &items));
            continue;
        };
        let Some(law) = &network.items[episode as usize].law else {
            fault(format!("{} has no distribution, and so no range", quoted(id)));
            continue;
        };
        let ends = [range.min, range.max.filter(|&max| max != f64::INFINITY)];
        if let Some(end) =
            ends.into_iter().flatten().find(|end| !(0.0..=LARGEST_TIME).contains(end))
        {
            fault(format!("{}: a duration is a number from 0 to 1e20, not {end:e}", quoted(id)));
            continue;
        }
        let [min, max] = ends.map(|end| end.map(nearest_tick));
        let min = min.filter(|&min| min > law.least);
        let max = max.filter(|&max| law.most.is_none_or(|most| max < most));
        if max.or(law.most).is_some_and(|max| max < min.unwrap_or(law.least)) {
            fault(format!(
                "the range of {} has none of the durations that it can take",
                quoted(id)
            ));
            continue;
        }
        let side = |high| crate::plan::Side { episode, high };
        ranges.extend(min.map(|min| (side(false), -min)));
        ranges.extend(max.map(|max| (side(true), max)));
        episodes.push(episode);
    }
    episodes.sort_unstable();
    (ranges, episodes)
}

fn decision_field(id: &str) -> String {
    format!("decisions[{}]", quoted(id))
}

fn time_field(id: &str) -> String {
    format!("schedule[{}].time", quoted(id))
}

/// Faults for the decisions and times that a policy lacks.
pub fn missing(network: &Network, decisions: &[u32], events: &[u32]) -> Vec<Fault> {
    let undecided =
        decisions.iter().map(|&decision| &network.choice(decision).id).map(|id| Fault {
            field: decision_field(id),
            message: format!("decision {} can be reached and has no value", quoted(id)),
        });
    let untimed = events.iter().map(|&event| &network.events[event as usize]).map(|id| Fault {
        field: time_field(id),
        message: format!("event {} needs a time", quoted(id)),
    });
    undecided.chain(untimed).collect()
}

pub fn starts_with_satellite(id: &str, satellite: &str) -> bool {
    id.strip_prefix(satellite).is_some_and(|rest| rest.starts_with('-'))
}

/// The satellite of each booked pass whose id does not start with it. A policy records these, so
/// that a re-plan can find its passes again.
pub fn satellites(network: &Network, decisions: &[(u32, u32)]) -> BTreeMap<String, String> {
    let booked = decisions.iter().filter(|&&(_, value)| value != 0 && !network.passes.is_empty());
    let untold = booked.filter_map(|&(decision, _)| {
        let (id, satellite) = (&network.choice(decision).id, &network.pass(decision)?.satellite);
        (!starts_with_satellite(id, satellite)).then(|| (id.clone(), satellite.clone()))
    });
    untold.collect()
}
