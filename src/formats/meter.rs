//! Wraps a stream of tokens, and enforces the limits and the stop signal whether the tokens are
//! read or skipped.

use std::borrow::Cow;

use super::diagnostic::{Diagnostic, Position};
use super::tally::{Holder, Tally};
use super::token::{Token, Tokens};
use crate::stop::{Pace, Stop};

/// What the reader does with the values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Keep,
    Skim,
}

#[derive(Clone)]
struct Open {
    holder: Holder,
    is_map: bool,
    entries: usize,
    /// Whether a key has come, and its value has not.
    has_key: bool,
}

#[derive(Clone)]
pub struct Meter<'a, T> {
    tokens: T,
    tally: Tally,
    pace: Pace<'a>,
    reading: Reading,
    open: Vec<Open>,
    /// The latest key.
    key: Cow<'a, str>,
}

impl<'a, T: Tokens<'a> + Clone> Meter<'a, T> {
    pub fn new(tokens: T, tally: Tally, reading: Reading, stop: &'a Stop) -> Self {
        Self { tokens, tally, pace: Pace::new(stop), reading, open: Vec::new(), key: "".into() }
    }

    #[inline]
    fn count(&mut self, token: &Token<'a>) -> Result<(), Diagnostic> {
        self.pace.spend(1)?;
        let is_top = self.open.len() == 1;
        let mut name = "";
        match self.open.last_mut() {
            Some(open) if matches!(token, Token::End) => {
                let is_empty = open.entries == 0;
                self.open.pop();
                if let Some(outer) = self.open.last().filter(|_| is_empty) {
                    self.tally.note_empty(outer.holder);
                }
            }
            Some(open) if open.has_key => (open.has_key, name) = (false, &self.key),
            Some(open) => {
                open.entries += 1;
                let counted = self.tally.add(open.holder, open.entries);
                counted.map_err(|excess| Diagnostic::at(self.tokens.position(), excess))?;
                if let (true, Token::Text(key)) = (open.is_map, token) {
                    open.has_key = true;
                    self.key.clone_from(key);
                }
            }
            None => {}
        }
        let (holder, is_map) = match token {
            Token::Map => (Holder::map(name), true),
            Token::List => (Holder::list(name, is_top), false),
            _ => return Ok(()),
        };
        self.open.push(Open { holder, is_map, entries: 0, has_key: false });
        Ok(())
    }

    /// A plan within the limits may take gigabytes, and one that is over them should not. So the
    /// rest of a large file is counted before any more of it is kept.
    #[cold]
    fn count_the_rest(&mut self) -> Result<(), Diagnostic> {
        self.reading = Reading::Skim;
        let mut ahead = self.clone();
        while !ahead.open.is_empty() {
            ahead.next()?;
        }
        ahead.tally.finish().map_err(Diagnostic::whole_file)
    }
}

impl<'a, T: Tokens<'a> + Clone> Tokens<'a> for Meter<'a, T> {
    fn next(&mut self) -> Result<Token<'a>, Diagnostic> {
        if self.tally.is_large() && self.reading == Reading::Keep {
            self.count_the_rest()?;
        }
        let token = self.tokens.next();
        if let Ok(token) = &token {
            self.count(token)?;
        }
        token
    }

    fn position(&self) -> Position {
        self.tokens.position()
    }
}
