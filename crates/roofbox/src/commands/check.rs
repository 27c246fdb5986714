//! The `check` command, which tests the settings and the rig.

use anyhow::{Result, ensure};
use daemon::settings::Settings;

use crate::failure::AlreadyReported;
use crate::print::Printer;

pub(crate) async fn run(settings: Settings, printer: Printer) -> Result<()> {
    let report = daemon::check::run(settings).await?;
    printer.report(&report, || report.text())?;
    ensure!(report.ok, AlreadyReported);
    Ok(())
}
