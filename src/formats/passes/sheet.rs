//! Rows of text under a header, as a spreadsheet or a report saves them.

use unicode_normalization::UnicodeNormalization;

use crate::formats::diagnostic::{Diagnostic, Lines, Position, quote};

/// How far down a file the header may be.
const MOST_TITLE_LINES: usize = 100;

/// What a column may be called, best first, as `key` spells it.
pub type Aliases = &'static str;

pub struct Sheet<'a> {
    text: &'a str,
    /// Where the header's line starts.
    offset: usize,
    pub line: usize,
    delimiter: u8,
    pub headings: Vec<String>,
}

pub struct Row {
    pub line: usize,
    cells: csv::StringRecord,
}

/// A heading in small letters and digits, less the words that say nothing more of a column in UTC.
fn key(heading: &str) -> String {
    let mut key: String = heading.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
    for word in ["utcg", "utc", "gmt", "iso", "datetime", "time", "name"] {
        if key.len() > word.len() && key.ends_with(word) {
            key.truncate(key.len() - word.len());
        }
    }
    key
}

/// What all the ways of typing one name have in common.
pub fn folded(name: &str) -> String {
    let name = name.nfkc().filter(|c| !c.is_control() || c.is_whitespace()).collect::<String>();
    Vec::from_iter(name.trim_end_matches('.').split_whitespace()).join(" ").to_lowercase()
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// Less the marks by which a spreadsheet keeps a cell as text, and quotes that follow a space.
fn clean(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let quoted = cell.strip_prefix("=\"").or(cell.strip_prefix('"'));
    quoted.and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).trim()
}

impl<'a> Sheet<'a> {
    /// Takes as header the first line that has the most of `columns`, if it has at least `least`.
    pub fn find(text: &'a str, columns: &[Aliases], least: usize) -> Option<Self> {
        let (mut best, mut most, mut offset) = (None, least, 0);
        for (content, line) in text.split_inclusive('\n').take(MOST_TITLE_LINES).zip(1..) {
            // With one column, a comma is more likely to be a decimal one.
            for delimiter in *b";,\t|" {
                let Some(Ok(cells)) = reader(content, delimiter).into_records().next() else {
                    continue;
                };
                let headings = cells.iter().map(|cell| clean(cell).to_owned()).collect();
                let sheet = Self { text, offset, line, delimiter, headings };
                let found = columns.iter().filter(|it| !sheet.candidates(it).is_empty()).count();
                if found >= most {
                    (best, most) = (Some(sheet), found + 1);
                }
            }
            offset += content.len();
        }
        best
    }

    /// The columns that have the best of the names that any has.
    fn candidates(&self, aliases: Aliases) -> Vec<usize> {
        let keys: Vec<String> = self.headings.iter().map(|heading| key(heading)).collect();
        let named = |alias| (0..keys.len()).filter(|&at| keys[at] == alias).collect::<Vec<_>>();
        aliases.split(' ').map(named).find(|found| !found.is_empty()).unwrap_or_default()
    }

    pub fn column(&self, aliases: Aliases) -> Result<Option<usize>, Diagnostic> {
        match self.candidates(aliases)[..] {
            [one, two, ..] => {
                let (name, one, two) = (&self.headings[one], one + 1, two + 1);
                Err(self
                    .fault(format!("columns {one} and {two} could both be \"{name}\"; rename one")))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    /// The fault of a header that has no column for `what`.
    pub fn lacks(&self, what: &str, aliases: Aliases) -> Diagnostic {
        let zoned = self.headings.iter().find(|heading| {
            let name = heading.split_once(['(', '[']).map(|(name, _)| key(name));
            name.is_some_and(|name| {
                matches!(what, "rise" | "set") && aliases.split(' ').any(|it| it == name)
            })
        });
        let advice = match zoned {
            Some(heading) => format!(
                "{} may not be in UTC, so give each time its offset and the column a plain name",
                quote(heading)
            ),
            None => {
                format!("call it one of {}", Vec::from_iter(aliases.split(' ').take(3)).join(", "))
            }
        };
        self.fault(format!(
            "read as a table of passes, this has no column for the {what}; {advice}"
        ))
    }

    /// A fault of the header.
    pub fn fault(&self, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: 1 }, message)
    }

    /// The rows below the header, less empty ones, rules, comments, totals, statistics and repeats of the header.
    pub fn rows(&self, faults: &mut Vec<Diagnostic>) -> Vec<Row> {
        let (body, lines) = (&self.text[self.offset..], Lines::new(self.text.as_bytes()));
        let (mut reader, mut rows) = (reader(body, self.delimiter), Vec::new());
        let mut in_statistics = false;
        loop {
            let (start, mut cells) = (reader.position().byte() as usize, csv::StringRecord::new());
            if !reader.read_record(&mut cells).unwrap_or(false) {
                return rows;
            }
            let end = reader.position().byte() as usize;
            let raw = body.get(start..end).unwrap_or_default().trim_start_matches('\n');
            let row = Row { line: lines.position(self.offset + end - raw.len()).line, cells };
            let filled =
                || row.cells.iter().map(clean).enumerate().filter(|(_, it)| !it.is_empty());
            let is_rule = filled().all(|(_, cell)| cell.chars().all(|c| "-=_:` ".contains(c)));
            let is_header = filled().all(|(at, it)| self.headings.get(at).is_some_and(|h| h == it));
            let is_comment = raw.starts_with("# ") || raw.starts_with('#') && filled().count() == 1;
            let is_total = !filled()
                .any(|(_, cell)| cell.contains(|c: char| c.is_ascii_digit()) && cell.contains(':'))
                && filled().next().is_some_and(|(_, cell)| matches!(&*key(cell), "total" | "sum"));
            // A report's statistics follow its rows, up to the next header.
            let is_title = filled().count() == 1;
            in_statistics = in_statistics && (is_rule || !is_header)
                || is_title && filled().all(|(_, cell)| key(cell).ends_with("statistics"));
            if raw.trim_end().contains('\n') && raw.matches('"').count() % 2 == 1 {
                faults.push(
                    row.fault(0, "a quote is not closed, and takes in the rows below".into()),
                );
            } else if is_rule || is_header || is_comment || is_total || in_statistics {
                continue;
            } else if filled().any(|(at, _)| at >= self.headings.len()) {
                let message =
                    "this row has more cells than the header; a cell with a comma needs quotes";
                faults.push(row.fault(0, message.into()));
            } else {
                rows.push(row);
            }
        }
    }
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", clean)
    }

    /// Its position's column is that of the table.
    pub fn fault(&self, column: usize, message: String) -> Diagnostic {
        Diagnostic::at(Position { line: self.line, column: column + 1 }, message)
    }
}
