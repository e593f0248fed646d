//! An answer as text for a terminal.

use std::collections::HashSet;

use unicode_width::UnicodeWidthStr;

use super::alternative;
use super::document::{Block, Section, Table, printable};
use super::glossary::Glossary;
use super::numbers::count;
use super::policy::{NOTHING_KNOWN, PolicyView};
use super::roster::{Changes, Roster};
use super::summary::Answer;
use crate::api::Response;
use crate::api::v1::Status;

const WIDTH: usize = 100;
/// A longer cell pushes the rest of its row aside, and does not widen every row.
const WIDEST_COLUMN: usize = 60;
const MOST_ROWS: usize = 50;
const SCREEN_LINES: usize = 40;
const SUMMARY_ROWS: usize = 12;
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

    let asked_about = alternative::sections(answer, &words, most);
    if !asked_about.is_empty() {
        return asked_about.iter().fold(out, |out, it| out + &section_text(it, style, MOST_ROWS));
    }
    if let Some(alternatives) = answer.alternatives(&words, most) {
        // Every step of a sweep is part of the answer, and the last matter most.
        let full = style.full || matches!(answer.response, Response::Sweep(_));
        out += &section_text(&alternatives, Style { full, ..style }, MOST_ROWS);
    }
    let view = answer.policy().map(|policy| PolicyView::new(&words, policy, &NOTHING_KNOWN));
    let mut sections = Vec::new();
    if let Some(roster) = view.as_ref().and_then(Roster::new) {
        let room = SCREEN_LINES.saturating_sub(out.lines().count());
        return out + &roster_text(answer, &roster, style, room);
    } else if let Some(view) = &view {
        let all = HashSet::new();
        sections.extend([answer.changes(&words), view.decisions(&all), view.schedule(&all)]);
        sections.extend([Some(view.failures()), view.ranges(), view.chance_constraints()]);
    }
    sections.push(answer.why_not(&words, most));
    out.extend(sections.iter().flatten().map(|it| section_text(it, style, MOST_ROWS)));
    out
}

/// The summary of a policy with bookings, in `room` lines if that can be done.
fn roster_text(answer: Answer, roster: &Roster, style: Style, room: usize) -> String {
    let (view, changes) = (roster.view, Changes::new(roster));
    let (events, decisions) = roster.covered();
    let most = |few| if style.full { usize::MAX } else { few };
    let opening = [Some(roster.headline()), changes.sentence()];
    let opening: String = opening.iter().flatten().map(|it| paragraph(it, "", "")).collect();
    let summary = [
        changes.section(roster),
        roster.loads(),
        roster.quotas(),
        Some(roster.risk_by_cause(most(1))),
        view.chance_constraints(),
    ];
    let details = [
        view.ranges(),
        roster.schedule(),
        view.decisions(&decisions),
        view.schedule(&events),
        roster.left_out_table(),
        answer.why_not(view.words, most(MOST_ITEMS)),
    ];
    let sections = |sections: &[Option<Section>], rows| -> String {
        sections.iter().flatten().map(|it| section_text(it, style, rows)).collect()
    };
    if style.full {
        return opening + &sections(&summary, usize::MAX) + &sections(&details, usize::MAX);
    }
    const MORE: &str =
        "\n--full shows the rest; --report writes a page, and --export a table or a calendar.\n";
    let fits = |text: &str| text.lines().count() + MORE.lines().count() <= room;
    let with_rows = |rows| opening.clone() + &sections(&summary, rows);
    let mut out =
        (3..=SUMMARY_ROWS).rev().map(with_rows).find(|it| fits(it)).unwrap_or_else(|| with_rows(2));
    for detail in details.iter().flatten() {
        let longer = out.clone() + &section_text(detail, style, usize::MAX);
        if fits(&longer) {
            out = longer;
        }
    }
    out + MORE
}

fn section_text(section: &Section, style: Style, most_rows: usize) -> String {
    let mut out = format!("\n{}\n", style.paint("1", &printable(&section.title)));
    for block in &section.blocks {
        match block {
            Block::Text(text) => out += &paragraph(text, "  ", "  "),
            Block::Point(claim, reasons) => {
                out += &paragraph(claim, "  ", "  ");
                reasons.iter().for_each(|reason| out += &paragraph(reason, "  - ", "    "));
            }
            Block::Folded(summary, _) if !style.full => out += &paragraph(summary, "  ", "  "),
            Block::Table(table) | Block::Folded(_, table) => {
                let hidden =
                    if style.full { 0 } else { table.rows.len().saturating_sub(most_rows) };
                let rows = table.rows[..table.rows.len() - hidden].to_vec();
                let shown = table_text(&Table { rows, ..*table });
                shown.lines().for_each(|line| out += &format!("  {line}\n"));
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
