//! Finds the place in a file that a field path, such as `episodes[2].start`, refers to.

use std::collections::HashMap;
use std::fmt::Write;

use super::diagnostic::{Diagnostic, Position};
use super::token::{MAX_NESTING, Token, Tokens};

/// The positions of a value and of those of its parts that were asked for. A list's keys are its
/// indices.
#[derive(Default)]
pub struct Outline {
    position: Option<Position>,
    parts: HashMap<String, Outline>,
}

impl Outline {
    /// Has no positions until it has `read` a file.
    pub fn of<'p>(paths: impl IntoIterator<Item = &'p str>) -> Self {
        let mut outline = Self::default();
        for path in paths {
            let steps = steps(path).take(MAX_NESTING);
            steps.fold(&mut outline, |outer, step| outer.parts.entry(step.into()).or_default());
        }
        outline
    }

    /// Keeps what it has found even if it fails.
    pub fn read(&mut self, tokens: &mut dyn Tokens<'_>) -> Result<(), Diagnostic> {
        self.read_value(&tokens.next()?, tokens)
    }

    fn read_value(
        &mut self,
        first: &Token<'_>,
        tokens: &mut dyn Tokens<'_>,
    ) -> Result<(), Diagnostic> {
        if self.parts.is_empty() || !matches!(first, Token::Map | Token::List) {
            return tokens.skip(first);
        }
        let mut digits = String::new();
        for index in 0usize.. {
            let token = tokens.next()?;
            let position = tokens.position();
            let (part, value) = match token {
                Token::End => break,
                Token::Text(key) if *first == Token::Map => (self.part(&key), tokens.next()?),
                item => {
                    digits.clear();
                    let _ = write!(digits, "{index}");
                    (self.parts.get_mut(&digits), item)
                }
            };
            match part {
                Some(part) => {
                    part.position.get_or_insert(position);
                    part.read_value(&value, tokens)?;
                }
                None => tokens.skip(&value)?,
            }
        }
        Ok(())
    }

    /// Paths are in snake_case, and a file's keys may be in camelCase.
    fn part(&mut self, key: &str) -> Option<&mut Self> {
        if self.parts.contains_key(key) {
            return self.parts.get_mut(key);
        }
        self.parts.get_mut(&snake_case(key))
    }

    /// The position of the field, or of the nearest thing around it that the file has.
    pub fn find(&self, path: &str) -> Option<Position> {
        let mut outline = self;
        for step in steps(path) {
            let part = outline.parts.get(step).filter(|part| part.position.is_some());
            let Some(part) = part else { break };
            outline = part;
        }
        outline.position
    }
}

/// Where each entry of a plan's own lists came from, in a file of another shape than the plan.
#[derive(Default)]
pub struct Origins(HashMap<&'static str, Vec<Position>>);

impl Origins {
    /// Records where the next entry of `list` came from.
    pub fn push(&mut self, list: &'static str, position: Position) {
        self.0.entry(list).or_default().push(position);
    }

    pub fn find(&self, path: &str) -> Option<Position> {
        let mut steps = steps(path);
        let list = self.0.get(steps.next()?)?;
        list.get(steps.next()?.parse::<usize>().ok()?).copied()
    }
}

/// The names, indices and keys in a path.
fn steps(mut path: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (name, rest) = match path.strip_prefix('[') {
            Some(inside) => inside.split_once(']').unwrap_or((inside, "")),
            None if path.is_empty() => return None,
            None => path.split_at(path.find(['.', '[']).unwrap_or(path.len())),
        };
        path = rest.strip_prefix('.').unwrap_or(rest);
        Some(name.trim_matches('"'))
    })
}

fn snake_case(name: &str) -> String {
    let mut snake = String::with_capacity(name.len());
    for letter in name.chars() {
        if letter.is_ascii_uppercase() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}
