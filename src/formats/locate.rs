//! Finds the place in a file that a field path, such as `episodes[2].start`, refers to.

use std::collections::HashMap;

use super::diagnostic::Position;
use super::token::{MAX_NESTING, Token, Tokens};

/// The positions of a value and of its parts. A list's keys are its indices.
#[derive(Default)]
pub struct Outline {
    position: Option<Position>,
    parts: HashMap<String, Outline>,
}

impl Outline {
    /// As much of the file as can be read.
    pub fn of(tokens: &mut dyn Tokens<'_>) -> Self {
        let mut outline = Self::default();
        if let Ok(first) = tokens.next() {
            outline.read(&first, tokens, 0);
        }
        outline
    }

    fn read(&mut self, first: &Token<'_>, tokens: &mut dyn Tokens<'_>, depth: usize) -> Option<()> {
        if !matches!(first, Token::Map | Token::List) || depth == MAX_NESTING {
            return tokens.skip(first).ok();
        }
        loop {
            let token = tokens.next().ok()?;
            let position = Some(tokens.position());
            let (key, value) = match token {
                Token::End => return Some(()),
                Token::Text(key) if *first == Token::Map => (key.into(), tokens.next().ok()?),
                item => (self.parts.len().to_string(), item),
            };
            let part = self.parts.entry(key).or_insert(Self { position, ..Self::default() });
            part.read(&value, tokens, depth + 1)?;
        }
    }

    /// Records where the next entry of a top-level list came from.
    pub fn push(&mut self, list: &str, position: Position) {
        let entries = &mut self.parts.entry(list.into()).or_default().parts;
        let entry = Self { position: Some(position), ..Self::default() };
        entries.insert(entries.len().to_string(), entry);
    }

    pub fn part(&self, name: &str) -> Option<&Self> {
        self.parts.get(name).or_else(|| self.parts.get(&camel_case(name)))
    }

    /// The position of the field, or of the nearest thing around it that the file has.
    pub fn find(&self, mut path: &str) -> Option<Position> {
        let mut outline = self;
        while !path.is_empty() {
            let (name, rest) = match path.strip_prefix('[') {
                Some(inside) => inside.split_once(']').unwrap_or((inside, "")),
                None => path.split_at(path.find(['.', '[']).unwrap_or(path.len())),
            };
            let Some(part) = outline.part(name.trim_matches('"')) else { break };
            (outline, path) = (part, rest.strip_prefix('.').unwrap_or(rest));
        }
        outline.position
    }
}

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let mut camel = words.next().unwrap_or_default().to_string();
    for word in words {
        let mut letters = word.chars();
        camel.extend(
            letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters),
        );
    }
    camel
}
