//! An answer as one page that needs no network, and no script to be read or printed.
//!
//! The types here hold raw text, and the templates escape all of it.

mod axis;
mod cards;
mod curve;
mod lanes;
mod timeline;

use askama::Template;

use self::curve::Curve;
use self::lanes::Chart;
use self::timeline::Timeline;
use super::alternative;
use super::document::{Block, Section, printable};
use super::glossary::Glossary;
use super::numbers::{count, decimal, percent};
use super::policy::{NOTHING_KNOWN, PolicyView};
use super::roster::{Changes, Roster};
use super::summary::{Answer, likeliest_first, outcomes, step_name, step_risk, steps_of};
use crate::api::Response;
use crate::api::v1::{self, Status};

/// How many items a list within a sentence or cell may name.
const MOST_ITEMS: usize = 12;
/// A weak check can have millions of rules, each with a whole schedule.
const MOST_RULES_SHOWN: usize = 100;
const STYLE: &str = concat!(include_str!("page.css"), include_str!("lanes.css"));
const SCRIPT: &str = concat!(include_str!("page.js"), include_str!("lanes.js"));

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    title: &'a str,
    plan_id: &'a str,
    verdict: String,
    tone: &'static str,
    notes: Vec<String>,
    warnings: &'a [String],
    alternative: Vec<Section>,
    /// The policy of an answer that has just one.
    only: Option<Policy>,
    why_not: Option<Section>,
    picker: Option<Picker>,
}

/// The steps of a sweep or the rules of a weak check: a table to pick from, and an article for each.
struct Picker {
    list: Section,
    curve: Option<Curve>,
    note: Option<String>,
    articles: Vec<(String, Policy)>,
    shown: usize,
}

struct Policy {
    headline: Vec<String>,
    /// Columns of sections.
    overview: Vec<Vec<Section>>,
    chart: Option<Chart>,
    details: Vec<Section>,
    timeline: Option<Timeline>,
    schedule: Option<Section>,
}

pub fn to_html(answer: Answer) -> String {
    let words = Glossary::new(answer.plan);
    let (verdict, notes) = answer.verdict(&words);
    let mut why_not = answer.why_not(&words, MOST_ITEMS);
    let view = answer.policy().map(|policy| PolicyView::new(&words, policy, &NOTHING_KNOWN));
    let page = Page {
        alternative: alternative::sections(answer, &words, MOST_ITEMS),
        title: if answer.plan.name.is_empty() { "Plan" } else { &answer.plan.name },
        plan_id: answer.job().map_or("", |job| &job.plan_id),
        verdict,
        tone: match answer.status() {
            Status::Optimal => "good",
            Status::Infeasible => "bad",
            _ => "open",
        },
        notes,
        warnings: answer.warnings(),
        only: view.map(|view| Policy::new(&view, answer, why_not.take())),
        why_not,
        picker: Picker::new(answer, &words),
    };
    // Escaping leaves control characters as they are.
    Vec::from_iter(page.to_string().split('\n').map(printable)).join("\n")
}

impl Policy {
    fn new(view: &PolicyView, answer: Answer, why_not: Option<Section>) -> Self {
        let all = |sections: Vec<Option<Section>>| Vec::from_iter(sections.into_iter().flatten());
        let roster = Roster::new(view);
        let (events, decisions) = roster.as_ref().map(Roster::covered).unwrap_or_default();
        let (timeline, schedule) = (Timeline::new(view, &events), view.schedule(&events));
        let Some(roster) = roster else {
            let risks = all(vec![Some(view.failures()), view.ranges(), view.chance_constraints()]);
            let overview = vec![all(vec![view.decisions(&decisions)]), risks];
            let details = all(vec![answer.changes(view.words), why_not]);
            return Self {
                headline: Vec::new(),
                overview,
                chart: None,
                details,
                timeline,
                schedule,
            };
        };
        let changes = Changes::new(&roster);
        let conflicts = match answer.response {
            Response::Strong(message) => &message.conflicts[..],
            _ => &[],
        };
        let risks = all(vec![Some(roster.risk_by_cause(3)), view.chance_constraints()]);
        Self {
            headline: [roster.headline()].into_iter().chain(changes.sentence()).collect(),
            overview: vec![all(vec![roster.quotas()]), all(vec![roster.loads()]), risks],
            chart: Some(Chart::new(&roster, &changes, conflicts, answer.risk_bound())),
            details: all(vec![
                changes.section(&roster),
                view.ranges(),
                view.decisions(&decisions),
                why_not,
            ]),
            timeline,
            schedule,
        }
    }
}

impl Picker {
    fn new(answer: Answer, words: &Glossary) -> Option<Self> {
        let list = answer.alternatives(words, MOST_ITEMS)?;
        let mut picker = Self { list, curve: None, note: None, articles: Vec::new(), shown: 0 };
        let mut add = |heading, policy: &v1::Policy, known| {
            let view = PolicyView::new(words, policy, known);
            picker.articles.push((heading, Policy::new(&view, answer, None)));
        };
        match answer.response {
            Response::Sweep(message) => {
                let (steps, bound) = (steps_of(message), answer.risk_bound());
                for (index, policy) in steps.iter().enumerate() {
                    let (reward, risk) = (decimal(policy.reward), step_risk(&steps, index, bound));
                    let name = step_name(message, index);
                    add(
                        format!("Step {name}: reward {reward} at a risk of {risk}"),
                        policy,
                        &NOTHING_KNOWN,
                    );
                }
                picker.curve = Some(Curve::new(&steps, message.candidates.len(), bound));
                picker.shown = steps.len() - 1;
            }
            Response::Weak(message) => {
                let rules = likeliest_first(&message.rules).into_iter().take(MOST_RULES_SHOWN);
                for ((rule, policy), number) in rules.zip(1..) {
                    let (known, chance) =
                        (outcomes(&rule.outcomes, words, MOST_ITEMS), percent(rule.probability));
                    add(format!("Rule {number} ({chance}): {known}"), policy, &rule.outcomes);
                }
                picker.note = (message.rules.len() > MOST_RULES_SHOWN).then(|| {
                    format!(
                        "Policies are shown for the likeliest {}.",
                        count(MOST_RULES_SHOWN, "rule")
                    )
                });
            }
            Response::Strong(_) | Response::Evaluate(_) => {}
        }
        Some(picker)
    }
}
