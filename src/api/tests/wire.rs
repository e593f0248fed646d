//! The walk over the wire format, held against prost and against the descriptors.

use prost::Message;
use prost_reflect::{DescriptorPool, MessageDescriptor};
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorProto, FileDescriptorSet};

use crate::api::wire::{self, PLAN, Schema, Survey, Unknown, Unreadable};
use crate::api::{DESCRIPTORS, v1};
use crate::stop::{Halt, Stop};

fn survey(type_name: &str, message: &[u8]) -> Result<Survey, Unreadable> {
    Schema::current().survey(type_name, message, &Stop::default())
}

fn field(number: u32, body: &[u8]) -> Vec<u8> {
    [&wire::heading(number, body.len()), body].concat()
}

#[test]
fn empty_messages_count_for_their_decoded_size() {
    let plan = v1::Plan { episodes: vec![Default::default(); 1000], ..Default::default() };
    let decoded = 1000 * size_of::<v1::Episode>();
    let footprint = survey(PLAN, &plan.encode_to_vec()).unwrap().footprint;
    assert!((decoded..2 * decoded).contains(&footprint));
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
    let footprint = survey(PLAN, &plan.encode_to_vec()).unwrap().footprint;
    assert!((decoded..2 * decoded).contains(&footprint));
}

#[test]
fn a_map_of_one_entry_counts_for_a_whole_node() {
    let term = v1::Term { all: [("a".into(), "b".into())].into(), none: Vec::new() };
    let decision = v1::Decision { when: vec![term; 1000], ..Default::default() };
    let plan = v1::Plan { decisions: vec![decision], ..Default::default() };
    let footprint = survey(PLAN, &plan.encode_to_vec()).unwrap().footprint;
    assert!(footprint > 1000 * 11 * size_of::<(String, String)>());
}

#[test]
fn exactly_what_decodes_is_accepted_and_decodes_alike_in_steps() {
    let episode =
        v1::Episode { id: "é".into(), min: Some(1.0), uncontrollable: true, ..Default::default() };
    let valid = v1::Plan { episodes: vec![episode; 3], ..Default::default() }.encode_to_vec();
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..2000 {
        let mut bytes = valid.clone();
        bytes[random.usize(..valid.len())] = random.u8(..);
        let whole = v1::Plan::decode(&*bytes).ok().map(|plan| plan.encode_to_vec());
        let in_steps = wire::decode::<v1::Plan>(&bytes, &Stop::default());
        assert_eq!(in_steps.ok().map(|plan| plan.encode_to_vec()), whole, "{bytes:?}");
        assert_eq!(survey(PLAN, &bytes).is_ok(), whole.is_some(), "{bytes:?}");
        refused += usize::from(whole.is_none());
    }
    assert!((100..1900).contains(&refused));
}

#[test]
fn repeated_numbers_may_come_packed() {
    let values = FieldDescriptorProto {
        number: Some(1),
        label: Some(Label::Repeated.into()),
        r#type: Some(Type::Double.into()),
        ..Default::default()
    };
    let list =
        DescriptorProto { name: Some("List".into()), field: vec![values], ..Default::default() };
    let file = vec![FileDescriptorProto { message_type: vec![list], ..Default::default() }];
    let schema = Schema::new(&FileDescriptorSet { file }.encode_to_vec());
    let survey = |bytes| schema.survey("List", &field(1, &vec![0; bytes]), &Stop::default());
    assert!(survey(8000).unwrap().footprint > 8000);
    assert!(survey(8001).is_err());
}

/// For every message that can lie within `message`: bytes with field 999 there, and what that is.
fn with_a_stray_field(message: &MessageDescriptor, depth: usize) -> Vec<(Vec<u8>, Unknown)> {
    assert!(depth < 20, "the walk counts on there being no recursive message");
    let here = Unknown { path: String::new(), type_name: message.full_name().into(), number: 999 };
    let mut cases = vec![(field(999, b"new"), here)];
    for declared in message.fields() {
        let Some(inner) = declared.kind().as_message().cloned() else { continue };
        let (number, name) = (declared.number(), declared.name());
        for (body, unknown) in with_a_stray_field(&inner, depth + 1) {
            let (bytes, step) = if declared.is_map() {
                (field(number, &[field(1, b"k"), body].concat()), format!("{name}[\"k\"]"))
            } else if declared.is_list() {
                ([field(number, &[]), field(number, &body)].concat(), format!("{name}[1]"))
            } else {
                (field(number, &body), if message.is_map_entry() { "" } else { name }.into())
            };
            cases.push((bytes, Unknown { path: wire::join(&step, &unknown.path), ..unknown }));
        }
    }
    cases
}

#[test]
fn an_unknown_field_is_found_in_every_message_of_every_request() {
    let pool = DescriptorPool::decode(DESCRIPTORS).unwrap();
    let mut paths = Vec::new();
    for method in pool.services().next().unwrap().methods() {
        let request = Schema::current().request_type(method.name()).unwrap();
        for (bytes, expected) in with_a_stray_field(&method.input(), 0) {
            paths.push(expected.path.clone());
            assert_eq!(survey(request, &bytes).unwrap().unknown, [expected]);
        }
    }
    for path in ["", "time_limit", "plan.episodes[1].when[1].none[1]", "policy.schedule[\"k\"]"] {
        assert!(paths.iter().any(|known| known == path), "{path}");
    }
}

#[test]
fn a_field_that_every_episode_has_is_named_once() {
    let plan = field(6, &field(999, b"")).repeat(1000);
    let unknown = survey(PLAN, &plan).unwrap().unknown;
    assert_eq!(Vec::from_iter(unknown.iter().map(|it| &it.path)), ["episodes[0]"]);
}

#[test]
fn surveying_and_decoding_can_be_stopped() {
    let plan = field(3, &field(1, b"event")).repeat(1000);
    let stopped = Some(Unreadable::Halted(Halt::Cancelled));
    assert_eq!(Schema::current().survey(PLAN, &plan, &Stop::after_checks(3)).err(), stopped);
    assert_eq!(wire::decode::<v1::Plan>(&plan, &Stop::after_checks(3)).err(), stopped);
}
