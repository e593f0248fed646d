//! The stream of values that JSON and YAML have in common.

use std::borrow::Cow;

use super::diagnostic::{Diagnostic, Position};

/// No plan nests more than ten deep.
pub const MAX_NESTING: usize = 64;

/// A map is `Map`, then keys and values in turn, then `End`. A key is always `Text`.
#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    Map,
    List,
    End,
    /// Any scalar, as it was typed. The field that it is for decides what it means.
    Text(Cow<'a, str>),
    /// JSON's `null`.
    Null,
    /// YAML's `null` or `~` with no quotes: text in a field for text, and else the lack of a value.
    NullWord(Cow<'a, str>),
    /// A YAML key or dash with nothing after it.
    Blank,
}

pub trait Tokens<'a> {
    fn next(&mut self) -> Result<Token<'a>, Diagnostic>;

    /// Where the latest token starts.
    fn position(&self) -> Position;

    /// Passes over the rest of the value that starts with `first`.
    fn skip(&mut self, first: &Token<'_>) -> Result<(), Diagnostic> {
        let mut open = usize::from(matches!(first, Token::Map | Token::List));
        while open > 0 {
            match self.next()? {
                Token::Map | Token::List => open += 1,
                Token::End => open -= 1,
                _ => {}
            }
        }
        Ok(())
    }
}

pub fn too_deep(position: Position) -> Diagnostic {
    Diagnostic::at(position, format!("the nesting is more than {MAX_NESTING} levels deep"))
}
