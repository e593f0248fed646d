//! The port for monitoring: metrics, and health again for probes that cannot speak TLS.

use std::convert::Infallible;
use std::sync::Arc;

use http::header::{CONTENT_TYPE, HeaderValue};
use http::{Request, Response, StatusCode};
use tokio::net::TcpListener;
use tonic::body::Body;
use tonic::transport::Server;
use tower::ServiceExt;

use super::health::Health;
use crate::service::gate::connections::{self, Peer};
use crate::service::planning::planner::Planner;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const MAX_CONNECTIONS: usize = 32;

/// Runs for ever.
pub async fn serve(listener: TcpListener, planner: Arc<Planner>, health: Health) {
    let silence = 2 * planner.config.keepalive;
    let incoming = connections::accept(listener, MAX_CONNECTIONS, silence, Default::default());
    let service =
        tower::service_fn(move |request| respond(planner.clone(), health.clone(), request));
    let served = Server::builder().accept_http1(true).serve_with_incoming(service, incoming);
    if let Err(error) = served.await {
        tracing::error!(%error, "cannot serve metrics");
    }
}

async fn respond(
    planner: Arc<Planner>,
    health: Health,
    request: Request<Body>,
) -> Result<Response<Body>, Infallible> {
    request.extensions().get().inspect(|peer: &&Peer| peer.note_call());
    let mut response = Response::default();
    match request.uri().path() {
        "/metrics" => {
            response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(OPEN_METRICS));
            let (busy, queued) = planner.searchers.load();
            let (plans, bytes) = planner.plans.cache.size();
            let page = planner.metrics.page(busy, queued, plans, bytes);
            *response.body_mut() = Body::new(page);
        }
        "/grpc.health.v1.Health/Check" => return health.service().oneshot(request).await,
        _ => *response.status_mut() = StatusCode::NOT_FOUND,
    }
    Ok(response)
}
