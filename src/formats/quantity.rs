//! Fields of times and lengths, which may be written as dates or with units in place of a number.

use std::cell::OnceCell;

use super::decode::{Decode, Decoder, Step};
use super::diagnostic::Diagnostic;
use super::time;
use super::token::{Token, Tokens};
use crate::api::Clock;

/// What the numbers of a field measure.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Quantity {
    #[default]
    Number,
    Length,
    /// A time, counted from the origin.
    Time,
    /// A bound, counted from its message's `start`. It is a time if that event is the origin.
    Bound,
}

/// A field whose numbers, however deep, are of one quantity.
pub struct Measured<'a, T>(pub Quantity, pub &'a mut T);

impl<T: Decode> Decode for Measured<'_, T> {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let outer = std::mem::replace(&mut decoder.quantity, self.0);
        let step = self.1.decode(first, decoder);
        decoder.quantity = outer;
        step
    }
}

/// The clock and the origin of a plan, which give its lengths and dates their meaning.
#[derive(Default)]
pub struct Frame {
    pub clock: Clock,
    pub origin: String,
    /// Why the file could not be looked through to its end.
    pub failure: Option<Diagnostic>,
}

/// Finds the frame when it is first needed, which for most files is never.
pub struct LazyFrame<'a>(&'a dyn Fn() -> Frame, OnceCell<Frame>);

impl<'a> LazyFrame<'a> {
    pub fn new(find: &'a dyn Fn() -> Frame) -> Self {
        Self(find, OnceCell::new())
    }

    pub fn get(&self) -> &Frame {
        self.1.get_or_init(self.0)
    }

    pub fn failure(&self) -> Option<Diagnostic> {
        self.1.get()?.failure.clone()
    }
}

impl Frame {
    /// Looks through a plan's file, whose keys may come in any order.
    /// Faults in its values are found elsewhere.
    pub fn of(tokens: &mut dyn Tokens<'_>) -> Self {
        let (mut unit, mut epoch, mut origin) = (String::new(), None, String::new());
        let read = tokens.next().and_then(|_| {
            entries(tokens, |key, value, tokens| {
                match (key, &value) {
                    ("timeUnit" | "time_unit", Token::Text(text)) => unit = text.to_string(),
                    ("epoch", Token::Text(text)) => epoch = time::instant(text).ok(),
                    ("events", Token::List) => match tokens.next()? {
                        Token::End => return Ok(()),
                        Token::Map => entries(tokens, |key, value, tokens| {
                            if let ("id", Token::Text(id)) = (key, &value) {
                                origin = id.to_string();
                            }
                            tokens.skip(&value)
                        })?,
                        other => tokens.skip(&other)?,
                    },
                    _ => {}
                }
                tokens.skip(&value)
            })
        });
        Self { clock: Clock::new(&unit, epoch), origin, failure: read.err() }
    }
}

/// Calls `read` with each key of the open map and the first token of its value. `read` must consume
/// the rest of that value.
fn entries<'a>(
    tokens: &mut dyn Tokens<'a>,
    mut read: impl FnMut(&str, Token<'a>, &mut dyn Tokens<'a>) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    while let Token::Text(key) = tokens.next()? {
        read(&key, tokens.next()?, tokens)?;
    }
    Ok(())
}
