//! Re-plans of tables of passes, and what they export.

use std::collections::BTreeMap;

use crate::harness::{Folder, Ran};

/// Rows of an id, a satellite, a station and the hour and minute of a rise. Each pass lasts 8 minutes.
fn table(rows: &[&str]) -> String {
    let row = |row: &&str| {
        let (head, minute) = row.rsplit_once(':').unwrap();
        let (names, hour) = head.rsplit_once(',').unwrap();
        let set = minute.parse::<u32>().unwrap() + 8;
        format!("{names},2027-01-11T{hour}:{minute}Z,2027-01-11T{hour}:{set:02}Z\n")
    };
    format!("id,sat,station,aos,los\n{}", String::from_iter(rows.iter().map(row)))
}

struct Desk(Folder);

impl Desk {
    /// Plans the morning.
    fn new(rows: &[&str], network: &str) -> Self {
        let desk = Self(Folder::new());
        desk.0.write("morning.json", desk.check(rows, network, "--json").out);
        desk
    }

    fn check(&self, rows: &[&str], network: &str, flags: &str) -> Ran {
        self.0.write("passes.csv", table(rows));
        self.0.write("network.yaml", network);
        self.0.run(&format!("ptpn check passes.csv --network network.yaml --risk 5% {flags}"))
    }

    fn replan(&self, rows: &[&str], network: &str, now: &str, flags: &str) -> Ran {
        self.check(
            rows,
            network,
            &format!("--previous morning.json --now 2027-01-11T{now}Z {flags}"),
        )
    }

    /// The properties of each event of a calendar.
    fn events(&self, file: &str) -> Vec<BTreeMap<String, String>> {
        let text = self.0.read(file);
        let properties = |event: &str| {
            let pairs = event.lines().filter_map(|line| line.split_once(':'));
            pairs.map(|(name, value)| (name.into(), value.into())).collect()
        };
        text.split("BEGIN:VEVENT").skip(1).map(properties).collect()
    }
}

/// Each contact as its id and its start.
fn booked(ran: Ran) -> Vec<String> {
    let answer = ran.exits(0).json();
    let starts =
        answer["policy"]["schedule"].as_object().unwrap().iter().filter_map(|(event, slot)| {
            let minutes = slot["time"].as_f64().unwrap() as u32 / 60;
            Some(format!(
                "{} {:02}:{:02}",
                event.strip_suffix(".start")?,
                minutes / 60,
                minutes % 60
            ))
        });
    starts.collect()
}

#[test]
fn passes_are_matched_by_satellite_station_and_time() {
    let network = "satellites: {Owl: {priority: 5}}";
    let desk = Desk::new(
        &["p1,Owl,G,08:00", "p2,Lark,G,08:00", "p3,Lark,G,11:00", "p4,Lark,G,14:00"],
        network,
    );
    let anew = ["p1,Lark,G,08:00", "p2,Lark,G,11:00", "p3,Lark,G,14:00", "p9,Owl,G,08:00"];
    let noon = desk.replan(&anew, network, "12:00", "--json");
    assert_eq!(noon.reward(), 7.0);
    assert_eq!(booked(noon), ["p2 11:00", "p3 14:00", "p9 08:00"]);
    desk.replan(&anew, network, "12:00", "").prints("No contact has changed");
    let by_old_id = desk.replan(&anew, network, "12:00", "--lost p3 --json");
    assert_eq!(booked(by_old_id), ["p3 14:00", "p9 08:00"]);

    // A policy of an earlier release does not name its satellites.
    let mut old = serde_json::from_str::<serde_json::Value>(&desk.0.read("morning.json")).unwrap();
    old["policy"].as_object_mut().unwrap().remove("satellites").unwrap();
    desk.0.write("morning.json", old.to_string());
    assert_eq!(
        booked(desk.replan(&anew[1..], network, "12:00", "--json")),
        ["p2 11:00", "p3 14:00", "p9 08:00"]
    );
}

#[test]
fn a_pass_that_has_moved_into_the_future_is_open_again() {
    let desk = Desk::new(&[",Owl,G,08:00", ",Lark,G,14:45"], "{}");
    let later = [",Owl,G,08:00", ",Lark,G,15:07"];
    desk.replan(&later, "{}", "15:00", "")
        .exits(0)
        .prints("reward 2")
        .prints("1 moved")
        .prints("15:07");
}

const DAY: [&str; 4] = ["a,EO,A,00:00", "b,EO,A,04:00", "c,EO,B,05:00", "d,Rich,B,05:00"];
const FLEET: &str = "satellites: {EO: {contactsPerDay: {min: 2}}, Rich: {priority: 5}}\n";

#[test]
fn a_lost_contact_is_listed_and_made_up_for_here_and_on_a_server() {
    let wet =
        format!("{FLEET}stations: {{A: {{rain: [{{chance: 4%, start: '03:00', end: '06:00'}}]}}}}");
    let out = format!("{FLEET}stations: {{A: {{outages: [{{start: '03:30', end: '06:00'}}]}}}}");
    let desk = Desk::new(&DAY, &wet);
    let (_server, address) = desk.0.serve("");
    assert_eq!(
        booked(desk.replan(&DAY, &wet, "04:30", "--json")),
        ["a 00:00", "b 04:00", "d 05:00"]
    );
    for (network, flags, cause) in [
        (&out, "", "A was out"),
        (&wet, "--observed A.sky.20270111T0300=rain", "A.sky.20270111T0300 is rain"),
        (&wet, "--lost b", "it was reported lost"),
    ] {
        for flags in [flags.into(), format!("{flags} --server {address}")] {
            let ran = desk.replan(&DAY, network, "04:30", &format!("{flags} --json"));
            assert_eq!(ran.json()["policy"]["changes"]["lost"][0]["reason"], cause);
            assert_eq!(booked(ran.complains("\"b\" is lost")), ["a 00:00", "c 05:00"]);
            desk.replan(&DAY, network, "04:30", &flags)
                .prints("1 lost, 1 added and 1 removed")
                .prints("lost, as");
        }
    }
    desk.replan(&DAY, &wet, "06:00", "--lost b")
        .exits(1)
        .complains("\"b\" is lost")
        .prints("EO contacts");
    desk.replan(&DAY, &wet, "04:30", "--lost bb").exits(2).complains("did you mean \"b\"");
    assert_eq!(booked(desk.replan(&DAY, &wet, "01:00", "--lost b --json")), ["a 00:00", "c 05:00"]);
    desk.0.write("morning.json", desk.replan(&DAY, &wet, "04:30", "--lost b --json").out);
    assert_eq!(desk.replan(&DAY, &wet, "06:00", "--json").reward(), 2.0, "it stays lost");
}

#[test]
fn a_reservation_ends_with_its_contact() {
    let desk = Desk(Folder::new());
    let table = table(&DAY).replace("los\n", "los,status\n").replacen("Z\n", "Z,SCHEDULED\n", 1);
    desk.0.write("passes.csv", table);
    desk.0
        .run("ptpn check passes.csv --risk 0 --require a=skip")
        .exits(1)
        .prints("reservation of a");
    desk.0.run("ptpn check passes.csv --risk 0 --json > morning.json").exits(0);
    desk.0
        .run("ptpn check passes.csv --risk 0 --previous morning.json --now 600 --lost a --json > noon.json")
        .exits(0);
    desk.0.run("ptpn check passes.csv --risk 0 --previous noon.json --now 700").exits(0);
}

#[test]
fn a_contact_that_moves_between_antennas_has_an_identifier_in_each_calendar() {
    let network = |out: &str| {
        format!(
            "stations: {{A: {{antennas: 2, outages: [{{antenna: {out}, start: '03:00', end: '05:00'}}]}}}}"
        )
    };
    let desk = Desk::new(&DAY[1..2], &network("2"));
    let export = |out: &str, flags: &str| {
        ["A.1", "A.2", "A"].map(|place| {
            let flags = format!("{flags} --export {place}.ics --resource {place}");
            desk.check(&DAY[1..2], &network(out), &flags).exits(0);
            desk.events(&format!("{place}.ics")).pop().unwrap_or_default()
        })
    };
    let [first, empty, site] = export("2", "");
    assert!(empty.is_empty() && desk.0.read("A.2.ics").contains("BEGIN:VTIMEZONE"));
    let [left, joined, still] = export("1", "--previous morning.json");
    assert_eq!(
        [&left["UID"], &left["STATUS"], &left["SUMMARY"]],
        [&first["UID"], "CANCELLED", "Cancelled: b: EO at A"]
    );
    assert!(joined["STATUS"] == "CONFIRMED" && joined["UID"] != left["UID"]);
    assert_eq!(
        [&still["UID"], &still["STATUS"], &still["LOCATION"]],
        [&site["UID"], "CONFIRMED", "A.2"]
    );
    let revisions = [site, left, joined, still].map(|it| it["SEQUENCE"].parse::<u32>().unwrap());
    assert!(revisions.is_sorted_by(|a, b| a < b), "{revisions:?}");
}

#[test]
fn a_contact_whose_pass_has_left_the_table_is_cancelled_unless_it_is_over() {
    let desk = Desk::new(&DAY[..3], "{}");
    desk.check(&DAY[..3], "{}", "--export before.ics").exits(0);
    desk.replan(&["x,EO,B,05:00"], "{}", "01:00", "--export after.ics").exits(0);
    let (before, after) = (desk.events("before.ics"), desk.events("after.ics"));
    let fate = |old: &BTreeMap<_, _>| {
        after.iter().find(|it| it["UID"] == old["UID"]).map(|it| &*it["STATUS"])
    };
    assert_eq!(
        Vec::from_iter(before.iter().map(fate)),
        [None, Some("CANCELLED"), Some("CANCELLED")]
    );
    assert_eq!([&after[0]["SUMMARY"], &after[0]["STATUS"]], ["x: EO at B", "CONFIRMED"]);
}

#[test]
fn the_table_has_a_row_for_each_contact_with_its_satellite() {
    let (desk, network) =
        (Desk(Folder::new()), "stations: {default: {setup: 0}, A: {antennas: [x]}}");
    let rows = |flags: &str| {
        desk.check(&DAY[..3], network, &format!("--export out.csv {flags}")).exits(0);
        let row = |line: &str| {
            let cells = Vec::from_iter(line.split(',').map(|it| it.trim_matches('"')));
            [0, 2, 11, 12].map(|at| cells[at]).join(" ")
        };
        Vec::from_iter(desk.0.read("out.csv").lines().map(row))
    };
    assert_eq!(rows(""), ["id resource satellite station", "a A.x EO A", "b A.x EO A", "c B EO B"]);
    assert_eq!(rows("--resource A")[1..], ["a A.x EO A", "b A.x EO A"]);
    assert_eq!(rows("--resource EO")[3], "c EO.radio EO B");
}

#[test]
fn every_command_takes_several_tables() {
    let folder = Folder::new();
    folder.write("a.csv", table(&DAY[..2]));
    folder.write("b=2.csv", table(&DAY[2..]));
    let summary = "read: 4 passes of 2 satellites over 2 stations, from 2027-01-11 00:00 to 2027-01-11 05:08 UTC";
    folder.run("ptpn check a.csv b=2.csv --risk 0 --json > p.json").exits(0).complains(summary);
    folder.run("ptpn evaluate a.csv b=2.csv p.json").exits(0).prints("reward 3");
    folder.run("ptpn why a.csv b=2.csv --risk 0 a=skip b=skip").exits(0).prints("It costs 2");
    folder.run("ptpn why a.csv --risk 0").exits(2).complains("DECISION=VALUE");
    folder.run("ptpn why a.csv --risk 0 a").exits(2).complains("then = and a value");
    folder
        .run("ptpn validate a.csv examples/commute.yaml")
        .exits(2)
        .complains("commute.yaml: this is not a table");
    folder.run("ptpn validate a.csv --time-zone Oslo").exits(2).complains("Europe/Oslo");
}

#[test]
fn a_pass_that_is_reported_lost_stays_so_under_any_id() {
    let desk = Desk::new(&DAY[..2], "{}");
    desk.check(&DAY[..2], "{}", "--export morning.ics").exits(0);
    let anew = ["b,EO,A,00:00", "z,EO,A,04:00"];
    desk.replan(&anew[1..], "{}", "05:00", "--lost b --export late.ics").exits(0);
    let uid = &desk.events("morning.ics")[1]["UID"];
    assert!(
        desk.events("late.ics").iter().any(|it| it["UID"] == *uid && it["STATUS"] == "CANCELLED")
    );
    desk.0.write("morning.json", desk.replan(&DAY[..2], "{}", "01:00", "--lost b --json").out);
    assert_eq!(
        booked(desk.replan(&anew, "{}", "02:00", "--json").complains("\"z\" is lost")),
        ["b 00:00"]
    );
}

#[test]
fn a_contact_that_is_under_way_keeps_its_antenna_whatever_it_has_broken() {
    let rows = ["a,Rich,G,10:00", "b,EO,G,10:07"];
    let network = |station: &str| {
        format!(
            "satellites: {{Rich: {{priority: 5}}}}\nstations: {{G: {{teardown: 60, {station}}}}}"
        )
    };
    let desk = Desk::new(&rows, &network(""));
    // The outage touches only the teardown, and the next pass rises just after it.
    desk.0.write("out.yaml", network("setup: 0, outages: [{start: '10:08:00', end: '10:08:10'}]"));
    desk.0.write("shifted.csv", table(&rows).replace("10:07Z", "10:08:30Z"));
    let flags = "--risk 0 --previous morning.json --now 2027-01-11T10:04Z --json";
    let ran = desk.0.run(&format!("ptpn check shifted.csv --network out.yaml {flags}"));
    assert_eq!(booked(ran.complains("is waived")), ["a 10:00"]);
    let late =
        desk.replan(&rows, &network(""), "10:04", "--settled a.start=2027-01-11T10:00:05Z --json");
    assert_eq!(late.exits(0).reward(), 5.0);
}

#[test]
fn a_contact_that_is_over_counts_though_its_antenna_is_gone() {
    let desk = Desk::new(&DAY[..2], "stations: {A: {antennas: [old]}}");
    let ran = desk.replan(&DAY[..2], "stations: {A: {antennas: [new]}}", "01:00", "--json");
    assert_eq!(booked(ran.complains("shown on others")), ["a 00:00", "b 04:00"]);
}

#[test]
fn a_contact_that_was_put_off_under_another_id_is_cancelled_where_it_was() {
    let desk = Desk::new(&["a,EO,A,04:00"], "{}");
    desk.replan(&["z,EO,A,04:20"], "{}", "04:15", "--export after.ics").exits(0);
    let titles = desk.events("after.ics").into_iter().map(|it| it["SUMMARY"].clone());
    assert_eq!(Vec::from_iter(titles), ["z: EO at A", "Cancelled: a"]);
}
