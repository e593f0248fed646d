//! What a re-plan did to the contacts of an earlier policy.

use std::collections::HashMap;

use super::{Booked, Roster};
use crate::api::v1::changes::Activity;
use crate::report::document::{Section, and_list};
use crate::report::policy::table;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Added,
    Moved,
    Removed,
    Lost,
}

impl Change {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Moved => "moved",
            Self::Removed => "removed",
            Self::Lost => "lost",
        }
    }
}

struct Entry<'a> {
    change: Change,
    before: Option<Booked<'a>>,
    /// Why it was lost.
    reason: &'a str,
}

/// The change to each contact that has one, by its index. A contact that was lost and is booked
/// again counts as lost.
#[derive(Default)]
pub struct Changes<'a>(Option<HashMap<usize, Entry<'a>>>);

impl<'a> Changes<'a> {
    pub fn new(roster: &Roster<'a>) -> Self {
        let Some(changes) = &roster.view.policy.changes else { return Self::default() };
        let places: HashMap<_, _> = roster.contacts.iter().map(|it| it.events).zip(0..).collect();
        let entry = |change, activity: &'a Activity| {
            let index = *places.get(&[&*activity.start, &*activity.end])?;
            let contact = &roster.contacts[index];
            let before = activity.before.as_ref().and_then(|before| {
                let held =
                    contact.bookings.iter().copied().filter(|it| before.items.contains(&it.id));
                let (start, end) = (before.start?, before.end?);
                Some(contact.holding(&Vec::from_iter(held), start, end, roster.words(), index))
            });
            Some((index, Entry { change, before, reason: &activity.reason }))
        };
        let lists = [
            (Change::Added, &changes.added),
            (Change::Moved, &changes.moved),
            (Change::Removed, &changes.removed),
            (Change::Lost, &changes.lost),
        ];
        let all =
            lists.into_iter().flat_map(|(change, list)| list.iter().map(move |it| (change, it)));
        Self(Some(all.filter_map(|(change, activity)| entry(change, activity)).collect()))
    }

    pub fn are_known(&self) -> bool {
        self.0.is_some()
    }

    pub fn of(&self, contact: usize) -> Option<Change> {
        Some(self.0.as_ref()?.get(&contact)?.change)
    }

    pub fn before(&self, contact: usize) -> Option<&Booked<'a>> {
        self.0.as_ref()?.get(&contact)?.before.as_ref()
    }

    /// The contacts that changed in this way, as they were, in order of time.
    pub fn former(&self, change: Change) -> Vec<&Booked<'a>> {
        let changed = self.0.iter().flat_map(HashMap::values).filter(|it| it.change == change);
        let mut former: Vec<_> = changed.filter_map(|it| it.before.as_ref()).collect();
        former.sort_by(|a, b| a.start.total_cmp(&b.start).then(a.index.cmp(&b.index)));
        former
    }

    pub fn sentence(&self) -> Option<String> {
        let changes = self.0.as_ref()?;
        let counts = [Change::Lost, Change::Added, Change::Moved, Change::Removed]
            .into_iter()
            .filter_map(|kind| {
                let number = changes.values().filter(|it| it.change == kind).count();
                (number > 0).then(|| format!("{number} {}", kind.name()))
            });
        Some(match and_list(&counts.collect::<Vec<_>>()).as_str() {
            "" => "No contact has changed.".into(),
            counts => format!("Contacts changed: {counts}."),
        })
    }

    /// Whether it is lost, and in the schedule only because no option leaves it out.
    pub fn is_void(&self, booked: &Booked<'a>) -> bool {
        let is_unmoved =
            |it: &Booked<'a>| it.start == booked.start && it.resources() == booked.resources();
        self.of(booked.index) == Some(Change::Lost)
            && self.before(booked.index).is_some_and(is_unmoved)
    }

    /// What has happened to a contact, in words.
    pub fn told(&self, contact: usize) -> Option<String> {
        let Entry { change, reason, .. } = self.0.as_ref()?.get(&contact)?;
        Some(if reason.is_empty() { change.name().into() } else { format!("lost, as {reason}") })
    }

    pub fn section(&self, roster: &Roster<'a>) -> Option<Section> {
        let current: HashMap<_, _> = roster.booked.iter().map(|it| (it.index, it)).collect();
        let place = |it: Option<&Booked<'a>>| it.map_or("-".into(), |it| roster.place_and_time(it));
        let row = |(&index, entry): (&usize, &Entry<'a>)| {
            let (before, after) = (entry.before.as_ref(), current.get(&index).copied());
            let named = after.or(before)?;
            let row = vec![named.label.clone(), self.told(index)?, place(before), place(after)];
            Some((entry.change != Change::Lost, named.start, row))
        };
        // Lost contacts come first, as the terminal shows only a few rows.
        let mut rows = Vec::from_iter(self.0.iter().flatten().filter_map(row));
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        let rows = rows.into_iter().map(|(.., row)| row).collect();
        table(&roster.words().with_unit("Changes"), &["Contact", "Change", "Was", "Is"], rows)
    }
}
