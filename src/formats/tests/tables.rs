//! What a table states is honoured or refused, and what it leaves open is said.

use super::passes::{curve, read_all, with};
use super::tools::passes;
use super::*;

const ROW: &str = "A,G,2027-07-01 10:00,2027-07-01 10:10";

fn warned(table: &str) -> String {
    file(table).warnings.join("\n")
}

#[test]
fn a_zone_is_honoured_wherever_it_is_stated() {
    let plain = format!("sat,station,aos,los\n{ROW}");
    let titled = |title: &str| format!("{title}\n{plain}");
    let column = |heading: &str, cell: &str| format!("sat,station,aos,los,{heading}\n{ROW},{cell}");
    let headed = |rise: &str, set: &str| format!("sat,station,{rise},{set}\n{ROW}");
    for (table, rise) in [
        (titled("All times local (UTC-7)"), "17:00"),
        (titled("# Time zone: Europe/Oslo (UTC+1)"), "08:00"),
        (titled("Time zone,GMT + 5:30"), "04:30"),
        (titled("Printed 2027-06-30 09:00 UTC\nTimes are local\nUTC offset: +02:00"), "08:00"),
        (titled("Passes of GPS IIF over KEY WEST"), "10:00"),
        (format!("{plain}\n\nTimes are in UTC+2."), "08:00"),
        (titled("UTC offset: -7"), "17:00"),
        (titled("Timezone: +0900"), "01:00"),
        (titled("Mesa (America/Denver), times in UTC"), "10:00"),
        (titled("# Generated Sat Dec 19 08:00:00 CET 2026"), "10:00"),
        (titled("# SSO, local time of ascending node 10:30"), "10:00"),
        (format!("{plain}\n# Exported by Mesa (Europe/Oslo)"), "10:00"),
        (format!("{plain}\nTimes above are UTC+9\n{plain}\nTimes above are UTC-7"), "01:00"),
        (plain.replace("10:10", "10:10+09:00"), "01:00"),
        (column("GMT offset", "-7"), "17:00"),
        (column("Offset (s)", "5"), "10:00"),
        (column("offset", "-07:00"), "17:00"),
        (column("UTC offset (h)", "+01"), "09:00"),
        (column("tz", "5.5"), "04:30"),
        (column("utc_offset_min", "-210"), "13:30"),
        (column("timezone", "Asia/Tokyo"), "01:00"),
        (column("Offset (Hz)", "2"), "10:00"),
        (column("time zone", "+01:00").replace("aos,los", "AOS (UTC),LOS (UTC)"), "10:00"),
        (column("time zone", "+01:00").replace("aos,los", "AOS (local),LOS (local)"), "09:00"),
        (headed("AOS (UTC+2)", "LOS"), "08:00"),
        (headed("aos_utc+2", "los_utc+2"), "08:00"),
        (headed("aos", "los\n,,(UTC-3),(UTC-3)"), "13:00"),
        (format!("UTC+9\n{}", headed("aos_utc", "los_utc")), "10:00"),
        (
            format!(
                "sat,station,AOS local,LOS local,AOS UTC,LOS UTC\n{ROW},2027-07-01 03:00,2027-07-01 03:10"
            ),
            "03:00",
        ),
    ] {
        assert!(passes(&file(&table))[0].starts_with(&format!("A G {rise}")), "{table}");
    }
    for (table, line, cause) in [
        (titled("All times are local"), 3, "--time-zone"),
        (titled("Times in PST"), 3, "PST"),
        (titled("Pacific Standard Time"), 3, "--time-zone"),
        (titled("Europe/Oslo, UTC"), 3, "--time-zone"),
        (titled("All times are Pacific"), 3, "Pacific"),
        (titled(",,Local,Local"), 3, "--time-zone"),
        (column("offset", "5"), 2, "offset: 5"),
        ("Seconds since the GPS epoch\nsat,aos,los\nA,1481796018,1481796618".into(), 3, "GPS"),
        (titled("Time system: TAI"), 3, "TAI"),
        (column("Time scale", "GPS"), 2, "GPS"),
        (headed("aosLocal", "losLocal"), 2, "--time-zone"),
        (headed("AOS (Mesa)", "LOS (Mesa)"), 2, "AOS (Mesa)"),
        (column("tz", "Europe/Oslo").replace("07-01 10", "10-31 02"), 2, "change of the clocks"),
    ] {
        assert_refused(table, line, cause);
    }
    let given = Options { time_zone: crate::formats::zone_named("UTC-8"), ..options() };
    let rise = |table: &str| passes(&read_all(&[("t", table)], "{}", &given).unwrap()).concat();
    assert_eq!(rise(&titled("Times in PST")), "A G 18:00-18:10");
    assert_eq!(rise(&titled("Times in UTC")), "A G 10:00-10:10");
}

#[test]
fn a_length_has_the_unit_that_is_stated() {
    let table = |heading: &str, cell: &str| {
        format!("sat,station,aos,{heading}\nA,G,2027-07-01 10:00,{cell}")
    };
    for (heading, cell) in [
        ("Duration [min]", "12"),
        ("duration_hours", "0.2"),
        ("durationMs", "720000"),
        ("Minutes", "12"),
        ("duration", "12 min"),
        ("Duration (hh:mm:ss)", "00:12:00"),
        ("Duration (mm:ss)", "12:00"),
        ("duration", "720"),
    ] {
        assert_eq!(passes(&file(table(heading, cell))), ["A G 10:00-10:12"], "{heading}");
    }
    assert!(warned(&table("duration", "720")).contains("seconds, not minutes"));
    assert_refused(table("duration", "10.4"), 1, "seconds or in minutes");
    assert_refused(table("duration,unit", "75,min"), 1, "seconds or in minutes");
    assert_refused(table("duration (orbits)", "1"), 1, "not s, min or h");
    assert_refused(table("duration", "\"1,200 s\""), 2, "\"1,200 s\" is ambiguous");
    let past =
        with(&table("duration", "720"), r#"satellites: {A: {contact: {past: "duration\n5.5"}}}"#);
    assert!(past.unwrap().warnings.concat().contains("duration (min)"));
}

#[test]
fn ids_tell_satellites_and_stations_apart() {
    let table = |heading: &str, one: &str, other: &str| {
        format!(
            "{heading},aos,los\n{one},2027-07-01 10:00,2027-07-01 10:10\n{other},2027-07-01 10:02,2027-07-01 10:12"
        )
    };
    for (heading, one, other, contacts) in [
        ("sat,NORAD id,station", "DEB,1,G", "DEB,2,H", 2.0),
        ("sat,norad_id,station", "A,00090,G", "A (XO-1),90,H", 1.0),
        ("sat,COSPAR,station", "A,27-1A,G", "A,,H", 1.0),
        ("sat,norad,station", "A,99999,G", "B,99999,H", 2.0),
        ("sat,station,station id", "A,Roof,1", "B,Roof,2", 2.0),
        ("sat,station,station id", "A,Roof,1", "B,Old roof,1", 1.0),
        ("sat,site,antenna", "A,G,G-1", "B,G,G-2", 2.0),
        ("sat,site,antenna", "A,G,big", "B,G,BIG", 1.0),
        ("sat,antenna", "A,DSS-1", "B,DSS-2", 2.0),
    ] {
        assert_eq!(
            curve(&table(heading, one, other), "{}"),
            [(contacts, 0.0)],
            "{heading}: {other}"
        );
    }
    let namesakes = table("sat,norad,station", "DEB,1,G", "DEB,2,H");
    assert_eq!(curve(&namesakes, "satellites: {deb: {priority: 3}}"), [(6.0, 0.0)]);
    assert_eq!(curve(&namesakes, "satellites: {2: {priority: 3}}"), [(4.0, 0.0)]);
    let imaging = table("name,target,station", "A,Port,G", "A,Ice,H");
    assert_refused(&imaging, 1, "\"target\" and \"name\"");
    assert_eq!(curve(&imaging, "satellites: {A: {}}"), [(1.0, 0.0)]);
    assert_refused(table("sat,station", "A,G", "'',H"), 3, "ditto");

    let links = table("source_id,target_id", "G,A", "G,B");
    assert!(warned(&links).contains("\"source_id\" is taken for the satellite"));
    assert_eq!(passes(&with(&links, "stations: {G: {}}").unwrap())[1], "B G 10:02-10:12");

    let dishes = table("sat,site,antenna", "A,G,G-2", "B,G,");
    let read = with(&dishes, "stations: {G: {antennas: 2}}").unwrap();
    assert_eq!(passes(&read), ["A G/2 10:00-10:10", "B G/1|G.2 10:02-10:12"]);
    assert!(with(&dishes, "stations: {G: {antennas: [a]}}").err().unwrap()[0].contains("\"G-2\""));
    let both = table("sat,site,antenna", "A,G,x", "A,G,y");
    assert_eq!(passes(&file(&both)), ["A G/x|G.y 10:02-10:10"]);
    assert!(warned(&both).contains("is cut"));
}

#[test]
fn a_status_is_honoured() {
    let table = |statuses: [&str; 3]| {
        let times = ["10:00,2027-07-01 10:20", "10:00,2027-07-01 10:05", "10:10,2027-07-01 10:20"];
        let rows = (0..3).map(|at| format!("S{at},G,2027-07-01 {},{}\n", times[at], statuses[at]));
        format!("sat,station,aos,los,status\n{}", String::from_iter(rows))
    };
    for (statuses, contacts, said) in [
        (["AVAILABLE", "", "open"], 2.0, ""),
        (
            ["AVAILABLE", "AWS_CANCELLED", "AVAILABLE"],
            1.0,
            "line 3: skipped, as its status is \"AWS_CANCELLED\"",
        ),
        (["SCHEDULED", "AVAILABLE", "AVAILABLE"], 1.0, "every policy books it"),
        (["future", "future", "good"], 2.0, "may be left out"),
        (["ok", "amber", "amber"], 2.0, "line 3 and 1 more: the status \"amber\" is not known"),
    ] {
        assert_eq!(curve(&table(statuses), "{}"), [(contacts, 0.0)], "{statuses:?}");
        let warning = warned(&table(statuses));
        assert!(warning.contains(said) && warning.is_empty() == said.is_empty(), "{warning}");
    }
    assert_eq!(passes(&file(table(["no", "TRUE", ""]).replace("status", "Cancelled"))).len(), 2);
    assert_eq!(curve(&table(["yes", "no", ""]).replace("status", "booked"), "{}"), [(1.0, 0.0)]);
    assert_eq!(passes(&file(table(["Not cancelled"; 3]))).len(), 3);
    let sections = format!("sat,station,aos,los\n{ROW}\n\nCancelled contacts\nB{ROW}");
    assert_eq!(warned(&sections), "line 5: skipped, as it stands under \"Cancelled contacts\"");
    assert_eq!(passes(&file(sections.replace("Cancelled contacts", "# cancelled"))).len(), 2);
    assert_eq!(warned(&table(["Alaska"; 3]).replace("status", "State")), "");
}

#[test]
fn no_row_vanishes_without_a_word() {
    let read = file(
        "sat,station,aos,los
A,G,,2027-07-01T00:04Z
A,G,2027-07-01T08:00Z,2027-07-01T08:10Z
A,G,2027-07-01T08:00Z,2027-07-01T08:10Z
A,G,2027-07-01T09:37Z,2027-07-01T09:37Z
Statistics
Max Duration,G,2027-07-01T08:00Z,2027-07-01T08:10Z
Total Duration,,,600
MAX 2,H,2027-07-01T11:00Z,2027-07-01T11:10Z
station,sat,los,aos
H,C,2027-07-01T12:10Z,2027-07-01T12:00Z
H;C;2027-07-01T13:10Z;2027-07-01T13:00Z
H,C,N/A,2027-07-01T23:57Z",
    );
    assert_eq!(passes(&read), ["A G 08:00-08:10", "MAX 2 H 11:00-11:10", "C H 12:00-12:10"]);
    assert_eq!(
        read.warnings,
        [
            "line 2 and 1 more: skipped, as the pass lacks its rise or its set",
            "line 4: skipped, as another row has the same pass",
            "line 5: skipped, as the pass has no length",
            "line 12: skipped, as it is not a row of the table",
        ]
    );
    assert_eq!(
        read.summary.unwrap(),
        "3 passes of 3 satellites over 2 stations, from 2027-07-01 08:00 to 2027-07-01 12:10 UTC; 5 rows skipped"
    );
    let noted =
        |note: &str| format!("sat,station,aos,los,note\n{ROW},{note}\nB{ROW},{note}\nC{ROW},x");
    assert_refused(noted("\""), 2, "quote");
    assert_eq!(passes(&file(noted("\"wet,\nuntil 11:00\""))).len(), 3);
    assert_eq!(passes(&file(format!("sat,station,\"AOS\n(UTC)\",\"LOS\n(UTC)\"\n{ROW}"))).len(), 1);
    assert_refused("sat,station,aos,los\nA,G,,2027-07-01 10:00", 0, "lacks its rise");
    let dotted = "sat,station,aos,los\nA,G,12.11.2026 00:00,12.11.2026 00:05\nA,G,12.13.2026 00:00,12.13.2026 00:05";
    assert_refused(dotted, 3, "another order than line 2");
}

#[test]
fn a_name_that_a_table_lacks_comes_from_a_title_the_network_or_the_file() {
    let [early, late] =
        [10, 12].map(|hour| format!("id,aos,los\nP1,2027-07-01 {hour}:00,2027-07-01 {hour}:10"));
    let names = |files: [&str; 2], network: &str| {
        let read = read_all(&[(files[0], &early), (files[1], &late)], network, &options()).unwrap();
        let said = read.warnings.iter().any(|it| it.contains("for lack of a name"));
        (passes(&read).join(", ").replace(" 10:00-10:10", "").replace(" 12:00-12:10", ""), said)
    };
    let (site, craft) = ("stations: {Mesa: {}}", "satellites: {Lark: {}}");
    for (files, network, expected, is_said) in [
        (["lark.csv", "owl.csv"], "{}", "lark station, owl station", true),
        (["lark.csv", "owl.csv"], site, "lark Mesa, owl Mesa", true),
        (["day1_lark.csv", "owl.csv"], craft, "Lark station, owl station", true),
        (["mesa.csv", "fell.csv"], site, "satellite Mesa, satellite fell", true),
        (["mesa/day.csv", "fell/day.csv"], craft, "Lark mesa, Lark fell", true),
        (["monday.csv", "tuesday.csv"], &format!("{site}\n{craft}"), "Lark Mesa, Lark Mesa", false),
    ] {
        assert_eq!(names(files, network), (expected.into(), is_said), "{files:?} with {network}");
    }
    for title in [
        "Passes of Lark over Mesa",
        "Satellite: Lark\nSite: Mesa",
        "Spacecraft,Lark\nStation,Mesa",
        "Sat: Lark   Site: Mesa",
    ] {
        assert_eq!(
            passes(&file(format!("{title}\n{early}"))),
            ["Lark Mesa 10:00-10:10"],
            "{title}"
        );
    }
    let sections = with(&format!("Lark\n{early}\n\nOwl\n{}", late.replace("P1", "P2")), site);
    assert_eq!(passes(&sections.unwrap()), ["Lark Mesa 10:00-10:10", "Owl Mesa 12:00-12:10"]);
    assert!(
        warned(&format!("sat,Ort,aos,los\n{}", ROW.replace('G', "Mesa")))
            .contains("such as \"Ort\"")
    );

    let moved = early.replace("10:10", "10:11");
    let faults = read_all(&[("a", &early), ("b", &moved)], &format!("{site}\n{craft}"), &options());
    assert_eq!(
        faults.err().unwrap(),
        ["0: line 2 of b: Lark is already over Mesa then, by line 2 of a"]
    );
}

#[test]
fn a_heading_may_say_the_order_of_a_date() {
    let table = |form: &str| {
        format!("sat,station,AOS ({form}),LOS ({form})\nA,G,05/04/2027 10:00,05/04/2027 10:10")
    };
    for (form, date) in [("DD/MM/YYYY", "2027-04-05"), ("mm/dd/yyyy hh:mm", "2027-05-04")] {
        assert!(file(table(form)).summary.unwrap().contains(date), "{form}");
    }
}

#[test]
fn a_list_may_state_names_and_zones_around_its_passes() {
    let pass = r#"{"aos": "2027-07-01 10:00", "los": "2027-07-01 10:10"}"#;
    for list in [
        r#"{"info": {"satname": "A", "satid": 9, "station": "G"}, "passes": [PASS]}"#,
        r#"[{"passes": [PASS], "satellite": {"name": "A"}, "site": "G"}]"#,
        r#"{"site": "G", "A": [PASS], "cancelled": [PASS]}"#,
    ] {
        assert_eq!(passes(&file(list.replace("PASS", pass))), ["A G 10:00-10:10"], "{list}");
    }
    assert_refused(format!(r#"{{"meta": {{"time_scale": "TAI"}}, "passes": [{pass}]}}"#), 1, "TAI");
}
