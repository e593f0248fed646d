//! Assembles a plan from the variables, events and spans that both XML formats have.

use std::collections::HashMap;

use roxmltree::Node;

use super::guard::{Budget, Guard, Literal, OverBudget};
use super::reader::{Reader, some_of};
use crate::api::v1;
use crate::formats::Options;
use crate::formats::diagnostic::quote;
use crate::formats::locate::Origins;
use crate::formats::tally::Tally;

/// A decision or a contingency.
pub struct Variable<'a, 'i> {
    pub element: Node<'a, 'i>,
    pub id: String,
    pub name: String,
    pub controllable: bool,
    /// Each value with its reward or probability.
    pub values: Vec<(String, Option<f64>)>,
}

/// Reads the guard of a variable's element.
pub type ReadGuard<'a, 'i> = fn(Node<'a, 'i>, &mut Builder<'_, 'a, 'i>) -> Option<Guard>;

pub struct Builder<'r, 'a, 'i> {
    pub reader: &'r Reader<'r>,
    pub options: &'r Options,
    pub plan: v1::Plan,
    pub tally: Tally,
    origins: Origins,
    budget: Budget,
    variables: Vec<Variable<'a, 'i>>,
    variables_by_id: HashMap<String, usize>,
    variables_by_name: HashMap<String, Vec<usize>>,
    value_indices: HashMap<(usize, String), usize>,
    never_active: Vec<bool>,
    /// Ids of what can never be active.
    left_out: Vec<String>,
}

impl<'r, 'a, 'i> Builder<'r, 'a, 'i> {
    pub fn new(reader: &'r Reader<'r>, options: &'r Options, tally: Tally) -> Self {
        let bytes = options.max_bytes.saturating_mul(2);
        Self {
            reader,
            options,
            plan: v1::Plan::default(),
            tally,
            origins: Origins::default(),
            budget: Budget { terms_per_guard: options.limits.max_guard_terms, bytes },
            variables: Vec::new(),
            variables_by_id: HashMap::new(),
            variables_by_name: HashMap::new(),
            value_indices: HashMap::new(),
            never_active: Vec::new(),
            left_out: Vec::new(),
        }
    }

    pub fn finish(self) -> (v1::Plan, Origins) {
        if !self.left_out.is_empty() {
            let ids = some_of(&self.left_out);
            self.reader.warn(format!("left out, as their guards can never hold: {ids}"));
        }
        (self.plan, self.origins)
    }

    /// Records that the next entry of the plan's `list` comes from `element`.
    pub fn trace(&mut self, list: &'static str, element: Node) {
        self.origins.push(list, self.reader.position(element));
    }

    pub fn leave_out(&mut self, id: &str) {
        self.left_out.push(id.into());
    }

    /// Adds the events, with the one that `origin` names first.
    pub fn add_events(&mut self, mut events: Vec<(Node, v1::Event)>, origin: Option<Node>) {
        if let Some(origin) = origin {
            let id = self.reader.text(origin);
            match events.iter().position(|(_, event)| event.id == id) {
                Some(index) => events[..=index].rotate_right(1),
                None => {
                    self.reader.undeclared(origin, "event", &id, events.iter().map(|it| &*it.1.id))
                }
            }
        }
        for (element, event) in events {
            self.trace("events", element);
            self.plan.events.push(event);
        }
    }

    pub fn add_variables(
        &mut self,
        variables: Vec<Variable<'a, 'i>>,
        read_guard: ReadGuard<'a, 'i>,
    ) {
        for (index, variable) in variables.iter().enumerate() {
            if self.variables_by_id.insert(variable.id.clone(), index).is_some() {
                self.reader
                    .fault(variable.element, format!("the id {} is repeated", quote(&variable.id)));
            }
            self.variables_by_name.entry(variable.name.clone()).or_default().push(index);
            let values = variable.values.iter().enumerate();
            self.value_indices.extend(values.map(|(at, (value, _))| ((index, value.clone()), at)));
        }
        self.never_active = vec![false; variables.len()];
        self.variables = variables;
        let mut assumed_equal = Vec::new();
        for (index, guard) in
            self.variable_guards(read_guard).unwrap_or_default().iter().enumerate()
        {
            if guard.never_holds() {
                self.left_out.push(self.variables[index].id.clone());
            } else if let Some(when) = self.when(guard, self.variables[index].element) {
                self.add_choice(index, when, &mut assumed_equal);
            }
        }
        if !assumed_equal.is_empty() {
            self.reader.warn(format!(
                "no probabilities are given for {}, so the outcomes are taken as equally likely",
                some_of(&assumed_equal)
            ));
        }
    }

    /// Leaving out a variable that is never active can make others so, hence the loop.
    fn variable_guards(&mut self, read_guard: ReadGuard<'a, 'i>) -> Option<Vec<Guard>> {
        loop {
            let (mut guards, mut settled) = (Vec::new(), true);
            for index in 0..self.variables.len() {
                let element = self.variables[index].element;
                self.within_budget(element, |budget| budget.spend(element.range().len()))?;
                let guard = read_guard(element, self);
                if guard.as_ref().is_some_and(Guard::never_holds) && !self.never_active[index] {
                    (self.never_active[index], settled) = (true, false);
                }
                guards.push(guard);
            }
            let guards = guards.into_iter().collect::<Option<_>>()?;
            if settled {
                return Some(guards);
            }
        }
    }

    fn add_choice(&mut self, index: usize, when: Vec<v1::Term>, assumed_equal: &mut Vec<String>) {
        let Variable { element, id, name, controllable, values } = &self.variables[index];
        let (element, id, name) = (*element, id.clone(), name.clone());
        if *controllable {
            let option = |(value, reward): &(String, Option<f64>)| v1::decision::Option {
                value: value.clone(),
                reward: reward.unwrap_or(0.0),
            };
            let options = values.iter().map(option).collect();
            self.plan.decisions.push(v1::Decision { id, name, when, options, pass: None });
            return self.trace("decisions", element);
        }
        match values.iter().filter(|(_, probability)| probability.is_some()).count() {
            0 => assumed_equal.push(if name.is_empty() { &id } else { &name }.clone()),
            given if given == values.len() => {}
            _ => {
                self.reader.fault(element, "only some of this variable's values have a probability")
            }
        }
        let outcome = |(value, probability): &(String, Option<f64>)| v1::contingency::Outcome {
            value: value.clone(),
            probability: probability.unwrap_or(1.0 / values.len() as f64),
        };
        let outcomes = values.iter().map(outcome).collect();
        self.plan.contingencies.push(v1::Contingency {
            id,
            name,
            when,
            outcomes,
            cases: Vec::new(),
        });
        self.trace("contingencies", element);
    }

    /// The guard that tests one variable, given by its id or else by its name, for one value.
    pub fn test(&self, variable: Node, value: Node, negated: bool) -> Option<Guard> {
        let (reference, wanted) = (self.reader.text(variable), self.reader.text(value));
        let by_name = || self.variables_by_name.get(&reference).map(Vec::as_slice);
        let Some(choices) =
            self.variables_by_id.get(&reference).map(std::slice::from_ref).or_else(by_name)
        else {
            let ids = self.variables.iter().flat_map(|it| [&*it.id, &*it.name]);
            self.reader.undeclared(variable, "variable", &reference, ids);
            return None;
        };
        let mut literals = choices.iter().filter_map(|&choice| {
            let value = *self.value_indices.get(&(choice, wanted.clone()))?;
            Some(Literal { choice, negated, value })
        });
        match (literals.next(), literals.next()) {
            (Some(it), None) if self.never_active[it.choice] => Some(Guard::constant(negated)),
            (Some(literal), None) => Some(Guard::literal(literal)),
            (Some(_), Some(_)) => {
                let message =
                    format!("several variables are named {}; give its id", quote(&reference));
                self.reader.fail(variable, message)
            }
            (None, _) => {
                let values = self.variables[choices[0]].values.iter().map(|(value, _)| &**value);
                let what = format!("value of {} called", quote(&reference));
                self.reader.undeclared(value, &what, &wanted, values);
                None
            }
        }
    }

    /// Runs a step of expanding the guard of `element`. Only the first overrun is reported.
    pub fn within_budget<T>(
        &mut self,
        element: Node,
        step: impl FnOnce(&mut Budget) -> Result<T, OverBudget>,
    ) -> Option<T> {
        let was_spent = self.budget.terms_per_guard == 0 && self.budget.bytes == 0;
        let OverBudget(flag) = match step(&mut self.budget) {
            Ok(value) => return Some(value),
            Err(over) => over,
        };
        if !was_spent {
            self.reader.fault(element, format!("this guard expands past the limit set by {flag}"));
        }
        self.budget = Budget { terms_per_guard: 0, bytes: 0 };
        None
    }

    /// Converts a satisfiable guard into a plan's `when`.
    pub fn when(&mut self, guard: &Guard, element: Node) -> Option<Vec<v1::Term>> {
        const TERM_BYTES: usize = 600;
        let mut when = Vec::new();
        for literals in guard.terms().filter(|_| !guard.always_holds()) {
            let (mut term, mut bytes) = (v1::Term::default(), TERM_BYTES);
            for literal in literals {
                let variable = &self.variables[literal.choice];
                let (choice, value) =
                    (variable.id.clone(), variable.values[literal.value].0.clone());
                bytes += size_of::<v1::Assignment>() + choice.len() + value.len();
                if literal.negated {
                    term.none.push(v1::Assignment { choice, value });
                } else {
                    term.all.insert(choice, value);
                }
            }
            self.within_budget(element, |budget| budget.spend(bytes))?;
            when.push(term);
        }
        Some(when)
    }

    /// Adds `span` as an episode if it can be one, and otherwise as a constraint.
    pub fn add_span(&mut self, element: Node, mut span: v1::Episode, is_activity: bool) {
        span.min = span.min.filter(|min| *min != f64::NEG_INFINITY || span.uncontrollable);
        span.max = span.max.filter(|max| *max != f64::INFINITY);
        if span.uncontrollable || is_activity && span.min.is_some_and(|min| min >= 0.0) {
            self.plan.episodes.push(span);
            return self.trace("episodes", element);
        }
        if !span.activity.is_empty() || !span.state_constraints.is_empty() {
            self.reader
                .note_unused("the dispatch and state of episodes that may end before they start");
        }
        let v1::Episode { id, name, start, end, min, max, when, .. } = span;
        self.plan.constraints.push(v1::Constraint { id, name, start, end, min, max, when });
        self.trace("constraints", element);
    }
}
