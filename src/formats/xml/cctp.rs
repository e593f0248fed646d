//! CDRU's format for controllable conditional temporal problems.

use roxmltree::Node;

use super::builder::{Builder, Variable};
use super::guard::Guard;
use super::reader::{Reader, all};
use crate::api::v1;
use crate::formats::diagnostic::quote;

pub fn read<'a, 'i>(root: Node<'a, 'i>, builder: &mut Builder<'_, 'a, 'i>) {
    let reader = builder.reader;
    let known =
        ["NAME", "START", "END", "DURATION-UNIT", "EVENT", "DECISION-VARIABLE", "CONSTRAINT"];
    reader.expect_only(root, &known);
    builder.plan.name = reader.text_or_empty(root, "NAME");
    builder.plan.time_unit = reader.text_or_empty(root, "DURATION-UNIT");

    let events = all(root, "EVENT").filter_map(|element| {
        reader.expect_only(element, &["ID", "NAME"]);
        let name = reader.text_or_empty(element, "NAME");
        Some((element, v1::Event { id: reader.text_of(element, "ID")?, name }))
    });
    builder.add_events(events.collect(), reader.required(root, "START"));
    let variables = all(root, "DECISION-VARIABLE").map(|element| variable(element, reader));
    builder.add_variables(variables.collect(), guard);
    for element in all(root, "CONSTRAINT") {
        add_constraint(element, builder);
    }
}

fn variable<'a, 'i>(element: Node<'a, 'i>, reader: &Reader) -> Variable<'a, 'i> {
    reader.expect_only(element, &["ID", "DECISION-NAME", "CONTROLLABLE", "GUARD", "VALUE"]);
    let name = reader.text_or_empty(element, "DECISION-NAME");
    let id = Some(reader.text_or_empty(element, "ID")).filter(|id| !id.is_empty());
    let controllable =
        reader.optional(element, "CONTROLLABLE").and_then(|it| reader.boolean(it)).unwrap_or(true);
    let values = all(element, "VALUE").filter_map(|value| {
        reader.expect_only(value, &["ID", "VALUE-NAME", "VALUE-UTILITY"]);
        let utility = reader.optional(value, "VALUE-UTILITY").and_then(|it| reader.number(it));
        if utility.is_some() && !controllable {
            reader.note_unused("VALUE-UTILITY of uncontrollable variables");
        }
        Some((reader.text_of(value, "VALUE-NAME")?, utility.filter(|_| controllable)))
    });
    let values = values.collect();
    Variable { element, id: id.unwrap_or_else(|| name.clone()), name, controllable, values }
}

/// The conjunction of an element's `GUARD`s.
fn guard(element: Node, builder: &mut Builder) -> Option<Guard> {
    let reader = builder.reader;
    let mut conjunction = Guard::constant(true);
    for part in all(element, "GUARD") {
        reader.expect_only(part, &["ID", "GUARD-VARIABLE", "GUARD-VALUE"]);
        let [variable, value] =
            ["GUARD-VARIABLE", "GUARD-VALUE"].map(|tag| reader.required(part, tag));
        let test = builder.test(variable?, value?, false)?;
        conjunction = builder.within_budget(part, |budget| conjunction.and(&test, budget))?;
    }
    Some(conjunction)
}

fn add_constraint(element: Node, builder: &mut Builder) -> Option<()> {
    let reader = builder.reader;
    let known = ["ID", "NAME", "START", "END", "LOWERBOUND", "UPPERBOUND", "TYPE", "GUARD"];
    reader.expect_only(element, &known);
    let [id, start, end] = ["ID", "START", "END"].map(|tag| reader.text_of(element, tag));
    let range = reader.range(element, ["LOWERBOUND", "UPPERBOUND"]);
    let kinds = reader.required(element, "TYPE").and_then(|it| kinds(it, reader));
    let guard = guard(element, builder);
    let (id, start, end, (min, max), kinds, guard) = (id?, start?, end?, range?, kinds?, guard?);
    if guard.never_holds() {
        builder.leave_out(&id);
        return None;
    }
    let span = v1::Episode {
        id,
        name: reader.text_or_empty(element, "NAME"),
        start,
        end,
        min: Some(min),
        max: Some(max),
        when: builder.when(&guard, element)?,
        uncontrollable: kinds.contains("uncontrollable"),
        ..Default::default()
    };
    builder.add_span(element, span, kinds.contains("activity"));
    Some(())
}

/// A `TYPE` in lower case. A misspelt `Uncontrollable` must not pass for a requirement.
fn kinds(element: Node, reader: &Reader) -> Option<String> {
    const KINDS: [&str; 4] = ["Controllable", "Uncontrollable", "Activity", "Constraint"];
    let text = reader.text(element);
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        match crate::formats::diagnostic::nearest(word, KINDS) {
            Some(kind) if kind.eq_ignore_ascii_case(word) => {}
            Some(kind) => {
                let message = format!("unknown type {}; did you mean \"{kind}\"?", quote(word));
                return reader.fail(element, message);
            }
            None => reader.note_unused(format!("the type {}", quote(word))),
        }
    }
    Some(text.to_lowercase())
}
