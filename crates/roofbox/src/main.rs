//! roofbox: commands and daemon. The rules are in `method`, the devices in `rig`.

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
    let cli = match cli::Cli::grouped()
        .try_get_matches()
        .and_then(|matches| cli::Cli::from_arg_matches(&matches))
    {
        Ok(cli) => cli,
        Err(usage) if usage.use_stderr() => usage.exit(),
        // clap prints the help and the version itself, and would ignore a failed write.
        Err(help) => {
            return match print::check_stdout(help.print().and_then(|()| io::stdout().flush())) {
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
