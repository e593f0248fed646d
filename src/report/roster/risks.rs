//! Which contacts are at risk, and from what.

use std::collections::{BTreeSet, HashMap};

use super::{Booked, Contact, Roster, grouped};
use crate::api::v1;
use crate::report::document::{Block, Section, Table, abridge};
use crate::report::numbers::percent;
use crate::report::policy::{PolicyView, broken};
use crate::report::presence::dependencies_first;

/// Attaches each dropped bound to the contact between its events, or else to every contact that it
/// shares an event with.
pub fn attach<'a>(view: &PolicyView<'a>, contacts: &[Contact<'a>], booked: &mut [Booked<'a>]) {
    let (words, origin) = (view.words, view.words.plan.events.first().map(|it| &*it.id));
    // An uncontrollable event is represented by the scheduled event from which it follows.
    let durations: Vec<_> = words.spans.iter().filter(|it| view.is_left_to_nature(it)).collect();
    let mut anchors: HashMap<&str, &str> = HashMap::new();
    for index in dependencies_first(durations.iter().map(|it| (it.end, vec![it.start])).collect()) {
        let span = durations[index];
        anchors.insert(span.end, anchors.get(span.start).unwrap_or(&span.start));
    }
    let (mut between, mut touching) = (HashMap::new(), HashMap::<_, BTreeSet<_>>::new());
    for (place, it) in booked.iter().enumerate() {
        let events = contacts[it.index].events;
        between.insert(events, place);
        for event in events.into_iter().filter(|event| Some(*event) != origin) {
            touching.entry(event).or_default().insert(place);
        }
    }
    for exposure in &view.policy.dropped {
        let Some(span) = words.span(&exposure.id) else { continue };
        let [start, end] = [span.start, span.end].map(|it| *anchors.get(it).unwrap_or(&it));
        let places: BTreeSet<_> = match between.get(&[start, end]).or(between.get(&[end, start])) {
            Some(&place) => [place].into(),
            None => {
                [start, end].iter().filter_map(|it| touching.get(it)).flatten().copied().collect()
            }
        };
        places.into_iter().for_each(|place| booked[place].exposures.push(exposure));
    }
}

impl Roster<'_> {
    /// "2% if Sky = rain", for each way in which a contact can fail.
    pub fn risks_of(&self, booked: &Booked) -> Vec<String> {
        let describe = |it: &&v1::Exposure| match (percent(it.probability), self.view.causes(it)) {
            _ if !it.reason.is_empty() => it.reason.clone(),
            (chance, causes) if causes.is_empty() => {
                format!("{chance} of missing {}", self.words().title(&it.id))
            }
            (chance, causes) => format!("{chance} if {}", abridge(causes, 4).join(", or ")),
        };
        let risks = grouped(booked.exposures.iter().map(describe), String::clone);
        risks.into_iter().map(|mut same| same.swap_remove(0)).collect()
    }

    /// One row for each cause, with all that is then missed.
    pub fn risk_by_cause(&self, most: usize) -> Section {
        let (view, policy) = (self.view, self.view.policy);
        if policy.dropped.is_empty() || broken(policy).next().is_some() {
            return view.failures();
        }
        let mut struck: HashMap<&str, Vec<&str>> = HashMap::new();
        for booked in &self.booked {
            booked
                .exposures
                .iter()
                .for_each(|it| struck.entry(&it.id).or_default().push(&booked.label));
        }
        let exposures: Vec<_> = policy.dropped.iter().map(|it| (it, view.causes(it))).collect();
        let alone: HashMap<_, _> = (exposures.iter().filter(|(_, causes)| causes.len() == 1))
            .map(|(it, causes)| (&causes[0], it.probability))
            .collect();
        let mut entries = Vec::new();
        for (exposure, causes) in &exposures {
            let id = &*exposure.id;
            // A pass that spans two spells of rain belongs to the row of each.
            if causes.len() > 1 && causes.iter().all(|cause| alone.contains_key(cause)) {
                entries.extend(causes.iter().map(|cause| (alone[cause], cause.clone(), id)));
            } else if causes.is_empty() && !policy.ranges.is_empty() {
                entries.push((exposure.probability, "a duration outside its range".into(), id));
            } else if causes.is_empty() {
                entries.push((
                    exposure.probability,
                    format!("{} is missed", view.words.title(id)),
                    id,
                ));
            } else {
                entries.push((exposure.probability, abridge(causes.clone(), 4).join(", or "), id));
            }
        }
        entries.sort_by(|a, b| b.0.total_cmp(&a.0));
        let causes = grouped(entries, |(_, cause, _)| cause.clone());
        let rows = causes.into_iter().map(|entries| {
            let names = entries.iter().flat_map(|&(.., id)| match struck.get(id) {
                Some(contacts) => contacts.iter().map(|it| it.to_string()).collect(),
                None => vec![view.words.title(id)],
            });
            let names: Vec<_> =
                grouped(names, String::clone).into_iter().map(|it| it[0].clone()).collect();
            let (chance, cause) = (percent(entries[0].0), &entries[0].1);
            let is_shared = entries.iter().all(|it| percent(it.0) == chance);
            vec![
                if is_shared { chance } else { format!("up to {chance}") },
                cause.clone(),
                names.len().to_string(),
                abridge(names, most).join(", "),
            ]
        });
        let headings = &[">Chance", "Cause", ">Hits", "Which"];
        Section::new("Risk by cause", vec![Block::Table(Table { headings, rows: rows.collect() })])
    }
}
