//! Bytes into text, in whatever encoding the file says it has.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::diagnostic::{Diagnostic, Lines, quote};

/// Decodes a file, with `\n` for every kind of line end. A byte-order mark counts first, then
/// what the user has `told`, then a declaration. Any other file is UTF-8: a guess could change ids.
pub fn decode(bytes: Vec<u8>, told: Option<&'static Encoding>) -> Result<String, Diagnostic> {
    let text = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, rest @ ..] => decode_utf32(rest, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, rest @ ..] => decode_utf32(rest, u32::from_be_bytes)?,
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(Diagnostic::whole_file(
                "this is a workbook or an archive; save a table as CSV",
            ));
        }
        _ => {
            let encoding = match marked_encoding(&bytes).or(told) {
                Some(known) => known,
                None => declared_encoding(&bytes)?.unwrap_or(UTF_8),
            };
            if encoding == UTF_8 {
                String::from_utf8(bytes).or_else(|error| decode_as(UTF_8, error.as_bytes()))?
            } else {
                decode_as(encoding, &bytes)?
            }
        }
    };
    Ok(normalize(text))
}

/// The encoding shown by a byte-order mark, or by the zero bytes of ASCII in UTF-16.
pub fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    match *bytes {
        [first, 0, second, 0, ..] if is_text(first) && is_text(second) => Some(UTF_16LE),
        [0, first, 0, second, ..] if is_text(first) && is_text(second) => Some(UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|(encoding, _)| encoding),
    }
}

/// The encoding named by an XML declaration, or by an editor's `# coding: NAME` first line.
fn declared_encoding(bytes: &[u8]) -> Result<Option<&'static Encoding>, Diagnostic> {
    let bytes = bytes.trim_ascii_start();
    let is_xml = bytes.starts_with(b"<?xml");
    if !is_xml && !bytes.starts_with(b"#") {
        return Ok(None);
    }
    let end = if is_xml { b'>' } else { b'\n' };
    let head = String::from_utf8_lossy(bytes.split(|byte| *byte == end).next().unwrap_or(bytes));
    let label = head
        .split_once("coding")
        .and_then(|(_, rest)| rest.trim_start().strip_prefix([':', '=']))
        .map(|rest| rest.trim_start().trim_start_matches(['"', '\'']))
        .and_then(|rest| rest.split(['"', '\'', ' ', ';', '\r']).next());
    let Some(label) = label else { return Ok(None) };
    match encoding_named(label) {
        // The declaration was legible as ASCII, so an editor has saved the file again as UTF-8.
        Some(encoding) if encoding == UTF_16LE || encoding == UTF_16BE => Ok(Some(UTF_8)),
        None if is_xml => {
            Err(Diagnostic::whole_file(format!("the encoding {} is unknown", quote(label))))
        }
        known => Ok(known),
    }
}

/// Accepts the labels of the WHATWG Encoding standard, and spellings such as `latin-1`.
pub fn encoding_named(label: &str) -> Option<&'static Encoding> {
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(label).or_else(|| find(&label.replace(['-', '_'], "")))
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, Diagnostic> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => {
            let read = normalize(text);
            let message = format!(
                "this is not valid {}; save the file as UTF-8, or name its encoding, as in \
                 --encoding windows-1252",
                encoding.name()
            );
            Err(Diagnostic::at(Lines::new(read.as_bytes()).position(read.len()), message))
        }
    }
}

fn decode_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Diagnostic> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().map(|bytes| char::from_u32(unit(*bytes))).collect();
    text.filter(|_| rest.is_empty())
        .ok_or_else(|| Diagnostic::whole_file("this is not valid UTF-32; save the file as UTF-8"))
}

fn normalize(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text
}
