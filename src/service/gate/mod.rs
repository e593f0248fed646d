//! What every call passes before its handler: access, limits and the client's deadline.

pub mod access;
mod call;
pub mod charge;
pub mod connections;
pub mod intake;

use std::collections::HashMap;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Request, Response};
use http_body_util::Full;
use tonic::Status;
use tonic::body::Body;
use tonic::service::Routes;
use tonic::transport::server::TlsConnectInfo;
use tower::ServiceExt;
use tracing::Instrument;

use crate::api::v1::planner_service_server::SERVICE_NAME;
use crate::api::wire::{STRICT_HEADER, Schema};
use crate::service::base::metrics::Metrics;
use crate::service::base::{Config, status};
use access::{Access, Client};
use call::{Call, CallBody, OpenStreams};
use charge::{Charge, SMALL_BYTES};
use connections::Peer;
use intake::{Intake, Received};

/// What a handler knows of its call, from the request's extensions.
#[derive(Clone)]
pub struct Caller {
    pub client: Client,
    pub arrival: Instant,
    /// The client's gRPC deadline.
    pub deadline: Option<Instant>,
    /// To be kept for as long as the decoded request is.
    pub charge: Arc<Charge>,
    /// The request's plan, still to be read, where the decoded request has an empty one.
    pub large_plan: Option<Bytes>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Health,
    /// Not counted as a stream, so that a client at its limit can still end its jobs.
    JobControl,
    Planning,
    Other,
}

pub struct Gate {
    routes: Routes,
    access: Access,
    intake: Intake,
    streams: Arc<OpenStreams>,
    max_connections: usize,
    metrics: Arc<Metrics>,
    /// By path. Only these names reach the log and the metrics.
    methods: HashMap<String, (Arc<str>, Kind)>,
}

impl Gate {
    pub fn new(routes: Routes, access: Access, config: &Config, metrics: Arc<Metrics>) -> Self {
        let mut methods = HashMap::new();
        for name in Schema::current().methods() {
            metrics.expect_method(name);
            let controls = matches!(name, "ListJobs" | "CancelJob");
            let kind = if controls { Kind::JobControl } else { Kind::Planning };
            methods.insert(format!("/{SERVICE_NAME}/{name}"), (name.into(), kind));
        }
        for name in ["Check", "Watch"] {
            let label = format!("Health/{name}").into();
            methods.insert(format!("/grpc.health.v1.Health/{name}"), (label, Kind::Health));
        }
        for version in ["v1", "v1alpha"] {
            let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
            methods.insert(path, ("Reflection".into(), Kind::Other));
        }
        Self {
            routes: routes.prepare(),
            access,
            intake: Intake::new(config),
            streams: Arc::new(OpenStreams::new(config.max_streams)),
            max_connections: config.max_connections,
            metrics,
            methods,
        }
    }

    /// Not an `async fn`: the deadline is fixed here, before tonic starts a timer of its own that
    /// would report it as `CANCELLED`.
    pub fn handle(
        self: Arc<Self>,
        request: Request<Body>,
    ) -> impl Future<Output = Response<CallBody>> {
        let known = self.methods.get(request.uri().path()).cloned();
        let (method, kind) = known.unwrap_or_else(|| ("unknown".into(), Kind::Other));
        let mut call = Call::new(method, self.metrics.clone());
        let deadline =
            grpc_timeout(request.headers()).and_then(|left| call.arrival.checked_add(left));
        async move {
            let span = call.span.clone();
            let response = tokio::select! {
                response = self.pass(&mut call, kind, deadline, request).instrument(span) => response,
                status = expiry(deadline) => Err(status),
            };
            let mut response = response.unwrap_or_else(Status::into_http);
            let (name, value) = STRICT_HEADER;
            response.headers_mut().insert(name, HeaderValue::from_static(value));
            call.respond(response)
        }
    }

    async fn pass(
        &self,
        call: &mut Call,
        kind: Kind,
        deadline: Option<Instant>,
        request: Request<Body>,
    ) -> tonic::Result<Response<Body>> {
        let peer = request.extensions().get::<Peer>().expect("every connection has a peer");
        call.span.record("peer", tracing::field::display(peer.address));
        peer.note_call();
        if kind == Kind::Health {
            return Ok(self.route(request).await);
        }
        let client = self.admit(peer, &request)?;
        if kind != Kind::JobControl {
            call.count_against(client, &self.streams)?;
        }
        if kind == Kind::Other {
            return Ok(self.route(request).await);
        }

        let (mut head, body) = request.into_parts();
        let Received { frame, large_plan, charge } =
            self.intake.receive(&call.method, &head.headers, body).await?;
        head.extensions.insert(Caller {
            client,
            arrival: call.arrival,
            deadline,
            charge,
            large_plan,
        });
        let is_large = frame.len() >= SMALL_BYTES;
        let mut routed = pin!(self.route(Request::from_parts(head, Body::new(Full::new(frame)))));
        // Polling decodes the message, and a large one takes too long for an async thread.
        let response = poll_fn(|context| match is_large {
            true => tokio::task::block_in_place(|| routed.as_mut().poll(context)),
            false => routed.as_mut().poll(context),
        });
        Ok(response.await)
    }

    fn admit(&self, peer: &Peer, request: &Request<Body>) -> tonic::Result<Client> {
        let tls = request.extensions().get::<TlsConnectInfo<Peer>>();
        let chain = tls.and_then(TlsConnectInfo::peer_certs);
        let certificate = chain.as_ref().and_then(|chain| chain.first()).map(AsRef::as_ref);
        let client = self.access.identify(request.headers(), certificate, peer.address)?;
        if peer.over_limit {
            return Err(status::overloaded(format!(
                "too many connections: the limit is {}, and half that from one remote host \
                 (--max-connections)",
                self.max_connections
            )));
        }
        Ok(client)
    }

    async fn route(&self, request: Request<Body>) -> Response<Body> {
        let Ok(response) = self.routes.clone().oneshot(request).await;
        response
    }
}

/// Gives `DEADLINE_EXCEEDED` once the deadline has passed; without one, never.
pub async fn expiry(deadline: Option<Instant>) -> Status {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
    Status::deadline_exceeded("the call's deadline passed")
}

/// Reads the `grpc-timeout` header: up to eight digits and a unit.
fn grpc_timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (digits, unit) = text.split_at(text.len().checked_sub(1)?);
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_is_read_in_every_unit_and_ignored_if_malformed() {
        let read = |text: &str| {
            let header = ("grpc-timeout".parse().unwrap(), text.parse().unwrap());
            grpc_timeout(&HeaderMap::from_iter([header])).map(|timeout| timeout.as_secs_f64())
        };
        let units = [("2H", 7200.0), ("2M", 120.0), ("2S", 2.0), ("500m", 0.5), ("250000u", 0.25)];
        for (text, seconds) in units {
            assert_eq!(read(text), Some(seconds));
        }
        assert_eq!(read("0n"), Some(0.0));
        for text in ["", "S", "12", "-1S", "99999999999H"] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
