//! Numbers as the text formats spell them.

use super::diagnostic::quote;

/// The number, or why `text` is not one.
pub fn parse(text: &str) -> Result<f64, String> {
    let text = text.trim();
    // YAML writes `.inf` and `.nan`.
    let word = || text.replacen('.', "", 1).parse::<f64>().ok().filter(|value| !value.is_finite());
    let has_digits = || text.contains(|c: char| c.is_ascii_digit());
    match text.parse::<f64>() {
        Ok(value) if value.is_infinite() && has_digits() => {
            Err(format!("{} is too large a number", quote(text)))
        }
        Ok(value) => Ok(value),
        Err(_) => word().filter(|_| !has_digits()).ok_or_else(|| not_a_number(text)),
    }
}

pub const DECIMAL_COMMA: &str =
    "write a decimal point, not a decimal comma, and no separator between thousands";

fn not_a_number(text: &str) -> String {
    let complaint = format!("{} is not a number", quote(text));
    if text.contains(',') && text.replace([',', '.'], "").parse::<f64>().is_ok() {
        format!("{complaint}: {DECIMAL_COMMA}")
    } else if let Some(share) = percentage(text) {
        format!("{complaint}: write it as {share}")
    } else {
        complaint
    }
}

/// `2%` as 0.02. Moves the decimal point, as dividing 5.1 by 100 does not give 0.051.
pub fn percentage(text: &str) -> Option<f64> {
    let digits = text.strip_suffix('%')?.trim_end();
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
    format!("{mantissa}e{}", exponent.parse::<i32>().ok()?.checked_sub(2)?).parse().ok()
}

/// A number with its noun: "1 event", "2 events", "2 policies", "2 passes".
pub fn count(number: usize, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if number == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None if noun.ends_with("ss") => format!("{number} {noun}es"),
        None => format!("{number} {noun}s"),
    }
}
