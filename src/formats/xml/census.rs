//! Counts a document's elements from its text, as the parser builds the whole tree in one go.

use crate::api::Part;
use crate::formats::diagnostic::{Diagnostic, Lines};
use crate::formats::tally::{Holder, Tally};
use crate::stop::Pace;

/// What the parser keeps for an element, an attribute, a comment or a run of text.
const NODE_BYTES: usize = 72;
/// The parser compares each attribute of an element with every other.
const MOST_ATTRIBUTES: usize = 256;
/// The deepest nesting. It is far more than any guard may have, so that a guard that is too deep
/// gets the more helpful message about `--max-depth`.
const DEEPEST: usize = 1_000_000;

#[derive(Default)]
struct Open<'a> {
    name: &'a str,
    /// Children that are parts of the plan, and so have a limit of their own.
    parts: usize,
    others: usize,
}

/// Broken syntax is left for the parser to find.
pub fn check(
    text: &str,
    tally: &mut Tally,
    lines: &Lines,
    pace: &mut Pace,
) -> Result<(), Diagnostic> {
    let (mut parent, mut outer, mut rest) = (Open::default(), Vec::new(), text);
    while let Some(gap) = rest.bytes().position(|byte| byte == b'<') {
        pace.spend(1)?;
        let (before, tag) = rest.split_at(gap);
        let refuse = |excess| Diagnostic::at(lines.position(text.len() - tag.len()), excess);
        tally.spend(if before.is_empty() { 0 } else { NODE_BYTES }).map_err(refuse)?;
        if parent.name == "constraints" {
            for _id in before.split_whitespace() {
                parent.add(None, tally).map_err(refuse)?;
            }
        }
        let after = |end: &str| tag.split_once(end).map_or("", |(_, rest)| rest);
        match tag.as_bytes().get(1) {
            Some(b'/') => (parent, rest) = (outer.pop().unwrap_or_default(), &tag[2..]),
            Some(b'!' | b'?') => {
                parent.add(None, tally).map_err(refuse)?;
                let ends = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
                rest = after(ends.iter().find(|it| tag.starts_with(it.0)).map_or(">", |it| it.1));
            }
            _ => {
                let Some((name, attributes, length)) = start_tag(tag) else { break };
                if attributes > MOST_ATTRIBUTES {
                    return Err(refuse(format!("more than {MOST_ATTRIBUTES} attributes")));
                }
                parent.add(part(parent.name, name), tally).map_err(refuse)?;
                tally.spend(attributes * NODE_BYTES).map_err(refuse)?;
                if !tag[..length].ends_with("/>") {
                    outer.push(std::mem::replace(&mut parent, Open { name, ..Open::default() }));
                }
                if outer.len() > DEEPEST {
                    return Err(refuse(format!("the nesting is more than {DEEPEST} levels deep")));
                }
                rest = &tag[length..];
            }
        }
    }
    Ok(())
}

impl Open<'_> {
    fn add(&mut self, part: Option<Part>, tally: &mut Tally) -> Result<(), String> {
        let count = if part.is_some() { &mut self.parts } else { &mut self.others };
        *count += 1;
        tally.add(Holder::List(part, NODE_BYTES), *count)
    }
}

fn part(parent: &str, element: &str) -> Option<Part> {
    Some(match (parent, element) {
        ("events", "event") | ("CCTP", "EVENT") => Part::Events,
        ("decision-variables", "decision-variable") | ("CCTP", "DECISION-VARIABLE") => {
            Part::Choices
        }
        ("domain", "domainval") | ("DECISION-VARIABLE", "VALUE") => Part::Values,
        ("episodes", "episode")
        | ("temporal-constraints", "temporal-constraint")
        | ("CCTP", "CONSTRAINT") => Part::Spans,
        ("chance-constraints", "chance-constraint") => Part::Chances,
        _ => return None,
    })
}

/// The name with no prefix, the number of attributes, and the length of the tag that starts `text`.
fn start_tag(text: &str) -> Option<(&str, usize, usize)> {
    let ends_name = |byte: u8| byte.is_ascii_whitespace() || byte == b'/' || byte == b'>';
    let name = &text[1..text.bytes().position(ends_name)?];
    let (mut attributes, mut quote) = (0, None);
    for (at, byte) in text.bytes().enumerate().skip(name.len()) {
        match (quote, byte) {
            (None, b'>') => return Some((name.rsplit(':').next()?, attributes, at + 1)),
            (None, b'"' | b'\'') => (attributes, quote) = (attributes + 1, Some(byte)),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
    }
    // The parser collects the attributes of a tag that is cut off, too.
    Some((name, attributes, text.len()))
}
