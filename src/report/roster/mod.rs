//! A policy as an operator sees it: contacts on resources, and the requests that were left out.

mod changes;
mod risks;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, HashMap};

pub use changes::{Change, Changes};

use super::glossary::Glossary;
use super::policy::PolicyView;
use super::presence::{Presence, choices_read, dependencies_first};
use crate::api::v1;

/// The bookings between one pair of events: the ways to place one activity, and what each holds.
pub struct Contact<'a> {
    /// Made from the events' ids, so it outlasts a change of time or resource.
    pub id: String,
    pub events: [&'a str; 2],
    pub bookings: Vec<&'a v1::Booking>,
    /// The decision with a reward that the contact depends on, if there is exactly one.
    pub request: Option<&'a v1::Decision>,
    pub pass: Option<&'a v1::Pass>,
}

/// A contact as a policy has it.
pub struct Booked<'a> {
    /// Its place among the roster's contacts.
    pub index: usize,
    pub label: String,
    pub start: f64,
    pub end: f64,
    pub holds: Vec<Hold<'a>>,
    pub exposures: Vec<&'a v1::Exposure>,
}

impl Booked<'_> {
    /// Whether the contact may fail. A normal duration can outlast any slot, so negligible
    /// probabilities do not count.
    pub fn is_at_risk(&self) -> bool {
        self.exposures.iter().any(|it| it.probability >= 1e-9)
    }
}

#[derive(Clone, Copy)]
pub struct Hold<'a> {
    pub resource: &'a str,
    pub booking: &'a v1::Booking,
    /// When the hold starts. The hold includes set-up and teardown.
    pub from: f64,
    pub until: f64,
}

pub struct Roster<'a> {
    pub view: &'a PolicyView<'a>,
    pub contacts: Vec<Contact<'a>>,
    /// In order of time.
    pub booked: Vec<Booked<'a>>,
    /// The contacts of each request that has none booked, the most valuable first.
    pub left_out: Vec<Vec<usize>>,
    pub requests: usize,
    /// The resources, with equipment first: those that need set-up or have outages, such as
    /// antennas.
    pub resources: Vec<&'a v1::Resource>,
    pub equipment: BTreeSet<&'a str>,
}

impl<'a> Roster<'a> {
    /// `None` for a plan without bookings.
    pub fn new(view: &'a PolicyView<'a>) -> Option<Self> {
        let plan = view.words.plan;
        if plan.bookings.is_empty() {
            return None;
        }
        let prepared = plan.bookings.iter().filter(|it| it.setup + it.teardown > 0.0);
        let serviced = plan.resources.iter().filter(|it| !it.outages.is_empty()).map(|it| &it.id);
        let passes = plan.decisions.iter().filter(|it| it.pass.is_some());
        let antennas = passes.flat_map(|it| it.options.iter().skip(1)).map(|it| &it.value);
        let equipment = prepared.flat_map(|it| &it.resources).chain(serviced).chain(antennas);
        let equipment: BTreeSet<_> = equipment.map(String::as_str).collect();
        let mut resources = Vec::from_iter(&plan.resources);
        resources.sort_by_key(|it| !equipment.contains(&*it.id));

        let contacts = contacts(plan);
        let mut booked: Vec<_> = (contacts.iter().enumerate())
            .filter_map(|(index, contact)| contact.under(view, index))
            .collect();
        booked.sort_by(|a, b| a.start.total_cmp(&b.start));
        risks::attach(view, &contacts, &mut booked);

        let mut is_booked = vec![false; contacts.len()];
        booked.iter().for_each(|it| is_booked[it.index] = true);
        let request = |&index: &usize| contacts[index].request.map(|it| &it.id).ok_or(index);
        let mut left_out = grouped(0..contacts.len(), request);
        let requests = left_out.len();
        left_out.retain(|request| request.iter().all(|&index| !is_booked[index]));
        let worth = |request: &[usize]| contacts[request[0]].forgone(view.policy).unwrap_or(0.0);
        left_out.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
        Some(Self { view, contacts, booked, left_out, requests, resources, equipment })
    }

    pub fn words(&self) -> &'a Glossary<'a> {
        self.view.words
    }

    /// The holds on each resource, in order of time.
    pub fn lanes(&self) -> Vec<(&'a v1::Resource, Vec<(&Booked<'a>, Hold<'a>)>)> {
        let mut holds: HashMap<_, Vec<_>> = HashMap::new();
        for booked in &self.booked {
            for hold in &booked.holds {
                holds.entry(hold.resource).or_default().push((booked, *hold));
            }
        }
        self.resources.iter().map(|it| (*it, holds.remove(&*it.id).unwrap_or_default())).collect()
    }

    /// From the first set-up to the last teardown.
    pub fn horizon(&self) -> Option<[f64; 2]> {
        let holds = self.booked.iter().flat_map(|it| &it.holds).map(|it| [it.from, it.until]);
        holds.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// The equipment that a contact is on, or else all that it holds.
    pub fn places(&self, booked: &Booked<'a>) -> Vec<&'a str> {
        let held: BTreeSet<_> = booked.resources();
        let equipment: Vec<_> =
            held.iter().copied().filter(|it| self.equipment.contains(it)).collect();
        if equipment.is_empty() { Vec::from_iter(held) } else { equipment }
    }

    pub fn named(&self, resources: impl IntoIterator<Item = &'a str>) -> String {
        Vec::from_iter(resources.into_iter().map(|id| self.words().resources.of(id))).join(", ")
    }

    pub fn request_label(&self, request: &[usize]) -> String {
        let (contact, words) = (&self.contacts[request[0]], self.words());
        match contact.request {
            Some(decision) => words.choices.of(&decision.id).into(),
            None => contact.label(&contact.bookings, words),
        }
    }
}

impl<'a> Contact<'a> {
    fn under(&self, view: &PolicyView, index: usize) -> Option<Booked<'a>> {
        let is_active = |it: &&v1::Booking| view.situation.guard(&it.when) == Presence::Always;
        let active: Vec<_> = self.bookings.iter().copied().filter(is_active).collect();
        let [start, end] = self.events.map(|event| view.policy.schedule.get(event));
        let (start, end) = (start?.time(), end?.time());
        (!active.is_empty()).then(|| self.holding(&active, start, end, view.words, index))
    }

    fn holding(
        &self,
        bookings: &[&'a v1::Booking],
        start: f64,
        end: f64,
        words: &Glossary,
        index: usize,
    ) -> Booked<'a> {
        let holds = bookings.iter().flat_map(|&booking| {
            let (from, until) = (start - booking.setup, end + booking.teardown);
            booking.resources.iter().map(move |resource| Hold { resource, booking, from, until })
        });
        let label = self.label(bookings, words);
        Booked { index, label, start, end, holds: holds.collect(), exposures: Vec::new() }
    }

    fn label(&self, bookings: &[&v1::Booking], words: &Glossary) -> String {
        match (bookings.iter().find(|it| !it.name.trim().is_empty()), &self.bookings[..]) {
            (Some(named), _) => named.name.clone(),
            _ if self.request.is_some_and(|it| it.id == self.id) => {
                words.choices.of(&self.id).into()
            }
            (None, [only]) if stem(self.events).is_none() => only.id.clone(),
            _ => self.id.clone(),
        }
    }

    /// How much more its request's best option earns than the one that was chosen.
    pub fn forgone(&self, policy: &v1::Policy) -> Option<f64> {
        let request = self.request?;
        let best = request.options.iter().map(|it| it.reward).reduce(f64::max)?;
        Some(best - chosen(request, policy).map_or(0.0, |it| it.reward))
    }
}

impl<'a> Booked<'a> {
    pub fn resources(&self) -> BTreeSet<&'a str> {
        self.holds.iter().map(|hold| hold.resource).collect()
    }
}

pub fn chosen<'a>(
    decision: &'a v1::Decision,
    policy: &v1::Policy,
) -> Option<&'a v1::decision::Option> {
    let value = policy.decisions.get(&decision.id)?;
    decision.options.iter().find(|option| option.value == *value)
}

fn contacts<'a>(plan: &'a v1::Plan) -> Vec<Contact<'a>> {
    let events = |booking: &&'a v1::Booking| [&*booking.start, &*booking.end];
    let groups = grouped(&plan.bookings, events);
    let mut uses = HashMap::new();
    groups.iter().for_each(|it| *uses.entry(stem(events(&it[0]))).or_insert(0) += 1);
    let rewarded = rewarded_behind(plan);
    let passes = plan.decisions.iter().filter_map(|it| Some((&*it.id, it.pass.as_ref()?)));
    let passes: HashMap<_, _> = passes.collect();
    let contact = |bookings: Vec<&'a v1::Booking>| {
        let events = events(&bookings[0]);
        let stem = stem(events).filter(|stem| uses[&Some(*stem)] == 1);
        let read = bookings.iter().flat_map(|it| choices_read(&it.when));
        let request = match up_to_two(read, &rewarded)[..] {
            [only] => Some(&plan.decisions[only]),
            _ => None,
        };
        Contact {
            id: stem.map_or_else(|| events.join(".."), String::from),
            events,
            bookings,
            request,
            pass: stem.and_then(|id| passes.get(id).copied()),
        }
    };
    groups.into_iter().map(contact).collect()
}

/// "pass7" of "pass7.start" and "pass7.end".
pub fn stem<'a>(events: [&'a str; 2]) -> Option<&'a str> {
    let [start, end] = events;
    let before_last_word = |id: &'a str| Some(id.rsplit_once(['.', '_', '-', ':', '/', ' '])?.0);
    before_last_word(start).filter(|stem| !stem.is_empty() && Some(*stem) == before_last_word(end))
}

/// For each decision, the decisions with rewards that it depends on: itself if it has a reward, and
/// otherwise those that its guard leads to.
fn rewarded_behind(plan: &v1::Plan) -> HashMap<&str, Vec<usize>> {
    let reads = plan.decisions.iter().map(|it| (&*it.id, choices_read(&it.when).collect()));
    let mut behind = HashMap::new();
    for index in dependencies_first(reads.collect()) {
        let decision = &plan.decisions[index];
        let found = match decision.options.iter().any(|it| it.reward != 0.0) {
            true => vec![index],
            false => up_to_two(choices_read(&decision.when), &behind),
        };
        behind.insert(&*decision.id, found);
    }
    behind
}

fn up_to_two<'a>(
    choices: impl Iterator<Item = &'a str>,
    behind: &HashMap<&str, Vec<usize>>,
) -> Vec<usize> {
    let all: BTreeSet<_> = choices.filter_map(|id| behind.get(id)).flatten().copied().collect();
    all.into_iter().take(2).collect()
}

/// Items with equal keys, in the order in which each key first comes.
pub fn grouped<T, K: Eq + std::hash::Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut places) = (Vec::new(), HashMap::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}
