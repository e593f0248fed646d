//! An answer as one page that needs no network, and no script to be read or printed.

mod axis;
mod curve;
mod timeline;

use super::document::{Block, Section, Table, printable};
use super::glossary::Glossary;
use super::numbers::{count, decimal, percent};
use super::policy::{NOTHING_KNOWN, PolicyView};
use super::summary::{Answer, likeliest_first, outcomes, step_name, step_risk, steps_of};
use crate::api::Response;
use crate::api::v1::Status;

/// How many items a list within a sentence or cell may name.
const MOST_ITEMS: usize = 12;
/// A weak check can have millions of rules, each with a whole schedule.
const MOST_RULES_SHOWN: usize = 100;

pub fn to_html(answer: Answer) -> String {
    let words = Glossary::new(answer.plan);
    let title = escape(if answer.plan.name.is_empty() { "Plan" } else { &answer.plan.name });
    let (verdict, notes) = answer.verdict(&words);
    let tone = match answer.status() {
        Status::Optimal => "good",
        Status::Infeasible => "bad",
        _ => "open",
    };
    let mut body =
        format!("<h1>{title}</h1>\n<p id=verdict class={tone}>{}</p>\n", escape(&verdict));
    body.extend(notes.iter().map(|note| format!("<p>{}</p>\n", escape(note))));
    body.extend(
        answer
            .warnings()
            .iter()
            .map(|it| format!("<p class=warning><b>Warning:</b> {}</p>\n", escape(it))),
    );
    let why_not = answer.why_not(&words, MOST_ITEMS);
    body += &match answer.policy() {
        Some(policy) => policy_html(&PolicyView::new(&words, policy, &NOTHING_KNOWN), why_not),
        None => {
            why_not.iter().map(section_html).collect::<String>() + &alternatives(answer, &words)
        }
    };
    let plan_id = escape(answer.job().map_or("", |job| &job.plan_id));
    let (style, script) = (include_str!("page.css"), include_str!("page.js"));
    format!(
        "<!DOCTYPE html>\n<html lang=en>\n<head>\n<meta charset=utf-8>\n\
         <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=Content-Security-Policy \
         content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n\
         <noscript><style>article[hidden] {{ display: block }}</style></noscript>\n</head>\n\
         <body>\n<main>\n{body}</main>\n<footer>ptpn {}, plan {plan_id}</footer>\n\
         <script>\n{script}</script>\n</body>\n</html>\n",
        env!("CARGO_PKG_VERSION")
    )
}

fn policy_html(view: &PolicyView, why_not: Option<Section>) -> String {
    let html = |section: Option<Section>| section.as_ref().map(section_html).unwrap_or_default();
    let risks = html(Some(view.failures())) + &html(view.ranges()) + &html(view.chance_constraints());
    let overview =
        format!("<div class=pair>\n{}<div>\n{risks}</div>\n</div>\n", html(view.decisions()));
    overview + &html(why_not) + &timeline::to_html(view) + &html(view.schedule())
}

/// The steps of a sweep or the rules of a weak check: a table to pick from, and an article for each.
fn alternatives(answer: Answer, words: &Glossary) -> String {
    let Some(list) = answer.alternatives(words, MOST_ITEMS) else { return String::new() };
    let (mut chart, mut articles, mut shown) = (String::new(), Vec::new(), 0);
    let steps;
    match answer.response {
        Response::Sweep(message) => {
            steps = steps_of(message);
            let (steps, bound) = (&steps, answer.risk_bound());
            (chart, shown) =
                (curve::to_svg(steps, message.candidates.len(), bound), steps.len() - 1);
            for (index, policy) in steps.iter().enumerate() {
                let (reward, risk) = (decimal(policy.reward), step_risk(steps, index, bound));
                let heading = format!(
                    "Step {}: reward {reward} at a risk of {risk}",
                    step_name(message, index)
                );
                articles.push((heading, PolicyView::new(words, policy, &NOTHING_KNOWN)));
            }
        }
        Response::Weak(message) => {
            for (rule, policy) in likeliest_first(&message.rules).into_iter().take(MOST_RULES_SHOWN)
            {
                let (known, chance) =
                    (outcomes(&rule.outcomes, words, MOST_ITEMS), percent(rule.probability));
                let heading = format!("Rule {} ({chance}): {known}", articles.len() + 1);
                articles.push((heading, PolicyView::new(words, policy, &rule.outcomes)));
            }
            if message.rules.len() > articles.len() {
                chart = format!(
                    "<p>Policies are shown for the likeliest {}.</p>\n",
                    count(articles.len(), "rule")
                );
            }
        }
        Response::Strong(_) | Response::Evaluate(_) => {}
    }
    let blocks: String = list.blocks.iter().map(block_html).collect();
    let mut out = format!(
        "<section id=picker>\n<h2>{}</h2>\n{chart}{blocks}</section>\n",
        escape(&list.title)
    );
    for (index, (heading, view)) in articles.iter().enumerate() {
        let hidden = if index == shown { "" } else { " hidden" };
        out += &format!(
            "<article{hidden}>\n<h2>{}</h2>\n{}</article>\n",
            escape(heading),
            policy_html(view, None)
        );
    }
    out
}

fn section_html(section: &Section) -> String {
    let blocks: String = section.blocks.iter().map(block_html).collect();
    format!("<section>\n<h2>{}</h2>\n{blocks}</section>\n", escape(&section.title))
}

fn block_html(block: &Block) -> String {
    match block {
        Block::Text(text) => format!("<p>{}</p>\n", escape(text)),
        Block::Point(claim, reasons) => {
            let items: String =
                reasons.iter().map(|it| format!("<li>{}</li>", escape(it))).collect();
            format!("<div class=point><p>{}</p><ul>{items}</ul></div>\n", escape(claim))
        }
        Block::Table(table) => table_html(table),
    }
}

fn table_html(table: &Table) -> String {
    let class = |is_number| if is_number { " class=number" } else { "" };
    let mut out = String::from("<div class=rows><table>\n<thead><tr>");
    out.extend(
        table
            .columns()
            .map(|(heading, is_number)| format!("<th{}>{heading}</th>", class(is_number))),
    );
    out += "</tr></thead>\n<tbody>\n";
    for row in &table.rows {
        let cells = row.iter().zip(table.columns());
        let cells = cells
            .map(|(cell, (_, is_number))| format!("<td{}>{}</td>", class(is_number), escape(cell)));
        out += &format!("<tr>{}</tr>\n", cells.collect::<String>());
    }
    out + "</tbody></table></div>\n"
}

/// Text that stays text, between tags or in a quoted attribute.
fn escape(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in printable(text).chars() {
        match c {
            '&' => out += "&amp;",
            '<' => out += "&lt;",
            '>' => out += "&gt;",
            '"' => out += "&quot;",
            '\'' => out += "&#39;",
            _ => out.push(c),
        }
    }
    out
}
