//! An answer as text for a terminal.

use unicode_width::UnicodeWidthStr;

use super::changes;
use super::document::{Block, Section, Table, printable};
use super::glossary::Glossary;
use super::numbers::count;
use super::policy::{NOTHING_KNOWN, PolicyView};
use super::summary::Answer;
use crate::api::Response;
use crate::api::v1::Status;

const WIDTH: usize = 100;
/// A longer cell pushes the rest of its row aside, and does not widen every row.
const WIDEST_COLUMN: usize = 60;
const MOST_ROWS: usize = 50;
const MOST_ITEMS: usize = 5;

#[derive(Clone, Copy, Default)]
pub struct Style {
    pub colour: bool,
    /// Whether long tables and lists are written out.
    pub full: bool,
}

impl Style {
    fn paint(self, code: &str, text: &str) -> String {
        if self.colour { format!("\x1b[{code}m{text}\x1b[0m") } else { text.into() }
    }
}

pub fn to_text(answer: Answer, style: Style) -> String {
    let words = Glossary::new(answer.plan);
    let most = if style.full { usize::MAX } else { MOST_ITEMS };
    let (verdict, notes) = answer.verdict(&words);
    let colour = match answer.status() {
        Status::Optimal => "1;32",
        Status::Infeasible => "1;31",
        _ => "1;33",
    };
    let mut out = style.paint(colour, &printable(&verdict)) + "\n";
    notes.iter().for_each(|note| out += &paragraph(note, "", ""));

    if let Some(alternatives) = answer.alternatives(&words, most) {
        // Every step of a sweep is part of the answer, and the last matter most.
        let full = style.full || matches!(answer.response, Response::Sweep(_));
        out += &section_text(alternatives, Style { full, ..style });
    }
    let mut sections = Vec::new();
    if let Some(policy) = answer.policy() {
        let listed = |it| changes::section(it, answer.query.situation(), &words);
        sections.extend(policy.changes.as_ref().map(listed));
        let view = PolicyView::new(&words, policy, &NOTHING_KNOWN);
        let parts =
            [view.decisions(), view.schedule(), Some(view.failures()), view.ranges(), view.chance_constraints()];
        sections.extend(parts.into_iter().flatten());
    }
    sections.extend(answer.why_not(&words, most));
    for section in sections {
        out += &section_text(section, style);
    }
    out
}

fn section_text(section: Section, style: Style) -> String {
    let mut out = format!("\n{}\n", style.paint("1", &printable(&section.title)));
    for block in section.blocks {
        match block {
            Block::Text(text) => out += &paragraph(&text, "  ", "  "),
            Block::Point(claim, reasons) => {
                out += &paragraph(&claim, "  ", "  ");
                reasons.iter().for_each(|reason| out += &paragraph(reason, "  - ", "    "));
            }
            Block::Table(mut table) => {
                let hidden =
                    if style.full { 0 } else { table.rows.len().saturating_sub(MOST_ROWS) };
                table.rows.truncate(table.rows.len() - hidden);
                table_text(&table).lines().for_each(|line| out += &format!("  {line}\n"));
                if hidden > 0 {
                    out += &format!("  ... and {}; --full shows them\n", count(hidden, "more row"));
                }
            }
        }
    }
    out
}

fn paragraph(text: &str, first_margin: &str, margin: &str) -> String {
    let (mut out, mut column) = (first_margin.to_string(), first_margin.len());
    for (index, word) in printable(text).split(' ').enumerate() {
        if index > 0 && column + 1 + word.width() > WIDTH {
            out += &format!("\n{margin}");
            column = margin.len();
        } else if index > 0 {
            out.push(' ');
            column += 1;
        }
        out += word;
        column += word.width();
    }
    out + "\n"
}

pub fn table_text(table: &Table) -> String {
    let headings = table.columns().map(|(heading, _)| heading.into()).collect();
    let cells = table.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect());
    let rows: Vec<Vec<_>> = std::iter::once(headings).chain(cells).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<_> = (0..table.headings.len()).map(|it| width(it).min(WIDEST_COLUMN)).collect();
    let mut out = String::new();
    for row in &rows {
        let mut line = String::new();
        for ((cell, width), (_, is_number)) in row.iter().zip(&widths).zip(table.columns()) {
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            line += &if is_number {
                format!("{padding}{cell}  ")
            } else {
                format!("{cell}{padding}  ")
            };
        }
        out += line.trim_end();
        out.push('\n');
    }
    out
}
