//! Reading and writing agree with prost-reflect's proto3 JSON, and the JSON Schema with the proto.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use prost::Message;
use prost_reflect::{
    DescriptorPool, DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, Value,
};

use super::*;
use crate::api::DESCRIPTORS;
use crate::formats::{Encode, to_yaml};

fn descriptor(name: &str) -> MessageDescriptor {
    DescriptorPool::decode(DESCRIPTORS)
        .unwrap()
        .get_message_by_name(&format!("ptpn.v1.{name}"))
        .unwrap()
}

fn random_text(rng: &mut Rng) -> String {
    let pieces = "a|é|名|😀| |\n|\t|\0|\u{85}|\u{2028}|\u{feff}|\"|'|\\|: |, | #|-|? |[|{|&|*|!|%|<<|~|null|no|1|1e3|.inf";
    let pieces: Vec<_> = pieces.split('|').collect();
    let text: String = (0..rng.usize(..4)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
    if rng.u8(..) == 0 { text + &"x".repeat(1_100) } else { text }
}

fn random_value(field: &FieldDescriptor, rng: &mut Rng) -> Value {
    match field.kind() {
        Kind::String => Value::String(random_text(rng)),
        Kind::Bool => Value::Bool(rng.bool()),
        Kind::Double => {
            let any = Some(f64::from_bits(rng.u64(..))).filter(|it| !it.is_nan()).unwrap_or(0.0);
            let choices = [any, rng.f64(), 0.0, 70.0, -3.0, 1e15, f64::INFINITY, f64::NEG_INFINITY];
            Value::F64(choices[rng.usize(..choices.len())])
        }
        Kind::Uint32 => Value::U32(rng.u32(..) >> rng.u32(..32)),
        Kind::Uint64 => Value::U64(rng.u64(..)),
        Kind::Int64 => Value::I64(rng.i64(0..2_000_000_000)),
        Kind::Int32 => Value::I32(rng.i32(0..1_000) * 10i32.pow(rng.u32(..7))),
        Kind::Enum(_) => Value::EnumNumber(rng.i32(1..8)),
        Kind::Message(message) => Value::Message(random_message(&message, rng)),
        other => panic!("no generator for {other:?}"),
    }
}

fn random_message(descriptor: &MessageDescriptor, rng: &mut Rng) -> DynamicMessage {
    let mut message = DynamicMessage::new(descriptor.clone());
    for field in descriptor.fields() {
        let count = rng.usize(..3);
        let value = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                let entry = |_| {
                    (
                        MapKey::String(random_text(rng)),
                        random_value(&entry.map_entry_value_field(), rng),
                    )
                };
                Value::Map((0..count).map(entry).collect::<HashMap<_, _>>())
            }
            _ if field.is_list() => {
                Value::List((0..count).map(|_| random_value(&field, rng)).collect())
            }
            _ if count == 0 => continue,
            _ => random_value(&field, rng),
        };
        message.set_field(&field, value);
    }
    message
}

/// Numbers become their bits, by a parser that is exact, which serde_json's default one is not.
fn canonical(text: &str) -> Vec<String> {
    use crate::formats::token::{Token, Tokens};
    fn value<'a>(first: Token<'a>, tokens: &mut impl Tokens<'a>) -> Vec<String> {
        let mut parts = Vec::new();
        match first {
            Token::Text(text) => {
                return vec![text.parse().map_or(text.into(), |it: f64| it.to_bits().to_string())];
            }
            Token::Map => {
                while let Token::Text(key) = tokens.next().unwrap() {
                    parts.push([vec![key.into()], value(tokens.next().unwrap(), tokens)].concat());
                }
                parts.sort();
            }
            _ => {
                while let Some(item) = Some(tokens.next().unwrap()).filter(|it| *it != Token::End) {
                    parts.push(value(item, tokens));
                }
            }
        }
        [vec!["(".into()], parts.concat(), vec![")".into()]].concat()
    }
    let mut tokens = crate::formats::json::Json::new(text);
    value(tokens.next().unwrap(), &mut tokens)
}

fn assert_written_as_by_the_reference<T: Message + Default + Encode>(name: &str) {
    let descriptor = descriptor(name);
    for seed in 0..100 {
        let reference = random_message(&descriptor, &mut Rng::with_seed(seed));
        let ours = json(&reference.transcode_to::<T>().unwrap());
        assert_eq!(
            canonical(&ours),
            canonical(&serde_json::to_string(&reference).unwrap()),
            "{name} {seed}"
        );
    }
}

#[test]
fn every_printed_message_is_proto3_json() {
    assert_written_as_by_the_reference::<v1::Plan>("Plan");
    assert_written_as_by_the_reference::<v1::Conflict>("Conflict");
    assert_written_as_by_the_reference::<v1::CheckStrongResponse>("CheckStrongResponse");
    assert_written_as_by_the_reference::<v1::CheckWeakResponse>("CheckWeakResponse");
    assert_written_as_by_the_reference::<v1::SweepRiskResponse>("SweepRiskResponse");
    assert_written_as_by_the_reference::<v1::EvaluatePolicyResponse>("EvaluatePolicyResponse");
    assert_written_as_by_the_reference::<v1::SubmitPlanResponse>("SubmitPlanResponse");
    assert_written_as_by_the_reference::<v1::ListPlansResponse>("ListPlansResponse");
    assert_written_as_by_the_reference::<v1::ListJobsResponse>("ListJobsResponse");
}

#[test]
fn any_plan_comes_back_exactly_from_every_format() {
    let descriptor = descriptor("Plan");
    for seed in 0..300 {
        let reference = random_message(&descriptor, &mut Rng::with_seed(seed));
        let mut original: v1::Plan = reference.transcode_to().unwrap();
        assert_eq!(plan(serde_json::to_string(&reference).unwrap()), original, "seed {seed}");
        original.events.push(v1::Event::default());
        assert_eq!(plan(json(&original)), original, "seed {seed}");
        assert_eq!(plan(to_yaml(&original)), original, "seed {seed}");
        assert_eq!(plan(original.encode_to_vec()), original, "seed {seed}");
    }
}

#[test]
fn the_json_schema_has_the_fields_and_types_of_the_proto() {
    let schema = serde_json::from_str(include_str!("../../../proto/plan.schema.json")).unwrap();
    assert_describes(&schema, &descriptor("Plan"), &schema);
}

fn assert_describes(
    schema: &serde_json::Value,
    message: &MessageDescriptor,
    root: &serde_json::Value,
) {
    let properties = schema["properties"].as_object().unwrap();
    let listed: BTreeSet<_> = properties.keys().filter(|key| *key != "$schema").cloned().collect();
    let names =
        message.fields().flat_map(|field| [field.name().to_string(), field.json_name().into()]);
    assert_eq!(listed, names.collect(), "{}", message.name());
    assert_eq!(schema["additionalProperties"], false);
    for (key, property) in properties.iter().filter(|(key, _)| listed.contains(*key)) {
        let field = message.get_field_by_name(key).or(message.get_field_by_json_name(key)).unwrap();
        let property = resolve(property, root);
        let (element, kind) = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                (&property["additionalProperties"], entry.map_entry_value_field().kind())
            }
            kind if field.is_list() => (&property["items"], kind),
            kind => (property, kind),
        };
        let element = resolve(element, root);
        match kind {
            Kind::Message(inner) if inner.name() == "Timestamp" => {
                assert_eq!(element["type"], "string", "{key}");
            }
            Kind::Uint32 => assert_eq!(element["type"][0], "integer", "{key}"),
            Kind::Message(inner) => assert_describes(element, &inner, root),
            Kind::String => assert_eq!(element["type"][0], "string", "{key}"),
            Kind::Double => assert_eq!(element["type"][0], "number", "{key}"),
            other => assert_eq!((other, element["type"].as_str()), (Kind::Bool, Some("boolean"))),
        }
    }
}

fn resolve<'a>(
    schema: &'a serde_json::Value,
    root: &'a serde_json::Value,
) -> &'a serde_json::Value {
    match schema["$ref"].as_str().or(schema["allOf"][0]["$ref"].as_str()) {
        Some(pointer) => resolve(root.pointer(&pointer[1..]).unwrap(), root),
        None => schema,
    }
}
