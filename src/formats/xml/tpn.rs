//! The MERS group's format for temporal plan networks.

use std::collections::{HashMap, HashSet};
use std::f64::consts::SQRT_2;

use roxmltree::Node;

use super::builder::{Builder, Variable};
use super::guard::Guard;
use super::reader::{Reader, all, name, some_of};
use super::state::States;
use crate::api::v1;
use crate::api::v1::distribution::{Kind, Moments, Uniform};
use crate::formats::Sigmas;
use crate::formats::diagnostic::{Diagnostic, quote};

/// Guards are read by recursion, which the stack bounds whatever `--max-depth` says.
const DEEPEST_GUARD: usize = 1_000;

struct Duration {
    min: f64,
    max: f64,
    uncontrollable: bool,
    /// The probability of falling outside the range.
    tail: f64,
    drawn: Option<Kind>,
}

/// An episode whose duration can fall outside the range that is planned for.
struct Tail<'a, 'i> {
    element: Node<'a, 'i>,
    episode: usize,
    probability: f64,
}

pub fn read<'a, 'i>(root: Node<'a, 'i>, builder: &mut Builder<'_, 'a, 'i>) {
    let reader = builder.reader;
    let plans = if name(root) == "tpn" { vec![root] } else { reader.items(root, "tpn") };
    let [tpn] = plans[..] else {
        let message = format!("a file must hold one <tpn>, and this has {}", plans.len());
        return reader.fault(plans.get(1).copied().unwrap_or(root), message);
    };
    #[rustfmt::skip]
    reader.expect_only(tpn, &[
        "id", "name", "start-event", "end-event", "events", "decision-variables", "episodes",
        "temporal-constraints", "chance-constraints", "state-variables",
    ]);
    builder.plan.name = reader.text_or_empty(tpn, "name");

    let variables = reader.list(tpn, "decision-variables", "decision-variable").into_iter();
    builder.add_variables(variables.filter_map(|it| variable(it, reader)).collect(), own_guard);
    let event_guards = add_events(tpn, builder);
    let (states, mut tails) = (States::new(tpn, reader), Vec::new());
    for (list, item) in [("episodes", "episode"), ("temporal-constraints", "temporal-constraint")] {
        for element in reader.list(tpn, list, item) {
            tails.extend(add_span(element, &event_guards, &states, builder));
        }
    }
    if builder.plan.episodes.iter().any(|episode| !episode.state_constraints.is_empty()) {
        reader.warn("state constraints are kept as text and are not checked");
    }
    add_chance_constraints(tpn, builder);
    add_tails(&tails, builder);
}

fn variable<'a, 'i>(element: Node<'a, 'i>, reader: &Reader) -> Option<Variable<'a, 'i>> {
    reader.expect_only(element, &["id", "name", "guard", "type", "at-event", "domain"]);
    let kind = reader.required(element, "type")?;
    let controllable = match reader.text(kind).to_lowercase().as_str() {
        "controllable" => true,
        "probabilistic" | "uncontrollable" => false,
        other => {
            let expected = "expected controllable, probabilistic or uncontrollable";
            return reader.fail(kind, format!("unknown type {}; {expected}", quote(other)));
        }
    };
    let figure = if controllable { "utility" } else { "probability" };
    let values = reader.list(element, "domain", "domainval").into_iter().filter_map(|value| {
        reader.expect_only(value, &["value", figure]);
        let number = reader.optional(value, figure).and_then(|it| reader.number(it));
        Some((reader.text_of(value, "value")?, number))
    });
    let (values, name) = (values.collect(), reader.text_or_empty(element, "name"));
    Some(Variable { element, id: reader.text_of(element, "id")?, name, controllable, values })
}

/// Gives each event's guard, or `None` for one with a fault.
fn add_events(tpn: Node, builder: &mut Builder) -> HashMap<String, Option<Guard>> {
    let reader = builder.reader;
    let (mut events, mut guards) = (Vec::new(), HashMap::new());
    for element in reader.list(tpn, "events", "event") {
        reader.expect_only(element, &["id", "name", "guard"]);
        if let Some(id) = reader.text_of(element, "id") {
            guards.insert(id.clone(), own_guard(element, builder));
            events.push((element, v1::Event { id, name: reader.text_or_empty(element, "name") }));
        }
    }
    builder.add_events(events, reader.required(tpn, "start-event"));
    guards
}

fn own_guard(element: Node, builder: &mut Builder) -> Option<Guard> {
    match builder.reader.optional(element, "guard").filter(|it| it.has_children()) {
        Some(wrapper) => guard(wrapper, false, 1, builder),
        None => Some(Guard::constant(true)),
    }
}

/// Reads a `<guard>`, or its negation, by pushing each `not` down to the tests.
fn guard(wrapper: Node, negated: bool, depth: usize, builder: &mut Builder) -> Option<Guard> {
    let (reader, deepest) = (builder.reader, builder.options.limits.max_depth.min(DEEPEST_GUARD));
    if depth > deepest {
        return reader.fail(wrapper, format!("guards nest more than {deepest} deep (--max-depth)"));
    }
    let element = reader.only_child(wrapper)?;
    match name(element) {
        "boolean-constant" => Some(Guard::constant(reader.boolean(element)? != negated)),
        "decision-variable-equals" => {
            reader.expect_only(element, &["variable", "value"]);
            let [variable, value] = ["variable", "value"].map(|tag| reader.required(element, tag));
            builder.test(variable?, value?, negated)
        }
        "not" => match reader.items(element, "guard")[..] {
            [inner] => guard(inner, !negated, depth + 1, builder),
            _ => reader.fail(element, "<not> must hold exactly one <guard>"),
        },
        operator @ ("and" | "or") => {
            let conjoins = (operator == "and") != negated;
            let mut whole = Guard::constant(conjoins);
            for part in reader.items(element, "guard") {
                let part = guard(part, negated, depth + 1, builder)?;
                whole = builder.within_budget(element, |budget| {
                    if conjoins { whole.and(&part, budget) } else { whole.or(part, budget) }
                })?;
            }
            Some(whole)
        }
        _ => {
            let known = ["and", "or", "not", "decision-variable-equals", "boolean-constant"];
            reader.unknown(element, &known);
            None
        }
    }
}

fn add_span<'a, 'i>(
    element: Node<'a, 'i>,
    event_guards: &HashMap<String, Option<Guard>>,
    states: &States,
    builder: &mut Builder,
) -> Option<Tail<'a, 'i>> {
    let reader = builder.reader;
    #[rustfmt::skip]
    reader.expect_only(element, &[
        "id", "name", "guard", "from-event", "to-event", "duration", "dispatch", "state-constraint",
    ]);
    let [start, end] = ["from-event", "to-event"].map(|tag| {
        let reference = reader.required(element, tag)?;
        let id = reader.text(reference);
        let Some(guard) = event_guards.get(&id) else {
            reader.undeclared(reference, "event", &id, event_guards.keys().map(String::as_str));
            return None;
        };
        Some((id, guard.as_ref()?))
    });
    let id = reader.text_of(element, "id");
    let duration = reader.required(element, "duration").and_then(|it| duration(it, builder));
    let own = own_guard(element, builder);
    let (id, start, end, duration, own) = (id?, start?, end?, duration?, own?);
    let guard =
        builder.within_budget(element, |budget| own.and(start.1, budget)?.and(end.1, budget))?;
    if guard.never_holds() {
        builder.leave_out(&id);
        return None;
    }
    let span = v1::Episode {
        id,
        name: reader.text_or_empty(element, "name"),
        start: start.0,
        end: end.0,
        min: Some(duration.min),
        max: Some(duration.max),
        when: builder.when(&guard, element)?,
        uncontrollable: duration.uncontrollable,
        activity: reader.text_or_empty(element, "dispatch"),
        state_constraints: states.of(element),
        distribution: duration.drawn.map(|kind| v1::Distribution { kind: Some(kind) }),
    };
    let episode = builder.plan.episodes.len();
    builder.add_span(element, span, name(element) == "episode");
    (duration.tail > 0.0).then_some(Tail { element, episode, probability: duration.tail })
}

fn duration(wrapper: Node, builder: &Builder) -> Option<Duration> {
    const KINDS: [&str; 3] =
        ["bounded-duration", "set-bounded-uncertain-duration", "probabilistic-uncertain-duration"];
    const BOUNDS: [&str; 2] = ["lower-bound", "upper-bound"];
    let reader = builder.reader;
    let element = reader.only_child(wrapper)?;
    match KINDS.iter().position(|kind| *kind == name(element)) {
        Some(2) => distribution(element, reader, builder.options.sigmas),
        Some(kind) => {
            reader.expect_only(element, &BOUNDS);
            let (min, max) = reader.range(element, BOUNDS)?;
            Some(Duration { min, max, uncontrollable: kind == 1, tail: 0.0, drawn: None })
        }
        None => {
            reader.unknown(element, &KINDS);
            None
        }
    }
}

fn distribution(element: Node, reader: &Reader, sigmas: Sigmas) -> Option<Duration> {
    reader.expect_only(element, &["distribution-type", "parameters"]);
    let kind = reader.text_of(element, "distribution-type")?.to_uppercase();
    let parameters = reader.list(element, "parameters", "parameter").into_iter();
    let parameters: Vec<f64> = parameters.map(|it| reader.number(it)).collect::<Option<_>>()?;
    let nature =
        |min, max, tail, drawn| Some(Duration { min, max, uncontrollable: true, tail, drawn });
    match (kind.as_str(), &parameters[..]) {
        ("UNIFORM", &[min, max]) => {
            nature(min, max, 0.0, (sigmas == Sigmas::Auto).then_some(Kind::Uniform(Uniform {})))
        }
        ("NORMAL" | "GAUSSIAN", &[mean, variance]) if mean.is_finite() && variance >= 0.0 => {
            let sd = variance.sqrt();
            match sigmas {
                _ if sd == 0.0 => nature(mean.max(0.0), mean, 0.0, None),
                Sigmas::Auto => {
                    nature(0.0, f64::INFINITY, 0.0, Some(Kind::Normal(Moments { mean, sd })))
                }
                Sigmas::Within(sigmas) => {
                    let tails = 1 + u8::from(mean - sigmas * sd > 0.0);
                    let tail = f64::from(tails) * libm::erfc(sigmas / SQRT_2) / 2.0;
                    nature((mean - sigmas * sd).max(0.0), mean + sigmas * sd, tail, None)
                }
            }
        }
        _ => {
            let known = "UNIFORM (low, high) or NORMAL (mean, variance of 0 or more)";
            reader.fail(element, format!("{} {parameters:?} is not {known}", quote(&kind)))
        }
    }
}

fn span_ids(plan: &v1::Plan) -> HashSet<String> {
    let episodes = plan.episodes.iter().map(|it| it.id.clone());
    episodes.chain(plan.constraints.iter().map(|it| it.id.clone())).collect()
}

fn add_chance_constraints(tpn: Node, builder: &mut Builder) {
    let (reader, spans) = (builder.reader, span_ids(&builder.plan));
    for element in reader.list(tpn, "chance-constraints", "chance-constraint") {
        reader.expect_only(element, &["id", "name", "constraints", "probability"]);
        let risk_bound =
            reader.required(element, "probability").and_then(|it| risk_bound(it, reader));
        let id = reader.text_of(element, "id").unwrap_or_default();
        let listed: Vec<_> = all(element, "constraints").map(|it| reader.text(it)).collect();
        let mut seen = HashSet::new();
        let ids =
            listed.iter().flat_map(|ids| ids.split_whitespace()).filter(|id| seen.insert(*id));
        let (scope, others): (Vec<_>, Vec<_>) =
            ids.map(String::from).partition(|id| spans.contains(id));
        if !others.is_empty() {
            let (id, others) = (quote(&id), some_of(&others));
            reader.warn(format!(
                "chance constraint {id}: not an episode or constraint, so left out: {others}"
            ));
        }
        if scope.is_empty() {
            reader
                .warn(format!("chance constraint {} is left out: its scope is empty", quote(&id)));
            continue;
        }
        let name = reader.text_or_empty(element, "name");
        builder.plan.chance_constraints.push(v1::ChanceConstraint { id, name, scope, risk_bound });
        builder.trace("chance_constraints", element);
    }
}

/// The file gives the probability of success. Subtracts in decimal: in binary, 1 - 0.999999999 is
/// off by more than the tolerance on risks.
fn risk_bound(element: Node, reader: &Reader) -> Option<f64> {
    let success = reader.number(element)?;
    if !(0.0..=1.0).contains(&success) {
        return reader.fail(element, format!("{success} is not a probability from 0 to 1"));
    }
    let decimals = success.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
    format!("{:.decimals$}", 1.0 - success).parse().ok()
}

/// Makes each tail a contingency whose bad outcome activates a constraint that nothing meets.
fn add_tails(tails: &[Tail], builder: &mut Builder) {
    let mut taken = span_ids(&builder.plan);
    taken.extend(builder.plan.decisions.iter().map(|it| it.id.clone()));
    taken.extend(builder.plan.contingencies.iter().map(|it| it.id.clone()));
    let origin = builder.plan.events.first().map(|event| event.id.clone()).unwrap_or_default();
    let Sigmas::Within(sigmas) = builder.options.sigmas else { return };
    // Every tail is added to the scope of every chance constraint, so the scopes can take far more
    // memory than the file.
    let scoped = tails.len().saturating_mul(builder.plan.chance_constraints.len());
    if let Err(excess) = builder.tally.spend(scoped.saturating_mul(2 * size_of::<String>())) {
        return builder.reader.give_up(Diagnostic::whole_file(excess));
    }
    for &Tail { element, episode, probability } in tails {
        let plan = &mut builder.plan;
        let episode = &plan.episodes[episode];
        let mut id = format!("{}.tail", episode.id);
        while !taken.insert(id.clone()) {
            id.push('\'');
        }
        let label = crate::formats::display_name(&episode.id, &episode.name, &episode.activity);
        let outcomes = [("within", 1.0 - probability), ("outside", probability)].map(
            |(value, probability)| v1::contingency::Outcome { value: value.into(), probability },
        );
        plan.contingencies.push(v1::Contingency {
            id: id.clone(),
            name: format!("{label} ±{sigmas}σ"),
            when: episode.when.clone(),
            outcomes: outcomes.into(),
            cases: Vec::new(),
        });
        plan.constraints.push(v1::Constraint {
            id: id.clone(),
            name: format!("{label} stays in its range"),
            start: origin.clone(),
            end: origin.clone(),
            min: Some(1.0),
            max: None,
            when: vec![v1::Term { all: [(id.clone(), "outside".into())].into(), none: Vec::new() }],
        });
        plan.chance_constraints.iter_mut().for_each(|chance| chance.scope.push(id.clone()));
        builder.trace("contingencies", element);
        builder.trace("constraints", element);
    }
    if !tails.is_empty() {
        builder.reader.warn(format!(
            "normal durations are planned for within ±{sigmas}σ (--sigmas) and anything outside \
             counts as failure, so the risk is an upper bound; --sigmas auto lets the search pick \
             each range"
        ));
    }
}
