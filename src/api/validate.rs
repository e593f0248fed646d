//! Reads a `Plan` message into a `Network`, listing every fault on the way.

use std::collections::BTreeMap;

use super::names::{Names, Suggester, quoted};
use super::{Fault, check_risk_bound, v1};
use crate::plan::{
    Atom, Case, ChanceConstraint, Choice, ChoiceKind, Distribution, Item, LARGEST_BOUND, Network,
    ORIGIN, Term, Ticks, ticks_down, ticks_up,
};
use crate::stop::{Halt, Pace, Stop};

const LARGEST_REWARD: f64 = 1e15;
/// Bounds this close to each other differ by binary noise alone.
const NOISE: f64 = 2e-9;

/// The field that holds a choice, by its index in the network.
pub fn choice_field(plan: &v1::Plan, choice: usize) -> String {
    match choice.checked_sub(plan.decisions.len()) {
        None => format!("decisions[{choice}]"),
        Some(index) => format!("contingencies[{index}]"),
    }
}

/// The field that holds an item, by its index in the network.
pub fn item_field(plan: &v1::Plan, item: usize) -> String {
    match item.checked_sub(plan.episodes.len()) {
        None => format!("episodes[{item}]"),
        Some(index) => format!("constraints[{index}]"),
    }
}

/// With faults, the network leaves out what could not be read and serves only to find more.
pub fn read(plan: &v1::Plan, stop: &Stop) -> Result<(Network, Vec<Fault>), Halt> {
    let (decisions, contingencies) = (plan.decisions.iter(), plan.contingencies.iter());
    let options = decisions.clone().map(|d| Names::new(d.options.iter().map(|o| &o.value)));
    let outcomes = contingencies.clone().map(|c| Names::new(c.outcomes.iter().map(|o| &o.value)));
    let item_ids =
        plan.episodes.iter().map(|e| &e.id).chain(plan.constraints.iter().map(|c| &c.id));
    let ids = Ids {
        events: Names::new(plan.events.iter().map(|event| &event.id)),
        choices: Names::new(decisions.map(|d| &d.id).chain(contingencies.map(|c| &c.id))),
        values: options.chain(outcomes).collect(),
        items: Names::new(item_ids),
    };
    let mut reader = Reader {
        plan,
        ids: &ids,
        owner: Owner::Choice(0),
        suggester: Suggester::default(),
        faults: Vec::new(),
    };
    let network = reader.network(&mut Pace::new(stop))?;
    Ok((network, reader.faults))
}

struct Ids<'a> {
    events: Names<'a>,
    choices: Names<'a>,
    values: Vec<Names<'a>>,
    items: Names<'a>,
}

/// The element being read. Its path is only spelled out for a fault.
#[derive(Clone, Copy)]
enum Owner {
    Event(usize),
    Choice(usize),
    Item(usize),
    Chance(usize),
}

/// What episodes and constraints have in common.
struct Span<'a> {
    id: &'a String,
    start: &'a str,
    end: &'a str,
    min: Option<f64>,
    max: Option<f64>,
    when: &'a [v1::Term],
    is_episode: bool,
    uncontrollable: bool,
}

struct Reader<'a> {
    plan: &'a v1::Plan,
    ids: &'a Ids<'a>,
    owner: Owner,
    suggester: Suggester,
    faults: Vec<Fault>,
}

impl Reader<'_> {
    fn network(&mut self, pace: &mut Pace<'_>) -> Result<Network, Halt> {
        let (plan, ids) = (self.plan, self.ids);
        if plan.events.is_empty() {
            let message = "a plan needs at least one event: the first is its origin".into();
            self.faults.push(Fault { field: "events".into(), message });
        }
        self.check_ids(&ids.events, Owner::Event, pace)?;
        self.check_ids(&ids.choices, Owner::Choice, pace)?;
        self.check_ids(&ids.items, Owner::Item, pace)?;
        let chances = Names::new(plan.chance_constraints.iter().map(|chance| &chance.id));
        self.check_ids(&chances, Owner::Chance, pace)?;
        let mut network = Network {
            events: plan.events.iter().map(|event| event.id.clone()).collect(),
            decision_count: plan.decisions.len(),
            ..Network::default()
        };
        for decision in &plan.decisions {
            pace.spend(4 + decision.when.len() + decision.options.len())?;
            network.choices.push(self.decision(network.choices.len(), decision));
        }
        for contingency in &plan.contingencies {
            let cells = (1 + contingency.cases.len()) * contingency.outcomes.len();
            pace.spend(4 + contingency.when.len() + cells)?;
            network.choices.push(self.contingency(network.choices.len(), contingency));
        }
        let episodes = plan.episodes.iter().map(|e| {
            let (id, start, end, min, max, when) = (&e.id, &e.start, &e.end, e.min, e.max, &e.when);
            Span {
                id,
                start,
                end,
                min,
                max,
                when,
                is_episode: true,
                uncontrollable: e.uncontrollable,
            }
        });
        let constraints = plan.constraints.iter().map(|c| {
            let (id, start, end, min, max, when) = (&c.id, &c.start, &c.end, c.min, c.max, &c.when);
            Span { id, start, end, min, max, when, is_episode: false, uncontrollable: false }
        });
        network.items.reserve(ids.items.ids().len());
        for (index, span) in episodes.chain(constraints).enumerate() {
            pace.spend(4 + span.when.len())?;
            self.owner = Owner::Item(index);
            network.items.push(self.item(&span));
        }
        for (index, chance) in plan.chance_constraints.iter().enumerate() {
            pace.spend(4 + chance.scope.len())?;
            self.owner = Owner::Chance(index);
            network.chance_constraints.push(self.chance_constraint(chance));
        }
        Ok(network)
    }

    fn describe(&self, owner: Owner) -> (String, &str) {
        match owner {
            Owner::Event(at) => (format!("events[{at}]"), self.ids.events.ids()[at]),
            Owner::Choice(at) => (choice_field(self.plan, at), self.ids.choices.ids()[at]),
            Owner::Item(at) => (item_field(self.plan, at), self.ids.items.ids()[at]),
            Owner::Chance(at) => {
                (format!("chance_constraints[{at}]"), &self.plan.chance_constraints[at].id)
            }
        }
    }

    fn fault(&mut self, field: &str, problem: &str) {
        let (path, id) = self.describe(self.owner);
        let message =
            if id.is_empty() { problem.into() } else { format!("{}: {problem}", quoted(id)) };
        self.faults.push(Fault { field: format!("{path}.{field}"), message });
    }

    fn check_ids(
        &mut self,
        names: &Names<'_>,
        owner: fn(usize) -> Owner,
        pace: &mut Pace<'_>,
    ) -> Result<(), Halt> {
        for (at, id) in names.ids().iter().enumerate() {
            pace.spend(1)?;
            self.owner = owner(at);
            if id.is_empty() {
                self.fault("id", "the id is empty");
            } else if let Some(first) = names.find(id).filter(|&first| first as usize != at) {
                let path = self.describe(owner(first as usize)).0;
                self.fault("id", &format!("the id is repeated: {path} has it too"));
            }
        }
        Ok(())
    }

    fn choice(&mut self, index: usize, list: &str, when: &[v1::Term], kind: ChoiceKind) -> Choice {
        let names = &self.ids.values[index];
        if names.ids().is_empty() {
            self.fault(list, &format!("a choice needs values, and it has no {list}"));
        }
        for (at, value) in names.ids().iter().enumerate() {
            if value.is_empty() {
                self.fault(&format!("{list}[{at}].value"), "the value is empty");
            } else if names.find(value) != Some(at as u32) {
                let problem = format!("the value {} is repeated", quoted(value));
                self.fault(&format!("{list}[{at}].value"), &problem);
            }
        }
        let values = names.ids().iter().map(|value| (*value).to_owned()).collect();
        Choice {
            id: self.ids.choices.ids()[index].to_owned(),
            guard: self.guard(when),
            values,
            kind,
        }
    }

    fn decision(&mut self, index: usize, decision: &v1::Decision) -> Choice {
        self.owner = Owner::Choice(index);
        let rewards: Vec<f64> = decision.options.iter().map(|option| option.reward).collect();
        for (at, reward) in rewards.iter().enumerate() {
            if !(-LARGEST_REWARD..=LARGEST_REWARD).contains(reward) {
                let problem = format!("a reward is a number up to 1e15 in size, not {reward:e}");
                self.fault(&format!("options[{at}].reward"), &problem);
            }
        }
        self.choice(index, "options", &decision.when, ChoiceKind::Decision { rewards })
    }

    fn contingency(&mut self, index: usize, contingency: &v1::Contingency) -> Choice {
        self.owner = Owner::Choice(index);
        let mut otherwise: Vec<f64> = contingency.outcomes.iter().map(|o| o.probability).collect();
        if !otherwise.is_empty() {
            self.scale(&mut otherwise, "outcomes", |at| format!("outcomes[{at}].probability"));
        }
        let cases = contingency.cases.iter().enumerate();
        let cases =
            cases.map(|(at, case)| self.case(index, &format!("cases[{at}]"), case)).collect();
        let kind = ChoiceKind::Contingency(Distribution { cases, otherwise });
        self.choice(index, "outcomes", &contingency.when, kind)
    }

    fn case(&mut self, index: usize, field: &str, case: &v1::contingency::Case) -> Case {
        let mut given = self.atoms(&case.given, || format!("{field}.given"));
        for atom in &given {
            if let Some(decision) = self.plan.decisions.get(atom.choice as usize) {
                let id = quoted(&decision.id);
                let problem = format!("{id} is a decision, and a case reads only contingencies");
                self.fault(&format!("{field}.given[{id}]"), &problem);
            }
        }
        given.retain(|atom| atom.choice as usize >= self.plan.decisions.len());
        given.sort_unstable();
        let names = &self.ids.values[index];
        let values: Vec<&String> = case.probabilities.keys().collect();
        let path = |at: usize| format!("{field}.probabilities[{}]", quoted(values[at]));
        let mut listed: Vec<f64> = case.probabilities.values().copied().collect();
        self.scale(&mut listed, &format!("{field}.probabilities"), path);
        let mut probabilities = vec![0.0; names.ids().len()];
        for (at, value) in values.iter().enumerate() {
            match names.find(value) {
                Some(known) => probabilities[known as usize] = listed[at],
                None => self.fault(&path(at), &self.suggester.unknown("outcome", value, names)),
            }
        }
        Case { given, probabilities }
    }

    fn scale(&mut self, probabilities: &mut [f64], field: &str, path: impl Fn(usize) -> String) {
        const TOLERANCE: f64 = 1e-6 + 1e-12;
        for (at, probability) in probabilities.iter().enumerate() {
            if !(0.0..=1.0 + TOLERANCE).contains(probability) {
                self.fault(&path(at), &format!("{probability} is not a probability from 0 to 1"));
            }
        }
        let sum: f64 = probabilities.iter().sum();
        if sum.is_finite() && (sum - 1.0).abs() > TOLERANCE {
            let sum = (sum * 1e9).round() / 1e9 + 0.0;
            self.fault(field, &format!("the probabilities sum to {sum}, not to 1"));
        }
        probabilities.iter_mut().for_each(|probability| *probability /= sum);
    }

    fn atom(&mut self, choice: &str, value: &str, field: impl Fn(&str) -> String) -> Option<Atom> {
        let Some(index) = self.ids.choices.find(choice) else {
            let problem = self.suggester.unknown("choice", choice, &self.ids.choices);
            self.fault(&field("choice"), &problem);
            return None;
        };
        let names = &self.ids.values[index as usize];
        let found = names.find(value);
        if found.is_none() {
            let problem = self.suggester.unknown("value", value, names);
            self.fault(&field("value"), &format!("choice {} has an {problem}", quoted(choice)));
        }
        found.map(|value| Atom::is(index, value))
    }

    fn atoms(&mut self, map: &BTreeMap<String, String>, field: impl Fn() -> String) -> Term {
        let path = |choice: &str| format!("{}[{}]", field(), quoted(choice));
        map.iter()
            .filter_map(|(choice, value)| self.atom(choice, value, |_| path(choice)))
            .collect()
    }

    fn guard(&mut self, when: &[v1::Term]) -> Vec<Term> {
        let read = |(index, term): (usize, &v1::Term)| {
            let mut atoms = self.atoms(&term.all, || format!("when[{index}].all"));
            for (at, excluded) in term.none.iter().enumerate() {
                let path = |part: &str| format!("when[{index}].none[{at}].{part}");
                atoms.extend(self.atom(&excluded.choice, &excluded.value, path).map(Atom::negated));
            }
            atoms
        };
        when.iter().enumerate().map(read).collect()
    }

    fn event(&mut self, field: &str, id: &str) -> Option<u32> {
        let found = self.ids.events.find(id);
        if found.is_none() {
            self.fault(field, &self.suggester.unknown("event", id, &self.ids.events));
        }
        found
    }

    /// The bound, unless it is absent, stands for absent, or is at fault.
    fn bound(&mut self, field: &str, bound: Option<f64>, span: &Span<'_>) -> Option<f64> {
        let absent = if field == "max" { f64::INFINITY } else { f64::NEG_INFINITY };
        let bound = bound?;
        if span.is_episode && bound < -NOISE {
            self.fault(field, &format!("an episode's duration cannot be negative, as {bound} is"));
        } else if (-LARGEST_BOUND..=LARGEST_BOUND).contains(&bound) {
            return Some(if span.is_episode { bound.max(0.0) } else { bound });
        } else if bound != absent {
            self.fault(field, &format!("a bound is a number up to 4e9 in size, not {bound:e}"));
        }
        None
    }

    fn bounds(&mut self, span: &Span<'_>) -> (Option<Ticks>, Option<Ticks>) {
        let min = self.bound("min", span.min, span).or(span.is_episode.then_some(0.0));
        let max = self.bound("max", span.max, span);
        if let Some((min, max)) = min.zip(max).filter(|(min, max)| min - max > NOISE) {
            self.fault("min", &format!("min {min} is over max {max}"));
        }
        if !span.uncontrollable {
            return (min.map(ticks_down), max.map(ticks_up));
        }
        if span.max.is_none_or(|max| max == f64::INFINITY) {
            self.fault("max", "an uncontrollable episode needs a finite max");
        }
        let max = max.map(ticks_down);
        (min.map(ticks_up).min(max), max)
    }

    fn item(&mut self, span: &Span<'_>) -> Item {
        let (start, end) = (self.event("start", span.start), self.event("end", span.end));
        let (min, max) = self.bounds(span);
        if span.uncontrollable && end == Some(ORIGIN) {
            let origin = quoted(span.end);
            self.fault(
                "end",
                &format!("an uncontrollable episode cannot end at the origin, {origin}"),
            );
        }
        Item {
            id: span.id.clone(),
            start: start.unwrap_or(ORIGIN),
            end: end.unwrap_or(ORIGIN),
            min,
            max,
            guard: self.guard(span.when),
            uncontrollable: span.uncontrollable && start.is_some() && end.is_some(),
        }
    }

    fn chance_constraint(&mut self, chance: &v1::ChanceConstraint) -> ChanceConstraint {
        let mut scope = Vec::new();
        for (at, id) in chance.scope.iter().enumerate() {
            if let Some(item) = self.ids.items.find(id) {
                scope.push(item);
            } else {
                let problem = self.suggester.unknown("episode or constraint", id, &self.ids.items);
                self.fault(&format!("scope[{at}]"), &problem);
            }
        }
        scope.sort_unstable();
        scope.dedup();
        let risk_bound = check_risk_bound(chance.risk_bound).unwrap_or_else(|problem| {
            self.fault("risk_bound", &problem);
            0.0
        });
        ChanceConstraint { id: chance.id.clone(), scope, risk_bound }
    }
}
