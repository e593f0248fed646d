//! The commands that manage a server's plans and jobs.

use super::client::{Client, Credentials};
use super::error::{Error, Exit};
use super::files::PlanOutput;
use super::input::PlanArgs;
use super::output;
use crate::api::{plan_id, v1};
use crate::report::{Table, table_text};

#[derive(clap::Args)]
struct ServerArgs {
    /// The server's address
    #[arg(long, value_name = "URL", default_value = "127.0.0.1:50051", help_heading = "Server")]
    server: String,
    #[command(flatten)]
    credentials: Credentials,
}

impl ServerArgs {
    /// Takes replies of any size: the server has limited what it stores.
    fn connect(&self) -> Result<Client, Error> {
        Client::connect(&self.server, &self.credentials, usize::MAX)
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  id=$(ptpn submit plan.yaml)
  ptpn check $id --risk 2% --server 127.0.0.1:50051")]
pub struct SubmitArgs {
    /// Print the reply as proto3 JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    input: PlanArgs,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ptpn plans
  ptpn jobs --server https://planner.example:50051 --token-file token")]
pub struct ListArgs {
    /// Print the list as proto3 JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: ServerArgs,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ptpn show PLAN_ID --to yaml")]
pub struct ShowArgs {
    /// An id from `submit` or `plans`
    plan_id: String,
    #[command(flatten)]
    output: PlanOutput,
    #[command(flatten)]
    server: ServerArgs,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ptpn delete PLAN_ID")]
pub struct DeleteArgs {
    /// An id from `submit` or `plans`
    plan_id: String,
    #[command(flatten)]
    server: ServerArgs,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ptpn cancel JOB_ID")]
pub struct CancelArgs {
    /// An id from `jobs`
    job_id: String,
    #[command(flatten)]
    server: ServerArgs,
}

pub fn submit(args: SubmitArgs) -> Result<Exit, Error> {
    let input = args.input.bound_for(true).read()?;
    let (client, id) = (args.server.connect()?, plan_id(&input.message));
    let request = client.request(v1::SubmitPlanRequest { plan: Some(input.message) }, Some(&id));
    let reply = client.block_on(client.stub().submit_plan(request));
    let reply = reply
        .map_err(|status| client.error(&status, &[("plan", Some(&input.origin))]))?
        .into_inner();
    output::warn(&reply.warnings);
    if args.json { output::print_json(&reply) } else { output::print(reply.plan_id + "\n") }
}

pub fn plans(args: ListArgs) -> Result<Exit, Error> {
    let client = args.server.connect()?;
    let mut all = v1::ListPlansResponse::default();
    loop {
        let request = v1::ListPlansRequest { page_size: 1_000, page_token: all.next_page_token };
        let page = client.call(client.stub().list_plans(client.request(request, None)))?;
        all.plans.extend(page.plans);
        all.next_page_token = page.next_page_token;
        if all.next_page_token.is_empty() {
            break;
        }
    }
    if args.json {
        return output::print_json(&all);
    }
    let rows = all.plans.into_iter().map(|entry| {
        let submitted =
            entry.submit_time.map(|time| prost_types::Timestamp { nanos: 0, ..time }.to_string());
        vec![entry.plan_id, submitted.unwrap_or_default(), entry.name]
    });
    output::print(table_text(&Table {
        headings: &["Plan", "Submitted", "Name"],
        rows: rows.collect(),
    }))
}

pub fn show(args: ShowArgs) -> Result<Exit, Error> {
    let plan = args.server.connect()?.get_plan(&args.plan_id)?;
    if plan_id(&plan) != args.plan_id {
        return Err(Error::failure(
            "the plan has fields of a later release; upgrade ptpn to see it",
        ));
    }
    args.output.write(&plan, &[])
}

pub fn delete(args: DeleteArgs) -> Result<Exit, Error> {
    let client = args.server.connect()?;
    let request = v1::DeletePlanRequest { plan_id: args.plan_id.clone() };
    client.call(client.stub().delete_plan(client.request(request, Some(&args.plan_id))))?;
    Ok(Exit::Success)
}

pub fn jobs(args: ListArgs) -> Result<Exit, Error> {
    let client = args.server.connect()?;
    let reply =
        client.call(client.stub().list_jobs(client.request(v1::ListJobsRequest {}, None)))?;
    if args.json {
        return output::print_json(&reply);
    }
    let seconds = |time: Option<prost_types::Duration>| {
        format!(
            "{:.1}s",
            time.map_or(0.0, |time| time.seconds as f64 + f64::from(time.nanos) / 1e9)
        )
    };
    let rows = reply.jobs.into_iter().map(|job| {
        let status = job.status().as_str_name().trim_start_matches("STATUS_").to_lowercase();
        vec![
            job.id,
            job.plan_id,
            status,
            seconds(job.queued),
            seconds(job.elapsed),
            job.nodes.to_string(),
        ]
    });
    let headings = &["Job", "Plan", "Status", ">Queued", ">Elapsed", ">Nodes"];
    output::print(table_text(&Table { headings, rows: rows.collect() }))
}

pub fn cancel(args: CancelArgs) -> Result<Exit, Error> {
    let client = args.server.connect()?;
    let request = v1::CancelJobRequest { job_id: args.job_id };
    client.call(client.stub().cancel_job(client.request(request, None)))?;
    Ok(Exit::Success)
}
