//! Which guards hold under a policy. This is only for display, so a guard that depends on outcomes
//! is not analysed further.

use std::collections::{BTreeMap, HashMap};

use super::document::abridge;
use super::glossary::Glossary;
use crate::api::v1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Never,
    /// It depends on outcomes.
    Sometimes,
    Always,
}

/// A policy's decisions, and any outcomes that are known beforehand.
pub struct Situation<'a> {
    /// Whether each choice is active, and its value unless that is left to chance.
    choices: HashMap<&'a str, (Presence, Option<&'a str>)>,
}

impl<'a> Situation<'a> {
    pub fn new(
        plan: &'a v1::Plan,
        policy: &'a v1::Policy,
        known: &'a BTreeMap<String, String>,
    ) -> Self {
        let decisions = plan.decisions.iter().filter_map(|it| {
            Some((it.id.as_str(), &it.when, Some(policy.decisions.get(&it.id)?.as_str())))
        });
        let contingencies = (plan.contingencies.iter())
            .map(|it| (it.id.as_str(), &it.when, known.get(&it.id).map(String::as_str)));
        let choices: Vec<_> = decisions.chain(contingencies).collect();
        let reads = choices.iter().map(|(id, when, _)| (*id, choices_read(when).collect()));
        let mut situation = Self { choices: HashMap::new() };
        for index in dependencies_first(reads.collect()) {
            let (id, when, value) = choices[index];
            situation.choices.insert(id, (situation.guard(when), value));
        }
        situation
    }

    fn test(&self, choice: &str, value: &str) -> Presence {
        match self.choices.get(choice) {
            Some(&(presence, Some(actual))) if actual == value => presence,
            Some(&(presence, None)) => presence.min(Presence::Sometimes),
            _ => Presence::Never,
        }
    }

    fn term(&self, term: &v1::Term) -> Presence {
        let all = term.all.iter().map(|(choice, value)| self.test(choice, value));
        let none = term.none.iter().map(|it| match self.test(&it.choice, &it.value) {
            Presence::Never => Presence::Always,
            Presence::Sometimes => Presence::Sometimes,
            Presence::Always => Presence::Never,
        });
        all.chain(none).min().unwrap_or(Presence::Always)
    }

    pub fn guard(&self, when: &[v1::Term]) -> Presence {
        when.iter().map(|term| self.term(term)).max().unwrap_or(Presence::Always)
    }

    /// What is left of a guard once all that is settled is taken out. Empty if nothing is.
    pub fn condition(&self, when: &[v1::Term], words: &Glossary) -> String {
        abridge(self.open_terms(when, words), 4).join(", or ")
    }

    /// The terms of that condition, each in words.
    pub fn open_terms(&self, when: &[v1::Term], words: &Glossary) -> Vec<String> {
        if self.guard(when) != Presence::Sometimes {
            return Vec::new();
        }
        let is_open = |choice: &str, value: &str| self.test(choice, value) == Presence::Sometimes;
        let terms = when.iter().filter(|term| self.term(term) != Presence::Never);
        terms.map(|term| words.tests(term, is_open).join(" and ")).collect()
    }
}

pub fn choices_read(when: &[v1::Term]) -> impl Iterator<Item = &str> {
    let read = when.iter().flat_map(|it| it.all.keys().chain(it.none.iter().map(|it| &it.choice)));
    read.map(String::as_str)
}

/// A topological order of `items`, each of which is a key and the keys that it depends on. Items in
/// a cycle are left out.
pub fn dependencies_first(items: Vec<(&str, Vec<&str>)>) -> Vec<usize> {
    let mut holders: HashMap<&str, Vec<usize>> = HashMap::new();
    items
        .iter()
        .enumerate()
        .for_each(|(index, (key, _))| holders.entry(key).or_default().push(index));
    let mut dependents = vec![Vec::new(); items.len()];
    let mut waiting = vec![0; items.len()];
    for (index, (_, needs)) in items.iter().enumerate() {
        for &needed in needs.iter().filter_map(|key| holders.get(key)).flatten() {
            dependents[needed].push(index);
            waiting[index] += 1;
        }
    }
    let mut order: Vec<_> = (0..items.len()).filter(|index| waiting[*index] == 0).collect();
    let mut done = 0;
    while let Some(&index) = order.get(done) {
        done += 1;
        for &dependent in &dependents[index] {
            waiting[dependent] -= 1;
            if waiting[dependent] == 0 {
                order.push(dependent);
            }
        }
    }
    order
}
