//! Finds the contacts of an earlier policy among a plan's passes, by satellite, station and time.
//! Ids will not do: a table that is made anew may number its rows anew.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::api::messages::starts_with_satellite;
use crate::api::v1;
use crate::plan::{Choice, Network, Pass};
use crate::stop::{Halt, Pace};

/// How far a new prediction may move a pass, in seconds: half of a low orbit.
const DRIFT: f64 = 45.0 * 60.0;
/// A contact that sticks out of a pass by no more than this still fits it.
const LEEWAY: f64 = 60.0;

/// The id that each contact of the earlier policy has now. `None`: its pass is gone.
pub type Renamed = BTreeMap<String, Option<String>>;

struct Contact<'a> {
    id: &'a String,
    antenna: &'a str,
    times: [f64; 2],
}

/// Puts the passes that the policy lists as lost back into its schedule, so that they are matched
/// like any others. Returns why each was lost.
pub fn restore(network: &Network, policy: &mut v1::Policy) -> BTreeMap<String, String> {
    let mut reasons = BTreeMap::new();
    let Some(changes) = policy.changes.as_mut().filter(|_| !network.passes.is_empty()) else {
        return reasons;
    };
    let others = not_passes(network);
    let is_pass = |it: &mut v1::changes::Activity| {
        it.start == format!("{}.start", it.decision) && !others.contains(&it.decision)
    };
    for lost in changes.lost.extract_if(.., is_pass) {
        let before = lost.before.unwrap_or_default();
        let antenna = before.resources.into_iter().find(|it| !it.ends_with(".radio"));
        // One that has a time has been booked again.
        if let Some(antenna) = antenna.filter(|_| !policy.schedule.contains_key(&lost.start)) {
            let slot = |time| v1::policy::Slot { time, ..Default::default() };
            policy
                .schedule
                .extend([(lost.start, slot(before.start)), (lost.end, slot(before.end))]);
            policy.decisions.insert(lost.decision.clone(), antenna);
            reasons.insert(lost.decision, lost.reason);
        }
    }
    reasons
}

/// Moves each finished contact whose antenna has left the plan to the first antenna of its pass, so
/// that the contact still counts. Returns the ids of the bookings that it now uses.
pub fn rehouse(network: &Network, policy: &mut v1::Policy, now: f64) -> Vec<String> {
    let rehoused = network.passes.iter().filter_map(|pass| {
        let Choice { id, values, .. } = network.choice(pass.decision);
        let antenna = policy.decisions.get_mut(id).filter(|it| !values.contains(it))?;
        policy.schedule.get(&format!("{id}.end"))?.time.filter(|&end| end <= now)?;
        antenna.clone_from(values.get(1)?);
        Some(format!("{id}.{antenna}"))
    });
    let rehoused = HashSet::<_>::from_iter(rehoused);
    if rehoused.is_empty() {
        return Vec::new();
    }
    network.bookings.iter().map(|it| &it.id).filter(|id| rehoused.contains(*id)).cloned().collect()
}

fn not_passes(network: &Network) -> HashSet<&String> {
    let others = network.decisions().iter().zip(0..).filter(|(_, at)| network.pass(*at).is_none());
    others.map(|(decision, _)| &decision.id).collect()
}

/// Puts the policy in terms of the plan's ids.
pub fn align(
    network: &Network,
    previous: &mut v1::Policy,
    pace: &mut Pace<'_>,
) -> Result<Renamed, Halt> {
    let renamed = matches(network, previous, pace)?;
    let skips: HashMap<_, _> = (network.passes.iter().map(|pass| network.choice(pass.decision)))
        .filter_map(|choice| Some((&choice.id, choice.values.first()?)))
        .collect();
    let (mut decisions, mut slots) = (Vec::new(), Vec::new());
    for (old, new) in renamed.iter().filter(|(old, new)| new.as_ref() != Some(old)) {
        let stem = format!("{old}.");
        let events =
            previous.schedule.range(stem.clone()..).map_while(|it| it.0.strip_prefix(&stem));
        for part in Vec::from_iter(events.filter(|it| !it.contains('.')).map(String::from)) {
            let slot = previous.schedule.remove(&format!("{stem}{part}"));
            slots.extend(new.as_ref().map(|new| format!("{new}.{part}")).zip(slot));
        }
        // Whichever pass has the old id now was not booked.
        let value = match skips.get(old) {
            Some(&skip) => previous.decisions.insert(old.clone(), skip.clone()),
            None => previous.decisions.remove(old),
        };
        decisions.extend(new.clone().zip(value));
    }
    previous.decisions.extend(decisions);
    previous.schedule.extend(slots);
    Ok(renamed)
}

fn contacts<'a>(network: &Network, previous: &'a v1::Policy) -> Vec<Contact<'a>> {
    let skips = network.passes.iter().filter_map(|it| network.choice(it.decision).values.first());
    let (others, skips) = (not_passes(network), HashSet::<_>::from_iter(skips));
    let booked =
        previous.decisions.iter().filter(|it| !others.contains(it.0) && !skips.contains(it.1));
    let contact = |(id, antenna): (&'a String, &'a String)| {
        let time = |part| previous.schedule.get(&format!("{id}.{part}"))?.time;
        Some(Contact { id, antenna, times: [time("start")?, time("end")?] })
    };
    booked.filter_map(contact).collect()
}

fn matches(network: &Network, previous: &v1::Policy, pace: &mut Pace<'_>) -> Result<Renamed, Halt> {
    if network.passes.is_empty() {
        return Ok(Renamed::new());
    }
    let unit = network.clock.seconds_per_unit().unwrap_or(1.0);
    let (mut stations, mut station_of) = (HashMap::<_, (Vec<&Pass>, f64)>::new(), HashMap::new());
    for pass in &network.passes {
        let (passes, longest) = stations.entry(&*pass.station).or_default();
        passes.push(pass);
        *longest = longest.max(pass.window[1] - pass.window[0]);
        let antennas = network.choice(pass.decision).values.iter().skip(1);
        station_of.extend(antennas.map(|antenna| (&**antenna, &*pass.station)));
    }
    for (passes, _) in stations.values_mut() {
        passes.sort_by(|a, b| a.window[0].total_cmp(&b.window[0]));
    }
    let (contacts, mut pairs) = (contacts(network, previous), Vec::new());
    for contact @ Contact { antenna, times: [start, end], .. } in &contacts {
        // An antenna that the plan no longer has still starts with the name of its station.
        let named = [
            station_of.get(antenna).copied(),
            Some(antenna),
            antenna.rsplit_once('.').map(|it| it.0),
        ];
        let Some((passes, longest)) = named.into_iter().flatten().find_map(|it| stations.get(it))
        else {
            continue;
        };
        let first = passes.partition_point(|pass| pass.window[0] < start - longest - DRIFT / unit);
        for pass in passes[first..].iter().take_while(|pass| pass.window[0] <= end + DRIFT / unit) {
            pace.spend(4)?;
            let id = &network.choice(pass.decision).id;
            pairs
                .extend(rank(contact, id, pass, previous, unit).map(|rank| (rank, contact.id, id)));
        }
    }
    pairs.sort_unstable();
    let mut renamed = Renamed::from_iter(contacts.iter().map(|it| (it.id.clone(), None)));
    let mut taken = HashSet::new();
    for (_, old, new) in pairs {
        if let Some(found @ None) = renamed.get_mut(old)
            && taken.insert(new)
        {
            *found = Some(new.clone());
        }
    }
    Ok(renamed)
}

/// How badly a pass fits a contact. The fields are compared in order, and the lowest rank wins.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The contact reaches outside the pass by more than `LEEWAY`.
    sticks_out: bool,
    has_other_id: bool,
    /// How far the starts are apart, plus how far the ends are.
    misfit_seconds: u64,
}

/// Ranks the pass with this `id` as a match for the contact. `None` if it cannot be the same pass.
fn rank(
    contact: &Contact<'_>,
    id: &String,
    pass: &Pass,
    previous: &v1::Policy,
    unit: f64,
) -> Option<Rank> {
    let ([start, end], [rise, set]) = (contact.times, pass.window);
    let (apart, has_same_id) = ((rise - end).max(start - set) * unit, id == contact.id);
    let is_of_satellite = match previous.satellites.get(contact.id) {
        Some(satellite) => satellite.to_lowercase() == pass.satellite.to_lowercase(),
        None if starts_with_satellite(contact.id, &pass.satellite) => true,
        // A policy that was written without `satellites` leaves only the time to go by.
        None => {
            previous.satellites.is_empty()
                && !starts_with_satellite(id, &pass.satellite)
                && (has_same_id || apart < 0.0)
        }
    };
    let sticks_out = (rise - start).max(end - set) * unit > LEEWAY;
    let misfit = ((rise - start).abs() + (set - end).abs()) * unit;
    let rank = Rank { sticks_out, has_other_id: !has_same_id, misfit_seconds: misfit as u64 };
    (is_of_satellite && apart <= DRIFT).then_some(rank)
}
