//! Estimates the memory that a request will take once decoded, without decoding it.
//!
//! Two bytes on the wire can become an episode of two hundred, so a limit on a message's size does
//! not bound the memory that it takes.

use std::collections::HashMap;

use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_types::field_descriptor_proto::Type;
use prost_types::{DescriptorProto, FileDescriptorSet};

/// A string or a vector is three words, and the allocator adds to that.
const BYTES_PER_FIELD: usize = 32;
/// A `BTreeMap` allocates room for eleven entries along with its first.
const MAP_NODE_ENTRIES: usize = 11;

enum Kind {
    Text,
    /// An index into `Schema::shapes`.
    Message(usize),
    /// The API has no repeated number, which could also come packed.
    Number(WireType),
}

#[derive(Default)]
struct Shape {
    fields: Vec<(u32, Kind)>,
    is_map_entry: bool,
}

/// As much of the API's descriptors as a walk over the wire format needs.
pub struct Schema {
    shapes: Vec<Shape>,
    /// The shape of each method's request.
    requests: HashMap<String, usize>,
}

impl Schema {
    pub fn of_api() -> Self {
        let set = FileDescriptorSet::decode(crate::api::DESCRIPTORS).expect("written by build.rs");
        let mut messages = Vec::new();
        for file in &set.file {
            gather(&format!(".{}", file.package()), &file.message_type, &mut messages);
        }
        let index = |name: &str| {
            let found = messages.iter().position(|(known, _)| known == name);
            found.expect("descriptors include their imports")
        };
        let shape = |message: &DescriptorProto| Shape {
            fields: Vec::from_iter(message.field.iter().map(|field| {
                let kind = match field.r#type() {
                    Type::String => Kind::Text,
                    Type::Message => Kind::Message(index(field.type_name())),
                    Type::Double => Kind::Number(WireType::SixtyFourBit),
                    _ => Kind::Number(WireType::Varint),
                };
                (field.number().unsigned_abs(), kind)
            })),
            is_map_entry: message.options.as_ref().is_some_and(|options| options.map_entry()),
        };
        let services = set.file.iter().flat_map(|file| &file.service);
        Self {
            shapes: messages.iter().map(|(_, message)| shape(message)).collect(),
            requests: services
                .flat_map(|service| &service.method)
                .map(|method| (method.name().to_owned(), index(method.input_type())))
                .collect(),
        }
    }

    pub fn methods(&self) -> impl Iterator<Item = &str> {
        self.requests.keys().map(String::as_str)
    }

    /// The estimate in bytes, or what is wrong with the message.
    pub fn footprint(&self, method: &str, message: &[u8]) -> Result<usize, String> {
        let shape = self.requests.get(method).ok_or("no such method")?;
        Ok(message.len() + self.walk(&self.shapes[*shape], message)?)
    }

    /// The API has no recursive message, so the depth of this recursion is fixed.
    fn walk(&self, shape: &Shape, mut wire: &[u8]) -> Result<usize, String> {
        let mut bytes = shape.fields.len() * BYTES_PER_FIELD;
        let mut previous = 0;
        while !wire.is_empty() {
            let (number, wire_type) = decode_key(&mut wire).map_err(|error| error.to_string())?;
            let field = shape.fields.iter().find(|(known, _)| *known == number);
            match field.map(|(_, kind)| kind) {
                Some(Kind::Text) if wire_type == WireType::LengthDelimited => {
                    str::from_utf8(take_delimited(&mut wire)?)
                        .map_err(|_| "a string is not UTF-8")?;
                    bytes += if number == previous { BYTES_PER_FIELD } else { 0 };
                }
                Some(Kind::Message(inner)) if wire_type == WireType::LengthDelimited => {
                    let inner = &self.shapes[*inner];
                    bytes += self.walk(inner, take_delimited(&mut wire)?)?;
                    if inner.is_map_entry && number != previous {
                        bytes += MAP_NODE_ENTRIES * 2 * BYTES_PER_FIELD;
                    }
                }
                Some(Kind::Number(expected)) if wire_type == *expected => {
                    skip(wire_type, number, &mut wire)?
                }
                None => skip(wire_type, number, &mut wire)?,
                Some(_) => return Err(format!("field {number} has the wrong wire type")),
            }
            previous = number;
        }
        Ok(bytes)
    }
}

fn gather<'a>(
    scope: &str,
    messages: &'a [DescriptorProto],
    found: &mut Vec<(String, &'a DescriptorProto)>,
) {
    for message in messages {
        let name = format!("{scope}.{}", message.name());
        gather(&name, &message.nested_type, found);
        found.push((name, message));
    }
}

fn skip(wire_type: WireType, number: u32, wire: &mut &[u8]) -> Result<(), String> {
    skip_field(wire_type, number, wire, DecodeContext::default()).map_err(|error| error.to_string())
}

fn take_delimited<'a>(wire: &mut &'a [u8]) -> Result<&'a [u8], String> {
    let length = decode_varint(wire).map_err(|error| error.to_string())?;
    let taken = usize::try_from(length).ok().and_then(|length| wire.split_off(..length));
    taken.ok_or_else(|| "a field is cut off".into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::v1;

    fn footprint(plan: v1::Plan) -> usize {
        let request = v1::SubmitPlanRequest { plan: Some(plan) };
        Schema::of_api().footprint("SubmitPlan", &request.encode_to_vec()).unwrap()
    }

    #[test]
    fn empty_messages_count_for_their_decoded_size() {
        let plan = v1::Plan { episodes: vec![Default::default(); 1000], ..Default::default() };
        let decoded = 1000 * size_of::<v1::Episode>();
        assert!((decoded..2 * decoded).contains(&footprint(plan)));
    }

    #[test]
    fn bookings_resources_and_shares_count_for_their_decoded_size() {
        let quota = v1::Quota { shares: vec![Default::default(); 1000], ..Default::default() };
        let plan = v1::Plan {
            resources: vec![Default::default(); 1000],
            bookings: vec![Default::default(); 1000],
            quotas: vec![quota],
            ..Default::default()
        };
        let decoded = 1000 * size_of::<(v1::Resource, v1::Booking, v1::quota::Share)>();
        assert!((decoded..2 * decoded).contains(&footprint(plan)));
    }

    #[test]
    fn a_map_of_one_entry_counts_for_a_whole_node() {
        let term = v1::Term { all: [("a".into(), "b".into())].into(), none: Vec::new() };
        let decision = v1::Decision { when: vec![term; 1000], ..Default::default() };
        let plan = v1::Plan { decisions: vec![decision], ..Default::default() };
        assert!(footprint(plan) > 1000 * MAP_NODE_ENTRIES * size_of::<(String, String)>());
    }

    #[test]
    fn exactly_what_decodes_is_accepted() {
        let schema = Schema::of_api();
        let episode = v1::Episode {
            id: "é".into(),
            min: Some(1.0),
            uncontrollable: true,
            ..Default::default()
        };
        let plan = v1::Plan { episodes: vec![episode; 3], ..Default::default() };
        let valid = v1::SubmitPlanRequest { plan: Some(plan) }.encode_to_vec();
        let mut random = fastrand::Rng::with_seed(1);
        let mut refused = 0;
        for _ in 0..2000 {
            let mut wire = valid.clone();
            wire[random.usize(..valid.len())] = random.u8(..);
            let is_refused = schema.footprint("SubmitPlan", &wire).is_err();
            assert_eq!(is_refused, v1::SubmitPlanRequest::decode(&*wire).is_err(), "{wire:?}");
            refused += usize::from(is_refused);
        }
        assert!((100..1900).contains(&refused));
    }
}
