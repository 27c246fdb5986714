//! `phones`: finding them, and preparing them.

mod found;
mod list;
mod setup;

use std::path::Path;

use anyhow::Result;

use crate::print::Printer;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what is plugged in where, and print the [[phone]] lines for it
    #[command(after_help = "Example:\n  roofbox phones list")]
    List,
    /// Prepare each phone that is plugged in, and write the settings
    ///
    /// At a terminal it asks for what it cannot tell. It is safe to run again.
    #[command(
        after_help = "Example:\n  roofbox phones setup --vehicle van-1 --server 192.0.2.10 --ports 5201-5208"
    )]
    Setup(Box<setup::Args>),
}

pub(crate) async fn run(command: Command, config: &Path, printer: Printer) -> Result<()> {
    match command {
        Command::List => list::run(config, printer).await,
        Command::Setup(args) => setup::run(&args, config, printer).await,
    }
}
