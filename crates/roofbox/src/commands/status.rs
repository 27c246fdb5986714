//! The `status` command, which prints the daemon's current state.

use anyhow::Result;
use daemon::control::DaemonCall;
use daemon::settings::Settings;
use daemon::text;

use crate::print::Printer;

pub(crate) async fn run(settings: &Settings, printer: Printer) -> Result<()> {
    let status = DaemonCall::status(&settings.state_dir).await?;
    printer.report(&status, || text::status::summary(&status))
}
