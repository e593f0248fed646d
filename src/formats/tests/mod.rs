mod clock;
mod limits;
mod mapping;
mod mutation;
mod passes;
mod saved;
mod syntax;
mod tables;
mod tools;
mod xml;

use super::{Options, PlanFile, read_plan, write_json};
use crate::api::{Limits, v1};

const YAML: &str = include_str!("../../../examples/passes.yaml");
const TPN: &str = include_str!("../../../tests/fixtures/delivery.tpn");
const CCTP: &str = include_str!("../../../tests/fixtures/lunch.cctp");

fn options() -> Options {
    Options {
        limits: Limits::default(),
        max_bytes: 1 << 24,
        sigmas: crate::formats::Sigmas::Within(4.0),
        encoding: None,
        is_for_server: false,
        time_zone: None,
        file_name: "passes.csv".into(),
        earlier_ids: Default::default(),
        stop: Default::default(),
    }
}

#[track_caller]
fn file(content: impl AsRef<[u8]>) -> PlanFile {
    read_plan(content.as_ref().into(), &options()).expect("the file is readable")
}

#[track_caller]
fn plan(content: impl AsRef<[u8]>) -> v1::Plan {
    file(content).plan
}

fn json(message: &dyn super::Encode) -> String {
    let mut bytes = Vec::new();
    write_json(message, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Each fault as "line: message", with line 0 for the whole file.
fn faults(content: impl AsRef<[u8]>) -> Vec<String> {
    let faults = read_plan(content.as_ref().into(), &options()).err().unwrap_or_default();
    faults
        .iter()
        .map(|it| format!("{}: {}", it.position.map_or(0, |at| at.line), it.message))
        .collect()
}

#[track_caller]
fn assert_refused(content: impl AsRef<[u8]>, line: usize, cause: &str) {
    let faults = faults(content);
    let is_expected =
        |fault: &String| fault.starts_with(&format!("{line}: ")) && fault.contains(cause);
    assert!(faults.iter().any(is_expected), "expected {line}: {cause}, got {faults:?}");
}
