//! The `roofbox` program: one binary for the van, the office and anyone who checks the evidence.
//!
//! This crate parses the command line, calls the library crates and prints their results. The `cli`
//! module defines the commands, and `commands` implements them. Each command prints its report
//! through `print::Printer`, as text or as JSON, and `failure` turns an error into an exit status.
//!
//! The rules are in the `method` crate, and the device drivers are in `rig`. The van's commands
//! call `daemon`, the office's commands call `plan`, `archive`, `campaign` and `report`, and the
//! demo calls `simulator`.

mod cli;
mod commands;
mod failure;
mod print;
mod service;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::FromArgMatches;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let cli = match cli::Cli::command_with_grouped_help()
        .try_get_matches()
        .and_then(|matches| cli::Cli::from_arg_matches(&matches))
    {
        Ok(cli) => cli,
        Err(usage) if usage.use_stderr() => usage.exit(),
        // We print the help and the version here, because clap would ignore a failed write.
        Err(help) => {
            return match print::ignore_broken_pipe(help.print().and_then(|()| io::stdout().flush()))
            {
                Ok(()) => ExitCode::SUCCESS,
                Err(error) => failure::report(&error, print::Printer::new(false)),
            };
        }
    };
    let printer = print::Printer::new(cli.json);
    match cli.run(printer).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => failure::report(&error, printer),
    }
}
