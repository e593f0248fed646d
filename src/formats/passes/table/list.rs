//! A list of contacts in JSON, such as AWS Ground Station's or SatNOGS's, as a sheet.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use super::header::{Header, RISE};
use super::sheet::{Most, Row, Sheet, Title};
use crate::formats::diagnostic::Diagnostic;
use crate::formats::json::Json;
use crate::formats::token::{Token, Tokens};
use crate::stop::{Pace, Stop};

/// The keys of a record after these are not read.
const MOST_KEYS: usize = 200;
/// Under these a service says where the rest of a list is.
const NEXT_PAGE: [&str; 3] = ["nextToken", "NextToken", "next"];

pub struct List {
    pub sheet: Sheet,
    pub has_more_pages: bool,
}

struct Reader<'a, 'p, 's> {
    tokens: Json<'a>,
    pace: &'p mut Pace<'s>,
    columns: HashMap<String, usize>,
    rows: Vec<Row>,
    most: Most,
}

pub fn is_json(text: &str) -> bool {
    let text = text.trim_start();
    let after = |bracket| text.strip_prefix(bracket).map(str::trim_start).unwrap_or_default();
    after('[').starts_with(['{', ']']) || after('{').starts_with('"')
}

/// Whether the first record in the text has a rise.
pub fn has_passes(text: &str) -> bool {
    let stop = Stop::default();
    let mut pace = Pace::new(&stop);
    let mut reader = Reader::new(text, Most { rows: 0, limit: ("", 0) }, &mut pace);
    // It fails at the end of the first record.
    let _ = reader.document();
    reader.header().has(RISE)
}

/// The text is a list of records, or an object that has one.
pub fn read(text: &str, most: Most, pace: &mut Pace<'_>) -> Result<List, Diagnostic> {
    let mut reader = Reader::new(text, most, pace);
    let (titles, has_more_pages) = reader.document()?;
    let sheet = Sheet { titles, header: Rc::new(reader.header()), rows: reader.rows };
    Ok(List { sheet, has_more_pages })
}

impl<'a, 'p, 's> Reader<'a, 'p, 's> {
    fn new(text: &'a str, most: Most, pace: &'p mut Pace<'s>) -> Self {
        Self { tokens: Json::new(text), pace, columns: HashMap::new(), rows: Vec::new(), most }
    }

    fn header(&self) -> Header {
        let mut keys = vec![""; self.columns.len()];
        self.columns.iter().for_each(|(key, &at)| keys[at] = key);
        Header::new(self.rows.first().map_or(1, |row| row.line), keys)
    }

    /// The values beside the list, as titles, and whether one says that it goes on elsewhere.
    fn document(&mut self) -> Result<(Vec<Title>, bool), Diagnostic> {
        let (mut titles, mut has_more_pages) = (Vec::new(), false);
        if self.tokens.next()? == Token::List {
            return self.records().map(|()| (titles, false));
        }
        while let Token::Text(key) = self.tokens.next()? {
            let line = self.tokens.position().line;
            match self.tokens.next()? {
                Token::List => self.other_records()?,
                Token::Text(_) if NEXT_PAGE.contains(&&*key) => has_more_pages = true,
                Token::Text(value) if titles.len() < MOST_KEYS => {
                    titles.push(Title { line, text: format!("{key}: {value}"), is_stray: false });
                }
                other => self.tokens.skip(&other)?,
            }
        }
        Ok((titles, has_more_pages))
    }

    /// Keeps the records of a list only if they have a rise.
    fn other_records(&mut self) -> Result<(), Diagnostic> {
        let before = (std::mem::take(&mut self.columns), std::mem::take(&mut self.rows));
        let position = self.tokens.position();
        self.records()?;
        if !self.header().has(RISE) {
            (self.columns, self.rows) = before;
        } else if !before.1.is_empty() {
            return Err(Diagnostic::at(position, "a second list of passes: a file holds one"));
        }
        Ok(())
    }

    fn records(&mut self) -> Result<(), Diagnostic> {
        loop {
            match self.tokens.next()? {
                Token::End => return Ok(()),
                Token::Map => {
                    let (line, mut cells) = (self.tokens.position().line, Vec::new());
                    self.fields("", &mut cells)?;
                    if self.rows.len() >= self.most.rows {
                        return Err(self.most.passed_at(line));
                    }
                    // A key that a record lacks is an empty cell, not a row that is cut off.
                    cells.resize(self.columns.len(), Cow::default());
                    self.rows.push(Row::new(line, cells.iter().map(|cell| &**cell)));
                }
                other => self.tokens.skip(&other)?,
            }
        }
    }

    /// The keys of an object within a record get its key in front, as in `satellite name`.
    fn fields(&mut self, outer: &str, cells: &mut Vec<Cow<'a, str>>) -> Result<(), Diagnostic> {
        while let Token::Text(key) = self.tokens.next()? {
            self.pace.spend(8)?;
            let key = if outer.is_empty() { key } else { format!("{outer} {key}").into() };
            let value = match self.tokens.next()? {
                Token::Text(value) => value,
                Token::Null => Cow::default(),
                Token::Map if outer.is_empty() && !key.is_empty() => {
                    self.fields(&key, cells)?;
                    continue;
                }
                other => {
                    self.tokens.skip(&other)?;
                    continue;
                }
            };
            if !self.columns.contains_key(&*key) && self.columns.len() < MOST_KEYS {
                self.columns.insert(key.to_string(), self.columns.len());
            }
            if let Some(&column) = self.columns.get(&*key) {
                cells.resize(cells.len().max(column + 1), Cow::default());
                cells[column] = value;
            }
        }
        Ok(())
    }
}
