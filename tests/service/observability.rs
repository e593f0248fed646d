//! Health, reflection, the log, the metrics, and the page that documents them.

use std::process::Command;

use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{BINARY, Server, inline, ptpn};
use crate::samples::routes;

const OPERATIONS: &str = include_str!("../../docs/operations.md");

#[tokio::test]
async fn health_is_on_both_ports_and_knows_the_server_the_service_and_liveness() {
    let server = Server::start(&[]).await;
    for address in [server.address.clone(), server.metrics_address()] {
        let endpoint = tonic::transport::Channel::from_shared(format!("http://{address}")).unwrap();
        let mut health = HealthClient::new(endpoint.connect_lazy());
        for service in ["", "ptpn.v1.PlannerService", "liveness"] {
            let answer =
                health.check(HealthCheckRequest { service: service.into() }).await.unwrap();
            assert_eq!(answer.into_inner().status(), ServingStatus::Serving);
        }
    }
}

macro_rules! reflection_test {
    ($name:ident, $version:ident) => {
        #[tokio::test]
        async fn $name() {
            use pb::server_reflection_request::MessageRequest;
            use tonic_reflection::pb::$version as pb;
            let server = Server::start(&[]).await;
            let symbol = MessageRequest::FileContainingSymbol("ptpn.v1.PlannerService".into());
            let request =
                pb::ServerReflectionRequest { host: "".into(), message_request: Some(symbol) };
            let channel = server.channel().await;
            let mut client = pb::server_reflection_client::ServerReflectionClient::new(channel);
            let answers = client.server_reflection_info(tokio_stream::once(request)).await.unwrap();
            let answer = answers.into_inner().message().await.unwrap().unwrap();
            assert!(
                prost::Message::encode_to_vec(&answer)
                    .windows(11)
                    .any(|name| name == b"CheckStrong")
            );
        }
    };
}

reflection_test!(reflection_v1_describes_the_service, v1);
reflection_test!(reflection_v1alpha_describes_the_service, v1alpha);

/// The log of one answered query and of refusals that quote a client's attempt at a log line.
async fn log_of_a_forger(format: &str) -> (String, ptpn::v1::Job) {
    let forgery = "x\nFORGED\r\u{1b}[2J\"}\n{\"level\":\"FORGED";
    let mut command = Command::new(BINARY);
    command.env("PTPN_LOG_FORMAT", format).env("RUST_LOG", "ptpn=trace");
    let mut server = Server::start_with(command, &[]).await;
    let (mut client, mut plan) = (server.client().await, routes(forgery));
    let answer = client.check(inline(plan.clone(), 0.02)).await.unwrap();
    plan.constraints[0].start = forgery.into();
    client.submit(plan).await.unwrap_err();
    client.get(forgery).await.unwrap_err();
    client.cancel(forgery).await.unwrap_err();
    server.terminate().await;
    assert!(server.log().contains("FORGED") && !server.log().contains(['\r', '\u{1b}']));
    (server.log(), answer.job().clone())
}

#[tokio::test]
async fn a_text_log_has_the_ids_and_no_line_that_a_user_wrote() {
    let (log, job) = log_of_a_forger("text").await;
    assert!(log.lines().all(|line| line.starts_with("20")), "{log}");
    let ended = log.lines().find(|line| line.contains("job ended")).unwrap();
    assert!(
        [&*job.id, &job.plan_id, "CheckStrong"].iter().all(|part| ended.contains(part)),
        "{ended}"
    );
}

#[tokio::test]
async fn a_json_log_has_the_ids_and_no_line_that_a_user_wrote() {
    let (log, job) = log_of_a_forger("json").await;
    let lines: Vec<serde_json::Value> = log.lines().map(|line| line.parse().unwrap()).collect();
    assert!(lines.iter().all(|line| line["timestamp"].is_string()));
    let spans = &lines.iter().find(|line| line["message"] == "job ended").unwrap()["spans"];
    assert_eq!((&spans[0]["plan_id"], &spans[1]["job_id"]), (&job.plan_id.into(), &job.id.into()));
}

#[tokio::test]
async fn metrics_count_what_happened_and_each_is_documented() {
    let server = Server::start(&[]).await;
    let mut client = server.client().await;
    for _ in 0..3 {
        client.check(inline(routes("a"), 0.02)).await.unwrap();
    }
    client.get("unknown").await.unwrap_err();
    for (series, value) in [
        (r#"ptpn_rpcs_total{method="CheckStrong",code="Ok"}"#, 3.0),
        (r#"ptpn_rpcs_total{method="GetPlan",code="NotFound"}"#, 1.0),
        (r#"ptpn_rpc_duration_seconds_count{method="CheckStrong"}"#, 3.0),
        (r#"ptpn_jobs_total{query="strong",status="optimal"}"#, 3.0),
        ("ptpn_queue_wait_seconds_count", 1.0),
        ("ptpn_first_policy_seconds_count", 3.0),
        ("ptpn_cache_misses_total", 1.0),
        ("ptpn_cache_hits_total", 2.0),
        ("ptpn_settled_answers_total", 2.0),
        ("ptpn_cache_plans", 1.0),
        ("ptpn_busy_workers", 0.0),
    ] {
        server.await_metric(series, value).await;
    }
    let page = server.metrics();
    for name in page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert!(OPERATIONS.contains(&format!("`{name}")), "{name} is not documented");
    }
    let alerts = include_str!("../../deploy/prometheus/alerts.yaml");
    let words = alerts.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("ptpn_")) {
        assert!(page.contains(name), "an alert reads {name}, which does not exist");
    }
}

#[test]
fn every_flag_has_a_variable_and_is_documented() {
    let help = String::from_utf8(ptpn(&["serve", "--help"]).stdout).unwrap();
    let flags =
        help.lines().filter_map(|line| line.trim_start().strip_prefix("--")?.split(' ').next());
    let flags = Vec::from_iter(flags);
    assert!(flags.len() > 20, "{help}");
    for flag in flags {
        let variable = format!("PTPN_{}", flag.to_uppercase().replace('-', "_"));
        assert!(help.contains(&format!("[env: {variable}")), "--{flag} has no {variable}");
        assert!(OPERATIONS.contains(&format!("| `--{flag}`")), "--{flag} is not documented");
    }
}
