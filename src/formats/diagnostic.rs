//! What is wrong with a file, and where.

use crate::stop::Halt;

const HALTED: &str = "the reading was stopped";

/// A place in a text file. Both counts start at 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub position: Option<Position>,
    pub message: String,
}

impl Diagnostic {
    pub fn at(position: Position, message: impl Into<String>) -> Self {
        Self { position: Some(position), message: message.into() }
    }

    pub fn whole_file(message: impl Into<String>) -> Self {
        Self { position: None, message: message.into() }
    }

    /// Whether it says only that the reader was stopped, and nothing of the file.
    pub fn is_halt(&self) -> bool {
        self.message == HALTED
    }
}

impl From<Halt> for Diagnostic {
    fn from(_: Halt) -> Self {
        Self::whole_file(HALTED)
    }
}

impl From<Diagnostic> for Vec<Diagnostic> {
    fn from(diagnostic: Diagnostic) -> Self {
        vec![diagnostic]
    }
}

/// Turns byte offsets into positions.
pub struct Lines {
    starts: Vec<usize>,
}

impl Lines {
    pub fn new(text: &[u8]) -> Self {
        let breaks = text.iter().enumerate().filter(|(_, byte)| **byte == b'\n');
        Self { starts: std::iter::once(0).chain(breaks.map(|(at, _)| at + 1)).collect() }
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.starts.partition_point(|start| *start <= offset);
        Position { line, column: offset - self.starts[line - 1] + 1 }
    }
}

/// The start of a piece of the file, in quotes, short enough for a message.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 100;
    let lower = word.to_lowercase();
    let tolerance = if word.len() < 5 { 1 } else { 2 };
    let comparable = |name: &&str| word.len() <= LONGEST && name.len().abs_diff(word.len()) <= 2;
    candidates
        .into_iter()
        .filter(comparable)
        .map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= tolerance)
        .min_by_key(|(distance, name)| (*distance, strsim::osa_distance(word, name), *name))
        .map(|(_, name)| name)
}
