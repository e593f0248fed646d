//! A file as people save it gives the clean file's plan.

use encoding_rs::WINDOWS_1252;

use super::*;

fn samples() -> [String; 4] {
    [json(&plan(TPN)), YAML.replace("morning", "matinée"), TPN.into(), CCTP.into()]
}

#[test]
fn marks_encodings_and_line_ends_change_nothing() {
    for text in samples() {
        let marked = format!("\u{feff}{text}");
        let variants = [
            ("UTF-8 mark", marked.clone().into_bytes()),
            ("UTF-16 LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("UTF-16 BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            ("UTF-16 with no mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("UTF-32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
            ("CRLF", text.replace('\n', "\r\n").into_bytes()),
            ("CR", text.replace('\n', "\r").into_bytes()),
            ("blank lines first", format!("\n \n{text}").into_bytes()),
            ("Ctrl-Z last", format!("\n{text}\u{1a}").into_bytes()),
            ("no last newline", text.trim_end().into()),
        ];
        for (name, bytes) in variants {
            assert_eq!(plan(bytes), plan(&text), "{name}");
        }
    }
}

#[test]
fn a_declared_encoding_is_followed() {
    let legacy = TPN.replace("UTF-8", "ISO-8859-1");
    assert_eq!(plan(WINDOWS_1252.encode(&legacy).0), plan(TPN));
    assert_eq!(plan(b"# -*- coding: latin-1 -*-\nname: caf\xe9").name, "café");
    // Saved again as UTF-8, with the old declaration left in.
    assert_eq!(plan(TPN.replace("UTF-8", "UTF-16")), plan(TPN));
    assert_refused(TPN.replace("UTF-8", "runic"), 0, "\"runic\" is unknown");
}

#[test]
fn an_undeclared_encoding_is_never_guessed() {
    let legacy = b"timeUnit: min\nname: caf\xe9\n";
    assert_refused(legacy, 2, "--encoding");
    let told = Options { encoding: Some(WINDOWS_1252), ..options() };
    assert_eq!(read_plan(legacy.into(), &told).unwrap().plan.name, "café");
    let wrongly_declared = WINDOWS_1252.encode(TPN).0;
    assert_eq!(read_plan(wrongly_declared.into(), &told).unwrap().plan, plan(TPN));
}

#[test]
fn keys_take_either_case_and_numbers_may_be_quoted() {
    let clean = r#"{"timeUnit": "h", "chanceConstraints": [{"riskBound": 0.02}]}"#;
    let other = r#"{"$schema": "x", "time_unit": "h", "chance_constraints": [{"risk_bound": "2e-2", "name": null}]}"#;
    assert_eq!(plan(other), plan(clean));
    assert_eq!(plan("{timeUnit: h, chanceConstraints: [{riskBound: '0.02'}]}"), plan(clean));
}

#[test]
fn infinity_has_many_spellings() {
    for max in ["\"Infinity\"", "Infinity", "\"INF\""] {
        let text = format!(r#"{{"episodes": [{{"max": {max}}}]}}"#);
        assert_eq!(plan(text).episodes[0].max, Some(f64::INFINITY));
    }
    assert_eq!(plan("constraints: [{min: -.inf}]").constraints[0].min, Some(f64::NEG_INFINITY));
}

#[test]
fn yaml_values_are_the_text_that_was_typed() {
    for typed in
        ["yes", "no", "true", "False", "1", "1.0", "007", "1e3", "null", "~", "12:30", "0x1F"]
    {
        let text = format!(
            "decisions:\n- options:\n  - value: {typed}\n  when:\n  - all:\n      {typed}: {typed}\n"
        );
        let decision = &plan(text).decisions[0];
        assert_eq!(decision.options[0].value, typed);
        assert_eq!(decision.when[0].all[typed], typed);
    }
}

#[test]
fn yaml_aliases_and_merges_are_expanded() {
    let short = "episodes:\n- &a {id: a, min: 1, when: &w [{all: {x: y}}]}\n- {min: 2, <<: [{id: b}, *a]}\n- {when: *w}";
    let long = "episodes:\n- {id: a, min: 1, when: [{all: {x: y}}]}\n- {id: b, min: 2, when: [{all: {x: y}}]}\n- {when: [{all: {x: y}}]}";
    assert_eq!(plan(short), plan(long));
    assert_eq!(plan(format!("---\n{long}\nconstraints:\n---\n")), plan(long));
}
