//! YAML as tokens, with aliases and merge keys expanded.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, StrInput};

use super::diagnostic::{Diagnostic, Lines, Position};
use super::token::{MAX_NESTING, Token, Tokens, too_deep};

type Tape<'a> = Vec<(Token<'a>, Position)>;

pub struct Yaml<'a> {
    tape: std::vec::IntoIter<(Token<'a>, Position)>,
    position: Position,
}

impl<'a> Yaml<'a> {
    pub fn new(text: &'a str, max_bytes: usize) -> Result<Self, Diagnostic> {
        // The parser would take a zero byte for the end of the file.
        if let Some(at) = text.find(|c: char| c.is_ascii_control() && !c.is_ascii_whitespace()) {
            let message = "this is not a plan in any known format: it holds a control character";
            return Err(Diagnostic::at(Lines::new(text.as_bytes()).position(at), message));
        }
        let mut loader = Loader {
            parser: Parser::new_from_str(text),
            text,
            tape: Vec::new(),
            anchors: HashMap::new(),
            copy_budget: max_bytes.min(text.len().saturating_mul(256).max(16 << 20)),
        };
        loader.stream()?;
        Ok(Self { tape: loader.tape.into_iter(), position: Position { line: 1, column: 1 } })
    }
}

impl<'a> Tokens<'a> for Yaml<'a> {
    fn next(&mut self) -> Result<Token<'a>, Diagnostic> {
        let (token, position) =
            self.tape.next().ok_or_else(|| Diagnostic::whole_file("the file is empty"))?;
        self.position = position;
        Ok(token)
    }

    fn position(&self) -> Position {
        self.position
    }
}

struct Loader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    text: &'a str,
    tape: Tape<'a>,
    anchors: HashMap<usize, Tape<'a>>,
    /// Bytes that anchors and aliases may still copy: nested aliases grow exponentially.
    copy_budget: usize,
}

impl<'a> Loader<'a> {
    fn event(&mut self) -> Result<(Event<'a>, Position), Diagnostic> {
        let position = |mark: &Marker| Position { line: mark.line(), column: mark.col() + 1 };
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, position(&span.start))),
            Some(Err(error)) => {
                let at = position(error.marker());
                let at_end = at.line >= self.text.trim_end().lines().count();
                let hint =
                    match self.text.lines().take(at.line).position(|it| it.contains('\u{a0}')) {
                        Some(index) => format!("; line {} has a no-break space", index + 1),
                        None if at_end => "; is the file cut off?".into(),
                        None => String::new(),
                    };
                Err(Diagnostic::at(at, format!("invalid YAML: {}{hint}", error.info())))
            }
            None => Err(Diagnostic::whole_file("invalid YAML: the file is cut off")),
        }
    }

    fn stream(&mut self) -> Result<(), Diagnostic> {
        loop {
            match self.event()? {
                (Event::StreamEnd, _) => return Ok(()),
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, _) if is_blank(&event) => {}
                (event, at) if self.tape.is_empty() => self.node(event, at, 0)?,
                (_, at) => {
                    return Err(Diagnostic::at(at, "a second YAML document: a file holds one"));
                }
            }
        }
    }

    fn node(&mut self, event: Event<'a>, at: Position, depth: usize) -> Result<(), Diagnostic> {
        if depth == MAX_NESTING {
            return Err(too_deep(at));
        }
        let (start, blank) = (self.tape.len(), is_blank(&event));
        let (anchor, tag) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                let is_text = match &tag {
                    Some(tag) => tag.suffix != "null",
                    None => style != ScalarStyle::Plain,
                };
                let token = match &*text {
                    _ if blank => Token::Blank,
                    "~" | "null" | "Null" | "NULL" if !is_text => Token::NullWord(text),
                    _ => Token::Text(text),
                };
                self.tape.push((token, at));
                (anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => {
                self.list(at, depth)?;
                (anchor, tag)
            }
            Event::MappingStart(anchor, tag) => {
                self.map(at, depth)?;
                (anchor, tag)
            }
            Event::Alias(anchor) => {
                let inside = || Diagnostic::at(at, "this alias is inside what it refers to");
                let anchored = self.anchors.get(&anchor).ok_or_else(inside)?;
                self.tape.extend(copy(anchored, &mut self.copy_budget, at)?);
                return Ok(());
            }
            _ => return Err(Diagnostic::at(at, "invalid YAML: expected a value")),
        };
        if let Some(tag) = tag.filter(|tag| !tag.is_yaml_core_schema()) {
            let message = format!("{tag} is read as a YAML tag; put the text in quotes");
            return Err(Diagnostic::at(at, message));
        }
        if anchor != 0 {
            self.anchors.insert(anchor, copy(&self.tape[start..], &mut self.copy_budget, at)?);
        }
        Ok(())
    }

    fn list(&mut self, at: Position, depth: usize) -> Result<(), Diagnostic> {
        self.tape.push((Token::List, at));
        loop {
            match self.event()? {
                (Event::SequenceEnd, _) => break,
                (event, at) => self.node(event, at, depth + 1)?,
            }
        }
        self.tape.push((Token::End, at));
        Ok(())
    }

    fn map(&mut self, at: Position, depth: usize) -> Result<(), Diagnostic> {
        self.tape.push((Token::Map, at));
        let (first_entry, mut merged) = (self.tape.len(), None);
        loop {
            let (key, key_at) = self.event()?;
            if key == Event::MappingEnd {
                break;
            }
            let merges = matches!(&key, Event::Scalar(key, ScalarStyle::Plain, ..) if key == "<<");
            let entry = self.tape.len();
            self.node(key, key_at, depth + 1)?;
            match &mut self.tape[entry].0 {
                Token::Text(_) => {}
                Token::NullWord(word) => self.tape[entry].0 = Token::Text(std::mem::take(word)),
                _ => return Err(Diagnostic::at(key_at, "a key must be text")),
            }
            let (value, value_at) = self.event()?;
            let value_at = if is_blank(&value) { key_at } else { value_at };
            self.node(value, value_at, depth + 1)?;
            if merges && merged.replace(self.tape.split_off(entry)).is_some() {
                return Err(Diagnostic::at(key_at, "the key \"<<\" is repeated"));
            }
        }
        if let Some(entry) = merged {
            self.merge(first_entry, &entry[1..])?;
        }
        self.tape.push((Token::End, at));
        Ok(())
    }

    /// Adds to the open map the entries that it lacks, from a map or from a list of maps.
    fn merge(
        &mut self,
        first_entry: usize,
        from: &[(Token<'a>, Position)],
    ) -> Result<(), Diagnostic> {
        let key = |entry: &[(Token, Position)]| match &entry[0].0 {
            Token::Text(key) => key.to_string(),
            _ => String::new(),
        };
        let mut present: HashSet<_> =
            values(&self.tape[first_entry..]).step_by(2).map(key).collect();
        let maps = if from[0].0 == Token::List { &from[1..from.len() - 1] } else { from };
        for map in values(maps) {
            if map[0].0 != Token::Map {
                return Err(Diagnostic::at(map[0].1, "\"<<\" merges maps only"));
            }
            let parts: Vec<_> = values(&map[1..map.len() - 1]).collect();
            let new: Vec<_> = parts.chunks(2).filter(|it| !present.contains(&key(it[0]))).collect();
            for entry in new {
                present.insert(key(entry[0]));
                self.tape.extend(entry.concat());
            }
        }
        Ok(())
    }
}

fn is_blank(event: &Event) -> bool {
    matches!(event, Event::Scalar(text, ScalarStyle::Plain, ..) if text.is_empty())
}

/// Splits a run of whole values.
fn values<'t, 'a>(
    mut tape: &'t [(Token<'a>, Position)],
) -> impl Iterator<Item = &'t [(Token<'a>, Position)]> {
    std::iter::from_fn(move || {
        let mut open = 0;
        let last = tape.iter().position(|(token, _)| {
            match token {
                Token::Map | Token::List => open += 1,
                Token::End => open -= 1,
                _ => {}
            }
            open == 0
        })?;
        tape.split_off(..=last)
    })
}

fn copy<'a>(
    tape: &[(Token<'a>, Position)],
    budget: &mut usize,
    at: Position,
) -> Result<Tape<'a>, Diagnostic> {
    let text_bytes = tape.iter().map(|(token, _)| match token {
        Token::Text(text) => text.len(),
        _ => 0,
    });
    *budget =
        budget.checked_sub(size_of_val(tape) + text_bytes.sum::<usize>()).ok_or_else(|| {
            Diagnostic::at(at, "the aliases expand to far more than the size of the file")
        })?;
    Ok(tape.to_vec())
}
