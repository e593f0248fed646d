//! The command line.

mod error;
mod limits;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use error::{Error, Exit};

#[derive(Parser)]
#[command(name = "ptpn", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {}

/// Runs the `ptpn` command with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let exit = run(Cli::parse().command).unwrap_or_else(|error| {
        error.lines.iter().for_each(|line| eprintln!("error: {line}"));
        error.exit
    });
    ExitCode::from(exit as u8)
}

/// Each command is `fn run(Args) -> Result<Exit, Error>`.
fn run(command: Command) -> Result<Exit, Error> {
    match command {}
}
