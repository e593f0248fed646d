//! The command line as a client of the real server.

use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::harness::Folder;

#[test]
fn a_plan_is_submitted_queried_shown_and_deleted() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    let ask = |arguments: &str| folder.run(&format!("ptpn {arguments} --server {address}"));
    let id = ask("submit examples/commute.yaml").exits(0).out.trim().to_string();
    ask("plans").exits(0).prints(&id).prints("Commute");
    assert_eq!(
        ask(&format!("show {id}")).out,
        folder.run("ptpn convert examples/commute.yaml").out
    );

    // With only an id, the names come from the server's copy of the plan.
    ask(&format!("check {id} --risk 2%")).exits(0).prints("reward 70").prints("Leave home");
    assert!(ask(&format!("check {id} --risk 2% --json")).json()["job"]["nodes"].is_null());
    ask(&format!("sweep {id} --max-risk 10%")).exits(0).prints("3 steps");
    ask(&format!("check {id} --risk 0 --weak")).exits(0).prints("100% of scenarios");
    ask(&format!("check {id} --risk 0 --controllable-durations")).exits(2).complains("plan id");

    ask(&format!("delete {id}")).exits(0);
    ask(&format!("check {id} --risk 2% --json")).exits(2).complains("NOT_FOUND");
    assert_eq!(ask("plans --json").out.trim(), "{}");
}

#[test]
fn the_servers_objections_point_into_the_files() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    folder.write("plan", "events: [{id: a}]\nepisodes:\n- {id: e, start: a, end: b}");
    folder.write("policy", "schedule: {leave: 0}\ndecisions: {transport: tram}");
    for (command, place) in [
        ("submit plan", "plan:3:21: episodes[0].end"),
        ("check plan --risk 0", "plan:3:21: episodes[0].end"),
        ("evaluate examples/commute.yaml policy", "policy:2:"),
    ] {
        folder.run(&format!("ptpn {command} --server {address}")).exits(2).complains(place);
    }
}

#[test]
fn cancel_and_ctrl_c_both_end_a_job_with_an_answer() {
    let folder = Folder::new();
    folder.write_hard_plan();
    let (_server, address) = folder.serve("--threads 1");
    for by_signal in [false, true] {
        let mut query =
            folder.start(&format!("ptpn check hard.json --risk 0 --json --server {address}"));
        let job = loop {
            let jobs = folder.run(&format!("ptpn jobs --json --server {address}")).exits(0).json();
            if let Some(id) = jobs["jobs"][0]["id"].as_str() {
                break id.to_string();
            }
            assert!(query.child().try_wait().unwrap().is_none(), "the query ended by itself");
            std::thread::sleep(Duration::from_millis(20));
        };
        if by_signal {
            query.interrupt();
        } else {
            folder.run(&format!("ptpn cancel {job} --server {address}")).exits(0);
        }
        let ran = query.finish();
        assert_eq!(ran.json()["job"]["status"], "STATUS_CANCELLED");
        assert_eq!(ran.code, if ran.json()["policy"].is_null() { 3 } else { 0 });
    }
}

#[test]
fn a_server_that_is_gone_is_a_failure_and_not_an_answer() {
    let folder = Folder::new();
    let (server, address) = folder.serve("");
    drop(server);
    let ran =
        folder.run(&format!("ptpn check examples/commute.yaml --risk 0 --json --server {address}"));
    assert_eq!(ran.exits(4).complains(&address).out, "");
}

#[test]
fn mutual_tls_and_a_token_get_in_and_nothing_less_does() {
    let folder = Folder::new();
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    folder.write("ca.pem", authority.pem());
    for name in ["server", "client"] {
        let (key, subject) =
            (KeyPair::generate().unwrap(), CertificateParams::new(["127.0.0.1".into()]).unwrap());
        folder.write(&format!("{name}.pem"), subject.signed_by(&key, &authority).unwrap().pem());
        folder.write(&format!("{name}.key"), key.serialize_pem());
    }
    folder.write("token", "\u{feff}# for the test\r\nopen-sesame\r\n");
    folder.write("wrong", "open-barley\n");
    let (_server, address) = folder.serve(
        "--tls-cert server.pem --tls-key server.key --tls-client-ca ca.pem --token-file token",
    );

    let check =
        |flags: String| folder.run(&format!("ptpn check examples/commute.yaml --risk 2% {flags}"));
    let identity = "--tls-cert client.pem --tls-key client.key";
    let trusted = format!("--server {address} --tls-ca ca.pem");
    check(format!("{trusted} {identity} --token-file token")).exits(0).prints("reward 70");
    check(format!("{trusted} --token-file token")).exits(4).complains("client certificate");
    let refused = check(format!("{trusted} {identity} --token-file wrong"))
        .exits(4)
        .complains("not accepted");
    assert!(!refused.err.contains("barley"));
    check(format!("--server {address} {identity} --token-file token --tls-ca client.pem"))
        .exits(4)
        .complains("certificate");
    check(format!("--server {address}")).exits(4).complains("https");
    check(format!("--server http://{address} --tls-ca ca.pem")).exits(2).complains("https://");
}

#[test]
fn a_server_counts_the_parts_of_a_plan_by_its_own_limits() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    for verb in ["check --risk 2%", "submit"] {
        let command =
            format!("ptpn {verb} examples/commute.yaml --max-events 2 --server {address}");
        folder.run(&command).exits(0);
    }
}
