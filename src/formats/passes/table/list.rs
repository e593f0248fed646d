//! A list of contacts in JSON, such as AWS Ground Station's or SatNOGS's, as sheets.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use super::header::{Header, RISE, is_among};
use super::sheet::{Most, Row, Sheet, Title};
use crate::formats::diagnostic::Diagnostic;
use crate::formats::json::Json;
use crate::formats::token::{Token, Tokens};
use crate::stop::{Pace, Stop};

/// A record's keys beyond this many are not read.
const MOST_KEYS: usize = 200;
const WIDE_BYTES: usize = 2_000;
/// The keys under which a service says where the next page of a list is.
const NEXT_PAGE: [&str; 4] = ["nextToken", "NextToken", "nextLink", "next"];
/// The keys under which a record, such as a satellite's, may hold a nested list of passes.
const INNER_LISTS: &str = "passes contacts windows accesses intervals";

#[derive(Default)]
pub struct List {
    pub sheets: Vec<Sheet>,
    pub has_more_pages: bool,
}

/// The line that a record starts on, and its values by column.
type Record<'a> = (usize, Vec<Cow<'a, str>>);

struct Reader<'a, 'p, 's> {
    tokens: Json<'a>,
    pace: &'p mut Pace<'s>,
    columns: HashMap<String, usize>,
    count: usize,
    most: Most,
}

pub fn is_json(text: &str) -> bool {
    let text = text.trim_start();
    let after = |bracket| text.strip_prefix(bracket).map(str::trim_start).unwrap_or_default();
    after('[').starts_with(['{', ']']) || after('{').starts_with('"')
}

/// Whether one of the first records in the text has a rise.
pub fn has_passes(text: &str) -> bool {
    let stop = Stop::default();
    let mut pace = Pace::new(&stop);
    let mut reader = Reader::new(text, Most { rows: 1_000, limit: ("", 0) }, &mut pace);
    match reader.document() {
        Ok(list) => !list.sheets.is_empty(),
        Err(_) => reader.header(1).has(RISE),
    }
}

/// The text is a list of records, or an object that has such lists.
pub fn read(text: &str, most: Most, pace: &mut Pace<'_>) -> Result<List, Diagnostic> {
    Reader::new(text, most, pace).document()
}

impl<'a, 'p, 's> Reader<'a, 'p, 's> {
    fn new(text: &'a str, most: Most, pace: &'p mut Pace<'s>) -> Self {
        Self { tokens: Json::new(text), pace, columns: HashMap::new(), count: 0, most }
    }

    fn header(&self, line: usize) -> Header {
        let mut keys = vec![""; self.columns.len()];
        self.columns.iter().for_each(|(key, &at)| keys[at] = key);
        Header::new(line, keys)
    }

    /// Reads the whole text. Values that stand beside the lists become titles.
    fn document(&mut self) -> Result<List, Diagnostic> {
        let (mut list, mut titles) = (List::default(), Vec::new());
        match self.tokens.next()? {
            Token::List => list.sheets.extend(self.sheet(None)?),
            _ => self.entries(&mut list, &mut titles)?,
        }
        list.sheets
            .iter_mut()
            .take(1)
            .for_each(|first| drop(first.titles.splice(..0, titles.drain(..))));
        Ok(list)
    }

    fn entries(&mut self, list: &mut List, titles: &mut Vec<Title>) -> Result<(), Diagnostic> {
        while let Token::Text(key) = self.tokens.next()? {
            self.pace.spend(8)?;
            let line = self.tokens.position().line;
            let title = |text| Title { line, text, is_stray: false, is_comment: false };
            match self.tokens.next()? {
                Token::List => list.sheets.extend(self.sheet(Some(title(key.into())))?),
                Token::Map => self.entries(list, titles)?,
                Token::Text(_) if NEXT_PAGE.contains(&&*key) => list.has_more_pages = true,
                Token::Text(value) if titles.len() < MOST_KEYS => {
                    titles.push(title(format!("{key}: {value}")))
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Reads the list that has just been opened. `None` if its records have no rise time.
    fn sheet(&mut self, title: Option<Title>) -> Result<Option<Sheet>, Diagnostic> {
        self.columns.clear();
        let mut rows = Vec::new();
        self.records(&mut |(line, cells)| {
            rows.push(Row::new(line, cells.iter().map(|cell| &**cell)))
        })?;
        let header = Rc::new(self.header(rows.first().map_or(1, |row| row.line)));
        Ok(header.has(RISE).then(|| Sheet { titles: Vec::from_iter(title), header, rows }))
    }

    fn records(&mut self, take: &mut dyn FnMut(Record<'a>)) -> Result<(), Diagnostic> {
        loop {
            match self.tokens.next()? {
                Token::End => return Ok(()),
                Token::Map => {}
                other => {
                    self.pace.spend(1)?;
                    self.tokens.skip(&other)?;
                    continue;
                }
            }
            let (line, mut cells, mut inner) = (self.tokens.position().line, Vec::new(), None);
            self.fields("", &mut cells, &mut inner)?;
            for (line, mut own) in inner.unwrap_or_else(|| vec![(line, Vec::new())]) {
                // A key that a record lacks is an empty cell, not a row that is cut off.
                own.resize(self.columns.len(), Cow::default());
                let lacking = own.iter_mut().zip(&cells).filter(|(own, _)| own.is_empty());
                lacking.for_each(|(own, outer)| own.clone_from(outer));
                // A record that is very wide counts as several.
                self.count +=
                    1 + own.iter().map(|cell| 24 + cell.len()).sum::<usize>() / WIDE_BYTES;
                if self.count > self.most.rows {
                    return Err(self.most.passed_at(line));
                }
                self.pace.spend(own.len())?;
                take((line, own));
            }
        }
    }

    /// Reads the fields of a record. Those of a nested object are prefixed with its key, as in
    /// `satellite name`.
    fn fields(
        &mut self,
        outer: &str,
        cells: &mut Vec<Cow<'a, str>>,
        inner: &mut Option<Vec<Record<'a>>>,
    ) -> Result<(), Diagnostic> {
        while let Token::Text(key) = self.tokens.next()? {
            self.pace.spend(8)?;
            let key = if outer.is_empty() { key } else { format!("{outer} {key}").into() };
            let value = match self.tokens.next()? {
                Token::Text(value) => value,
                Token::Null => Cow::default(),
                Token::Map if outer.is_empty() => {
                    self.fields(if key == "properties" { "" } else { &key }, cells, inner)?;
                    continue;
                }
                Token::List if is_among(&key, INNER_LISTS) => {
                    let inner = inner.get_or_insert_default();
                    self.records(&mut |record| inner.push(record))?;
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
