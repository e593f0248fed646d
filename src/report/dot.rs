//! A plan as a Graphviz graph, in the notation of Santana and Williams: circles for events, double
//! circles for decisions, dashed double circles for contingencies, and `[min, max]` on each arc.
//! Resources are boxes, quotas are notes, and bookings are arcs that end in a box.

use std::collections::{HashMap, HashSet};

use super::document::{abridge, printable};
use super::glossary::{Glossary, Kind, Span};
use super::numbers::{decimal, percent};
use super::policy::{NOTHING_KNOWN, PolicyView};
use super::presence::Presence;
use crate::api::v1;

const UNUSED: &str = ", color=gray70, fontcolor=gray55";
const USED: &str = ", penwidth=2.5";
const DROPPED: &str = ", penwidth=2.5, color=\"#b3261e\", fontcolor=\"#b3261e\"";

/// With a policy, what it uses is bold, what it drops is marked ✕, and the rest is grey.
pub fn to_dot(plan: &v1::Plan, policy: Option<&v1::Policy>) -> String {
    let words = Glossary::new(plan);
    let view = policy.map(|policy| PolicyView::new(&words, policy, &NOTHING_KNOWN));
    let mut graph = Graph {
        // Nodes are numbered, as ids may be any text and events do not share theirs with choices.
        events: plan.events.iter().enumerate().map(|(index, it)| (&*it.id, index)).collect(),
        enforced: policy.iter().flat_map(|it| &it.enforced).map(|id| &**id).collect(),
        dropped: policy.iter().flat_map(|it| &it.dropped).map(|it| (&*it.id, it)).collect(),
        words: &words,
        view,
        out: format!(
            "digraph plan {{\n  rankdir=LR;\n  labelloc=t;\n  label={};\n",
            label(&[&plan.name])
        ),
    };
    graph.out += "  node [shape=circle, fontsize=11, margin=0.02];\n  edge [fontsize=10];\n";
    graph.add_events();
    graph.add_spans();
    graph.add_choices();
    graph.add_resources();
    graph.add_quotas();
    graph.out + "}\n"
}

struct Graph<'a> {
    words: &'a Glossary<'a>,
    view: Option<PolicyView<'a>>,
    events: HashMap<&'a str, usize>,
    enforced: HashSet<&'a str>,
    dropped: HashMap<&'a str, &'a v1::Exposure>,
    out: String,
}

impl<'a> Graph<'a> {
    fn add_events(&mut self) {
        for (index, event) in self.words.plan.events.iter().enumerate() {
            let slot = self.view.as_ref().and_then(|view| view.policy.schedule.get(&event.id));
            let time = slot
                .map(|slot| format!("t = {}", self.words.time(slot.time())))
                .unwrap_or_default();
            let origin = if index == 0 { ", style=filled, fillcolor=gray90" } else { "" };
            let text = label(&[&fold(self.words.events.of(&event.id)), &time]);
            self.out += &format!("  e{index} [label={text}{origin}];\n");
        }
    }

    fn add_spans(&mut self) {
        for span in &self.words.spans {
            let (Some(start), Some(end)) = (self.events.get(span.start), self.events.get(span.end))
            else {
                continue;
            };
            let (mark, missed) = match span.kind {
                Kind::Uncontrollable => (self.mark(span.when), String::new()),
                _ => self.verdict(span.id),
            };
            let extent = match span.kind {
                Kind::Booking => printable(&self.words.range(span)).into_owned(),
                _ if self.words.date_of(span, 0.0).is_some() => self.words.range(span),
                _ => interval(span.min, span.max),
            };
            let line = match span.kind {
                Kind::Episode => "",
                Kind::Uncontrollable => ", style=dashed",
                Kind::Constraint => ", arrowhead=vee, style=dotted",
                Kind::Booking => ", arrowhead=box",
            };
            let name = printable(self.words.bounds.of(span.id));
            let text = label(&[&name, &extent, &self.guard(span.when), &missed]);
            self.out += &format!("  e{start} -> e{end} [label={text}{line}{mark}];\n");
        }
    }

    /// How to draw an item, and what to say of it if the policy drops it.
    fn verdict(&self, id: &str) -> (&'static str, String) {
        match self.dropped.get(id) {
            Some(it) if it.reason.is_empty() => {
                (DROPPED, format!("✕ dropped: {}", percent(it.probability)))
            }
            Some(it) => (DROPPED, format!("✕ broken: {}", it.reason)),
            None if self.view.is_none() => ("", String::new()),
            None => (if self.enforced.contains(id) { USED } else { UNUSED }, String::new()),
        }
    }

    fn add_resources(&mut self) {
        for (index, resource) in self.words.plan.resources.iter().enumerate() {
            let outages = (resource.outages.iter()).map(|it| {
                format!("out {} to {}", self.words.time(it.start), self.words.time(it.end))
            });
            let changeovers = (resource.changeovers.iter()).map(|it| {
                printable(&format!("{} → {}: {}", it.from, it.to, decimal(it.min))).into()
            });
            let text = label(&[
                &printable(self.words.resources.of(&resource.id)),
                &format!("capacity {}", resource.capacity.unwrap_or(1)),
                &abridge(outages.chain(changeovers).collect(), 6).join("\n"),
            ]);
            self.out += &format!("  r{index} [shape=box, margin=0.1, label={text}];\n");
        }
    }

    fn add_quotas(&mut self) {
        for (index, quota) in self.words.plan.quotas.iter().enumerate() {
            let shares = quota.shares.iter().map(|share| match self.guard(&share.when).as_str() {
                "" => decimal(share.amount),
                guard => format!("{} if {guard}", decimal(share.amount)),
            });
            let (mark, broken) = self.verdict(&quota.id);
            let text = label(&[
                &printable(self.words.bounds.of(&quota.id)),
                &format!("sum in {}", interval(quota.min, quota.max)),
                &broken,
                &abridge(shares.collect(), 6).join("\n"),
            ]);
            self.out += &format!("  q{index} [shape=note, margin=0.1, label={text}{mark}];\n");
        }
    }

    /// Draws the choices. A choice has no event of its own, so it points at the events where each
    /// value first matters.
    fn add_choices(&mut self) {
        let plan = self.words.plan;
        let decisions = plan.decisions.iter().map(|it| {
            let options =
                it.options.iter().map(|it| (&*it.value, format!("R = {}", decimal(it.reward))));
            (&it.id, &it.when, options.collect::<Vec<_>>(), "")
        });
        let contingencies = plan.contingencies.iter().map(|it| {
            let note = if it.cases.is_empty() { "" } else { " by default" };
            let outcomes =
                it.outcomes.iter().map(|it| (&*it.value, percent(it.probability) + note));
            (&it.id, &it.when, outcomes.collect(), ", style=dashed")
        });
        let entries = self.entries();
        for (index, (id, when, values, line)) in decisions.chain(contingencies).enumerate() {
            let chosen = self.view.as_ref().and_then(|view| view.policy.decisions.get(id));
            let (mut arrows, mut listed) = (String::new(), Vec::new());
            for (value, figure) in values {
                let is_chosen = chosen.is_some_and(|chosen| chosen == value);
                let text =
                    format!("{}{}, {figure}", if is_chosen { "✓ " } else { "" }, printable(value));
                let mark = if chosen.is_some() && !is_chosen { UNUSED } else { self.mark(when) };
                match entries.get(&(id.as_str(), value)) {
                    Some(node) => {
                        let text = label(&[&text]);
                        arrows += &format!(
                            "  c{index} -> {node} [label={text}, arrowhead=empty{line}{mark}];\n"
                        );
                    }
                    None => listed.push(text),
                }
            }
            let text =
                label(&[&fold(self.words.choices.of(id)), &self.guard(when), &listed.join("\n")]);
            self.out += &format!(
                "  c{index} [shape=doublecircle, label={text}{line}{}];\n{arrows}",
                self.mark(when)
            );
        }
    }

    /// For each choice and value, the node of the first event of the branch that it switches on,
    /// or else that of a choice that it switches on.
    fn entries(&self) -> HashMap<(&'a str, &'a str), String> {
        let plan = self.words.plan;
        let guards = plan
            .decisions
            .iter()
            .map(|it| &it.when)
            .chain(plan.contingencies.iter().map(|it| &it.when));
        let mut entries = HashMap::new();
        for (index, when) in guards.enumerate() {
            for (choice, value) in when.iter().flat_map(|term| &term.all) {
                entries
                    .entry((choice.as_str(), value.as_str()))
                    .or_insert_with(|| format!("c{index}"));
            }
        }
        let mut branches: HashMap<(&str, &str), Vec<&Span>> = HashMap::new();
        for span in &self.words.spans {
            for (choice, value) in span.when.iter().flat_map(|term| &term.all) {
                branches.entry((choice, value)).or_default().push(span);
            }
        }
        let entry = |spans: &[&Span]| {
            let ends: HashSet<_> = spans.iter().map(|span| span.end).collect();
            let first = spans.iter().find(|span| !ends.contains(span.start)).or(spans.first())?;
            self.events.get(first.start).map(|index| format!("e{index}"))
        };
        entries
            .extend(branches.into_iter().filter_map(|(test, spans)| Some((test, entry(&spans)?))));
        entries
    }

    fn mark(&self, when: &[v1::Term]) -> &'static str {
        match &self.view {
            None => "",
            Some(view) if view.situation.guard(when) == Presence::Never => UNUSED,
            Some(_) => USED,
        }
    }

    fn guard(&self, when: &[v1::Term]) -> String {
        let terms: Vec<_> =
            when.iter().map(|term| self.words.tests(term, |_, _| true).join(" ∧ ")).collect();
        if terms.iter().any(String::is_empty) {
            return String::new();
        }
        abridge(terms, 4).iter().map(|term| printable(term)).collect::<Vec<_>>().join("\n∨ ")
    }
}

fn interval(min: Option<f64>, max: Option<f64>) -> String {
    let side = |bound: Option<f64>, open: &str| {
        bound.filter(|it| it.is_finite()).map_or(open.into(), decimal)
    };
    format!("[{}, {}]", side(min, "-∞"), side(max, "∞"))
}

/// Breaks a name into lines that fit a circle.
fn fold(name: &str) -> String {
    let (mut folded, mut column) = (String::new(), 0);
    for word in printable(name).split(' ') {
        if column > 0 {
            let breaks = column + word.len() > 12;
            folded.push(if breaks { '\n' } else { ' ' });
            column = if breaks { 0 } else { column + 1 };
        }
        folded += word;
        column += word.len();
    }
    folded
}

/// The lines that are not empty, as a DOT string in which nothing is an escape or an entity.
fn label(parts: &[&str]) -> String {
    // Graphviz refuses a string of over 16,384 bytes, and could not show one anyway.
    const LONGEST: usize = 1_000;
    let lines = parts.iter().flat_map(|part| part.lines()).map(printable);
    let text = lines.collect::<Vec<_>>().join("\n");
    let mut shown: String = text.chars().take(LONGEST).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    let escaped = shown.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", escaped.replace('\n', r"\n"))
}
