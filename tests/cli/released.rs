//! What the first release promised.

use std::convert::Infallible;

use http_body_util::{BodyExt, Full};
use prost::Message;
use serde_json::{Map, Value};
use tokio::net::TcpListener;
use tokio_stream::wrappers::TcpListenerStream;
use tonic::body::Body;

use crate::harness::{Folder, ROOT};

#[test]
fn plans_keep_their_ids_and_answers() {
    let answers: Map<String, Value> =
        serde_json::from_str(include_str!("../../released/answers.json")).unwrap();
    assert_eq!(answers.len(), std::fs::read_dir(format!("{ROOT}/released/plans")).unwrap().count());
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    for (name, released) in &answers {
        for flags in [String::new(), format!("--server {address}")] {
            let sweep = format!("ptpn sweep '{ROOT}/released/plans/{name}' --max-risk 1 --json");
            let answer = folder.run(&format!("{sweep} {flags}")).exits(0).json();
            assert_eq!(answer["job"]["planId"], released["id"], "{name}");
            let [now, then] = [&answer["policies"], &released["curve"]].map(Value::as_array);
            assert_eq!(now.unwrap().len(), then.unwrap().len(), "{name}");
            for (policy, point) in now.unwrap().iter().zip(then.unwrap()) {
                for (now, then) in [(&policy["risk"], &point[0]), (&policy["reward"], &point[1])] {
                    // Proto3 JSON leaves out a zero.
                    let change = now.as_f64().unwrap_or(0.0) - then.as_f64().unwrap();
                    assert!(change.abs() < 1e-9, "{name}: {now} was {then}");
                }
            }
        }
    }
}

/// Like the first release, says nothing of unknown fields. Takes any call for a sound `SubmitPlan`.
async fn lenient(request: http::Request<Body>) -> Result<http::Response<Body>, Infallible> {
    request.into_body().collect().await.unwrap();
    let reply = ptpn::v1::SubmitPlanResponse { plan_id: "id".into(), warnings: Vec::new() };
    let frame = [vec![0, 0, 0, 0, reply.encoded_len() as u8], reply.encode_to_vec()].concat();
    let ok = http::HeaderMap::from_iter([("grpc-status".parse().unwrap(), 0.into())]);
    let body = Full::new(bytes::Bytes::from(frame)).with_trailers(async { Some(Ok(ok)) });
    Ok(http::Response::new(Body::new(body)))
}

#[test]
fn what_a_first_release_server_drops_is_named_and_its_answer_discarded() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let old = listener.local_addr().unwrap();
    let (server, incoming) =
        (tonic::transport::Server::builder(), TcpListenerStream::new(listener));
    runtime.spawn(server.serve_with_incoming(tower::service_fn(lenient), incoming));

    let folder = Folder::new();
    folder.write("later.yaml", "events: [id: start]\nresources: [id: dish]");
    folder.run(&format!("ptpn submit examples/commute.yaml --server {old}")).exits(0);
    for command in ["submit", "check --risk 0 --json", "sweep --max-risk 1"] {
        let ran = folder.run(&format!("ptpn {command} later.yaml --server {old}"));
        assert_eq!(ran.exits(4).complains("ignored plan.resources (field 9)").out, "");
    }
    let (_server, new) = folder.serve("");
    folder.run(&format!("ptpn submit later.yaml --server {new}")).exits(0);
}
