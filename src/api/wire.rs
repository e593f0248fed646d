//! Reads protobuf's wire format by the API's descriptors, for what prost does not tell: the fields
//! that it would drop, and the memory that a message will take. Two bytes on the wire can become an
//! episode of two hundred, so a limit on a message's size does not bound that.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FileDescriptorSet};

use super::names::quoted;
use crate::stop::{Halt, Pace, Stop};

/// The header, and its value, by which a server says that it drops no field. The first release did.
pub const STRICT_HEADER: (&str, &str) = ("ptpn-unknown-fields", "refused");
pub const PLAN: &str = "ptpn.v1.Plan";
/// A gRPC frame starts with a compression flag and the message's length.
pub const PREFIX_BYTES: usize = 5;

/// A string or a vector is three words, and the allocator adds to that.
const BYTES_PER_FIELD: usize = 32;
/// A `BTreeMap` allocates room for eleven entries along with its first.
const MAP_NODE_ENTRIES: usize = 11;
const MOST_UNKNOWN: usize = 16;

pub enum Kind {
    Text,
    Bytes,
    /// An index into `Schema::shapes`.
    Message(usize),
    Number(WireType),
}

pub struct Declared {
    pub number: u32,
    pub name: String,
    pub kind: Kind,
    pub is_repeated: bool,
    /// The set of fields, of which only one may be given, that this is in.
    pub oneof: Option<i32>,
}

pub struct Shape {
    pub name: String,
    pub fields: Vec<Declared>,
    pub is_map_entry: bool,
}

/// As much of one release's descriptors as a walk over the wire format needs.
pub struct Schema {
    shapes: Vec<Shape>,
    /// The type of each method's request.
    requests: HashMap<String, String>,
}

#[derive(Debug, Default)]
pub struct Survey {
    /// An estimate of the bytes that the message takes once decoded.
    pub footprint: usize,
    /// The first place of each of the first few.
    pub unknown: Vec<Unknown>,
}

/// A field that a schema lacks.
#[derive(Debug, PartialEq)]
pub struct Unknown {
    /// The path of the message that holds it, such as `plan.episodes[2]`.
    pub path: String,
    pub type_name: String,
    pub number: u32,
}

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    Malformed(String),
    Halted(Halt),
}

impl From<prost::DecodeError> for Unreadable {
    fn from(error: prost::DecodeError) -> Self {
        Self::Malformed(error.to_string())
    }
}

type Reading<T> = Result<T, Unreadable>;

impl Schema {
    pub fn current() -> &'static Self {
        static SCHEMA: LazyLock<Schema> = LazyLock::new(|| Schema::new(super::DESCRIPTORS));
        &SCHEMA
    }

    pub fn first_release() -> &'static Self {
        const DESCRIPTORS: &[u8] =
            include_bytes!(concat!(env!("OUT_DIR"), "/released/descriptors.bin"));
        static SCHEMA: LazyLock<Schema> = LazyLock::new(|| Schema::new(DESCRIPTORS));
        &SCHEMA
    }

    pub(super) fn new(descriptors: &[u8]) -> Self {
        let set = FileDescriptorSet::decode(descriptors).expect("written by build.rs");
        let mut messages = Vec::new();
        for file in &set.file {
            gather(file.package(), &file.message_type, &mut messages);
        }
        let kind = |field: &prost_types::FieldDescriptorProto| match field.r#type() {
            Type::String => Kind::Text,
            Type::Bytes => Kind::Bytes,
            Type::Message => {
                let found = messages.iter().position(|(name, _)| *name == field.type_name()[1..]);
                Kind::Message(found.expect("descriptors include their imports"))
            }
            Type::Double | Type::Fixed64 | Type::Sfixed64 => Kind::Number(WireType::SixtyFourBit),
            Type::Float | Type::Fixed32 | Type::Sfixed32 => Kind::Number(WireType::ThirtyTwoBit),
            _ => Kind::Number(WireType::Varint),
        };
        let shape = |(name, message): &(String, &DescriptorProto)| Shape {
            name: name.clone(),
            fields: Vec::from_iter(message.field.iter().map(|field| Declared {
                number: field.number().unsigned_abs(),
                name: field.name().into(),
                kind: kind(field),
                is_repeated: field.label() == Label::Repeated,
                oneof: field.oneof_index,
            })),
            is_map_entry: message.options.as_ref().is_some_and(|options| options.map_entry()),
        };
        let methods = set.file.iter().flat_map(|file| &file.service).flat_map(|it| &it.method);
        Self {
            shapes: messages.iter().map(shape).collect(),
            requests: methods.map(|it| (it.name().into(), it.input_type()[1..].into())).collect(),
        }
    }

    pub fn methods(&self) -> impl Iterator<Item = &str> {
        self.requests.keys().map(String::as_str)
    }

    pub fn request_type(&self, method: &str) -> Option<&str> {
        self.requests.get(method).map(String::as_str)
    }

    /// The number of the field in which a method's request can carry a plan.
    pub fn plan_field(&self, method: &str) -> Option<u32> {
        let is_plan = |field: &&Declared| match field.kind {
            Kind::Message(inner) => self.shapes[inner].name == PLAN && !field.is_repeated,
            _ => false,
        };
        Some(self.shape(self.request_type(method)?)?.fields.iter().find(is_plan)?.number)
    }

    /// The name of a field that another schema lacks.
    pub fn name_of(&self, unknown: &Unknown) -> Option<&str> {
        Some(&self.shape(&unknown.type_name)?.field(unknown.number)?.name)
    }

    /// The shape of a field that is a message.
    pub fn shape_of(&self, field: &Declared) -> Option<&Shape> {
        if let Kind::Message(inner) = field.kind { self.shapes.get(inner) } else { None }
    }

    pub fn shape(&self, type_name: &str) -> Option<&Shape> {
        self.shapes.iter().find(|shape| shape.name == type_name)
    }

    /// Fails for exactly the messages that prost would not decode.
    pub fn survey(&self, type_name: &str, message: &[u8], stop: &Stop) -> Reading<Survey> {
        let lacking = || Unreadable::Malformed(format!("there is no type {type_name}"));
        let mut survey = Survey { footprint: message.len(), unknown: Vec::new() };
        let shape = self.shape(type_name).ok_or_else(lacking)?;
        self.walk(shape, message, &mut survey, &mut Pace::new(stop))?;
        Ok(survey)
    }

    /// The API has no recursive message, so the depth of this recursion is fixed.
    fn walk(&self, shape: &Shape, wire: &[u8], found: &mut Survey, pace: &mut Pace) -> Reading<()> {
        found.footprint += shape.fields.len() * BYTES_PER_FIELD;
        let mut previous = 0;
        for field in fields(wire) {
            let Field { number, wire_type, body, span } = field?;
            pace.spend(1).map_err(Unreadable::Halted)?;
            let is_further = std::mem::replace(&mut previous, number) == number;
            let Some(declared) = shape.field(number) else {
                found.note_unknown(shape, number);
                continue;
            };
            match (&declared.kind, wire_type) {
                (Kind::Text | Kind::Bytes, WireType::LengthDelimited) => {
                    if matches!(declared.kind, Kind::Text) && str::from_utf8(body).is_err() {
                        return Err(Unreadable::Malformed("a string is not UTF-8".into()));
                    }
                    found.footprint += if is_further { BYTES_PER_FIELD } else { 0 };
                }
                (Kind::Message(inner), WireType::LengthDelimited) => {
                    let (inner, known) = (&self.shapes[*inner], found.unknown.len());
                    self.walk(inner, body, found, pace)?;
                    if inner.is_map_entry && !is_further {
                        found.footprint += MAP_NODE_ENTRIES * 2 * BYTES_PER_FIELD;
                    }
                    if found.unknown.len() > known && !shape.is_map_entry {
                        let step = declared.step(inner, body, &wire[..span.start]);
                        for Unknown { path, .. } in &mut found.unknown[known..] {
                            *path = join(&step, path);
                        }
                    }
                }
                (Kind::Number(expected), _) if wire_type == *expected => {
                    found.footprint += if declared.is_repeated { size_of::<f64>() } else { 0 };
                }
                (Kind::Number(packed), WireType::LengthDelimited) if declared.is_repeated => {
                    let mut numbers = body;
                    while !numbers.is_empty() {
                        skip_field(*packed, number, &mut numbers, DecodeContext::default())?;
                        found.footprint += size_of::<f64>();
                    }
                }
                _ => {
                    let cause = format!("field {number} of {} has the wrong wire type", shape.name);
                    return Err(Unreadable::Malformed(cause));
                }
            }
        }
        Ok(())
    }
}

impl Shape {
    fn field(&self, number: u32) -> Option<&Declared> {
        self.fields.iter().find(|field| field.number == number)
    }
}

impl Declared {
    /// This field's part of a path, given one `body` of it and the fields that come `before` that.
    fn step(&self, inner: &Shape, body: &[u8], before: &[u8]) -> String {
        let numbered = |wire, number| fields(wire).flatten().filter(move |it| it.number == number);
        if inner.is_map_entry {
            let key = numbered(body, 1).last().map_or(&[][..], |key| key.body);
            format!("{}[{}]", self.name, quoted(&String::from_utf8_lossy(key)))
        } else if self.is_repeated {
            format!("{}[{}]", self.name, numbered(before, self.number).count())
        } else {
            self.name.clone()
        }
    }
}

impl Survey {
    fn note_unknown(&mut self, shape: &Shape, number: u32) {
        let is_same = |known: &Unknown| known.number == number && known.type_name == shape.name;
        if self.unknown.len() < MOST_UNKNOWN && !self.unknown.iter().any(is_same) {
            let type_name = shape.name.clone();
            self.unknown.push(Unknown { path: String::new(), type_name, number });
        }
    }
}

/// Joins two parts of a path, of which either may be empty.
pub fn join(outer: &str, inner: &str) -> String {
    let dot = if outer.is_empty() || inner.is_empty() { "" } else { "." };
    format!("{outer}{dot}{inner}")
}

fn gather<'a>(
    scope: &str,
    messages: &'a [DescriptorProto],
    found: &mut Vec<(String, &'a DescriptorProto)>,
) {
    for message in messages {
        let name = join(scope, message.name());
        gather(&name, &message.nested_type, found);
        found.push((name, message));
    }
}

/// One occurrence of a field on the wire.
pub struct Field<'a> {
    pub number: u32,
    pub wire_type: WireType,
    /// Empty unless the field is delimited by its length.
    pub body: &'a [u8],
    /// Where it lies in its message, from its key to its end.
    pub span: Range<usize>,
}

/// The fields of a message, up to the first that is malformed.
pub fn fields(message: &[u8]) -> impl Iterator<Item = Reading<Field<'_>>> {
    let mut rest = message;
    std::iter::from_fn(move || {
        (!rest.is_empty()).then(|| take_field(&mut rest, message.len()).inspect_err(|_| rest = &[]))
    })
}

fn take_field<'a>(rest: &mut &'a [u8], total: usize) -> Reading<Field<'a>> {
    let start = total - rest.len();
    let (number, wire_type) = decode_key(rest)?;
    let body = if wire_type == WireType::LengthDelimited {
        let length = usize::try_from(decode_varint(rest)?).unwrap_or(usize::MAX);
        let cut_off = || Unreadable::Malformed("a field is cut off".into());
        rest.split_off(..length).ok_or_else(cut_off)?
    } else {
        skip_field(wire_type, number, rest, DecodeContext::default())?;
        &[]
    };
    Ok(Field { number, wire_type, body, span: start..total - rest.len() })
}

/// Decodes a message a field at a time, so that it can be stopped.
pub fn decode<M: Message + Default>(wire: &[u8], stop: &Stop) -> Reading<M> {
    let (mut message, mut pace) = (M::default(), Pace::new(stop));
    for field in fields(wire) {
        let span = field?.span;
        pace.spend(span.len()).map_err(Unreadable::Halted)?;
        message.merge(&wire[span])?;
    }
    Ok(message)
}

/// The prefix of the gRPC frame of a message that is not compressed. `None` if it is too long.
pub fn prefix(length: usize) -> Option<[u8; PREFIX_BYTES]> {
    let [a, b, c, d] = u32::try_from(length).ok()?.to_be_bytes();
    Some([0, a, b, c, d])
}

/// The key and the length that go before a field of `length` bytes.
pub fn heading(number: u32, length: usize) -> Vec<u8> {
    let mut heading = Vec::new();
    prost::encoding::encode_key(number, WireType::LengthDelimited, &mut heading);
    prost::encoding::encode_varint(length as u64, &mut heading);
    heading
}
