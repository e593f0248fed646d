//! Whether a text was meant as a plan in JSON or YAML, going by its keys.

use super::diagnostic::Diagnostic;
use super::passes::NO_TABLE;

/// The keys of a plan's lists. Even a draft of a plan has one of them.
const LISTS: [&str; 7] =
    ["events", "episodes", "constraints", "decisions", "contingencies", "bookings", "quotas"];

/// Whether the word stands as a key, and not as the end of a phrase such as `Number of events:`.
fn has_key(text: &str, key: &str) -> bool {
    text.match_indices(key).any(|(at, _)| {
        let before = text[..at].trim_end_matches(['"', '\'']).trim_end_matches([' ', '\t']);
        let after = text[at + key.len()..].trim_start_matches(['"', '\'']).trim_start();
        after.starts_with(':') && (before.is_empty() || before.ends_with(['\n', '{', ',']))
    })
}

pub fn is_plan(text: &str) -> bool {
    LISTS.iter().any(|key| has_key(text, key))
}

/// The faults to report for a text that failed to read as a plan. If nothing suggests that it was
/// meant as one, a single fault says so instead.
pub fn refusal(text: &str, faults: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let is_of_syntax = |it: &Diagnostic| it.message.contains("YAML") || it.message.contains("key");
    let is_telling = |it: &Diagnostic| !is_of_syntax(it) || it.message.contains("did you mean");
    let has_settings =
        ["name", "timeUnit", "time_unit", "epoch"].iter().any(|it| has_key(text, it));
    let message = if is_plan(text) || faults.iter().any(is_telling) {
        return faults;
    } else if has_key(text, "stations") || has_key(text, "satellites") {
        "this looks like a network file; give it with --network, beside a table of passes".into()
    } else if has_settings && !text.contains('[') {
        return faults;
    } else {
        format!("this is in no known format: it has no `events`, as a plan has, and {NO_TABLE}")
    };
    Diagnostic::whole_file(message).into()
}
