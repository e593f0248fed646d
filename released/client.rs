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
use ptpn::v1::check_strong_request::Source;
use ptpn::v1::planner_service_client::PlannerServiceClient;
use ptpn::v1::{
    CancelJobRequest, CheckStrongRequest, CheckStrongResponse, Plan, Status, SubmitPlanRequest,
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
        let mut request = Request::new(CheckStrongRequest {
            source: Some(Source::PlanId(self.plan_id.clone())),
            risk_bound: Some(risk_bound),
            time_limit: Some(self.time_limit),
        });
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
                match self.planner.cancel_job(CancelJobRequest { job_id: job.id }).await {
                    // The job may have ended by itself in the meantime.
                    Err(status) if status.code() != Code::NotFound => return Err(status.into()),
                    _ => cancelled = true,
                }
            }
        }
        Ok(())
    }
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
    let plan = Some(Plan::decode(&*std::fs::read(&args.plan)?)?);
    // tonic refuses replies of over 4 MiB unless it is told otherwise.
    let mut planner = PlannerServiceClient::connect(format!("http://{}", args.server))
        .await?
        .max_decoding_message_size(256 << 20);
    let plan_id = planner.submit_plan(SubmitPlanRequest { plan }).await?.into_inner().plan_id;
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
