//! Receives a request's message, within the limits on its size and on the memory of all requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use tonic::Status;
use tonic::body::Body;

use super::footprint::Schema;
use crate::service::base::{Config, blocking, status};

/// A gRPC frame starts with a compression flag and the message's length.
const PREFIX_BYTES: usize = 5;
/// Requests smaller than this are worked on by the async threads and never refused for memory, so
/// that cancelling and re-querying work however many plans are arriving.
pub const SMALL_BYTES: usize = 64 << 10;

pub struct Intake {
    schema: Arc<Schema>,
    max_message_bytes: usize,
    budget: usize,
    used: Arc<AtomicUsize>,
    patience: Duration,
}

/// A share of the memory for requests, given back on drop.
#[derive(Default)]
pub struct Charge {
    bytes: usize,
    used: Arc<AtomicUsize>,
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

impl Intake {
    pub fn new(config: &Config, schema: Schema) -> Self {
        Self {
            schema: Arc::new(schema),
            max_message_bytes: config.max_message_bytes,
            budget: config.request_memory,
            used: Arc::default(),
            patience: 2 * config.keepalive,
        }
    }

    /// The request's one frame, which is then safe to decode.
    pub async fn receive(&self, method: &Arc<str>, body: Body) -> tonic::Result<(Bytes, Charge)> {
        let mut charge = Charge { bytes: 0, used: self.used.clone() };
        let frame = self.read_frame(body, &mut charge).await?;
        if frame[0] != 0 {
            return Err(Status::unimplemented("compressed requests are not supported"));
        }
        let (schema, method, message) =
            (self.schema.clone(), method.clone(), frame.slice(PREFIX_BYTES..));
        let estimate = move || schema.footprint(&method, &message);
        let footprint =
            if frame.len() < SMALL_BYTES { estimate() } else { blocking(estimate).await? };
        let footprint = footprint.map_err(|cause| {
            Status::invalid_argument(format!("the request is not valid protobuf: {cause}"))
        })?;
        // The frame is held twice while it is decoded: here and in the decoder's buffer.
        self.raise(&mut charge, 2 * frame.len() + footprint)?;
        Ok((frame, charge))
    }

    async fn read_frame(&self, mut body: Body, charge: &mut Charge) -> tonic::Result<Bytes> {
        let mut frame = Vec::new();
        let mut length = None;
        while let Some(part) = tokio::time::timeout(self.patience, body.frame())
            .await
            .map_err(|_| Status::deadline_exceeded("the request stopped arriving"))?
        {
            let Ok(data) = part?.into_data() else { continue };
            // Charged as it arrives: a length that is only announced holds nothing.
            self.raise(charge, frame.len() + data.len())?;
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

    fn raise(&self, charge: &mut Charge, total: usize) -> tonic::Result<()> {
        if total < SMALL_BYTES {
            return Ok(());
        }
        let budget = self.budget;
        if total > budget {
            return Err(Status::resource_exhausted(format!(
                "the request needs more than the {budget} bytes of memory that requests may take \
                 (--request-memory)"
            )));
        }
        let more = total - charge.bytes;
        let take = |used: usize| used.checked_add(more).filter(|&used| used <= budget);
        self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).map_err(|_| {
            status::overloaded(format!(
                "other requests hold the {budget} bytes of memory that requests may take \
                 (--request-memory)"
            ))
        })?;
        charge.bytes = total;
        Ok(())
    }
}
