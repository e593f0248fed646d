//! Receives a request's message and inflates it, within the limits on its size and on the memory of
//! all requests, and refuses fields that this release does not know.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use http::HeaderMap;
use http_body_util::BodyExt;
use prost::encoding::WireType;
use tonic::Status;
use tonic::body::Body;
use tonic::metadata::MetadataValue;

use super::charge::{Charge, SMALL_BYTES};
use crate::api::wire::{self, PREFIX_BYTES, Schema};
use crate::service::base::{Config, blocking, status};
use crate::stop::Stop;

pub struct Intake {
    max_message_bytes: usize,
    budget: usize,
    used: Arc<AtomicUsize>,
    patience: Duration,
}

pub struct Received {
    /// The request's one frame, which is safe to decode.
    pub frame: Bytes,
    /// A plan that takes so long to read that the request's time limit must be known first. An
    /// empty plan stands in its place in `frame`, and it has yet to be vetted.
    pub large_plan: Option<Bytes>,
    pub charge: Arc<Charge>,
}

impl Intake {
    pub fn new(config: &Config) -> Self {
        Self {
            max_message_bytes: config.max_message_bytes,
            budget: config.request_memory,
            used: Arc::default(),
            patience: 2 * config.keepalive,
        }
    }

    pub async fn receive(
        &self,
        method: &Arc<str>,
        headers: &HeaderMap,
        body: Body,
    ) -> tonic::Result<Received> {
        let charge = Arc::new(Charge::new(self.budget, self.used.clone()));
        let mut frame = self.read_frame(body, &charge).await?;
        if frame[0] != 0 {
            require_gzip(frame[0], headers)?;
            let (limit, charge) = (self.max_message_bytes, charge.clone());
            frame = blocking(move || inflate(&frame[PREFIX_BYTES..], limit, &charge)).await??;
        }
        let (method, is_small) = (method.clone(), frame.len() < SMALL_BYTES);
        let work = move || prepare(&method, frame, charge);
        if is_small { work() } else { blocking(work).await? }
    }

    async fn read_frame(&self, mut body: Body, charge: &Charge) -> tonic::Result<Bytes> {
        let mut frame = Vec::new();
        let mut length = None;
        while let Some(part) = tokio::time::timeout(self.patience, body.frame())
            .await
            .map_err(|_| Status::deadline_exceeded("the request stopped arriving"))?
        {
            let Ok(data) = part?.into_data() else { continue };
            // Charged as it arrives: a length that is only announced holds nothing.
            charge.raise_to(frame.len() + data.len())?;
            frame.extend_from_slice(&data);
            length = self.announced_length(&frame)?;
            if length.is_some_and(|length| frame.len() > length) {
                break;
            }
        }
        match length == Some(frame.len()) {
            true => Ok(frame.into()),
            false => Err(Status::invalid_argument("a request is exactly one message")),
        }
    }

    /// The length of the whole frame, once its prefix has arrived.
    fn announced_length(&self, frame: &[u8]) -> tonic::Result<Option<usize>> {
        let Some([_, length @ ..]) = frame.first_chunk::<PREFIX_BYTES>() else { return Ok(None) };
        match u32::from_be_bytes(*length) as usize {
            length if length <= self.max_message_bytes => Ok(Some(PREFIX_BYTES + length)),
            length => Err(Status::resource_exhausted(format!(
                "the message has {length} bytes, over the limit of {} (--max-message-bytes)",
                self.max_message_bytes
            ))),
        }
    }
}

/// gRPC asks for `INTERNAL` where a client breaks the protocol, and for `UNIMPLEMENTED` where it
/// only uses another compression.
fn require_gzip(flag: u8, headers: &HeaderMap) -> tonic::Result<()> {
    match (flag, headers.get("grpc-encoding").map(|name| name.as_bytes())) {
        (1, Some(b"gzip")) => Ok(()),
        (1, None | Some(b"identity")) => Err(Status::internal(
            "the request is flagged as compressed, but grpc-encoding names no compression",
        )),
        (1, Some(_)) => {
            let mut refusal = Status::unimplemented("a request may be compressed by gzip only");
            let accepted = MetadataValue::from_static("gzip,identity");
            refusal.metadata_mut().insert("grpc-accept-encoding", accepted);
            Err(refusal)
        }
        _ => Err(Status::internal(format!("the request's compressed flag is {flag}, not 0 or 1"))),
    }
}

/// The frame of the inflated message, which is held to the limits as it grows.
fn inflate(message: &[u8], limit: usize, charge: &Charge) -> tonic::Result<Bytes> {
    let (mut gzip, mut frame) = (MultiGzDecoder::new(message), vec![0; PREFIX_BYTES]);
    loop {
        let more = gzip
            .by_ref()
            .take(SMALL_BYTES as u64)
            .read_to_end(&mut frame)
            .map_err(|e| Status::internal(format!("the request is not valid gzip: {e}")))?;
        let length = frame.len() - PREFIX_BYTES;
        let Some(prefix) = wire::prefix(length).filter(|_| length <= limit) else {
            return Err(Status::resource_exhausted(format!(
                "once inflated, the message is over the limit of {limit} bytes \
                 (--max-message-bytes)"
            )));
        };
        charge.raise_to(message.len() + frame.len())?;
        if more == 0 {
            frame[..PREFIX_BYTES].copy_from_slice(&prefix);
            return Ok(frame.into());
        }
    }
}

fn prepare(method: &str, whole: Bytes, charge: Arc<Charge>) -> tonic::Result<Received> {
    let request_type = Schema::current().request_type(method).unwrap_or_default();
    let (frame, large_plan) = without_large_plan(method, &whole)
        .map_or_else(|| (whole.clone(), None), |(frame, plan)| (frame, Some(plan)));
    let footprint = vet(request_type, "", &frame[PREFIX_BYTES..], &Stop::default())?;
    // The message is held twice over: as it came, and to be decoded or hashed.
    charge.raise_to(2 * whole.len() + footprint)?;
    Ok(Received { frame, large_plan, charge })
}

/// The frame with an empty plan in place of its large one, and that plan.
fn without_large_plan(method: &str, frame: &Bytes) -> Option<(Bytes, Bytes)> {
    let (number, message) = (Schema::current().plan_field(method)?, &frame[PREFIX_BYTES..]);
    let mut plans = wire::fields(message).flatten().filter(|field| field.number == number);
    let plan = plans.next().filter(|plan| plan.body.len() >= SMALL_BYTES)?;
    // Protobuf merges a field that comes twice, and that is left to prost.
    if plan.wire_type != WireType::LengthDelimited || plans.next().is_some() {
        return None;
    }
    let (before, after) = (&message[..plan.span.start], &message[plan.span.end..]);
    let rest = [before, &wire::heading(number, 0), after].concat();
    Some(([&wire::prefix(rest.len())?[..], &rest].concat().into(), frame.slice_ref(plan.body)))
}

/// The memory that the message at `path` in a request will take, unless it is malformed or has a
/// field that decoding would drop.
pub fn vet(type_name: &str, path: &str, message: &[u8], stop: &Stop) -> tonic::Result<usize> {
    let survey = Schema::current().survey(type_name, message, stop)?;
    match survey.unknown.is_empty() {
        true => Ok(survey.footprint),
        false => Err(status::unknown_fields(path, survey.unknown)),
    }
}
