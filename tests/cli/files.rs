//! Reading, converting and validating files.

use crate::harness::Folder;

#[test]
fn every_format_gives_the_same_plan_whatever_the_file_is_called() {
    let folder = Folder::new();
    let id =
        |file: &str| folder.run(&format!("ptpn validate {file} | tail -n 1")).prints("Plan id").out;
    for source in ["examples/survey.yaml", "fixtures/delivery.tpn", "fixtures/lunch.cctp"] {
        for format in ["json", "yaml", "binary"] {
            folder.run(&format!("ptpn convert {source} --to {format} -o PLAN.XML")).exits(0);
            assert_eq!(id("PLAN.XML"), id(source), "{source} as {format}");
        }
    }
}

#[test]
fn xml_plans_are_answered_with_warnings_on_standard_error() {
    let check = |arguments: &str| {
        Folder::new().run(&format!("ptpn check fixtures/{arguments} --json")).exits(0)
    };
    assert_eq!(check("delivery.tpn --risk 4%").reward(), 0.0);
    assert_eq!(check("delivery.tpn --risk 5%").complains("upper bound").reward(), 12.5);
    assert_eq!(check("delivery.tpn --risk 5% --sigmas 2").reward(), 12.5);
    assert_eq!(check("delivery.tpn --risk 4% --sigmas 2").reward(), 0.0);
    check("delivery.tpn --risk 5%").complains("--sigmas auto");
    assert_eq!(check("delivery.tpn --risk 5% --sigmas auto").prints("\"ranges\"").reward(), 12.5);
    assert_eq!(
        check("delivery.tpn --risk 5% --sigmas auto --controllable-durations").reward(),
        12.5
    );
    assert_eq!(check("lunch.cctp --risk 0").complains("not used").reward(), 8.0);
    assert_eq!(check("lunch.cctp --risk 0 --controllable-durations").reward(), 10.5);
}

#[test]
fn validate_lists_every_fault_with_its_line() {
    let folder = Folder::new();
    let plan = "events: [{id: start}, {id: end}]\nepisodes:\n- id: a\n  start: strat\n  end: end\n\
                - {id: b, start: start, end: end, min: 5, max: 1}\n";
    folder.write("plan.yaml", plan);
    let ran = folder.run("ptpn validate plan.yaml").exits(2);
    let lines: Vec<_> = ran.err.lines().collect();
    assert_eq!(lines.len(), 2, "{}", ran.err);
    assert!(
        lines[0].starts_with("error: plan.yaml:4:3: episodes[0].start")
            && lines[0].contains("strat")
    );
    assert!(lines[1].starts_with("error: plan.yaml:6:"));
}

#[test]
fn errors_do_not_pass_control_characters_to_the_terminal() {
    let folder = Folder::new();
    folder.write("plan", r#"{"\u001b[2J\nerror: forged": 1}"#);
    let err = folder.run("ptpn validate plan").exits(2).err;
    assert!(err.lines().count() == 1 && !err.contains('\u{1b}'), "{err}");
}

#[test]
fn no_command_overwrites_its_input_or_spoils_a_file_when_it_fails() {
    let folder = Folder::new();
    let plan = folder.read("examples/commute.yaml");
    folder.write("plan.yaml", &plan);
    for command in
        ["convert plan.yaml -o ./plan.yaml", "check plan.yaml --risk 0 --report plan.yaml"]
    {
        folder.run(&format!("ptpn {command}")).exits(2).complains("an input of this command");
    }
    folder.run("echo 'events: 5' | ptpn convert - -o plan.yaml").exits(2);
    assert_eq!(folder.read("plan.yaml"), plan);
    folder
        .run("ptpn convert plan.yaml -o plan.tpn")
        .exits(2)
        .complains("bookings")
        .complains("--to");
}

#[test]
fn a_graph_marks_what_a_policy_chooses_and_drops() {
    let folder = Folder::new();
    let bare = folder
        .run("ptpn graph examples/commute.yaml")
        .exits(0)
        .prints("shape=doublecircle")
        .prints("[15, 25]");
    assert!(!bare.out.contains('✓'));
    let marked = "ptpn check examples/commute.yaml --risk 2% --json | ptpn graph examples/commute.yaml --policy -";
    folder.run(marked).exits(0).prints("✓ car, R = 70").prints("✕ dropped: 1.3%");
}

#[test]
fn every_command_has_an_example_and_completions() {
    let folder = Folder::new();
    let (help, completions) =
        (folder.run("ptpn --help").exits(0).out, folder.run("ptpn completions bash").exits(0));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .filter(|it| *it != "help")
        .collect();
    assert!(commands.contains(&"check"));
    let reference = include_str!("../../docs/command-line.md");
    for command in commands {
        folder.run(&format!("ptpn {command} --help")).exits(0).prints("Example");
        assert!(reference.contains(&format!("`ptpn {command}")), "{command} is not documented");
    }
    completions.prints("--max-risk");
}

#[test]
fn a_table_and_its_network_are_an_ordinary_plan() {
    let folder = Folder::new();
    let network = folder.read("examples/polar/network.yaml");
    folder.write("network.yaml", &network);
    let both = "examples/polar/passes.csv --network network.yaml";
    folder.run("ptpn validate examples/polar/passes.csv").exits(0).prints("191 decisions");
    let id = folder.run(&format!("ptpn validate {both} | tail -n 1")).prints("Plan id").out;
    let converted = format!("ptpn convert {both} --to yaml | ptpn validate - | tail -n 1");
    assert_eq!(folder.run(&converted).out, id);
    let (_server, address) = folder.serve("");
    let stored = folder.run(&format!("ptpn submit {both} --server {address}")).exits(0).out;
    assert!(id.ends_with(&stored));

    let by_id =
        format!("ptpn check {} --network network.yaml --risk 0 --server {address}", stored.trim());
    folder.run(&by_id).exits(2).complains("--network applies to a file");
    folder.run(&format!("ptpn convert {both} -o network.yaml")).exits(2).complains("an input");
    folder
        .run("ptpn validate examples/commute.yaml --network network.yaml")
        .exits(2)
        .complains("not a table");
    folder.write("network.yaml", network.replace("4min", "4 mni"));
    folder.run(&format!("ptpn validate {both}")).exits(2).complains("network.yaml:13:");
}
