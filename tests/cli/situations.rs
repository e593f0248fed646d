//! Situations from files and flags, here and on a server.

use crate::harness::Folder;

#[test]
fn flags_and_files_give_the_same_answers_here_and_on_a_server() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    folder.write("dry.yaml", "observed: {slip: 'no'}");
    folder.write("wrong.yaml", "now: 1min\nwaive: [nothing]");
    for place in [String::new(), format!("--server {address}")] {
        let ask = |verb: &str, flags: &str| {
            folder.run(&format!("ptpn {verb} examples/commute.yaml {flags} {place}"))
        };
        ask("check", "--risk 2% --situation dry.yaml")
            .exits(0)
            .prints("reward 100 at a risk of 0%");
        ask("check", "--risk 2% --observed slip=no --require 'transport!=bike'")
            .exits(0)
            .prints("reward 70");
        ask("check", "--risk 2% --require transport=bike").exits(1).prints("5.1%");
        ask("check", "--risk 2% --settled ride-ends=40").exits(0).prints("reward 70");
        ask("sweep", "--max-risk 10% --now 21min").exits(0).prints("2 steps");
        ask("check", "--risk 2%").exits(0).prints("reward 70");
        ask("check", "--risk 2% --situation wrong.yaml")
            .exits(2)
            .complains("wrong.yaml:2:9: waive[0]");
        ask("check", "--risk 2% --require transport=bkie")
            .exits(2)
            .complains("did you mean \"bike\"");
        ask("check", "--risk 2% --now 12:00").exits(2).complains("--now");
        ask("check", "--risk 2% --weak --now 1").exits(2).complains("takes no situation");
        ask("check", "--risk 2% --change-cost 1").exits(2).complains("needs --previous");
        folder.write("car.json", ask("check", "--risk 2% --json").out);
        ask("evaluate", "car.json --observed accident=no")
            .exits(0)
            .prints("reward 70 at a risk of 0%");
        ask("check", "--risk 2% --previous car.json --report car.json").exits(2);
    }
}

#[test]
fn a_printed_situation_reads_back_and_an_answer_can_be_the_next_previous() {
    let folder = Folder::new();
    let check =
        |flags: &str| folder.run(&format!("ptpn check examples/commute.yaml {flags}")).exits(0);
    folder.write("first.json", check("--risk 2% --json").out);
    // Having set out by car, it is too late for the bike.
    let replan = "--risk 6% --previous first.json --now 5";
    folder.write("second.json", check(&format!("{replan} --json")).out);
    check("--risk 6% --previous second.json --now 6")
        .prints("reward 70")
        .prints("Nothing has changed");
    for form in ["", "--json"] {
        folder.write("built", check(&format!("{replan} --print-situation {form}")).out);
        assert_eq!(check("--risk 6% --situation built").out, check(replan).out);
    }
    let switched = check("--risk 6% --previous first.json --change-cost 20 --json");
    assert_eq!(switched.reward(), 80.0);
    assert_eq!(switched.json()["policy"]["changes"]["decisions"][0]["after"], "bike");
    assert_eq!(check("--risk 6% --previous first.json --change-cost 40 --json").reward(), 70.0);
}

#[test]
fn a_previous_answer_outlasts_changes_to_the_table() {
    let folder = Folder::new();
    let rows = [
        "sat,station,aos,los",
        "A,Kiruna,2026-12-20T09:55:02Z,2026-12-20T10:05:02Z",
        "B,Kiruna,2026-12-20T14:00:00Z,2026-12-20T14:10:00Z",
    ];
    let table = rows.join("\n");
    folder.write("network.yaml", "satellites: {default: {contact: 5min}}");
    let check = |table: &str, flags: &str| {
        folder.write("passes.csv", table);
        folder
            .run(&format!("ptpn check passes.csv --network network.yaml --risk 0 {flags}"))
            .exits(0)
    };
    folder.write("morning.json", check(&table, "--json").out);
    let replan = |table: &str| check(table, "--previous morning.json --now 2026-12-20T12:00Z");
    // A pass of the evening before moves the epoch, and a new prediction crosses the hour.
    let earlier = table.replace(":02Z", ":00Z").replace("10:05:00", "10:04:56")
        + "\nC,Kiruna,2026-12-19T23:40:00Z,2026-12-19T23:50:00Z";
    replan(&earlier)
        .prints("reward 2")
        .prints("2026-12-20 09:55:02")
        .prints("No contact has changed");
    replan(&[rows[0], rows[2]].join("\n")).complains("lacks 2 of the previous policy's events");
    check(&table, "--previous morning.json --now 1797768000").complains("long after");
}

#[test]
fn a_range_is_not_widened_at_the_cost_of_a_move() {
    let folder = Folder::new();
    folder.write(
        "plan.yaml",
        "events: [{id: t0}, {id: done}, {id: next}]
episodes:
  - {id: work, start: t0, end: done, uncontrollable: true, distribution: {normal: {mean: 100, sd: 1}}}
constraints: [{id: after, start: done, end: next, min: 0}, {id: due, start: t0, end: next, max: 200}]",
    );
    let next = |time: f64| {
        folder.write("before.yaml", format!("schedule: {{next: {time}}}"));
        let answer = folder.run("ptpn check plan.yaml --risk 5% --previous before.yaml --json");
        answer.exits(0).json()["policy"]["schedule"]["next"]["time"].as_f64().unwrap()
    };
    assert_eq!(next(106.3), 106.3, "a tail of 1.5e-10 is within ε of none");
    assert!(next(103.0) > 106.0, "one of 0.1% is not");
}

#[test]
fn why_says_what_rules_an_option_out_or_what_it_costs() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    for place in [String::new(), format!("--server {address}")] {
        let why =
            |flags: &str| folder.run(&format!("ptpn why examples/commute.yaml {flags} {place}"));
        why("--risk 2% transport=bike").exits(0).prints("It is ruled out").prints("If slip = yes");
        why("--risk 2% transport=car").exits(0).prints("has it already");
        why("--risk 6% 'transport!=bike'").exits(0).prints("It costs 30, and that is proven");
        assert_eq!(why("--risk 2% transport=home --json").json()["alternative"]["cost"], 70);
        why("--risk 2% transport=bkie").exits(2).complains("did you mean \"bike\"");
    }
}
