//! A file that is over a limit is refused while it is read, and every reader can be stopped.

use prost::Message;

use super::*;
use crate::api::{Failure, admit, wire};
use crate::formats::diagnostic::Lines;
use crate::formats::{Diagnostic, read_network, read_policy, read_situation, to_yaml};
use crate::stop::Stop;

/// The most entries of a list with no limit of its own, at the `max_bytes` of `options`.
const LONGEST: usize = 1 << 19;

fn within(most: usize) -> Options {
    let limits = Limits {
        max_events: most,
        max_choices: most,
        max_constraints: most,
        max_values: most,
        max_samples: most,
        ..Limits::default()
    };
    Options { limits, ..options() }
}

fn many(entry: &str, count: usize) -> String {
    vec![entry; count].join(",")
}

fn refusal(content: impl AsRef<[u8]>, options: &Options) -> Vec<Diagnostic> {
    read_plan(content.as_ref().into(), options).err().unwrap_or_default()
}

#[track_caller]
fn assert_only(faults: &[Diagnostic], cause: &str) {
    let first = &faults[..faults.len().min(3)];
    assert!(matches!(faults, [only] if only.message.contains(cause)), "{cause}: {first:?}");
}

#[test]
fn each_format_counts_as_admission_does() {
    let cases = [
        ("events: [{}, {}, {}, {}]", "max-events"),
        ("decisions: [{}, {}]\ncontingencies: [{}, {}]", "max-choices"),
        ("episodes: [{}, {}]\nconstraints: [{}, {}]", "max-constraints"),
        ("chanceConstraints: [{}, {}, {}, {}]", "max-constraints"),
        ("decisions: [options: [{}, {}, {}, {}], options: [{}]]", "max-values"),
        ("contingencies: [outcomes: [{}, {}, {}, {}]]", "max-values"),
        ("contingencies: [{outcomes: [{}], cases: [{}, {}, {}, {}]}]", "max-constraints"),
        ("bookings: [{}, resources: [a, b, c]]", "max-constraints"),
        ("resources: [{outages: [{}, {}], changeovers: [{}]}]", "max-constraints"),
        ("quotas: [shares: [{}], shares: [{}]]", "max-constraints"),
        ("episodes: [&e {distribution: {samples: {values: [1, 2]}}}, *e]", "max-samples"),
    ];
    for (yaml, flag) in cases {
        let plan = v1::Plan { name: "crowded".into(), ..plan(yaml) };
        let Err(Failure::OverLimit(late)) = admit(&plan, &within(3).limits, &Stop::default())
        else {
            panic!("{yaml}")
        };
        assert!(late.message.contains(flag), "{yaml}");
        for content in [yaml.into(), json(&plan).into_bytes(), plan.encode_to_vec()] {
            assert_only(&refusal(&content, &within(3)), &late.message.replace("4", "at least 4"));
            assert_eq!(refusal(&content, &within(4)), [], "{yaml}");
        }
    }
}

#[test]
fn reading_ends_at_the_entry_that_is_one_too_many() {
    let files = [
        "{\"events\": [\n{},\n{},\n{}, broken",
        "events:\n- {}\n- {}\n- {}\n- {}\n- ] broken",
        "<CCTP><!-- <EVENT/> -->\n<EVENT/>\n<EVENT a='>'/>\n<EVENT/><broken",
        "<t:tpn><t:events>\n<t:event></t:event>\n<t:event/>\n<t:event/><broken",
    ];
    for file in files {
        let faults = refusal(file, &within(2));
        assert_only(&faults, "at least 3 events, over the limit max-events of 2");
        assert_eq!(faults[0].position.map(|at| at.line), Some(4), "{file}");
    }
}

#[test]
fn xml_is_held_to_each_limit() {
    let limits = Limits::default();
    for (limits, flag) in [
        (Limits { max_choices: 1, ..limits }, "max-choices"),
        (Limits { max_values: 1, ..limits }, "max-values"),
        (Limits { max_constraints: 1, ..limits }, "max-constraints"),
    ] {
        for file in [TPN, CCTP] {
            assert_only(&refusal(file, &Options { limits, ..options() }), flag);
        }
    }
    let attributes = String::from_iter((0..300).map(|n| format!(" a{n}=''")));
    assert_only(&refusal(format!("<tpn{attributes}/>"), &options()), "more than 256 attributes");
}

#[test]
fn yaml_in_brackets_is_counted_before_the_parser_holds_it() {
    let filler = "# [1, 1, 1, 1]\n".repeat(80_000);
    // The parser would get to the `@` before it gave out the first value.
    let file = format!("{filler}episodes:\n- {{distribution: {{samples: {{values: [1,1,1,1,1,@");
    assert_only(&refusal(file, &within(3)), "max-samples");
    let text = "name: 'values: [1, 1, 1, 1, 1]'\nevents:\n- id: values[1, 1, 1, 1, 1]";
    assert_eq!(refusal(format!("{filler}{text}"), &within(3)), []);
}

#[test]
fn a_long_yaml_file_is_counted_before_it_is_parsed() {
    let long = |text: &str| format!("{}{text}", "# filler\n".repeat(120_000));
    let (three, nested) = ("- {}\n".repeat(3), "- options:\n  - {}\n  - {}\n".repeat(3));
    let fits = format!("events:\n{three}bookings: # events:\n{three}decisions: &all\n{nested}");
    assert_eq!(refusal(long(&fits), &within(3)), []);
    let faults = refusal(long(&format!("name: @\n{fits}- {{}}\n")), &within(3));
    assert_only(&faults, "max-choices");
    assert_eq!(faults[0].position.map(|at| at.line), Some(120_020));
}

#[test]
fn a_long_yaml_file_in_braces_is_read_a_piece_at_a_time() {
    let long = |text: &str| format!("---\n{}{text}", "# filler\n".repeat(120_000));
    let text = "{name: \"a\",\nevents: [{id: é}, &b {id: b}, {<<: *b}]}\n";
    assert_eq!(plan(long(text)), plan(text));
    // The parser would get to the `@` before it gave out the first key.
    let faults = refusal(long(" {nam: a, events: [{}, {}, {}], name: @}"), &options());
    let at = faults[0].position.map(|at| (at.line, at.column));
    assert_eq!((at, &faults[0].message[..11]), (Some((120_002, 3)), "unknown key"));
}

#[test]
fn a_large_plan_of_empty_parts_is_refused_unread() {
    let json = format!("{{\"episodes\": [{}]}}", many("{}", 900_000));
    for file in
        [json.into_bytes(), [vec![0x0a, 1, b'n'], wire::heading(6, 0).repeat(900_000)].concat()]
    {
        assert_only(&refusal(file, &options()), "900000 parts with nothing in them");
    }
}

#[test]
fn a_list_with_no_limit_of_its_own_is_bounded() {
    let cause = "more than 524288 entries, the most under the limit max-message-bytes";
    let ids = many("\"\"", LONGEST + 1);
    let scope = vec![String::new(); LONGEST + 1];
    let chance_constraints = vec![v1::ChanceConstraint { scope, ..Default::default() }];
    for file in [
        format!("{{\"chanceConstraints\": [{{\"scope\": [{ids}]}}]}}").into_bytes(),
        v1::Plan { chance_constraints, ..Default::default() }.encode_to_vec(),
        format!("<tpn>{}</tpn>", "<a/>".repeat(LONGEST + 1)).into_bytes(),
    ] {
        assert_only(&refusal(file, &options()), cause);
    }
    let list = |key| format!("{{\"{key}\": [{ids}]}}").into_bytes();
    let policy = read_policy(list("enforced"), &options(), &Default::default);
    assert_only(&policy.err().unwrap_or_default(), cause);
    let situation = read_situation(list("waive"), &options(), Default::default());
    assert_only(&situation.err().unwrap_or_default(), cause);
}

#[test]
fn memory_is_bounded_where_no_count_is_passed() {
    let term = v1::Term { all: [(String::new(), String::new())].into(), none: Vec::new() };
    let guarded = v1::Constraint { when: vec![term; 1_000], ..Default::default() }.encode_to_vec();
    let file = [wire::heading(7, guarded.len()), guarded].concat().repeat(500);
    assert_only(&refusal(file, &options()), "more than 256 MiB of memory");
}

#[test]
fn a_large_file_is_counted_to_its_end_before_it_is_kept() {
    // A reader that kept going would find the unknown key before it got to the limit.
    let (fits, over) = (many("{}", 900_000), many("{}", 3));
    let file = format!("{{\"episodes\": [{fits}], \"unknown\": 1, \"events\": [{over}]}}");
    let limits = Limits { max_events: 2, ..Limits::default() };
    assert_only(&refusal(file, &Options { limits, ..options() }), "max-events");
}

#[test]
fn the_search_for_a_plans_clock_keeps_to_the_limits() {
    let file = r#"{"episodes": [{"max": "5min"}], "events": [{}, {}, {}], "timeUnit": "s"}"#;
    assert_only(&refusal(file, &within(2)), "max-events");
}

#[test]
fn a_list_of_faults_has_an_end() {
    let invalid = file(format!("{{\"events\": [{}]}}", many("{}", 3_000)));
    let Err(Failure::Invalid(found)) = admit(&invalid.plan, &Limits::default(), &Stop::default())
    else {
        panic!("the ids are empty")
    };
    assert_eq!(found.len(), 1_001);
    let network = format!("stations: {{a: {{outages: [{}]}}}}", many("{}", 3_000));
    let lists = [
        refusal(format!("{{{}}}", many("\"x\": 1", 3_000)), &options()),
        refusal(format!("episodes: [{}]", many("min: soon", 3_000)), &options()),
        refusal(format!("<CCTP>{}</CCTP>", "<EVENT/>".repeat(3_000)), &options()),
        invalid.source.locate(&found),
        read_network(network.into(), &options(), &|_| Ok(Vec::new())).err().unwrap_or_default(),
    ];
    for faults in lists {
        assert_eq!(faults.len(), 1_001, "{:?}", faults.first());
        assert!(faults[999].position.is_some() && faults[1_000].message.contains("more faults"));
    }
}

/// Stops a reader at each of its checks in turn, until it gets to the end.
#[track_caller]
fn assert_stoppable(read: impl Fn(&Options) -> Option<Vec<Diagnostic>>) {
    let whole = read(&options());
    for checks in 0.. {
        let outcome = read(&Options { stop: Stop::after_checks(checks), ..options() });
        if outcome == whole {
            return assert!(checks > 0, "the reader never looked at the stop signal");
        }
        assert!(matches!(outcome.as_deref(), Some([only]) if only.is_halt()), "{outcome:?}");
    }
}

#[test]
fn every_reader_can_be_stopped() {
    let events = many("{}", 50);
    let plans = [
        json(&plan(TPN)).into_bytes(),
        to_yaml(&plan(TPN)).into_bytes(),
        plan(TPN).encode_to_vec(),
        TPN.into(),
        CCTP.into(),
        format!("unknown: 1\nevents: [{events}]").into(),
        format!("episodes: [max: 5min]\nevents: [{events}]\ntimeUnit: s").into(),
    ];
    for bytes in plans {
        assert_stoppable(|options| read_plan(bytes.clone(), options).err());
    }
    let file = |before: &str, after: &str| format!("{before}[{}]{after}", many("a", 50)).into();
    assert_stoppable(|it| read_policy(file("enforced: ", ""), it, &Default::default).err());
    assert_stoppable(|it| read_situation(file("waive: ", ""), it, Default::default()).err());
    let network = || file("stations: {a: {antennas: ", "}}");
    assert_stoppable(|it| read_network(network(), it, &|_| Ok(Vec::new())).err());
}

#[test]
fn every_offset_has_its_line_and_column() {
    let mut text = String::from_iter([0, 126, 0, 127, 300, 5].map(|n| "x".repeat(n) + "\n"));
    text += &"y".repeat(640 - text.len());
    let lines = Lines::new(text.as_bytes());
    for offset in 0..=text.len() {
        let before = Vec::from_iter(text[..offset].split('\n'));
        let at = lines.position(offset);
        assert_eq!((at.line, at.column), (before.len(), before[before.len() - 1].len() + 1));
    }
}
