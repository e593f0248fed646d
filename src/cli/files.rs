//! `validate`, `convert` and `graph`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use prost::Message;

use super::error::{Error, Exit};
use super::input::{Input, PlanArgs};
use super::local::EngineArgs;
use super::output::{self, Destination};
use crate::api::{Problem, Query, Response, plan_id, v1};
use crate::formats::{to_yaml, write_json};
use crate::report::{count, printable, to_dot};
use crate::stop::Stop;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ptpn validate plan.yaml")]
pub struct ValidateArgs {
    #[command(flatten)]
    input: PlanArgs,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ptpn convert mission.tpn -o mission.yaml
  ptpn convert passes.csv --network network.yaml --to yaml
  ptpn convert plan.yaml --to binary > plan.binpb")]
pub struct ConvertArgs {
    #[command(flatten)]
    output: PlanOutput,
    #[command(flatten)]
    input: PlanArgs,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ptpn graph plan.yaml | dot -Tsvg > plan.svg
  ptpn check plan.yaml --risk 2% --json | ptpn graph plan.yaml --policy - -o policy.dot")]
pub struct GraphArgs {
    /// Mark this policy: a file as for `evaluate`, or - for standard input
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Write to this file in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    input: PlanArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Json,
    Yaml,
    Binary,
}

#[derive(clap::Args)]
pub struct PlanOutput {
    /// The format to write [default: by the ending of --output, or else json]
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    to: Option<Format>,
    /// Write to this file in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl PlanOutput {
    pub fn write(&self, plan: &v1::Plan, inputs: &[&Path]) -> Result<Exit, Error> {
        let bytes = match self.format()? {
            Format::Json => {
                let mut json = Vec::new();
                write_json(plan, &mut json).map_err(Error::failure)?;
                json
            }
            Format::Yaml => to_yaml(plan).into_bytes(),
            Format::Binary if self.output.is_none() && std::io::stdout().is_terminal() => {
                return Err(Error::input("binary output needs --output or a pipe"));
            }
            Format::Binary => plan.encode_to_vec(),
        };
        write_to(self.output.as_deref(), &bytes, inputs)
    }

    fn format(&self) -> Result<Format, Error> {
        let ending = self.output.as_deref().and_then(Path::extension).unwrap_or_default();
        match (self.to, ending.to_string_lossy().to_lowercase().as_str()) {
            (Some(format), _) => Ok(format),
            (None, "" | "json") => Ok(Format::Json),
            (None, "yaml" | "yml") => Ok(Format::Yaml),
            (None, "binpb" | "pb" | "bin") => Ok(Format::Binary),
            (None, xml @ ("tpn" | "cctp" | "xml")) => Err(Error::input(format!(
                "no format is written as .{xml}: TPN and CCTP are only read, as they cannot hold \
                 every plan, such as one with bookings or quotas; choose another with --to"
            ))),
            (None, other) => {
                Err(Error::input(format!("no format is written as .{other}; choose one with --to")))
            }
        }
    }
}

fn write_to(path: Option<&Path>, bytes: &[u8], inputs: &[&Path]) -> Result<Exit, Error> {
    match path.filter(|path| *path != "-") {
        Some(path) => Destination::new(path, inputs)?.write(bytes),
        None => output::print(bytes),
    }
}

pub fn validate(args: ValidateArgs) -> Result<Exit, Error> {
    let (Input { message: plan, origin, .. }, _) = args.input.read_valid()?;
    let parts = [
        (plan.events.len(), "event"),
        (plan.decisions.len(), "decision"),
        (plan.contingencies.len(), "contingency"),
        (plan.episodes.len(), "episode"),
        (plan.constraints.len(), "constraint"),
        (plan.chance_constraints.len(), "chance constraint"),
        (plan.resources.len(), "resource"),
        (plan.bookings.len(), "booking"),
        (plan.quotas.len(), "quota"),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|part| part.0 > 0).map(|part| count(part.0, part.1)).collect();
    output::print(format!(
        "{} is valid: {}.\nPlan id: {}\n",
        printable(&origin.name),
        parts.join(", "),
        plan_id(&plan)
    ))
}

pub fn convert(args: ConvertArgs) -> Result<Exit, Error> {
    args.output.write(&args.input.read_valid()?.0.message, &args.input.files([]))
}

pub fn graph(args: GraphArgs) -> Result<Exit, Error> {
    let policy = args
        .policy
        .as_deref()
        .map(|path| args.input.read_policy(path, Stop::default()))
        .transpose()?;
    let (plan, problem) = args.input.read_valid()?;
    let policy = policy.map(|policy| policy.for_plan(&plan.message)).transpose()?;
    let policy = policy.map(|policy| evaluated(policy, &problem)).transpose()?;
    let inputs = args.input.files(args.policy.as_deref());
    write_to(args.output.as_deref(), to_dot(&plan.message, policy.as_ref()).as_bytes(), &inputs)
}

/// Evaluates a policy again. One that a person wrote does not say what it drops, and an old one may
/// be wrong about that.
fn evaluated(policy: Input<v1::Policy>, problem: &Problem) -> Result<v1::Policy, Error> {
    let (query, stop) = (Query::evaluate(policy.message), Stop::default());
    match problem.run(&query, EngineArgs::default().resources(&stop, false), &mut drop) {
        Ok(Response::Evaluate(v1::EvaluatePolicyResponse { policy: Some(policy), .. })) => {
            Ok(policy)
        }
        Ok(_) => {
            Err(Error::failure("the policy's risk cannot be computed within the memory budget"))
        }
        Err(failure) => Err(policy.origin.blame(failure)),
    }
}
