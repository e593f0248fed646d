//! What is wrong with a file, and where.

use crate::api::{MORE_FAULTS, MOST_FAULTS};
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

/// Fails once `faults` has more than are ever listed, with the diagnostic that ends the list.
#[inline]
pub fn check_room(faults: &mut Vec<Diagnostic>) -> Result<(), Diagnostic> {
    if faults.len() <= MOST_FAULTS {
        return Ok(());
    }
    faults.truncate(MOST_FAULTS);
    Err(Diagnostic::whole_file(MORE_FAULTS))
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

/// Turns byte offsets into positions. It has a bit for each byte, as an offset for each line could
/// take eight times the memory of the file.
pub struct Lines(Vec<Block>);

#[derive(Clone, Copy)]
struct Block {
    /// Which of its bytes are line breaks.
    breaks: u128,
    /// The line that its first byte is on, and the offset at which that line starts.
    line: usize,
    line_start: usize,
}

const BLOCK_BYTES: usize = u128::BITS as usize;

impl Block {
    /// The line and its start after the first `length` bytes of this block, which is at `offset`.
    fn after(self, offset: usize, length: usize) -> (usize, usize) {
        let breaks = self.breaks & !u128::MAX.unbounded_shl(length as u32);
        let start = breaks.checked_ilog2().map_or(self.line_start, |at| offset + at as usize + 1);
        (self.line + breaks.count_ones() as usize, start)
    }
}

impl Lines {
    pub fn new(text: &[u8]) -> Self {
        let (mut line, mut line_start) = (1, 0);
        // The empty block is for the offset just past the end.
        let blocks = text.chunks(BLOCK_BYTES).chain([&[][..]]).enumerate().map(|(index, bytes)| {
            let breaks = bytes.iter().rfold(0, |bits, byte| bits << 1 | u128::from(*byte == b'\n'));
            let block = Block { breaks, line, line_start };
            (line, line_start) = block.after(index * BLOCK_BYTES, BLOCK_BYTES);
            block
        });
        Self(blocks.collect())
    }

    pub fn position(&self, offset: usize) -> Position {
        let index = (offset / BLOCK_BYTES).min(self.0.len() - 1);
        let start = index * BLOCK_BYTES;
        let (line, line_start) = self.0[index].after(start, offset - start);
        Position { line, column: offset - line_start + 1 }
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
