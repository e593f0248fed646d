//! `check`, `sweep` and `evaluate` in process.

use crate::harness::Folder;

const ALWAYS_RISKY: &str = "\
events: [{id: a}, {id: b}]
contingencies: [{id: jam, outcomes: [{value: no, probability: 0.9}, {value: yes, probability: 0.1}]}]
episodes: [{id: queue, start: a, end: b, min: 9, when: [{all: {jam: yes}}]}]
constraints: [{id: due, start: a, end: b, max: 5}]
";

#[test]
fn the_commute_earns_more_as_the_bound_rises() {
    for (risk, reward) in [("1%", 0.0), ("0.02", 70.0), ("5.1%", 100.0), ("6e-2", 100.0)] {
        let ran = Folder::new()
            .run(&format!("ptpn check examples/commute.yaml --risk {risk} --json"))
            .exits(0);
        assert_eq!((ran.reward(), &*ran.err), (reward, ""));
        assert_eq!(ran.json()["job"]["status"], "STATUS_OPTIMAL");
    }
}

#[test]
fn an_infeasible_plan_says_why_and_what_risk_would_do() {
    let folder = Folder::new();
    folder.write("plan", ALWAYS_RISKY);
    let ran = folder.run("ptpn check plan --risk 5%").exits(1).prints("Infeasible");
    ran.prints("least risk that has a policy is 10%")
        .prints("If jam = yes, then queue (at least 9) would overrun due (at most 5) by 4.");
    folder.run("ptpn sweep plan --max-risk 5%").exits(1).prints("Infeasible");
    folder.run("ptpn check plan --risk 5% --weak").exits(1).prints("at least 10% of scenarios");

    folder.write("plan", ALWAYS_RISKY.replace(", when: [{all: {jam: yes}}]", ""));
    folder.run("ptpn check plan --risk 5%").exits(1).prints("No risk bound would help");
}

#[test]
fn a_sweep_lists_its_steps_in_order_with_what_changes() {
    let sweep = "ptpn sweep examples/commute.yaml --max-risk 10%";
    let steps =
        "1 0% 0 transport = home 2 1.3% 70 transport: home → car 3 5.1% 100 transport: car → bike";
    Folder::new().run(sweep).exits(0).prints(steps);
    let policies = &Folder::new().run(&format!("{sweep} --json")).json()["policies"];
    assert_eq!(
        [0, 1, 2].map(|step| policies[step]["decisions"]["transport"].clone()),
        ["home", "car", "bike"]
    );
}

#[test]
fn a_weak_check_merges_the_rules_of_all_messages() {
    let answer = Folder::new()
        .run("ptpn check examples/commute.yaml --weak --risk 0 --json")
        .exits(0)
        .json();
    let rules = answer["rules"].as_array().unwrap();
    let total: f64 = rules.iter().map(|rule| rule["probability"].as_f64().unwrap()).sum();
    assert!(rules.len() >= 3 && (total - 1.0).abs() < 1e-12, "{answer}");
}

#[test]
fn evaluating_an_answer_gives_its_figures_back() {
    let folder = Folder::new();
    for plan in ["examples/passes.yaml", "examples/survey.yaml", "fixtures/delivery.tpn"] {
        let found = folder.run(&format!("ptpn check {plan} --risk 5% --json | tee answer")).json();
        let again = folder.run(&format!("ptpn evaluate {plan} - --json < answer")).exits(0).json();
        for field in ["decisions", "reward", "risk", "dropped", "scopedRisks"] {
            assert_eq!(again["policy"][field], found["policy"][field], "{plan} {field}");
        }
    }
}

#[test]
fn a_typed_policy_is_evaluated_or_its_faults_are_named() {
    let (folder, evaluate) = (Folder::new(), "ptpn evaluate examples/commute.yaml mine.yaml");
    let policy = "decisions: {transport: bike}\nschedule: {leave: 0, ride-ends: 15, meeting: 30}";
    folder.write("mine.yaml", policy);
    folder
        .run(evaluate)
        .exits(0)
        .prints("reward 100 at a risk of 5.1%")
        .prints("5.1% Change clothes");
    folder.write("mine.yaml", policy.replace("bike", "tram"));
    folder.run(evaluate).exits(2).complains("mine.yaml:1:").complains("tram");
    folder.write("mine.yaml", policy.replace("ride-ends: 15, ", ""));
    folder.run(evaluate).exits(2).complains("mine.yaml:2:").complains("ride-ends");
}

#[test]
fn a_stopped_search_exits_by_whether_it_has_a_policy() {
    let folder = Folder::new();
    folder.write_hard_plan();
    for limit in ["0s", "1s"] {
        let ran = folder.run(&format!("ptpn check hard.json --risk 0 --json --time-limit {limit}"));
        assert_eq!(ran.json()["job"]["status"], "STATUS_TIME_LIMIT");
        assert_eq!(ran.code, if ran.json()["policy"].is_null() { 3 } else { 0 });
    }
}

#[test]
fn bad_usage_exits_with_2_and_names_the_cause() {
    let cases = [
        ("check examples/commute.yaml", "--risk"),
        ("check examples/commute.yaml --risk 2", "2% is 0.02"),
        ("check examples/commute.yaml --risk -1", "not a probability"),
        ("check examples/commute.yaml --risk 0 --time-limit soon", "10s"),
        ("check examples/commute.yaml --risk 0 --memory 512", "512MiB"),
        ("check examples/commute.yaml --risk 0 --token-file t", "--server"),
        ("check examples/commute.yaml --risk 0 --report nowhere/x.html", "folder does not exist"),
        ("check examples/commute.yaml --risk 0 --max-message-bytes 100", "--max-message-bytes"),
        ("check examples/commute.yaml --risk 0 --max-events 2", "events"),
        ("check examples/commute.yaml --risk 0 --export x.xlsx", "must end in .csv or .ics"),
        ("check examples/commute.yaml --risk 0 --export x.csv", "has no bookings"),
        ("sweep examples/polar/passes.csv --max-risk 0 --export x.csv", "many policies"),
        ("check examples/polar/passes.csv --risk 0 --export x.csv --resource X", "only INUV, KIRU"),
        ("check missing.json --risk 0", "cannot read missing.json"),
        ("check examples --risk 0", "cannot read examples"),
        ("check 0123456789abcdef0123456789abcdef --risk 0", "needs --server"),
        ("check - --risk 0", "empty"),
        ("evaluate - -", "both"),
    ];
    for (arguments, cause) in cases {
        assert_eq!(
            Folder::new().run(&format!("ptpn {arguments}")).exits(2).complains(cause).out,
            ""
        );
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::new();
    folder.write_hard_plan();
    // The output is larger than a pipe holds, so the write fails whichever side is first.
    let mut running = folder.start("ptpn convert hard.json");
    drop(running.child().stdout.take());
    assert_eq!(running.finish().exits(0).err, "");
}

#[test]
fn a_time_limit_interrupts_reading() {
    let folder = Folder::new();
    // Nothing ever comes through the pipe, and the file's one fault is at its very end.
    folder.run("mkfifo pipe").exits(0);
    folder.write("long.yaml", format!("events:\n{}]", "- {id: event}\n".repeat(1_000_000)));
    for command in [
        "check pipe --risk 0",
        "check long.yaml --risk 0 --weak",
        "sweep long.yaml --max-risk 1",
        "evaluate examples/commute.yaml pipe",
    ] {
        let run = |flags| folder.run(&format!("ptpn {command} --time-limit 50ms {flags}")).exits(3);
        assert_eq!(run("--json").json()["job"]["status"], "STATUS_TIME_LIMIT");
        run("--report page.html").complains("being read");
    }
    folder.write("short.yaml", "events: ]");
    folder.run("ptpn check short.yaml --risk 0 --time-limit 0s").exits(2);
}

#[test]
fn a_plan_with_an_epoch_is_written_and_answered_by_the_clock() {
    let folder = Folder::new();
    let plan = "timeUnit: min\nepoch: 2026-354\nevents: [{id: day}, {id: lock}, {id: done}]\n\
        episodes: [{id: dump, start: lock, end: done, min: 400s}]\nconstraints:\n\
        - {id: rise, start: day, end: lock, min: 2026-12-20T23:50:10}\n\
        - {id: set, start: day, end: done, max: 2026-12-21T01:05:00+01:00}";
    folder.write("plan.yaml", plan);
    let found = folder.run("ptpn check plan.yaml --risk 0 --time-limit PT1M --report page.html");
    found.exits(0).prints("Schedule (UTC)").prints("23:56:50 23:56:50 to 2026-12-21 00:05:00");
    assert!(folder.read("page.html").contains("2026-12-20 23:50:10"));
    folder.run("ptpn graph plan.yaml").prints("not before 2026-12-20 23:50:10 UTC");

    folder.write("late.yaml", "schedule: {lock: 21 Dec 2026 00:00, done: 1d 7min}");
    folder.run("ptpn evaluate plan.yaml late.yaml").exits(0).prints("by 2026-12-21 00:05:00 UTC");
    let (_server, address) = folder.serve("");
    let stored = format!("$(ptpn submit plan.yaml --server {address}) --server {address}");
    let answer = folder.run(&format!("ptpn evaluate {stored} late.yaml --json")).exits(0).json();
    assert_eq!(answer["policy"]["schedule"]["done"]["time"], 1447);

    folder.write("plan.yaml", plan.replace("400s", "PT15M"));
    folder.run("ptpn check plan.yaml --risk 0").exits(1).prints("(by 2026-12-21 00:05:00 UTC)");
}

#[test]
fn only_a_policy_that_can_be_run_is_exported() {
    let folder = Folder::new();
    let booking = |id| format!("{{id: {id}, resources: [dish], start: t, end: {id}}}");
    let bookings = format!("bookings: [{}, {}]", booking("a"), booking("b"));
    let events = "events: [{id: t}, {id: a}, {id: b}]\nresources: [{id: dish}]";
    folder.write("plan.yaml", format!("{events}\n{bookings}"));
    folder.write("fits.yaml", "schedule: {a: 0, b: 2.5}");
    folder.write("clashes.yaml", "schedule: {a: 1, b: 2}");
    let export =
        |policy, to| folder.run(&format!("ptpn evaluate plan.yaml {policy} --export {to}"));
    export("fits.yaml", "out.ics").exits(2).complains("needs a plan with an epoch");
    export("fits.yaml", "out.csv").exits(0).prints("Booked 2 of 2 requests");
    export("clashes.yaml", "out.csv").exits(2).complains("cannot be run");
    assert!(folder.read("out.csv").contains(r#""t..b","b","dish","0","2.5""#));
    folder
        .run("cp examples/polar/passes.csv in.csv && ptpn check in.csv --risk 0 --export in.csv")
        .exits(2)
        .complains("it is an input");
}

#[test]
fn past_contacts_and_rain_share_the_risk_of_a_pass() {
    let folder = Folder::new();
    folder.run("mkdir site").exits(0);
    folder.write("passes.csv", "sat,station,aos,los\nA,K,2026-12-20 10:00,2026-12-20 10:06");
    folder.write("site/past.csv", format!("duration\n{}330\n400", "280\n".repeat(8)));
    let network =
        "stations: {K: {rain: 50%}}\nsatellites: {A: {contact: {past: past.csv}, rainAdds: 1min}}";
    folder.write("site/network.yaml", network);
    let check = |risk| {
        folder
            .run(&format!("ptpn check passes.csv --network site/network.yaml --risk {risk} --json"))
    };
    assert_eq!(check("9%").exits(0).reward(), 0.0);
    let booked = check("21%").exits(0).json();
    assert_eq!(booked["policy"]["reward"], 1);
    assert!((booked["policy"]["risk"].as_f64().unwrap() - 0.2).abs() < 1e-9, "{booked}");
    folder.run("rm site/past.csv").exits(0);
    check("1").exits(2).complains("network.yaml:2:").complains("cannot read");
}

#[test]
fn a_table_of_passes_is_scheduled_alone_or_with_its_network() {
    let folder = Folder::new();
    folder.run("head -n 21 examples/polar/passes.csv > passes.csv").exits(0);
    let network =
        "stations: {SVAL: {antennas: 2, rain: 10%}}\nsatellites: {default: {contact: 2min}}";
    folder.write("network.yaml", network);
    let reward =
        |flags| folder.run(&format!("ptpn check passes.csv {flags} --json")).exits(0).reward();
    let dry = reward("--risk 5% --network network.yaml");
    let passes_elsewhere =
        folder.read("passes.csv").lines().skip(1).filter(|it| !it.contains("SVAL")).count();
    assert_eq!((dry, reward("--risk 10% --network network.yaml")), (passes_elsewhere as f64, 20.0));
    assert!((1.0..20.0).contains(&reward("--risk 5%")), "whole passes clash");
}

#[test]
fn evaluate_says_which_bookings_clash() {
    let folder = Folder::new();
    let policy = "decisions: {aqua: track, boreal: first pass, coral: skip}\n\
        schedule: {aqua.lock: 10, aqua.done: 21, boreal.lock: 23, boreal.done: 36}";
    folder.write("mine.yaml", policy);
    let ran = folder.run("ptpn evaluate examples/passes.yaml mine.yaml").exits(0);
    ran.prints("it breaks Aqua contact and Boreal contact")
        .prints("overlaps \"aqua.contact\" on \"dish\" at 20");
}
