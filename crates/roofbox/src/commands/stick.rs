//! The `stick` command, which exports a bundle to a USB stick.

use std::path::PathBuf;

use anyhow::Result;
use daemon::settings::Settings;

use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The partition of the USB stick. It is ignored unless its label is ROOFBOX
    device: PathBuf,
}

pub(crate) async fn run(args: Args, settings: &Settings, printer: Printer) -> Result<()> {
    let (exported, message) = daemon::stick::run(&args.device, settings).await?;
    printer.report(&exported, || format!("{message}\n"))
}
