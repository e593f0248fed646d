//! What is said about an answer, before it is laid out for a terminal or a page.
//!
//! All text here is raw. Whoever lays it out escapes it.

use std::borrow::Cow;

pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

pub enum Block {
    Text(String),
    /// A claim, and the reasons for it.
    Point(String, Vec<String>),
    Table(Table),
    /// A summary, and a table that stays collapsed behind it until the reader asks for it.
    Folded(String, Table),
}

pub struct Table {
    /// A heading that starts with `>` is that of a column of numbers.
    pub headings: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
}

impl Section {
    pub fn new(title: impl Into<String>, blocks: Vec<Block>) -> Self {
        Self { title: title.into(), blocks }
    }
}

impl Table {
    /// Each heading, and whether its column holds numbers.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, bool)> {
        self.headings
            .iter()
            .map(|heading| (heading.trim_start_matches('>'), heading.starts_with('>')))
    }
}

/// Spells out characters that would command a terminal, break a line or reorder text.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let spell = |c: char| if is_unsafe(c) { c.escape_default().collect() } else { String::from(c) };
    text.chars().map(spell).collect()
}

/// "a", "a and b", "a, b and c".
pub fn and_list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [most @ .., last] => format!("{} and {last}", most.join(", ")),
    }
}

/// Keeps the first `most` items, and counts the rest in one more.
pub fn abridge(mut items: Vec<String>, most: usize) -> Vec<String> {
    if items.len() > most.saturating_add(1) {
        let rest = items.split_off(most);
        items.push(format!("{} more", rest.len()));
    }
    items
}
