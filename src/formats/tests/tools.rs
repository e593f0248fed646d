//! The reports and lists of other tools, in the shapes that they write them.

use super::passes::read_all;
use super::*;

/// Each pass as "satellite station rise-set", with its antennas if they have names of their own.
pub(super) fn passes(file: &PlanFile) -> Vec<String> {
    let clock = crate::api::clock_of(&file.plan);
    let line = |decision: &v1::Decision| {
        let v1::Pass { satellite, station, rise, set } = decision.pass.clone().unwrap();
        let [rise, set] =
            [rise, set].map(|it| clock.instant(it).unwrap().strftime("%H:%M").to_string());
        let antennas = decision.options[1..].iter().map(|it| &*it.value);
        format!("{satellite} {} {rise}-{set}", Vec::from_iter(antennas).join("|"))
            .replace(&format!(" {station}."), &format!(" {station}/"))
    };
    file.plan.decisions.iter().map(line).collect()
}

const THREE: [&str; 3] = ["Lark Mesa 06:00-06:08", "Owl Mesa 07:30-07:39", "Lark Mesa 23:55-00:04"];

#[track_caller]
fn assert_quietly_read(text: &str, expected: &[&str]) {
    let read = file(text);
    assert_eq!(passes(&read), expected, "{text}");
    assert_eq!(read.warnings, [""; 0], "{text}");
}

pub(super) const STK: &str =
    "                                                      4 May 2027 09:12:44
FOR UNFUNDED EDUCATIONAL USE ONLY
Facility-Mesa-To-Satellite-Kea, Satellite-Lark, Satellite-Owl:  Access Summary Report


Mesa-To-Kea
-----------
No Access Found


Mesa-To-Lark
------------
                  Access        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)
                  ------    ------------------------    ------------------------    --------------
                       1     5 May 2027 06:00:00.000     5 May 2027 06:08:00.000           480.000
                       2     5 May 2027 23:55:00.000     6 May 2027 00:04:00.000           540.000


Mesa-To-Owl
-----------
                  Access        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)
                  ------    ------------------------    ------------------------    --------------
                       1     5 May 2027 07:30:00.000     5 May 2027 07:39:00.000           540.000

Global Statistics
-----------------
Min Duration           1     5 May 2027 06:00:00.000     5 May 2027 06:08:00.000           480.000
Max Duration           1     5 May 2027 07:30:00.000     5 May 2027 07:39:00.000           540.000
Mean Duration                                                                              520.000
Total Duration                                                                            1560.000
";

pub(super) const STK_CSV: &str = r#""Access","Start Time (UTCG)","Stop Time (UTCG)","Duration (sec)"
1,5 May 2027 06:00:00.000,5 May 2027 06:08:00.000,480.000
2,5 May 2027 23:55:00.000,6 May 2027 00:04:00.000,540.000

Statistics
"Min Duration",1,5 May 2027 06:00:00.000,5 May 2027 06:08:00.000,480.000
"Mean Duration",,,,510.000

"Access","Start Time (UTCG)","Stop Time (UTCG)","Duration (sec)"
1,5 May 2027 07:30:00.000,5 May 2027 07:39:00.000,540.000
"#;

#[test]
fn stk() {
    assert_quietly_read(STK, &THREE);
    assert_quietly_read(&STK.replace("  ", " \u{a0}"), &THREE);
    assert_quietly_read(
        &STK.replace("UTCG", "ISO-YD")
            .replace("5 May 2027 ", "2027-125T")
            .replace("6 May 2027 ", "2027-126T"),
        &THREE,
    );
    let from_above = STK.replace(
        "Facility-Mesa-To-Satellite-Kea, Satellite-Lark, Satellite-Owl",
        "Satellite-Mesa-To-Place-Kea, Facility-Lark, Target-Owl",
    );
    assert_eq!(passes(&file(from_above))[1], "Mesa Owl 07:30-07:39");
    let by_sensor = STK
        .replace("Facility-Mesa-", "Facility-Mesa-Sensor-Dish-")
        .replace("\nMesa-To", "\nDish-To");
    assert_quietly_read(&by_sensor, &THREE);
    assert_refused(STK.replace("Facility-Mesa", "Satellite-Mesa"), 6, "are each a satellite");
    assert_refused(STK.replace("Access Summary Report", "Access Gaps"), 0, "there are no passes");
    let angles = "\n      Time (UTCG)          Azimuth (deg)    Elevation (deg)    Range (km)\n\
                  5 May 2027 06:00:00.000          100.000             10.000      1000.000\n";
    assert_eq!(passes(&file(format!("{STK}{angles}"))), THREE);
    assert_refused(STK.replace("UTCG", "LCLG"), 15, "--time-zone");
    assert_refused(STK.replace("UTCG", "TAIG"), 15, "have them written in UTC");
    assert_refused(STK.replace("           480.000\n     ", "\n     "), 15, "has 3 cells");
}

#[test]
fn stk_as_csv() {
    let titled = format!(
        "Facility-Mesa-To-Satellite-Lark\n{}",
        STK_CSV.replace("510.000\n", "510.000\n\n\"Facility/Mesa To Satellite/Owl\"\n")
    );
    assert_quietly_read(&titled, &THREE);
    let bare = read_all(&[("fleet.csv", STK_CSV)], "stations: {Mesa: {}}", &options()).unwrap();
    assert_eq!(
        passes(&bare),
        THREE.map(|it| it.replace("Lark", "fleet-1").replace("Owl", "fleet-2"))
    );
    assert!(bare.warnings[1].contains("the satellite is called \"fleet-2\""));
    let (one, _) = STK_CSV.split_once("\n\n").unwrap();
    let named = read_all(&[("out/Satellite-Lark-To-Place-Mesa Access.csv", one)], "{}", &options());
    assert_eq!(passes(&named.unwrap()), [THREE[0], THREE[2]]);
}

#[test]
fn gmat() {
    let legacy = "Target: Lark

Observer: Mesa
Start Time (UTC)            Stop Time (UTC)               Duration (s)
05 May 2027 06:00:00.000    05 May 2027 06:08:00.000      480.00000000


Number of events : 1


Observer: Cove
There are no contact events in the time interval 05 May 2027 00:00:00.000 to 06 May 2027 00:00:00.000.

Number of events : 0


Observer: Fell
Start Time (UTC)            Stop Time (UTC)               Duration (s)
05 May 2027 07:30:00.000    05 May 2027 07:39:00.000      540.00000000


Number of events: 1
";
    let expected = ["Lark Mesa 06:00-06:08", "Lark Fell 07:30-07:39"];
    assert_quietly_read(legacy, &expected);
    let by_site = "Target: Lark

Observer    Start Time (UTC-MJD)    Stop Time (UTC-MJD)    Duration (s)    Maximum Elevation (deg)    Max Elevation Time (UTC-MJD)
--------    --------------------    -------------------    ------------    -----------------------    ----------------------------
    Mesa          31530.75000000         31530.75555556      480.000000                  17.000000                  31530.75277778
    Fell          31530.81250000         31530.81875000      540.000000                  44.000000                  31530.81562500
";
    assert_quietly_read(by_site, &expected);
    assert_eq!(file(by_site).plan.epoch, file(legacy).plan.epoch);
}

#[test]
fn gpredict() {
    let report = |satellite: &str, rows: &str| {
        let rule = "-".repeat(100);
        format!(
            "Upcoming passes for {satellite}\nObserver: Mesa, Somewhere dry\nLAT:33.40 LON:-111.80\n{rule}\n \
             AOS                  TCA                  LOS                  Duration  Max El  AOS Az  LOS Az  Vis\n{rule}\n{rows}"
        )
    };
    let lark = report(
        "Lark",
        " 2027/05/05 06:00:00  2027/05/05 06:04:00  2027/05/05 06:08:00  00:08:00    9.51  170.02   41.80  --E\n",
    );
    let owl = report(
        "OWL 2 (XO-1)",
        " 2027/05/05 07:30:00  2027/05/05 07:34:30  2027/05/05 07:39:00  00:09:00   62.10  201.13    8.44  -D-\n",
    );
    let expected = ["Lark Mesa 06:00-06:08", "OWL 2 (XO-1) Mesa 07:30-07:39"];
    assert_quietly_read(&format!("{lark}{owl}"), &expected);
    assert!(file(&lark).summary.unwrap().ends_with("times with no zone are taken as UTC"));
    let local = Options { time_zone: crate::formats::zone_named("America/Phoenix"), ..options() };
    let read = read_all(&[("a.txt", &lark), ("b.txt", &owl)], "{}", &local).unwrap();
    assert_eq!(passes(&read), ["Lark Mesa 13:00-13:08", "OWL 2 (XO-1) Mesa 14:30-14:39"]);
}

#[test]
fn aws_ground_station() {
    let contact = |craft: &str, start: &str, end: &str, status: &str| {
        format!(
            r#"{{"contactStatus": "{status}", "endTime": {end}, "groundStation": "Mesa 1",
            "maximumElevation": {{"unit": "DEGREE_ANGLE", "value": 30.5}}, "prePassStartTime": 5,
            "satelliteArn": "arn:aws:groundstation::1:satellite/{craft}", "startTime": {start}, "tags": {{}}}}"#
        )
    };
    let contacts = [
        contact(
            "lark",
            "\"2027-05-04T23:00:00-07:00\"",
            "\"2027-05-04T23:08:00-07:00\"",
            "AVAILABLE",
        ),
        contact("lark", "1809502200.0", "1809502740", "AVAILABLE"),
        contact("owl", "1809502200", "1809502500", "FAILED_TO_SCHEDULE"),
    ];
    let read = file(format!(r#"{{"contactList": [{}], "nextToken": "x"}}"#, contacts.join(",")));
    assert_eq!(passes(&read), ["lark Mesa 1 06:00-06:08", "lark Mesa 1 07:30-07:39"]);
    assert!(read.warnings[0].contains("further page"));
    assert_eq!(read.warnings[1], "line 5: skipped, as its status is \"FAILED_TO_SCHEDULE\"");
    let console = "Catalog number,Ground station,Status,Start time (AOS),End time (LOS),Maximum elevation (deg.)\n\
                   90001,Mesa 1,AVAILABLE,\"May 5, 2027, 08:00:00 (UTC+02:00)\",2027-05-05T06:08:00.000Z,30.5";
    assert_quietly_read(console, &["90001 Mesa 1 06:00-06:08"]);
}

#[test]
fn satnogs() {
    let observations = r#"[
      {"id": 9000001, "start": "2027-05-05T06:00:00Z", "end": "2027-05-05T06:08:00Z", "ground_station": 7,
       "norad_cat_id": 90001, "station_name": "Mesa", "observer": "someone", "status": "good",
       "vetted_status": "good", "rise_azimuth": 12.0, "demoddata": [{"payload_demod": "x"}], "tle0": "0 Lark"},
      {"id": 9000002, "start": "2027-05-05T07:30:00Z", "end": "2027-05-05T07:39:00Z", "ground_station": 7,
       "norad_cat_id": 90002, "station_name": "Mesa", "status": "unknown", "tle0": null},
      {"id": 9000003, "start": "2027-05-05T09:00:00Z", "end": "2027-05-05T09:09:00Z", "ground_station": 7,
       "norad_cat_id": 90002, "station_name": "Mesa", "status": "failed", "tle0": ""}]"#;
    let read = file(observations);
    assert_eq!(passes(&read), ["Lark Mesa 06:00-06:08", "90002 Mesa 07:30-07:39"]);
    assert_eq!(read.plan.decisions[0].id, "9000001");
    let as_csv = "id,start,end,ground_station,norad_cat_id,station_name,status,tle0\n\
                  9000001,2027-05-05T06:00:00Z,2027-05-05T06:08:00Z,7,90001,Mesa,good,0 Lark\n\
                  9000002,2027-05-05T07:30:00Z,2027-05-05T07:39:00Z,7,90002,Mesa,unknown,";
    assert_eq!(plan(as_csv), read.plan);
    let by_number = read_all(
        &[("x.json", observations)],
        "satellites: {90001: {}}\nstations: {7: {}}",
        &options(),
    );
    assert_eq!(passes(&by_number.unwrap())[0], "90001 7 06:00-06:08");
}

#[test]
fn what_is_no_plan_is_not_called_invalid_yaml() {
    for text in [
        "Link budget: a: b\n- x\n  y: [",
        "Dear all,\n\nthe dish is: out: again",
        "a,b\n1,2",
        "[1, 2]",
    ] {
        assert_eq!(faults(text).len(), 1);
        assert_refused(text, 0, "no known format");
    }
    assert_refused("stations: {Mesa: {antennas: 2}}", 0, "--network");
    assert_refused("events: [{id: a}\nepisodes: x: y", 2, "invalid YAML");
    assert_refused(r#"{"episodes": [{"start": "a", "end": "b", "mni": 1}]}"#, 1, "did you mean");
}
