//! Reads elements, and keeps account of what is wrong and of what goes unused.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;

use roxmltree::Node;

use crate::formats::diagnostic::{Diagnostic, Lines, Position, check_room, nearest, quote};
use crate::formats::number;
use crate::stop::Pace;

/// The most warnings, and the most names of what is unused, that are kept.
const MOST_NOTES: usize = 1_000;

/// A method that meets a fault records it and gives `None` or nothing, so reading goes on.
pub struct Reader<'s> {
    lines: Lines,
    /// Bytes of the file that come before what the parser saw.
    skipped: usize,
    faults: RefCell<Vec<Diagnostic>>,
    warnings: RefCell<Vec<String>>,
    unused: RefCell<BTreeSet<String>>,
    pace: RefCell<Pace<'s>>,
    /// Why reading was given up. From then on elements seem empty, so that it soon ends.
    given_up: OnceCell<Diagnostic>,
}

/// The name without its namespace, which files differ in.
pub fn name<'a>(element: Node<'a, '_>) -> &'a str {
    element.tag_name().name()
}

pub fn all<'a, 'i>(parent: Node<'a, 'i>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |child| child.is_element() && name(*child) == tag)
}

/// Up to three of `items` in quotes, and how many more there are.
pub fn some_of(items: &[String]) -> String {
    let shown: Vec<_> = items.iter().take(3).map(|item| quote(item)).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

impl<'s> Reader<'s> {
    pub fn new(lines: Lines, skipped: usize, pace: Pace<'s>) -> Self {
        let (faults, warnings, unused, given_up) = Default::default();
        Self { lines, skipped, faults, warnings, unused, pace: pace.into(), given_up }
    }

    pub fn give_up(&self, cause: Diagnostic) {
        self.given_up.get_or_init(|| cause);
    }

    /// Counts a step of work, and says whether to take it.
    fn goes_on(&self) -> bool {
        if let Err(halt) = self.pace.borrow_mut().spend(1) {
            self.give_up(halt.into());
        }
        self.given_up.get().is_none()
    }

    /// The warnings, unless there were faults.
    pub fn finish(&self) -> Result<Vec<String>, Vec<Diagnostic>> {
        let (mut faults, mut warnings) = (self.faults.take(), self.warnings.take());
        let unused = Vec::from_iter(self.unused.take());
        if !unused.is_empty() {
            warnings.push(format!("these parts of the file are not used: {}", unused.join(", ")));
        }
        faults.sort_by_key(|fault| fault.position);
        faults.dedup();
        match self.given_up.get().cloned() {
            Some(cause) if cause.is_halt() => return Err(cause.into()),
            cause => faults.extend(cause),
        }
        if faults.is_empty() { Ok(warnings) } else { Err(faults) }
    }

    pub fn position(&self, node: Node) -> Position {
        self.lines.position(self.skipped + node.range().start)
    }

    pub fn fault(&self, node: Node, message: impl Into<String>) {
        if self.goes_on() {
            let mut faults = self.faults.borrow_mut();
            faults.push(Diagnostic::at(self.position(node), message));
            check_room(&mut faults).unwrap_or_else(|more| self.give_up(more));
        }
    }

    pub fn fail<T>(&self, node: Node, message: impl Into<String>) -> Option<T> {
        self.fault(node, message);
        None
    }

    /// Looking for the nearest id takes a pass over all ids, so only the first faults get a hint.
    pub fn undeclared<'a>(
        &self,
        node: Node,
        what: &str,
        id: &str,
        ids: impl Iterator<Item = &'a str>,
    ) {
        let near = (self.goes_on() && self.faults.borrow().len() < 100)
            .then(|| nearest(id, ids))
            .flatten();
        let hint = near.map(|near| format!("; did you mean {}?", quote(near))).unwrap_or_default();
        self.fault(node, format!("there is no {what} {}{hint}", quote(id)));
    }

    pub fn warn(&self, message: impl Into<String>) {
        let mut warnings = self.warnings.borrow_mut();
        if warnings.len() < MOST_NOTES {
            warnings.push(message.into());
        }
    }

    pub fn note_unused(&self, what: impl Into<String>) {
        let mut unused = self.unused.borrow_mut();
        if unused.len() < MOST_NOTES {
            unused.insert(what.into());
        }
    }

    /// The child elements of an element that should hold no text of its own.
    pub fn children<'a, 'i>(&self, parent: Node<'a, 'i>) -> Vec<Node<'a, 'i>> {
        self.note_attributes(parent);
        let children = || parent.children().take_while(|_| self.goes_on());
        for text in children().filter(Node::is_text) {
            let stray = text.text().unwrap_or_default().trim();
            if !stray.is_empty() {
                self.fault(text, format!("stray text {} in <{}>", quote(stray), name(parent)));
            }
        }
        children().filter(Node::is_element).collect()
    }

    fn note_attributes(&self, element: Node) {
        for attribute in element.attributes().filter(|attribute| attribute.namespace().is_none()) {
            self.note_unused(format!("the attribute {}", attribute.name()));
        }
    }

    /// Checks a record for children other than `known`. Exporters add their own, so one is a
    /// fault only if it looks like a misspelling.
    pub fn expect_only(&self, record: Node, known: &[&str]) {
        let children = self.children(record).into_iter().take_while(|_| self.goes_on());
        for child in children.filter(|it| !known.contains(&name(*it))) {
            match nearest(name(child), known.iter().copied()) {
                Some(near) => self.unknown(child, &[near]),
                None if child.has_children() => self.note_unused(name(child)),
                None => {}
            }
        }
    }

    pub fn unknown(&self, element: Node, expected: &[&str]) {
        if !self.goes_on() {
            return;
        }
        let hint = match nearest(name(element), expected.iter().copied()) {
            Some(near) => format!("did you mean <{near}>?"),
            None => format!("expected <{}>", expected.join("> or <")),
        };
        self.fault(element, format!("unknown element <{}>; {hint}", name(element)));
    }

    /// The children of `list`, which must all be `item`s.
    pub fn items<'a, 'i>(&self, list: Node<'a, 'i>, item: &str) -> Vec<Node<'a, 'i>> {
        let (items, others): (Vec<_>, _) =
            self.children(list).into_iter().partition(|child| name(*child) == item);
        others.into_iter().for_each(|other| self.unknown(other, &[item]));
        items
    }

    /// The `item`s of a `list` that may be absent.
    pub fn list<'a, 'i>(
        &self,
        parent: Node<'a, 'i>,
        list: &'static str,
        item: &str,
    ) -> Vec<Node<'a, 'i>> {
        self.optional(parent, list).map(|list| self.items(list, item)).unwrap_or_default()
    }

    pub fn optional<'a, 'i>(
        &self,
        parent: Node<'a, 'i>,
        tag: &'static str,
    ) -> Option<Node<'a, 'i>> {
        let mut found = all(parent, tag).take_while(|_| self.goes_on());
        let first = found.next();
        if let Some(second) = found.next() {
            self.fault(second, format!("<{tag}> is repeated in this <{}>", name(parent)));
        }
        first
    }

    pub fn required<'a, 'i>(
        &self,
        parent: Node<'a, 'i>,
        tag: &'static str,
    ) -> Option<Node<'a, 'i>> {
        self.optional(parent, tag)
            .or_else(|| self.fail(parent, format!("this <{}> has no <{tag}>", name(parent))))
    }

    pub fn only_child<'a, 'i>(&self, parent: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
        match self.children(parent)[..] {
            [child] => Some(child),
            _ => self.fail(parent, format!("<{}> must hold exactly one element", name(parent))),
        }
    }

    /// The trimmed text, which comments may have split into pieces.
    pub fn text(&self, element: Node) -> String {
        self.note_attributes(element);
        if let Some(child) = element.first_element_child() {
            self.fault(child, format!("<{}> must hold text only", name(element)));
        }
        let pieces = element.children().filter(Node::is_text).filter_map(|piece| piece.text());
        pieces.collect::<String>().trim().into()
    }

    pub fn text_of(&self, parent: Node, tag: &'static str) -> Option<String> {
        self.required(parent, tag).map(|element| self.text(element))
    }

    pub fn text_or_empty(&self, parent: Node, tag: &'static str) -> String {
        self.optional(parent, tag).map(|element| self.text(element)).unwrap_or_default()
    }

    pub fn number(&self, element: Node) -> Option<f64> {
        let number = number::parse(&self.text(element));
        number.map_err(|cause| self.fault(element, format!("<{}>: {cause}", name(element)))).ok()
    }

    /// Two numbers, with a fault for each one that is missing or wrong.
    pub fn range(&self, parent: Node, tags: [&'static str; 2]) -> Option<(f64, f64)> {
        let [min, max] = tags.map(|tag| self.number(self.required(parent, tag)?));
        min.zip(max)
    }

    pub fn boolean(&self, element: Node) -> Option<bool> {
        match self.text(element).to_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            other => self.fail(element, format!("expected true or false, found {}", quote(other))),
        }
    }
}
