//! JSON as tokens.
//!
//! serde_json is not used for this because it stops at the first fault, and tells neither where a
//! value was nor how a number was typed.

use std::borrow::Cow;

use super::diagnostic::{Diagnostic, Position, quote};
use super::number::DECIMAL_COMMA;
use super::token::{MAX_NESTING, Token, Tokens, too_deep};

/// What comes before the next token.
#[derive(Clone, Copy)]
enum Separator {
    None,
    Colon,
    Comma,
}

#[derive(Clone)]
pub struct Json<'a> {
    text: &'a str,
    at: usize,
    token_start: usize,
    line: usize,
    line_start: usize,
    /// The bracket that closes each open map or list.
    closers: Vec<u8>,
    separator: Separator,
}

impl<'a> Json<'a> {
    pub fn new(text: &'a str) -> Self {
        let (closers, separator) = (Vec::new(), Separator::None);
        Self { text, at: 0, token_start: 0, line: 1, line_start: 0, closers, separator }
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Option<u8> {
        loop {
            let byte = self.text.as_bytes().get(self.at).copied();
            match byte {
                Some(b' ' | b'\t') => self.at += 1,
                Some(b'\n') => {
                    self.at += 1;
                    self.line += 1;
                    self.line_start = self.at;
                }
                _ => {
                    self.token_start = self.at;
                    return byte;
                }
            }
        }
    }

    fn expect(&mut self, separator: u8, description: &str) -> Result<(), Diagnostic> {
        if self.peek() != Some(separator) {
            return Err(self.unexpected(description));
        }
        self.at += 1;
        Ok(())
    }

    fn open(&mut self, closer: u8, token: Token<'a>) -> Result<Token<'a>, Diagnostic> {
        if self.closers.len() == MAX_NESTING {
            return Err(too_deep(self.position()));
        }
        self.at += 1;
        self.closers.push(closer);
        self.separator = Separator::None;
        Ok(token)
    }

    fn close(&mut self) -> Result<Token<'a>, Diagnostic> {
        self.at += 1;
        self.closers.pop();
        self.separator = Separator::Comma;
        if self.closers.is_empty() && self.peek().is_some() {
            return Err(self.unexpected("nothing after the last closing bracket"));
        }
        Ok(Token::End)
    }

    fn key(&mut self) -> Result<Token<'a>, Diagnostic> {
        self.separator = Separator::Colon;
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'0'..=b'9') if self.text[..self.at].ends_with(',') => {
                Err(self.fault(format!("a number is split by a comma: {DECIMAL_COMMA}")))
            }
            _ => Err(self.unexpected("a key in double quotes")),
        }
    }

    fn value(&mut self) -> Result<Token<'a>, Diagnostic> {
        self.separator = Separator::Comma;
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'{') => self.open(b'}', Token::Map),
            Some(b'[') => self.open(b']', Token::List),
            _ => self.word(),
        }
    }

    fn string(&mut self) -> Result<Token<'a>, Diagnostic> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        let (mut end, mut escaped) = (start + 1, false);
        loop {
            match bytes.get(end) {
                Some(b'"') => break,
                Some(b'\\') => (end, escaped) = (end + 2, true),
                Some(b'\n') => return Err(self.fault("this string has no closing quote")),
                Some(..b' ') => return Err(self.fault("this string holds a control character")),
                Some(_) => end += 1,
                None => return Err(self.cut_off()),
            }
        }
        self.at = end + 1;
        if !escaped {
            return Ok(Token::Text(Cow::Borrowed(&self.text[start + 1..end])));
        }
        match serde_json::from_str(&self.text[start..=end]) {
            Ok(text) => Ok(Token::Text(Cow::Owned(text))),
            Err(_) => Err(self.fault(r"this string has an invalid escape; a backslash is \\")),
        }
    }

    fn word(&mut self) -> Result<Token<'a>, Diagnostic> {
        let rest = &self.text[self.at..];
        let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let word = &rest[..rest.bytes().take_while(in_word).count()];
        if word.len() == rest.len() {
            return Err(self.cut_off());
        }
        // Python writes `Infinity` and `NaN` bare, so they pass as numbers here.
        let is_literal = word.bytes().all(|byte| byte.is_ascii_digit()) && !word.is_empty()
            || matches!(word, "null" | "true" | "false")
            || word.parse::<f64>().is_ok();
        if !is_literal {
            return Err(self.unexpected("a value"));
        }
        self.at += word.len();
        Ok(if word == "null" { Token::Null } else { Token::Text(Cow::Borrowed(word)) })
    }

    fn fault(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::at(self.position(), message)
    }

    fn cut_off(&self) -> Diagnostic {
        self.fault("unexpected end of file: it is cut off, or a closing bracket is missing")
    }

    #[cold]
    fn unexpected(&self, expected: &str) -> Diagnostic {
        let rest = &self.text[self.at..];
        match rest.split_whitespace().next() {
            None => self.cut_off(),
            Some(found) if found.starts_with(['/', '#']) => {
                self.fault("JSON has no comments; a plan in YAML may have them")
            }
            Some(found) => {
                let found: String = found.chars().take(20).collect();
                self.fault(format!("expected {expected}, found {}", quote(&found)))
            }
        }
    }
}

impl<'a> Tokens<'a> for Json<'a> {
    fn next(&mut self) -> Result<Token<'a>, Diagnostic> {
        let Some(&closer) = self.closers.last() else { return self.value() };
        let separator = self.separator;
        match separator {
            Separator::Colon => {
                self.expect(b':', "a colon after the key")?;
                return self.value();
            }
            _ if self.peek() == Some(closer) => return self.close(),
            Separator::Comma => {
                self.expect(b',', "a comma or a closing bracket")?;
                let comma = self.position();
                if self.peek() == Some(closer) {
                    return Err(Diagnostic::at(comma, "JSON allows no trailing comma"));
                }
            }
            Separator::None => {}
        }
        if closer == b'}' { self.key() } else { self.value() }
    }

    fn position(&self) -> Position {
        Position { line: self.line, column: self.token_start - self.line_start + 1 }
    }
}
