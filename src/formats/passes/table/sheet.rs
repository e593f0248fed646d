//! Rows of text under a header, whatever kind of file they came from.

use std::rc::Rc;

use super::header::Header;
use crate::formats::diagnostic::{Diagnostic, Position};

/// A run of rows, with the lines of other text that stand between it and the run before.
pub struct Sheet {
    pub titles: Vec<Title>,
    /// Shared with the sheet before, unless the file repeats it.
    pub header: Rc<Header>,
    pub rows: Vec<Row>,
}

pub struct Title {
    pub line: usize,
    pub text: String,
    /// It stands where a row could, and may have been meant as one.
    pub is_stray: bool,
    pub is_comment: bool,
}

impl Title {
    /// The work of reading it, in the steps that `Pace` counts.
    pub fn work(&self) -> usize {
        100 + self.text.len()
    }
}

#[derive(Default)]
pub struct Row {
    pub line: usize,
    text: String,
    /// Where each cell ends in the text, up to the last that is filled.
    ends: Vec<u32>,
    width: usize,
}

impl Row {
    pub fn new<'a>(line: usize, cells: impl IntoIterator<Item = &'a str>) -> Self {
        let mut row = Self { line, ..Self::default() };
        for cell in cells {
            let cell = clean(cell);
            if !cell.is_empty() {
                row.ends.resize(row.width, row.text.len() as u32);
                row.text.push_str(cell);
                row.ends.push(row.text.len() as u32);
            }
            row.width += 1;
        }
        row
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn cell(&self, column: usize) -> &str {
        let start = column.checked_sub(1).and_then(|before| self.ends.get(before)).unwrap_or(&0);
        let end = self.ends.get(column);
        end.and_then(|&end| self.text.get(*start as usize..end as usize)).unwrap_or_default()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells().filter(|cell| !cell.is_empty())
    }

    /// A fault in a cell. Its position counts columns of the table, not characters.
    pub fn fault(&self, column: usize, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: column + 1 }, message)
    }
}

/// A cell without the `="…"` by which a spreadsheet keeps it as text, and without the quotes that
/// the CSV reader leaves when they follow a space.
fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let quoted = cell.strip_prefix("=\"").or(cell.strip_prefix('"'));
    quoted.and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).trim()
}

/// Whether a cell only stands in for a value that is missing.
pub fn is_blank(cell: &str) -> bool {
    let words = ["n/a", "nan", "nat", "null", "none", "tbd", "not in pass"];
    cell.chars().all(|c| "-–—?".contains(c)) || words.iter().any(|it| cell.eq_ignore_ascii_case(it))
}

/// How many rows a file may have, and by which limit.
#[derive(Clone, Copy)]
pub struct Most {
    pub rows: usize,
    pub limit: (&'static str, usize),
}

impl Most {
    pub fn passed_at(self, line: usize) -> Diagnostic {
        let (limit, most) = self.limit;
        let message = format!("there are more rows than the limit {limit} of {most} allows");
        Diagnostic::at(Position { line, column: 1 }, message)
    }
}
