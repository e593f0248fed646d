//! A plan in protobuf's wire format.

use std::collections::HashSet;

use prost::Message;
use prost_types::field_descriptor_proto::Label;
use prost_types::{DescriptorProto, FileDescriptorSet};

use super::diagnostic::{Diagnostic, quote};
use super::text::marked_encoding;
use crate::api::{DESCRIPTORS, v1};

/// A binary plan starts with the tag of one of its fields, and its events bring in control
/// characters that text lacks. The tag of `name` is a newline, so the start alone is not enough.
pub fn is_binary(bytes: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let could_be_text = matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'<' | b'#'));
    bytes.first().is_some_and(|tag| tag & 7 == 2 && (1..=12).contains(&(tag >> 3)))
        && marked_encoding(bytes).is_none()
        && bytes[..bytes.len() - 1].iter().any(is_control)
        && (!could_be_text || v1::Plan::decode(bytes).is_ok())
}

pub fn read(bytes: &[u8]) -> Result<v1::Plan, Diagnostic> {
    let refuse = |cause: String| Diagnostic::whole_file(format!("binary protobuf: {cause}"));
    let plan = v1::Plan::decode(bytes)
        .map_err(|error| refuse(format!("the file is cut off, or is not a plan ({error})")))?;
    // prost drops unknown fields and lets the last of a repeated key win.
    if plan.encode_to_vec() != bytes {
        let api = FileDescriptorSet::decode(DESCRIPTORS).map_err(|e| refuse(e.to_string()))?;
        check_nothing_lost(bytes, ".ptpn.v1.Plan", &api).map_err(refuse)?;
    }
    Ok(plan)
}

fn check_nothing_lost(
    bytes: &[u8],
    type_name: &str,
    api: &FileDescriptorSet,
) -> Result<(), String> {
    let Some(message) = descriptor(type_name, api) else { return Ok(()) };
    let (mut seen, mut kinds) = (HashSet::new(), HashSet::new());
    for (number, body) in fields(bytes) {
        let Some(field) = message.field.iter().find(|field| field.number() as usize == number)
        else {
            return Err(format!("{} has no field {number} in this release", message.name()));
        };
        let is_map = descriptor(field.type_name(), api)
            .is_some_and(|entry| entry.options.as_ref().is_some_and(|options| options.map_entry()));
        if is_map {
            let key = fields(body).find(|(number, _)| *number == 1).unwrap_or_default().1;
            if !seen.insert((number, key)) {
                let key = quote(&String::from_utf8_lossy(key));
                return Err(format!("the key {key} is repeated in `{}`", field.name()));
            }
        } else if field.label() != Label::Repeated && !seen.insert((number, &[])) {
            return Err(format!("the field {}.{} is repeated", message.name(), field.name()));
        } else if field.oneof_index.is_some_and(|oneof| !kinds.insert(oneof)) {
            return Err(format!("a {} has more than one kind", message.name()));
        }
        check_nothing_lost(body, field.type_name(), api)?;
    }
    Ok(())
}

fn descriptor<'a>(type_name: &str, api: &'a FileDescriptorSet) -> Option<&'a DescriptorProto> {
    let mut names = type_name.strip_prefix(".ptpn.v1.")?.split('.');
    let outermost = names.next()?;
    let mut messages = api.file.iter().flat_map(|file| &file.message_type);
    names.try_fold(messages.find(|message| message.name() == outermost)?, |outer, name| {
        outer.nested_type.iter().find(|message| message.name() == name)
    })
}

/// The number of each field in a message that prost has accepted, and its body if it has one.
fn fields(mut bytes: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    std::iter::from_fn(move || {
        let tag = prost::decode_length_delimiter(&mut bytes).ok()?;
        let length = match tag & 7 {
            0 => bytes.iter().position(|byte| *byte < 0x80)? + 1,
            1 => 8,
            2 => prost::decode_length_delimiter(&mut bytes).ok()?,
            5 => 4,
            _ => 0,
        };
        Some((tag >> 3, bytes.split_off(..length)?))
    })
}
