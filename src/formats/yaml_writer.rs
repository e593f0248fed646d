//! Values as YAML that is pleasant to edit, and that YAML 1.1 and 1.2 read alike.

use std::fmt::Write;

use super::encode::{Encode, Value};

const WIDTH: usize = 100;

pub fn to_yaml(message: &dyn Encode) -> String {
    let mut out = String::new();
    block(&message.to_value(), 0, &mut out);
    out
}

/// Writes a value over several lines. The first line is already indented.
fn block(value: &Value, indent: usize, out: &mut String) {
    let margin = |index: usize| " ".repeat(if index == 0 { 0 } else { indent });
    match value {
        Value::List(items) if !items.is_empty() => {
            for (index, item) in items.iter().enumerate() {
                *out += &format!("{}- ", margin(index));
                match one_line(item, indent + 2) {
                    Some(line) => *out += &format!("{line}\n"),
                    None => block(item, indent + 2, out),
                }
            }
        }
        Value::Map(entries) if !entries.is_empty() => {
            for (index, (key, value)) in entries.iter().enumerate() {
                let (key, inner) = (text(key), " ".repeat(indent + 2));
                *out += &margin(index);
                // A key of over 1,024 characters is only read after a question mark.
                *out += &if key.len() > WIDTH {
                    format!("? {key}\n{}", margin(1))
                } else {
                    key.clone()
                };
                let is_section = indent == 0 && matches!(value, Value::List(_));
                match one_line(value, indent + key.len() + 2).filter(|_| !is_section) {
                    Some(line) => *out += &format!(": {line}\n"),
                    None => {
                        *out += &format!(":\n{inner}");
                        block(value, indent + 2, out);
                    }
                }
            }
        }
        _ => *out += &format!("{}\n", flow(value)),
    }
}

fn one_line(value: &Value, column: usize) -> Option<String> {
    let is_scalar = !matches!(value, Value::List(_) | Value::Map(_));
    Some(flow(value)).filter(|line| is_scalar || column + line.len() <= WIDTH)
}

fn flow(value: &Value) -> String {
    match value {
        Value::Text(value) => text(value),
        Value::Number(number) if number.is_finite() => number.to_string(),
        Value::Number(number) if number.is_nan() => ".nan".into(),
        Value::Number(number) => if *number > 0.0 { ".inf" } else { "-.inf" }.into(),
        Value::Bool(value) => value.to_string(),
        Value::List(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Value::Map(entries) => {
            let entry = |(key, value): &(&str, Value)| format!("{}: {}", text(key), flow(value));
            format!("{{{}}}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
    }
}

fn text(value: &str) -> String {
    const KEYWORDS: [&str; 9] = ["true", "false", "yes", "no", "y", "n", "on", "off", "null"];
    let is_plain = value.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && !value.ends_with([' ', '-'])
        && value.chars().all(|c| c.is_alphanumeric() || " _-./()".contains(c))
        && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(value));
    if is_plain {
        return value.into();
    }
    let mut quoted = String::from('"');
    for c in value.chars() {
        let is_unprintable =
            c.is_control() || "\u{2028}\u{2029}\u{feff}\u{fffe}\u{ffff}".contains(c);
        let _ = match c {
            '"' | '\\' => write!(quoted, "\\{c}"),
            _ if is_unprintable => write!(quoted, "\\u{:04x}", u32::from(c)),
            _ => quoted.write_char(c),
        };
    }
    quoted + "\""
}
