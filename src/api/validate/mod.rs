//! Reads a `Plan` message into a `Network`, listing the faults on the way.

mod choices;
mod distributions;
mod resources;
mod spans;

use std::collections::BTreeMap;

use super::names::{Names, Suggester, quoted};
use super::{Fault, v1};
use crate::plan::{Atom, Clock, Network, Term, milliseconds_hint};
use crate::stop::{Halt, Pace, Stop};

/// A list of faults ends after this many, with `MORE_FAULTS`. Millions would take more memory than
/// the plan that has them.
pub const MOST_FAULTS: usize = 1_000;
pub const MORE_FAULTS: &str = "there are more faults than are listed here";

/// Bounds this close to each other differ by binary noise alone.
const NOISE: f64 = 2e-9;

/// Why a number is not a bound.
fn out_of_range(what: &str, number: f64) -> String {
    let hint = milliseconds_hint(number, ", in a plan that has an `epoch`");
    format!("{what} is a number up to 4e9 in size, not {number:e}{hint}")
}

/// The field that holds a choice, by its index in the network.
pub fn choice_field(plan: &v1::Plan, choice: usize) -> String {
    match choice.checked_sub(plan.decisions.len()) {
        None => format!("decisions[{choice}]"),
        Some(index) => format!("contingencies[{index}]"),
    }
}

type IdList<'a> = Box<dyn ExactSizeIterator<Item = &'a String> + 'a>;

/// The name of each field that holds constraints, with their ids, in the order of their numbers.
/// The pattern names every field, so that whoever adds one must say whether it holds constraints.
fn constraint_fields(plan: &v1::Plan) -> [(&'static str, IdList<'_>); 4] {
    let v1::Plan {
        episodes,
        constraints,
        bookings,
        quotas,
        name: _,
        time_unit: _,
        epoch: _,
        events: _,
        decisions: _,
        contingencies: _,
        chance_constraints: _,
        resources: _,
    } = plan;
    [
        ("episodes", Box::new(episodes.iter().map(|episode| &episode.id))),
        ("constraints", Box::new(constraints.iter().map(|constraint| &constraint.id))),
        ("bookings", Box::new(bookings.iter().map(|booking| &booking.id))),
        ("quotas", Box::new(quotas.iter().map(|quota| &quota.id))),
    ]
}

/// The field that holds a constraint of any kind, by its number in the network.
pub fn item_field(plan: &v1::Plan, mut number: usize) -> String {
    for (field, ids) in constraint_fields(plan) {
        if number < ids.len() {
            return format!("{field}[{number}]");
        }
        number -= ids.len();
    }
    unreachable!("the network has only the constraints of its message")
}

/// With faults, the network leaves out what could not be read and serves only to find more.
pub fn read(plan: &v1::Plan, stop: &Stop) -> Result<(Network, Vec<Fault>), Halt> {
    let (decisions, contingencies) = (plan.decisions.iter(), plan.contingencies.iter());
    let options = decisions.clone().map(|d| Names::new(d.options.iter().map(|o| &o.value)));
    let outcomes = contingencies.clone().map(|c| Names::new(c.outcomes.iter().map(|o| &o.value)));
    let ids = Ids {
        events: Names::new(plan.events.iter().map(|event| &event.id)),
        choices: Names::new(decisions.map(|d| &d.id).chain(contingencies.map(|c| &c.id))),
        values: options.chain(outcomes).collect(),
        items: Names::new(constraint_fields(plan).into_iter().flat_map(|(_, ids)| ids)),
        resources: Names::new(plan.resources.iter().map(|resource| &resource.id)),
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

pub fn clock_of(plan: &v1::Plan) -> Clock {
    const YEAR_1: i64 = -62_135_596_800;
    let epoch = plan.epoch.filter(|epoch| epoch.seconds >= YEAR_1 && epoch.nanos >= 0);
    Clock::new(
        &plan.time_unit,
        epoch.and_then(|at| jiff::Timestamp::new(at.seconds, at.nanos).ok()),
    )
}

fn epoch_faults(plan: &v1::Plan) -> Vec<Fault> {
    let Some(epoch) = plan.epoch else { return Vec::new() };
    let (clock, mut faults) = (clock_of(plan), Vec::new());
    if clock.epoch().is_none() {
        let hint = milliseconds_hint(epoch.seconds as f64, "");
        let message = format!("the epoch is not a time in the years 1 to 9999{hint}");
        faults.push(Fault { field: "epoch".into(), message });
    }
    if clock.symbol().is_none() {
        let unit = quoted(&plan.time_unit);
        let message = format!("with an epoch, the time unit must be s, min, h or d, not {unit}");
        faults.push(Fault { field: "time_unit".into(), message });
    }
    faults
}

struct Ids<'a> {
    events: Names<'a>,
    choices: Names<'a>,
    values: Vec<Names<'a>>,
    /// The constraints of every kind, by their numbers.
    items: Names<'a>,
    resources: Names<'a>,
}

/// The element being read. Its path is only spelled out for a fault.
#[derive(Clone, Copy)]
enum Owner {
    Event(usize),
    Choice(usize),
    Item(usize),
    Resource(usize),
    Chance(usize),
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
        self.faults.extend(epoch_faults(plan));
        self.check_ids(&ids.events, Owner::Event, pace)?;
        self.check_ids(&ids.choices, Owner::Choice, pace)?;
        self.check_ids(&ids.items, Owner::Item, pace)?;
        self.check_ids(&ids.resources, Owner::Resource, pace)?;
        let chances = Names::new(plan.chance_constraints.iter().map(|chance| &chance.id));
        self.check_ids(&chances, Owner::Chance, pace)?;
        if self.faults.len() > MOST_FAULTS {
            return Ok(Network::default());
        }
        let mut network = Network {
            events: plan.events.iter().map(|event| event.id.clone()).collect(),
            decision_count: plan.decisions.len(),
            clock: clock_of(plan),
            ..Network::default()
        };
        for decision in &plan.decisions {
            pace.spend(4 + decision.when.len() + decision.options.len())?;
            let index = network.choices.len();
            network.choices.push(self.decision(index, decision));
            network.passes.extend(decision.pass.as_ref().map(|pass| self.pass(index, pass)));
        }
        for contingency in &plan.contingencies {
            let cells = (1 + contingency.cases.len()) * contingency.outcomes.len();
            pace.spend(4 + contingency.when.len() + cells)?;
            network.choices.push(self.contingency(network.choices.len(), contingency));
        }
        network.items = self.items(pace)?;
        self.resources_and_quotas(&mut network, pace)?;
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
            Owner::Resource(at) => (format!("resources[{at}]"), self.ids.resources.ids()[at]),
            Owner::Chance(at) => {
                (format!("chance_constraints[{at}]"), &self.plan.chance_constraints[at].id)
            }
        }
    }

    fn fault(&mut self, field: &str, problem: &str) {
        if self.faults.len() > MOST_FAULTS {
            return;
        }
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
        self.guard_at(when, || "when".into())
    }

    fn guard_at(&mut self, when: &[v1::Term], field: impl Fn() -> String) -> Vec<Term> {
        let read = |(index, term): (usize, &v1::Term)| {
            let mut atoms = self.atoms(&term.all, || format!("{}[{index}].all", field()));
            for (at, excluded) in term.none.iter().enumerate() {
                let path = |part: &str| format!("{}[{index}].none[{at}].{part}", field());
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
}
