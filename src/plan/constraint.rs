//! One view of every kind of constraint: episodes and temporal constraints, bookings, and quotas.
//!
//! Code that needs only a constraint's scope (its events, guards and resources) uses the methods
//! here, and names no kind. Code that treats each kind in its own way matches on `Constraint` or
//! `ConstraintMut` with no wildcard, so that a new kind does not compile until it is handled there.
//!
//! A constraint's **number** is its place in `Network::constraints`: the items come first, then the
//! bookings, then the quotas.

use super::{Atom, Booking, ChoiceKind, Hold, Item, Network, Quota, Term};

#[derive(Clone, Copy, Debug)]
pub enum Constraint<'a> {
    Item(&'a Item),
    Booking(&'a Booking),
    Quota(&'a Quota),
}

#[derive(Debug)]
pub enum ConstraintMut<'a> {
    Item(&'a mut Item),
    Booking(&'a mut Booking),
    Quota(&'a mut Quota),
}

/// The new index of each event, choice and resource.
pub(super) struct Renumbering<'a> {
    pub event: &'a dyn Fn(u32) -> u32,
    pub choice: &'a dyn Fn(u32) -> u32,
    pub resource: &'a dyn Fn(u32) -> u32,
}

/// Borrows a network's list of each kind, in the order of their numbers. The pattern names every
/// field, so that whoever adds one must say whether it holds constraints. The compiler will
/// suggest `..` instead, which would defeat that.
macro_rules! lists {
    ($network:expr) => {{
        let Network {
            items,
            bookings,
            quotas,
            events: _,
            choices: _,
            decision_count: _,
            chance_constraints: _,
            resources: _,
            states: _,
            clock: _,
            passes: _,
        } = $network;
        (items, bookings, quotas)
    }};
}

impl<'a> Constraint<'a> {
    pub fn id(self) -> &'a String {
        match self {
            Self::Item(item) => &item.id,
            Self::Booking(booking) => &booking.id,
            Self::Quota(quota) => &quota.id,
        }
    }

    /// Its start and its end, if it constrains the schedule.
    pub fn events(self) -> Option<[u32; 2]> {
        match self {
            Self::Item(item) => Some([item.start, item.end]),
            Self::Booking(booking) => Some([booking.hold.start, booking.hold.end]),
            Self::Quota(_) => None,
        }
    }

    pub fn resources(self) -> &'a [u32] {
        match self {
            Self::Booking(booking) => &booking.resources,
            Self::Item(_) | Self::Quota(_) => &[],
        }
    }

    /// Its own guard, or the guard of each of its shares.
    pub fn guards(self) -> impl Iterator<Item = &'a [Term]> {
        let (own, shares) = match self {
            Self::Item(item) => (Some(&item.guard[..]), &[][..]),
            Self::Booking(booking) => (Some(&booking.guard[..]), &[][..]),
            Self::Quota(quota) => (None, &quota.shares[..]),
        };
        own.into_iter().chain(shares.iter().map(|(guard, _)| &guard[..]))
    }

    /// The atoms of all its guards, with repeats.
    pub fn atoms(self) -> impl Iterator<Item = Atom> {
        self.guards().flatten().flatten().copied()
    }

    /// The choices that its guards read, with repeats.
    pub fn choices(self) -> impl Iterator<Item = u32> {
        self.atoms().map(|atom| atom.choice)
    }

    /// False if it is plain that every policy keeps it.
    pub fn can_bind(self) -> bool {
        match self {
            Self::Item(_) | Self::Booking(_) => true,
            Self::Quota(quota) => quota.can_bind(),
        }
    }

    /// The work of compiling it, where one share of a quota counts as 1.
    fn weight(self) -> usize {
        match self {
            Self::Item(_) | Self::Booking(_) => ITEM_WEIGHT,
            Self::Quota(quota) => quota.shares.len(),
        }
    }

    /// An estimate of the memory that it holds.
    pub(super) fn bytes(self) -> usize {
        let terms = || self.guards().flatten().map(|term| 48 + 12 * term.len()).sum::<usize>();
        match self {
            Self::Item(item) => 200 + item.law.as_ref().map_or(0, |law| law.bytes()),
            Self::Booking(booking) => 208 + 4 * booking.resources.len() + terms(),
            Self::Quota(quota) => 144 + 48 * quota.shares.len() + terms(),
        }
    }
}

const ITEM_WEIGHT: usize = 3;

impl Renumbering<'_> {
    fn terms<'t>(&self, terms: impl IntoIterator<Item = &'t mut Term>) {
        terms.into_iter().flatten().for_each(|atom| atom.choice = (self.choice)(atom.choice));
    }

    fn constraint(&self, constraint: ConstraintMut<'_>) {
        let Self { event, resource, .. } = self;
        match constraint {
            ConstraintMut::Item(Item { start, end, guard, .. }) => {
                (*start, *end) = (event(*start), event(*end));
                self.terms(guard);
            }
            ConstraintMut::Booking(Booking { resources, guard, hold, id: _ }) => {
                *hold = Hold { start: event(hold.start), end: event(hold.end), ..*hold };
                resources.iter_mut().for_each(|at| *at = resource(*at));
                self.terms(guard);
            }
            ConstraintMut::Quota(quota) => {
                self.terms(quota.shares.iter_mut().flat_map(|(guard, _)| guard));
            }
        }
    }
}

impl Network {
    /// All of them, in the order of their numbers.
    pub fn constraints(&self) -> impl Iterator<Item = Constraint<'_>> {
        let (items, bookings, quotas) = lists!(self);
        (items.iter().map(Constraint::Item))
            .chain(bookings.iter().map(Constraint::Booking))
            .chain(quotas.iter().map(Constraint::Quota))
    }

    pub fn constraints_mut(&mut self) -> impl Iterator<Item = ConstraintMut<'_>> {
        let (items, bookings, quotas) = lists!(self);
        (items.iter_mut().map(ConstraintMut::Item))
            .chain(bookings.iter_mut().map(ConstraintMut::Booking))
            .chain(quotas.iter_mut().map(ConstraintMut::Quota))
    }

    pub fn constraint(&self, number: u32) -> Constraint<'_> {
        let (items, bookings, quotas) = lists!(self);
        let Some(at) = (number as usize).checked_sub(items.len()) else {
            return Constraint::Item(&items[number as usize]);
        };
        match at.checked_sub(bookings.len()) {
            None => Constraint::Booking(&bookings[at]),
            Some(at) => Constraint::Quota(&quotas[at]),
        }
    }

    /// Removes the constraints whose numbers fail the test. Those that stay get new numbers, and
    /// the scopes of the chance constraints follow them.
    pub fn retain_constraints(&mut self, stays: impl Fn(u32) -> bool) {
        let gone: Vec<u32> = (0..self.items.len() as u32).filter(|&item| !stays(item)).collect();
        for chance in &mut self.chance_constraints {
            let renumbered =
                |&item: &u32| gone.binary_search(&item).err().map(|less| item - less as u32);
            chance.scope = chance.scope.iter().filter_map(renumbered).collect();
        }
        let (items, bookings, quotas) = lists!(self);
        let mut numbers = 0..;
        let mut next_stays = || numbers.next().is_some_and(&stays);
        items.retain(|_| next_stays());
        bookings.retain(|_| next_stays());
        quotas.retain(|_| next_stays());
    }

    /// Adds a copy after the others of its kind.
    pub(super) fn push(&mut self, constraint: Constraint<'_>) {
        match constraint {
            Constraint::Item(item) => self.items.push(item.clone()),
            Constraint::Booking(booking) => self.bookings.push(booking.clone()),
            Constraint::Quota(quota) => self.quotas.push(quota.clone()),
        }
    }

    /// Rewrites what the choices and the constraints refer to. It moves nothing.
    pub(super) fn renumber(&mut self, new: &Renumbering<'_>) {
        for choice in &mut self.choices {
            new.terms(&mut choice.guard);
            if let ChoiceKind::Contingency(table) = &mut choice.kind {
                new.terms(table.cases.iter_mut().map(|case| &mut case.given));
            }
        }
        self.constraints_mut().for_each(|constraint| new.constraint(constraint));
    }

    /// The id of the constraint with this number, whatever its kind.
    pub fn item_id(&self, number: u32) -> &str {
        self.constraint(number).id()
    }

    /// The number of the booking at this index of `bookings`.
    pub fn booking_number(&self, index: u32) -> u32 {
        self.items.len() as u32 + index
    }

    /// The index in `bookings` of the constraint with this number, if it is a booking.
    pub fn booking_index(&self, number: u32) -> Option<u32> {
        number.checked_sub(self.items.len() as u32).filter(|&at| at < self.bookings.len() as u32)
    }

    /// Whether episodes and temporal constraints are its only constraints.
    pub fn has_only_timing(&self) -> bool {
        self.constraints().all(|constraint| matches!(constraint, Constraint::Item(_)))
    }

    /// A measure of the work of compiling it, in which a choice or an item counts as 1.
    pub fn size(&self) -> usize {
        self.choices.len() + self.constraints().map(Constraint::weight).sum::<usize>() / ITEM_WEIGHT
    }
}
