//! Tokens into messages, by the proto3 JSON mapping. Goes on after a fault, to list the others too.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::diagnostic::{Diagnostic, Position, check_room, nearest, quote};
use super::quantity::{Frame, LazyFrame, Quantity};
use super::token::{Token, Tokens};
use super::{number, time};

/// Fails only where reading cannot go on: for broken syntax, a limit, or the stop signal.
pub type Step = Result<(), Diagnostic>;

/// A field's names in camelCase and in snake_case.
pub type Names = (&'static str, &'static str);

pub trait Decode {
    /// Reads the value that starts with `first` into `self`, which is still its default.
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step;

    /// Whether `null` in YAML is text here, and not the lack of a value.
    fn is_text(&self) -> bool {
        false
    }
}

pub struct Decoder<'t, 'a> {
    tokens: &'t mut dyn Tokens<'a>,
    faults: Vec<Diagnostic>,
    /// The field being read.
    field: &'static str,
    /// How many messages are open.
    depth: usize,
    frame: LazyFrame<'t>,
    /// What the numbers being read measure.
    pub quantity: Quantity,
    /// The position of a bound in the current message that was written as a date, if there is one.
    dated: Option<Position>,
}

/// Reads a whole file.
pub fn decode<T: Decode + Default>(
    tokens: &mut dyn Tokens<'_>,
    frame: &dyn Fn() -> Frame,
) -> Result<T, Vec<Diagnostic>> {
    let first = tokens.next()?;
    if first != Token::Map {
        let message = "expected keys and values, in JSON or YAML";
        let position = tokens.position();
        // Broken syntax further on is the likelier cause.
        tokens.skip(&first)?;
        return Err(Diagnostic::at(position, message).into());
    }
    let mut decoder = Decoder {
        tokens,
        faults: Vec::new(),
        field: "",
        depth: 0,
        frame: LazyFrame::new(frame),
        quantity: Quantity::Number,
        dated: None,
    };
    let mut message = T::default();
    let broken = message.decode(first, &mut decoder).err();
    // If the plan's unit and epoch could not be read in full, the other faults may be false.
    if let Some(cause) = decoder.frame.failure().or(broken.clone().filter(Diagnostic::is_halt)) {
        return Err(cause.into());
    }
    decoder.faults.extend(broken);
    if decoder.faults.is_empty() { Ok(message) } else { Err(decoder.faults) }
}

impl<'a> Decoder<'_, 'a> {
    /// The token that starts the next entry of a list or a map, or ends it.
    #[inline]
    fn next_entry(&mut self) -> Result<Token<'a>, Diagnostic> {
        check_room(&mut self.faults)?;
        self.tokens.next()
    }

    /// Reads a message whose `fields` have these `names`.
    pub fn message(
        &mut self,
        first: Token<'_>,
        names: &[Names],
        fields: &mut [&mut dyn Decode],
    ) -> Step {
        if first != Token::Map {
            return self.mismatch(&first, &format!("keys and values ({})", key_list(names)));
        }
        let (outer_field, mut seen) = (self.field, 0u32);
        self.depth += 1;
        while let Token::Text(key) = self.next_entry()? {
            let Some(index) = names.iter().position(|names| key == names.0 || key == names.1)
            else {
                self.unknown_key(&key, names)?;
                continue;
            };
            if seen & (1 << index) != 0 {
                self.repeated_key(&key)?;
                continue;
            }
            seen |= 1 << index;
            self.field = if key == names[index].0 { names[index].0 } else { names[index].1 };
            let value = self.tokens.next()?;
            if !self.is_absent(&value, fields[index]) {
                fields[index].decode(value, self)?;
            }
        }
        self.depth -= 1;
        self.field = outer_field;
        Ok(())
    }

    /// Reads one piece of text into `value`.
    pub fn scalar<T>(
        &mut self,
        value: &mut T,
        first: Token<'_>,
        expected: &str,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Step {
        let Token::Text(text) = first else { return self.mismatch(&first, expected) };
        match read(&text) {
            Ok(read) => *value = read,
            Err(cause) => self.fault(format!("{}: {cause}", self.field)),
        }
        Ok(())
    }

    /// Ends a message whose bounds count from the event `start`. A date is a valid bound only if
    /// that event is the origin.
    pub fn bounds_count_from(&mut self, start: &str) {
        if let Some(position) = self.dated.take().filter(|_| start != self.frame.get().origin) {
            let origin = quote(&self.frame.get().origin);
            let message = format!("a bound can be a date only if `start` is the origin, {origin}");
            self.faults.push(Diagnostic::at(position, message));
        }
    }

    /// Reads text that is not a number as a length or a date, if this field may hold one.
    #[cold]
    fn by_the_clock(&mut self, text: &str, complaint: String) -> Result<f64, String> {
        match self.quantity {
            Quantity::Number => Err(complaint),
            Quantity::Length => time::length(text, &self.frame.get().clock),
            Quantity::Time | Quantity::Bound => {
                let time = time::time(text, &self.frame.get().clock)?;
                if self.quantity == Quantity::Bound && time::is_dated(text) {
                    self.dated = Some(self.tokens.position());
                }
                Ok(time)
            }
        }
    }

    fn is_absent(&self, value: &Token<'_>, field: &dyn Decode) -> bool {
        match value {
            Token::Null => true,
            // A section may be left empty, but a blank bound or guard is an unfinished one.
            Token::Blank => self.depth == 1 || field.is_text(),
            Token::NullWord(_) => !field.is_text(),
            _ => false,
        }
    }

    pub fn fault(&mut self, message: String) {
        self.faults.push(Diagnostic::at(self.tokens.position(), message));
    }

    #[cold]
    fn mismatch(&mut self, found: &Token<'_>, expected: &str) -> Step {
        let description = match found {
            Token::Map => "keys and values".into(),
            Token::List => "a list".into(),
            Token::Text(text) | Token::NullWord(text) => quote(text),
            Token::Null => "null".into(),
            Token::Blank | Token::End => "nothing".into(),
        };
        self.fault(format!("{}: expected {expected}, found {description}", self.field));
        self.tokens.skip(found)
    }

    #[cold]
    fn repeated_key(&mut self, key: &str) -> Step {
        self.fault(format!("the key {} is repeated", quote(key)));
        let value = self.tokens.next()?;
        self.tokens.skip(&value)
    }

    #[cold]
    fn unknown_key(&mut self, key: &str, names: &[Names]) -> Step {
        let position = self.tokens.position();
        let value = self.tokens.next()?;
        // Editors read `$schema` to find the JSON Schema.
        if key != "$schema" || self.depth > 1 {
            let spellings = names.iter().flat_map(|names| [names.0, names.1]);
            let abbreviated = || spellings.clone().find(|name| key.starts_with(name));
            let message = match nearest(key, spellings.clone()).or_else(abbreviated) {
                Some(name) => format!("unknown key {}; did you mean \"{name}\"?", quote(key)),
                None if value == Token::Blank => stray_key(key),
                None => format!("unknown key {}; expected one of {}", quote(key), key_list(names)),
            };
            self.faults.push(Diagnostic::at(position, message));
        }
        self.tokens.skip(&value)
    }
}

/// In YAML's `{min: 1,5}` the comma ends the value, and what follows becomes a key.
fn stray_key(key: &str) -> String {
    if key.bytes().all(|byte| byte.is_ascii_digit()) {
        format!("{} is not a key and value: {}", quote(key), number::DECIMAL_COMMA)
    } else {
        format!("{} is not a known key with a value; text with a comma needs quotes", quote(key))
    }
}

fn key_list(names: &[Names]) -> String {
    names.iter().map(|names| names.0).collect::<Vec<_>>().join(", ")
}

impl Decode for String {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let (Token::Text(text) | Token::NullWord(text)) = first else {
            return decoder.mismatch(&first, "text");
        };
        *self = text.into_owned();
        Ok(())
    }

    fn is_text(&self) -> bool {
        true
    }
}

impl Decode for f64 {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let Token::Text(text) = first else { return decoder.mismatch(&first, "a number") };
        match number::parse(&text).or_else(|complaint| decoder.by_the_clock(&text, complaint)) {
            Ok(value) => *self = value,
            Err(cause) => decoder.fault(format!("{}: {cause}", decoder.field)),
        }
        Ok(())
    }
}

impl Decode for u32 {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let value = if let Token::Text(text) = &first { number::parse(text).ok() } else { None };
        match value.filter(|&value| f64::from(value as u32) == value) {
            Some(value) => *self = value as u32,
            None => return decoder.mismatch(&first, "a whole number from 1 to 4294967295"),
        }
        Ok(())
    }
}

impl Decode for prost_types::Timestamp {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        decoder.scalar(self, first, "a date and time", |text| {
            time::instant(text).map(crate::api::timestamp)
        })
    }
}

impl Decode for bool {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let word = if let Token::Text(text) = &first { text.to_lowercase() } else { String::new() };
        match word.as_str() {
            "true" | "yes" | "on" => *self = true,
            "false" | "no" | "off" => *self = false,
            _ => return decoder.mismatch(&first, "true or false"),
        }
        Ok(())
    }
}

impl<T: Decode + Default> Decode for Option<T> {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        self.insert(T::default()).decode(first, decoder)
    }
}

impl<T: Decode + Default> Decode for Vec<T> {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        if first != Token::List {
            return decoder.mismatch(&first, "a list");
        }
        loop {
            let token = decoder.next_entry()?;
            if token == Token::End {
                return Ok(());
            }
            let mut item = T::default();
            item.decode(token, decoder)?;
            // Most guards have one term, and `push` alone would make room for four.
            if self.is_empty() {
                self.reserve_exact(1);
            }
            self.push(item);
        }
    }
}

impl<T: Decode + Default> Decode for BTreeMap<String, T> {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        if first != Token::Map {
            return decoder.mismatch(&first, "keys and values");
        }
        while let Token::Text(key) = decoder.next_entry()? {
            match self.entry(Cow::into_owned(key)) {
                Entry::Occupied(entry) => decoder.repeated_key(entry.key())?,
                Entry::Vacant(entry) => match decoder.tokens.next()? {
                    Token::Blank => decoder.fault(stray_key(entry.key())),
                    value => entry.insert(T::default()).decode(value, decoder)?,
                },
            }
        }
        Ok(())
    }
}

/// A field whose value is skipped.
pub struct Ignored;

impl Decode for Ignored {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        decoder.tokens.skip(&first)
    }
}
