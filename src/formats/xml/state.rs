//! A TPN's state constraints, as text.

use std::collections::HashMap;

use roxmltree::Node;

use super::reader::{Reader, all, name};

/// The names of state variables, by id.
pub struct States(HashMap<String, String>);

impl States {
    pub fn new(tpn: Node, reader: &Reader) -> Self {
        let variables = reader.list(tpn, "state-variables", "state-variable").into_iter();
        let entry = |it| (reader.text_or_empty(it, "id"), reader.text_or_empty(it, "name"));
        Self(variables.map(entry).filter(|(_, name)| !name.is_empty()).collect())
    }

    /// Those of an episode's state constraints that say something.
    pub fn of(&self, episode: Node) -> Vec<String> {
        let texts = all(episode, "state-constraint").map(|constraint| self.render(constraint, 0));
        texts.filter(|text| !text.is_empty() && !text.eq_ignore_ascii_case("true")).collect()
    }

    fn render(&self, element: Node, depth: usize) -> String {
        const DEEPEST: usize = 200;
        if depth == DEEPEST || element.first_element_child().is_none() {
            let texts = element.descendants().filter(Node::is_text).filter_map(|it| it.text());
            let text = texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
            let variable = self.0.get(&text).filter(|_| name(element) == "state-variable");
            return variable.cloned().unwrap_or(text);
        }
        let children = element.children().filter(Node::is_element);
        let parts: Vec<_> = children.map(|child| self.render(child, depth + 1)).collect();
        match (name(element), &parts[..]) {
            ("not", _) => format!("not ({})", parts.join(" ")),
            (_, [only]) => only.clone(),
            (operator @ ("and" | "or"), _) => format!("({})", parts.join(&format!(" {operator} "))),
            ("boolean-expression", [condition, left, right]) if condition == "EQUALITY" => {
                format!("{left} = {right}")
            }
            ("boolean-expression", _) => parts.join(" "),
            (other, _) => format!("{other}({})", parts.join(", ")),
        }
    }
}
