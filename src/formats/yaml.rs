//! YAML as tokens, with aliases and merge keys expanded. Tokens are kept in memory only where an
//! alias or a merge may copy them.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use saphyr_parser::{Event, ScalarStyle};

use super::diagnostic::{Diagnostic, Lines, Position};
use super::tally::Tally;
use super::token::{MAX_NESTING, Token, Tokens, too_deep};
use super::yaml_events::Events;
use crate::stop::{Pace, Stop};

type Tape<'a> = Vec<(Token<'a>, Position)>;

#[derive(Clone)]
pub struct Yaml<'a> {
    events: Events<'a>,
    text: &'a str,
    pace: Pace<'a>,
    /// Tokens that have been read, of which the first `given` have been passed on.
    tape: Tape<'a>,
    given: usize,
    position: Position,
    open: Vec<Open<'a>>,
    /// How many anchors and merges are being read. They need their whole value on the tape.
    unfinished: usize,
    has_ended: bool,
    /// The keys of the open maps, which a merge does not replace, and where each starts.
    keys: String,
    key_starts: Vec<usize>,
    anchors: HashMap<usize, Rc<Tape<'a>>>,
    /// Bytes that anchors and aliases may still copy: nested aliases grow exponentially.
    copy_budget: usize,
}

/// Where a value starts, and its anchor or else 0.
#[derive(Clone, Copy)]
struct Start {
    at: Position,
    on_tape: usize,
    anchor: usize,
}

/// A list or a map that has not ended.
#[derive(Clone)]
struct Open<'a> {
    start: Start,
    expects: Next,
    /// An index into `key_starts`.
    first_key: usize,
    /// The value of `<<`.
    merged: Option<Tape<'a>>,
}

/// A map's value comes with the position of its key.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Item,
    Key,
    Value(Position),
    Merged(Position),
}

impl<'a> Tokens<'a> for Yaml<'a> {
    fn next(&mut self) -> Result<Token<'a>, Diagnostic> {
        if self.given == self.tape.len() {
            self.tape.clear();
            self.given = 0;
            while self.tape.is_empty() || self.unfinished > 0 {
                self.advance()?;
            }
        }
        let (token, position) = &mut self.tape[self.given];
        (self.given, self.position) = (self.given + 1, *position);
        Ok(std::mem::replace(token, Token::End))
    }

    fn position(&self) -> Position {
        self.position
    }
}

impl<'a> Yaml<'a> {
    pub fn new(text: &'a str, tally: &Tally, stop: &'a Stop) -> Result<Self, Diagnostic> {
        // The parser would take a zero byte for the end of the file.
        let is_control = |byte: u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        if let Some(at) = text.bytes().position(is_control) {
            let message = "this is not a plan in any known format: it holds a control character";
            return Err(Diagnostic::at(Lines::new(text.as_bytes()).position(at), message));
        }
        let mut pace = Pace::new(stop);
        Ok(Self {
            events: Events::new(text, tally, &mut pace)?,
            text,
            pace,
            tape: Vec::new(),
            given: 0,
            position: Position { line: 1, column: 1 },
            open: Vec::new(),
            unfinished: 0,
            has_ended: false,
            keys: String::new(),
            key_starts: Vec::new(),
            anchors: HashMap::new(),
            copy_budget: tally.max_bytes().min(text.len().saturating_mul(256).max(16 << 20)),
        })
    }

    fn event(&mut self) -> Result<(Event<'a>, Position), Diagnostic> {
        self.pace.spend(1)?;
        match self.events.next() {
            Some(Ok((event, span))) => Ok((event, self.events.position(&span.start))),
            Some(Err(error)) => {
                let at = self.events.position(error.marker());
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

    /// The start of the next document that holds something.
    fn document(&mut self) -> Result<Option<(Event<'a>, Position)>, Diagnostic> {
        while !self.has_ended {
            match self.event()? {
                (Event::StreamEnd, _) => self.has_ended = true,
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, _) if is_blank(&event) => {}
                first => return Ok(Some(first)),
            }
        }
        Ok(None)
    }

    /// Takes one event from the parser.
    fn advance(&mut self) -> Result<(), Diagnostic> {
        let expects = self.open.last().map(|open| open.expects);
        let (event, at) = match expects {
            Some(_) => self.event()?,
            None => self.document()?.ok_or_else(|| Diagnostic::whole_file("the file is empty"))?,
        };
        if self.unfinished > 0 && size_of_val(&self.tape[..]) > self.copy_budget {
            return Err(too_much_to_copy(at));
        }
        match (&event, expects) {
            (Event::SequenceEnd | Event::MappingEnd, _) => self.close(at),
            (_, Some(Next::Key)) => self.key(event, at),
            (_, Some(Next::Value(key_at) | Next::Merged(key_at))) if is_blank(&event) => {
                self.value(event, key_at)
            }
            _ => self.value(event, at),
        }
    }

    fn key(&mut self, event: Event<'a>, at: Position) -> Result<(), Diagnostic> {
        let merges = matches!(&event, Event::Scalar(key, ScalarStyle::Plain, ..) if key == "<<");
        let entry = self.tape.len();
        self.value(event, at)?;
        let (Token::Text(key) | Token::NullWord(key)) = &mut self.tape[entry].0 else {
            return Err(Diagnostic::at(at, "a key must be text"));
        };
        if merges {
            self.tape.pop();
            self.unfinished += 1;
        } else {
            self.key_starts.push(self.keys.len());
            self.keys.push_str(key);
            self.tape[entry].0 = Token::Text(std::mem::take(key));
        }
        if let Some(map) = self.open.last_mut() {
            map.expects = if merges { Next::Merged(at) } else { Next::Value(at) };
        }
        Ok(())
    }

    /// Reads a scalar or an alias, or opens a list or a map.
    fn value(&mut self, event: Event<'a>, at: Position) -> Result<(), Diagnostic> {
        if self.open.len() == MAX_NESTING {
            return Err(too_deep(at));
        }
        let (on_tape, blank) = (self.tape.len(), is_blank(&event));
        let (token, anchor, tag) = match event {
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
                (token, anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (Token::List, anchor, tag),
            Event::MappingStart(anchor, tag) => (Token::Map, anchor, tag),
            Event::Alias(anchor) => {
                let inside = || Diagnostic::at(at, "this alias is inside what it refers to");
                let anchored = self.anchors.get(&anchor).ok_or_else(inside)?;
                self.tape.extend_from_slice(charged(anchored, &mut self.copy_budget, at)?);
                return self.finish(Start { at, on_tape, anchor: 0 });
            }
            _ => return Err(Diagnostic::at(at, "invalid YAML: expected a value")),
        };
        if let Some(tag) = tag.filter(|tag| !tag.is_yaml_core_schema()) {
            let message = format!("{tag} is read as a YAML tag; put the text in quotes");
            return Err(Diagnostic::at(at, message));
        }
        let expects = match token {
            Token::List => Some(Next::Item),
            Token::Map => Some(Next::Key),
            _ => None,
        };
        self.tape.push((token, at));
        self.unfinished += usize::from(anchor != 0);
        let start = Start { at, on_tape, anchor };
        let Some(expects) = expects else { return self.finish(start) };
        self.open.push(Open { start, expects, first_key: self.key_starts.len(), merged: None });
        Ok(())
    }

    fn close(&mut self, at: Position) -> Result<(), Diagnostic> {
        let stray = || Diagnostic::at(at, "invalid YAML: expected a value");
        let Open { start, first_key, merged, .. } = self.open.pop().ok_or_else(stray)?;
        let mut present = HashSet::new();
        for key_start in self.key_starts.drain(first_key..).rev() {
            if merged.is_some() {
                present.insert(self.keys[key_start..].to_string());
            }
            self.keys.truncate(key_start);
        }
        if let Some(merged) = merged {
            self.merge(present, &merged)?;
        }
        self.tape.push((Token::End, start.at));
        self.finish(start)
    }

    /// Ends the value that is last on the tape.
    fn finish(&mut self, Start { at, on_tape, anchor }: Start) -> Result<(), Diagnostic> {
        if anchor != 0 {
            let value = charged(&self.tape[on_tape..], &mut self.copy_budget, at)?;
            self.anchors.insert(anchor, Rc::new(value.to_vec()));
            self.unfinished -= 1;
        }
        let Some(outer) = self.open.last_mut() else {
            let second = |(_, at)| Diagnostic::at(at, "a second YAML document: a file holds one");
            return self.document()?.map(second).map_or(Ok(()), Err);
        };
        if let Next::Merged(key_at) = outer.expects {
            self.unfinished -= 1;
            if outer.merged.replace(self.tape.split_off(on_tape)).is_some() {
                return Err(Diagnostic::at(key_at, "the key \"<<\" is repeated"));
            }
        }
        if outer.expects != Next::Item {
            outer.expects = Next::Key;
        }
        Ok(())
    }

    /// Adds to a map the entries whose keys are not `present`, from a map or from a list of maps.
    fn merge(
        &mut self,
        mut present: HashSet<String>,
        from: &[(Token<'a>, Position)],
    ) -> Result<(), Diagnostic> {
        let key = |entry: &[(Token, Position)]| match &entry[0].0 {
            Token::Text(key) => key.to_string(),
            _ => String::new(),
        };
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

/// Charges a copy of the tokens to the budget, and returns them if it allows that.
fn charged<'t, 'a>(
    tape: &'t [(Token<'a>, Position)],
    budget: &mut usize,
    at: Position,
) -> Result<&'t [(Token<'a>, Position)], Diagnostic> {
    let text_bytes = tape.iter().map(|(token, _)| match token {
        Token::Text(text) => text.len(),
        _ => 0,
    });
    let bytes = size_of_val(tape) + text_bytes.sum::<usize>();
    *budget = budget.checked_sub(bytes).ok_or_else(|| too_much_to_copy(at))?;
    Ok(tape)
}

fn too_much_to_copy(at: Position) -> Diagnostic {
    let message = "the aliases expand to far more than the size of the file, or past the limit \
                   max-message-bytes";
    Diagnostic::at(at, message)
}
