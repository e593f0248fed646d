//! The command line.

mod client;
mod copy_store;
mod documents;
mod error;
mod files;
mod input;
mod limits;
mod local;
mod manage;
mod output;
mod progress;
mod query;
mod remote;
mod serve;
mod situation;
mod store_flags;
mod task;
mod timely;
mod transport;
mod values;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser, Subcommand};

use error::{Error, Exit};

const EXAMPLES: &str = "\
Examples:
  ptpn check examples/commute.yaml --risk 2%
  ptpn sweep examples/commute.yaml --max-risk 10% --report curve.html
  ptpn serve &
  ptpn check examples/commute.yaml --risk 6% --server 127.0.0.1:50051

Exit status:
  0 an answer   1 proven infeasible   2 bad input   3 stopped with no answer   4 any other failure";

#[derive(Parser)]
#[command(name = "ptpn", version, after_help = EXAMPLES)]
#[command(about = "Finds the most rewarding way to run a temporal plan within a bound on risk")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// Deferring builds the flags of the chosen command only, which shortens start-up.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Find the policy of most reward within a risk bound
    Check(query::CheckArgs),
    /// Say what rules an option out, or what it would cost
    Why(query::WhyArgs),
    /// Find the best policy at every risk up to a maximum
    Sweep(query::SweepArgs),
    /// Compute the exact reward and risk of given decisions and times
    Evaluate(query::EvaluateArgs),
    /// List every fault in a plan
    Validate(files::ValidateArgs),
    /// Write a plan as JSON, YAML or binary protobuf
    Convert(files::ConvertArgs),
    /// Write a plan as a Graphviz graph
    Graph(files::GraphArgs),
    /// Run the gRPC service
    #[command(
        after_help = "Example:\n  ptpn serve --store plans.db --metrics-listen 127.0.0.1:9464"
    )]
    Serve(Box<serve::ServeArgs>),
    /// Copy a SQLite store into PostgreSQL
    #[command(after_help = "Example:\n  ptpn copy-store ptpn.db postgres://ptpn@db.example/ptpn")]
    CopyStore(copy_store::CopyStoreArgs),
    /// Store a plan on a server and print its id
    Submit(manage::SubmitArgs),
    /// List the plans on a server
    #[command(visible_alias = "list")]
    Plans(manage::ListArgs),
    /// Print a plan that is on a server
    Show(manage::ShowArgs),
    /// Delete a plan from a server, with all that was learned about it
    Delete(manage::DeleteArgs),
    /// List the queries that a server has queued or running
    Jobs(manage::ListArgs),
    /// End a query early; its client gets the best answer so far
    Cancel(manage::CancelArgs),
    /// Print the JSON Schema of a plan, for editors
    #[command(after_help = "Example:\n  ptpn schema > plan.schema.json")]
    Schema,
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(ptpn completions bash)")]
    Completions { shell: clap_complete::Shell },
}

/// Runs the `ptpn` command with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let started = Instant::now();
    let command = Cli::parse().command;
    let outcome = catch_unwind(AssertUnwindSafe(|| run(command, started)))
        .unwrap_or_else(|_| Err(Error::failure("this is a bug in ptpn")));
    let exit = outcome.unwrap_or_else(|error| {
        error.lines.iter().for_each(|line| output::tell("error", line));
        error.exit
    });
    ExitCode::from(exit as u8)
}

fn run(command: Command, started: Instant) -> Result<Exit, Error> {
    match command {
        Command::Check(args) => query::check(args, started),
        Command::Why(args) => query::why(args, started),
        Command::Sweep(args) => query::sweep(args, started),
        Command::Evaluate(args) => query::evaluate(args, started),
        Command::Validate(args) => files::validate(args),
        Command::Convert(args) => files::convert(args),
        Command::Graph(args) => files::graph(args),
        Command::Serve(args) => serve::run(*args),
        Command::CopyStore(args) => copy_store::run(args),
        Command::Submit(args) => manage::submit(args),
        Command::Plans(args) => manage::plans(args),
        Command::Show(args) => manage::show(args),
        Command::Delete(args) => manage::delete(args),
        Command::Jobs(args) => manage::jobs(args),
        Command::Cancel(args) => manage::cancel(args),
        Command::Schema => output::print(include_str!("../../proto/plan.schema.json")),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ptpn", &mut script);
            output::print(script)
        }
    }
}
