//! Tables of passes and network files. What the plans mean is found by enumeration.

use super::*;
use crate::formats::{read_network, read_passes};
use crate::testing::Enumerator;

const TABLE: &str = "\
sat,station,aos,los
Aqua,Kiruna,2026-12-20T10:00:00Z,2026-12-20T10:10:00Z
Brío,Kiruna,2026-12-20T10:04:00Z,2026-12-20T10:14:30Z
Aqua,Tromsø,2026-12-20T23:56:00Z,2026-12-21T00:02:00Z
";

/// A file that the network names holds its own name.
pub(super) fn read_all(
    files: &[(&str, &str)],
    network: &str,
    options: &Options,
) -> Result<PlanFile, Vec<String>> {
    let lines = |faults: Vec<crate::formats::Diagnostic>| {
        let line = |it: &crate::formats::Diagnostic| it.position.map_or(0, |at| at.line);
        Vec::from_iter(faults.iter().map(|it| format!("{}: {}", line(it), it.message)))
    };
    let settings = read_network(network.into(), options, &|name| Ok(name.into())).map_err(lines)?;
    let files = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
    read_passes(files, &settings, options).map_err(|refusal| lines(refusal.faults))
}

pub(super) fn with(table: &str, network: &str) -> Result<PlanFile, Vec<String>> {
    read_all(&[("passes.csv", table)], network, &options())
}

/// The steps of reward against risk.
pub(super) fn curve(table: &str, network: &str) -> Vec<(f64, f64)> {
    let plan = with(table, network).unwrap().plan;
    crate::api::admit(&plan, &Limits::default(), &Default::default()).unwrap();
    let steps = Enumerator::new(&plan).curve().into_iter();
    steps.map(|(reward, risk)| (reward, (risk * 1e9).round() / 1e9)).collect()
}

fn ids(table: &str) -> Vec<String> {
    plan(table).decisions.into_iter().map(|decision| decision.id).collect()
}

#[test]
fn a_table_is_the_same_however_it_is_saved() {
    let rows = TABLE.split_once('\n').unwrap().1;
    for text in [
        TABLE.replace(',', ";").replace("Z", ",000"),
        TABLE.replace(',', "\t"),
        TABLE.replace(',', " , "),
        format!("```csv\n{}Total,3\n```", TABLE.replace('í', "i\u{301}")),
        TABLE.replace("Brío,Kiruna", "Brío,ＫＩＲＵＮＡ."),
        TABLE.replace(',', "\", \"").replace('\n', "\"\n\"").replacen("sat", "\"sat", 1) + "\"",
        format!("sep=;\n{}", TABLE.replace(',', ";")),
        format!("Passes, by \"rise\nFrom,To\n,,,\n\n{}", TABLE.replace('\n', ",,\n,,,\n\n")),
        format!(
            "Satellite Name,GROUND_STATION,AOS (UTC),Stop Time (UTCG)\n---,---,---,---\n{rows}"
        ),
        format!("# sat,station,aos,los\n# A remark, in passing\n{rows}"),
        TABLE.replace("Aqua,Tromsø", "sat,station,aos,los\nAQUA,Tromsø"),
        "Pass,LOS,Max El,AOS Az,Site,Antenna,AOS,Spacecraft\n\
         1,21 Dec 2026 00:02:00.000,\"12,5\",3,Tromsø,y,2026-354T23:56,Aqua\n\
         2,2026-12-20 11:10+01:00,\"a\nb\",4,Kiruna,y,12/20/2026 11:00 AM,Aqua\n\
         3,20.12.2026 10:14:30,,5,Kiruna,Y,2026/354 10:04:00,Brío"
            .into(),
        format!("Target,Observer,Start,Stop\n{rows}\nGlobal Statistics\nMean Duration,,,400\n"),
        "Pass,Sat,GS,AOS,Duration (min),Time zone\n4711,Aqua,Kiruna,2026-12-20 11:00,10,+01:00\n\
         4711,Brío,Kiruna,2026-12-20 10:04,10.5,\n4720,Aqua,Tromsø,2026-12-20T23:56Z,6,UTC"
            .into(),
        "Date;Rise;Set;Sat;GS\n2026-12-20;10:00;10:10;Aqua;Kiruna\n\
         2026-12-20;10:04;10:14:30;Brío;Kiruna\n2026-12-20;23:56;00:02;Aqua;Tromsø"
            .into(),
    ] {
        assert_eq!(plan(&text), plan(TABLE), "{text}");
    }
    let unicode = format!("\u{feff}{}", TABLE.replace(',', "\t").replace('\n', "\r\n"));
    assert_eq!(
        plan(Vec::from_iter(unicode.encode_utf16().flat_map(u16::to_le_bytes))),
        plan(TABLE)
    );
    let (legacy, encoding) =
        (encoding_rs::WINDOWS_1252.encode(TABLE).0, Some(encoding_rs::WINDOWS_1252));
    assert_refused(&legacy, 3, "--encoding");
    assert_eq!(
        read_plan(legacy.into(), &Options { encoding, ..options() }).unwrap().plan,
        plan(TABLE)
    );
}

#[test]
fn a_wrong_or_ambiguous_row_gets_its_line_and_cause() {
    for (row, cause) in [
        ("A,B,03/04/2026 10:00,03/04/2026 10:10", "aos: \"03/04/2026 10:00\" is ambiguous"),
        ("A,B,2026-12-20 10:10,2026-12-20 10:00", "is not after the rise"),
        ("A,B,2026-12-20 10:10,2026-12-21", "no time of day"),
        ("A,B,10:00,10:10", "no date"),
        ("A,B,1797725270000,1797725870000", "Unix milliseconds"),
        ("A,B,46376.04,46376.05", "format the column as a date"),
        ("A,,2026-12-20 10:00,2026-12-20 10:10", "station: the cell is empty"),
        ("A,B,2026-12-20 10:00", "los: the cell is missing"),
        ("A,B,2026-12-20 10:00:00,5,2026-12-20 10:10:00,5", "more cells"),
        ("A,\"B,2026-12-20 10:00,2026-12-20 10:10\nC,D,2026-12-20 11:00,2026-12-20 11:10", "quote"),
        ("aqua,Kiruna,2026-12-20 10:00:05,2026-12-20 10:10", "already over Kiruna then, by line 3"),
    ] {
        assert_refused(format!("Title\n{TABLE}\n\n{row}\n"), 8, cause);
    }
    assert_refused(TABLE.replace("aos", "AOS (local)").replace('Z', ""), 2, "may not be in UTC");
    assert_refused(TABLE.replace("aos", "Aufgang"), 1, "no column for the rise");
    let header = "sat,station,aos,los,zone\nA,B,13/04/2026 10:00,13/04/2026 10:10";
    assert_refused(format!("{header},CET"), 2, "write UTC, or an offset");
    assert_refused(format!("{header}\nA,B,04/14/2026 10:00,04/14/2026 10:10"), 3, "than line 2");
    assert_refused(TABLE.replace("los", "los,LOS time"), 1, "columns 4 and 5");
    assert_refused("sat,station,aos,los\n", 1, "no passes");
    assert_refused(TABLE.replace("2026-12-21", "2062-12-21"), 0, "over a year");
    assert_refused(
        TABLE.replace("Kiruna", "x,Kiruna").replace("Tromsø", ",Tromsø").replace("sat,", "sat,id,"),
        3,
        "also on line 2",
    );
    assert_refused(b"PK\x03\x04\xff", 0, "as CSV");
}

#[test]
fn a_plan_that_mentions_a_header_is_still_a_plan() {
    assert_eq!(plan("# sat, station, aos, los\nevents: [{id: a}]").events.len(), 1);
}

#[test]
fn ids_outlast_new_passes_and_new_predictions() {
    let before = ids(TABLE);
    assert_eq!(
        before,
        ["Aqua-Kiruna-20261220T10", "Brío-Kiruna-20261220T10", "Aqua-Tromsø-20261220T23"]
    );
    let again = TABLE.replace("10:00:00", "09:59:56").replace("00:02:00", "00:02:07")
        + "Aqua,Kiruna,2026-12-19T23:59:58Z,2026-12-20T00:08:00Z";
    assert_eq!(ids(&again)[1..], before);
    assert_eq!(plan(&again).epoch, plan(TABLE).epoch);

    let labelled = |labels: [&str; 4]| {
        String::from_iter(TABLE.lines().zip(labels).map(|(row, id)| format!("{id},{row}\n")))
    };
    assert_eq!(ids(&labelled(["ID", "1", "2", "3"])), before);
    assert_eq!(ids(&labelled(["ID", "4711", "p2", ""])), ["4711", "p2", &before[2]]);
}

#[test]
fn each_setting_has_its_effect() {
    let short = "satellites: {default: {contact: 5min}, brío: {priority: 10}}\n";
    let kiruna = |station: &str| curve(TABLE, &format!("{short}stations: {{Kiruna: {station}}}"));
    assert_eq!(curve(TABLE, "{}"), [(2.0, 0.0)], "whole passes clash");
    assert_eq!(curve(TABLE, "stations: {default: {antennas: 2}}"), [(3.0, 0.0)]);
    // The two contacts leave four and a half minutes between them.
    for (station, reward) in [
        ("{setup: 270}", 12.0),
        ("{setup: 271s}", 11.0),
        ("{setup: 4min, teardown: 31s}", 11.0),
        ("{changeover: 210s}", 12.0),
        ("{changeover: 211s}", 11.0),
        ("{outages: [{start: 2026-12-20 10:09, end: 2026-12-25}]}", 11.0),
        ("{outages: [{start: '22:00', end: '10:09'}]}", 1.0),
        ("{antennas: [a, b], outages: [{antenna: a, start: 0:00, end: 24:00}]}", 12.0),
        ("{antennas: [a, b], outages: [{start: 0:00, end: 24:00}]}", 1.0),
    ] {
        assert_eq!(kiruna(station), [(reward, 0.0)], "{station}");
    }
    let same_band =
        "satellites: {default: {contact: 5min, band: X}}\nstations: {default: {changeover: 1h}}";
    assert_eq!(curve(TABLE, same_band), [(3.0, 0.0)]);
    let two_sites = TABLE.replace("Brío,Kiruna", "Aqua,Abisko");
    assert_eq!(curve(&two_sites, "{}"), [(2.0, 0.0)], "one radio");

    assert_eq!(kiruna("{rain: 10%}"), [(1.0, 0.0), (12.0, 0.1)]);
    let spells = "{rain: [{chance: 0.1, start: '06:00', end: '10:12'}, {chance: 50%, start: '11:12+01:00', end: '18:00'}]}";
    assert_eq!(kiruna(spells), [(1.0, 0.0), (2.0, 0.1), (12.0, 0.55)]);
    let slowed =
        "satellites: {default: {contact: 5min, rainAdds: 2min}}\nstations: {Kiruna: {rain: 10%}}";
    assert_eq!(curve(TABLE, slowed), [(2.0, 0.0), (3.0, 0.1)]);

    let aqua = |entry: &str| {
        curve(TABLE, &format!("satellites: {{Aqua: {entry}, Brío: {{priority: 10}}}}"))
    };
    assert_eq!(aqua("{contactsPerDay: {min: 2}}"), [(2.0, 0.0)]);
    assert_eq!(aqua("{contactsPerDay: {max: 0}}"), [(10.0, 0.0)]);
    assert_eq!(aqua("{contactsPerDay: {min: 3}}"), []);
    assert_eq!(aqua("{recorder: {capacity: 15, perHour: 1}}"), [(11.0, 0.0)]);
    assert_eq!(aqua("{recorder: {capacity: 15, perHour: 1, initial: 5}}"), [(2.0, 0.0)]);
    assert_eq!(aqua("{recorder: {capacity: 15, perHour: 1, initial: 5, perContact: 3}}"), []);
}

#[test]
fn what_is_assumed_or_left_out_is_said() {
    let warned = |table: &str, network: &str| with(table, network).unwrap().warnings.join("\n");
    assert!(warned(TABLE, "stations: {Kirnua: {}}").contains("did you mean \"Kiruna\""));
    assert!(warned(TABLE, "epoch: 2026-12-20 12:00").contains("left out: 2"));
    let two_days = format!("{TABLE}Aqua,Kiruna,2026-12-21T11:50:00Z,2026-12-21T12:00:00Z");
    let network = "satellites: {Aqua: {contactsPerDay: {min: 2}}}";
    assert!(warned(&two_days, network).contains("part of 2026-12-21, so Aqua needs 1"));
    let unnamed = "sat,aos,los\nAqua,2026-12-20 10:00,2026-12-20 10:10";
    assert_eq!(with(unnamed, "stations: {Kiruna: {}}").unwrap().plan.resources[0].id, "Kiruna");
}

#[test]
fn a_fault_in_the_network_gets_its_line_and_cause() {
    for (entry, cause) in [
        ("stations: {K: {setpu: 1}}", "did you mean \"setup\""),
        ("stations: {K: {setup: -1min}}", "negative"),
        ("stations: {K: {setup: NaN}}", "negative, or too large"),
        ("stations: {K: {antennas: [a, a]}}", "different names"),
        ("stations: {K: {antennas: 0}}", "a count"),
        ("stations: {K: {rain: 5}}", "5% is 0.05"),
        ("stations: {K: {rain: [{start: 1:00, end: 2:00}]}}", "needs a `chance`"),
        ("stations: {K: {outages: [{start: 1:00, end: 2026-12-20}]}}", "both be dates"),
        ("stations: {K: {outages: [{start: 2026-12-21, end: 2026-12-20}]}}", "after the start"),
        ("stations: {K.1: {outages: [{antenna: c, start: 1:00, end: 2:00}]}}", "not among"),
        ("stations: {K: {}, k: {}}", "repeated"),
        ("satellites: {A: {contactsPerDay: {min: 3, max: 2}}}", "over max"),
        ("satellites: {A: {contact: {mean: 5min}}}", "`sd`"),
        ("satellites: {A: {contact: {mean: 5, sd: 1, mode: 3}}}", "only one"),
        ("satellites: {A: {contact: {min: 5, max: 9, mode: 3}}}", "lies from"),
        ("satellites: {A: {contact: {min: 5}}}", "give a length"),
        (r#"satellites: {A: {contact: {past: "length\n5:10"}}}"#, ":2: \"5:10\" is ambiguous"),
        (r#"satellites: {A: {contact: {past: "length\n1,200"}}}"#, "1200 or 1.200"),
        (r#"satellites: {A: {contact: {past: "300\n310"}}}"#, "no header"),
        ("satellites: {A: {recorder: {capacity: 5}}}", "`perHour`"),
        ("satellites: {A: {recorder: {capacity: 5, perHour: 1, initial: 6}}}", "over `capacity`"),
    ] {
        let faults = with(TABLE, &format!("name: x\n{entry}")).err().unwrap();
        assert!(faults[0].starts_with("2: ") && faults[0].contains(cause), "{entry}: {faults:?}");
    }
}

fn daily(passes: usize) -> String {
    let rows = (0..passes).map(|at| format!("A,B,2026-{0}T00:00,2026-{0}T00:10\n", 100 + at));
    format!("sat,station,aos,los\n{}", String::from_iter(rows))
}

#[test]
fn what_would_grow_too_large_is_refused_by_the_name_of_its_limit() {
    let limits =
        Limits { max_constraints: 1_000, max_events: 200, max_samples: 3_000, ..Limits::default() };
    let small = Options { limits, max_bytes: 800_000, ..options() };
    let past = |count| {
        format!("satellites: {{A: {{contact: {{past: \"length{}\"}}}}}}", r"\n300".repeat(count))
    };
    let recorder = "satellites: {A: {recorder: {capacity: 100, perHour: 1, perContact: 50}}}";
    for (passes, network, cause) in [
        (90, recorder, "recorders need more shares than the limit max-constraints"),
        (101, "{}", "102: there are more rows than the limit max-events"),
        (70, &past(1), "more events than the limit max-events"),
        (31, &past(100), "more samples than the limit max-samples"),
        (1, &past(3_001), "more rows than the limit max-samples"),
        (2, "stations: {B: {antennas: 500}}", "more bookings than the limit max-constraints"),
        (1, "stations: {B: {antennas: 990}}", "more bytes than the limit max-message-bytes"),
        (
            90,
            "stations: {B: {antennas: 12, outages: [{start: 1:00, end: 2:00}]}}",
            "more resources, outages",
        ),
    ] {
        let faults =
            read_all(&[("passes.csv", &daily(passes))], network, &small).err().expect(cause);
        assert!(faults[0].contains(cause), "{faults:?}");
    }
    assert!(
        read_all(&[("passes.csv", &daily(30))], &past(100), &small).is_ok(),
        "samples are no constraints"
    );
}

#[test]
fn the_reading_of_a_table_can_be_stopped_at_any_point() {
    let network = "satellites: {A: {recorder: {capacity: 100, perHour: 1, perContact: 50}}}";
    let (table, mut stopped) = (daily(20), 0);
    for checks in 0.. {
        let options = Options { stop: crate::stop::Stop::after_checks(checks), ..options() };
        match read_all(&[("passes.csv", &table)], network, &options) {
            Ok(read) => {
                assert_eq!(read.plan, with(&table, network).unwrap().plan);
                break;
            }
            Err(faults) => assert_eq!(faults, ["0: the reading was stopped"]),
        }
        stopped += 1;
    }
    assert!(stopped > 100, "{stopped}");
}

#[test]
fn a_contact_may_have_a_distribution_or_past_lengths() {
    let read =
        |contact: &str| with(TABLE, &format!("satellites: {{Aqua: {{contact: {contact}}}}}"));
    let assert_read = |contact: &str, fields: &str| {
        let found = read(contact).unwrap().plan;
        crate::api::admit(&found, &Limits::default(), &Default::default()).unwrap();
        let [found, meant] = [found, plan(format!("episodes: [{{{fields}}}]"))]
            .map(|mut plan| plan.episodes.swap_remove(0))
            .map(|it| (it.min, it.max, it.distribution));
        assert_eq!(found, meant, "{contact}");
    };
    assert_read("{mean: 5min, sd: 30s}", "distribution: {normal: {mean: 300, sd: 30}}");
    assert_read(
        "{mean: 9, sd: 3, lognormal: true, max: 1min}",
        "max: 60, distribution: {lognormal: {mean: 9, sd: 3}}",
    );
    assert_read("{min: 4, max: 6}", "min: 4, max: 6, distribution: {uniform: {}}");
    assert_read(
        "{min: 4, mode: 5, max: 9}",
        "min: 4, max: 9, distribution: {triangular: {mode: 5}}",
    );
    for table in [
        r"Duration\n300\n337,5",
        r"length;note\n5min;a\n0:05:37.5;b",
        r"Sat,Duration (min)\naqua,5\nBrío,9\nAqua,5.625",
        r"start,end\n2026-11-01 10:00,2026-11-01 10:05\n2026-11-02 10:00,2026-11-02 10:05:37.5",
    ] {
        assert_read(
            &format!("{{past: \"{table}\"}}"),
            "distribution: {samples: {values: [300, 337.5]}}",
        );
    }
    let others = read(r#"{past: "sat,length\nBrío,9"}"#).err().unwrap();
    assert!(others[0].contains("no past contacts of \"Aqua\""));
}
