//! A policy's bookings as a table and as a calendar.

mod calendar;
mod table;

use std::collections::HashSet;

use super::document::{abridge, and_list};
use super::glossary::Glossary;
use super::policy::{NOTHING_KNOWN, PolicyView, broken};
use super::roster::{Changes, Roster};
use super::summary::Answer;
use crate::api::{clock_of, v1};

#[derive(Clone, Copy, PartialEq)]
pub enum Export {
    Csv,
    Calendar,
}

/// The ids of the resources to export. `None`: all.
struct Wanted<'a>(Option<HashSet<&'a str>>);

impl<'a> Wanted<'a> {
    fn new(plan: &'a v1::Plan, names: &[String]) -> Result<Self, String> {
        let (ids, mut wanted) = (|| plan.resources.iter().map(|it| &*it.id), HashSet::new());
        for name in names {
            // `SVAL` stands for `SVAL.A` and `SVAL.B`, and `AURA1` for `AURA1.radio`.
            let is_part = |id: &&str| id.strip_prefix(name).is_some_and(|it| it.starts_with('.'));
            let found = match ids().find(|id| id == name) {
                Some(id) => vec![id],
                None => ids().filter(is_part).collect(),
            };
            if found.is_empty() {
                let known = and_list(&abridge(ids().map(String::from).collect(), 8));
                return Err(format!("the plan has no resource \"{name}\", only {known}"));
            }
            wanted.extend(found);
        }
        Ok(Self(Some(wanted).filter(|_| !names.is_empty())))
    }

    fn has(&self, resource: &str) -> bool {
        self.0.as_ref().is_none_or(|wanted| wanted.contains(resource))
    }
}

impl Export {
    /// Why no answer to this plan could be exported, if that is so.
    pub fn check(self, plan: &v1::Plan, resources: &[String]) -> Result<(), String> {
        if plan.bookings.is_empty() {
            Err("the plan has no bookings".into())
        } else if self == Self::Calendar && clock_of(plan).epoch().is_none() {
            Err("a calendar needs a plan with an epoch".into())
        } else {
            Wanted::new(plan, resources).map(drop)
        }
    }

    /// Exports the bookings on `resources`, or all bookings if that is empty.
    pub fn write(
        self,
        answer: Answer,
        policy: &v1::Policy,
        resources: &[String],
    ) -> Result<Vec<u8>, String> {
        if broken(policy).next().is_some() {
            return Err("the policy cannot be run".into());
        }
        let words = Glossary::new(answer.plan);
        let view = PolicyView::new(&words, policy, &NOTHING_KNOWN);
        let roster = Roster::new(&view).ok_or("the plan has no bookings")?;
        let (changes, wanted) = (Changes::new(&roster), Wanted::new(answer.plan, resources)?);
        match self {
            Self::Csv => {
                table::write(&roster, &changes, &wanted).map_err(|error| error.to_string())
            }
            Self::Calendar => calendar::write(&roster, &changes, &wanted, answer.query.situation()),
        }
    }
}
