//! `check`, `why`, `sweep` and `evaluate`.

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use prost::Message;

use super::client::{Client, Credentials};
use super::documents::{DocumentArgs, Documents};
use super::error::{Error, Exit};
use super::input::{Input, PlanArgs, PolicyFile, check_standard_input};
use super::local::{self, EngineArgs};
use super::progress::Progress;
use super::situation::{SituationArgs, add_options, pair, spelt_out};
use super::task::Task;
use super::transport::EncodedPlan;
use super::{output, remote, timely, values};
use crate::api::v1::{self, Status};
use crate::api::{Method, Query, Response, encoded_plan_id};
use crate::formats::to_yaml;
use crate::report::{self, Answer, Style};
use crate::stop::Stop;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ptpn check plan.yaml --risk 2%
  ptpn check passes.csv --network network.yaml --risk 5% --time-limit 10s --export day.ics
  ptpn check reports/*.txt --network network.yaml --risk 5% --time-limit 10s
  ptpn check plan.tpn --risk 0.05 --time-limit 10s --report answer.html
  ptpn check plan.json --risk 1% --weak --json
  ptpn check plan.yaml --risk 5% --require pass7=kiruna --observed sky=rain
  ptpn check plan.yaml --risk 5% --previous morning.json --now 2026-12-20T12:00Z
  ptpn check PLAN_ID --risk 6% --server 127.0.0.1:50051")]
pub struct CheckArgs {
    /// The highest acceptable probability of failure: 0.02, 2e-2 or 2%
    #[arg(long, value_name = "R", value_parser = values::risk, allow_hyphen_values = true)]
    risk: f64,
    /// Assume that outcomes are known before the plan starts, and find a rule for each
    #[arg(long)]
    weak: bool,
    /// Stop once the reward is within this share of its proven bound: 0.01 or 1%
    #[arg(long, value_name = "G", value_parser = values::gap, conflicts_with = "weak")]
    gap: Option<f64>,
    /// Use one search alone, in place of the fastest mix
    #[arg(long, value_name = "NAME", conflicts_with = "weak")]
    search: Option<Search>,
    #[command(flatten)]
    common: QueryArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Search {
    /// The conflict-directed A* of Santana and Williams
    Cda,
}

#[derive(clap::Args)]
#[command(override_usage = "ptpn why [OPTIONS] --risk <R> <PLAN>... <DECISION=VALUE>...")]
#[command(after_help = "\
The options to ask about follow the plan, and are asked about together. With != in place of =, the
question is about any option but that one.

Examples:
  ptpn why plan.yaml --risk 5% pass7=kiruna
  ptpn why passes.csv --risk 5% --time-limit 10s --previous morning.json 'pass7!=skip'")]
pub struct WhyArgs {
    /// The highest acceptable probability of failure: 0.02, 2e-2 or 2%
    #[arg(long, value_name = "R", value_parser = values::risk, allow_hyphen_values = true)]
    risk: f64,
    #[command(flatten)]
    common: QueryArgs,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ptpn sweep plan.yaml --max-risk 10% --report curve.html")]
pub struct SweepArgs {
    /// The highest risk of interest: 0.1, 1e-1 or 10%
    #[arg(long, value_name = "R", value_parser = values::risk, allow_hyphen_values = true)]
    max_risk: f64,
    #[command(flatten)]
    common: QueryArgs,
}

#[derive(clap::Args)]
#[command(override_usage = "ptpn evaluate [OPTIONS] <PLAN>... <POLICY>")]
#[command(after_help = "\
POLICY has `decisions`, a `schedule` and any `ranges` in JSON or YAML, or is the output of
`check --json`.

Examples:
  ptpn evaluate plan.yaml my-policy.yaml
  ptpn evaluate plan.yaml my-policy.yaml --simulate 100000
  ptpn check plan.yaml --risk 2% --json | ptpn evaluate stormier-plan.yaml -")]
pub struct EvaluateArgs {
    #[command(flatten)]
    common: QueryArgs,
    /// Also draw N runs at random, and count those that really miss a bound
    #[arg(long, value_name = "N", help_heading = None, value_parser = clap::value_parser!(u64).range(1..))]
    simulate: Option<u64>,
    /// The same seed draws the same runs
    #[arg(long, value_name = "N", help_heading = None, requires = "simulate", default_value_t = 0)]
    seed: u64,
}

#[derive(clap::Args)]
struct QueryArgs {
    /// Stop after this long, with the best answer so far: 500ms, 10s, 2m
    #[arg(long, value_name = "TIME", value_parser = values::time_limit)]
    time_limit: Option<Duration>,
    /// Print the final message as proto3 JSON
    #[arg(long)]
    json: bool,
    /// Print long tables and lists in full
    #[arg(long, conflicts_with = "json")]
    full: bool,
    #[command(flatten)]
    documents: DocumentArgs,
    #[command(flatten)]
    engine: EngineArgs,
    /// Ask this server instead of searching in this process; PLAN may then be a plan id
    #[arg(long, value_name = "URL", help_heading = "Server")]
    server: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
    #[command(flatten)]
    input: PlanArgs,
    #[command(flatten)]
    situation: SituationArgs,
}

impl QueryArgs {
    fn deadline(&self, started: Instant) -> Option<Instant> {
        self.time_limit.and_then(|limit| started.checked_add(limit))
    }

    fn documents(
        &self,
        query: &Query,
        policy: Option<&Path>,
        started: Instant,
    ) -> Result<Documents<'_>, Error> {
        let inputs = self.input.files(self.situation.files().chain(policy));
        self.documents.prepare(query, &inputs, started)
    }
}

pub fn check(args: CheckArgs, started: Instant) -> Result<Exit, Error> {
    if args.weak && args.common.situation.are_given() {
        return Err(Error::input("--weak takes no situation"));
    }
    let risk_bound = args.risk;
    let search = args.search.map_or(v1::Search::Unspecified, |Search::Cda| v1::Search::Cda);
    let method = Method { gap: args.gap, search };
    let query = if args.weak {
        Query::Weak { risk_bound }
    } else {
        Query::Strong { risk_bound, method, situation: None, why_not: None }
    };
    ask(&args.common, query, None, started)
}

pub fn why(mut args: WhyArgs, started: Instant) -> Result<Exit, Error> {
    // The files and the options are both lists of any length, so an option is recognised by its
    // `=`.
    let words = &mut args.common.input.plan;
    let is_option = |word: &PathBuf| word.to_string_lossy().contains('=') && !word.exists();
    let first =
        words.iter().skip(1).position(is_option).map_or(words.len().max(2) - 1, |at| at + 1);
    let read = |word: PathBuf| {
        let word = word.to_string_lossy();
        pair(&word).map_err(|cause| Error::input(format!("{word:?}: {cause}")))
    };
    let options = words.split_off(first).into_iter().map(read).collect::<Result<Vec<_>, _>>()?;
    if options.is_empty() {
        return Err(Error::input("name an option to ask about, as DECISION=VALUE, after the plan"));
    }
    let mut why_not = None;
    add_options(&mut why_not, &options)?;
    let (risk_bound, method) = (args.risk, Method::default());
    ask(&args.common, Query::Strong { risk_bound, method, situation: None, why_not }, None, started)
}

pub fn sweep(args: SweepArgs, started: Instant) -> Result<Exit, Error> {
    ask(&args.common, Query::sweep(args.max_risk), None, started)
}

pub fn evaluate(mut args: EvaluateArgs, started: Instant) -> Result<Exit, Error> {
    // clap would allow no flag between a list of files and a last one.
    let files = &mut args.common.input.plan;
    let path = files.pop().filter(|_| !files.is_empty());
    let path = path.ok_or_else(|| Error::input("name the POLICY to evaluate after the plan"))?;
    let (common, input, own) = (&args.common, args.common.input.clone(), path.clone());
    let query = Query::simulate(Default::default(), args.simulate.unwrap_or(0), args.seed);
    match timely::read(&[&path], common.deadline(started), move |stop| {
        input.read_policy(&own, stop)
    })? {
        Some(policy) => ask(common, query, Some((&path, policy)), started),
        None => out_of_time(common, &query, &common.documents(&query, Some(&path), started)?),
    }
}

/// The `policy` to evaluate goes into the query once the plan is known.
fn ask(
    args: &QueryArgs,
    mut query: Query,
    policy: Option<(&Path, PolicyFile)>,
    started: Instant,
) -> Result<Exit, Error> {
    let documents = args.documents(&query, policy.as_ref().map(|(path, _)| *path), started)?;
    let deadline = args.deadline(started);
    let files = args.input.files(args.situation.files().chain(policy.as_ref().map(|it| it.0)));
    if args.situation.files().any(|it| it == "-") {
        check_standard_input(&files)?;
    }
    let Some(previous) = args.situation.read_previous(&args.input, deadline)? else {
        return out_of_time(args, &query, &documents);
    };
    let stored_id = if args.server.is_some() { args.input.plan_id()? } else { None };
    let (file, id, encoded) = match stored_id {
        Some(id) => (None, id.into(), None),
        None => {
            let is_remote = args.server.is_some();
            let input = args.input.bound_for(is_remote);
            let earlier = previous.iter().chain(policy.as_ref().map(|(_, policy)| policy));
            let earlier_ids = earlier.flat_map(PolicyFile::decision_ids).collect();
            let read = move |stop| {
                let file = input.read_after(earlier_ids, stop)?;
                let encoded = file.message.encode_to_vec();
                let id = encoded_plan_id(&encoded);
                Ok((Some(file), id, is_remote.then(|| EncodedPlan(encoded.into()))))
            };
            match timely::read(&args.input.files([]), deadline, read)? {
                Some(read) => read,
                None => return out_of_time(args, &query, &documents),
            }
        }
    };
    // The process is about to end, and freeing a large plan would take longer than printing.
    let file = ManuallyDrop::new(file);
    let client = connect(args)?;
    let needs_plan = !args.json
        || documents.are_wanted()
        || args.situation.are_given()
        || policy.as_ref().is_some_and(|(_, policy)| policy.needs_clock());
    let fetched = match &client {
        Some(client) if file.is_none() && needs_plan => client.get_plan(&id)?,
        _ => v1::Plan::default(),
    };
    let plan = file.as_ref().map_or(&fetched, |file| &file.message);
    documents.check(plan)?;
    let policy = policy.map(|(_, policy)| policy.for_plan(plan)).transpose()?;
    let policy = policy.map(|Input { message, origin, .. }| {
        if let Query::Evaluate { policy, .. } = &mut query {
            **policy = message;
        }
        origin
    });
    let (mut situation, mut warnings) =
        (None, file.as_ref().map_or(Vec::new(), |it| it.warnings.clone()));
    if args.situation.are_given() {
        let Some(built) = args.situation.build(&args.input, plan, previous, deadline)? else {
            return out_of_time(args, &query, &documents);
        };
        if args.situation.print_situation {
            let plan_file = file.as_ref().map(|file| &file.origin);
            return match spelt_out(built, plan, plan_file, &args.input, &Stop::new(deadline))? {
                Some(message) if args.json => output::print_json(&message),
                Some(message) => output::print(to_yaml(&message)),
                None => out_of_time(args, &query, &documents),
            };
        }
        (query, situation) = (query.within(Some(built.message)), Some(built.origin));
        warnings.extend(built.warnings);
    }

    let task = Task {
        query: &query,
        plan_id: id,
        plan: file.as_ref(),
        encoded,
        policy: policy.as_ref(),
        situation: situation.as_ref(),
        deadline,
        progress: Progress::new(),
    };
    let mut response = ManuallyDrop::new(match (&client, &*file) {
        (Some(client), _) => remote::run(task, client)?,
        (None, Some(file)) => local::run(task, file, &args.engine, &args.input.limits)?,
        (None, None) => unreachable!("without a server, the plan is read from a file"),
    });
    finish(&mut response, &warnings);

    deliver(args, Answer { plan, query: &query, response: &response }, &documents)
}

fn out_of_time(args: &QueryArgs, query: &Query, documents: &Documents) -> Result<Exit, Error> {
    let warning = ["the time limit ran out while a file was being read".into()];
    let mut response = Response::empty(query, Status::TimeLimit);
    output::warn(&warning);
    finish(&mut response, &warning);
    deliver(args, Answer { plan: &v1::Plan::default(), query, response: &response }, documents)
}

fn deliver(args: &QueryArgs, answer: Answer, documents: &Documents) -> Result<Exit, Error> {
    if args.json {
        output::print_json(answer.response)?;
    } else {
        // Looking up a large plan's names would overrun the time limit.
        let nameless = v1::Plan::default();
        let plan = if names_nothing(answer) { &nameless } else { answer.plan };
        let style = Style { colour: output::wants_colour(), full: args.full };
        output::print(report::to_text(Answer { plan, ..answer }, style))?;
    }
    documents.write(answer)?;
    Ok(exit_status(answer))
}

fn connect(args: &QueryArgs) -> Result<Option<Client>, Error> {
    let Some(server) = &args.server else {
        return match args.credentials.are_given() {
            true => Err(Error::input("TLS and token flags need --server")),
            false => Ok(None),
        };
    };
    if args.engine.are_given() {
        output::tell("warning", "--threads and --memory do not apply with --server");
    }
    Client::connect(server, &args.credentials, args.input.limits.max_message_bytes).map(Some)
}

/// Puts a sweep in order, prints the engine's warnings, and adds the reader's to the message.
fn finish(response: &mut Response, from_reader: &[String]) {
    if let Response::Sweep(message) = response {
        message.policies.sort_by(|a, b| a.risk.total_cmp(&b.risk));
        message.candidates.sort_by(|a, b| a.risk.total_cmp(&b.risk));
    }
    let warnings = response.warnings_mut();
    output::warn(warnings);
    warnings.splice(..0, from_reader.iter().cloned());
}

/// Whether the query was stopped before it had anything to say about the plan.
fn names_nothing(answer: Answer) -> bool {
    exit_status(answer) == Exit::NoAnswer
        && answer.query.why_not().is_none()
        && match answer.response {
            Response::Strong(message) => message.conflicts.is_empty(),
            Response::Weak(message) => message.rules.is_empty(),
            Response::Sweep(_) | Response::Evaluate(_) => true,
        }
}

fn exit_status(answer: Answer) -> Exit {
    let has_steps = matches!(answer.response, Response::Sweep(sweep) if sweep.policies.len() + sweep.candidates.len() > 0);
    match answer.status() {
        Status::Optimal => Exit::Success,
        Status::Infeasible => Exit::Infeasible,
        _ if answer.policy().is_some() || has_steps => Exit::Success,
        _ => Exit::NoAnswer,
    }
}
