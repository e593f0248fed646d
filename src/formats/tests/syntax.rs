//! What is wrong in JSON, YAML or binary is refused, with its line and cause.

use prost::Message;

use super::*;
use crate::api::Fault;
use crate::formats::read_policy;

#[test]
fn json_faults() {
    let cases = [
        (r#""mx": 5"#, "did you mean \"max\"?"),
        (r#""maximum": 5"#, "did you mean \"max\"?"),
        (r#""colour": 5"#, "expected one of id, name"),
        (r#""max": 5, "max": 6"#, "\"max\" is repeated"),
        (r#""stateConstraints": [], "state_constraints": []"#, "is repeated"),
        (r#""when": [{"all": {"x": "a", "x": "b"}}]"#, "\"x\" is repeated"),
        (r#""when": {"all": {}}"#, "expected a list"),
        (r#""when": [null]"#, "found null"),
        (r#""max": 1,5"#, "decimal comma"),
        (r#""max": "1,5""#, "decimal comma"),
        (r#""max": "5%""#, "write it as 0.05"),
        (r#""max": "15 min""#, "not a number"),
        (r#""max": """#, "not a number"),
        (r#""max": true"#, "not a number"),
        (r#""max": 1e999"#, "too large"),
        (r#""uncontrollable": "perhaps""#, "true or false"),
        (r#""id": ride"#, "expected a value"),
        (r#""id": "a" "name": "b""#, "expected a comma"),
        (r#""id": "a","#, "trailing comma"),
        (r#""id": "a" // why"#, "no comments"),
        (r#""id": "C:\plans""#, "invalid escape"),
        (r#""id": "a"#, "no closing quote"),
    ];
    for (fields, cause) in cases {
        assert_refused(format!("{{\"episodes\": [{{\n{fields}\n}}]}}"), 2, cause);
    }
    assert_refused("{}\n{}", 2, "nothing after");
}

#[test]
fn yaml_faults() {
    let cases = [
        ("- {mn: 5}", "did you mean \"min\"?"),
        ("- {min: 5, min: 6}", "is repeated"),
        ("- {min: 1,5}", "decimal comma"),
        ("- min: 1,5", "decimal comma"),
        ("- min: 1:30", "not a number"),
        ("- max:", "found nothing"),
        ("- when:", "found nothing"),
        ("- when: [{all: {x: a, b}}]", "needs quotes"),
        ("- {name: Ride, fast}", "needs quotes"),
        ("- name: !urgent go", "YAML tag"),
        ("- a:\u{a0}b c: d: e", "no-break space"),
        ("- {[a]: b}", "a key must be text"),
        ("- {<<: 5}", "merges maps only"),
        ("- &a {when: [*a]}", "inside what it refers to"),
        ("- name: a\0b", "control character"),
        ("--- {name: other}", "second YAML document"),
        ("- {id: \"a", "cut off"),
    ];
    for (entry, cause) in cases {
        assert_refused(format!("episodes:\n{entry}"), 2, cause);
    }
    assert_refused("# nothing\n", 0, "empty");
    assert_refused("x,y\n1,2\n", 0, "no known format");
}

#[test]
fn every_fault_is_listed() {
    let listed = faults("nam: x\nevents:\n- {id: a, id: b}\nepisodes:\n- {min: soon}\n");
    assert_eq!(listed.iter().map(|fault| &fault[..1]).collect::<Vec<_>>(), ["1", "3", "5"]);
}

#[test]
fn json_and_xml_cut_anywhere_are_said_to_be_cut_off() {
    for text in [json(&plan(CCTP)), CCTP.into()] {
        let text = text.trim_end();
        for (end, _) in text.char_indices().skip(1) {
            let faults = faults(&text[..end]);
            assert!(faults.iter().any(|fault| fault.contains("cut off")), "at {end}: {faults:?}");
        }
    }
}

#[test]
fn nesting_and_aliases_are_bounded() {
    assert_refused(format!("{{\"x\": {}", "[".repeat(100_000)), 1, "levels deep");
    assert_refused(format!("x:\n  {}y", "- ".repeat(100_000)), 2, "levels deep");
    let level = |n: usize| format!("a{n}: &a{n} [{}], ", format!("*a{},", n - 1).repeat(10));
    let bomb = format!("{{a0: &a0 x, {}}}", (1..30).map(level).collect::<String>());
    assert_refused(bomb, 1, "aliases expand");
}

#[test]
fn binary_loses_nothing_silently() {
    let bytes = plan(YAML).encode_to_vec();
    assert_refused(&bytes[..bytes.len() - 3], 0, "cut off");
    assert_refused([&bytes[..], &[0x78, 1]].concat(), 0, "no field 15");
    assert_refused([&bytes[..], &bytes[..]].concat(), 0, "Plan.name is repeated");

    let term = |value: &str| v1::Term { all: [("x".into(), value.into())].into(), none: vec![] };
    let wrap = |tag: u8, body: Vec<u8>| [vec![tag, body.len() as u8], body].concat();
    let twice = [term("a").encode_to_vec(), term("b").encode_to_vec()].concat();
    assert_refused(wrap(0x22, wrap(0x1a, twice)), 0, "\"x\" is repeated");
}

#[test]
fn binary_is_told_from_text_that_starts_with_a_newline() {
    // After the tag, which is a newline, these lengths read as `#`, `<` and `{`.
    for length in [35, 60, 123] {
        let events = vec![v1::Event {
            id: "an event with a long id, of over 32 bytes".into(),
            name: "".into(),
        }];
        let named = v1::Plan { name: "n".repeat(length), events, ..Default::default() };
        assert_eq!(plan(named.encode_to_vec()), named);
    }
    let reordered = [plan("events: [{id: a}]").encode_to_vec(), plan("name: n").encode_to_vec()];
    assert_eq!(plan(reordered.concat()), plan("{name: n, events: [{id: a}]}"));
}

#[test]
fn a_field_path_leads_back_to_its_line() {
    let line = |text: &str, field: &str| {
        let fault = Fault { field: field.into(), message: "is wrong".into() };
        file(text).source.locate(&[fault])[0].position.map(|at| at.line)
    };
    let yaml = "chanceConstraints:\n- id: a\n- id: b\n  riskBound: 2\nepisodes:\n- when:\n  - all:\n      x.y: z\n";
    assert_eq!(line(yaml, "chance_constraints[1].risk_bound"), Some(4));
    assert_eq!(line(yaml, "chance_constraints[0].risk_bound"), Some(2));
    assert_eq!(line(yaml, "episodes[0].when[0].all[\"x.y\"]"), Some(8));
    assert_eq!(line(yaml, "events"), None);
    assert_eq!(line("{\"events\": [\n{},\n{\n\"id\": \"\"}]}", "events[1].id"), Some(4));
    assert_eq!(line(CCTP, "decisions[1].options[0]"), Some(12));
}

#[test]
fn a_policy_may_be_typed_or_taken_from_an_answer() {
    let read = |text: &str| {
        read_policy(text.into(), &options(), &Default::default).map(|(policy, _)| policy)
    };
    let typed = read("decisions: {slip: no}\nschedule: {a: 0, b: {time: 1.5}}").unwrap();
    assert_eq!((&*typed.decisions["slip"], typed.schedule["a"].time), ("no", Some(0.0)));

    let job = Some(v1::Job::default());
    let answer = v1::CheckStrongResponse {
        job: job.clone(),
        policy: Some(typed.clone()),
        ..Default::default()
    };
    assert_eq!(read(&json(&answer)), Ok(typed));
    let infeasible = v1::CheckStrongResponse { job, ..Default::default() };
    assert!(read(&json(&infeasible)).unwrap_err()[0].message.contains("no `policy`"));
}

#[test]
fn null_in_quotes_is_text_and_removes_nothing() {
    for word in ["null", "Null", "NULL", "~"] {
        for field in ["max", "when", "uncontrollable"] {
            assert_refused(format!(r#"{{"episodes": [{{"{field}": "{word}"}}]}}"#), 1, field);
            let episode = |value: &str| format!("episodes:\n- {field}: {value}\n");
            for text in [format!("'{word}'"), format!("\"{word}\""), format!("!!str {word}")] {
                assert_refused(episode(&text), 2, field);
            }
            assert_eq!(plan(episode(word)).episodes, [Default::default()]);
        }
        assert_refused(format!("constraints: '{word}'"), 1, "expected a list");
        let named = plan(format!("episodes: [{{id: {word}, when: [all: {{{word}: {word}}}]}}]"));
        assert_eq!(named.episodes[0].id, word);
        assert_eq!(named.episodes[0].when[0].all[word], word);
    }
}
