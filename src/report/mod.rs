//! Answers and plans as a person sees them: sentences, tables, a page, exports and a graph.

mod alternative;
mod changes;
mod conflicts;
mod document;
mod dot;
mod export;
mod glossary;
mod html;
mod numbers;
mod policy;
mod presence;
mod roster;
mod summary;
mod terminal;
#[cfg(test)]
mod tests;

pub use document::{Table, printable};
pub use dot::to_dot;
pub use export::Export;
pub use html::to_html;
pub use numbers::{count, decimal, percent};
pub use summary::Answer;
pub use terminal::{Style, table_text, to_text};
