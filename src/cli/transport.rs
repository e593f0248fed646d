//! What lies between the generated client and its connection, and so sees every request as bytes.

use std::error::Error;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Full};
use tonic::body::Body;
use tonic::transport::Channel;
use tonic::{Code, Status};
use tower::{Service, ServiceExt};

use crate::api::wire::{self, PREFIX_BYTES, STRICT_HEADER, Schema, Unknown};
use crate::stop::Stop;

/// A request extension that holds the plan to send. The plan was already encoded to compute its id,
/// and encoding it again could overrun a time limit.
#[derive(Clone)]
pub struct EncodedPlan(pub Bytes);

/// Fails a call if the server has dropped a part of it.
#[derive(Clone)]
pub struct Transport(pub Channel);

impl Service<Request<Body>> for Transport {
    type Response = Response<Body>;
    type Error = Box<dyn Error + Send + Sync>;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Self::Error>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let channel = self.0.clone();
        Box::pin(async move {
            let (mut head, body) = request.into_parts();
            let method = head.uri.path().rsplit('/').next().unwrap_or_default().to_owned();
            let mut frame = body.collect().await?.to_bytes();
            if let Some(EncodedPlan(plan)) = head.extensions.remove() {
                frame = with_plan(&method, &frame[PREFIX_BYTES..], &plan)?;
            }
            let request = Request::from_parts(head, Body::new(Full::new(frame.clone())));
            let response = channel.oneshot(request).await?;
            check_understood(&method, &frame[PREFIX_BYTES..], &response)?;
            Ok(response)
        })
    }
}

fn with_plan(method: &str, message: &[u8], plan: &[u8]) -> Result<Bytes, Status> {
    let number =
        Schema::current().plan_field(method).expect("only these requests are given a plan");
    let heading = wire::heading(number, plan.len());
    let prefix = wire::prefix(heading.len() + plan.len() + message.len())
        .ok_or_else(|| Status::out_of_range("the plan is too large for gRPC"))?;
    Ok([&prefix[..], &heading, plan, message].concat().into())
}

/// Fails if the server has ignored fields of the request. Each reply is checked, since behind a
/// proxy each call may reach a different release.
fn check_understood<B>(method: &str, request: &[u8], reply: &Response<B>) -> Result<(), Status> {
    if reply.headers().contains_key(STRICT_HEADER.0) || reply.status() != StatusCode::OK {
        return Ok(());
    }
    match Status::from_header_map(reply.headers()).map_or(Code::Ok, |status| status.code()) {
        // A valid request may become invalid when an old server drops fields from it.
        Code::Ok | Code::InvalidArgument => match dropped(method, request).as_slice() {
            [] => Ok(()),
            fields => Err(Status::failed_precondition(format!(
                "the server is of the first release and ignored {}, so its answer is to another \
                 question; upgrade the server",
                fields.join(", ")
            ))),
        },
        Code::DataLoss => Err(Status::data_loss(
            "the server is of the first release and cannot read the stored plan. If the plan uses \
             later fields it is sound: upgrade the server. If not, delete it and submit it again",
        )),
        _ => Ok(()),
    }
}

/// The fields of a request that the first release does not have.
fn dropped(method: &str, request: &[u8]) -> Vec<String> {
    let released = Schema::first_release();
    let request_type = released.request_type(method).unwrap_or_default();
    let survey = released.survey(request_type, request, &Stop::default()).unwrap_or_default();
    let describe = |unknown: &Unknown| {
        let name = Schema::current().name_of(unknown).unwrap_or_default();
        format!("{} (field {})", wire::join(&unknown.path, name), unknown.number)
    };
    survey.unknown.iter().map(describe).collect()
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::api::v1;

    fn refusal(request: &[u8], reply: &Response<()>) -> Option<String> {
        check_understood("CheckStrong", request, reply).err().map(|it| it.message().into())
    }

    #[test]
    fn a_later_field_fails_the_call_only_where_a_first_release_has_read_it() {
        let plain = v1::CheckStrongRequest { risk_bound: Some(0.1), ..Default::default() };
        let (plain, later) = (plain.encode_to_vec(), wire::heading(999, 0));
        let episode = [wire::heading(6, later.len()), later.clone()].concat();
        let in_plan = with_plan("CheckStrong", &plain, &episode).unwrap().split_off(PREFIX_BYTES);
        let in_request = [plain.clone(), later].concat();

        let answered = Response::new(());
        assert_eq!(refusal(&plain, &answered), None);
        assert!(refusal(&in_request, &answered).unwrap().contains("(field 999)"));
        for reply in [answered, Status::invalid_argument("").into_http()] {
            assert!(refusal(&in_plan, &reply).unwrap().contains("plan.episodes[0] (field 999)"));
        }
        let strict = Response::builder().header(STRICT_HEADER.0, STRICT_HEADER.1).body(());
        for reply in [strict.unwrap(), Status::unavailable("").into_http()] {
            assert_eq!(refusal(&in_plan, &reply), None);
        }
        assert!(refusal(&plain, &Status::data_loss("").into_http()).unwrap().contains("upgrade"));
    }
}
