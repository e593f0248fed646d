//! A rough count of a long YAML file from its text, which errs on the low side.
//!
//! Counting while parsing is not enough. The parser takes seconds to reach a limit. And where
//! brackets could be a key, as in `- {…}`, it buffers everything inside them before it yields a
//! token, so the memory is spent before it can be counted.

use super::diagnostic::{Diagnostic, Lines, Position};
use super::tally::{Holder, Tally};
use crate::stop::Pace;

/// What the parser holds for a bracket, a comma or a colon, with the text that goes with it, in
/// a queue that may be half empty.
const BYTES_PER_MARK: usize = 400;

/// Checks the text against the limits. It `is_braced` if it is all in one pair of braces, whose
/// content the parser does not buffer.
pub fn check(
    text: &str,
    is_braced: bool,
    tally: &Tally,
    pace: &mut Pace,
) -> Result<(), Diagnostic> {
    count_dashes(text, tally.clone(), pace)?;
    count_brackets(text, is_braced, tally.clone(), pace)
}

/// A list with a dash before each entry.
struct Dashed {
    indent: usize,
    /// `None` unless the line before the list is plainly its key.
    holder: Option<Holder>,
    entries: usize,
}

fn count_dashes(text: &str, mut tally: Tally, pace: &mut Pace) -> Result<(), Diagnostic> {
    let (mut open, mut previous) = (Vec::<Dashed>::new(), "");
    for (index, line) in text.lines().enumerate() {
        pace.spend(1)?;
        let content = line.trim_ascii_start();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let (indent, is_entry) = (line.len() - content.len(), content.starts_with("- "));
        let has_ended =
            |list: &mut Dashed| list.indent > indent || list.indent == indent && !is_entry;
        while open.pop_if(has_ended).is_some() {}
        if is_entry && open.last().is_none_or(|list| list.indent < indent) {
            let before_anchor = previous.split_once(" &").map_or(previous, |(before, _)| before);
            let key = before_anchor.strip_suffix(':').filter(|key| !key.contains('#'));
            let holder = key.map(|key| Holder::list(last_name(key), key == last_name(key)));
            open.push(Dashed { indent, holder, entries: 0 });
        }
        if let (true, Some(Dashed { holder: Some(holder), entries, .. })) =
            (is_entry, open.last_mut())
        {
            *entries += 1;
            let at = Position { line: index + 1, column: indent + 3 };
            tally.add(*holder, *entries).map_err(|excess| Diagnostic::at(at, excess))?;
        }
        previous = line;
    }
    Ok(())
}

struct Bracket {
    holder: Holder,
    commas: usize,
    is_held: bool,
}

fn count_brackets(
    text: &str,
    is_braced: bool,
    mut tally: Tally,
    pace: &mut Pace,
) -> Result<(), Diagnostic> {
    let bytes = text.as_bytes();
    let (mut open, mut held, mut next) = (Vec::<Bracket>::new(), 0, 0);
    while let Some(gap) = bytes[next..].iter().position(|byte| IS_MARK[usize::from(*byte)]) {
        let at = next + gap;
        next = at + 1;
        pace.spend(1)?;
        let refuse = |excess| Diagnostic::at(Lines::new(&bytes[..at]).position(at), excess);
        let follows_space = at == 0 || bytes[at - 1].is_ascii_whitespace();
        let before = || text[..at].trim_end_matches([' ', '\t']);
        match (bytes[at], open.last_mut()) {
            (b'#', _) if follows_space => next = end_of(b'\n', bytes, next),
            (quote @ (b'"' | b'\''), _) if before().ends_with(['\n', ':', '-', ',', '[', '{']) => {
                next = end_of(quote, bytes, next);
            }
            // No list in brackets has dashes, so the bracket was mere text.
            (b'-', Some(_)) if text[next..].starts_with(' ') && before().ends_with('\n') => {
                open.clear();
            }
            (bracket @ (b'[' | b'{'), outer)
                if outer.is_some() || follows_space && precedes_value(before()) =>
            {
                let key = before().strip_suffix(':');
                let is_held =
                    outer.map_or(key.is_none() && !is_braced, |it| it.is_held || key.is_none());
                let name = last_name(key.unwrap_or_default());
                let holder =
                    if bracket == b'[' { Holder::list(name, false) } else { Holder::map(name) };
                open.push(Bracket { holder, commas: 0, is_held });
            }
            (b']' | b'}', _) => _ = open.pop(),
            (b',', Some(inner)) => {
                inner.commas += 1;
                tally.add(inner.holder, inner.commas).map_err(refuse)?;
            }
            (b':', _) => {}
            _ => continue,
        }
        // The parser refuses such nesting as soon as it gets there.
        if open.len() > usize::from(u8::MAX) {
            break;
        }
        held = if open.last().is_some_and(|it| it.is_held) { held + BYTES_PER_MARK } else { 0 };
        tally.check_memory(held).map_err(refuse)?;
    }
    Ok(())
}

const IS_MARK: [bool; 256] = {
    let (mut table, mut marks) = ([false; 256], b"#\"'-[]{},:".as_slice());
    while let [mark, rest @ ..] = marks {
        (table[*mark as usize], marks) = (true, rest);
    }
    table
};

/// Just past the `closer` of a comment or of quotes, or past the line if that ends first.
fn end_of(closer: u8, bytes: &[u8], mut at: usize) -> usize {
    while let Some(&byte) = bytes.get(at) {
        at += if byte == b'\\' && closer == b'"' { 2 } else { 1 };
        if byte == closer || byte == b'\n' {
            break;
        }
    }
    at.min(bytes.len())
}

/// Whether a value may start after this, so that a bracket there is not part of some text.
fn precedes_value(before: &str) -> bool {
    let word = before.rsplit([' ', '\t', '\n']).next().unwrap_or_default();
    matches!(word, "" | "-" | "?" | "---") || word.ends_with(':') || word.starts_with(['&', '!'])
}

fn last_name(text: &str) -> &str {
    let text = text.trim_end_matches(['"', '\'']);
    &text[text.trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == '_').len()..]
}
