//! Says why a constraint is broken.

use super::names::quoted;
use crate::evaluate::Breach;
use crate::plan::{Network, Ticks, to_time};

/// A clause whose subject, "it", is the broken constraint.
pub fn reason(network: &Network, breach: &Breach) -> String {
    let time = |ticks: Ticks| match network.clock.utc(to_time(ticks)) {
        Some(utc) => format!("{utc} UTC"),
        None => to_time(ticks).to_string(),
    };
    let length = |ticks: Ticks| match network.clock.symbol() {
        Some(unit) => format!("{} {unit}", to_time(ticks)),
        None => to_time(ticks).to_string(),
    };
    let booking = |index: u32| quoted(&network.bookings[index as usize].id);
    let on = |index: u32| quoted(&network.resources[index as usize].id);
    let state = |number: u32| quoted(&network.states[number as usize]);
    match *breach {
        Breach::Backward { start, end } => {
            format!("it ends at {}, before it starts at {}", time(end), time(start))
        }
        Breach::Outage { resource, outage } => {
            let [start, end] = outage.map(time);
            format!("it holds {} during an outage from {start} to {end}", on(resource))
        }
        Breach::Overload { resource, at, load, other } => {
            let capacity = network.resources[resource as usize].capacity;
            let (on, at) = (on(resource), time(at));
            match other.map(booking) {
                None => format!("it needs {load} of {on}, which has {capacity}"),
                Some(other) if capacity == 1 => format!("it overlaps {other} on {on} at {at}"),
                Some(other) => format!(
                    "it overlaps {other} on {on} at {at}, when {load} are booked of {capacity}"
                ),
            }
        }
        Breach::Mixed { resource, at, other } => {
            let (other, on, at) = (booking(other), on(resource), time(at));
            format!("it overlaps {other} on {on} at {at}, and they need different states")
        }
        Breach::Changeover { resource, states, gap, needed, other } => {
            let ([from, to], [gap, needed]) = (states.map(state), [gap, needed].map(length));
            let (other, on) = (booking(other), on(resource));
            format!(
                "it is {gap} from {other} on {on}, and changing from {from} to {to} takes {needed}"
            )
        }
        Breach::Refused => "it is not what the policy decides".into(),
        Breach::Mistimed { time: at, due } => {
            let side = if at < due { "before" } else { "after" };
            format!("it is at {}, which is {side} {}", time(at), time(due))
        }
        Breach::Total { total, bound } => {
            let side = if total < bound { "under its min" } else { "over its max" };
            format!("it adds up to {}, {side} of {}", to_time(total), to_time(bound))
        }
    }
}
