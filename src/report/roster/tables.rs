//! What an operator asks first: how much was booked, against which quotas, and on what.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use super::{Booked, Hold, Roster};
use crate::api::{Ticks, nearest_tick, ticks_down, ticks_up, to_time, v1};
use crate::report::document::{Block, Section, Table};
use crate::report::numbers::{count, decimal};
use crate::report::policy::table;
use crate::report::presence::{Presence, choices_read};

/// Beyond this many quotas, the lesser ones are summed up.
const FEW_QUOTAS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Within,
    AtLimit,
    Broken,
}

impl<'a> Roster<'a> {
    /// "Booked 77 of 191 requests, from 2026-12-20 00:00:00 to 23:58:10 UTC."
    pub fn headline(&self) -> String {
        let (words, booked) = (self.words(), self.requests - self.left_out.len());
        let mut text = format!("Booked {booked} of {}", count(self.requests, "request"));
        if self.booked.len() != booked {
            text += &format!(" as {}", count(self.booked.len(), "contact"));
        }
        let end = self.booked.iter().map(|it| it.end).reduce(f64::max);
        if let Some((first, end)) = self.booked.first().zip(end) {
            text += &format!(", from {}", words.period(first.start, end));
        }
        match self.booked.iter().filter(|it| it.is_at_risk()).count() {
            0 => text + ".",
            exposed => format!("{text}; {exposed} at risk."),
        }
    }

    /// "Kiruna, 00:07:50 to 00:12:00", with the date if it is not that of the first contact.
    pub fn place_and_time(&self, booked: &Booked<'a>) -> String {
        let (words, places) = (self.words(), self.named(self.places(booked)));
        let first = self.booked.first().map_or(f64::NAN, |it| it.start);
        let (start, end) =
            (words.time_beside(booked.start, first), words.time_beside(booked.end, booked.start));
        format!("{}, {start} to {end}", if places.is_empty() { "elsewhere" } else { &places })
    }

    /// Load is the share of a resource's capacity that is held over the horizon, outages aside.
    pub fn loads(&self) -> Option<Section> {
        let (words, [first, last]) = (self.words(), self.horizon()?);
        let rows = self.lanes().into_iter().map(|(resource, holds)| {
            let lengths = holds.iter().map(|(_, it)| ((it.until - it.from).max(0.0), it.booking));
            let (held, used) = lengths.fold((0.0, 0.0), |(held, used), (length, booking)| {
                (held + length, used + length * f64::from(booking.amount.unwrap_or(1)))
            });
            let out = time_out(resource, first, last);
            let room = (last - first - out) * f64::from(resource.capacity.unwrap_or(1));
            vec![
                words.resources.of(&resource.id).into(),
                holds.len().to_string(),
                words.length(held),
                format!("{:.0}%", if room > 0.0 { 100.0 * used / room } else { 0.0 }),
                if out > 0.0 { words.length(out) } else { String::new() },
            ]
        });
        table("Resources", &["Resource", ">Contacts", ">Held", ">Load", ">Out"], rows.collect())
    }

    pub fn quotas(&self) -> Option<Section> {
        const HEADINGS: &[&str] = &["Quota", ">Total", "Allowed", ""];
        let mut quotas: Vec<_> = self.words().plan.quotas.iter().map(|it| self.quota(it)).collect();
        let mut shown = quotas.len();
        if shown > FEW_QUOTAS {
            // A recorder makes many quotas that have only a minimum, each for part of a day. Quotas
            // that are broken or have a maximum say more, so they come first.
            let leads =
                |quota: &v1::Quota, standing| standing == Standing::Broken || quota.max.is_some();
            quotas.sort_by_key(|&(quota, standing, _)| {
                let size = if leads(quota, standing) { usize::MAX } else { quota.shares.len() };
                (standing != Standing::Broken, Reverse(size))
            });
            shown = match quotas.iter().filter(|it| leads(it.0, it.1)).count() {
                0 => FEW_QUOTAS,
                leading => leading,
            };
        }
        let rest = quotas.split_off(shown);
        let rows = |quotas: Vec<(_, _, Vec<String>)>| quotas.into_iter().map(|it| it.2).collect();
        let mut section = table("Quotas", HEADINGS, rows(quotas))?;
        if !rest.is_empty() {
            let tight = rest.iter().filter(|it| it.1 == Standing::AtLimit).count();
            let summary = format!("{} kept, {tight} at a limit", count(rest.len(), "more quota"));
            section
                .blocks
                .push(Block::Folded(summary, Table { headings: HEADINGS, rows: rows(rest) }));
        }
        Some(section)
    }

    fn quota(&self, quota: &'a v1::Quota) -> (&'a v1::Quota, Standing, Vec<String>) {
        let total = self.total(quota);
        let [min, max] = [quota.min, quota.max].map(|bound| bound.filter(|it| it.is_finite()));
        let (low, high) = (min.map(ticks_down), max.map(ticks_up));
        let (standing, remark) = match total {
            _ if low.is_some_and(|low| total < low) => (Standing::Broken, "TOO LOW"),
            _ if high.is_some_and(|high| total > high) => (Standing::Broken, "TOO HIGH"),
            _ if high == Some(total) => (Standing::AtLimit, "full"),
            _ if low == Some(total) => (Standing::AtLimit, "at its least"),
            _ => (Standing::Within, ""),
        };
        let allowed = match (min.map(decimal), max.map(decimal)) {
            (Some(min), Some(max)) => format!("{min} to {max}"),
            (Some(min), None) => format!("{min} or more"),
            (None, Some(max)) => format!("up to {max}"),
            (None, None) => "any".into(),
        };
        let label = self.words().bounds.of(&quota.id).into();
        (quota, standing, vec![label, decimal(to_time(total)), allowed, remark.into()])
    }

    /// Each quota that is at its ceiling, with each decision that could add to it.
    pub fn full_quotas(&self) -> Vec<(&'a str, &'a v1::Quota)> {
        let is_full = |quota: &&v1::Quota| {
            quota.max.filter(|max| max.is_finite()).map(ticks_up) == Some(self.total(quota))
        };
        let readers = |quota: &'a v1::Quota| {
            let more = quota.shares.iter().filter(|it| it.amount > 0.0 && !self.counts(it));
            let decisions: BTreeSet<_> = more.flat_map(|it| choices_read(&it.when)).collect();
            decisions.into_iter().map(move |decision| (decision, quota))
        };
        self.words().plan.quotas.iter().filter(is_full).flat_map(readers).collect()
    }

    fn counts(&self, share: &v1::quota::Share) -> bool {
        self.view.situation.guard(&share.when) == Presence::Always
    }

    fn total(&self, quota: &v1::Quota) -> Ticks {
        quota.shares.iter().filter(|it| self.counts(it)).map(|it| nearest_tick(it.amount)).sum()
    }

    /// Every contact that is booked, in order of time.
    pub fn schedule(&self) -> Option<Section> {
        let words = self.words();
        let rows = self.booked.iter().map(|it| {
            let (start, end) = (words.time(it.start), words.time_beside(it.end, it.start));
            let risks = self.risks_of(it).join("; ");
            vec![it.label.clone(), self.named(self.places(it)), start, end, risks]
        });
        table(
            &words.with_unit("Contacts"),
            &["Contact", "On", ">Start", ">End", "Risk"],
            rows.collect(),
        )
    }

    pub fn left_out_table(&self) -> Option<Section> {
        let rows = self.left_out.iter().map(|request| {
            let worth = self.contacts[request[0]].forgone(self.view.policy);
            vec![self.request_label(request), worth.map(decimal).unwrap_or_default()]
        });
        table("Left out", &["Request", ">Worth"], rows.collect())
    }

    /// The contacts on each piece of equipment. A contact that uses no equipment is listed under
    /// the first resource that it holds.
    pub fn by_place(&self) -> Vec<(&'a str, Vec<(&Booked<'a>, Hold<'a>)>)> {
        let is_listed = |resource: &str, booked: &Booked| {
            self.equipment.contains(resource)
                || booked.holds[0].resource == resource
                    && booked.holds.iter().all(|it| !self.equipment.contains(it.resource))
        };
        let lanes = self.lanes().into_iter().map(|(resource, mut holds)| {
            holds.retain(|(booked, _)| is_listed(&resource.id, booked));
            (&*resource.id, holds)
        });
        lanes.filter(|(_, holds)| !holds.is_empty()).collect()
    }

    /// What the roster's tables already show. First come the origin and the events of all contacts,
    /// and then the decisions that only say which contacts are booked, and where.
    pub fn covered(&self) -> (HashSet<&'a str>, HashSet<&'a str>) {
        let plan = self.words().plan;
        let guards = plan.bookings.iter().flat_map(|it| choices_read(&it.when));
        let requests = self.contacts.iter().filter_map(|it| Some(&*it.request?.id));
        let origin = plan.events.first().map(|it| &*it.id);
        let events = self.contacts.iter().flat_map(|it| it.events).chain(origin);
        (events.collect(), guards.chain(requests).collect())
    }
}

/// How long a resource is out between two times. Outages may overlap.
fn time_out(resource: &v1::Resource, first: f64, last: f64) -> f64 {
    let mut outages: Vec<_> =
        resource.outages.iter().map(|it| (it.start, it.end.min(last))).collect();
    outages.sort_by(|a, b| a.0.total_cmp(&b.0));
    let add = |(out, counted): (f64, f64), (start, end): (f64, f64)| {
        (out + (end - start.max(counted)).max(0.0), counted.max(end))
    };
    outages.into_iter().fold((0.0, first), add).0
}
