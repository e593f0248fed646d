//! Submits a plan, streams a query, cancels it, and asks again at other risk bounds.
//!
//! With `ptpn serve` running:
//!
//! ```sh
//! ptpn convert examples/commute.yaml -o commute.binpb
//! cargo run --example client -- commute.binpb 0.02 0.06
//! ```

use std::error::Error;
use std::path::PathBuf;

use clap::Parser;
use prost::Message;
use ptpn::proto::check_strong_request::Source;
use ptpn::proto::planner_service_client::PlannerServiceClient;
use ptpn::proto::{
    CancelJobRequest, CheckStrongRequest, CheckStrongResponse, GetPlanRequest, Plan, Status,
    SubmitPlanRequest,
};
use tonic::transport::Channel;
use tonic::{Code, Request, Streaming};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Parser)]
struct Args {
    /// A plan in binary protobuf
    plan: PathBuf,
    #[arg(required = true)]
    risk_bounds: Vec<f64>,
    #[arg(long, default_value = "127.0.0.1:50051")]
    server: String,
    /// The time limit of each query
    #[arg(long, default_value_t = 10)]
    seconds: i64,
}

/// The queries of one plan.
struct Session {
    planner: PlannerServiceClient<Channel>,
    plan_id: String,
    time_limit: prost_types::Duration,
}

impl Session {
    async fn check(&mut self, risk_bound: f64) -> Result<Streaming<CheckStrongResponse>> {
        let mut query = CheckStrongRequest::default();
        query.source = Some(Source::PlanId(self.plan_id.clone()));
        query.risk_bound = Some(risk_bound);
        query.time_limit = Some(self.time_limit);
        let mut request = Request::new(query);
        // Behind a proxy, the header leads to the replica that knows the plan best.
        request.metadata_mut().insert("ptpn-plan-id", self.plan_id.parse()?);
        Ok(self.planner.check_strong(request).await?.into_inner())
    }

    /// Cancels as soon as there is a policy. The stream still ends with the best one found.
    async fn take_first_policy(&mut self, risk_bound: f64) -> Result<()> {
        let (mut stream, mut cancelled) = (self.check(risk_bound).await?, false);
        while let Some(message) = stream.message().await? {
            println!("first at {risk_bound}: {}", describe(&message));
            let job = message.job.unwrap_or_default();
            if job.status() == Status::Searching && message.policy.is_some() && !cancelled {
                let mut cancel = CancelJobRequest::default();
                cancel.job_id = job.id;
                match self.planner.cancel_job(cancel).await {
                    // The job may have ended by itself in the meantime.
                    Err(status) if status.code() != Code::NotFound => return Err(status.into()),
                    _ => cancelled = true,
                }
            }
        }
        Ok(())
    }
}

/// Gives the plan's id.
async fn submit(planner: &mut PlannerServiceClient<Channel>, plan: Plan) -> Result<String> {
    let mut request = SubmitPlanRequest::default();
    request.plan = Some(plan);
    let (headers, reply, _) = planner.submit_plan(request.clone()).await?.into_parts();
    // Without this header the server is of the first release, and drops fields that it lacks.
    if !headers.contains_key("ptpn-unknown-fields") {
        let mut get = GetPlanRequest::default();
        get.plan_id = reply.plan_id.clone();
        if planner.get_plan(get).await?.into_inner().plan != request.plan {
            return Err("the server dropped a part of the plan; upgrade the server".into());
        }
    }
    Ok(reply.plan_id)
}

fn describe(message: &CheckStrongResponse) -> String {
    let status = message.job.as_ref().map_or(Status::Unspecified, |job| job.status()).as_str_name();
    match &message.policy {
        Some(policy) => format!("{status} reward {} risk {:.4}", policy.reward, policy.risk),
        None => status.into(),
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let args = Args::parse();
    let plan = Plan::decode(&*std::fs::read(&args.plan)?)?;
    // tonic refuses replies of over 4 MiB unless it is told otherwise.
    let mut planner = PlannerServiceClient::connect(format!("http://{}", args.server))
        .await?
        .max_decoding_message_size(256 << 20);
    let plan_id = submit(&mut planner, plan).await?;
    println!("plan {plan_id}");

    let time_limit = prost_types::Duration { seconds: args.seconds, nanos: 0 };
    let mut session = Session { planner, plan_id, time_limit };
    session.take_first_policy(args.risk_bounds[0]).await?;
    // Each query starts from what the earlier ones learned.
    for risk_bound in args.risk_bounds {
        let (mut stream, mut last) =
            (session.check(risk_bound).await?, CheckStrongResponse::default());
        while let Some(message) = stream.message().await? {
            last = message;
        }
        println!("best at {risk_bound}: {}", describe(&last));
    }
    Ok(())
}
