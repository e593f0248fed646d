//! Requests as other releases and other gRPC libraries send them.

use std::io::Write;

use bytes::Bytes;
use flate2::{Compression, write::GzEncoder};
use http_body_util::{BodyExt, Full};
use prost::Message;
use ptpn::v1::{self, CheckStrongResponse};
use tonic::codec::CompressionEncoding::Gzip;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_types::StatusExt;
use tower::ServiceExt;

use crate::harness::{Client, Server, assert_refused, inline, within};
use crate::samples::{padded, routes};

fn field(number: u32, body: &[u8]) -> Vec<u8> {
    let mut field = Vec::new();
    prost::encoding::bytes::encode(number, &body.to_vec(), &mut field);
    field
}

fn gzip(message: &[u8]) -> Vec<u8> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(message).unwrap();
    gzip.finish().unwrap()
}

/// Sends bytes, as compressed with `encoding` if there is one, and gives those of the first reply.
async fn send(
    server: &Server,
    method: &str,
    encoding: Option<&str>,
    message: &[u8],
) -> Result<Bytes, Status> {
    let path = format!("/ptpn.v1.PlannerService/{method}");
    send_flagged(server, &path, encoding.or(Some("identity")), encoding.is_some().into(), message)
        .await
}

/// The same, with a header and a compressed flag that need not agree.
async fn send_flagged(
    server: &Server,
    path: &str,
    encoding: Option<&str>,
    flag: u8,
    message: &[u8],
) -> Result<Bytes, Status> {
    let length = (message.len() as u32).to_be_bytes();
    let frame = Bytes::from([&[flag], &length[..], message].concat());
    let mut request = http::Request::post(path).header("content-type", "application/grpc");
    if let Some(encoding) = encoding {
        request = request.header("grpc-encoding", encoding);
    }
    let request = request.body(tonic::body::Body::new(Full::new(frame)));
    let reply = server.channel().await.oneshot(request.unwrap()).await.unwrap();
    assert_eq!(reply.headers()["ptpn-unknown-fields"], "refused");
    match Status::from_header_map(reply.headers()) {
        Some(refusal) => Err(refusal),
        None => Ok(reply.into_body().collect().await.unwrap().to_bytes().split_off(5)),
    }
}

fn query_of(plan: &[u8]) -> Vec<u8> {
    let rest = v1::CheckStrongRequest { risk_bound: Some(0.02), ..Default::default() };
    [field(2, plan), rest.encode_to_vec()].concat()
}

#[tokio::test]
async fn an_unknown_field_is_refused_by_path_and_number() {
    let server = Server::start(&[]).await;
    let later = field(999, b"later");
    for method in ["ListJobs", "CancelJob", "GetPlan", "SweepRisk"] {
        assert_refused(send(&server, method, None, &later).await, Code::InvalidArgument, "999");
    }
    // A large plan takes another way through the server.
    for plan in [routes("a"), padded(100_000)] {
        let plan = [plan.encode_to_vec(), field(3, &later)].concat();
        for (method, request) in [("SubmitPlan", field(1, &plan)), ("CheckStrong", query_of(&plan))]
        {
            let reply = send(&server, method, None, &request).await;
            let refusal = assert_refused(reply, Code::InvalidArgument, "field 999");
            let violations = refusal.get_details_bad_request().unwrap().field_violations;
            assert_eq!(violations[0].field, "plan.events[2]");
        }
    }
    let listed = server.client().await.0.list_plans(v1::ListPlansRequest::default()).await;
    assert_eq!(listed.unwrap().into_inner().plans, []);
}

#[tokio::test]
async fn a_large_plan_that_comes_in_two_parts_is_merged() {
    let server = Server::start(&[]).await;
    let whole = padded(100_000);
    let first = v1::Plan { events: whole.events.clone(), ..Default::default() };
    let second = v1::Plan { events: Vec::new(), ..whole.clone() };
    let request = [first, second].map(|part| field(1, &part.encode_to_vec())).concat();
    let reply = send(&server, "SubmitPlan", None, &request).await.unwrap();
    let id = v1::SubmitPlanResponse::decode(reply).unwrap().plan_id;
    assert_eq!(id, server.client().await.submit(whole).await.unwrap());
}

#[tokio::test]
async fn a_time_limit_interrupts_the_reading_of_an_inline_plan() {
    let server = Server::start(&["--request-memory", "16GiB"]).await;
    // Only a server that reads to the end can find that the last event is malformed.
    let plan = [field(3, &field(1, b"e")).repeat(8_000_000), field(3, &[0xff])].concat();
    let limited = within(std::time::Duration::ZERO, Default::default()).encode_to_vec();
    let reply = send(&server, "CheckStrong", None, &[query_of(&plan), limited].concat()).await;
    let job = CheckStrongResponse::decode(reply.unwrap()).unwrap().job.unwrap();
    assert_eq!((job.status(), job.plan_id.as_str()), (v1::Status::TimeLimit, ""));
}

#[tokio::test]
async fn gzip_is_accepted_and_the_limits_apply_after_inflating() {
    let server = Server::start(&["--max-message-bytes=1000000", "--request-memory=2MiB"]).await;
    let mut client = Client(server.client().await.0.send_compressed(Gzip));
    for plan in [routes("a"), padded(100_000)] {
        client.check(inline(plan, 0.02)).await.unwrap().assert_optimal(70.0);
    }
    for (bytes, limit) in [(1_000_001, "--max-message-bytes"), (900_000, "--request-memory")] {
        let blank = routes(&" ".repeat(bytes));
        assert_refused(client.submit(blank).await, Code::ResourceExhausted, limit);
    }

    let mut health = HealthClient::new(server.channel().await).send_compressed(Gzip);
    let serving = health.check(HealthCheckRequest::default()).await.unwrap();
    assert_eq!(serving.get_ref().status(), ServingStatus::Serving);
    let long = HealthCheckRequest { service: " ".repeat(100_000) };
    assert_refused(health.check(long).await, Code::ResourceExhausted, "");

    let later = send(&server, "ListJobs", Some("gzip"), &gzip(&field(999, b"later"))).await;
    assert_refused(later, Code::InvalidArgument, "field 999");
}

#[tokio::test]
async fn broken_compression_gets_the_codes_that_grpc_specifies() {
    let server = Server::start(&[]).await;
    let sound = gzip(&field(1, b"name"));
    let mut wrong_sum = sound.clone();
    wrong_sum[sound.len() - 8] ^= 1;
    for (encoding, flag, message, code, cause) in [
        (None, 1, &sound[..], Code::Internal, "grpc-encoding"),
        (Some("identity"), 1, &sound, Code::Internal, "grpc-encoding"),
        (Some("gzip"), 2, &sound, Code::Internal, "flag is 2"),
        (Some("gzip"), 1, &sound[..sound.len() - 1], Code::Internal, "not valid gzip"),
        (Some("gzip"), 1, &wrong_sum, Code::Internal, "not valid gzip"),
        (Some("gzip"), 1, b"this is plain text", Code::Internal, "not valid gzip"),
        (Some("zstd"), 1, &sound, Code::Unimplemented, "gzip only"),
    ] {
        // Health is decoded by tonic, which has its own words.
        for (path, cause) in [
            ("/ptpn.v1.PlannerService/GetPlan", cause),
            ("/ptpn.v1.PlannerService/CheckStrong", cause),
            ("/grpc.health.v1.Health/Check", ""),
        ] {
            assert_refused(send_flagged(&server, path, encoding, flag, message).await, code, cause);
        }
    }
}

#[tokio::test]
async fn watching_an_unknown_service_is_no_error() {
    let server = Server::start(&[]).await;
    let mut health = HealthClient::new(server.channel().await);
    let named = |service: &str| HealthCheckRequest { service: service.into() };
    for (service, status) in [("", ServingStatus::Serving), ("x", ServingStatus::ServiceUnknown)] {
        let mut watch = health.watch(named(service)).await.unwrap().into_inner();
        assert_eq!(watch.message().await.unwrap().unwrap().status(), status);
    }
    assert_refused(health.check(named("x")).await, Code::NotFound, "");
}
