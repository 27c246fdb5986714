use anyhow::Result;

use crate::print::{self, Printer};
use crate::settings::Settings;
use crate::vehicle::control::Call;

pub(crate) async fn run(settings: &Settings, printer: Printer) -> Result<()> {
    let status = Call::status(&settings.state_dir).await?;
    printer.report(&status, || print::status::summary(&status))
}
