//! What a re-plan did to the contacts of an earlier policy.

use std::collections::HashMap;

use super::{Booked, Roster, chosen};
use crate::api::v1;
use crate::report::document::{Section, and_list};
use crate::report::policy::{NOTHING_KNOWN, PolicyView, table};

/// Half a tick: times that are closer are the same.
const SAME_TIME: f64 = 5e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Added,
    Moved,
    Removed,
}

impl Change {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Moved => "moved",
            Self::Removed => "removed",
        }
    }
}

/// By contact, where it has changed: how, and what it was before.
#[derive(Default)]
pub struct Changes<'a>(Option<HashMap<usize, (Change, Option<Booked<'a>>)>>);

impl<'a> Changes<'a> {
    /// `previous` may be of an earlier version of the plan.
    pub fn new(roster: &Roster<'a>, previous: Option<&v1::Policy>) -> Self {
        let Some(previous) = previous else { return Self::default() };
        let view = PolicyView::new(roster.words(), previous, &NOTHING_KNOWN);
        let current: HashMap<_, _> = roster.booked.iter().map(|it| (it.index, it)).collect();
        let changes = roster.contacts.iter().enumerate().filter_map(|(index, contact)| {
            // Its option, such as an antenna, may have been taken out of the plan since.
            let is_gone = contact.request.is_some_and(|request| {
                previous.decisions.contains_key(&request.id) && chosen(request, previous).is_none()
            });
            let before = if is_gone {
                contact.holding(&[], &view, index)
            } else {
                contact.under(&view, index)
            };
            let change = match (&before, current.get(&index)) {
                (None, Some(_)) => Change::Added,
                (Some(_), None) => Change::Removed,
                (Some(before), Some(after)) if differ(before, after) => Change::Moved,
                _ => return None,
            };
            Some((index, (change, before)))
        });
        Self(Some(changes.collect()))
    }

    pub fn are_known(&self) -> bool {
        self.0.is_some()
    }

    pub fn of(&self, contact: usize) -> Option<Change> {
        Some(self.0.as_ref()?.get(&contact)?.0)
    }

    pub fn before(&self, contact: usize) -> Option<&Booked<'a>> {
        self.0.as_ref()?.get(&contact)?.1.as_ref()
    }

    /// The contacts that changed in this way, as they were, in order of time.
    pub fn former(&self, change: Change) -> Vec<&Booked<'a>> {
        let changed = self.0.iter().flat_map(HashMap::values).filter(|it| it.0 == change);
        let mut former: Vec<_> = changed.filter_map(|it| it.1.as_ref()).collect();
        former.sort_by(|a, b| a.start.total_cmp(&b.start).then(a.index.cmp(&b.index)));
        former
    }

    pub fn sentence(&self) -> Option<String> {
        let changes = self.0.as_ref()?;
        let counts =
            [Change::Added, Change::Moved, Change::Removed].into_iter().filter_map(|kind| {
                let number = changes.values().filter(|it| it.0 == kind).count();
                (number > 0).then(|| format!("{number} {}", kind.name()))
            });
        Some(match and_list(&counts.collect::<Vec<_>>()).as_str() {
            "" => "No contact has changed.".into(),
            counts => format!("Contacts changed: {counts}."),
        })
    }

    pub fn section(&self, roster: &Roster<'a>) -> Option<Section> {
        let place = |it: Option<&Booked<'a>>| it.map_or("-".into(), |it| roster.place_and_time(it));
        let row = |change: Change, named: &Booked, after| {
            let before = place(self.before(named.index));
            (named.start, vec![named.label.clone(), change.name().into(), before, place(after)])
        };
        let kept =
            roster.booked.iter().filter_map(|it| Some(row(self.of(it.index)?, it, Some(it))));
        let removed = self.former(Change::Removed).into_iter();
        let mut rows: Vec<_> =
            kept.chain(removed.map(|it| row(Change::Removed, it, None))).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let rows = rows.into_iter().map(|(_, row)| row).collect();
        table(&roster.words().with_unit("Changes"), &["Contact", "Change", "Was", "Is"], rows)
    }
}

fn differ(before: &Booked, after: &Booked) -> bool {
    (before.start - after.start).abs().max((before.end - after.end).abs()) > SAME_TIME
        || before.resources() != after.resources()
}
