//! The YAML parser, set up so that it holds little of a long file at a time.

use std::iter::{Chain, RepeatN, repeat_n};
use std::str::Chars;

use saphyr_parser::{BufferedInput, Event, Marker, Parser, ScanError, Span, StrInput};

use super::diagnostic::{Diagnostic, Position};
use super::tally::Tally;
use super::yaml_census;
use crate::stop::Pace;

/// The parser can safely hold the whole of a shorter file.
const SHORT_FILE: usize = 1 << 20;
/// What follows this marker on its line cannot be a key, so the parser does not buffer it as it
/// does anything that could be one.
const DOCUMENT_START: &str = "--- ";

type Marked<'a> = Chain<Chain<RepeatN<char>, Chars<'a>>, Chars<'a>>;

/// The parser's events.
#[derive(Clone)]
pub enum Events<'a> {
    Plain(Box<Parser<'a, StrInput<'a>>>),
    /// A long file that is all in braces, with `DOCUMENT_START` put before them on this line.
    Braced(Box<Parser<'a, BufferedInput<Marked<'a>>>>, usize),
}

impl<'a> Events<'a> {
    pub fn new(text: &'a str, tally: &Tally, pace: &mut Pace) -> Result<Self, Diagnostic> {
        let plain = || Self::Plain(Box::new(Parser::new_from_str(text)));
        if text.len() < SHORT_FILE {
            return Ok(plain());
        }
        let is_preamble = |line: &&str| {
            matches!(line.trim_ascii(), "" | "---") || line.trim_ascii_start().starts_with('#')
        };
        let preamble = text.split_inclusive('\n').take_while(is_preamble);
        let (lines, start) = preamble.fold((0, 0), |(lines, at), it| (lines + 1, at + it.len()));
        let is_braced = text[start..].trim_ascii_start().starts_with('{');
        yaml_census::check(text, is_braced, tally, pace)?;
        if !is_braced {
            return Ok(plain());
        }
        let marked =
            repeat_n('\n', lines).chain(DOCUMENT_START.chars()).chain(text[start..].chars());
        Ok(Self::Braced(Box::new(Parser::new_from_iter(marked)), lines + 1))
    }

    #[inline]
    pub fn next(&mut self) -> Option<Result<(Event<'a>, Span), ScanError>> {
        match self {
            Self::Plain(parser) => parser.next_event(),
            Self::Braced(parser, _) => parser.next_event(),
        }
    }

    /// Where a marker of the parser is in the file.
    pub fn position(&self, marker: &Marker) -> Position {
        let is_shifted = matches!(self, Self::Braced(_, line) if *line == marker.line());
        let shift = if is_shifted { DOCUMENT_START.len() } else { 0 };
        Position { line: marker.line(), column: marker.col().saturating_sub(shift) + 1 }
    }
}
