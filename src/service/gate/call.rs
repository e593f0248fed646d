//! One RPC from its arrival to its last byte: counted against its client, timed and logged.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use dashmap::DashMap;
use http::HeaderMap;
use http_body::Frame;
use tonic::body::Body;
use tonic::{Code, Status};
use tracing::Span;

use super::access::Client;
use crate::service::base::metrics::Metrics;
use crate::service::base::status;

/// How many calls each client has open.
pub struct OpenStreams {
    limit: u32,
    counts: DashMap<Client, u32>,
}

impl OpenStreams {
    pub fn new(limit: u32) -> Self {
        Self { limit, counts: DashMap::new() }
    }
}

pub struct Call {
    pub method: Arc<str>,
    pub arrival: Instant,
    pub span: Span,
    metrics: Arc<Metrics>,
    counted: Option<(Arc<OpenStreams>, Client)>,
    /// `None` to the end if the client hangs up.
    code: Option<Code>,
}

impl Call {
    pub fn new(method: Arc<str>, metrics: Arc<Metrics>) -> Self {
        let unknown = tracing::field::Empty;
        let span = tracing::info_span!("rpc", method = &*method, peer = unknown, plan_id = unknown);
        Self { method, arrival: Instant::now(), span, metrics, counted: None, code: None }
    }

    pub fn count_against(&mut self, client: Client, open: &Arc<OpenStreams>) -> tonic::Result<()> {
        let mut count = open.counts.entry(client).or_default();
        if *count >= open.limit {
            return Err(status::overloaded(format!(
                "this client has {} calls open, which is the limit (--max-streams)",
                open.limit
            )));
        }
        *count += 1;
        self.counted = Some((open.clone(), client));
        Ok(())
    }

    /// Ties the call's end to the end of its response.
    pub fn respond(mut self, response: http::Response<Body>) -> http::Response<CallBody> {
        self.note_status(response.headers());
        response.map(|body| CallBody { body, call: self })
    }

    fn note_status(&mut self, headers: &HeaderMap) {
        let Some(status) = Status::from_header_map(headers) else { return };
        let (code, error) = (status.code(), status.message());
        self.code = Some(code);
        let _entered = self.span.enter();
        match code {
            Code::Ok => tracing::debug!("answered"),
            Code::Internal | Code::DataLoss => tracing::error!(?code, ?error, "failed"),
            _ => tracing::info!(?code, ?error, "refused"),
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let code = self.code.unwrap_or(Code::Cancelled);
        self.metrics.rpc_ended(&self.method, code, self.arrival.elapsed());
        if let Some((open, client)) = &self.counted {
            open.counts.remove_if_mut(client, |_, count| {
                *count -= 1;
                *count == 0
            });
        }
    }
}

pub struct CallBody {
    body: Body,
    call: Call,
}

impl http_body::Body for CallBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<tonic::Result<Frame<Bytes>>>> {
        let Self { body, call } = &mut *self;
        let mut poll = || Pin::new(&mut *body).poll_frame(context);
        // Polling encodes the message, and a whole plan takes too long for an async thread.
        let is_large = &*call.method == "GetPlan";
        let frame = ready!(if is_large { tokio::task::block_in_place(poll) } else { poll() });
        if let Some(trailers) = frame.iter().flatten().find_map(Frame::trailers_ref) {
            call.note_status(trailers);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
