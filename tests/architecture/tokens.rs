//! Just enough of a Rust lexer to find paths. `syn` would be slow to build, and leaves the
//! arguments of macros unparsed.

/// The words and punctuation of a source file, without comments, literals and test-only code.
/// `::` is one token, and any other punctuation is one token for each character.
pub fn production_tokens(source: &str) -> Vec<&str> {
    let all = tokens(source);
    let mut rest = all.as_slice();
    let mut kept = Vec::new();
    while !rest.is_empty() {
        if let ["#", "[", "cfg", "(", "test", ..] | ["#", "[", "cfg", "(", "all", "(", "test", ..] =
            rest
        {
            rest = &rest[item_length(rest)..];
        } else {
            kept.push(rest[0]);
            rest = &rest[1..];
        }
    }
    kept
}

/// The number of tokens in the item, statement or field that `tokens` starts with.
fn item_length(tokens: &[&str]) -> usize {
    let mut depth = 0;
    // A comma ends a field, but in an item it only separates generic parameters.
    let mut ends_at_comma = true;
    for (at, &token) in tokens.iter().enumerate() {
        match token {
            "fn" | "impl" | "struct" | "enum" | "trait" | "type" | "const" | "static" | "let" => {
                ends_at_comma = false;
            }
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" if depth == 0 => return at,
            "}" if depth == 1 => return at + 1,
            ")" | "]" | "}" => depth -= 1,
            ";" if depth == 0 => return at + 1,
            "," if depth == 0 && ends_at_comma => return at + 1,
            _ => {}
        }
    }
    tokens.len()
}

fn tokens(source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = source.trim_start();
    while let Some(first) = rest.chars().next() {
        if let Some(after) = after_comment(rest).or_else(|| after_literal(rest)) {
            rest = after.trim_start();
            continue;
        }
        let length = if is_in_word(first) {
            rest.find(|it| !is_in_word(it)).unwrap_or(rest.len())
        } else if rest.starts_with("::") {
            2
        } else {
            first.len_utf8()
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    tokens
}

pub fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// What follows the comment that `text` starts with, if it starts with one.
fn after_comment(text: &str) -> Option<&str> {
    if text.starts_with("//") {
        return Some(text.split_once('\n').map_or("", |(_, after)| after));
    }
    let mut rest = text.strip_prefix("/*")?;
    while !rest.starts_with("*/") {
        rest = match after_comment(rest) {
            Some(after_nested) if rest.starts_with("/*") => after_nested,
            _ => after_first_character(rest)?,
        };
    }
    rest.strip_prefix("*/")
}

/// What follows the string or character literal that `text` starts with, if it starts with one.
fn after_literal(text: &str) -> Option<&str> {
    if let Some(raw) = text.strip_prefix('r').or_else(|| text.strip_prefix("br")) {
        let hashes = raw.len() - raw.trim_start_matches('#').len();
        let body = raw[hashes..].strip_prefix('"')?;
        let (_, after) = body.split_once(&format!("\"{}", &raw[..hashes]))?;
        return Some(after);
    }
    if let Some(escaped) = text.strip_prefix("'\\") {
        let (_, after) = after_first_character(escaped)?.split_once('\'')?;
        return Some(after);
    }
    if let Some(character) = text.strip_prefix('\'') {
        // Without a closing quote, this is a lifetime.
        return after_first_character(character)?.strip_prefix('\'');
    }
    let mut rest = text.strip_prefix('"')?;
    while !rest.starts_with('"') {
        rest = after_first_character(rest.strip_prefix('\\').unwrap_or(rest))?;
    }
    rest.strip_prefix('"')
}

fn after_first_character(text: &str) -> Option<&str> {
    Some(&text[text.chars().next()?.len_utf8()..])
}
