//! The handlers of `PlannerService`: each checks its request and hands it on.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Result};
use tracing::Instrument;

use super::replica;
use crate::api::request::{Asked, Given};
use crate::api::v1::planner_service_server::PlannerService;
use crate::api::{self, Fault, v1};
use crate::service::base::{blocking, status};
use crate::service::gate::Caller;
use crate::service::jobs::mailbox::Messages;
use crate::service::planning::planner::Planner;
use crate::service::planning::query;
use crate::service::plans::source::{Source, is_plan_id};
use crate::store::PlanKey;

const DEFAULT_PAGE_SIZE: u32 = 100;
const MAX_PAGE_SIZE: u32 = 1000;

type Replies<T> = Pin<Box<dyn Stream<Item = Result<T>> + Send>>;

pub struct Handlers(pub Arc<Planner>);

/// A function from the engine's message to the one inside its variant.
macro_rules! unwrap_variant {
    ($variant:ident) => {
        |message| match message {
            api::Response::$variant(message) => Ok(message),
            _ => Err(tonic::Status::internal("the engine answered another kind of query")),
        }
    };
}

#[tonic::async_trait]
impl PlannerService for Handlers {
    async fn submit_plan(
        &self,
        request: Request<v1::SubmitPlanRequest>,
    ) -> Result<Response<v1::SubmitPlanResponse>> {
        let (caller, request) = open(request);
        let plan = request.plan.ok_or_else(|| status::invalid("plan", "a plan is required"))?;
        let source = Source::from_plan(plan, &caller).await?;
        let entry = self.0.plans.submit(&source, caller.client).await?;
        let warnings = blocking(move || entry.problem.warnings()).await?;
        Ok(Response::new(v1::SubmitPlanResponse { plan_id: source.id, warnings }))
    }

    async fn get_plan(
        &self,
        request: Request<v1::GetPlanRequest>,
    ) -> Result<Response<v1::GetPlanResponse>> {
        let (caller, request) = open(request);
        let plan = self.0.plans.get(&Source::from_id(request.plan_id)?.id, caller.client).await?;
        Ok(Response::new(v1::GetPlanResponse { plan: Some(plan) }))
    }

    async fn list_plans(
        &self,
        request: Request<v1::ListPlansRequest>,
    ) -> Result<Response<v1::ListPlansResponse>> {
        let request = request.into_inner();
        let size = match u32::try_from(request.page_size) {
            Ok(0) => DEFAULT_PAGE_SIZE,
            Ok(size) => size.min(MAX_PAGE_SIZE),
            Err(_) => return Err(status::invalid("page_size", "a page size cannot be negative")),
        };
        let after = parse_page_token(&request.page_token).ok_or_else(|| {
            status::invalid("page_token", "this is not the next_page_token of an earlier page")
        })?;
        // One more than the page holds tells whether there is a next one.
        let mut page = self.0.plans.store.list_plans(&after, size + 1).await?;
        let has_more = page.len() > size as usize;
        page.truncate(size as usize);
        let last = page.last().filter(|_| has_more).map(|listing| &listing.key);
        let next_page_token = last.map(|key| format!("{}.{}", key.submitted, key.id));
        let plans = page.into_iter().map(|listing| v1::list_plans_response::Entry {
            submit_time: Some(prost_types::Timestamp {
                seconds: listing.key.submitted.div_euclid(1_000_000),
                nanos: listing.key.submitted.rem_euclid(1_000_000) as i32 * 1000,
            }),
            plan_id: listing.key.id,
            name: listing.name,
        });
        let next_page_token = next_page_token.unwrap_or_default();
        Ok(Response::new(v1::ListPlansResponse { plans: plans.collect(), next_page_token }))
    }

    async fn delete_plan(
        &self,
        request: Request<v1::DeletePlanRequest>,
    ) -> Result<Response<v1::DeletePlanResponse>> {
        let (planner, source) = (self.0.clone(), Source::from_id(request.into_inner().plan_id)?);
        // A task of its own goes on if the client hangs up.
        let deletion = async move { planner.plans.delete(&source.id).await };
        tokio::spawn(deletion.in_current_span()).await.map_err(|_| status::panicked())??;
        Ok(Response::new(v1::DeletePlanResponse {}))
    }

    type CheckStrongStream = Replies<v1::CheckStrongResponse>;

    async fn check_strong(
        &self,
        request: Request<v1::CheckStrongRequest>,
    ) -> Result<Response<Self::CheckStrongStream>> {
        let (caller, request) = open(request);
        reply(self.start(Asked::strong(request), caller).await?, unwrap_variant!(Strong)).await
    }

    type CheckWeakStream = Replies<v1::CheckWeakResponse>;

    async fn check_weak(
        &self,
        request: Request<v1::CheckWeakRequest>,
    ) -> Result<Response<Self::CheckWeakStream>> {
        let (caller, request) = open(request);
        reply(self.start(Asked::weak(request), caller).await?, unwrap_variant!(Weak)).await
    }

    type SweepRiskStream = Replies<v1::SweepRiskResponse>;

    async fn sweep_risk(
        &self,
        request: Request<v1::SweepRiskRequest>,
    ) -> Result<Response<Self::SweepRiskStream>> {
        let (caller, request) = open(request);
        reply(self.start(Asked::sweep(request), caller).await?, unwrap_variant!(Sweep)).await
    }

    async fn evaluate_policy(
        &self,
        request: Request<v1::EvaluatePolicyRequest>,
    ) -> Result<Response<v1::EvaluatePolicyResponse>> {
        let (caller, request) = open(request);
        let messages = self.start(Asked::evaluate(request), caller);
        let last = messages.await?.fold(Err(status::panicked()), |_, message| message).await;
        last.and_then(unwrap_variant!(Evaluate)).map(Response::new)
    }

    async fn list_jobs(
        &self,
        _: Request<v1::ListJobsRequest>,
    ) -> Result<Response<v1::ListJobsResponse>> {
        Ok(Response::new(v1::ListJobsResponse { jobs: replica::list_jobs(&self.0).await }))
    }

    async fn cancel_job(
        &self,
        request: Request<v1::CancelJobRequest>,
    ) -> Result<Response<v1::CancelJobResponse>> {
        let id = request.into_inner().job_id;
        if id.is_empty() {
            return Err(status::invalid("job_id", "a job's id is required"));
        }
        match replica::cancel_job(&self.0, &id).await? {
            true => Ok(Response::new(v1::CancelJobResponse {})),
            false => Err(status::no_such_job(&id)),
        }
    }
}

impl Handlers {
    async fn start(&self, asked: Result<Asked, Fault>, caller: Caller) -> Result<Messages> {
        let Asked { source, query, time_limit } =
            asked.map_err(|fault| status::invalid(&fault.field, fault.message))?;
        let time_limit = self.time_limit(time_limit)?;
        let source = match source {
            Some(Given::Id(id)) => Some(Source::from_id(id)?),
            Some(Given::Plan(plan)) => query::read_in_time(*plan, time_limit, &caller).await?,
            None => return Err(status::invalid("source", "a plan or a plan_id is required")),
        };
        query::start(&self.0, source, query, time_limit, caller)
    }

    fn time_limit(&self, asked: Option<Duration>) -> Result<Duration> {
        let config = &self.0.config;
        let Some(limit) = asked else { return Ok(config.default_time_limit) };
        if limit > config.max_time_limit {
            let longest = humantime::format_duration(config.max_time_limit);
            let message = format!("the longest time limit is {longest} (--max-time-limit)");
            return Err(status::invalid("time_limit", message));
        }
        Ok(limit)
    }
}

fn open<T>(request: Request<T>) -> (Caller, T) {
    let (_, mut extensions, message) = request.into_parts();
    (extensions.remove().expect("the gate adds a caller to every planning request"), message)
}

/// Waits for the first message, so that a refusal comes before any header and a proxy may retry.
async fn reply<T: Send + 'static>(
    messages: Messages,
    unwrap: fn(api::Response) -> Result<T>,
) -> Result<Response<Replies<T>>> {
    let mut replies = messages.map(move |message| message.and_then(unwrap));
    let first = replies.try_next().await?;
    Ok(Response::new(Box::pin(tokio_stream::iter(first.map(Ok)).chain(replies))))
}

fn parse_page_token(token: &str) -> Option<PlanKey> {
    if token.is_empty() {
        return Some(PlanKey { id: String::new(), submitted: i64::MIN });
    }
    let (submitted, id) = token.split_once('.')?;
    is_plan_id(id).then_some(PlanKey { id: id.to_owned(), submitted: submitted.parse().ok()? })
}
