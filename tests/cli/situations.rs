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
